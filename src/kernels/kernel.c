#include "kernels/kernel.h"

const char *const FMMFamilyNames[FMM_NUM_FAMILIES] = {MATFMMLAPLACE, MATFMMSTOKES,    MATFMMLAPLACE, MATFMMSTOKES,
                                                      MATFMMYUKAWA,  MATFMMHELMHOLTZ, "registered"};

/* Stokes' formulas have unit viscosity; stresses and pressures regain its factor. */
static double StressFactor(FMMFamily family, FMMPort port, double viscosity)
{
  return FMMFamilyIsStokes(family) && (port == FMM_PORT_NORMAL || port == FMM_PORT_PRESSURE) ? viscosity : 1;
}

/* z as a real factor times a phase, which is 1 if z is real. */
static double SplitPhase(const double z[2], double phase[2])
{
  const double factor = z[1] == 0 ? z[0] : hypot(z[0], z[1]);

  phase[0] = z[1] == 0 ? 1 : z[0] / factor;
  phase[1] = z[1] == 0 ? 0 : z[1] / factor;
  return factor;
}

static void Combine(const FMMPhysics *physics, FMMKernel *k)
{
  const double a = SplitPhase(physics->a, k->parameters.a), b = SplitPhase(physics->b, k->parameters.b);

  k->scale *= a != 0 ? a : b;
  if (a != 0) k->mix = b / a * StressFactor(k->formula.family, FMM_PORT_NORMAL, physics->viscosity);
  else if (physics->b[1] == 0) k->formula.source = FMM_PORT_NORMAL;
  else {
    /* Only the combined port has phases. */
    k->mix             = 1;
    k->parameters.a[0] = 0;
  }
}

FMMKernel FMMKernelMake(FMMFormula f, const FMMPhysics *physics)
{
  const double sphere = 2 * PETSC_PI * (FMMFormulaDim(f) - 1);
  FMMKernel k = {.formula = f, .scale = 1 / (FMMFamilyIsStokes(f.family) ? 2 * sphere * physics->viscosity : sphere)};

  if (f.family == FMM_USER)
    return (FMMKernel){.formula = f, .scale = 1, .parameters = {.user = physics->user, .unit = 1}};
  if (f.family == FMM_YUKAWA) k.parameters.k[1] = physics->screening;
  for (int i = 0; i < 2 && f.family == FMM_HELMHOLTZ; i++) k.parameters.k[i] = physics->wavenumber[i];
  if (f.source == FMM_PORT_COMBINED) Combine(physics, &k);
  k.scale *= StressFactor(f.family, k.formula.target, physics->viscosity) *
             StressFactor(f.family, k.formula.source, physics->viscosity);
  return k;
}

/* The conjugate of exp(i k R) has the wavenumber -conj(k). */
FMMKernel FMMKernelTranspose(FMMKernel k)
{
  k.formula         = (FMMFormula){k.formula.family, k.formula.source, k.formula.target};
  k.parameters.k[0] = -k.parameters.k[0];
  k.parameters.a[1] = -k.parameters.a[1];
  k.parameters.b[1] = -k.parameters.b[1];
  k.parameters.transposed ^= 1;
  return k;
}

int FMMFormulaFlops(FMMFormula f)
{
  /* Additions and multiplications of laplace.h and stokes.h that remain once compiled, by [target][source]. */
  static const int flops[2][FMM_NUM_PORTS][FMM_NUM_PORTS] = {{{2, 10, 12, 9, 0, 2},
                                                              {10, 25, 26, 24, 0, 10},
                                                              {12, 26, 0, 25, 0, 12},
                                                              {9, 23, 24, 0, 0, 9},
                                                              {0, 0, 0, 0, 0, 0},
                                                              {2, 10, 12, 9, 0, 2}},
                                                             {{20, 23, 30, 55, 10, 21},
                                                              {22, 67, 68, 67, 26, 31},
                                                              {35, 75, 0, 85, 33, 44},
                                                              {59, 61, 87, 0, 0, 60},
                                                              {10, 27, 28, 0, 0, 10},
                                                              {13, 32, 40, 35, 3, 0}}};

  if (f.family == FMM_USER) return 2 * FMMTargetEntries(f) * FMMSourceEntries(f);
  const int count = flops[FMMFamilyIsStokes(f.family)][f.target][f.source], derivatives = FMMFormulaDerivatives(f);

  /* The other families' are estimated from those. */
  if (f.family == FMM_HELMHOLTZ) return 2 * count + 4 + 14 * derivatives;
  if (f.family == FMM_YUKAWA) return count + 4 * derivatives;
  return FMMFormulaDim(f) == 2 ? (2 * count + 2) / 3 : count;
}

int FMMDistanceFlops(FMMFormula f)
{
  if (f.family == FMM_USER) return 10 + 2 * FMMTargetEntries(f) * FMMSourceEntries(f);
  if (FMMFamilyIsWave(f.family)) return f.family == FMM_HELMHOLTZ ? 36 : 24;
  return FMMFormulaDim(f) == 2 && !FMMPortDegree(f.target) && !FMMPortDegree(f.source) ? 16 : 0;
}
