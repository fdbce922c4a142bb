/* P2M, M2M, P2L, M2P, L2L and L2P of equivalent densities, and the table of their passes. */
#include "grids.h"

/* What a list of points meets. */
typedef struct {
  int       side;    /* FMM_SOURCES for multipole expansions */
  PetscBool inner;   /* the points lie outside the box, and meet its inner nodes */
  PetscBool collect; /* the points are sources */
} Role;

static double *Expansions(FMMPlan plan, int side)
{
  return side == FMM_SOURCES ? FMMWorkOf(plan)->multipoles : FMMWorkOf(plan)->locals;
}

static PetscErrorCode UploadOctant(FMMPlan plan, const FMMNodes *nodes, const double **octant)
{
  double *x;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * nodes->n, &x));
  for (int d = 0; d < 3; d++) PetscCall(PetscArraycpy(x + d * nodes->n, nodes->x + d * 8 * nodes->n, nodes->n));
  PetscCall(FMMDeviceUpload(FMMWorkOf(plan)->device, 3 * nodes->n, x, octant));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static FMMFormula FormulaOf(FMMPlan plan, Role role)
{
  return role.collect ? FMMFormulaToFields(plan->kernel.formula) : FMMFormulaFromFields(plan->kernel.formula);
}

/* A local expansion holds the field times the half-width. */
static FMMPairItem PairItem(FMMPlan plan, Role role, const FMMPointItem *item, FMMRange nodes)
{
  const FMMFormula     f    = FormulaOf(plan, role);
  const FMMParameters *p    = role.inner ? &plan->kernel.parameters : &FMMLevelOfFrame(plan, &item->frame)->check;
  const FMMRange       to   = role.collect ? nodes : item->points;
  const FMMRange       from = role.collect ? item->points : nodes;

  return (FMMPairItem){
    to.start,
    to.n,
    {FMMUnitOf(f, p, &item->frame, FMMFormulaDegree(f) - (role.collect ? 1 : 0)), (int)from.start, (int)from.n}};
}

