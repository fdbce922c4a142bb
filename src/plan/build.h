/* The steps from interaction lists to a plan's work lists. */
#pragma once
#include "plan/plan.h"

PETSC_INTERN PetscErrorCode FMMPlanNearField(FMMPlan, const FMMLists *);
/* used[b] tells whether a box's multipole expansion is needed. */
PETSC_INTERN PetscErrorCode FMMPlanSweeps(FMMPlan, const FMMLists *, const int used[]);
PETSC_INTERN PetscErrorCode FMMPlanTiles(FMMPlan, const FMMLists *);

/* Collective. The coarsest level whose lists matter, if the kernel decays. */
PETSC_INTERN PetscErrorCode FMMPlanFirstUndecayed(FMMPlan, const FMMLists *, int *level);
/* Drops the V, W and X lists of the levels above this one. */
PETSC_INTERN void FMMListsDropAbove(const FMMTree *, int first_level, FMMLists *);

static inline const FMMBox *FMMPlanBox(FMMPlan plan, PetscInt b)
{
  return &plan->distributed->tree.boxes.at[b];
}

static inline FMMFrame FMMPlanFrame(FMMPlan plan, PetscInt b)
{
  return FMMTreeFrame(&plan->distributed->tree, b);
}

static inline FMMRange FMMPlanTargets(FMMPlan plan, PetscInt b)
{
  return (FMMRange){FMMPlanBox(plan, b)->start[!plan->source_set], FMMPlanBox(plan, b)->n[!plan->source_set]};
}

/* FMM_OWN or FMM_GHOST */
static inline int FMMPlanPlace(FMMPlan plan, PetscInt b)
{
  return b < plan->distributed->tree.nlocal ? FMM_OWN : FMM_GHOST;
}

static inline FMMRange FMMPlanSources(FMMPlan plan, PetscInt b)
{
  const FMMBox *box = FMMPlanBox(plan, b);

  if (FMMPlanPlace(plan, b) == FMM_GHOST)
    return (FMMRange){plan->exchange.ghost_start[b], (PetscInt)box->total[plan->source_set]};
  return (FMMRange){box->start[plan->source_set], box->n[plan->source_set]};
}
