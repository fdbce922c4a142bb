/*
  The preconditioner: a factorized sparse approximate inverse (Kolotilina and Yeremin). A facet's rows of G are the last
  rows of the inverse Cholesky factor of the matrix among it and a few longer facets. Those are chosen by the strength
  of their entries, not by distance, which finds the facet beside a sliver and the one across a gap.
*/
#include <omp.h>
#include "problems/galerkin/galerkin.h"

/* Times the entries' tolerance, this share of the diagonal is added to it, since the exact matrix may be singular. */
#define SHIFT 3

/* Keeps a list sorted by falling strength. */
static void Offer(int room, PetscInt facet, float strength, PetscInt list[], float strengths[])
{
  int k = room - 1;

  if (strength <= strengths[k]) return;
  for (; k > 0 && strengths[k - 1] < strength; k--) {
    list[k]      = list[k - 1];
    strengths[k] = strengths[k - 1];
  }
  list[k]      = facet;
  strengths[k] = strength;
}

/* Each list ends with its own facet, and has -1 in the places that stay empty. */
static PetscErrorCode ChooseNeighbors(FMMGalerkin *g)
{
  const int width = g->factor.width;
  float    *strengths;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)(g->last - g->first) * width, &strengths));
  for (PetscInt i = g->first; i < g->last; i++) {
    for (int k = 0; k < width; k++) g->factor.columns[(size_t)(i - g->first) * width + k] = k + 1 < width ? -1 : i;
  }
  for (PetscInt i = 0; i < g->n; i++) {
    const double norm = 1 / sqrt(FMMGalerkinTrace(g, g->self[i]));

    for (size_t k = g->near.start[i]; k < (size_t)g->near.start[i + 1]; k++) {
      const PetscInt j = g->near.partners[k];

      if (j == i || j < g->first || j >= g->last) continue;
      const size_t list     = (size_t)(j - g->first) * width;
      const double strength = FMMGalerkinTrace(g, &g->near.exact[k * g->entries]) * norm;

      Offer(width - 1, i, (float)strength, &g->factor.columns[list], &strengths[list]);
    }
  }
  PetscCall(PetscFree(strengths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lower triangle of the matrix among n facets. */
static void Gather(const FMMGalerkin *g, int n, const PetscInt facets[], double shift, FMMFlatBatch *batch, double A[])
{
  const int bs = g->bs, size = n * bs;

  for (int i = 0; i < n; i++) {
    for (int j = 0; j <= i; j++) {
      const double *block                     = FMMGalerkinFindEntry(g, facets[i], facets[j]);
      double        far[FMM_MAX_FLAT_ENTRIES] = {0};

      if (!block) {
        batch->source = &g->sources[facets[i]];
        FMMFlatBatchAddPoints(batch, &g->sources[facets[j]], far);
        FMMFlatBatchFlush(batch);
        block = far;
      }
      for (int a = 0; a < bs; a++) {
        for (int b = 0; b < bs; b++) A[(i * bs + a) * size + j * bs + b] = block[FMMFlatEntry(a, b)];
      }
    }
  }
  for (int k = 0; k < size; k++) A[k * size + k] *= 1 + shift;
}

/* In place, with the inverses on the diagonal. LAPACK's calls would cost more than these sizes do, and take a lock. */
static PetscBool Cholesky(int n, double A[])
{
  for (int i = 0; i < n; i++) {
    double *row = &A[i * n];

    for (int j = 0; j <= i; j++) {
      double sum = 0;

#pragma omp simd reduction(+ : sum)
      for (int k = 0; k < j; k++) sum += row[k] * A[j * n + k];
      if (j < i) row[j] = (row[j] - sum) * A[j * n + j];
      else if (row[i] - sum > 1e-13 * row[i]) row[i] = 1 / sqrt(row[i] - sum);
      else return PETSC_FALSE;
    }
  }
  return PETSC_TRUE;
}

/* A row of the factor's inverse. */
static void InverseRow(int n, const double L[], int row, double x[])
{
  for (int k = 0; k < n; k++) x[k] = k == row;
  for (int i = row; i >= 0; i--) {
    const double value = x[i] * L[i * n + i];

    x[i] = value;
#pragma omp simd
    for (int k = 0; k < i; k++) x[k] -= L[i * n + k] * value;
  }
}

/* The empty places of the list go to its end, where they name the facet itself with blocks of zero. */
static void FactorRow(const FMMGalerkin *g, PetscInt i, FMMFlatBatch *batch, double work[])
{
  const int width = g->factor.width, bs = g->bs;
  PetscInt *facets = &g->factor.columns[(size_t)(i - g->first) * width];
  double   *rows   = &g->factor.blocks[(size_t)(i - g->first) * width * bs * bs];
  double    shift  = SHIFT * g->rules->tolerance;
  int       n      = 0;

  while (n + 1 < width && facets[n] >= 0) n++;
  for (int k = n++; k < width; k++) facets[k] = i;
  do {
    Gather(g, n, facets, shift, batch, work);
    shift *= 10;
  } while (!Cholesky(n * bs, work) && shift < 1e3);
  for (int a = 0; a < bs; a++) InverseRow(n * bs, work, (n - 1) * bs + a, &rows[a * width * bs]);
}

PetscErrorCode FMMGalerkinFactor(FMMGalerkin *g)
{
  const int    width = (int)PetscMin(g->kernel->neighbors + 1, g->n);
  const size_t slots = (size_t)(g->last - g->first) * width;
  const size_t size  = PetscSqr(width * g->bs);
  double      *work;

  PetscFunctionBegin;
  g->factor.width = width;
  FMMCallAll(g->comm, PetscCalloc2(slots, &g->factor.columns, slots * g->bs * g->bs, &g->factor.blocks));
  PetscCall(ChooseNeighbors(g));
  PetscCall(PetscMalloc1(g->threads * size, &work));
#pragma omp parallel num_threads(g->threads)
  {
    FMMFlatBatch batch = {.entries = g->entries, .evaluate = g->loops->points};

#pragma omp for schedule(dynamic, 16)
    for (PetscInt i = g->first; i < g->last; i++) FactorRow(g, i, &batch, &work[omp_get_thread_num() * size]);
  }
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void AddMultiple(int n, double factor, const double *restrict x, double *restrict y)
{
#pragma omp simd
  for (int c = 0; c < n; c++) y[c] += factor * x[c];
}

/* Facet i's part of y += G x, or of y += G^T x. The array on the side of G's rows starts at that facet. */
FMM_INLINE void AddRows(const FMMGalerkin *g, PetscBool transposed, PetscInt i, const double x[], double y[])
{
  const int       width = g->factor.width, bs = g->bs, columns = g->columns;
  const PetscInt *facets = &g->factor.columns[(size_t)(i - g->first) * width];
  const double   *entry  = &g->factor.blocks[(size_t)(i - g->first) * width * bs * bs];

  for (int a = 0; a < bs; a++) {
    for (int k = 0; k < width; k++) {
      for (int b = 0; b < bs; b++, entry++) {
        const size_t row    = (size_t)a * columns;
        const size_t column = ((size_t)facets[k] * bs + b) * columns;

        AddMultiple(columns, *entry, &x[transposed ? row : column], &y[transposed ? column : row]);
      }
    }
  }
}

void FMMGalerkinFactorMult(const FMMGalerkin *g, const double all[], double own[])
{
  const size_t width = FMMGalerkinWidth(g);

#pragma omp parallel for num_threads(g->threads)
  for (PetscInt i = g->first; i < g->last; i++) {
    memset(&own[(i - g->first) * width], 0, width * sizeof(double));
    AddRows(g, PETSC_FALSE, i, all, &own[(i - g->first) * width]);
  }
}

PetscErrorCode FMMGalerkinFactorMultTranspose(const FMMGalerkin *g, const double own[], double all[])
{
  const size_t width = FMMGalerkinWidth(g);

  PetscFunctionBegin;
#pragma omp parallel for num_threads(g->threads)
  for (PetscInt i = g->first; i < g->last; i++)
    AddRows(g, PETSC_TRUE, i, &own[(i - g->first) * width], &g->scratch[omp_get_thread_num() * width * g->n]);
  PetscCall(FMMGalerkinReduce(g, all));
  PetscFunctionReturn(PETSC_SUCCESS);
}
