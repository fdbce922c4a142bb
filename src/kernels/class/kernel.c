#include "kernels/class/registry.h"

static double StressFactor(FMMType type, const FMMCoefficients *coefficients)
{
  return type == FMM_TYPE_NORMAL || type == FMM_TYPE_PRESSURE ? coefficients->stress : 1;
}

/* z as a real factor times a phase, which is 1 if z is real. */
static double SplitPhase(const double z[2], double phase[2])
{
  const double factor = z[1] == 0 ? z[0] : hypot(z[0], z[1]);

  phase[0] = z[1] == 0 ? 1 : z[0] / factor;
  phase[1] = z[1] == 0 ? 0 : z[1] / factor;
  return factor;
}

static void Combine(const FMMPhysics *physics, double stress, FMMKernel *k)
{
  const double a = SplitPhase(physics->a, k->parameters.a);
  const double b = SplitPhase(physics->b, k->parameters.b);

  k->scale *= a != 0 ? a : b;
  if (a != 0) k->mix = b / a * stress;
  else if (physics->b[1] == 0) k->formula.source = FMM_TYPE_NORMAL;
  else {
    /* Only the combined type has phases. */
    k->mix             = 1;
    k->parameters.a[0] = 0;
  }
}

static FMMCoefficients CoefficientsOf(const FMMKernelClass *cls, const FMMPhysics *physics)
{
  FMMCoefficients coefficients = {0};
  double          values[FMM_MAX_PARAMETERS][2];

  for (int i = 0; cls->parameters[i].name; i++)
    memcpy(values[i], physics->values[FMMParameterFind(cls->parameters[i].name)], sizeof(values[i]));
  cls->coefficients(values, &coefficients);
  return coefficients;
}

FMMKernel FMMKernelMake(FMMFormula f, const FMMPhysics *physics)
{
  const FMMCoefficients coefficients = CoefficientsOf(f.cls, physics);
  FMMKernel             k            = {.formula = f, .scale = coefficients.scale};

  memcpy(k.parameters.k, coefficients.k, sizeof(coefficients.k));
  memcpy(k.parameters.constants, coefficients.constants, sizeof(coefficients.constants));
  memcpy(k.parameters.a, coefficients.phase, sizeof(coefficients.phase));
  k.parameters.unit = 1;
  if (f.source == FMM_TYPE_COMBINED) Combine(physics, coefficients.stress, &k);
  k.scale *= StressFactor(k.formula.target, &coefficients) * StressFactor(k.formula.source, &coefficients);
  return k;
}

/* The conjugate of exp(i k R) has the wavenumber -conj(k). */
FMMKernel FMMKernelTranspose(FMMKernel k)
{
  k.formula         = (FMMFormula){k.formula.cls, k.formula.source, k.formula.target};
  k.parameters.k[0] = -k.parameters.k[0];
  k.parameters.a[1] = -k.parameters.a[1];
  k.parameters.b[1] = -k.parameters.b[1];
  return k;
}

FMMKernel FMMKernelOfGreenType(FMMGreenType green)
{
  static const char *const names[] = {
    [FMM_GREEN_HARMONIC] = MATFMMLAPLACE, [FMM_GREEN_SCREENED] = MATFMMYUKAWA, [FMM_GREEN_WAVE] = MATFMMHELMHOLTZ};

  return (FMMKernel){.formula = {FMMKernelClassFindBuiltIn(names[green], 3), FMM_TYPE_VALUE, FMM_TYPE_VALUE},
                     .scale   = 1};
}

FMMKernel FMMKernelGetGreen(const FMMKernel *kernel)
{
  const FMMFormula f = kernel->formula;

  if (FMMFormulaHasOwnGreen(f))
    return (FMMKernel){
      .formula = FMMFormulaToFields(FMMFormulaFromFields(f)), .scale = 1, .parameters = kernel->parameters};
  FMMKernel green = FMMKernelOfGreenType(f.cls->green);

  memcpy(green.parameters.k, kernel->parameters.k, sizeof(green.parameters.k));
  return green;
}

int FMMFormulaFlops(FMMFormula f)
{
  return f.cls->user ? 2 * FMMTargetEntries(f) * FMMSourceEntries(f) : f.cls->flops(f.target, f.source);
}

int FMMDistanceFlops(FMMFormula f)
{
  const int has_logarithm = FMMFormulaDim(f) == 2 && !FMMTypeDegree(f.target) && !FMMTypeDegree(f.source);

  if (f.cls->user) return 10 + FMMFormulaFlops(f);
  if (f.cls->green == FMM_GREEN_WAVE) return 36;
  if (f.cls->green == FMM_GREEN_SCREENED) return 24;
  return has_logarithm ? 16 : 0;
}
