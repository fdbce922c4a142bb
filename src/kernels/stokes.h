/* Stokes flow: the Stokeslet, at unit viscosity. Stresses and pressures regain that factor. */
#include "kernels/terms/flops.h"
#include "kernels/terms/parameters.h"
#include "kernels/terms/stokeslet.h"

#define KERNEL_NAME       "stokes"
#define KERNEL_PARAMETERS FMM_VISCOSITY,

#define KERNEL_SOURCES            FMM_LAYERS
#define KERNEL_TARGETS            (FMM_VALUE_AND_GRADIENT | FMM_SET(NORMAL) | FMM_SET(PRESSURE))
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

FMM_INLINE void KernelPair(FMMType target, FMMType source, const FMMConstants *c, const FMMValue r[], FMMDistance s,
                           const FMMValue m[], const FMMValue n[], const FMMValue q[], FMMValue u[])
{
  const FMMForces forces = FMMForcesLoad(source, c, r, s, n, q);

  FMMStokeslet(target, c, &forces, r, s, m, u);
}

FMM_INLINE void KernelSourceJets(FMMType source, const FMMParameters *p, const double y[], const double n[],
                                 const double q[], FMMJets jets)
{
  FMMStokesletSourceJets(source, p, y, n, q, jets);
}

FMM_INLINE void KernelTargetOfJets(FMMType target, const FMMParameters *p, const double x[], const double m[],
                                   const FMMJets jets, double u[])
{
  FMMStokesletOfJets(target, p, x, m, jets, u);
}

FMM_INLINE int KernelFlops(FMMType target, FMMType source)
{
  return FMMFlopsInDimension(FMMStokesletFlops(target, source));
}
