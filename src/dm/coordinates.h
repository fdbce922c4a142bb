/* The points of PETSc's own DMs. */
#pragma once
#include "sys/sys.h"

/*
  Collective. A new array of this rank's particles for a DMSWARM, or for any other DM of the nodes of its coordinates
  that the rank owns, in their global order. The dimension is 0 if the DM has no coordinates.
*/
PETSC_INTERN PetscErrorCode FMMCopyCoordinates(DM, PetscInt *dim, PetscInt *n, PetscReal **x);

/*
  Tells one setting of a DM's coordinates from another, even of the same values. A swarm has no such thing: all zero.
*/
typedef struct {
  PetscObjectId    id;
  PetscObjectState state;
} FMMVersion;

PETSC_INTERN PetscErrorCode FMMGetCoordinatesVersion(DM, FMMVersion *);
