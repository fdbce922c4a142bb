# The code that opens the README, and the Python of the manual, run as printed. `make test-pip` runs the README's pip.
. tests/support/script.sh
. "$root/tests/python/common.sh"

ln -s "$BUILD" build
blocks c "$root/README.md" >sum.c
# Our make has done `setup` and is doing `test`. It keeps its job server to itself.
export MAKEFLAGS=$(sed 's/--jobserver-[^ ]*//' <<<"${MAKEFLAGS:-}")
make() { command make -C "$root" BUILD="$BUILD" ${@/#setup/}; }
mpiexec() { command $MPIEXEC "$@"; }

while read -r -u 3 line; do
  HOME=$scratch launch 1 eval "$line"
  check "the README's ${line%% #*}" test "$status" = 0
done 3< <(blocks sh "$root/README.md" | grep -v '^make setup test')
# exp(-1) / (4 pi)
check 'its C program prints the potential of two charges' test "$(grep -c '^0\.0292749' out)" = 2

[ -n "$python" ] || { echo "skip the manual's Python: no Python here has NumPy and SciPy" && exit; }
readme_python >readme.py
check 'its Python agrees with a direct sum' launch 1 "$python" readme.py
for page in languages migrating; do
  blocks python "$root/share/doc/$page.md" >page.py
  "$python" -c 'import petsc4py' 2>/dev/null || sed -i '/^from petsc4py/,$d' page.py
  check "the Python of $page.md runs" launch 1 "$python" page.py
done
