/* Reporting for tests: one line per check on rank 0, in the form that tests/run counts. */
#pragma once
#include <petscfmm.h>

/* Collective on PETSC_COMM_WORLD: passes if ok holds on every rank. */
PetscErrorCode Check(int ok, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PetscErrorCode Skip(const char what[], const char why[]);

/* The larger error; PetscMax() would overlook a NaN. */
static inline PetscReal Worse(PetscReal a, PetscReal b)
{
  return isnan(b) ? INFINITY : PetscMax(a, b);
}
