# A PETSc with CUDA, whose runtime the emulator stands in for: see `make test-petsc-cuda`.
. tests/cuda/suite.sh

if [ -z "${PETSC_HAS_CUDA:-}" ]; then
  echo "skip VECCUDA: this PETSc has no CUDA"
  exit
fi
# PETSc may bring a newer C++ library than the system's.
wrapper="env LD_LIBRARY_PATH=$BUILD/emulated:${PETSC_DIR:+$PETSC_DIR/${PETSC_ARCH:-}/lib:}${LD_LIBRARY_PATH:-}"
wrapper+=" LD_PRELOAD=$BUILD/emulated/libpetscruntime.so:$BUILD/emulated/libemulator.so"
veccuda="-veccuda -use_gpu_aware_mpi 0"
launch 1 cuda/petsc/veccuda
launch 1 cuda/petsc/veccuda $veccuda -device_select 1
launch 3 cuda/petsc/veccuda $veccuda
launch 1 cuda/vectors
