/*
  The dyadic Green's function of Maxwell's equations, (I + grad grad / k^2) exp(i k R) / (4 pi R).

  With the vector potential A = g q, the formula gives |k|^2 E = |k|^2 A + phase grad div A, where the phase is that of
  1 / k^2. This stays in range at any frequency. A and div A / |k| carry the far field: taking the divergence at the
  sources keeps it exactly zero for those of type curl, whose errors 1 / k^2 would otherwise magnify.
*/
#include "kernels/terms/flops.h"
#include "kernels/terms/parameters.h"
#include "kernels/terms/scalar.h"

#define KERNEL_NAME       "maxwell"
#define KERNEL_PARAMETERS FMM_WAVENUMBER,

#define KERNEL_SOURCES            FMM_SET(VALUE)
#define KERNEL_TARGETS            (FMM_VALUE_AND_GRADIENT | FMM_SET(CURL))
#define KERNEL_VALUE_COMPONENTS   3
#define KERNEL_DENSITY_COMPONENTS 3
#define KERNEL_EVEN               1

#define KERNEL_GREEN   FMM_GREEN_WAVE
#define KERNEL_FIELDS  4
#define KERNEL_MOMENTS 0
#define KERNEL_DEGREE  2

#define KERNEL_SINGULARITY FMM_SINGULAR_STRONG
#define KERNEL_JUMP        0

#define KERNEL_POWER 5
#define KERNEL_SHORT 0

/* The formula's constant is |k| in the caller's lengths, since small boxes may see a Green's function with k = 0. */
FMM_INLINE void KernelCoefficients(const double values[][2], FMMCoefficients *coefficients)
{
  const double *k       = values[0];
  const double  modulus = hypot(k[0], k[1]);
  const double  angle   = atan2(k[1], k[0]);

  coefficients->scale        = modulus > 0 ? 1 / (FMM_SPHERE * modulus * modulus) : INFINITY;
  coefficients->stress       = 1;
  coefficients->k[0]         = k[0];
  coefficients->k[1]         = k[1];
  coefficients->constants[0] = modulus;
  coefficients->phase[0]     = cos(2 * angle);
  coefficients->phase[1]     = k[1] == 0 ? 0 : -sin(2 * angle);
}

/* The sources of component j of A. A curl's adjoint is the antisymmetric dipole. */
FMM_INLINE FMMCharges SourcesOfPotential(FMMType source, const FMMConstants *c, const FMMValue r[], const FMMValue q[],
                                         int j)
{
  FMMCharges s = FMMNoCharges();

  s.has_charge = FMMTypeHasValue(source) || source == FMM_TYPE_FIELDS;
  if (s.has_charge) s.charge = FMMComplexLoad(1, q, j);
  if (FMMTypeHasGradient(source)) {
    FMM_UNROLL
    for (int k = 0; k < 3; k++) {
      const FMMComplex D = FMMComplexLoad(1, q, 3 * s.has_charge + 3 * j + k);

      FMMChargesSetDipole(k, FMMMultiple(D, FMMGradientUnit(source, c)), r, &s);
    }
  }
  if (source == FMM_TYPE_CURL) {
    FMMChargesSetDipole((j + 2) % 3, FMMComplexLoad(1, q, (j + 1) % 3), r, &s);
    FMMChargesSetDipole((j + 1) % 3, FMMMultiple(FMMComplexLoad(1, q, (j + 2) % 3), FMM_NOTHING - 1), r, &s);
  }
  return s;
}

