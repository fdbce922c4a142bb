/* What the parts of the spot check share. All functions are collective. */
#pragma once
#include "plan/check.h"

/* The sources take turns in so many groups, whose fields are kept apart: with other signs they are other densities. */
#define FMM_SPOT_GROUPS 4
/* The exact fields are those of the groups, and then that of the constant density. */
#define FMM_SPOT_FIELDS (FMM_SPOT_GROUPS + 1)

typedef struct {
  FMMPlan plan;
  int     round;
  size_t  sd, td;

  /* The sampled targets of all ranks, of which this rank's are [first, first + n). */
  PetscInt       first, n;
  PetscInt      *places; /* of those, in the tree's order */
  FMMPointPlanes targets;
  double        *chances, *weights; /* that each was sampled; and its weight as a row */

  /* The densities are zero but at these sources, which take turns in the groups. */
  int      thinning; /* one source in so many is among them */
  PetscInt nsources, *sources;
  double  *densities; /* [source][entry]: the random one times the weight, and then the weight */

  double *exact; /* [field][entry][target] */
} FMMSpotCheck;

/* Chooses the targets, and the density. */
PETSC_INTERN PetscErrorCode FMMSpotSampleTargets(FMMSpotCheck *);
PETSC_INTERN PetscErrorCode FMMSpotDrawDensity(FMMSpotCheck *);
/* Fills the exact fields, by direct sums in that arithmetic. */
PETSC_INTERN PetscErrorCode FMMSpotSumDirectly(FMMSpotCheck *, FMMArithmetic);
