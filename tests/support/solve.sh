# What the tests of fmm-solve share. With the argument -full they add their wider cases.
. tests/support/script.sh
meshes=$root/tests/data/meshes
argument=${1:-}

full() { [ "$argument" = -full ]; }

# entry NAME COLUMN: a number on the latest run's line "NAME: ...".
entry() { awk -F': ' -v name="$1" -v k="$2" '$1 == name { split($2, x, " "); print x[k] }' out; }

# close A B TOLERANCE: whether the latest run succeeded and A is that near to B, relative to it.
close() { [ "$status" = 0 ] && [ -n "$1" ] && awk "BEGIN { exit !((($1) / ($2) - 1) ^ 2 <= ($3) ^ 2) }"; }

# field FILE WIDTH: the last field of a VTU file's last piece, a point to a line.
field() {
  local bytes
  bytes=$((8 * $2 * $(sed -n '1,/AppendedData/s/.*NumberOfPoints="\([0-9]*\)".*/\1/p' "$1" | tail -n 1)))
  tail -c $((bytes + 28)) "$1" | od -An -v -tf8 -w$((8 * $2)) -N $bytes
}

# Reads lines "RANKS PATTERN OPTIONS", each a run that must be rejected.
refusals() {
  local ranks pattern options
  while read -r ranks pattern options; do
    fmm_solve "$ranks" $options </dev/null
    check "$options is refused" rejected "$pattern"
  done
}
