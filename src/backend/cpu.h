/* The CPU backends: one set of passes, over the micro-kernels of an instruction set. */
#pragma once
#include "nearfield/micro.h"
#include "farfield/kifmm/micro.h"
#include "farfield/kifmm/cost.h"

/* Not collective. Refuses a backend that this machine or build lacks. */
PETSC_INTERN PetscErrorCode FMMBackendGet(MatFMMBackend, const FMMBackend **);
PETSC_INTERN PetscErrorCode FMMTransformsFinalize(void);
PETSC_INTERN PetscErrorCode FMMPassWaves(struct _n_FMMWaves *, int step,
                                         int wave_level); /* needs no `work`, so any backend can use it */
