/*
  Points with their normals and weights. The parts never change, so a copy of the structure with new references is a
  snapshot.
*/
#pragma once
#include "nearfield/direct.h"

/* Values that were given for n local points. */
typedef struct {
  PetscInt references, n;
  int      width;
  double  *values;
} FMMAttribute;

/* Any part may be NULL. A new attribute takes a line in the table of geometry.c; a plain member needs nothing more. */
typedef struct {
  FMMPointSet   point_set;
  FMMAttribute *normals[2], *weights;
} FMMGeometry;

/* Replaces an attribute with a copy of `width` values for each of n points; NULL removes it. */
PETSC_INTERN PetscErrorCode FMMAttributeSet(FMMAttribute **, PetscInt n, int width, const double values[]);

PETSC_INTERN FMMGeometry    FMMGeometryShare(const FMMGeometry *);
PETSC_INTERN PetscBool      FMMGeometrySame(const FMMGeometry *, const FMMGeometry *);
PETSC_INTERN PetscErrorCode FMMGeometryClear(FMMGeometry *);

/*
  Collective. A geometry on `comm` of the points that the leaves of each set's SF refer to, with all that belongs to
  them. A set whose SF is NULL has none. The leaves may all be one rank's, with `comm` that rank alone.
*/
PETSC_INTERN PetscErrorCode FMMGeometrySelect(const FMMGeometry *, MPI_Comm comm, const PetscSF sf[2], FMMGeometry *);
/* Whether this rank's points and attributes have the same values in both. */
PETSC_INTERN PetscBool FMMGeometryEqual(const FMMGeometry *, const FMMGeometry *);

/* Collective. Refuses values that are not finite, or that were given for another number of points. */
PETSC_INTERN PetscErrorCode  FMMGeometryCheck(const FMMGeometry *);
PETSC_INTERN FMMCallerPoints FMMGeometryPoints(const FMMGeometry *, int set);
