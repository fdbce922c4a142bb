/* Laplace's kernel, 1 / (4 pi R), or -log(R) / (2 pi) in the plane. */
#include "kernels/terms/flops.h"
#include "kernels/terms/scalar.h"

#define KERNEL_NAME "laplace"
#define KERNEL_PARAMETERS

#define KERNEL_SOURCES            FMM_SCALAR_SOURCES
#define KERNEL_TARGETS            FMM_SCALAR_TARGETS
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

FMM_INLINE void KernelPair(FMMType target, FMMType source, const FMMConstants *c, const FMMValue r[], FMMDistance s,
                           const FMMValue m[], const FMMValue n[], const FMMValue q[], FMMValue u[])
{
  FMMScalarPair(KERNEL_GREEN, target, source, c, r, s, m, n, q, u);
}

/* The weight with which entry e of a type meets entry j of the jet. Sources and targets are each other's adjoints. */
FMM_INLINE double JetWeight(FMMType type, const FMMParameters *p, const double normal[], int e, int j)
{
  const int has_value = FMMTypeHasValue(type);

  if (j == 0) return has_value && e == 0;
  if (j <= FMM_DIM && FMMTypeHasNormal(type)) return normal[j - 1];
  if (j <= FMM_DIM) return FMMTypeHasGradient(type) && e == has_value + j - 1 ? FMMJetGradientUnit(type, p) : 0;
  return type == FMM_TYPE_HESSIAN &&
         j == FMMHessianIndex(FMM_DIM, FMMHessianAxis(FMM_DIM, e, 0), FMMHessianAxis(FMM_DIM, e, 1));
}

FMM_INLINE void KernelSourceJets(FMMType source, const FMMParameters *p, FMM_UNUSED const double y[], const double n[],
                                 const double q[], FMMJets jets)
{
  for (int e = 0; e < FMMTypeComponents(source, FMM_DIM, 1, 1, 1); e++)
    for (int j = 0; j < FMMJetSize(FMM_DIM, 2); j++) jets[0][j] += JetWeight(source, p, n, e, j) * q[e];
}

FMM_INLINE void KernelTargetOfJets(FMMType target, const FMMParameters *p, FMM_UNUSED const double x[],
                                   const double m[], const FMMJets jets, double u[])
{
  for (int e = 0; e < FMMTypeComponents(target, FMM_DIM, 1, 1, 1); e++)
    for (int j = 0; j < FMMJetSize(FMM_DIM, 2); j++) u[e] += JetWeight(target, p, m, e, j) * jets[0][j];
}

FMM_INLINE int KernelFlops(FMMType target, FMMType source)
{
  return FMMFlopsInDimension(FMMScalarFlops(target, source));
}
