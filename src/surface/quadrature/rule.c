/* The sums of kernel times basis over a batch of quadrature points. */
#include <petscdt.h>
#include "surface/quadrature/quadrature.h"

PetscErrorCode FMMGaussCreate(FMMGauss *gauss)
{
  static FMMGauss  rules;
  static PetscBool known = PETSC_FALSE;

  PetscFunctionBegin;
  if (!known) {
    for (int n = 1; n <= FMM_MAX_GAUSS; n++) PetscCall(PetscDTGaussQuadrature(n, -1, 1, rules.x[n], rules.w[n]));
  }
  known  = PETSC_TRUE;
  *gauss = rules;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SpreadOverLanes(const FMMLagrange *basis, FMMLaneBasis *lanes)
{
  for (int b = 0; b < basis->order; b++) {
    lanes->scale[b] = basis->scale[b];
    for (int k = 0; k < basis->order - 1; k++) lanes->others[k][b] = basis->x[k + (k >= b)];
  }
}

void FMMRuleSetUp(FMMRule *rule, const FMMKernelTerms *terms, const FMMPanelBasis *basis)
{
  int first = 0;

  rule->terms         = terms;
  rule->loops         = FMMPatchLoops();
  rule->samples.order = basis->order;
  rule->samples.pitch = FMMPitch(basis->order);
  for (int i = 0; i < 2; i++) SpreadOverLanes(&basis->rules[i], &rule->bases[i]);
  for (int t = 0; t < terms->n; t++) {
    const FMMKernelTerm *term = terms->at[t];

    for (int r = 0; r < term->distinct; r++) rule->rows[rule->nrows++] = rule->kernel[first + term->rows[r]];
    first += term->at[0].rows;
  }
  rule->length = (size_t)rule->nrows * basis->order * rule->samples.pitch;
}

static void EvaluateKernels(FMMRule *rule, const double x[3], const double normal[3])
{
  const FMMSamples *samples = &rule->samples;
  FMMSampleRow     *kernel  = rule->kernel;

  for (int t = 0; t < rule->terms->n; t++) {
    const FMMKernelTerm *term = rule->terms->at[t];
    const int            rows = term->at[0].rows;

    for (int i = 0; i < term->n; i++)
      FMMIntegrandEvaluate(&term->at[i], x, normal, samples->n, *samples->y, *samples->normals, FMM_SAMPLES,
                           kernel[i * rows]);
    if (term->n > 1) {
      for (int r = 0; r < rows; r++) {
#pragma omp simd
        for (int k = 0; k < samples->n; k++) kernel[r][k] -= kernel[rows + r][k];
      }
    }
    kernel += rows;
  }
}

void FMMRuleSum(FMMRule *rule, const double x[3], const double normal[3], PetscBool add, double sums[])
{
  FMMSamples *samples = &rule->samples;

  if (!rule->finished) {
    const FMMLaneBasis *bases[] = {&rule->bases[rule->collapsed], &rule->bases[0]};

    rule->loops->finish(samples, bases[1 - samples->fixed], bases[samples->fixed]);
    rule->finished = PETSC_TRUE;
  }
  EvaluateKernels(rule, x, normal);
  rule->loops->contract(samples, rule->nrows, rule->rows, add, sums);
  rule->flops += 2.0 * rule->nrows * samples->order * (samples->n + samples->lines * samples->order);
}

void FMMRuleAdd(FMMRule *rule, const double x[3], const FMMTarget *target)
{
  const int order = rule->samples.order, pitch = rule->samples.pitch;

  if (!rule->samples.n) return;
  if (!rule->samples.fixed) {
    FMMRuleSum(rule, x, target->normal, PETSC_TRUE, target->integrals);
    return;
  }
  FMMRuleSum(rule, x, target->normal, PETSC_FALSE, rule->transposed);
  for (size_t row = 0; row < rule->length; row += (size_t)order * pitch) {
    for (int a = 0; a < order; a++) {
      for (int b = 0; b < order; b++) target->integrals[row + a * pitch + b] += rule->transposed[row + b * pitch + a];
    }
  }
}
