/* Points moved by whole periods into one cell. */
#pragma once
#include "geometry/distributed.h"
#include "geometry/lattice.h"

#define FMM_PROFILE_BINS 64

typedef struct {
  FMMUnitCell cell;
  PetscBool   same;
  PetscInt    n[2];
  double     *x[2]; /* in the caller's order and lengths, from the point set's origin; one array if they are the same */
  /* The coordinates of all ranks' points along each axis. The extent of a periodic one is 1. */
  double low[3], extents[3];
  double totals[2];
  double profiles[2][3][FMM_PROFILE_BINS]; /* each set's share in equal slices across a periodic axis */
} FMMWrapped;

/* Collective. The cell's faces avoid clusters. Points that are whole periods apart, to rounding, come out equal. */
PETSC_INTERN PetscErrorCode FMMWrappedCreate(FMMPointSet, const FMMUnitCell *, FMMWrapped *);
PETSC_INTERN PetscErrorCode FMMWrappedClear(FMMWrapped *);

/* The mean number of images of a set's point, itself included, within so many periods of the cell along an axis. */
PETSC_INTERN double FMMWrappedCountImages(const FMMWrapped *, int set, int axis, double periods);
