/* Between points and expansions, and between parents and children. */
#include "farfield/kifmm/cpu/passes.h"

/* Half-widths from a box within which its inner nodes may use single precision. */
#define SINGLE_REACH 20

typedef struct {
  const FMMPointList   *list;
  const FMMPointPlanes *points;
  int                   side;  /* FMM_SOURCES for multipole expansions */
  PetscBool             inner; /* the points lie outside the box, and meet its inner nodes */
} PointPass;

/* Consecutive items that have one basis. */
typedef struct {
  const FMMPointItem *items;
  PetscInt            count;
  const FMMBasis     *basis;
  const FMMNodes     *nodes;
} Batch;

/* The pair loops take moments about each node, and expansions about the centre. Rows are [column][field][node]. */
static void MoveMoments(FMMPlan plan, const FMMNodes *nodes, PetscBool to_center, double rows[])
{
  const size_t n = (size_t)8 * nodes->n;

  if (!plan->kernel.formula.cls->moments) return;
  for (int c = 0; c < plan->columns; c++, rows += 4 * n) {
#pragma omp simd
    for (size_t i = 0; i < n; i++)
      rows[3 * n + i] = nodes->x[i] * rows[i] + nodes->x[n + i] * rows[n + i] + nodes->x[2 * n + i] * rows[2 * n + i] +
                        (to_center ? 1 : -1) * rows[3 * n + i];
  }
}

/* to[j][i] = from[i][j] for m by n; with one row or column, no copy is needed. */
static double *Transposed(size_t m, size_t n, double *from, double *to)
{
  if (m == 1 || n == 1) return from;
  for (size_t i = 0; i < m; i++)
    for (size_t j = 0; j < n; j++) to[j * m + i] = from[i * n + j];
  return to;
}

static double *Expansions(FMMPlan plan, int side)
{
  return side == FMM_SOURCES ? plan->multipoles : plan->locals;
}

static Batch TakeBatch(FMMPlan plan, const PointPass *pass, PetscInt first, PetscInt end)
{
  const PetscInt most  = PetscMin(FMMGridWorkOf(plan)->batch / FMMSlotRows(plan), end - first);
  Batch          batch = {.items = pass->list->items.at + first, .count = 1};

  batch.basis = FMMLevelOfFrame(plan, &batch.items->frame)->basis[pass->side];
  batch.nodes = pass->inner ? &batch.basis->inner : &batch.basis->check;
  while (batch.count < most && FMMLevelOfFrame(plan, &batch.items[batch.count].frame)->basis[pass->side] == batch.basis)
    batch.count++;
  return batch;
}

static double Farthest(const FMMPointPlanes *set, const FMMPointItem *item)
{
  double farthest = 0;

  for (size_t d = 0; d < 3; d++) {
    const double *x = set->x + d * set->n + item->points.start;

#pragma omp simd reduction(max : farthest)
    for (PetscInt i = 0; i < item->points.n; i++) farthest = PetscMax(farthest, fabs(x[i] - item->frame.center[d]));
  }
  return farthest / item->frame.half_width;
}

/* In W and X lists the points can be any number of half-widths away, and distant ones need double precision. */
static void RunNodeSum(FMMPlan plan, const PointPass *pass, const FMMPointItem *item, FMMPairSum *sum,
                       FMMThread *thread)
{
  FMMArithmetic inner = FMMPlanLevels(plan)->accuracy.inner;

  if (pass->inner && inner.single) inner.single = (PetscBool)(Farthest(pass->points, item) <= SINGLE_REACH);
  if (pass->inner) FMMRunPairSum(plan, inner, sum, thread);
  else FMMRunPairSumWith(plan, &FMMLevelOfFrame(plan, &item->frame)->check, plan->accuracy.far, sum, thread);
}

