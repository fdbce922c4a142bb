/* The series method: its lists of translations, each with the least order that its pair of boxes needs. */
#include "backend/variants.h"
#include "farfield/series/convergence.h"

/* Runs are sorted by length only this far, which keeps their sources in cache. */
#define WINDOW 256

_Static_assert(FMM_SERIES_LEVELS == FMM_MAX_LEVEL, "A series has lists for each level of a tree");

static PetscBool Serves(PETSC_UNUSED FMMPointSet point_set, const FMMPlanInput *input)
{
  return (PetscBool)(input->kernel.formula.cls->green == FMM_GREEN_HARMONIC);
}

static PetscErrorCode Expand(FMMPlan plan, const FMMPlanInput *input, PETSC_UNUSED FMMLists *lists)
{
  FMMSeries *series;

  PetscFunctionBegin;
  PetscCall(PetscNew(&series));
  plan->far       = series;
  series->dim     = plan->distributed->point_set->dim;
  series->order   = plan->accuracy.order;
  series->theta   = input->rule.theta;
  series->pitch   = (int)FMMRoundUp(FMMSeriesSize(series->dim, series->order), FMM_PRODUCT_ROWS);
  plan->slot_size = (size_t)plan->columns * FMMFieldCount(plan->kernel.formula) * series->pitch;
  FMMSeriesTablesFill(series->dim, &series->tables);
  PetscCall(FMMKernelGetJetMaps(&plan->kernel, &series->tables.source_jets, &series->tables.target_jets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inserts it in the target's run, which must be the last if there is one. */
static PetscErrorCode AddShift(FMMShiftList *list, PetscInt to, PetscInt from, int order)
{
  PetscFunctionBegin;
  if (!list->runs.n || list->runs.at[list->runs.n - 1].to != to)
    FMMArrayPush(&list->runs, (FMMShiftRun){to, list->from.n, 0});
  FMMShiftRun *run = &list->runs.at[list->runs.n - 1];
  PetscInt     i   = run->first + run->n++;

  FMMArrayPush(&list->from, from);
  FMMArrayPush(&list->orders, 0);
  for (; i > run->first && list->orders.at[i - 1] < order; i--) {
    list->from.at[i]   = list->from.at[i - 1];
    list->orders.at[i] = list->orders.at[i - 1];
  }
  list->from.at[i]   = from;
  list->orders.at[i] = (uint8_t)order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int LongerFirst(const void *first, const void *second)
{
  const FMMShiftRun *a = first, *b = second;

  return a->n != b->n ? (a->n < b->n ? 1 : -1) : (a->to > b->to) - (a->to < b->to);
}

static void SortRuns(FMMShiftList *list)
{
  for (PetscInt first = 0; first < list->runs.n; first += WINDOW)
    qsort(list->runs.at + first, PetscMin(WINDOW, list->runs.n - first), sizeof(FMMShiftRun), LongerFirst);
}

static PetscErrorCode ListTransfer(FMMPlan plan, const FMMTransferList *transfer, PetscBool up, FMMShiftList lists[])
{
  PetscFunctionBegin;
  for (const FMMTransfer *k = transfer->items.at; k < transfer->items.at + transfer->items.n; k++)
    for (int c = 0; c < 8; c++)
      if (k->child[c] != FMM_NO_BOX)
        PetscCall(AddShift(&lists[FMMPlanBox(plan, k->parent)->octant.level], up ? k->parent : k->child[c],
                           up ? k->child[c] : k->parent, plan->accuracy.order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double ListBytes(const FMMShiftList *list)
{
  return FMMArrayBytes(&list->runs) + FMMArrayBytes(&list->from) + FMMArrayBytes(&list->orders);
}

/* Counts a point once for each series that it meets. */
static double CountPoints(FMMPlan plan)
{
  const FMMPointList *lists[] = {&plan->p2m, &plan->p2l[FMM_OWN], &plan->p2l[FMM_GHOST], &plan->m2p, &plan->l2p};
  double              points  = 0;

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(lists); i++) points += FMMPointListTotal(lists[i]);
  return points;
}

static PetscErrorCode List(FMMPlan plan, const FMMLists *lists, const int used[])
{
  const FMMTree  *tree   = &plan->distributed->tree;
  const PetscInt *slot   = plan->exchange.slot;
  FMMSeries      *series = plan->far;
  uint8_t        *orders;

  PetscFunctionBegin;
  PetscCall(FMMBufferCreate(plan->nslots[0], &series->frames));
  for (PetscInt b = 0; b < tree->boxes.n; b++)
    if (slot[b] != FMM_NO_BOX) series->frames[slot[b]] = FMMTreeFrame(tree, b);
  PetscCall(FMMPlanSweeps(plan, NULL, lists, used));
  PetscCall(ListTransfer(plan, &plan->m2m, PETSC_TRUE, series->m2m));
  PetscCall(ListTransfer(plan, &plan->l2l, PETSC_FALSE, series->l2l));
  PetscCall(FMMSeriesChooseOrders(plan->distributed->point_set->comm, tree, plan->source_set, plan->kernel.formula,
                                  &plan->accuracy, lists, &orders));
  for (PetscInt i = 0; i < lists->m.n; i++) {
    const FMMBoxPair p = lists->m.at[i];

    PetscCall(AddShift(&series->m2l[FMMBoxIsWhollyLocal(FMMPlanBox(plan, p.source)) ? FMM_OWN : FMM_GHOST], p.target,
                       slot[p.source], orders[i]));
  }
  double row = FMMShiftFlops(series->dim, series->order) * 2 * (double)tree->nlocal;

  for (PetscInt i = 0; i < lists->m.n; i++) row += FMMShiftFlops(series->dim, orders[i]);
  plan->load.flops +=
    FMMSlotRows(plan) * row + CountPoints(plan) * FMMSeriesPointFlops(series->dim, series->order, FMMSlotRows(plan), 1);
  PetscCall(PetscFree(orders));
  for (int place = 0; place < 2; place++) {
    SortRuns(&series->m2l[place]);
    plan->load.memory += ListBytes(&series->m2l[place]);
  }
  for (int level = 0; level < FMM_SERIES_LEVELS; level++)
    plan->load.memory += ListBytes(&series->m2m[level]) + ListBytes(&series->l2l[level]);
  plan->load.memory += (double)(sizeof(*series) + plan->nslots[0] * sizeof(FMMFrame));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PruneRuns(const uint8_t wanted[], FMMShiftRuns *runs, FMMShiftRuns *whole)
{
  PetscFunctionBegin;
  if (!wanted) {
    PetscCall(PetscFree(runs->at));
    *runs = *whole;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *whole = *runs;
  *runs  = (FMMShiftRuns){0};
  for (PetscInt i = 0; i < whole->n; i++)
    if (wanted[whole->at[i].to]) FMMArrayPush(runs, whole->at[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prune(FMMPlan plan, const uint8_t wanted[])
{
  FMMSeries *series = plan->far;

  PetscFunctionBegin;
  for (int place = 0; place < 2; place++)
    PetscCall(PruneRuns(wanted, &series->m2l[place].runs, &series->whole_runs[0][place]));
  for (int level = 0; level < FMM_SERIES_LEVELS; level++)
    PetscCall(PruneRuns(wanted, &series->l2l[level].runs, &series->whole_runs[1][level]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(FMMPlan plan, PetscViewer viewer)
{
  const FMMSeries *series  = plan->far;
  double           sums[2] = {0, 0};

  PetscFunctionBegin;
  for (const FMMShiftList *list = series->m2l; list < series->m2l + 2; list++) {
    sums[0] += (double)list->orders.n;
    for (PetscInt i = 0; i < list->orders.n; i++) sums[1] += list->orders.at[i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, plan->distributed->point_set->comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "order: %d, %s series, theta %.2f; %.0f translations of mean order %.1f\n",
                                   series->order, series->dim == 2 ? "complex" : "solid harmonic", series->theta,
                                   sums[0], sums[1] / PetscMax(sums[0], 1)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "precision: near field %s, translations %s\n",
                                   plan->accuracy.near.single ? "single" : "double",
                                   plan->accuracy.far.single ? "single" : "double"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearLists(int n, FMMShiftList lists[])
{
  PetscFunctionBegin;
  for (int i = 0; i < n; i++) {
    PetscCall(PetscFree(lists[i].runs.at));
    PetscCall(PetscFree(lists[i].from.at));
    PetscCall(PetscFree(lists[i].orders.at));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(FMMPlan plan)
{
  FMMSeries *series = plan->far;

  PetscFunctionBegin;
  PetscCall(ClearLists(FMM_SERIES_LEVELS, series->m2m));
  PetscCall(ClearLists(FMM_SERIES_LEVELS, series->l2l));
  PetscCall(ClearLists(2, series->m2l));
  PetscCall(FMMBufferDestroy(&series->frames));
  PetscCall(PetscFree(plan->far));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMMethod FMMMethodSeries = {
  .serves  = Serves,
  .prepare = FMMSeriesPrepare,
  .weigh   = FMMSeriesWeigh,
  .expand  = Expand,
  .list    = List,
  .prune   = Prune,
  .view    = View,
  .destroy = Destroy,
  .passes  = &FMMSeriesPasses,
};
