/* The part of a preconditioning matrix whose entries can be read. */
#pragma once
#include "sys/sys.h"

/*
  Collective. P is a MATFMM, the dense Mat in its place, or an additive MATCOMPOSITE with one of those among its parts.
  Gives a new MATFMM, on the points of the first such part, that equals P off the diagonal, but for any parts that do
  not show their entries, such as shells.
*/
PETSC_INTERN PetscErrorCode FMMCreateReadable(Mat P, Mat *);

/* Not collective. The rows that belong to each point of such a MATFMM, and a new array of those points in space. */
PETSC_INTERN PetscErrorCode FMMGetRowPoints(Mat, PetscInt *bs, PetscInt *n, double *x[]);
