/*
  Laplace's and Stokes' ports in terms of their harmonic fields, as stokes.h defines those, for any arithmetic type
  FMMValue. A field's jet at a point is its value, its gradient and the lower triangle of its Hessian, as far as they
  are needed. A source's jets are its charges and its dipoles. Positions count from the origin of the moments. The
  formula need not be a constant.
*/
#pragma once
#include "kernels/formula.h"

#define FMM_MAX_FIELDS 4
#define FMM_MAX_JET    10

/* The length of a jet with so many derivatives. */
FMM_INLINE int FMMJetSize(int dim, int derivatives)
{
  return 1 + (derivatives > 0 ? dim : 0) + (derivatives > 1 ? dim * (dim + 1) / 2 : 0);
}

FMM_INLINE int FMMHessianIndex(int dim, int i, int k)
{
  return 1 + dim + (i < k ? k * (k + 1) / 2 + i : i * (i + 1) / 2 + k);
}

FMM_INLINE int FMMSourceJetDerivatives(FMMFormula f)
{
  return FMMPortHasNormal(f.source) || f.source == FMM_PORT_GRADIENT;
}

FMM_INLINE int FMMTargetJetDerivatives(FMMFormula f)
{
  return (FMMPortHasNormal(f.target) || f.target == FMM_PORT_GRADIENT) + FMMFamilyIsStokes(f.family);
}

FMM_INLINE void FMMSourceJets(FMMFormula f, const FMMValue y[], const FMMValue n[], const FMMValue q[],
                              FMMValue jets[][FMM_MAX_JET])
{
  const int      dim = FMMFormulaDim(f), stokes = FMMFamilyIsStokes(f.family), dipole = FMMSourceJetDerivatives(f);
  const int      charge = f.source == FMM_PORT_VALUE || f.source == FMM_PORT_COMBINED;
  const FMMValue zero   = FMM_NOTHING;

  for (int j = 0; j < (stokes ? dim : 1); j++) {
    jets[j][0] = charge ? q[j] : zero;
    for (int k = 0; k < dim && dipole; k++)
      jets[j][1 + k] = f.source == FMM_PORT_GRADIENT ? q[dim * j + k]
                       : stokes                      ? q[j] * n[k] + n[j] * q[k]
                                                     : q[0] * n[k];
  }
  if (!stokes) return;
  /* The moments, and tr D - s, which the double layer leaves at zero. */
  for (int i = 0; i < FMMJetSize(dim, dipole); i++) {
    jets[dim][i] = zero;
    for (int j = 0; j < dim; j++) jets[dim][i] += y[j] * jets[j][i];
  }
  for (int j = 0; j < dim && f.source == FMM_PORT_GRADIENT; j++) jets[dim][0] += jets[j][1 + j];
  if (f.source == FMM_PORT_PRESSURE) jets[dim][0] += 2 * q[0];
}

/* Entry i of the jet of (the last field) - x . (the others), with x held fixed. */
FMM_INLINE FMMValue FMMStokesPotential(int dim, const FMMValue x[], const FMMValue jets[][FMM_MAX_JET], int i)
{
  FMMValue sum = jets[dim][i];

  for (int j = 0; j < dim; j++) sum -= x[j] * jets[j][i];
  return sum;
}

/* Sets u. The pressure is -2 div phi, and the traction 2 (div phi) m + 2 (the potential's Hessian) m. */
FMM_INLINE void FMMTargetOfJets(FMMFormula f, const FMMValue x[], const FMMValue m[],
                                const FMMValue jets[][FMM_MAX_JET], FMMValue u[])
{
  const int dim = FMMFormulaDim(f), stokes = FMMFamilyIsStokes(f.family),
            value           = f.target == FMM_PORT_VALUE || f.target == FMM_PORT_COMBINED;
  const FMMValue zero       = FMM_NOTHING;
  FMMValue       divergence = zero;

  for (int j = 0; j < dim && stokes; j++) divergence += jets[j][1 + j];
  if (f.target == FMM_PORT_PRESSURE) u[0] = -2 * divergence;
  for (int i = 0; i < (stokes ? dim : 1) && f.target != FMM_PORT_PRESSURE; i++) {
    FMMValue sum = !value ? zero : stokes ? jets[i][0] + FMMStokesPotential(dim, x, jets, 1 + i) : jets[0][0];

    for (int k = 0; k < dim && f.target != FMM_PORT_VALUE; k++) {
      const FMMValue slope = stokes ? FMMStokesPotential(dim, x, jets, FMMHessianIndex(dim, i, k)) : jets[0][1 + k];

      if (f.target == FMM_PORT_GRADIENT) u[dim * i + k] = stokes ? slope + jets[i][1 + k] - jets[k][1 + i] : slope;
      else sum += m[k] * (!stokes ? slope : k == i ? 2 * (slope + divergence) : 2 * slope);
    }
    if (f.target != FMM_PORT_GRADIENT) u[i] = sum;
  }
}
