/* A kernel is a formula with its constants. */
#pragma once
#include "kernels/formula.h"
#include "sys/sys.h"

typedef struct {
  FMMFormula    formula;
  double        scale; /* the constant in front of the formula */
  double        mix;   /* a length: the double layer's coefficient over the single layer's */
  FMMParameters parameters;
} FMMKernel;

/* The constants as users give them. Complex numbers are (re, im). */
typedef struct {
  double                      viscosity, screening, wavenumber[2];
  double                      a[2], b[2]; /* weigh the single and the double layer of a combined source */
  const struct FMMUserKernel *user;
} FMMPhysics;

PETSC_INTERN const char *const FMMFamilyNames[FMM_NUM_FAMILIES];

/* Only Helmholtz's combination may be complex. */
PETSC_INTERN FMMKernel FMMKernelMake(FMMFormula, const FMMPhysics *);
/* Of the real matrix, which for a complex kernel is the Hermitian transpose. */
PETSC_INTERN FMMKernel FMMKernelTranspose(FMMKernel);

/* The parameters for lengths that are measured in `unit`. */
static inline FMMParameters FMMParametersInUnit(FMMFormula f, FMMParameters p, double unit)
{
  for (int i = 0; i < 2; i++) p.k[i] *= unit;
  p.unit *= unit;
  if (FMMFormulaDim(f) == 2) p.log_unit += log(unit);
  return p;
}

/* Flops of one evaluation, given r and its FMMDistance; and of that distance's logarithm or wave. */
PETSC_INTERN int FMMFormulaFlops(FMMFormula);
PETSC_INTERN int FMMDistanceFlops(FMMFormula);
