/* The cost model of equivalent densities. It is the same on every machine, so that ranks agree. */
#pragma once
#include "farfield/kifmm/accuracy.h"
#include "farfield/method.h"

/* Flops of a grid's transform, either way. */
static inline double FMMTransformFlops(int order)
{
  const int half = (order + 1) / 2;

  return 2.0 * order * (16 * half * half * half + (2 * half + 2 * order - 1) * order * (4 * half + 2));
}

/* Points below which a leaf is cheaper to sum directly than through a W or an X list. */
PETSC_INTERN PetscInt FMMFewPoints(FMMPointSet, const FMMPlanInput *);

/*
  Cycles of an apply for each box of a volume and for each point, and those of making the operators of boxes a
  wavelength wide.
*/
typedef struct {
  double box, point, operators;
} FMMGridCosts;

PETSC_INTERN FMMGridCosts FMMGridCycles(const FMMPlanInput *);

/* The leaf size of least time; large enough for a direct sum where that is quickest. */
PETSC_INTERN PetscInt FMMChooseLeafSize(FMMPointSet, const FMMPlanInput *, PetscMPIInt ranks);

/* The flops of a plan's far field, once it has its work lists. */
PETSC_INTERN double FMMGridFlops(FMMPlan);

/* What FMMDistributedTreeInput's weigh gives, in flops, for these lists. */
PETSC_INTERN PetscErrorCode FMMWeighBoxes(FMMPointSet, const FMMTree *, const FMMPlanInput *, const FMMLists *,
                                          double work[], double *point);
