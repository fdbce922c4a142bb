/* Between an operator's vectors and plain reals, so that results are the same with PETSc's real and complex scalars. */
#pragma once
#include "cloud.h"

/* Real, unless the kernel is complex. */
PetscErrorCode DensityRandom(Mat, PetscInt seed, PetscInt column, Vec);
/* Refuses a cloud without the kernel's kind of density, which has `width` components. */
PetscErrorCode DensityFromCloud(Mat, const Cloud *, Vec, PetscInt *width);
/*
  A new array of a density's or a result's values: `width` components a point, each an (re, im) pair if the kernel is
  complex.
*/
PetscErrorCode DensityToReals(Mat, Vec, PetscInt *width, PetscBool *pairs, PetscReal **);
