/* The passes of the series method. */
#include "farfield/series/micro.h"
#include "backend/work.h"
#include "farfield/series/convergence.h"

/* The work's `far` is the threads' scratch, in equal parts. */
static size_t ScratchBytes(FMMPlan plan)
{
  return FMMSeriesMicroGet(plan->backend->isa, PETSC_FALSE)->scratch(plan->far, FMMSlotRows(plan));
}

static void *ScratchOf(FMMPlan plan, int section)
{
  return (char *)((FMMWork *)plan->work)->far + section * ScratchBytes(plan);
}

static PetscErrorCode SetUp(FMMPlan plan)
{
  PetscFunctionBegin;
  PetscCall(FMMBufferCreate_Private(plan->threads * ScratchBytes(plan), &((FMMWork *)plan->work)->far));
  plan->load.memory += (double)(plan->threads * ScratchBytes(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(FMMPlan plan)
{
  return FMMBufferDestroy(&((FMMWork *)plan->work)->far);
}

typedef struct {
  const FMMPointList   *list;
  const FMMPointPlanes *points;
  double               *expansions;
  int                   irregular;
} PointPass;

static void RunPoints(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const PointPass      *pass    = ctx;
  const FMMSeriesMicro *micro   = FMMSeriesMicroGet(plan->backend->isa, PETSC_FALSE);
  void                 *scratch = ScratchOf(plan, section);

  for (PetscInt i = pass->list->sections[section]; i < pass->list->sections[section + 1]; i++) {
    const FMMPointItem   *item = &pass->list->items.at[i];
    const FMMSeriesPoints job  = {plan->far,
                                  plan->kernel.formula,
                                  plan->columns,
                                  pass->irregular,
                                  plan->kernel.parameters.log_unit,
                                  pass->points,
                                  item->points,
                                  item->frame,
                                  pass->expansions + item->slot * plan->slot_size};

    thread->flops += (pass->points == &plan->targets ? micro->evaluate : micro->collect)(&job, scratch);
  }
}

/* Runs differ in length, so threads take their vectors in turn. */
static void RunShifts(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  FMMSeriesShifts       job = *(const FMMSeriesShifts *)ctx;
  const FMMSeriesMicro *micro =
    FMMSeriesMicroGet(plan->backend->isa, (PetscBool)(job.kind == FMM_SHIFT_M2L && plan->accuracy.far.single));

  for (job.runs.start = section * micro->lanes; job.runs.start < job.list->runs.n;
       job.runs.start += plan->threads * micro->lanes) {
    job.runs.n = PetscMin(micro->lanes, job.list->runs.n - job.runs.start);
    thread->flops += micro->shift(&job, ScratchOf(plan, section));
  }
}

static PetscErrorCode Shift(FMMPlan plan, FMMShiftKind kind, const FMMShiftList *list)
{
  const FMMSeriesShifts job = {.series   = plan->far,
                               .formula  = plan->kernel.formula,
                               .columns  = plan->columns,
                               .log_unit = plan->kernel.parameters.log_unit,
                               .kind     = kind,
                               .list     = list,
                               .from     = kind == FMM_SHIFT_L2L ? plan->locals : plan->multipoles,
                               .to       = kind == FMM_SHIFT_M2M ? plan->multipoles : plan->locals};

  return list->runs.n ? FMMRunSections(plan, RunShifts, &job) : PETSC_SUCCESS;
}

static PetscErrorCode Upward(FMMPlan plan)
{
  const FMMSeries *series = plan->far;

  PetscFunctionBegin;
  PetscCall(FMMZeroExpansions(plan));
  PetscCall(FMMRunSections(plan, RunPoints, &(PointPass){&plan->p2m, &plan->sources[FMM_OWN], plan->multipoles, 0}));
  for (int level = FMM_SERIES_LEVELS - 1; level >= 0; level--)
    PetscCall(Shift(plan, FMM_SHIFT_M2M, &series->m2m[level]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode XList(FMMPlan plan, int place)
{
  return FMMRunSections(plan, RunPoints, &(PointPass){&plan->p2l[place], &plan->sources[place], plan->locals, 1});
}

static PetscErrorCode VList(FMMPlan plan, int place)
{
  return Shift(plan, FMM_SHIFT_M2L, &((const FMMSeries *)plan->far)->m2l[place]);
}

static PetscErrorCode WList(FMMPlan plan)
{
  return FMMRunSections(plan, RunPoints, &(PointPass){&plan->m2p, &plan->targets, plan->multipoles, 1});
}

static PetscErrorCode Downward(FMMPlan plan)
{
  const FMMSeries *series = plan->far;

  PetscFunctionBegin;
  for (int level = 0; level < FMM_SERIES_LEVELS; level++) PetscCall(Shift(plan, FMM_SHIFT_L2L, &series->l2l[level]));
  PetscCall(FMMRunSections(plan, RunPoints, &(PointPass){&plan->l2p, &plan->targets, plan->locals, 0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMPasses FMMSeriesPasses = {"series", SetUp, Destroy, Upward, XList, VList, WList, Downward};
