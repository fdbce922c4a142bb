#include "backend/work.h"
#include "sys/threads.h"

typedef struct {
  FMMPlan       plan;
  FMMSectionFn *run;
  const void   *ctx;
} Pass;

static void RunSection(void *ctx, int section)
{
  const Pass    *pass   = ctx;
  FMMThread     *thread = &((FMMWork *)pass->plan->work)->threads[section];
  const unsigned mode   = FMMEnterLoops(pass->plan->single);

  thread->flops = 0;
  pass->run(pass->plan, pass->ctx, section, thread);
  FMMLeaveLoops(mode);
}

PetscErrorCode FMMRunSections(FMMPlan plan, FMMSectionFn *run, const void *ctx)
{
  const FMMThread *threads = ((FMMWork *)plan->work)->threads;

  PetscFunctionBegin;
  FMMParallelFor(plan->threads, RunSection, &(Pass){plan, run, ctx});
  for (int t = 0; t < plan->threads; t++) PetscCall(PetscLogFlops(threads[t].flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ZeroExpansions(FMMPlan plan, PETSC_UNUSED const void *ctx, int section, PETSC_UNUSED FMMThread *thread)
{
  double *const expansions[2] = {plan->multipoles, plan->locals};

  for (int i = 0; i < 2; i++) {
    const PetscInt first = FMMShare(plan, plan->nslots[i], section);
    const PetscInt end   = FMMShare(plan, plan->nslots[i], section + 1);

    memset(expansions[i] + first * plan->slot_size, 0, (end - first) * plan->slot_size * sizeof(double));
  }
}

PetscErrorCode FMMZeroExpansions(FMMPlan plan)
{
  return FMMRunSections(plan, ZeroExpansions, NULL);
}
