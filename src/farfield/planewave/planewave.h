/*
  The multilevel fast multipole algorithm: plane waves for exp(i k R) / R, on an octree's upper levels.

  They meet the equivalent densities at the hand-over level, the coarsest that has slots; no leaf lies above it. They
  read its multipole expansions at the boxes' owners, once the exchange is over, and add to the local expansions of all
  ranks.
*/
#pragma once
#include "farfield/kifmm/kifmm.h"

PETSC_INTERN const FMMMethod FMMMethodPlaneWaves;

typedef struct {
  double    k[2];   /* in the point set's normalised lengths */
  double    error;  /* relative */
  PetscBool single; /* precision is allowed */
} FMMWaveGoal;

/*
  The hand-over level, and the coarsest level whose V lists are left to the equivalent densities: that one or the next.
*/
typedef struct {
  int level, first_listed;
} FMMWaveBorder;

typedef struct _n_FMMWaves *FMMWaves;

/* No leaf may be wider. It is infinite if the field has no waves, or if they decay within a few wavelengths. */
PETSC_INTERN double FMMWavesLeafWidth(const FMMWaveGoal *);

/* Collective, before there is a tree. Tells if a direct sum is to be taken instead, and refuses what neither can do. */
PETSC_INTERN PetscErrorCode FMMWavesAfford(FMMPointSet, const FMMPlanInput *, const FMMWaveGoal *, PetscBool *direct);

/* For a root whose leaves were forced to that width. Plane waves are needed if first_listed > 2. */
PETSC_INTERN PetscErrorCode FMMWavesGetBorder(const FMMRoot *, const FMMWaveGoal *, FMMWaveBorder *);

/* All collective. The basis is the hand-over level's. */
PETSC_INTERN PetscErrorCode FMMWavesCreate(FMMPlan, const FMMBasis *, const FMMWaveGoal *, FMMWaves *);
PETSC_INTERN PetscErrorCode FMMWavesApply(FMMWaves);
PETSC_INTERN PetscErrorCode FMMWavesView(FMMWaves, PetscViewer);
PETSC_INTERN PetscErrorCode FMMWavesDestroy(FMMWaves *);
