/* Between points and expansions, and between parents and children. */
#include "cpu/passes.h"

typedef struct {
  const FMMPointList *list;
  const FMMPointSet  *points;
  const FMMNodes     *nodes;
  FMMArithmetic       arithmetic;
  double             *expansions;
} PointPass;

static int BoxRows(FMMPlan plan)
{
  return FMMFieldCount(plan->kernel.formula) * plan->columns;
}

/* The pair loops take Stokes' moments about each node, and expansions about the centre. Rows are [column][field][node]. */
static void MoveMoments(FMMPlan plan, const FMMNodes *nodes, PetscBool to_center, double rows[])
{
  const size_t n = (size_t)8 * nodes->n;

  for (int c = 0; plan->kernel.formula.family == FMM_STOKES && c < plan->columns; c++, rows += 4 * n) {
#pragma omp simd
    for (size_t i = 0; i < n; i++)
      rows[3 * n + i] = nodes->x[i] * rows[i] + nodes->x[n + i] * rows[n + i] + nodes->x[2 * n + i] * rows[2 * n + i] + (to_center ? 1 : -1) * rows[3 * n + i];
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

/* Sources to potentials at the nodes, and those to coefficients. */
static void Collect(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const PointPass  *pass  = ctx;
  const FMMNodes   *nodes = pass->nodes;
  const FMMMicro   *micro = FMMBackendMicro(plan->backend, PETSC_FALSE);
  const int         rows = BoxRows(plan), batch = ((FMMWork *)plan->work)->batch / rows;
  const size_t      n          = (size_t)8 * nodes->n;
  const FMMRange    all        = {0, (PetscInt)n};
  const FMMPointSet potentials = {all.n, nodes->x, NULL, thread->nodes};
  FMMPairSum        sum = {.formula = FMMFormulaToFields(plan->kernel.formula), .targets = &potentials, .sources = pass->points, .to = {&all, 1, PETSC_TRUE}};

  for (PetscInt first = pass->list->sections[section], end = pass->list->sections[section + 1]; first < end; first += batch) {
    const FMMPointItem *items = pass->list->items.at + first;
    const PetscInt      count = PetscMin(batch, end - first);

    for (PetscInt i = 0; i < count; i++) {
      sum.frame  = items[i].frame;
      sum.factor = PetscPowRealInt(1 / sum.frame.half_width, FMMFormulaDegree(sum.formula) - 1);
      sum.from   = (FMMPairSide){&items[i].points, 1, PETSC_FALSE};
      memset(thread->nodes, 0, rows * n * sizeof(double));
      FMMRunPairSum(plan, pass->arithmetic, &sum, thread);
      double *values = Transposed(FMMFieldCount(sum.formula) * n, plan->columns, thread->nodes, thread->nodes + rows * n);

      MoveMoments(plan, nodes, PETSC_TRUE, values);
      for (int r = 0; r < rows; r++) micro->butterfly(nodes->n, values + r * n, nodes->n, thread->in + (i * rows + r) * 8 * nodes->pitch, nodes->pitch);
    }
    FMMRunClassProduct(plan, count * rows, plan->basis->check.pitch, nodes->n, nodes->pitch, nodes->analysis, thread);
    for (PetscInt i = 0; i < count; i++)
      FMMAddScaled(plan->slot_size, 1, thread->out + i * plan->slot_size, pass->expansions + items[i].slot * plan->slot_size);
    thread->flops += (double)count * rows * 3 * (double)n;
  }
}

/* Coefficients to densities at the nodes, and those to targets. */
static void Evaluate(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const PointPass *pass  = ctx;
  const FMMNodes  *nodes = pass->nodes, *check = &plan->basis->check;
  const FMMMicro  *micro = FMMBackendMicro(plan->backend, PETSC_FALSE);
  const int        rows = BoxRows(plan), batch = ((FMMWork *)plan->work)->batch / rows;
  const size_t     n         = (size_t)8 * nodes->n;
  const FMMRange   all       = {0, (PetscInt)n};
  FMMPointSet      densities = {all.n, nodes->x, NULL, NULL};
  FMMPairSum       sum = {.formula = FMMFormulaFromFields(plan->kernel.formula), .targets = pass->points, .sources = &densities, .from = {&all, 1, PETSC_TRUE}};

  for (PetscInt first = pass->list->sections[section], end = pass->list->sections[section + 1]; first < end; first += batch) {
    const FMMPointItem *items = pass->list->items.at + first;
    const PetscInt      count = PetscMin(batch, end - first);

    for (PetscInt i = 0; i < count; i++)
      memcpy(thread->in + i * plan->slot_size, pass->expansions + items[i].slot * plan->slot_size, plan->slot_size * sizeof(double));
    FMMRunClassProduct(plan, count * rows, nodes->pitch, check->n, check->pitch, nodes->synthesis, thread);
    for (PetscInt i = 0; i < count; i++) {
      for (int r = 0; r < rows; r++) micro->butterfly(nodes->n, thread->out + (i * rows + r) * 8 * nodes->pitch, nodes->pitch, thread->nodes + r * n, nodes->n);
      MoveMoments(plan, nodes, PETSC_FALSE, thread->nodes);
      densities.values = Transposed(plan->columns, FMMFieldCount(sum.formula) * n, thread->nodes, thread->nodes + rows * n);
      sum.frame        = items[i].frame;
      sum.factor       = PetscPowRealInt(1 / sum.frame.half_width, FMMFormulaDegree(sum.formula));
      sum.to           = (FMMPairSide){&items[i].points, 1, PETSC_FALSE};
      FMMRunPairSum(plan, pass->arithmetic, &sum, thread);
    }
    thread->flops += (double)count * rows * 3 * (double)n;
  }
}

/*
  A child is a mirror image of the one in the positive octant, so with W_g the Walsh-Hadamard transform over the 8
  children, class a of the parent is the sum over b of T_ab W_(a xor b)[b]: one product for the whole family.
*/
typedef struct {
  const FMMKinList *list;
  int               level;
} KinPass;

/* Child c is mirror 7 - c; its centre from its parent's, in its own half-widths. */
static void ChildOffset(int c, double sign, double delta[3])
{
  for (int d = 0; d < 3; d++) delta[d] = c >> d & 1 ? sign : -sign;
}

static void GatherChildren(FMMPlan plan, const FMMKin *kin, int r, double W[])
{
  const FMMFamily family = plan->kernel.formula.family;
  const size_t    length = FMMRowLength(plan);
  const int       field  = r % FMMFieldCount(plan->kernel.formula);

  for (int c = 0; c < 8; c++) {
    double *row = W + (7 - c) * length, delta[3];

    memset(row, 0, length * sizeof(double));
    if (kin->child[c] == FMM_NO_BOX) continue;
    const double *child = plan->multipoles + kin->child[c] * plan->slot_size + r * length;

    FMMAddScaled(length, field == FMM_MOMENT_FIELD ? 0.5 : 1, child, row);
    ChildOffset(c, 0.5, delta);
    for (int j = 0; field == FMM_MOMENT_FIELD && j < field; j++) FMMAddScaled(length, FMMMomentWeight(family, j, delta), child - (field - j) * length, row);
  }
  FMMBackendMicro(plan->backend, PETSC_FALSE)->butterfly((int)length, W, length, W, length);
}

static void ScatterChildren(FMMPlan plan, const FMMKin *kin, int r, double W[])
{
  const FMMFamily family = plan->kernel.formula.family;
  const size_t    length = FMMRowLength(plan);
  const int       field  = r % FMMFieldCount(plan->kernel.formula);

  FMMBackendMicro(plan->backend, PETSC_FALSE)->butterfly((int)length, W, length, W, length);
  for (int c = 0; c < 8; c++) {
    if (kin->child[c] == FMM_NO_BOX) continue;
    double *child = plan->locals + kin->child[c] * plan->slot_size + r * length, delta[3];

    /* The half-width halves, and moments double in its units. */
    FMMAddScaled(length, field == FMM_MOMENT_FIELD ? 1 : 0.5, W + (7 - c) * length, child);
    ChildOffset(c, -0.5, delta);
    const double weight = FMMMomentWeight(family, field, delta);

    if (weight != 0) FMMAddScaled(length, weight, W + (7 - c) * length, child + (FMM_MOMENT_FIELD - field) * length);
  }
}

static void RunKin(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const KinPass  *pass  = ctx;
  const FMMMicro *micro = FMMBackendMicro(plan->backend, PETSC_FALSE);
  const int       up = pass->list == &plan->upward, rows = BoxRows(plan), batch = ((FMMWork *)plan->work)->batch / rows;
  const int       n = plan->basis->check.n, pitch = plan->basis->check.pitch;
  const size_t    length = FMMRowLength(plan);
  const PetscInt  start = pass->list->level[pass->level], size = pass->list->level[pass->level + 1] - start;
  double         *parents = thread->in, *W = thread->out;

  for (PetscInt first = FMMShare(plan, size, section), end = FMMShare(plan, size, section + 1); first < end; first += batch) {
    const FMMKin  *kin   = pass->list->items.at + start + first;
    const PetscInt count = PetscMin(batch, end - first), m = count * rows;

    for (PetscInt i = 0; up && i < m; i++) GatherChildren(plan, &kin[i / rows], (int)(i % rows), W + i * 8 * length);
    for (PetscInt i = 0; !up && i < count; i++)
      memcpy(parents + i * plan->slot_size, plan->locals + kin[i].parent * plan->slot_size, plan->slot_size * sizeof(double));
    for (size_t a = 0; a < 8; a++)
      for (size_t b = 0; b < 8; b++) {
        double *family = W + (a ^ b) * length + b * pitch, *parent = parents + a * pitch;

        if (up) micro->product(m, pitch, n, family, 8 * length, 1, plan->basis->to_parent + (8 * a + b) * n * pitch, pitch, parent, length, b > 0);
        else micro->product(m, pitch, n, parent, length, 1, plan->basis->to_child + (8 * a + b) * n * pitch, pitch, family, 8 * length, 0);
      }
    for (PetscInt i = 0; up && i < count; i++)
      memcpy(plan->multipoles + kin[i].parent * plan->slot_size, parents + i * plan->slot_size, plan->slot_size * sizeof(double));
    for (PetscInt i = 0; !up && i < m; i++) ScatterChildren(plan, &kin[i / rows], (int)(i % rows), W + i * 8 * length);
    thread->flops += 64.0 * (double)m * n * (2 * n + 5);
  }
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

PetscErrorCode FMMPassUpward(FMMPlan plan)
{
  const PointPass pass = {&plan->to_multipole, &plan->sources[FMM_OWN], &plan->basis->check, plan->accuracy.far, plan->multipoles};

  PetscFunctionBegin;
  PetscCall(FMMZeroExpansions(plan));
  PetscCall(FMMRunSections(plan, Collect, &pass));
  for (int level = FMM_MAX_LEVEL - 1; level >= 0; level--)
    if (plan->upward.level[level + 1] > plan->upward.level[level]) PetscCall(FMMRunSections(plan, RunKin, &(KinPass){&plan->upward, level}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPassDownward(FMMPlan plan)
{
  const PointPass pass = {&plan->from_local, &plan->targets, &plan->basis->check, plan->accuracy.far, plan->locals};

  PetscFunctionBegin;
  for (int level = 0; level < FMM_MAX_LEVEL; level++)
    if (plan->downward.level[level + 1] > plan->downward.level[level]) PetscCall(FMMRunSections(plan, RunKin, &(KinPass){&plan->downward, level}));
  PetscCall(FMMRunSections(plan, Evaluate, &pass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In W and X lists the points can be any number of half-widths away, which needs double precision. */
static FMMArithmetic InnerArithmetic(FMMPlan plan)
{
  return (FMMArithmetic){PETSC_FALSE, plan->accuracy.far.error / 3};
}

PetscErrorCode FMMPassXList(FMMPlan plan, int place)
{
  return FMMRunSections(plan, Collect, &(PointPass){&plan->to_local[place], &plan->sources[place], &plan->basis->inner, InnerArithmetic(plan), plan->locals});
}

PetscErrorCode FMMPassWList(FMMPlan plan)
{
  return FMMRunSections(plan, Evaluate, &(PointPass){&plan->from_multipole, &plan->targets, &plan->basis->inner, InnerArithmetic(plan), plan->multipoles});
}
