/* Copies of what other ranks hold, above all of the points that lie in a box. */
#pragma once
#include <petscsf.h>
#include "surface/vec3.h"

typedef struct {
  PetscInt  n;
  double   *x, *normals; /* zero where none were given */
  PetscInt *index;       /* in the global order, ascending */
} FMMHalo;

/* Collective. Each rank gives its own points, with their normals or NULL, and the box that it wants filled. */
PETSC_INTERN PetscErrorCode FMMHaloCreate(MPI_Comm, PetscInt n, const double x[], const double normals[],
                                          const FMMBounds *, FMMHalo *);
PETSC_INTERN PetscErrorCode FMMHaloDestroy(FMMHalo *);
/*
  Collective: the same values for each of the halo's points as its owner has, bs to a point; all `absent` if the owner
  gives NULL.
*/
PETSC_INTERN PetscErrorCode FMMHaloFetch(MPI_Comm, const FMMHalo *, PetscInt n, PetscInt bs, const double owned[],
                                         double absent, double copies[]);
