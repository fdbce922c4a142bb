# The CUDA backend on the emulator, on one rank.
. tests/cuda/suite.sh
emulate 1
