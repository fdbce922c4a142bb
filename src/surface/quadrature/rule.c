/* The sums over a batch of quadrature points: kernel times basis, as one matrix product. */
#include "surface/quadrature/quadrature.h"
#include <petscblaslapack.h>

/* sums[i][j] is the product of row i of left and row j of right. */
static void Contract(FMMRule *rule, PetscBLASInt rows, const double *left, PetscBLASInt columns, const double *right)
{
  const PetscBLASInt n = rule->samples.n, ld = FMM_SAMPLES;
  const double       one = 1, zero = 0;

  BLASREALgemm_("T", "N", &columns, &rows, &n, &one, right, &ld, left, &ld, &zero, rule->sums, &columns);
  rule->flops += 2.0 * rows * columns * n;
}

static void EvaluateKernel(FMMRule *rule, const FMMTarget *target, FMMSampleRow kernel[])
{
  const int rows = rule->terms.at[0].rows;

  for (int t = 0; t < rule->terms.n; t++)
    FMMIntegrandEvaluate(&rule->terms.at[t], target->x, target->normal, rule->samples.n, *rule->samples.y,
                         *rule->samples.normals, FMM_SAMPLES, kernel[t * rows]);
  for (int r = 0; r < rows && rule->terms.n > 1; r++) {
#pragma omp simd
    for (int k = 0; k < rule->samples.n; k++) kernel[r][k] -= kernel[rows + r][k];
  }
}

void FMMRuleApply(FMMRule *rule, PetscInt n, const FMMTarget targets[])
{
  const int entries = rule->terms.at[0].rows, order = rule->basis->order, size = entries * order * order,
            batch     = FMM_RULE_ROWS / entries;
  FMMSamples *samples = &rule->samples;
  /* The basis is a product of two factors. With few kernel rows it is cheaper to multiply those by one factor than to
   * form it. */
  const PetscBool few = (PetscBool)(n * entries <= order);

  FMMPatchLoops()->finish(samples, &rule->basis->rules[rule->collapsed], &rule->basis->rules[0]);
  if (!few) FMMPatchLoops()->multiply(order, samples->basis[0], order, samples->basis[1], samples->n, rule->products);
  for (const FMMTarget *first = targets; first < targets + n; first += batch) {
    const int count = (int)PetscMin(batch, targets + n - first), rows = count * entries;

    for (int i = 0; i < count; i++) EvaluateKernel(rule, &first[i], &rule->kernel[i * entries]);
    if (few) {
      FMMPatchLoops()->multiply(rows, rule->kernel, order, samples->basis[0], samples->n, rule->products);
      Contract(rule, rows * order, *rule->products, order, *samples->basis[1]);
    } else Contract(rule, rows, *rule->kernel, order * order, *rule->products);
    for (int i = 0; i < count; i++) {
      double *integrals = &rule->integrals[(size_t)first[i].slot * size];

#pragma omp simd
      for (int j = 0; j < size; j++) integrals[j] += rule->sums[i * size + j];
    }
  }
  rule->samples.n = 0;
}
