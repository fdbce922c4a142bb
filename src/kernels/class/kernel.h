/* Making kernels from the constants that users give, and from other kernels. */
#pragma once
#include "kernels/class/formula.h"
#include "sys/sys.h"

/* Of all kernels together. */
#define FMM_MAX_PARAMETERS 16

/* The constants as users give them, for any kernel. Complex numbers are (re, im). */
typedef struct {
  double values[FMM_MAX_PARAMETERS][2]; /* in the order of FMMParameterAt() */
  double a[2], b[2];                    /* weigh the single and the double layer of a combined source */
} FMMPhysics;

/* Only a complex kernel's combination may be complex. */
PETSC_INTERN FMMKernel FMMKernelMake(FMMFormula, const FMMPhysics *);
/* Of the real matrix, which for a complex kernel is the Hermitian transpose. */
PETSC_INTERN FMMKernel FMMKernelTranspose(FMMKernel);

/* A Green's function in space, other than a kernel's own, with a wavenumber of zero and no constant in front. */
PETSC_INTERN FMMKernel FMMKernelOfGreenType(FMMGreenType);
/* The Green's function that carries a kernel's far field in space. */
PETSC_INTERN FMMKernel FMMKernelGetGreen(const FMMKernel *);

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