/* Sources to potentials at the nodes, and those to coefficients. */
static void CollectBatch(FMMPlan plan, const PointPass *pass, Batch batch, FMMThread *thread)
{
  const FMMNodes      *nodes      = batch.nodes;
  const FMMGridMicro  *micro      = FMMGridMicroGet(plan->backend->isa, PETSC_FALSE);
  const int            rows       = FMMSlotRows(plan);
  const int            planes     = rows * nodes->entries.n;
  const size_t         n          = (size_t)8 * nodes->n;
  const size_t         length     = FMMBasisLength(batch.basis);
  const FMMRange       all        = {0, (PetscInt)n};
  const FMMPointPlanes potentials = {all.n, nodes->x, NULL, FMMScratchOf(thread)->nodes};
  FMMPairSum           sum        = {.formula = FMMFormulaToFields(plan->kernel.formula),
                                     .targets = &potentials,
                                     .sources = pass->points,
                                     .to      = {&all, 1, PETSC_TRUE}};

  for (PetscInt i = 0; i < batch.count; i++) {
    sum.frame  = batch.items[i].frame;
    sum.factor = PetscPowRealInt(1 / sum.frame.half_width, FMMFormulaDegree(sum.formula) - 1);
    sum.from   = (FMMPairSide){&batch.items[i].points, 1, PETSC_FALSE};
    memset(FMMScratchOf(thread)->nodes, 0, planes * n * sizeof(double));
    RunNodeSum(plan, pass, &batch.items[i], &sum, thread);
    double *values = Transposed(FMMTargetEntries(sum.formula) * n, plan->columns, FMMScratchOf(thread)->nodes,
                                FMMScratchOf(thread)->nodes + planes * n);

    MoveMoments(plan, nodes, PETSC_TRUE, values);
    for (int p = 0; p < planes; p++)
      micro->butterfly(nodes->n, values + p * n, nodes->n,
                       FMMScratchOf(thread)->in + (i * planes + p) * 8 * nodes->pitch, nodes->pitch);
  }
  FMMRunAnalysis(plan, batch.count * rows, batch.basis, nodes, PETSC_FALSE, thread);
  for (PetscInt i = 0; i < batch.count * rows; i++)
    FMMAddScaled(length, 1, FMMScratchOf(thread)->out + i * length,
                 FMMSlotRow(plan, Expansions(plan, pass->side), batch.items[i / rows].slot, (int)(i % rows)));
  thread->flops += (double)batch.count * planes * 3 * (double)n;
}

/* Coefficients to densities at the nodes, and those to targets. */
static void EvaluateBatch(FMMPlan plan, const PointPass *pass, Batch batch, FMMThread *thread)
{
  const FMMNodes     *nodes     = batch.nodes;
  const FMMGridMicro *micro     = FMMGridMicroGet(plan->backend->isa, PETSC_FALSE);
  const int           rows      = FMMSlotRows(plan);
  const int           planes    = rows * nodes->entries.n;
  const size_t        n         = (size_t)8 * nodes->n;
  const size_t        length    = FMMBasisLength(batch.basis);
  const FMMRange      all       = {0, (PetscInt)n};
  FMMPointPlanes      densities = {all.n, nodes->x, NULL, NULL};
  FMMPairSum          sum       = {.formula = FMMFormulaFromFields(plan->kernel.formula),
                                   .targets = pass->points,
                                   .sources = &densities,
                                   .from    = {&all, 1, PETSC_TRUE}};

  for (PetscInt i = 0; i < batch.count * rows; i++)
    memcpy(FMMScratchOf(thread)->in + i * length,
           FMMSlotRow(plan, Expansions(plan, pass->side), batch.items[i / rows].slot, (int)(i % rows)),
           length * sizeof(double));
  FMMRunSynthesis(plan, batch.count * rows, batch.basis, nodes, thread);
  for (PetscInt i = 0; i < batch.count; i++) {
    for (int p = 0; p < planes; p++)
      micro->butterfly(nodes->n, FMMScratchOf(thread)->out + (i * planes + p) * 8 * nodes->pitch, nodes->pitch,
                       FMMScratchOf(thread)->nodes + p * n, nodes->n);
    MoveMoments(plan, nodes, PETSC_FALSE, FMMScratchOf(thread)->nodes);
    densities.values = Transposed(plan->columns, FMMSourceEntries(sum.formula) * n, FMMScratchOf(thread)->nodes,
                                  FMMScratchOf(thread)->nodes + planes * n);
    sum.frame        = batch.items[i].frame;
    sum.factor       = PetscPowRealInt(1 / sum.frame.half_width, FMMFormulaDegree(sum.formula));
    sum.to           = (FMMPairSide){&batch.items[i].points, 1, PETSC_FALSE};
    RunNodeSum(plan, pass, &batch.items[i], &sum, thread);
  }
  thread->flops += (double)batch.count * planes * 3 * (double)n;
}

