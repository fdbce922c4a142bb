/*
  The point sum as an assembly found it. It never changes, so duplicates share it; its plans are made as they are
  needed.
*/
#pragma once
#include "mat/settings.h"
#include "plan/check.h"

typedef struct _n_FMMOperator {
  PetscInt               references;
  FMMGeometry            geometry;
  MatFMMSettings         settings;
  DMFMMSettings          tree;
  FMMKernel              kernel;
  const FMMBackend      *backend;
  FMMSums                sums;
  struct _n_FMMOperator *earlier; /* the same operator before its points changed, until the first plan is made */
} * FMMOperator;

/* All collective. Creation checks the settings and the points. */
PETSC_INTERN PetscErrorCode FMMOperatorCreate(MPI_Comm, const DM_FMM *, const MatFMMSettings *, FMMOperator *);
/* Replaces an operator, which may be NULL, with one that takes over from it whatever still serves. */
PETSC_INTERN PetscErrorCode FMMOperatorRenew(MPI_Comm, const DM_FMM *, const MatFMMSettings *, FMMOperator *);
PETSC_INTERN PetscErrorCode FMMOperatorDestroy(FMMOperator *);

/* A plan that was seen to meet the tolerance. The operator keeps it. */
PETSC_INTERN PetscErrorCode FMMOperatorGetPlan(FMMOperator, PetscBool transposed, PetscBool block, FMMPlan *);
