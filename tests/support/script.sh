# What the shell tests share. Each works in a scratch folder of its own.
set -u
root=$PWD
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch" || exit 1

# check TITLE COMMAND...: reports whether the command succeeds, and shows the latest run if not.
check() {
  if "${@:2}"; then
    echo "ok $1"
  else
    echo "not ok $1"
    tail -n 5 "$scratch/out" "$scratch/err" 2>/dev/null | sed 's/^/  /'
  fi
}

# launch RANKS COMMAND...: keeps what it prints in the files out and err, and its status in $status.
launch() {
  if [ "$1" = 1 ]; then shift; else set -- $MPIEXEC -n "$@"; fi
  "$@" >"$scratch/out" 2>"$scratch/err"
  status=$?
  # What -malloc_dump finds must reach tests/run.
  grep -hE '^\[ *[0-9]+\] *[0-9]+ bytes' "$scratch/out"
  return $status
}

fmm_sum() { launch "$1" "$BUILD/bin/fmm-sum" "${@:2}"; }
fmm_solve() { launch "$1" "$BUILD/bin/fmm-solve" "${@:2}"; }

# holds NAME CONDITION: whether the latest run succeeded and the value x on its one line "NAME: x" meets the awk condition.
holds() {
  [ "$status" = 0 ] && awk -v name="$1:" "\$1 == name { n++; x = \$2 + 0; ok = \$2 ~ /^-?[0-9]/ && ($2) } END { exit !(n == 1 && ok) }" "$scratch/out"
}

# near NAME VALUE TOLERANCE: the same, for a relative distance.
near() { holds "$1" "(x / ($2) - 1) ^ 2 <= ($3) ^ 2"; }

value() { awk -v name="$1:" '$1 == name { print $2 }' "$scratch/out"; }

# rejected PATTERN: whether the latest run ended with status 1 and one plain message that matches.
rejected() {
  [ "$status" = 1 ] && [ "$(grep -c '^fmm-[a-z]*: ' "$scratch/err")" = 1 ] &&
    ! grep -q 'PETSC ERROR' "$scratch/err" && grep -qiE -- "^fmm-[a-z]*: .*$1" "$scratch/err"
}

# refused PATTERN: the same, before any output.
refused() { rejected "$1" && [ ! -s "$scratch/out" ]; }
