/* Laplace's kernel. Times the unit sphere's area, a charge q gives q / R or -q log R, and a dipole d (r . d) / R^dim.
 */
#include "kernels/terms/flops.h"

#define KERNEL_NAME "laplace"
#define KERNEL_PARAMETERS

#define KERNEL_SOURCES            FMM_LAYERS
#define KERNEL_TARGETS            (FMM_SET(VALUE) | FMM_SET(NORMAL) | FMM_SET(GRADIENT))
#define KERNEL_VALUE_COMPONENTS   1
#define KERNEL_DENSITY_COMPONENTS 1
#define KERNEL_EVEN               1

#define KERNEL_GREEN   FMM_GREEN_HARMONIC
#define KERNEL_FIELDS  1
#define KERNEL_MOMENTS 0
#define KERNEL_DEGREE  0

#define KERNEL_SINGULARITY FMM_SINGULAR_WEAK
#define KERNEL_JUMP        1

#define KERNEL_POWER 1
#define KERNEL_SHORT 1

FMM_INLINE void KernelCoefficients(FMM_UNUSED const double values[][2], FMMCoefficients *coefficients)
{
  coefficients->scale  = 1 / FMM_SPHERE;
  coefficients->stress = 1;
}

FMM_INLINE void KernelPair(FMMType target, FMMType source, FMM_UNUSED const FMMConstants *c, const FMMValue r[],
                           FMMDistance s, const FMMValue m[], const FMMValue n[], const FMMValue q[], FMMValue u[])
{
  const int      has_dipole = source != FMM_TYPE_VALUE;
  const FMMValue y2         = s.y * s.y;
  const FMMValue yd         = FMM_DIM == 2 ? y2 : y2 * s.y;
  /* The dipole is a strength times a direction. The gradient is pull * direction - radial * r. */
  const FMMValue *direction = source == FMM_TYPE_GRADIENT ? q : n;
  const FMMValue  pull      = source == FMM_TYPE_GRADIENT ? yd : q[0] * yd;
  FMMValue        value = FMM_NOTHING, radial = FMM_NOTHING;

  if (FMMTypeHasValue(source)) {
    value += q[0] * s.green[0];
    radial += q[0] * yd;
  }
  if (has_dipole) {
    const FMMValue term = FMMDot(r, direction) * pull;

    value += term;
    radial += term * ((FMMReal)FMM_DIM * y2);
  }

  if (FMMTypeHasValue(target)) u[0] += value;
  if (FMMTypeHasNormal(target)) {
    u[0] -= radial * FMMDot(r, m);
    if (has_dipole) u[0] += pull * FMMDot(direction, m);
  }
  if (target == FMM_TYPE_GRADIENT) {
    FMM_UNROLL
    for (int k = 0; k < FMM_DIM; k++) {
      u[k] -= radial * r[k];
      if (has_dipole) u[k] += pull * direction[k];
    }
  }
}

FMM_INLINE void KernelSourceJets(FMMType source, FMM_UNUSED const double constants[], FMM_UNUSED const double y[],
                                 const double n[], const double q[], FMMJets jets)
{
  if (FMMTypeHasValue(source)) jets[0][0] += q[0];
  for (int k = 0; k < FMM_DIM; k++) {
    if (FMMTypeHasNormal(source)) jets[0][1 + k] += q[0] * n[k];
    if (source == FMM_TYPE_GRADIENT) jets[0][1 + k] += q[k];
  }
}

FMM_INLINE void KernelTargetOfJets(FMMType target, FMM_UNUSED const double constants[], FMM_UNUSED const double x[],
                                   const double m[], const FMMJets jets, double u[])
{
  if (FMMTypeHasValue(target)) u[0] += jets[0][0];
  for (int k = 0; k < FMM_DIM; k++) {
    if (FMMTypeHasNormal(target)) u[0] += m[k] * jets[0][1 + k];
    if (target == FMM_TYPE_GRADIENT) u[k] += jets[0][1 + k];
  }
}

FMM_INLINE int KernelFlops(FMMType target, FMMType source)
{
  return FMMFlopsInDimension(FMMScalarFlops(target, source));
}
