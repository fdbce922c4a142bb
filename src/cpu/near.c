/* The near field: points against points. */
#include "cpu/passes.h"

static void RunNear(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const int          place = *(const int *)ctx;
  const FMMNearList *list  = &plan->near[place];

  for (PetscInt i = list->sections[section]; i < list->sections[section + 1]; i++) {
    const FMMNearItem *item  = &list->items.at[i];
    const FMMPairSide  piece = {&item->targets, 1, PETSC_FALSE}, others = {list->ranges.at + item->sources.start, item->sources.n, PETSC_FALSE};
    const PetscBool    mutual     = (PetscBool)((item->flags & FMM_NEAR_MUTUAL) != 0);
    FMMArithmetic      arithmetic = plan->accuracy.near;
    /* The loops vectorise over `to`, which wastes fewer lanes on the long side. */
    FMMPairSum sum = {.formula = plan->kernel.formula,
                      .mutual  = mutual,
                      .guarded = (PetscBool)((item->flags & FMM_NEAR_GUARDED) != 0),
                      .frame   = {.half_width = 1},
                      .factor  = 1,
                      .targets = &plan->targets,
                      .sources = &plan->sources[place],
                      .to      = mutual ? others : piece,
                      .from    = mutual ? piece : others};

    if (item->flags & FMM_NEAR_PRECISE) arithmetic.single = PETSC_FALSE;
    /* Double precision keeps the coordinates as they are: moving them would round the closest pairs. */
    if (arithmetic.single) {
      sum.frame  = item->frame;
      sum.factor = PetscPowRealInt(1 / item->frame.half_width, FMMFormulaDegree(sum.formula));
    }
    FMMRunPairSum(plan, arithmetic, &sum, thread);
  }
}

PetscErrorCode FMMPassNearOwn(FMMPlan plan)
{
  return FMMRunSections(plan, RunNear, &(int){FMM_OWN});
}

PetscErrorCode FMMPassNearGhost(FMMPlan plan)
{
  return FMMRunSections(plan, RunNear, &(int){FMM_GHOST});
}