/* `box` gives each slot its number in the batch, counted from 1; it is left zero. */
static PetscErrorCode AddPointBatch(FMMPlan plan, Role role, const FMMPointList *list, const FMMBasis *basis,
                                    PetscInt box[], FMMPointBatches *batches)
{
  const FMMNodes *nodes = role.inner ? &basis->inner : &basis->check;
  FMMDeviceWork  *work  = FMMWorkOf(plan);
  FMMPairItems    items = {0};
  FMMArray(int) slots   = {0};
  /* In W and X lists the points can be any number of half-widths away, which needs double precision. */
  FMMPointBatch batch = {.basis = basis, .single = (PetscBool)(!role.inner && plan->accuracy.far.single)};

  PetscFunctionBegin;
  for (const FMMPointItem *item = list->items.at; item < list->items.at + list->items.n; item++) {
    if (FMMLevelOfFrame(plan, &item->frame)->basis[role.side] != basis) continue;
    if (!box[item->slot]) {
      FMMArrayPush(&slots, (int)item->slot);
      box[item->slot] = slots.n;
    }
    FMMArrayPush(&items, PairItem(plan, role, item, (FMMRange){(box[item->slot] - 1) * 8 * nodes->n, 8 * nodes->n}));
  }
  for (PetscInt i = 0; i < slots.n; i++) box[slots.at[i]] = 0;
  FMMDeviceCheckCount(work->device, (PetscInt64)slots.n * 8 * nodes->n);
  PetscCall(FMMJobListCreate(work->device, &items, FMMPairJobShape(plan, FormulaOf(plan, role)), &batch.jobs));
  PetscCall(FMMSlotMoveCreate(plan, basis, Expansions(plan, role.side), slots.n, slots.at, &batch.slots));
  PetscCall(PetscFree(slots.at));
  PetscCall((role.collect ? FMMAnalysisUpload : FMMSynthesisUpload)(plan, basis, nodes, &batch.matrix));
  FMMReserveBatch(plan, &batch.slots, &batch.matrix);
  batch.nodes =
    (FMMNodeMove){.shape = batch.slots.shape, .n = batch.slots.n, .entries = nodes->entries.n, .nodes = nodes->n};
  PetscCall(UploadOctant(plan, nodes, &batch.nodes.octant));
  FMMArrayPush(batches, batch);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One batch for each basis. */
static PetscErrorCode ListPoints(FMMPlan plan, Role role, const FMMPointList *list, FMMPointBatches *batches)
{
  PetscInt *box;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(plan->nslots[0], &box));
  for (PetscInt i = 0; i < list->items.n; i++) {
    const FMMBasis *basis = FMMLevelOfFrame(plan, &list->items.at[i].frame)->basis[role.side];
    PetscInt        known = 0;

    while (known < batches->n && batches->at[known].basis != basis) known++;
    if (known == batches->n) PetscCall(AddPointBatch(plan, role, list, basis, box, batches));
  }
  PetscCall(PetscFree(box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTransferBatch(FMMPlan plan, int side, const FMMTransferOperator *transfer_operator, PetscInt n,
                                       const FMMTransfer transfer[], FMMTransferBatches *batches)
{
  FMMTransferBatch batch;
  int             *parents, *children;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &parents, 8 * n, &children));
  for (PetscInt i = 0; i < n; i++) {
    parents[i] = (int)transfer[i].parent;
    for (int c = 0; c < 8; c++)
      children[8 * i + c] = transfer[i].child[c] == FMM_NO_BOX ? -1 : (int)transfer[i].child[c];
  }
  PetscCall(FMMSlotMoveCreate(plan, transfer_operator->parent, Expansions(plan, side), n, parents, &batch.parents));
  batch.children =
    (FMMChildMove){batch.parents.shape, Expansions(plan, side), .n = (int)n,
                   .coefficients = transfer_operator->child->n, .pitch = transfer_operator->child->pitch};
  PetscCall(FMMDeviceUpload(FMMWorkOf(plan)->device, 8 * n, children, &batch.children.children));
  PetscCall(PetscFree2(parents, children));
  PetscCall(FMMTransferOperatorUpload(plan, transfer_operator, (PetscBool)(side == FMM_SOURCES), &batch.matrix));
  FMMReserveBatch(plan, &batch.parents, &batch.matrix);
  FMMArrayPush(batches, batch);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListTransfer(FMMPlan plan, int side, const FMMTransferList *list, FMMTransferBatches *batches)
{
  PetscFunctionBegin;
  for (int l = 0; l < FMM_MAX_LEVEL; l++) {
    const PetscInt n = list->level[l + 1] - list->level[l];

    if (n)
      PetscCall(AddTransferBatch(plan, side, FMMPlanLevels(plan)->level[l].transfer_operator[side], n,
                                 list->items.at + list->level[l], batches));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(FMMPlan plan)
{
  const FMMDevice device = FMMWorkOf(plan)->device;
  FMMDeviceGrids *grids;

  PetscFunctionBegin;
  PetscCall(PetscNew(&grids));
  FMMWorkOf(plan)->far = grids;
  FMMDeviceEnter(device);
  PetscCall(FMMLibrariesSetUp(device->gpu));
  PetscCall(ListPoints(plan, (Role){FMM_SOURCES, .collect = PETSC_TRUE}, &plan->p2m, &grids->p2m));
  for (int place = 0; place < 2; place++)
    PetscCall(ListPoints(plan, (Role){FMM_TARGETS, .inner = PETSC_TRUE, .collect = PETSC_TRUE}, &plan->p2l[place],
                         &grids->p2l[place]));
  PetscCall(ListPoints(plan, (Role){FMM_SOURCES, .inner = PETSC_TRUE}, &plan->m2p, &grids->m2p));
  PetscCall(ListPoints(plan, (Role){.side = FMM_TARGETS}, &plan->l2p, &grids->l2p));
  PetscCall(ListTransfer(plan, FMM_SOURCES, &plan->m2m, &grids->m2m));
  PetscCall(ListTransfer(plan, FMM_TARGETS, &plan->l2l, &grids->l2l));
  PetscCall(FMMDeviceVListSetUp(plan));
  for (int i = 0; i < 2; i++) PetscCall(FMMDeviceAllocate(device, grids->length, &grids->buffers[i]));
  PetscCall(FMMDeviceLeave(device));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(FMMPlan plan)
{
  FMMDeviceWork  *work  = FMMWorkOf(plan);
  FMMDeviceGrids *grids = work->far;

  PetscFunctionBegin;
  if (!grids) PetscFunctionReturn(PETSC_SUCCESS);
  FMMPointBatches *lists[] = {&grids->p2m, &grids->p2l[FMM_OWN], &grids->p2l[FMM_GHOST], &grids->m2p, &grids->l2p};

  PetscCall(PetscFree(grids->m2l.at));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(lists); i++) PetscCall(PetscFree(lists[i]->at));
  PetscCall(PetscFree(grids->m2m.at));
  PetscCall(PetscFree(grids->l2l.at));
  PetscCall(PetscFree(work->far));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The batch's nodes, whose values lie in the second buffer, as a side of a pair sum. */
static FMMDeviceSide NodeSide(FMMPlan plan, const FMMPointBatch *batch, FMMNodeMove *move)
{
  *move        = batch->nodes;
  move->batch  = FMMGridsOf(plan)->buffers[0];
  move->values = FMMGridsOf(plan)->buffers[1];
  return (FMMDeviceSide){.x = move->octant, .values = move->values, .nodes = 8 * move->nodes};
}

/* Sources to potentials at the nodes, and those to coefficients. */
static PetscErrorCode Collect(FMMPlan plan, const FMMPointBatches *batches, int place)
{
  FMMDeviceWork *work = FMMWorkOf(plan);
  FMMDeviceSum   sum  = {FMMFormulaToFields(plan->kernel.formula), plan->columns, .parameters = plan->kernel.parameters,
                         .replace = 1, .sources = work->sources[place]};
  FMMNodeMove    move;

  PetscFunctionBegin;
  for (const FMMPointBatch *batch = batches->at; batch < batches->at + batches->n; batch++) {
    sum.targets = NodeSide(plan, batch, &move);
    PetscCall(FMMJobListRun(work->device, FMM_STREAM_FAR, &batch->jobs, batch->single, sum));
    FMMTry(work->device, FMMLaunchNodesToBatch(&move, FMMFarStream(plan)));
    PetscCall(FMMMultiplyIntoSlots(plan, batch->slots, &batch->matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coefficients to densities at the nodes, and those to targets. */
static PetscErrorCode Evaluate(FMMPlan plan, const FMMPointBatches *batches)
{
  FMMDeviceWork *work = FMMWorkOf(plan);
  FMMDeviceSum sum = {FMMFormulaFromFields(plan->kernel.formula), plan->columns, .parameters = plan->kernel.parameters,
                      .targets = work->targets};
  FMMNodeMove  move;

  PetscFunctionBegin;
  for (const FMMPointBatch *batch = batches->at; batch < batches->at + batches->n; batch++) {
    sum.sources = NodeSide(plan, batch, &move);
    PetscCall(FMMMultiplyFromSlots(plan, batch->slots, &batch->matrix));
    FMMTry(work->device, FMMLaunchBatchToNodes(&move, FMMFarStream(plan)));
    PetscCall(FMMJobListRun(work->device, FMM_STREAM_FAR, &batch->jobs, batch->single, sum));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Upward(FMMPlan plan)
{
  const FMMDeviceGrids *grids = FMMGridsOf(plan);

  PetscFunctionBegin;
  PetscCall(Collect(plan, &grids->p2m, FMM_OWN));
  for (PetscInt i = grids->m2m.n - 1; i >= 0; i--) {
    FMMTransferBatch transfer = grids->m2m.at[i];

    transfer.children.batch = grids->buffers[0];
    FMMTry(FMMWorkOf(plan)->device, FMMLaunchChildrenToBatch(&transfer.children, FMMFarStream(plan)));
    PetscCall(FMMMultiplyIntoSlots(plan, transfer.parents, &transfer.matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Downward(FMMPlan plan)
{
  const FMMDeviceGrids *grids = FMMGridsOf(plan);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < grids->l2l.n; i++) {
    FMMTransferBatch transfer = grids->l2l.at[i];

    transfer.children.batch = grids->buffers[0];
    PetscCall(FMMMultiplyFromSlots(plan, transfer.parents, &transfer.matrix));
    FMMTry(FMMWorkOf(plan)->device, FMMLaunchBatchToChildren(&transfer.children, FMMFarStream(plan)));
  }
  PetscCall(Evaluate(plan, &grids->l2p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode XList(FMMPlan plan, int place)
{
  return Collect(plan, &FMMGridsOf(plan)->p2l[place], place);
}

static PetscErrorCode WList(FMMPlan plan)
{
  return Evaluate(plan, &FMMGridsOf(plan)->m2p);
}

const FMMPasses FMMDeviceGridPasses = {"kifmm", SetUp, Destroy, Upward, XList, FMMDeviceVList, WList, Downward};
