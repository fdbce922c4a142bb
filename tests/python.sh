# The Python module in this build: its sums, surfaces and drop-ins, with petsc4py if there is one, and without.
. tests/support/script.sh
. "$root/tests/python/common.sh"
[ -n "$python" ] || { echo 'skip the Python module: no Python here has NumPy and SciPy' && exit; }

# A petsc4py that cannot be imported stands for one that is not installed.
mkdir -p without/petsc4py && echo 'raise ImportError("absent")' >without/petsc4py/__init__.py

run() { # ranks, file of tests/python, with or without petsc4py
  PYTHONPATH=$scratch/$3:$PYTHONPATH launch "$1" "$python" "$root/tests/python/$2.py"
  grep -E '^(ok|not ok) ' out
  check "$2.py ends on $1, $3 petsc4py, and nothing else is printed" test "$status" = 0 -a "$(cat out err | grep -cvE '^(ok |not ok |warning: )')" = 0
}
run 1 sums without
run 3 sums with
run 1 surfaces with
run 2 surfaces without
run 1 drop_ins without
run 1 guest without
run 1 guest with
