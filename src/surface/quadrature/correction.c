/* The sparse matrix that turns a point sum over the nodes into a boundary integral. A panel's owner computes its
 * columns. */
#include "surface/quadrature/quadrature.h"
#include "surface/sparse.h"

/* Measured against Green's identity, the nodes' own rule errs by less than rho^(-2 order) for a scalar kernel, and by a
 * few times that for a tensor. */
#define TENSOR_SAFETY 0.4

#define MAX_NODES ((FMM_MAX_PANEL_NODES + 7) / 8 * 8)

typedef struct {
  const FMMCorrectionTask *task;
  FMMCorrectionReport     *report;
  FMMPairs                 near;
  FMMKernelTerms           terms, exact; /* for the integrals; and for the point sum, whose entries may be far larger */
  FMMIntegrator            integrator;
  PetscInt                 td, sd, bs;  /* bs is the matrix's block size: td = sd, or else 1 */
  PetscInt                 size, first; /* nodes on a panel, and this rank's first */
  double                   tolerance;
  FMMTarget               *targets;
  PetscInt                *rows;
  double                  *integrals;
  PetscScalar             *values;
  double squares[2][2]; /* of the point sum's near entries, and of the integrals: plain, and weighted by their panel's
                           area */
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
  limit = PetscMin(0.75 * memory / ranks / (entries * sizeof(PetscScalar) + (indices + 2) * sizeof(PetscInt)),
                   0.9 * PETSC_MAX_INT / PetscMax(entries, 4));
  PetscCall(FMMPairsCreate(comm, task->panels, FMMOutlineAspect(task->nodes->basis.order, w->tolerance), n, x, normals,
                           limit, &w->near));
  PetscCheck(
    w->near.start, PETSC_COMM_SELF, PETSC_ERR_MEM,
    "Quadrature to %g at order %d needs more than %.2g entries (%.1f GB) on a rank: use a higher order with fewer panels, a looser tolerance, or more machines",
    task->tolerance, task->nodes->basis.order, limit * entries,
    limit * (entries * sizeof(PetscScalar) + indices * sizeof(PetscInt)) / 1e9);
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

    counts[2 * place + (2 * halo->index[place] < start || 2 * halo->index[place] >= end)] += 1;
  }
  PetscCall(VecSetValuesBlocked(sums, halo->n, halo->index, counts, ADD_VALUES));
  PetscCall(VecAssemblyBegin(sums));
  PetscCall(VecAssemblyEnd(sums));
  PetscCall(VecGetArrayRead(sums, &totals));
  for (PetscInt i = 0; i < m / w->bs; i++) {
    own[i]   = columns * (PetscInt)PetscRealPart(totals[2 * (i / rows)]);
    other[i] = columns * (PetscInt)PetscRealPart(totals[2 * (i / rows) + 1]);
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
  const FMMPanelBasis *basis     = &w->task->nodes->basis;
  const PetscInt       collapsed = w->task->panels->panels[k].collapsed;
  FMMPatch             patch;
  PetscInt             touching;

  for (PetscInt i = 0; i < n; i++) {
    const PetscInt node   = OwnNode(w, k, places[i]);
    FMMTarget     *target = &w->targets[i];

    *target = (FMMTarget){.on = node >= 0, .slot = i};
    Copy3(&w->near.halo.x[3 * (size_t)places[i]], target->x);
    Copy3(&w->near.halo.normals[3 * (size_t)places[i]], target->normal);
    if (node < 0) continue;
    target->t[0] = basis->rules[collapsed].x[node / basis->order];
    target->t[1] = basis->rules[0].x[node % basis->order];
  }
  memset(w->integrals, 0, sizeof(double) * n * w->terms.at[0].rows * w->size);
  FMMPanelsGetPatch(w->task->panels, k, &patch);
  touching = FMMIntegrate(w->integrator, &patch, collapsed, n, w->targets, w->integrals);
  if (touching < 0) return;
  w->report->touching = PETSC_TRUE;
  Copy3(&w->near.halo.x[3 * (size_t)places[touching]], w->report->place);
}

