/* The points of PETSc's own DMs. */
#pragma once
#include "sys/sys.h"

/*
  Collective. A new array of this rank's particles for a DMSWARM, or for any other DM of the nodes of its coordinates
  that the rank owns, in their global order. The dimension is 0 if the DM has no coordinates.
*/
PETSC_INTERN PetscErrorCode FMMCopyCoordinates(DM, PetscInt *dim, PetscInt *n, PetscReal **x);
