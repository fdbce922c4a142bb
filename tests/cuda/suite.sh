# The runs that a real device and the emulator share. The including script defines attempt RANKS PROGRAM [ARGS].
# The sweeps take one case in so many; CUDA_EVERY=1 takes all, and CUDA_FROM picks others.

thinned() { # ranks, program, every
  local every=${CUDA_EVERY:-$3}
  attempt "$1" "$2" -mat_fmm_backend cuda -every "$every" -from $(((${CUDA_FROM:-0} + $1) % every))
}

suite() { # ranks
  attempt "$1" cuda/device -malloc_dump
  [ "$1" != 1 ] || attempt 1 formulas -mat_fmm_backend cuda
  thinned "$1" tolerance 29
  thinned "$1" geometry 7
}

launch() { # ranks, program, arguments; $wrapper goes before the program
  $MPIEXEC -n "$1" ${wrapper:-} "$BUILD/tests/$2" "${@:3}" || echo "not ok $2 ${*:3} on $1 ended with status $?"
}

# With CUDA_LIBRARY=sanitized, under AddressSanitizer.
emulate() { # ranks
  wrapper="env LD_LIBRARY_PATH=$BUILD/${CUDA_LIBRARY:-emulated}:${LD_LIBRARY_PATH:-}"
  [ "${CUDA_LIBRARY:-}" != sanitized ] || wrapper+=" LD_PRELOAD=$(${CXX:-g++} -print-file-name=libasan.so):$(${CXX:-g++} -print-file-name=libstdc++.so)"
  attempt() { launch "$@"; }
  [ "$1" != 1 ] || [ -n "${CUDA_LIBRARY:-}" ] || launch 1 cuda/contracts
  launch "$1" cuda/faults -malloc_dump
  suite "$1"
}