/* A panel's nodes as the kernel takes them. */
typedef struct {
  double        y[3][MAX_NODES], normals[3][MAX_NODES];
  const double *weights;
} Sources;

/* The largest weight over distance squared, among the nodes that the point sum does not leave out. */
static double Crowding(const double x[3], PetscInt n, const Sources *sources)
{
  double most = 0;

  for (PetscInt j = 0; j < n; j++) {
    const double square =
      PetscSqr(x[0] - sources->y[0][j]) + PetscSqr(x[1] - sources->y[1][j]) + PetscSqr(x[2] - sources->y[2][j]);

    if (sources->weights[j] > most * square && square > 0) most = sources->weights[j] / square;
  }
  return most;
}

static double SumOfSquares(PetscInt n, const double values[])
{
  double sum = 0;

#pragma omp simd reduction(+ : sum)
  for (PetscInt j = 0; j < n; j++) sum += values[j] * values[j];
  return sum;
}

/* Takes the point sums' entries from one target's integrals, and returns the sum of their squares. */
static double SubtractPointSums(Work *w, PetscInt place, const Sources *sources, double integrals[])
{
  const double  *x = &w->near.halo.x[3 * (size_t)place], *normal = &w->near.halo.normals[3 * (size_t)place];
  const PetscInt size = w->size;
  double         kernel[FMM_RULE_ROWS + FMM_SPARE_ROWS][MAX_NODES], squares = 0;

  for (int t = 0; t < w->exact.n; t++) {
    const double sign = t ? -1 : 1;

    FMMIntegrandEvaluate(&w->exact.at[t], x, normal, size, *sources->y, *sources->normals, MAX_NODES, *kernel);
    for (int r = 0; r < w->exact.at[t].rows; r++) {
#pragma omp simd reduction(+ : squares)
      for (PetscInt j = 0; j < size; j++) {
        const double entry = kernel[r][j] * sources->weights[j];

        integrals[r * size + j] -= sign * entry;
        squares += entry * entry;
      }
    }
  }
  w->report->crowding = PetscMax(w->report->crowding, Crowding(x, size, sources));
  return squares;
}

