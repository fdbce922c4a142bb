/*
  What depends on whether PETSc itself has CUDA. None of it makes PETSc start its own use of the device: that aborts
  unless MPI is GPU-aware, which this backend does not need.
*/
#pragma once
#include "sys/sys.h"
#include <cuda_runtime_api.h>

/* Sets the device, of so many, that PETSc keeps its vectors on or would. */
PETSC_INTERN PetscErrorCode FMMHostGetDevice(int count, PetscInt *ordinal);
/* Sets the device of a VECCUDA that is not bound to the CPU. */
PETSC_INTERN PetscErrorCode FMMHostGetVectorDevice(Vec, int *ordinal);
/* Waits for what PETSc has queued on its device. */
PETSC_INTERN PetscErrorCode FMMHostSynchronize(void);

/* For -log_view. */
PETSC_INTERN PetscErrorCode FMMHostLogFlops(double);
PETSC_INTERN PetscErrorCode FMMHostLogCopy(enum cudaMemcpyKind, size_t bytes);
PETSC_INTERN PetscErrorCode FMMHostLogTime(PetscBool begin);
