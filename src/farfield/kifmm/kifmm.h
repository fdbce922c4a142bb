/* The kernel-independent FMM: equivalent densities on an octree, for every kernel in three dimensions. */
#pragma once
#include "farfield/kifmm/cost.h"
#include "farfield/kifmm/levels.h"

PETSC_INTERN const FMMMethod FMMMethodKIFMM;
PETSC_INTERN const FMMPasses FMMGridPasses;

/* Parts of its steps, for a method that takes over the lists above `first_level`. */
PETSC_INTERN PetscErrorCode FMMKIFMMChooseAccuracy(FMMPointSet, FMMPlanInput *);
PETSC_INTERN PetscErrorCode FMMKIFMMChooseLeafSize(FMMPointSet, FMMPlanInput *);
PETSC_INTERN PetscErrorCode FMMKIFMMWeigh(FMMPointSet, const FMMTree *, const FMMPlanInput *, int first_level,
                                          double work[], double *point);
/* The level `top` gets expansions whatever the lists, unless it is negative. */
PETSC_INTERN PetscErrorCode FMMKIFMMExpand(FMMPlan, const FMMPlanInput *, int first_level, int top, FMMLists *);

/* Collective. The coarsest level whose lists matter, if the kernel decays. */
PETSC_INTERN PetscErrorCode FMMPlanFirstUndecayed(FMMPlan, const FMMLists *, int *level);
/* Drops the V, W and X lists of the levels above this one. */
PETSC_INTERN void FMMListsDropAbove(const FMMTree *, int first_level, FMMLists *);
