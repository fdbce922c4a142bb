/* The threads of a plan: their room, their floating-point mode, and running sections on them. */
#include "backend/passes.h"
#include "sys/threads.h"
#if defined(__x86_64__)
  #include <xmmintrin.h>
#endif

/* Returns the former mode. */
static unsigned SetMode(PETSC_UNUSED unsigned keep, PETSC_UNUSED unsigned set)
{
#if defined(__x86_64__)
  const unsigned mode = _mm_getcsr();

  _mm_setcsr((mode & keep) | set);
  return mode;
#else
  return 0;
#endif
}
#define FLUSH_TO_ZERO   0x8040U
#define MASK_EXCEPTIONS 0x1f80

/*
  Discarded lanes may divide by zero, which must not stop a run under -fp_trap. Terms that underflow single precision
  are negligible, but slow unless flushed to zero. Double precision keeps them.
*/
unsigned FMMEnterLoops(PetscBool single)
{
  return SetMode(~FLUSH_TO_ZERO, MASK_EXCEPTIONS | (single ? FLUSH_TO_ZERO : 0));
}

void FMMLeaveLoops(unsigned mode)
{
  SetMode(0, mode);
}

typedef struct {
  FMMPlan       plan;
  FMMSectionFn *run;
  const void   *ctx;
} Pass;

static void RunSection(void *ctx, int section)
{
  const Pass    *pass   = ctx;
  FMMThread     *thread = &((FMMWork *)pass->plan->work)->threads[section];
  const unsigned mode   = FMMEnterLoops(FMMPlanUsesSingle(pass->plan));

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
    const PetscInt first = FMMShare(plan, plan->nslots[i], section), end = FMMShare(plan, plan->nslots[i], section + 1);

    memset(expansions[i] + first * plan->slot_size, 0, (end - first) * plan->slot_size * sizeof(double));
  }
}

PetscErrorCode FMMZeroExpansions(FMMPlan plan)
{
  return FMMRunSections(plan, ZeroExpansions, NULL);
}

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
  const PetscBool switches = (PetscBool)(FMMPlanUsesSingle(plan) && !arithmetic.single);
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
      PetscCall(
        FMMBufferCreate_Private(FMMPairMicroGet(plan->backend->isa, (PetscBool)single)->sum_scratch[plan->columns > 1],
                                &thread->pairs[single]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t NodeValues(const FMMNodes *nodes)
{
  return (size_t)8 * nodes->entries.n * nodes->pitch;
}

PetscErrorCode FMMWorkSetUpGrids(FMMPlan plan)
{
  const FMMLevels *levels   = FMMPlanLevels(plan);
  const int        box_rows = FMMSlotRows(plan);
  size_t           nodes = 0, row = 8 * levels->row; /* a parent's row holds its 8 children's */
  FMMWork         *work = plan->work;

  PetscFunctionBegin;
  work->batch = PetscMax(FMM_BATCH, box_rows);
  for (const FMMLevel *level = levels->level; level <= levels->level + FMM_MAX_LEVEL; level++)
    for (int side = 0; side < 2 && level->basis[side]; side++) {
      nodes = PetscMax(nodes, PetscMax(NodeValues(&level->basis[side]->check), NodeValues(&level->basis[side]->inner)));
      row   = PetscMax(row, level->grid[side] ? NodeValues(&level->grid[side]->nodes) : 0);
    }
  row = PetscMax(row, nodes);
  for (FMMThread *thread = work->threads; thread < work->threads + plan->threads; thread++) {
    for (int single = 0; single < 2; single++)
      PetscCall(FMMBufferCreate_Private(FMMGridMicroGet(plan->backend->isa, (PetscBool)single)->transform_scratch,
                                        &thread->transform[single]));
    PetscCall(FMMBufferCreate(work->batch * row, &thread->in));
    PetscCall(FMMBufferCreate(work->batch * row, &thread->out));
    PetscCall(FMMBufferCreate(2 * box_rows * nodes, &thread->nodes));
    plan->load.memory += (double)(2 * sizeof(double) * (work->batch * row + box_rows * nodes));
  }
  PetscCall(FMMSetUpVList(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWorkDestroy(FMMPlan plan)
{
  FMMWork *work = plan->work;

  PetscFunctionBegin;
  for (FMMThread *thread = work->threads; thread < work->threads + plan->threads; thread++) {
    void *buffers[] = {&thread->pairs[0], &thread->pairs[1], &thread->transform[0], &thread->transform[1],
                       &thread->in,       &thread->out,      &thread->nodes};

    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(buffers); i++) PetscCall(FMMBufferDestroy(buffers[i]));
  }
  PetscCall(FMMBufferDestroy(&work->threads));
  PetscCall(FMMBufferDestroy(&work->spectra));
  PetscCall(FMMGreenSpectraDestroy(&work->owned));
  PetscCall(PetscFree2(work->rows[0], work->rows[1]));
  PetscCall(PetscFree(plan->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
