/* The steps that set plane waves up. */
#pragma once
#include "farfield/planewave/waves.h"

static inline double complex FMMWavenumber(const FMMWaveGoal *goal)
{
  return goal->k[0] + I * goal->k[1];
}

/* Squared offsets: of the nearest boxes that do not touch, and of the nearest whose parents do not. */
#define FMM_APART     4
#define FMM_FAR_APART 9

typedef struct {
  int n, separation, nslices, rows;
} FMMWaveLevelShape;

/* The boxes that wave levels would have. */
typedef struct {
  double width; /* in wave level 0, in the point set's normalised lengths */
  int    nwave_levels;
  double boxes[2][FMM_MAX_LEVEL + 1]; /* by direction and wave level */
} FMMWaveLevelCounts;

typedef struct {
  PetscBool         single;
  int               nwave_levels;
  FMMWaveLevelShape shapes[FMM_MAX_LEVEL + 1];
  double            cycles, bytes, memory; /* of all ranks: an apply's, the estimate, and what they have */
} FMMWaveHierarchy;

/* The gap across which the field decays to nothing. */
PETSC_INTERN double FMMWavesReach(const FMMWaveGoal *);

/* Collective. The quickest wave levels that fit in memory, or else the smallest. */
PETSC_INTERN PetscErrorCode FMMWavesChooseHierarchy(FMMPointSet, const FMMWaveGoal *, const FMMWaveLevelCounts *,
                                                    int rows, int threads, FMMWaveHierarchy *);

/*
  All collective, with a global box index for each direction: a wave level's links and ghosts and its kin; the way to or
  from wave level 0.
*/
PETSC_INTERN PetscErrorCode FMMWavesListLinks(FMMWaves, const FMMBoxIndex[2], int wave_level);
PETSC_INTERN PetscErrorCode FMMWavesListTransfer(FMMWaves, const FMMBoxIndex[2], int wave_level);
PETSC_INTERN PetscErrorCode FMMWavesLinkSlots(FMMWaves, const FMMBoxIndex *, int direction);

/* The conversions, filters and phases. */
PETSC_INTERN PetscErrorCode FMMWavesComputeOperators(FMMWaves);

/* A buffer that counts towards the plan's memory. */
PETSC_INTERN PetscErrorCode FMMWavesCreateBuffer(FMMWaves, size_t bytes, void *buffer);
