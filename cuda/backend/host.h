/* What depends on whether PETSc itself has CUDA. */
#pragma once
#include "sys/sys.h"
#include <cuda_runtime_api.h>

/* Sets the device that PETSc keeps its vectors on, if it has one. */
PETSC_INTERN PetscErrorCode FMMHostGetDevice(PetscInt *ordinal);
/* Waits for what PETSc has queued on it. */
PETSC_INTERN PetscErrorCode FMMHostSynchronize(void);

/* For -log_view. */
PETSC_INTERN PetscErrorCode FMMHostLogFlops(double);
PETSC_INTERN PetscErrorCode FMMHostLogCopy(enum cudaMemcpyKind, size_t bytes);
PETSC_INTERN PetscErrorCode FMMHostLogTime(PetscBool begin);
