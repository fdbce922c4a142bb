/* The sparse matrix that turns a point sum over the nodes into a boundary integral. A panel's owner computes its columns. */
#include "bie/quadrature/quadrature.h"
#include "bie/sparse.h"

/* Measured against Green's identity, the nodes' own rule errs by less than rho^(-2 order) for a scalar kernel, and by a few times that for a tensor. */
#define TENSOR_SAFETY 0.4

#define MAX_NODES ((FMM_MAX_PANEL_ORDER * FMM_MAX_PANEL_ORDER + 7) / 8 * 8)

typedef struct {
  const FMMCorrectionTask *task;
  FMMCorrectionReport     *report;
  FMMPairs                 near;
  FMMEvaluator             evaluator, exact; /* for the integrals; and for the point sum, whose entries may be far larger */
  FMMIntegrator            integrator;
  PetscInt                 td, sd, bs;  /* bs is the matrix's block size: td = sd, or else 1 */
  PetscInt                 size, first; /* nodes on a panel, and this rank's first */
  double                   tolerance;
  FMMTarget               *targets;
  PetscInt                *rows;
  double                  *integrals, *values;
  double                   squares[2]; /* of the point sum's near entries, and of the integrals */
} Work;

/* Collective: finds the near pairs, unless their matrix would not fit. */
static PetscErrorCode FindPairs(Mat A, Work *w)
{
  const FMMCorrectionTask *task    = w->task;
  MPI_Comm                 comm    = PetscObjectComm((PetscObject)A);
  const double             entries = (double)w->size * w->td * w->sd, indices = entries / (w->bs * w->bs);
  const PetscReal         *x, *normals;
  double                   limit, ranks, memory;
  PetscInt                 n;
  DM                       dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(A, &dm));
  PetscCall(DMFMMGetPoints(dm, NULL, &n, &x, NULL, NULL));
  PetscCall(DMFMMGetNormals(dm, &normals, NULL));
  PetscCall(FMMMemoryDemand(comm, 1, &ranks, &memory));
  limit = PetscMin(0.75 * memory / ranks / (entries * sizeof(PetscScalar) + (indices + 2) * sizeof(PetscInt)), 0.9 * PETSC_MAX_INT / PetscMax(entries, 4));
  PetscCall(FMMPairsCreate(comm, task->panels, FMMOutlineAspect(task->nodes->basis.order, w->tolerance), n, x, normals, limit, &w->near));
  PetscCheck(
    w->near.start, PETSC_COMM_SELF, PETSC_ERR_MEM,
    "Quadrature to %g at order %d needs more than %.2g entries (%.1f GB) on a rank: use a higher order with fewer panels, a looser tolerance, or more machines",
    task->tolerance, task->nodes->basis.order, limit * entries, limit * (entries * sizeof(PetscScalar) + indices * sizeof(PetscInt)) / 1e9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Preallocate(Mat A, const Work *w, Mat *C)
{
  const FMMHalo     *halo = &w->near.halo;
  const PetscInt     rows = w->td / w->bs, columns = w->size * w->sd / w->bs; /* of blocks, for a target and a panel */
  const PetscScalar *totals;
  PetscScalar       *counts; /* of panels for each target: on its own rank, and on others */
  PetscInt           m, start, end, *own, *other;
  Vec                sums;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(VecCreateMPI(PetscObjectComm((PetscObject)A), 2 * (m / w->td), PETSC_DECIDE, &sums));
  PetscCall(VecSetBlockSize(sums, 2));
  PetscCall(VecGetOwnershipRange(sums, &start, &end));
  PetscCall(PetscCalloc3(2 * halo->n, &counts, m / w->bs, &own, m / w->bs, &other));
  for (PetscInt i = 0; i < w->near.list.n; i++) {
    const PetscInt place = w->near.list.at[i];

    counts[2 * place + (2 * halo->index[place] < start || 2 * halo->index[place] >= end)]++;
  }
  PetscCall(VecSetValuesBlocked(sums, halo->n, halo->index, counts, ADD_VALUES));
  PetscCall(VecAssemblyBegin(sums));
  PetscCall(VecAssemblyEnd(sums));
  PetscCall(VecGetArrayRead(sums, &totals));
  for (PetscInt i = 0; i < m / w->bs; i++) {
    own[i]   = columns * (PetscInt)totals[2 * (i / rows)];
    other[i] = columns * (PetscInt)totals[2 * (i / rows) + 1];
  }
  PetscCall(VecRestoreArrayRead(sums, &totals));
  PetscCall(VecDestroy(&sums));

  PetscCall(FMMCreateSparse(A, w->bs, own, other, C));
  PetscCall(PetscFree3(counts, own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number on panel k of the node that a target is, or else -1. */
static PetscInt OwnNode(const Work *w, PetscInt k, PetscInt place)
{
  const PetscInt node = w->near.halo.index[place] - w->first - k * w->size;

  return w->task->on_surface && node >= 0 && node < w->size ? node : -1;
}

static void IntegratePanel(Work *w, PetscInt k, PetscInt n, const PetscInt places[])
{
  const FMMLagrange *basis     = &w->task->nodes->basis;
  const PetscInt     collapsed = w->task->panels->panels[k].collapsed;
  FMMPatch           patch;
  PetscInt           touching;

  for (PetscInt i = 0; i < n; i++) {
    const PetscInt node   = OwnNode(w, k, places[i]);
    FMMTarget     *target = &w->targets[i];

    *target = (FMMTarget){.on = node >= 0, .slot = i};
    Copy3(&w->near.halo.x[3 * (size_t)places[i]], target->x);
    Copy3(&w->near.halo.normals[3 * (size_t)places[i]], target->normal);
    if (node < 0) continue;
    target->t[0] = basis->x[collapsed][node / basis->order];
    target->t[1] = basis->x[0][node % basis->order];
  }
  memset(w->integrals, 0, sizeof(double) * n * w->td * w->sd * w->size);
  FMMPanelsGetPatch(w->task->panels, k, &patch);
  touching = FMMIntegrate(w->integrator, &patch, collapsed, n, w->targets, w->integrals);
  if (touching < 0) return;
  w->report->touching = PETSC_TRUE;
  Copy3(&w->near.halo.x[3 * (size_t)places[touching]], w->report->place);
}

/* The largest weight over distance squared, among the nodes that the point sum does not leave out. */
FMM_VECTORIZED static double Crowding(const double x[3], int n, double y[3][MAX_NODES], const double weights[])
{
  double most = 0;

#pragma omp simd reduction(max : most)
  for (int j = 0; j < n; j++) {
    const double r2    = (x[0] - y[0][j]) * (x[0] - y[0][j]) + (x[1] - y[1][j]) * (x[1] - y[1][j]) + (x[2] - y[2][j]) * (x[2] - y[2][j]);
    const double ratio = weights[j] / (r2 > 0 ? r2 : INFINITY);

    most = ratio > most ? ratio : most;
  }
  return most;
}

/* Takes the point sum's entries from the integrals, in the layout of MatSetValues(). */
static void SubtractPointSum(Work *w, PetscInt k, PetscInt n, const PetscInt places[])
{
  const FMMPanelNodes *nodes = w->task->nodes;
  const PetscInt       size = w->size, entries = w->td * w->sd;
  const size_t         first           = (size_t)k * size;
  const double        *weights         = &nodes->weights[first];
  double               y[3][MAX_NODES] = {{0}}, normals[3][MAX_NODES] = {{0}}, kernel[FMM_RULE_ROWS][MAX_NODES], sums = 0, integrals = 0;

  for (PetscInt j = 0; j < 3 * size; j++) {
    y[j % 3][j / 3]       = nodes->x[3 * first + j];
    normals[j % 3][j / 3] = nodes->normals[3 * first + j];
  }
  for (size_t i = 0; i < (size_t)n; i++) {
    const double  *x    = &w->near.halo.x[3 * (size_t)places[i]];
    const PetscInt node = OwnNode(w, k, places[i]);

    FMMEvaluatorRow(w->exact, x, &w->near.halo.normals[3 * (size_t)places[i]], size, *y, *normals, MAX_NODES, *kernel, MAX_NODES);
    w->report->crowding = PetscMax(w->report->crowding, Crowding(x, (int)size, y, weights));
    for (PetscInt e = 0; e < entries; e++) {
      double *exact = &w->integrals[(i * entries + e) * size], *values = &w->values[(i * w->td + e / w->sd) * size * w->sd + e % w->sd];

      if (node >= 0 && e / w->sd == e % w->sd) exact[node] += w->task->diagonal;
#pragma omp simd reduction(+ : sums, integrals)
      for (PetscInt j = 0; j < size; j++) {
        const double entry = kernel[e][j] * weights[j];

        values[j * w->sd] = exact[j] - entry;
        sums += entry * entry;
        integrals += exact[j] * exact[j];
      }
    }
  }
  w->squares[0] += sums;
  /* In a plane a double layer vanishes, and both sums are rounding alone. */
  w->squares[1] += integrals + n * PetscSqr(1e-6 * w->task->jump);
}

static PetscErrorCode Fill(Work *w, Mat C)
{
  const FMMCorrectionTask *task = w->task;
  const PetscInt           rows = w->td / w->bs, ncolumns = w->size * w->sd / w->bs, npanels = task->panels->n;
  PetscInt                 columns[MAX_NODES * FMM_RULE_ROWS];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < npanels; k++) {
    const PetscInt n = w->near.start[k + 1] - w->near.start[k];

    if (task->monitor && k % (npanels / 100 + 1) == 0) PetscCall(task->monitor(task->ctx, (double)k / npanels));
    if (!n) continue;
    const PetscInt *places = &w->near.list.at[w->near.start[k]];

    IntegratePanel(w, k, n, places);
    SubtractPointSum(w, k, n, places);
    for (PetscInt i = 0; i < n * rows; i++) w->rows[i] = w->near.halo.index[places[i / rows]] * rows + i % rows;
    for (PetscInt j = 0; j < ncolumns; j++) columns[j] = (w->first / w->size + k) * ncolumns + j;
    PetscCall(FMMSparseSetBlocks(C, w->bs, n * rows, w->rows, ncolumns, columns, w->values));
  }
  if (task->monitor) PetscCall(task->monitor(task->ctx, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateEvaluator(Mat A, PetscReal tolerance, FMMEvaluator *evaluator)
{
  PetscReal own;

  PetscFunctionBegin;
  PetscCall(MatFMMGetTolerance(A, &own));
  PetscCall(MatFMMSetTolerance(A, tolerance));
  FMMCallOrUndo(MatFMMCreateEvaluator(A, evaluator), MatFMMSetTolerance(A, own));
  PetscCall(MatFMMSetTolerance(A, own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Mat A, Work *w, Mat *C)
{
  const FMMCorrectionTask *task = w->task;
  MPI_Comm                 comm = PetscObjectComm((PetscObject)A);
  size_t                   block;

  PetscFunctionBegin;
  PetscCall(CreateEvaluator(A, task->hypersingular ? FMM_TIGHTEST : task->tolerance, &w->evaluator));
  PetscCall(CreateEvaluator(A, FMM_TIGHTEST, &w->exact));
  FMMEvaluatorGetBlockSizes(w->evaluator, &w->td, &w->sd);
  w->bs   = w->td == w->sd ? w->td : 1;
  w->size = PetscSqr(task->nodes->basis.order);
  PetscCallMPI(MPI_Scan(&task->nodes->n, &w->first, 1, MPIU_INT, MPI_SUM, comm));
  w->first -= task->nodes->n;
  w->tolerance = (w->td > 1 ? TENSOR_SAFETY : 1) * task->tolerance;
  PetscCall(FindPairs(A, w));
  PetscCall(Preallocate(A, w, C));

  block = (size_t)w->near.most * w->td * w->sd * w->size;
  PetscCall(FMMIntegratorCreate(w->evaluator, &task->nodes->basis, w->tolerance, task->hypersingular, w->near.most, &w->integrator));
  PetscCall(PetscMalloc4(w->near.most, &w->targets, w->near.most * w->td, &w->rows, block, &w->integrals, block, &w->values));
  FMMCallAll(comm, Fill(w, *C));
  PetscCall(MatAssemblyBegin(*C, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*C, MAT_FINAL_ASSEMBLY));

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, w->squares, 2, MPI_DOUBLE, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &w->report->crowding, 1, MPI_DOUBLE, MPI_MAX, comm));
  w->report->cancellation = w->squares[1] > 0 ? sqrt(w->squares[0] / w->squares[1]) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCorrectionCreate(Mat A, const FMMCorrectionTask *task, Mat *correction, FMMCorrectionReport *report)
{
  Work           w = {.task = task, .report = report};
  PetscErrorCode status;

  PetscFunctionBegin;
  *correction = NULL;
  *report     = (FMMCorrectionReport){0};
  status      = Build(A, &w, correction);
  if (status) PetscCall(MatDestroy(correction));
  if (w.integrator) PetscCall(FMMIntegratorDestroy(&w.integrator));
  PetscCall(FMMEvaluatorDestroy(&w.evaluator));
  PetscCall(FMMEvaluatorDestroy(&w.exact));
  PetscCall(PetscFree4(w.targets, w.rows, w.integrals, w.values));
  PetscCall(FMMPairsDestroy(&w.near));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
