#include "plan/levels.h"

/* A complex value at a node is two entries, each of 8 classes. */
#define PIECES 16

static const FMMBasis *BasisOf(FMMPlan plan, const FMMHandOver *handover)
{
  return FMMPlanLevels(plan)->level[handover->level].basis[FMM_SOURCES];
}

/* y += x M, for a matrix of m rows of n. */
static void AddProduct(size_t m, size_t n, size_t pitch, const double *restrict x, const double *restrict M, double *restrict y)
{
  for (size_t i = 0; i < m; i++) {
#pragma omp simd
    for (size_t j = 0; j < n; j++) y[j] += x[i] * M[i * pitch + j];
  }
}

void FMMHandOverGetDensities(FMMPlan plan, const FMMHandOver *handover, PetscInt box, double densities[], PETSC_UNUSED double work[])
{
  const FMMBasis *basis = BasisOf(plan, handover);
  const FMMNodes *nodes = &basis->inner;
  const size_t    n = nodes->n, k = basis->n;

  memset(densities, 0, PIECES * n * plan->columns * sizeof(double));
  for (int column = 0; column < plan->columns; column++, densities += PIECES * n) {
    const double *row = plan->multipoles + box * plan->slot_size + column * FMMPlanLevels(plan)->row;

    for (size_t p = 0; p < PIECES; p++) AddProduct(k, n, nodes->pitch, row + p % 8 * basis->pitch, nodes->synthesis + p * k * nodes->pitch, densities + p * n);
    for (size_t p = 0; p < PIECES; p += 8) FMMTransformRows(n, n, densities + p * n);
  }
}

void FMMHandOverAddPotentials(FMMPlan plan, const FMMHandOver *handover, PetscInt box, const double potentials[], double work[])
{
  const FMMBasis *basis = BasisOf(plan, handover);
  const FMMNodes *nodes = &basis->inner;
  const size_t    n = nodes->n, pitch = basis->pitch;

  for (int column = 0; column < plan->columns; column++, potentials += PIECES * n) {
    double *row = plan->locals + box * plan->slot_size + column * FMMPlanLevels(plan)->row;

    memcpy(work, potentials, PIECES * n * sizeof(double));
    for (size_t p = 0; p < PIECES; p += 8) FMMTransformRows(n, n, work + p * n);
    for (size_t p = 0; p < PIECES; p++) AddProduct(n, basis->n, pitch, work + p * n, nodes->analysis + p * n * pitch, row + p % 8 * pitch);
  }
}
