# The library as built: it needs neither driver nor toolkit, and where there is a device, it passes the emulator's tests there.
. tests/cuda/suite.sh

needed=$(readelf -d "$BUILD/lib/libpetscfmm.so" | grep NEEDED)
if [[ $needed == *petsc* && $needed != *libcu* ]]; then echo -n ok; else echo -n not ok; fi
echo " the library links no part of CUDA dynamically"

wrapper="env CUDA_VISIBLE_DEVICES=" launch 3 cuda/device -absent

answer=$(launch 1 cuda/device -ask)
attempt() {
  case $answer in
    found) launch "$@" ;;
    "No CUDA device"*) echo "skip $2 on $1, on a real device: $answer" ;;
    *) echo "not ok asking for a device: $answer" ;;
  esac
}
CUDA_EVERY=1
suite 1
suite 3
