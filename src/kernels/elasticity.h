/*
  Kelvin's solution of linear elasticity. Times 16 pi G (1 - nu) it is the Stokeslet plus alpha I / R, with
  alpha = 2 - 4 nu. So, with the Stokeslet's harmonic field phi,

    displacement    u = (Stokes' velocity) + alpha phi
    traction / G      = (Stokes' traction) + alpha (grad phi + grad phi^T - div phi) m

  and the double layer, which is the traction's adjoint, has a mass source that is less by alpha q . n.
*/
#include "kernels/terms/flops.h"
#include "kernels/terms/stokeslet.h"

#define KERNEL_NAME "elasticity"
/* clang-format off */
#define KERNEL_PARAMETERS \
  {.name = "shear_modulus", .noun = "shear modulus", .help = "Shear modulus of an elastic solid", \
   .setter = "MatFMMSetKernelParameter", .parts = 1, .initial = 1, \
   .low = DBL_TRUE_MIN, .high = DBL_MAX, .range = "positive and finite"}, \
  {.name = "poisson_ratio", .noun = "Poisson ratio", .help = "Poisson ratio of an elastic solid", \
   .setter = "MatFMMSetKernelParameter", .parts = 1, .initial = 0.3, \
   .low = -1 + DBL_EPSILON / 2, .high = 0.5, .range = "above -1 and at most 0.5"},
/* clang-format on */

#define KERNEL_SOURCES            FMM_LAYERS
#define KERNEL_TARGETS            (FMM_VALUE_AND_GRADIENT | FMM_SET(NORMAL))
#define KERNEL_VALUE_COMPONENTS   3
#define KERNEL_DENSITY_COMPONENTS 3
#define KERNEL_EVEN               1

#define KERNEL_GREEN   FMM_GREEN_HARMONIC
#define KERNEL_FIELDS  4
#define KERNEL_MOMENTS 1
#define KERNEL_DEGREE  0

#define KERNEL_SINGULARITY FMM_SINGULAR_CAUCHY
#define KERNEL_JUMP        1

#define KERNEL_POWER 2
#define KERNEL_SHORT 0

/* The formula's constants. */
enum {
  ALPHA,
  ONE_PLUS_ALPHA
};

FMM_INLINE void KernelCoefficients(const double values[][2], FMMCoefficients *coefficients)
{
  const double G = values[0][0], nu = values[1][0];

  coefficients->scale                     = 1 / (16 * M_PI * G * (1 - nu));
  coefficients->stress                    = G;
  coefficients->constants[ALPHA]          = 2 - 4 * nu;
  coefficients->constants[ONE_PLUS_ALPHA] = 3 - 4 * nu;
}

/* d_k phi_i = (D_ik - f_i r_k - 3 (D r)_i r_k / R^2) / R^3 */
FMM_INLINE FMMValue SlopeOfPhi(const FMMForces *forces, const FMMValue r[], FMMDistance s, int i, int k)
{
  FMMValue radial = FMM_NOTHING;

  if (forces->has_force) radial += forces->force[i];
  if (forces->has_dipole) radial += forces->Dr[i] * (3 * s.y * s.y);
  return (forces->D[i][k] - radial * r[k]) * FMMInverseCube(s);
}

FMM_INLINE void KernelPair(FMMType target, FMMType source, const FMMConstants *c, const FMMValue r[], FMMDistance s,
                           const FMMValue m[], const FMMValue n[], const FMMValue q[], FMMValue u[])
{
  const FMMReal alpha    = c->constants[ALPHA];
  FMMForces     forces   = FMMForcesLoad(source, c, r, s, n, q);
  FMMValue     *gradient = u + FMMVectorGradientStart(target);

  if (FMMTypeHasNormal(source)) FMMForcesAddMass(-alpha * FMMDot(q, n), &forces);
  /* The force's part of alpha phi joins the Stokeslet's own f / R. */
  s.green[0] *= c->constants[ONE_PLUS_ALPHA];
  FMMStokeslet(target, c, &forces, r, s, m, u);

  FMM_UNROLL
  for (int i = 0; i < 3; i++) {
    if (FMMTypeHasValue(target) && forces.has_dipole) u[i] += forces.Dr[i] * (alpha * FMMInverseCube(s));
    FMM_UNROLL
    for (int k = 0; k < 3; k++) {
      const FMMValue slope = alpha * SlopeOfPhi(&forces, r, s, i, k);

      if (FMMTypeHasGradient(target)) gradient[3 * i + k] += FMMGradientUnit(target, c) * slope;
      if (!FMMTypeHasNormal(target)) continue;
      u[i] += slope * m[k];
      u[k] += slope * m[i];
      if (i != k) continue;
      FMM_UNROLL
      for (int l = 0; l < 3; l++) u[l] -= slope * m[l];
    }
  }
}

FMM_INLINE void KernelSourceJets(FMMType source, const FMMParameters *p, const double y[], const double n[],
                                 const double q[], FMMJets jets)
{
  FMMStokesletSourceJets(source, p, y, n, q, jets);
  if (!FMMTypeHasNormal(source)) return;
  for (int i = 0; i < 3; i++) jets[FMM_MOMENT_FIELD][0] += p->constants[ALPHA] * q[i] * n[i];
}

FMM_INLINE void KernelTargetOfJets(FMMType target, const FMMParameters *p, const double x[], const double m[],
                                   const FMMJets jets, double u[])
{
  const double alpha    = p->constants[ALPHA];
  double      *gradient = u + FMMVectorGradientStart(target);

  FMMStokesletOfJets(target, p, x, m, jets, u);
  for (int i = 0; i < 3; i++) {
    if (FMMTypeHasValue(target)) u[i] += alpha * jets[i][0];
    if (FMMTypeHasNormal(target)) u[i] -= alpha * FMMDivergenceOfJets(jets) * m[i];
    for (int k = 0; k < 3; k++) {
      if (FMMTypeHasNormal(target)) u[i] += alpha * (jets[i][1 + k] + jets[k][1 + i]) * m[k];
      if (FMMTypeHasGradient(target)) gradient[3 * i + k] += FMMJetGradientUnit(target, p) * alpha * jets[i][1 + k];
    }
  }
}

FMM_INLINE int KernelFlops(FMMType target, FMMType source)
{
  return FMMStokesletFlops(target, source) + 1 + 12 * FMMTypeDerivatives(source) + 30 * FMMTypeDerivatives(target);
}
