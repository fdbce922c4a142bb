#include "kernel/kernel.h"

const char *const FMMFamilyNames[FMM_NUM_FAMILIES] = {MATFMMLAPLACE, MATFMMSTOKES};

/* Stokes' formulas have unit viscosity; stresses and pressures regain its factor. */
static double StressFactor(FMMFamily family, FMMPort port, double viscosity)
{
  return family == FMM_STOKES && (port == FMM_PORT_NORMAL || port == FMM_PORT_PRESSURE) ? viscosity : 1;
}

FMMKernel FMMKernelMake(FMMFormula f, double viscosity, double a, double b)
{
  FMMKernel k = {f, f.family == FMM_STOKES ? 1 / (8 * PETSC_PI * viscosity) : 1 / (4 * PETSC_PI), 0};

  if (f.source == FMM_PORT_COMBINED) {
    if (a != 0) k.mix = b / a * StressFactor(f.family, FMM_PORT_NORMAL, viscosity);
    else k.formula.source = FMM_PORT_NORMAL;
    k.scale *= a != 0 ? a : b;
  }
  k.scale *= StressFactor(f.family, k.formula.target, viscosity) * StressFactor(f.family, k.formula.source, viscosity);
  return k;
}

FMMKernel FMMKernelTranspose(FMMKernel k)
{
  k.formula = (FMMFormula){k.formula.family, k.formula.source, k.formula.target};
  return k;
}

int FMMFormulaFlops(FMMFormula f)
{
  /* Additions and multiplications of laplace.h and stokes.h that remain once compiled, by [target][source]. */
  static const int flops[FMM_NUM_FAMILIES][FMM_NUM_PORTS][FMM_NUM_PORTS] = {
    {{2, 10, 12, 9, 0, 2}, {10, 25, 26, 24, 0, 10}, {12, 26, 0, 25, 0, 12}, {9, 23, 24, 0, 0, 9}, {0, 0, 0, 0, 0, 0}, {2, 10, 12, 9, 0, 2}},
    {{20, 23, 30, 55, 10, 21}, {22, 67, 68, 67, 26, 31}, {35, 75, 0, 85, 33, 44}, {59, 61, 87, 0, 0, 60}, {10, 27, 28, 0, 0, 10}, {13, 32, 40, 35, 3, 0}}};

  return flops[f.family][f.target][f.source];
}
