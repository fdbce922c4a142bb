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

  /* The density is the plan's staged values, less a multiple of the weights that leaves each group neutral. */
  const double *source_weights; /* may be NULL */
  double        weight_scale;
  double       *means; /* [group][entry] */

  double *exact; /* [field][entry][target] */
} FMMSpotCheck;

static inline double FMMSpotWeight(const FMMSpotCheck *c, size_t i)
{
  return c->source_weights ? c->weight_scale * c->source_weights[i] : 1;
}

/* Entry e of source i's random density, times its weight. */
static inline double FMMSpotDensity(const FMMSpotCheck *c, size_t i, size_t e)
{
  const double w = FMMSpotWeight(c, i);

  return w * (c->plan->staged[i * c->sd + e] - w * c->means[i % FMM_SPOT_GROUPS * c->sd + e]);
}

/* Chooses the targets, and the density. */
PETSC_INTERN PetscErrorCode FMMSpotSampleTargets(FMMSpotCheck *);
PETSC_INTERN PetscErrorCode FMMSpotDrawDensity(FMMSpotCheck *);
/* Fills the exact fields, by direct sums in that arithmetic. */
PETSC_INTERN PetscErrorCode FMMSpotSumDirectly(FMMSpotCheck *, FMMArithmetic);
