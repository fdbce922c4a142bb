/* Points with their normals and weights. The parts never change, so a copy of the structure with new references is a
 * snapshot. */
#pragma once
#include "nearfield/direct.h"

/* Values that were given for n local points. */
typedef struct {
  PetscInt references, n;
  int      width;
  double  *values;
} FMMAttribute;

/* Any part may be NULL. */
typedef struct {
  FMMPointSet   point_set;
  FMMAttribute *normals[2], *weights;
} FMMGeometry;

/* Replaces an attribute with a copy of `width` values for each of n points; NULL removes it. */
PETSC_INTERN PetscErrorCode FMMAttributeSet(FMMAttribute **, PetscInt n, int width, const double values[]);

PETSC_INTERN FMMGeometry    FMMGeometryShare(const FMMGeometry *);
PETSC_INTERN PetscBool      FMMGeometrySame(const FMMGeometry *, const FMMGeometry *);
PETSC_INTERN PetscErrorCode FMMGeometryClear(FMMGeometry *);

/* Collective. Refuses values that are not finite, or that were given for another number of points. */
PETSC_INTERN PetscErrorCode  FMMGeometryCheck(const FMMGeometry *);
PETSC_INTERN FMMCallerPoints FMMGeometryPoints(const FMMGeometry *, int set);
