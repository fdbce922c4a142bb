/* The near field: points against points. */
#include "backend/passes.h"

typedef struct {
  int place, piece, npieces;
} NearPass;

static void RunNear(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const NearPass    *pass  = ctx;
  const int          place = pass->place;
  const FMMNearList *list  = &plan->near[place];
  const PetscInt64   first = list->sections[section], n = list->sections[section + 1] - first;

  for (PetscInt64 i = first + n * pass->piece / pass->npieces; i < first + n * (pass->piece + 1) / pass->npieces; i++) {
    const FMMNearItem *item    = &list->items.at[i];
    const FMMPairSide  piece   = {&item->targets, 1, PETSC_FALSE},
                      others   = {list->ranges.at + item->sources.start, item->sources.n, PETSC_FALSE};
    const PetscBool mutual     = (PetscBool)((item->flags & FMM_NEAR_MUTUAL) != 0);
    FMMArithmetic   arithmetic = plan->accuracy.near;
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

    if (item->flags & FMM_NEAR_PRECISE || plan->all_precise) arithmetic.single = PETSC_FALSE;
    /* Double precision keeps the coordinates as they are: moving them would round the closest pairs. */
    if (arithmetic.single) {
      sum.frame  = item->frame;
      sum.factor = PetscPowRealInt(1 / item->frame.half_width, FMMFormulaDegree(sum.formula));
    }
    FMMRunPairSum(plan, arithmetic, &sum, thread);
  }
}

PetscErrorCode FMMPassNear(FMMPlan plan, int place, int piece, int npieces)
{
  return plan->near[place].items.n ? FMMRunSections(plan, RunNear, &(NearPass){place, piece, npieces}) : PETSC_SUCCESS;
}
