# The CUDA backend on the emulator, on three ranks.
. tests/cuda/suite.sh
emulate 3
