# The example of TS. A point lacks its own patch's part of the integral, about 1.1 / sqrt(n) of it.
. tests/support/script.sh

launch 2 "$BUILD/bin/ts" -n 2500
check 'a constant density on the sphere grows at the rate 1, less that' holds rate 'x > 0.975 && x < 0.981'
