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
  /* Additions and multiplications of laplace.h and stokes.h that reach the result, by [target][source]. */
  static const int flops[FMM_NUM_FAMILIES][FMM_NUM_PORTS][FMM_NUM_PORTS] = {
    {{2, 10, 12, 9, 0, 2}, {10, 25, 27, 24, 0, 10}, {12, 27, 29, 26, 0, 12}, {9, 24, 26, 0, 0, 9}, {0}, {2, 10, 12, 9, 0, 2}},
    {{20, 23, 36, 45, 10, 21}, {24, 70, 77, 80, 28, 36}, {38, 79, 93, 101, 35, 51}, {46, 70, 87, 0, 0, 47}, {10, 25, 31, 0, 0, 10}, {13, 33, 46, 39, 3, 0}}};

  return flops[f.family][f.target][f.source];
}
