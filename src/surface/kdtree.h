/* A k-d tree over points on one rank, for searches by distance. */
#pragma once
#include "surface/vec3.h"
#include "sys/memory.h"

typedef struct {
  double at;
  int    axis;
} FMMKDCut;

/* A range of n points is cut before its point n / 2, so points near in the array are near in space. */
typedef struct {
  PetscInt  n;
  FMMSpot  *points;
  FMMKDCut *cuts; /* by the point that follows each */
} FMMKDTree;

PETSC_INTERN PetscErrorCode FMMKDTreeCreate(PetscInt n, const double x[], FMMKDTree *);
PETSC_INTERN PetscErrorCode FMMKDTreeDestroy(FMMKDTree *);

/* Replaces the list by the indices of the points in a closed ball. */
PETSC_INTERN PetscErrorCode FMMKDTreeSearch(const FMMKDTree *, const double center[3], double radius, FMMIndices *);
