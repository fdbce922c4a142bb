/* A plan's plane waves: its wave levels, and the buffers that they share. */
#pragma once
#include "farfield/planewave/box_index.h"
#include "farfield/planewave/levels.h"
#include "farfield/planewave/planewave.h"

struct _n_FMMWaves {
  FMMPlan         plan;
  const FMMBasis *basis;
  FMMWaveBorder   border;
  double complex  k;
  double          reach; /* boxes with a wider gap do not interact */
  PetscBool       single;
  int             real_size, nwave_levels;
  FMMWaveLevel   *wave_levels;

  /*
    One row's expansions of the boxes that this rank holds in wave level 0, and by direction their way from or to the
    plan's slots.
  */
  size_t       row; /* the length of each */
  double      *held;
  PetscSF      slots[2];
  MPI_Datatype row_type;
  void *conversions[2]; /* by direction: [class][coefficient][re, im of the samples, padded], and the other way round */

  char  *incoming[2]; /* for even wave levels and for odd ones */
  char  *pieces[2];   /* on the children's side and on the parents' */
  char  *scratch;     /* two arrays for each thread */
  size_t scratch_bytes;
};

/* The steps of plane waves, which run on the host. Those between two wave levels are given the upper one. */
typedef enum {
  FMM_WAVES_TABULATE,       /* the translators, once */
  FMM_WAVES_RADIATE,        /* from held to outgoing box slices */
  FMM_WAVES_CUT_CHILDREN,   /* into pieces */
  FMM_WAVES_FILL_PARENTS,   /* from their children, whole or in pieces */
  FMM_WAVES_TRANSLATE,      /* adds to incoming box slices; in the top wave level, sets them */
  FMM_WAVES_SPREAD_PARENTS, /* to their children, or to pieces */
  FMM_WAVES_JOIN_CHILDREN,  /* from pieces */
  FMM_WAVES_RECEIVE,        /* from incoming box slices to held */
  FMM_WAVES_NUM_STEPS
} FMMWaveStep;

/* It needs no `work`, so it serves any backend. */
PETSC_INTERN PetscErrorCode FMMPassWaves(FMMWaves, FMMWaveStep, int wave_level);

/* The set of points whose boxes have the waves of a direction. */
static inline int FMMWavesSet(FMMWaves waves, int direction)
{
  return direction == FMM_OUTGOING ? waves->plan->source_set : !waves->plan->source_set;
}

/* n Reals, padded to lines. */
static inline PetscInt FMMWavesPad(FMMWaves waves, PetscInt n)
{
  return FMMRoundUp(n, FMM_LINE_BYTES / waves->real_size);
}

static inline void FMMWavesSetReal(FMMWaves waves, void *array, size_t i, double value)
{
  if (waves->single) ((float *)array)[i] = (float)value;
  else ((double *)array)[i] = value;
}

/* Reals in one class of a box's samples in wave level 0. */
static inline int FMMWavesSampleRow(FMMWaves waves)
{
  return 2 * PetscSqr(waves->wave_levels[0].sphere.n);
}
