# The runs that a real device and the emulator share. The including script defines attempt RANKS PROGRAM [ARGS].
# The emulator is slow, so a run takes one case in so many. CUDA_EVERY=1 takes all, and CUDA_FROM picks others.

thinned() { # ranks, every, program, arguments
  local every=${CUDA_EVERY:-$2}
  attempt "$1" "${@:3}" -every "$every" -from $(((${CUDA_FROM:-0} + $1) % every))
}

suite() { # ranks
  local cuda="-mat_fmm_backend cuda"
  thinned "$1" $((3 * $1)) cuda/device -malloc_dump
  attempt "$1" cuda/vectors -malloc_dump
  [ "$1" != 1 ] || attempt 1 formulas $cuda
  [ "$1" != 1 ] || thinned 1 5 kernels -part leaf $cuda
  # Elasticity, Biot-Savart and Maxwell.
  [ "$1" != 1 ] || [ -n "${CUDA_EVERY:-}" ] || for form in 19 31 66; do attempt 1 kernels -part far $cuda -every 78 -from $form; done
  [ "$1" != 1 ] || [ -z "${CUDA_EVERY:-}" ] || thinned 1 1 kernels -part far $cuda
  thinned "$1" 70 tolerance $cuda
  thinned "$1" 16 geometry $cuda
  [ -z "${CUDA_EVERY:-}" ] || attempt "$1" levels $cuda
  [ -z "${CUDA_EVERY:-}" ] || for variant in "-dim 2" "-dm_fmm_tree bisection"; do
    thinned "$1" 1 tolerance $cuda $variant
    thinned "$1" 1 geometry $cuda $variant
  done
}

launch() { # ranks, program, arguments; $wrapper goes before the program
  $MPIEXEC -n "$1" ${wrapper:-} "$BUILD/tests/$2" "${@:3}" || echo "not ok $2 ${*:3} on $1 ended with status $?"
}

# With CUDA_LIBRARY=sanitized, under AddressSanitizer.
use_emulator() {
  wrapper="env LD_LIBRARY_PATH=$BUILD/${CUDA_LIBRARY:-emulated}:${LD_LIBRARY_PATH:-}"
  [ "${CUDA_LIBRARY:-}" != sanitized ] || wrapper+=" LD_PRELOAD=$(${CXX:-g++} -print-file-name=libasan.so):$(${CXX:-g++} -print-file-name=libstdc++.so)"
}

emulate() { # ranks
  if [ -n "${PETSC_HAS_CUDA:-}" ]; then
    echo "skip the emulator: this PETSc has CUDA's own runtime"
    return
  fi
  use_emulator
  attempt() { launch "$@"; }
  [ "$1" != 1 ] || [ -n "${CUDA_LIBRARY:-}" ] || launch 1 cuda/contracts
  [ "$1" != 1 ] || launch 1 cuda/costs -malloc_dump
  [ "$1" != 1 ] || case $(EMULATOR_DRIVER=11040 launch 1 cuda/device -ask) in
    "The driver supports"*) echo "ok an old driver is no reason to skip the tests on a device" ;;
    *) echo "not ok an old driver is no reason to skip the tests on a device" ;;
  esac
  launch "$1" cuda/machines -malloc_dump
  launch "$1" cuda/wrong -malloc_dump
  launch "$1" cuda/faults -malloc_dump
  launch "$1" cuda/passes -n 300 -leaf_size 20 -every 7 -from $(($1 == 1 ? 1 : 2)) -malloc_dump
  suite "$1"
}
