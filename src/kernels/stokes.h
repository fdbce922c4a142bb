/* Stokes flow: the Stokeslet, at unit viscosity. Stresses and pressures regain that factor. */
#include "kernels/terms/flops.h"
#include "kernels/terms/parameters.h"
#include "kernels/terms/stokeslet.h"

#define KERNEL_NAME       "stokes"
#define KERNEL_PARAMETERS FMM_VISCOSITY,

#define KERNEL_SOURCES            FMM_LAYERS
#define KERNEL_TARGETS            (FMM_SET(VALUE) | FMM_SET(NORMAL) | FMM_SET(GRADIENT) | FMM_SET(PRESSURE))
#define KERNEL_VALUE_COMPONENTS   FMM_DIM
#define KERNEL_DENSITY_COMPONENTS FMM_DIM
#define KERNEL_EVEN               1

#define KERNEL_GREEN   FMM_GREEN_HARMONIC
#define KERNEL_FIELDS  (FMM_DIM + 1)
#define KERNEL_MOMENTS 1
#define KERNEL_DEGREE  0

#define KERNEL_SINGULARITY FMM_SINGULAR_WEAK
#define KERNEL_JUMP        1

#define KERNEL_POWER 2
#define KERNEL_SHORT 0

FMM_INLINE void KernelCoefficients(const double values[][2], FMMCoefficients *coefficients)
{
  const double viscosity = values[0][0];

  coefficients->scale  = 1 / (2 * FMM_SPHERE * viscosity);
  coefficients->stress = viscosity;
}

FMM_INLINE void KernelPair(FMMType target, FMMType source, FMM_UNUSED const FMMConstants *c, const FMMValue r[],
                           FMMDistance s, const FMMValue m[], const FMMValue n[], const FMMValue q[], FMMValue u[])
{
  const FMMForces forces = FMMForcesLoad(source, r, s, n, q);

  FMMStokeslet(target, &forces, r, s, m, u);
}

FMM_INLINE void KernelSourceJets(FMMType source, FMM_UNUSED const double constants[], const double y[],
                                 const double n[], const double q[], FMMJets jets)
{
  FMMStokesletSourceJets(source, y, n, q, jets);
}

FMM_INLINE void KernelTargetOfJets(FMMType target, FMM_UNUSED const double constants[], const double x[],
                                   const double m[], const FMMJets jets, double u[])
{
  FMMStokesletOfJets(target, x, m, jets, u);
}

FMM_INLINE int KernelFlops(FMMType target, FMMType source)
{
  return FMMFlopsInDimension(FMMStokesletFlops(target, source));
}
