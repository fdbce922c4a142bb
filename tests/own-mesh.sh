# The examples of a user's own equation find known answers.
. tests/support/script.sh

for ranks in 1 3; do
  launch $ranks "$BUILD/bin/drop"
  check "a drop in shear settles to Taylor's deformation on $ranks" near deformation 0.021232 0.01
  check "and keeps its volume on $ranks" holds leak 'x * x <= 1e-8'

  launch $ranks "$BUILD/bin/mixed" -mesh "$root/examples/mixed.msh"
  check "a bar conducts as its section over its length on $ranks" near conductance 0.5 1e-5

  # At the centre of a unit cube, the integral of 1 / R is 3 log(2 + sqrt 3) - pi / 2.
  launch $ranks "$BUILD/bin/coupled"
  check "finite elements find a charged cube's potential on $ranks" near peak 0.189400 0.01
done
