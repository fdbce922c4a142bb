# The example in the plane matches its exact solution, by the far field.
. tests/support/script.sh

for ranks in 1 3; do
  launch $ranks "$BUILD/bin/curve" -mat_view ::ascii_info
  check "the curve's solution has ten digits on $ranks" holds error 'x <= 1e-10'
  check 'by series' test "$(grep -c 'complex series' out)" = 2
done
