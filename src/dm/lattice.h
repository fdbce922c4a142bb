/* Where a lattice comes from: options, or the cell of a periodic DM. */
#pragma once
#include "geometry/lattice.h"

/* Not collective. */
PETSC_INTERN PetscErrorCode FMMLatticeFromOptions(FMMLattice *, PetscBool *from_dm, FMMOptionItems);

/* Collective. Whether a DMDA, a DMPlex or a DMSwarm is periodic; and its lattice, which is empty if it is not. */
PETSC_INTERN PetscErrorCode FMMDMIsPeriodic(DM, PetscBool *);
PETSC_INTERN PetscErrorCode FMMDMGetLattice(DM, FMMLattice *);
