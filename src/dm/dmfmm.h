/* What a DMFMM holds. */
#pragma once
#include "dm/geometry.h"
#include "dm/lattice.h"

typedef struct {
  PetscInt           leaf_size, overlap; /* or PETSC_DECIDE */
  DMFMMTreeType      tree;
  DMFMMPartitionType partition;
  DMFMMExchangeType  exchange;
  FMMLattice         lattice;
  PetscBool          lattice_from_dm;
} DMFMMSettings;

typedef struct {
  FMMGeometry   geometry;
  DMFMMSettings settings;
  PetscInt      block_size; /* of its vectors */
} DM_FMM;

PETSC_INTERN PetscErrorCode DMCreate_FMM(DM);
/* Refuses a DM of another type. */
PETSC_INTERN PetscErrorCode DMFMMGetData(DM, DM_FMM **);
PETSC_INTERN PetscErrorCode DMFMMSetBlockSize(DM, PetscInt);

/* Not collective. */
PETSC_INTERN PetscErrorCode DMFMMSettingsFromOptions(DMFMMSettings *, FMMOptionItems);
PETSC_INTERN PetscErrorCode DMFMMSettingsCheck(const DMFMMSettings *);
PETSC_INTERN PetscBool      DMFMMSettingsSame(const DMFMMSettings *, const DMFMMSettings *);

/* Not collective. The layout of a set of the point set's points with so many entries each. */
PETSC_INTERN PetscErrorCode FMMPointSetCreateLayout(FMMPointSet, int set, PetscInt block_size, PetscLayout *);

/* The DM's one call up: it is defined with the Mat. */
PETSC_INTERN PetscErrorCode DMCreateMatrix_FMM(DM, Mat *);