static void RunPoints(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const PointPass *pass = ctx;

  for (PetscInt first = pass->list->sections[section], end = pass->list->sections[section + 1]; first < end;) {
    const Batch batch = TakeBatch(plan, pass, first, end);

    if (pass->points == &plan->targets) EvaluateBatch(plan, pass, batch, thread);
    else CollectBatch(plan, pass, batch, thread);
    first += batch.count;
  }
}

/* One product serves a whole family: see FMMTransferOperator. */
typedef struct {
  int side, level;
} TransferPass;

/* Child c is mirror 7 - c; its centre from its parent's, in its own half-widths. */
static void ChildOffset(int c, double sign, double delta[3])
{
  for (int d = 0; d < 3; d++) delta[d] = c >> d & 1 ? sign : -sign;
}

static void GatherChildren(FMMPlan plan, const FMMTransfer *transfer, int r, size_t length, double W[])
{
  const FMMFormula f     = plan->kernel.formula;
  const size_t     pitch = FMMPlanLevels(plan)->row;
  const int        field = r % FMMFieldCount(plan->kernel.formula);

  for (int c = 0; c < 8; c++) {
    double *row = W + (7 - c) * length, delta[3];

    memset(row, 0, length * sizeof(double));
    if (transfer->child[c] == FMM_NO_BOX) continue;
    const double *child = FMMSlotRow(plan, plan->multipoles, transfer->child[c], r);

    FMMAddScaled(length, FMMFieldIsMoment(f, field) ? 0.5 : 1, child, row);
    ChildOffset(c, 0.5, delta);
    if (FMMFieldIsMoment(f, field))
      for (int j = 0; j < field; j++)
        FMMAddScaled(length, FMMMomentWeight(f, j, delta), child - (field - j) * pitch, row);
  }
  FMMGridMicroGet(plan->backend->isa, PETSC_FALSE)->butterfly((int)length, W, length, W, length);
}

static void ScatterChildren(FMMPlan plan, const FMMTransfer *transfer, int r, size_t length, double W[])
{
  const FMMFormula f     = plan->kernel.formula;
  const size_t     pitch = FMMPlanLevels(plan)->row;
  const int        field = r % FMMFieldCount(plan->kernel.formula);

  FMMGridMicroGet(plan->backend->isa, PETSC_FALSE)->butterfly((int)length, W, length, W, length);
  for (int c = 0; c < 8; c++) {
    if (transfer->child[c] == FMM_NO_BOX) continue;
    double *child = FMMSlotRow(plan, plan->locals, transfer->child[c], r), delta[3];

    /* The half-width halves, and moments double in its units. */
    FMMAddScaled(length, FMMFieldIsMoment(f, field) ? 1 : 0.5, W + (7 - c) * length, child);
    ChildOffset(c, -0.5, delta);
    const double weight = FMMMomentWeight(f, field, delta);

    if (weight != 0) FMMAddScaled(length, weight, W + (7 - c) * length, child + (FMM_MOMENT_FIELD - field) * pitch);
  }
}

/* Between m rows of parents and the transforms W of their children's. */
static void MultiplyTransfer(FMMPlan plan, const FMMTransferOperator *transfer_operator, int up, PetscInt m,
                             double parents[], double W[], FMMThread *thread)
{
  const FMMGridMicro *micro = FMMGridMicroGet(plan->backend->isa, PETSC_FALSE);
  const FMMBasis     *above = transfer_operator->parent, *below = transfer_operator->child;
  const int           blocks       = above->green.blocks;
  const size_t        length       = FMMBasisLength(above);
  const size_t        child_length = FMMBasisLength(below);

  for (int a = 0; a < blocks; a++)
    for (int g = 0; g < 8; g++) {
      const size_t pair   = 8 * a + g;
      double      *family = W + g * child_length + FMMTransferBlock(blocks, a, g) * below->pitch;
      double      *parent = parents + a * above->pitch;

      if (up)
        micro->product(m, above->pitch, below->n, family, 8 * child_length, 1,
                       transfer_operator->to_parent + pair * below->n * above->pitch, above->pitch, parent, length,
                       g > 0);
      else
        micro->product(m, below->pitch, above->n, parent, length, 1,
                       transfer_operator->to_child + pair * above->n * below->pitch, below->pitch, family,
                       8 * child_length, 0);
    }
  thread->flops += 8.0 * blocks * (double)m * below->n * (2 * above->n + 5);
}