/* The sources of -div A: each charge of A becomes a dipole, and each dipole a quadrupole. */
FMM_INLINE FMMCharges SourcesOfConvergence(FMMType source, const FMMCharges A[3], FMMValue modulus, const FMMRadial *g,
                                           const FMMValue r[], const FMMValue q[])
{
  FMMCharges s = FMMNoCharges();

  if (source == FMM_TYPE_FIELDS) {
    s.has_charge = 1;
    s.charge     = FMMMultiple(FMMComplexLoad(1, q, 3), -modulus);
    return s;
  }
  FMM_UNROLL
  for (int j = 0; j < 3; j++) {
    if (A[j].has_charge) FMMChargesSetDipole(j, A[j].charge, r, &s);
    if (!FMMTypeHasGradient(source)) continue;
    FMM_UNROLL
    for (int k = 0; k < 3; k++) FMMChargesAddQuadrupole(j, k, A[j].dipole[k], r, g->y2, &s);
  }
  return s;
}

FMM_INLINE void KernelPair(FMMType target, FMMType source, const FMMConstants *c, const FMMValue r[], FMMDistance s,
                           FMM_UNUSED const FMMValue m[], FMM_UNUSED const FMMValue n[], const FMMValue q[],
                           FMMValue u[])
{
  const FMMValue   modulus = c->constants[0] * c->unit + FMM_NOTHING;
  const FMMValue   square  = modulus * modulus;
  const FMMValue   unit    = FMMGradientUnit(target, c);
  const FMMRadial  g       = FMMRadialMake(KERNEL_GREEN, c, s);
  const FMMCharges A[3]    = {SourcesOfPotential(source, c, r, q, 0), SourcesOfPotential(source, c, r, q, 1),
                              SourcesOfPotential(source, c, r, q, 2)};
  const FMMCharges sink    = SourcesOfConvergence(source, A, modulus, &g, r, q);
  const int        sinks   = source != FMM_TYPE_CURL;
  FMMRadial        scaled = g, turned = g; /* times |k|^2; times minus the phase */

  FMM_UNROLL
  for (int order = 0; order < 4; order++) {
    scaled.h[order] = FMMMultiple(g.h[order], square);
    turned.h[order] = FMMMultiple(FMMTurn(c->a, g.h[order]), FMM_NOTHING - 1);
  }
  if (target == FMM_TYPE_FIELDS && sinks)
    FMMComplexAdd(1, FMMMultiple(FMMAddRadial(FMM_COMPLEX_NOTHING, 0, &g, &sink), -1 / modulus), u, 3);
  FMM_UNROLL
  for (int i = 0; i < 3; i++) {
    FMMComplex sum = FMMComplexLoad(1, u, i);

    if (target == FMM_TYPE_FIELDS) sum = FMMAddRadial(sum, 0, &g, &A[i]);
    if (FMMTypeHasValue(target)) sum = FMMAddRadial(sum, 0, &scaled, &A[i]);
    if (FMMTypeHasValue(target) && sinks) sum = FMMAddSlope(sum, 1 + FMM_NOTHING, &turned, &sink, r, i);
    if (target == FMM_TYPE_CURL) {
      sum = FMMAddSlope(sum, 1 + FMM_NOTHING, &scaled, &A[(i + 2) % 3], r, (i + 1) % 3);
      sum = FMMAddSlope(sum, FMM_NOTHING - 1, &scaled, &A[(i + 1) % 3], r, (i + 2) % 3);
    }
    FMMComplexStore(1, sum, u, i);
    if (!FMMTypeHasGradient(target)) continue;
    FMM_UNROLL
    for (int k = 0; k < 3; k++) {
      const FMMComplex slope = FMMAddSlope(FMM_COMPLEX_NOTHING, 1 + FMM_NOTHING, &scaled, &A[i], r, k);

      FMMComplexAdd(1, FMMMultiple(FMMAddCurvature(slope, &turned, &sink, r, i, k), unit), u,
                    3 * FMMTypeHasValue(target) + 3 * i + k);
    }
  }
}

FMM_INLINE int KernelFlops(FMMType target, FMMType source)
{
  if (FMMTypeHasGradient(target) || FMMTypeHasGradient(source)) return 260;
  return target == FMM_TYPE_FIELDS || source == FMM_TYPE_FIELDS ? 60 : 90;
}
