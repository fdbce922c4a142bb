/* A set's points, read where the caller's order has them. */
#pragma once
#include "sys/sys.h"

/*
  Points [0, nown) are the caller's on this rank, and those that other ranks sent follow. Both arrays are interleaved.
*/
typedef struct {
  int           dim;
  PetscInt      nown;
  const double *own, *arrived;
  double        origin[3], scale; /* that normalise them */
} FMMCoordinates;

FMM_INLINE const double *FMMCoordinatesAt(const FMMCoordinates *c, size_t i)
{
  const size_t  nown = c->nown;
  const double *base = i < nown ? c->own : c->arrived;

  return base + c->dim * (i < nown ? i : i - nown);
}

/* Normalised. The plane lies at z = 0. */
FMM_INLINE void FMMCoordinatesGet(const FMMCoordinates *c, size_t i, double x[3])
{
  const double *given = FMMCoordinatesAt(c, i);

  x[0] = (given[0] - c->origin[0]) * c->scale;
  x[1] = (given[1] - c->origin[1]) * c->scale;
  x[2] = c->dim == 3 ? (given[2] - c->origin[2]) * c->scale : 0;
}

/* The points of a set that go into this rank's tree. Building it permutes `index` into the tree's order. */
typedef struct {
  FMMCoordinates coordinates;
  PetscInt       n, *index;
} FMMTreePoints;
