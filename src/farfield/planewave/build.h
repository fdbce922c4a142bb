/* The steps that set plane waves up. */
#pragma once
#include "farfield/planewave/levels.h"

static inline double complex FMMWavenumber(const FMMWaveGoal *goal)
{
  return goal->k[0] + I * goal->k[1];
}

/* Squared offsets: of the nearest boxes that do not touch, and of the nearest whose parents do not. */
#define FMM_APART     4
#define FMM_FAR_APART 9

typedef struct {
  int n, separation, nslices, rows;
} FMMTierShape;

/* The boxes that tiers would have. */
typedef struct {
  double width; /* in tier 0, in the cloud's normalised lengths */
  int    ntiers;
  double boxes[2][FMM_MAX_LEVEL + 1]; /* by direction and tier */
} FMMTierCounts;

typedef struct {
  PetscBool    single;
  int          ntiers;
  FMMTierShape shapes[FMM_MAX_LEVEL + 1];
  double       cycles, bytes, memory; /* of all ranks: an apply's, the estimate, and what they have */
} FMMLadder;

/* The gap across which the field decays to nothing. */
PETSC_INTERN double FMMWavesReach(const FMMWaveGoal *);

/* Collective. The quickest tiers that fit in memory, or else the smallest. */
PETSC_INTERN PetscErrorCode FMMWavesChooseLadder(FMMCloud, const FMMWaveGoal *, const FMMTierCounts *, int columns, int threads, FMMLadder *);

/* All collective, with a census for each direction: a tier's links and ghosts and its kin; the way to or from tier 0. */
PETSC_INTERN PetscErrorCode FMMWavesListLinks(FMMWaves, const FMMCensus[2], int tier);
PETSC_INTERN PetscErrorCode FMMWavesListKin(FMMWaves, const FMMCensus[2], int tier);
PETSC_INTERN PetscErrorCode FMMWavesLinkSlots(FMMWaves, const FMMCensus *, int direction);

/* The conversions, filters and phases. */
PETSC_INTERN PetscErrorCode FMMWavesComputeOperators(FMMWaves);

/* A buffer that counts towards the plan's memory. */
PETSC_INTERN PetscErrorCode FMMWavesCreateBuffer(FMMWaves, size_t bytes, void *buffer);