/* From the integrals over panel k to the correction's entries. */
static void CorrectPanel(Work *w, PetscInt k, PetscInt n, const PetscInt places[])
{
  const FMMCorrectionTask *task       = w->task;
  const FMMIntegrand      *f          = &w->exact.at[0];
  const size_t             first      = (size_t)k * w->size;
  const double             shift[]    = {task->side * task->jump[0], task->side * task->jump[1]};
  Sources                  sources    = {.weights = &task->nodes->weights[first]};
  double                   squares[2] = {0, 0}, area = 0;

  for (PetscInt j = 0; j < 3 * w->size; j++) {
    sources.y[j % 3][j / 3]       = task->nodes->x[3 * first + j];
    sources.normals[j % 3][j / 3] = task->nodes->normals[3 * first + j];
  }
  for (size_t i = 0; i < (size_t)n; i++) {
    const PetscInt node      = OwnNode(w, k, places[i]);
    double        *integrals = &w->integrals[i * f->rows * w->size];

    if (node >= 0) FMMIntegrandShift(f, shift, w->size, &integrals[node]);
    squares[1] += SumOfSquares(f->rows * w->size, integrals) + (node >= 0 ? PetscSqr(task->norm) : 0);
    squares[0] += SubtractPointSums(w, places[i], &sources, integrals);
    FMMIntegrandToEntries(f, w->size, w->size, integrals, &w->values[i * f->td * f->sd * w->size]);
  }
  /* In a plane a double layer vanishes, and both sums are rounding alone. */
  squares[1] += n * PetscSqr(1e-6 * hypot(task->jump[0], task->jump[1]));
  for (PetscInt j = 0; j < w->size; j++) area += sources.weights[j];
  for (int i = 0; i < 2; i++) {
    w->squares[0][i] += squares[i];
    w->squares[1][i] += area * squares[i];
  }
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
    CorrectPanel(w, k, n, places);
    for (PetscInt i = 0; i < n * rows; i++) w->rows[i] = w->near.halo.index[places[i / rows]] * rows + i % rows;
    for (PetscInt j = 0; j < ncolumns; j++) columns[j] = (w->first / w->size + k) * ncolumns + j;
    PetscCall(FMMSparseSetBlocks(C, w->bs, n * rows, w->rows, ncolumns, columns, w->values));
  }
  if (task->monitor) PetscCall(task->monitor(task->ctx, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateIntegrand(Mat A, PetscReal tolerance, FMMIntegrand *f)
{
  PetscReal own;

  PetscFunctionBegin;
  PetscCall(MatFMMGetTolerance(A, &own));
  PetscCall(MatFMMSetTolerance(A, tolerance));
  FMMCallOrUndo(FMMIntegrandCreate(A, f), MatFMMSetTolerance(A, own));
  PetscCall(MatFMMSetTolerance(A, own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTerms(Mat A, Mat minus, PetscReal tolerance, FMMKernelTerms *terms)
{
  PetscFunctionBegin;
  for (terms->n = 0; terms->n < (minus ? 2 : 1); terms->n++) {
    FMMIntegrand *f = &terms->at[terms->n];

    PetscCall(CreateIntegrand(terms->n ? minus : A, tolerance, f));
    terms->oscillation = PetscMax(terms->oscillation, fabs(f->k[0]));
    terms->rate        = PetscMax(terms->rate, hypot(f->k[0], f->k[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Cancellation(const double squares[2])
{
  return squares[1] > 0 ? sqrt(squares[0] / squares[1]) : 0;
}

static PetscErrorCode Build(Mat A, Work *w, Mat *C)
{
  const FMMCorrectionTask *task = w->task;
  MPI_Comm                 comm = PetscObjectComm((PetscObject)A);
  size_t                   pairs; /* of a target and a node, on one panel */

  PetscFunctionBegin;
  PetscCall(
    CreateTerms(A, task->minus, task->hypersingular || task->minus ? FMM_TIGHTEST : task->tolerance, &w->terms));
  PetscCall(CreateTerms(A, task->minus, FMM_TIGHTEST, &w->exact));
  w->terms.principal = task->principal;
  w->td              = w->terms.at[0].td;
  w->sd              = w->terms.at[0].sd;
  w->bs              = w->td == w->sd ? w->td : 1;
  w->size            = PetscSqr(task->nodes->basis.order);
  PetscCallMPI(MPI_Scan(&task->nodes->n, &w->first, 1, MPIU_INT, MPI_SUM, comm));
  w->first -= task->nodes->n;
  w->tolerance = (w->terms.at[0].tensor ? TENSOR_SAFETY : 1) * task->tolerance;
  PetscCall(FindPairs(A, w));
  PetscCall(Preallocate(A, w, C));

  pairs = (size_t)w->near.most * w->size;
  PetscCall(FMMIntegratorCreate(&w->terms, &task->nodes->basis, w->tolerance, task->hypersingular, w->near.most,
                                &w->integrator));
  PetscCall(PetscMalloc4(w->near.most, &w->targets, w->near.most * w->td, &w->rows, pairs * w->terms.at[0].rows,
                         &w->integrals, pairs * w->td * w->sd, &w->values));
  FMMCallAll(comm, Fill(w, *C));
  PetscCall(MatAssemblyBegin(*C, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*C, MAT_FINAL_ASSEMBLY));

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, w->squares, 4, MPI_DOUBLE, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &w->report->crowding, 1, MPI_DOUBLE, MPI_MAX, comm));
  w->report->cancellation = Cancellation(w->squares[0]);
  w->report->by_area      = Cancellation(w->squares[1]);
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
  for (int t = 0; t < 2; t++) {
    PetscCall(FMMIntegrandDestroy(&w.terms.at[t]));
    PetscCall(FMMIntegrandDestroy(&w.exact.at[t]));
  }
  PetscCall(PetscFree4(w.targets, w.rows, w.integrals, w.values));
  PetscCall(FMMPairsDestroy(&w.near));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
