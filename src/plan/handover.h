/*
  Where equivalent densities end and plane waves begin.

  The top level is the coarsest that has slots. Its V lists, and all lists below it, belong to the equivalent densities;
  the V lists above it belong to the plane waves. No leaf lies above it. Each of its local boxes with sources has a
  multipole expansion, which is complete at the box's owner once the exchange is over. Each of its local boxes with
  targets has a local expansion, which the downward pass then brings to this rank's targets.

  Both are reached through the same nodes, which lie in the box: node i is at center + half_width * x_i. Values at nodes
  are [column][re, im][node], and in the units of the box, with g(r) = exp(i k half_width |r|) / |r|:

    half_width * (a box's field at x) = sum_i g((x - center) / half_width - x_i) density_i,

  and a potential is half_width times the field at a node. A field is a sum of the bare formula, without 1 / (4 pi).
*/
#pragma once
#include "plan/plan.h"

typedef struct FMMHandOver {
  int           level, n; /* the top level; nodes of a box */
  const double *x;        /* [axis][n]; mirror images of each other, as in FMMNodes */
} FMMHandOver;

/* These two allocate nothing, and threads may call them for different boxes. `work` has room for FMM_HANDOVER_WORK(n) doubles. */
#define FMM_HANDOVER_WORK(n) (2 * (size_t)(n) + 128)

/* The densities that stand in for a local box's multipole expansion. */
PETSC_INTERN void FMMHandOverGetDensities(FMMPlan, const FMMHandOver *, PetscInt box, double densities[], double work[]);

/* Adds to a local box's local expansion the field that has these potentials. */
PETSC_INTERN void FMMHandOverAddPotentials(FMMPlan, const FMMHandOver *, PetscInt box, const double potentials[], double work[]);
