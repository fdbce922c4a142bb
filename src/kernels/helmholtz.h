/* Helmholtz's kernel, exp(i k R) / (4 pi R). */
#include "kernels/terms/flops.h"
#include "kernels/terms/parameters.h"
#include "kernels/terms/scalar.h"

#define KERNEL_NAME       "helmholtz"
#define KERNEL_PARAMETERS FMM_WAVENUMBER,

#define KERNEL_SOURCES            FMM_SCALAR_SOURCES
#define KERNEL_TARGETS            FMM_SCALAR_TARGETS
#define KERNEL_VALUE_COMPONENTS   1
#define KERNEL_DENSITY_COMPONENTS 1
#define KERNEL_EVEN               1

#define KERNEL_GREEN   FMM_GREEN_WAVE
#define KERNEL_FIELDS  1
#define KERNEL_MOMENTS 0
#define KERNEL_DEGREE  0

#define KERNEL_SINGULARITY FMM_SINGULAR_WEAK
#define KERNEL_JUMP        1

#define KERNEL_POWER 3
#define KERNEL_SHORT 0

FMM_INLINE void KernelCoefficients(const double values[][2], FMMCoefficients *coefficients)
{
  coefficients->scale  = 1 / FMM_SPHERE;
  coefficients->stress = 1;
  coefficients->k[0]   = values[0][0];
  coefficients->k[1]   = values[0][1];
}

FMM_INLINE void KernelPair(FMMType target, FMMType source, const FMMConstants *c, const FMMValue r[], FMMDistance s,
                           const FMMValue m[], const FMMValue n[], const FMMValue q[], FMMValue u[])
{
  FMMScalarPair(KERNEL_GREEN, target, source, c, r, s, m, n, q, u);
}

FMM_INLINE int KernelFlops(FMMType target, FMMType source)
{
  const int derivatives = FMMTypeDerivatives(target) + FMMTypeDerivatives(source);

  return 2 * FMMScalarFlops(target, source) + 4 + 14 * derivatives;
}
