/* The CPU backends: one set of passes, over the micro-kernels of an instruction set. */
#pragma once
#include "cpu/micro.h"
#include "plan/cost.h"

/* Not collective. Refuses a backend that this machine or build lacks. */
PETSC_INTERN PetscErrorCode FMMBackendGet(MatFMMBackend, const FMMBackend **);
PETSC_INTERN PetscErrorCode FMMTransformsFinalize(void);

static inline const FMMMicro *FMMBackendMicro(const FMMBackend *backend, PetscBool single)
{
  return ((const FMMMicro *const *)backend->data)[single ? 1 : 0];
}
