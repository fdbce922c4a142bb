/*
  The bisection tree: median splits along the longest side, so that it is balanced whatever the points. Both sets are
  split together.
*/
#pragma once
#include "geometry/tree/tree.h"

/* A new buffer of the points of `nsets` sets, numbered through them all. */
PETSC_INTERN PetscErrorCode FMMSpotsCreate(int nsets, const FMMTreePoints[], PetscInt *n, FMMSpot **);

/* Moves the k lowest along an axis to the front. */
PETSC_INTERN void FMMSpotsSelect(int axis, PetscInt k, PetscInt n, FMMSpot[]);

/*
  Orders the spots so that, recursively, a run of n > most has its FMMFirstHalf(n) lowest along FMMLongestSide() first.
*/
PETSC_INTERN void FMMSpotsBisect(PetscInt most, PetscInt n, FMMSpot[], int threads);

/* The tree over spots so ordered, as yet without its shapes. One set stands for both. */
PETSC_INTERN PetscErrorCode FMMBisectionBuild(int nsets, FMMTreePoints[], const FMMSpot[], PetscInt most,
                                              PetscMPIInt rank, FMMTree *);

/* Fits the shapes of the local boxes to their points, which are a plane for each axis in the tree's order. */
PETSC_INTERN void FMMBisectionFitShapes(int dim, int nsets, double *const x[2], FMMTree *);

/* Appends a box and its shape, as the next child of its parent if it has one. */
PETSC_INTERN PetscErrorCode FMMBisectionAdd(FMMTree *, FMMBox, FMMShape);
