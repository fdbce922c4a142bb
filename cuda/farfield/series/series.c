/* The passes of the series method, on the far stream. */
#include "series.h"
#include "cuda/backend/host.h"
#include "farfield/series/series.h"
#include "cuda/backend/work.h"

/* Expansions to evaluate that are worth a block. */
#define SHORTEST_EVALUATION 8

typedef struct {
  FMMSeriesShift launch;
  double         flops;
} Shifts;

typedef struct {
  FMMSeriesShape shape;
  FMMFrame      *frames;
  FMMJobList     p2m, p2l[2], m2p, l2p;
  Shifts         m2m[FMM_SERIES_LEVELS], l2l[FMM_SERIES_LEVELS], m2l[2];
} Series;

static Series *SeriesOf(FMMPlan plan)
{
  return FMMWorkOf(plan)->far;
}

static PetscErrorCode ListPoints(FMMPlan plan, const FMMPointList *list, PetscBool collect, FMMJobList *jobs)
{
  const FMMJobShape to_slots  = {FMM_WARP, FMM_SHORTEST_JOB, plan->slot_size};
  const FMMJobShape to_points = {FMM_WARP, SHORTEST_EVALUATION,
                                 (size_t)FMMTargetEntries(plan->kernel.formula) * plan->columns};
  FMMPairItems      items     = {0};

  PetscFunctionBegin;
  for (const FMMPointItem *item = list->items.at; item < list->items.at + list->items.n; item++) {
    const FMMRange slot = {item->slot, 1};
    const FMMRange to   = collect ? slot : item->points;
    const FMMRange from = collect ? item->points : slot;

    FMMArrayPush(&items, (FMMPairItem){to.start,
                                       to.n,
                                       {FMMUnitOf(plan->kernel.formula, &plan->kernel.parameters, &item->frame, 0),
                                        (int)from.start, (int)from.n}});
  }
  PetscCall(FMMJobListCreate(FMMWorkOf(plan)->device, &items, collect ? to_slots : to_points, jobs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListShifts(FMMPlan plan, FMMShiftKind kind, const FMMShiftList *list, Shifts *shifts)
{
  const FMMDeviceWork *work = FMMWorkOf(plan);
  FMMSeriesRun        *runs;
  FMMSeriesLink       *links;

  PetscFunctionBegin;
  FMMDeviceCheckCount(work->device, list->from.n);
  shifts->launch = (FMMSeriesShift){.shape    = SeriesOf(plan)->shape,
                                    .kind     = kind,
                                    .nruns    = (int)list->runs.n,
                                    .log_unit = plan->kernel.parameters.log_unit,
                                    .frames   = SeriesOf(plan)->frames,
                                    .from     = kind == FMM_SHIFT_L2L ? work->locals : work->multipoles,
                                    .to       = kind == FMM_SHIFT_M2M ? work->multipoles : work->locals};
  PetscCall(PetscMalloc2(list->runs.n, &runs, list->from.n, &links));
  for (PetscInt i = 0; i < list->runs.n; i++) {
    const FMMShiftRun run = list->runs.at[i];

    runs[i] = (FMMSeriesRun){(int)run.to, (int)run.first, (int)(run.first + run.n)};
  }
  for (PetscInt i = 0; i < list->from.n; i++) {
    links[i] = (FMMSeriesLink){(int)list->from.at[i], list->orders.at[i]};
    shifts->flops += FMMSlotRows(plan) * FMMShiftFlops(plan->distributed->point_set->dim, list->orders.at[i]);
  }
  PetscCall(FMMDeviceUpload(work->device, list->runs.n, runs, &shifts->launch.runs));
  PetscCall(FMMDeviceUpload(work->device, list->from.n, links, &shifts->launch.links));
  PetscCall(PetscFree2(runs, links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(FMMPlan plan)
{
  const FMMDevice       device = FMMWorkOf(plan)->device;
  const FMMSeries      *given  = plan->far;
  const FMMKernelClass *cls    = plan->kernel.formula.cls;
  Series               *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  FMMWorkOf(plan)->far = s;
  FMMDeviceEnter(device);
  s->shape = (FMMSeriesShape){NULL, cls->dim, cls->fields, cls->moments, plan->columns, given->order, given->pitch};
  PetscCall(FMMDeviceUpload(device, 1, &given->tables, &s->shape.tables));
  PetscCall(FMMDeviceUpload(device, plan->nslots[0], given->frames, &s->frames));
  PetscCall(ListPoints(plan, &plan->p2m, PETSC_TRUE, &s->p2m));
  PetscCall(ListPoints(plan, &plan->m2p, PETSC_FALSE, &s->m2p));
  PetscCall(ListPoints(plan, &plan->l2p, PETSC_FALSE, &s->l2p));
  for (int place = 0; place < 2; place++) {
    PetscCall(ListPoints(plan, &plan->p2l[place], PETSC_TRUE, &s->p2l[place]));
    PetscCall(ListShifts(plan, FMM_SHIFT_M2L, &given->m2l[place], &s->m2l[place]));
  }
  for (int level = 0; level < FMM_SERIES_LEVELS; level++) {
    PetscCall(ListShifts(plan, FMM_SHIFT_M2M, &given->m2m[level], &s->m2m[level]));
    PetscCall(ListShifts(plan, FMM_SHIFT_L2L, &given->l2l[level], &s->l2l[level]));
  }
  PetscCall(FMMDeviceLeave(device));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(FMMPlan plan)
{
  return PetscFree(FMMWorkOf(plan)->far);
}

static PetscErrorCode Sum(FMMPlan plan, const FMMJobList *list, const FMMDeviceSide *points, double expansions[],
                          int irregular)
{
  const FMMDevice        device = FMMWorkOf(plan)->device;
  const FMMSeriesTables *tables = &((const FMMSeries *)plan->far)->tables;
  const FMMSeriesSum     sum = {SeriesOf(plan)->shape, irregular,         list->njobs, *points, expansions, list->jobs,
                                list->segments,        list->partial.sums};
  const PetscBool        targets = (PetscBool)(points == &FMMWorkOf(plan)->targets);
  const int              dim     = sum.shape.dim;
  const int jet = FMMJetSize(dim, targets ? tables->target_jets.derivatives : tables->source_jets.derivatives);

  PetscFunctionBegin;
  FMMJobListBegin(device, FMM_STREAM_FAR, list);
  if (targets) {
    FMMTry(device, FMMLaunchSeriesEvaluate(&sum, FMMDeviceStream(device, FMM_STREAM_FAR)));
    FMMJobListEnd(device, FMM_STREAM_FAR, list, *points, FMMTargetEntries(plan->kernel.formula), plan->columns, 0);
  } else {
    FMMTry(device, FMMLaunchSeriesCollect(&sum, FMMDeviceStream(device, FMM_STREAM_FAR)));
    FMMJobListEnd(device, FMM_STREAM_FAR, list, (FMMDeviceSide){.values = expansions}, (int)plan->slot_size, 1, 0);
  }
  PetscCall(FMMHostLogFlops(list->pairs * FMMSeriesPointFlops(dim, sum.shape.order, FMMSlotRows(plan), jet)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Shift(FMMPlan plan, const Shifts *shifts)
{
  const FMMDevice device = FMMWorkOf(plan)->device;

  PetscFunctionBegin;
  if (shifts->launch.kind == FMM_SHIFT_M2L && plan->accuracy.far.single)
    FMMTry(device, FMMLaunchSingleShift(&shifts->launch, FMMDeviceStream(device, FMM_STREAM_FAR)));
  else FMMTry(device, FMMLaunchDoubleShift(&shifts->launch, FMMDeviceStream(device, FMM_STREAM_FAR)));
  PetscCall(FMMHostLogFlops(shifts->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Upward(FMMPlan plan)
{
  FMMDeviceWork *work = FMMWorkOf(plan);

  PetscFunctionBegin;
  PetscCall(Sum(plan, &SeriesOf(plan)->p2m, &work->sources[FMM_OWN], work->multipoles, 0));
  for (int level = FMM_SERIES_LEVELS - 1; level >= 0; level--) PetscCall(Shift(plan, &SeriesOf(plan)->m2m[level]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode XList(FMMPlan plan, int place)
{
  return Sum(plan, &SeriesOf(plan)->p2l[place], &FMMWorkOf(plan)->sources[place], FMMWorkOf(plan)->locals, 1);
}

static PetscErrorCode VList(FMMPlan plan, int place)
{
  return Shift(plan, &SeriesOf(plan)->m2l[place]);
}

static PetscErrorCode WList(FMMPlan plan)
{
  return Sum(plan, &SeriesOf(plan)->m2p, &FMMWorkOf(plan)->targets, FMMWorkOf(plan)->multipoles, 1);
}

static PetscErrorCode Downward(FMMPlan plan)
{
  FMMDeviceWork *work = FMMWorkOf(plan);

  PetscFunctionBegin;
  for (int level = 0; level < FMM_SERIES_LEVELS; level++) PetscCall(Shift(plan, &SeriesOf(plan)->l2l[level]));
  PetscCall(Sum(plan, &SeriesOf(plan)->l2p, &work->targets, work->locals, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMPasses FMMDeviceSeriesPasses = {"series", SetUp, Destroy, Upward, XList, VList, WList, Downward};