static void RunTransfer(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const TransferPass        *pass              = ctx;
  const FMMTransferOperator *transfer_operator = FMMPlanLevels(plan)->level[pass->level].transfer_operator[pass->side];
  const int                  up                = pass->side == FMM_SOURCES;
  const int                  rows              = FMMSlotRows(plan);
  const int                  batch             = FMMGridWorkOf(plan)->batch / rows;
  const FMMTransferList     *list              = up ? &plan->m2m : &plan->l2l;
  const size_t               length            = FMMBasisLength(transfer_operator->parent);
  const size_t               child_length      = FMMBasisLength(transfer_operator->child);
  const PetscInt             start             = list->level[pass->level];
  const PetscInt             size              = list->level[pass->level + 1] - start;
  double                    *parents           = FMMScratchOf(thread)->in;
  double                    *W                 = FMMScratchOf(thread)->out;

  for (PetscInt first = FMMShare(plan, size, section), end = FMMShare(plan, size, section + 1); first < end;
       first += batch) {
    const FMMTransfer *transfer = list->items.at + start + first;
    const PetscInt     m        = PetscMin(batch, end - first) * rows;

    for (PetscInt i = 0; i < m; i++) {
      if (up) GatherChildren(plan, &transfer[i / rows], (int)(i % rows), child_length, W + i * 8 * child_length);
      else
        memcpy(parents + i * length, FMMSlotRow(plan, plan->locals, transfer[i / rows].parent, (int)(i % rows)),
               length * sizeof(double));
    }
    MultiplyTransfer(plan, transfer_operator, up, m, parents, W, thread);
    for (PetscInt i = 0; i < m; i++) {
      if (up)
        memcpy(FMMSlotRow(plan, plan->multipoles, transfer[i / rows].parent, (int)(i % rows)), parents + i * length,
               length * sizeof(double));
      else ScatterChildren(plan, &transfer[i / rows], (int)(i % rows), child_length, W + i * 8 * child_length);
    }
  }
}

PetscErrorCode FMMPassUpward(FMMPlan plan)
{
  PetscFunctionBegin;
  PetscCall(FMMZeroExpansions(plan));
  PetscCall(
    FMMRunSections(plan, RunPoints, &(PointPass){&plan->p2m, &plan->sources[FMM_OWN], FMM_SOURCES, PETSC_FALSE}));
  for (int level = FMM_MAX_LEVEL - 1; level >= 0; level--)
    if (plan->m2m.level[level + 1] > plan->m2m.level[level])
      PetscCall(FMMRunSections(plan, RunTransfer, &(TransferPass){FMM_SOURCES, level}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPassDownward(FMMPlan plan)
{
  PetscFunctionBegin;
  for (int level = 0; level < FMM_MAX_LEVEL; level++)
    if (plan->l2l.level[level + 1] > plan->l2l.level[level])
      PetscCall(FMMRunSections(plan, RunTransfer, &(TransferPass){FMM_TARGETS, level}));
  PetscCall(FMMRunSections(plan, RunPoints, &(PointPass){&plan->l2p, &plan->targets, FMM_TARGETS, PETSC_FALSE}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPassXList(FMMPlan plan, int place)
{
  return FMMRunSections(plan, RunPoints,
                        &(PointPass){&plan->p2l[place], &plan->sources[place], FMM_TARGETS, PETSC_TRUE});
}

PetscErrorCode FMMPassWList(FMMPlan plan)
{
  return FMMRunSections(plan, RunPoints, &(PointPass){&plan->m2p, &plan->targets, FMM_SOURCES, PETSC_TRUE});
}
