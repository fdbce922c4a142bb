/* The near field: points against points. */
#include "nearfield/nearfield.h"

static double CountPoints(const FMMPairSide *side)
{
  PetscInt64 n = 0;

  for (PetscInt i = 0; i < side->nranges; i++) n += side->ranges[i].n;
  return (double)n;
}

void FMMRunPairSumWith(FMMPlan plan, const FMMParameters *parameters, FMMArithmetic arithmetic, FMMPairSum *sum,
                       FMMThread *thread)
{
  const FMMPairMicro *micro = FMMPairMicroGet(plan->backend->isa, arithmetic.single);

  sum->parameters = *parameters;
  sum->columns    = plan->columns;
  sum->terms      = FMMMicroTerms(micro, arithmetic.error);
  /* Users' kernels are among the sums in double precision, whatever the precision of the pass around them. */
  const PetscBool switches = (PetscBool)(plan->single && !arithmetic.single);
  const unsigned  mode     = switches ? FMMEnterLoops(PETSC_FALSE) : 0;

  micro->sum(sum, thread->pairs[arithmetic.single]);
  if (switches) FMMLeaveLoops(mode);
  thread->flops += CountPoints(&sum->to) * CountPoints(&sum->from) *
                   FMMPairFlops(sum->formula, sum->terms, sum->mutual, plan->columns);
}

void FMMRunPairSum(FMMPlan plan, FMMArithmetic arithmetic, FMMPairSum *sum, FMMThread *thread)
{
  FMMRunPairSumWith(plan, &plan->kernel.parameters, arithmetic, sum, thread);
}

PetscErrorCode FMMWorkSetUp(FMMPlan plan)
{
  FMMWork *work;

  PetscFunctionBegin;
  PetscCall(PetscNew(&work));
  plan->work = work;
  PetscCall(FMMBufferCreate(plan->threads, &work->threads));
  for (FMMThread *thread = work->threads; thread < work->threads + plan->threads; thread++)
    for (int single = 0; single < 2; single++)
      PetscCall(FMMBufferCreate_Private(
        FMMPairMicroGet(plan->backend->isa, (PetscBool)single)->sum_scratch(plan->kernel.formula, plan->columns),
        &thread->pairs[single]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWorkDestroy(FMMPlan plan)
{
  FMMWork *work = plan->work;

  PetscFunctionBegin;
  for (int t = 0; t < plan->threads; t++)
    for (int single = 0; single < 2; single++) PetscCall(FMMBufferDestroy(&work->threads[t].pairs[single]));
  PetscCall(FMMBufferDestroy(&work->threads));
  PetscCall(PetscFree(plan->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  int place, piece, npieces;
} NearPass;

static void RunNear(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const NearPass    *pass  = ctx;
  const int          place = pass->place;
  const FMMNearList *list  = &plan->near[place];
  const PetscInt64   first = list->sections[section];
  const PetscInt64   n     = list->sections[section + 1] - first;

  for (PetscInt64 i = first + n * pass->piece / pass->npieces; i < first + n * (pass->piece + 1) / pass->npieces; i++) {
    const FMMNearItem *item       = &list->items.at[i];
    const FMMPairSide  piece      = {&item->targets, 1, PETSC_FALSE};
    const FMMPairSide  others     = {list->ranges.at + item->sources.start, item->sources.n, PETSC_FALSE};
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
