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
emulate() { # ranks
  if [ -n "${PETSC_HAS_CUDA:-}" ]; then
    echo "skip the emulator: this PETSc has CUDA's own runtime"
    return
  fi
  wrapper="env LD_LIBRARY_PATH=$BUILD/${CUDA_LIBRARY:-emulated}:${LD_LIBRARY_PATH:-}"
  [ "${CUDA_LIBRARY:-}" != sanitized ] || wrapper+=" LD_PRELOAD=$(${CXX:-g++} -print-file-name=libasan.so):$(${CXX:-g++} -print-file-name=libstdc++.so)"
  attempt() { launch "$@"; }
  [ "$1" != 1 ] || [ -n "${CUDA_LIBRARY:-}" ] || launch 1 cuda/contracts
  [ "$1" != 1 ] || launch 1 cuda/costs -malloc_dump
  launch "$1" cuda/machines -malloc_dump
  launch "$1" cuda/wrong -malloc_dump
  launch "$1" cuda/faults -malloc_dump
  suite "$1"
}
