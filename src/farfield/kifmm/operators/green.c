#include "farfield/kifmm/operators/green.h"
#include "farfield/kifmm/operators/symmetry.h"
#include "farfield/cache.h"
#include "nearfield/micro.h"

#define LEAST_SIZE 1e-150
/*
  Nodes are made no finer than a box of two wavelengths needs. Wider ones are left to plane waves, unless their field
  has decayed.
*/
#define MOST_WAVES 6.5

/* Operators outlive the Mats that first need them, so they do not depend on those Mats' backends. */
void FMMGreenRow(const FMMGreen *green, const double x[3], int n, const double y[], size_t ld, double K[])
{
  const FMMPairMicro *micro = FMMPairMicroGet(FMMBestInstructionSet(), PETSC_FALSE);
  const unsigned      mode  = FMMEnterLoops(PETSC_FALSE);

  micro->row(&green->kernel, FMMMicroTerms(micro, 0), x, NULL, n, y, NULL, ld, K, ld);
  FMMLeaveLoops(mode);
}

double FMMLargestEntry(size_t n, const double values[])
{
  double largest = LEAST_SIZE;

#pragma omp simd reduction(max : largest)
  for (size_t i = 0; i < n; i++) largest = PetscMax(largest, fabs(values[i]));
  return largest;
}

FMMGreen FMMGreenHarmonic(PetscBool complex_valued)
{
  const FMMKernel  kernel = FMMKernelOfGreenType(complex_valued ? FMM_GREEN_WAVE : FMM_GREEN_HARMONIC);
  const FMMEntries value  = {.n = FMMSourceEntries(kernel.formula)};

  return (FMMGreen){.kernel         = kernel,
                    .source         = value,
                    .target         = value,
                    .blocks         = 8,
                    .radial         = PETSC_TRUE,
                    .complex_valued = complex_valued,
                    .reciprocal     = PETSC_TRUE,
                    .negated        = complex_valued ? 2 : 0,
                    .size           = 1,
                    .key            = complex_valued ? FMM_KEY_COMPLEX_HARMONIC : FMM_KEY_HARMONIC};
}

static uint64_t Hash(uint64_t hash, uint64_t word)
{
  hash = (hash ^ word) * 0x9e3779b97f4a7c15U;
  return hash ^ hash >> 29;
}

/* Its samples tell a user's function from the same one with another context. */
static uint64_t KeyOf(const FMMGreen *green, size_t nsamples, const double samples[])
{
  const FMMFormula     f       = green->kernel.formula;
  const FMMParameters *p       = &green->kernel.parameters;
  const uint64_t       words[] = {(uintptr_t)f.cls, FMMBitsOf(p->unit),      FMMBitsOf(p->k[0]), FMMBitsOf(p->k[1]),
                                  f.target,         (uint64_t)green->blocks, green->reciprocal,  nsamples};
  uint64_t             key     = 0;

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(words); i++) key = Hash(key, words[i]);
  for (size_t i = 0; i < nsamples; i++) key = Hash(key, FMMBitsOf(samples[i]));
  return key;
}

PetscErrorCode FMMGreenOfKernel(const FMMKernel *kernel, FMMGreen *green)
{
  const FMMKernel  function = FMMKernelGetGreen(kernel);
  const FMMFormula f        = function.formula;

  PetscFunctionBegin;
  if (!FMMFormulaHasOwnGreen(f)) {
    *green        = FMMGreenHarmonic((PetscBool)FMMFormulaIsComplex(f));
    green->kernel = function;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *green = (FMMGreen){
    .kernel = function, .source = {.n = FMMSourceEntries(f)}, .target = {.n = FMMTargetEntries(f)}, .size = 1};
  PetscCall(FMMGreenInspect(green));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FMMGreen FMMGreenInBox(const FMMGreen *green, double half_width)
{
  /* Samples from the least distance in M2L to the greatest. */
  static const double y[3][FMM_GREEN_PAD] = {
    {2, 0, 0.7, -2, -0.3, 1, 4, -7}, {0.3, 2, 0, 1, -2, -0.7, 4, 6}, {0, 0.3, 2, -0.7, 1, -2, -3, 7}};
  double        K[FMM_GREEN_ENTRIES * FMM_GREEN_ENTRIES * FMM_GREEN_PAD];
  FMMGreen      scaled = *green;
  const double *k      = scaled.kernel.parameters.k;

  scaled.kernel.parameters = FMMParametersInUnit(green->kernel.formula, green->kernel.parameters, half_width);
  /* A growing kernel needs more nodes, as an oscillating one does. */
  scaled.waves = PetscMin(hypot(k[0], PetscMin(k[1], 0)), MOST_WAVES);
  FMMGreenRow(&scaled, (double[]){0, 0, 0}, FMM_GREEN_PAD, *y, FMM_GREEN_PAD, K);
  const size_t nsamples = (size_t)green->target.n * green->source.n * FMM_GREEN_PAD;

  scaled.size = FMMLargestEntry(nsamples, K);
  scaled.key  = KeyOf(&scaled, nsamples, K);
  return scaled;
}

FMMGreen FMMGreenTranspose(const FMMGreen *green)
{
  FMMGreen transposed = *green;

  transposed.kernel = FMMKernelTranspose(green->kernel);
  transposed.source = green->target;
  transposed.target = green->source;
  transposed.key    = Hash(green->key, 1);
  return transposed;
}
