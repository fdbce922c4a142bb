/* The bisection tree: median splits along the longest side, so that it is balanced whatever the points. Both sets are
 * split together. */
#pragma once
#include "geometry/tree/tree.h"

/* A new buffer of the points of `nsets` sets, numbered through them all. */
PETSC_INTERN PetscErrorCode FMMSpotsCreate(int nsets, const FMMPoints[], PetscInt *n, FMMSpot **);

/* Moves the k lowest along an axis to the front. */
PETSC_INTERN void FMMSpotsSelect(int axis, PetscInt k, PetscInt n, FMMSpot[]);

/* Orders the spots so that, recursively, a run of n > most has its FMMFirstHalf(n) lowest along FMMLongestSide() first.
 */
PETSC_INTERN void FMMSpotsBisect(PetscInt most, PetscInt n, FMMSpot[], int threads);

/* The tree over spots so ordered. order[s][i] receives the number, in set s, of the point at place i. With one set, it
 * stands for both. */
PETSC_INTERN PetscErrorCode FMMBisectionBuild(int nsets, const FMMPoints[], const FMMSpot[], PetscInt most,
                                              PetscMPIInt rank, FMMTree *, PetscInt *const order[]);

/* Appends a box and its shape, as the next child of its parent if it has one. */
PETSC_INTERN PetscErrorCode FMMBisectionAdd(FMMTree *, FMMBox, FMMShape);
