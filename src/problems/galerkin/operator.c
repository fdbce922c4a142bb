/* Galerkin's matrix, as the fast sum between the facets' points plus the corrections of the near pairs. */
#include <omp.h>
#include "problems/galerkin/galerkin.h"

PetscErrorCode FMMGalerkinShare(const FMMGalerkin *g, const PetscInt start[], size_t item_bytes, void *items)
{
  PetscMPIInt  size, *counts, *offsets;
  MPI_Datatype item;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(g->comm, &size));
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(size, &counts, size + 1, &offsets));
  for (PetscMPIInt r = 0; r <= size; r++)
    PetscCall(PetscMPIIntCast(start ? start[g->ranges[r]] : g->ranges[r], &offsets[r]));
  for (PetscMPIInt r = 0; r < size; r++) counts[r] = offsets[r + 1] - offsets[r];
  PetscCallMPI(MPI_Type_contiguous((int)item_bytes, MPI_BYTE, &item));
  PetscCallMPI(MPI_Type_commit(&item));
  PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, item, items, counts, offsets, item, g->comm));
  PetscCallMPI(MPI_Type_free(&item));
  PetscCall(PetscFree2(counts, offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It leaves the scratch arrays zero. */
PetscErrorCode FMMGalerkinReduce(const FMMGalerkin *g, double sum[])
{
  const size_t size = g->n * FMMGalerkinWidth(g);
  PetscMPIInt  count;

  PetscFunctionBegin;
#pragma omp parallel for num_threads(g->threads)
  for (size_t k = 0; k < size; k++) {
    sum[k] = 0;
    for (int t = 0; t < g->threads; t++) {
      sum[k] += g->scratch[t * size + k];
      g->scratch[t * size + k] = 0;
    }
  }
  PetscCall(PetscMPIIntCast((PetscInt)size, &count));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, count, MPI_DOUBLE, MPI_SUM, g->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  All entries are worth storing up to this many facets, times the root of the values on each; more if they need many
  digits.
*/
#define DENSE_FACETS 160
#define DENSE_MOST   2200
#define MANY_DIGITS  1e-5

/* Every facet then reaches across the whole, and has no points. */
static PetscBool IsDense(const FMMGalerkin *g)
{
  const double most = DENSE_FACETS * sqrt(FMMGalerkinWidth(g)) * (g->rules->tolerance < MANY_DIGITS ? 2.5 : 1);

  return (PetscBool)(g->n <= PetscMin(most, DENSE_MOST));
}

static PetscErrorCode PlacePoints(FMMGalerkin *g)
{
  int orders[2];

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(g->n, &g->sources, g->n, &g->reach, g->n + 1, &g->point_start, g->n, &g->self, g->n,
                         &g->near_potential));
  if (IsDense(g)) {
    for (PetscInt i = 0; i < g->n; i++) {
      g->sources[i] = FMMFlatSourceFromFacet(&g->facets[i]);
      g->reach[i]   = INFINITY;
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < g->n; i++)
    g->point_start[i + 1] = g->point_start[i] + FMMFlatFarRule(g->rules, &g->facets[i], &g->reach[i], orders, NULL);
  PetscCall(PetscMalloc1(g->point_start[g->n], &g->points));
#pragma omp parallel for private(orders) num_threads(g->threads)
  for (PetscInt i = 0; i < g->n; i++) {
    double(*points)[4] = &g->points[g->point_start[i]];

    g->sources[i]         = FMMFlatSourceFromFacet(&g->facets[i]);
    g->sources[i].npoints = FMMFlatFarRule(g->rules, &g->facets[i], &g->reach[i], orders, points);
    g->sources[i].points  = (const double(*)[4])points;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(const FMMGalerkin *g, Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatFMMSetKernel(A, g->kernel->name));
  PetscCall(MatFMMSetSourceType(A, MAT_FMM_SOURCE_SINGLE));
  PetscCall(MatFMMSetTargetType(A, MAT_FMM_TARGET_VALUE));
  PetscCall(MatFMMSetViscosity(A, 1));
  PetscCall(MatFMMSetThreads(A, g->threads));
  PetscCall(MatFMMSetTolerance(A, g->far_tolerance));
  if (g->crowded) PetscCall(MatFMMSetPrecision(A, MAT_FMM_PRECISION_DOUBLE));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the facets' points to the targets, or to themselves. */
static PetscErrorCode CreateSum(const FMMGalerkin *g, PetscBool square, PetscInt ntargets, const double targets[],
                                Mat *A)
{
  const PetscInt first = g->point_start[g->first];
  const PetscInt n     = g->point_start[g->last] - first;
  const char    *prefix;
  double        *x;
  DM             dm;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * (size_t)n, &x));
  for (PetscInt k = 0; k < n; k++) Copy3(g->points[first + k], &x[3 * (size_t)k]);
  FMMCallOrUndo(DMFMMCreate(g->comm, 3, square ? n : ntargets, square ? x : targets, n, x, &dm), PetscFree(x));
  PetscCall(PetscFree(x));
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)g->problem->surface, &prefix));
  PetscCall(DMSetOptionsPrefix(dm, prefix));
  FMMCallOrUndo(DMCreateMatrix(dm, A), DMDestroy(&dm));
  PetscCall(DMDestroy(&dm));
  FMMCallOrUndo(Configure(g, *A), MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateColumns(const FMMGalerkin *g, Mat *columns)
{
  const PetscInt rows = g->bs * (g->point_start[g->last] - g->point_start[g->first]);

  PetscFunctionBegin;
  PetscCall(MatCreateDense(g->comm, rows, PETSC_DECIDE, PETSC_DETERMINE, g->columns, NULL, columns));
  PetscCall(MatAssemblyBegin(*columns, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*columns, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* out = A times the points' shares of the density; out is made if it is NULL. */
static PetscErrorCode Sum(FMMGalerkin *g, Mat A, const double density[], Mat *out)
{
  const PetscInt first = g->point_start[g->first];
  PetscScalar   *charges;
  PetscInt       lda;

  PetscFunctionBegin;
  PetscCall(MatDenseGetLDA(g->far_in, &lda));
  PetscCall(MatDenseGetArrayWrite(g->far_in, &charges));
#pragma omp parallel for num_threads(g->threads)
  for (PetscInt i = g->first; i < g->last; i++) {
    const double *values = &density[i * FMMGalerkinWidth(g)];

    for (int c = 0; c < g->columns; c++) {
      for (PetscInt k = g->point_start[i]; k < g->point_start[i + 1]; k++) {
        for (int a = 0; a < g->bs; a++)
          charges[(size_t)c * lda + (size_t)(k - first) * g->bs + a] = g->points[k][3] * values[a * g->columns + c];
      }
    }
  }
  PetscCall(MatDenseRestoreArrayWrite(g->far_in, &charges));
  PetscCall(MatMatMult(A, g->far_in, *out ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGalerkinSumAt(FMMGalerkin *g, const double density[], PetscInt n, const double targets[],
                                double field[])
{
  const PetscScalar *values;
  PetscInt           lda;
  Mat                A = NULL, out = NULL;

  PetscFunctionBegin;
  if (!g->far) {
    PetscCall(PetscArrayzero(field, n * FMMGalerkinWidth(g)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CreateSum(g, PETSC_FALSE, n, targets, &A));
  FMMCallOrUndo(Sum(g, A, density, &out), MatDestroy(&A));
  PetscCall(MatDenseGetLDA(out, &lda));
  PetscCall(MatDenseGetArrayRead(out, &values));
#pragma omp parallel for num_threads(g->threads)
  for (size_t row = 0; row < (size_t)n * g->bs; row++) {
    for (int c = 0; c < g->columns; c++) field[row * g->columns + c] = PetscRealPart(values[(size_t)c * lda + row]);
  }
  PetscCall(MatDenseRestoreArrayRead(out, &values));
  PetscCall(MatDestroy(&out));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y += block x, for a symmetric block. */
FMM_INLINE void AddBlock(int bs, int columns, const double block[], const double *restrict x, double *restrict y)
{
#pragma omp simd
  for (int c = 0; c < columns; c++) {
    FMM_UNROLL
    for (int a = 0; a < bs; a++) {
      double sum = y[a * columns + c];

      FMM_UNROLL
      for (int b = 0; b < bs; b++) sum += block[FMMFlatEntry(a, b)] * x[b * columns + c];
      y[a * columns + c] = sum;
    }
  }
}

FMM_INLINE void AddRow(const FMMGalerkin *g, int bs, PetscInt i, const double x[], double y[])
{
  const size_t width = FMMGalerkinWidth(g);

  for (size_t k = g->near.start[i]; k < (size_t)g->near.start[i + 1]; k++) {
    const PetscInt j     = g->near.partners[k];
    const double  *block = &g->near.corrections[k * g->entries];

    AddBlock(bs, g->columns, block, &x[j * width], &y[i * width]);
    if (j != i) AddBlock(bs, g->columns, block, &x[i * width], &y[j * width]);
  }
}

/* Integrates the point sum over a facet. */
static void AddFar(const FMMGalerkin *g, PetscInt i, const PetscScalar field[], size_t lda, double y[])
{
  const PetscInt first = g->point_start[g->first];

  for (int c = 0; c < g->columns; c++) {
    for (PetscInt k = g->point_start[i]; k < g->point_start[i + 1]; k++) {
      for (int a = 0; a < g->bs; a++)
        y[a * g->columns + c] += g->points[k][3] * PetscRealPart(field[c * lda + (size_t)(k - first) * g->bs + a]);
    }
  }
}

PetscErrorCode FMMGalerkinMult(FMMGalerkin *g, const double x[], double y[])
{
  const size_t       width = FMMGalerkinWidth(g);
  const PetscScalar *field = NULL;
  PetscInt           lda   = 0;

  PetscFunctionBegin;
  if (g->far) {
    PetscCall(Sum(g, g->far, x, &g->far_out));
    PetscCall(MatDenseGetLDA(g->far_out, &lda));
    PetscCall(MatDenseGetArrayRead(g->far_out, &field));
  }
#pragma omp parallel for schedule(static, 16) num_threads(g->threads)
  for (PetscInt i = g->first; i < g->last; i++) {
    double *sums = &g->scratch[omp_get_thread_num() * width * g->n];

    if (field) AddFar(g, i, field, lda, &sums[i * width]);
    if (g->bs == 1) AddRow(g, 1, i, x, sums);
    else AddRow(g, 3, i, x, sums);
  }
  if (g->far) PetscCall(MatDenseRestoreArrayRead(g->far_out, &field));
  PetscCall(PetscLogFlops(4.0 * g->bs * width * (g->near.start[g->last] - g->near.start[g->first])));
  PetscCall(FMMGalerkinReduce(g, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Distribute(FMMGalerkin *g)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(g->comm, &rank));
  PetscCallMPI(MPI_Comm_size(g->comm, &size));
  PetscCall(PetscMalloc1(size + 1, &g->ranges));
  for (PetscMPIInt r = 0; r <= size; r++) g->ranges[r] = (PetscInt)((PetscInt64)g->n * r / size);
  g->first = g->ranges[rank];
  g->last  = g->ranges[rank + 1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGalerkinCreate(PetscFMMProblem p, const FMMGalerkinKernel *kernel, const FMMFlatRules *rules,
                                 const FMMFacets *facets, int columns, FMMGalerkin *g)
{
  PetscFunctionBegin;
  *g = (FMMGalerkin){.problem = p,
                     .comm    = PetscObjectComm((PetscObject)p),
                     .kernel  = kernel,
                     .loops   = &FMMFlatMicroGet(FMMBestInstructionSet(), PETSC_FALSE)->kernels[kernel->loops],
                     .rules   = rules,
                     .bs      = kernel->bs,
                     .entries = kernel->bs * (kernel->bs + 1) / 2,
                     .columns = columns,
                     .threads = (int)p->threads,
                     .facets  = facets->at,
                     .n       = facets->n};
  PetscCall(Distribute(g));
  PetscCall(PlacePoints(g));
  PetscCall(FMMFacetTreeCreate(facets, g->reach, &g->tree));
  FMMCallAll(g->comm, PetscCalloc1(g->threads * FMMGalerkinWidth(g) * g->n, &g->scratch));
  FMMProblemCallLogged(FMM_PROBLEM_ENTRIES, FMMGalerkinIntegrate(g));
  FMMProblemCallLogged(FMM_PROBLEM_FACTOR, FMMGalerkinFactor(g));
  PetscCall(PetscFree(g->near.exact));
  if (IsDense(g)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateSum(g, PETSC_TRUE, 0, NULL, &g->far));
  PetscCall(CreateColumns(g, &g->far_in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGalerkinDestroy(FMMGalerkin *g)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&g->far_out));
  PetscCall(MatDestroy(&g->far_in));
  PetscCall(MatDestroy(&g->far));
  PetscCall(PetscFree2(g->factor.columns, g->factor.blocks));
  PetscCall(PetscFree2(g->near.partners, g->near.corrections));
  PetscCall(PetscFree(g->near.exact));
  PetscCall(PetscFree(g->near.start));
  PetscCall(PetscFree(g->scratch));
  PetscCall(FMMFacetTreeDestroy(&g->tree));
  PetscCall(PetscFree5(g->sources, g->reach, g->point_start, g->self, g->near_potential));
  PetscCall(PetscFree(g->points));
  PetscCall(PetscFree(g->ranges));
  PetscFunctionReturn(PETSC_SUCCESS);
}
