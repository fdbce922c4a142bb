/*
  Charges and dipoles of g = exp(z) / R, with z = i k R. The constant `im` says whether anything is imaginary.

    grad g  = -g1 r,          g1 = g (1 - z) / R^2
    grad g1 = -g2 r / R^2,    g2 = g (3 - 3 z + z^2) / R^2

  A charge q gives q g, and a dipole d gives (r . d) g1.
*/
#pragma once
#include "kernels/terms/complex.h"

typedef struct {
  FMMComplex g, g1, g2;
} FMMWaveTerms;

FMM_INLINE FMMWaveTerms FMMWaveTermsMake(int im, const FMMConstants *c, FMMDistance s)
{
  const FMMComplex   g       = FMMComplexMake(s.green[0], s.green[1]);
  const FMMComplex   z       = FMMComplexMake(-c->k[1] * s.R, c->k[0] * s.R);
  const FMMComplex   falling = FMMComplexMake(1 - z.re, -z.im);
  const FMMComplex   bending = FMMAddProduct(im, FMMComplexMake(3 * falling.re, 3 * falling.im), z, z);
  const FMMComplex   steeper = FMMMultiple(g, s.y * s.y);
  const FMMWaveTerms terms   = {g, FMMProduct(im, steeper, falling), FMMProduct(im, steeper, bending)};

  return terms;
}

/* z, times the phase if the type has one. */
FMM_INLINE FMMComplex FMMTurn(int im, FMMType type, const FMMReal phase[2], FMMComplex z)
{
  if (!im || type != FMM_TYPE_COMBINED) return z;
  return FMMComplexMake(phase[0] * z.re - phase[1] * z.im, phase[0] * z.im + phase[1] * z.re);
}

/* The source's dipole along a direction. */
FMM_INLINE FMMComplex FMMWaveDipole(int im, FMMType source, const FMMConstants *c, const FMMValue n[],
                                    const FMMValue q[], const FMMValue direction[])
{
  FMMComplex sum = FMM_COMPLEX_NOTHING;

  if (source != FMM_TYPE_GRADIENT)
    return FMMMultiple(FMMTurn(im, source, c->b, FMMComplexLoad(im, q, 0)), FMMDot(n, direction));
  FMM_UNROLL
  for (int k = 0; k < FMM_DIM; k++) sum = FMMAddMultiple(sum, FMMComplexLoad(im, q, k), direction[k]);
  return sum;
}

FMM_INLINE void FMMWave(int im, FMMType target, FMMType source, const FMMConstants *c, const FMMValue r[],
                        FMMDistance s, const FMMValue m[], const FMMValue n[], const FMMValue q[], FMMValue u[])
{
  const int          has_dipole = source != FMM_TYPE_VALUE;
  const FMMWaveTerms t          = FMMWaveTermsMake(im, c, s);
  FMMComplex         sum        = FMMComplexLoad(im, u, 0);
  FMMComplex         value      = target == FMM_TYPE_VALUE ? sum : FMM_COMPLEX_NOTHING;
  FMMComplex         radial     = FMM_COMPLEX_NOTHING; /* the gradient is g1 dipole - radial r */

  if (FMMTypeHasValue(source)) {
    const FMMComplex charge = FMMTurn(im, source, c->a, FMMComplexLoad(im, q, 0));

    value  = FMMAddProduct(im, value, t.g, charge);
    radial = FMMAddProduct(im, radial, t.g1, charge);
  }
  if (has_dipole) {
    const FMMComplex along = FMMWaveDipole(im, source, c, n, q, r);

    value  = FMMAddProduct(im, value, t.g1, along);
    radial = FMMAddProduct(im, radial, t.g2, FMMMultiple(along, s.y * s.y));
  }

  if (target == FMM_TYPE_VALUE) FMMComplexStore(im, value, u, 0);
  if (FMMTypeHasNormal(target)) {
    FMMComplex flux = FMMMultiple(radial, -FMMDot(r, m));

    if (has_dipole) flux = FMMAddProduct(im, flux, t.g1, FMMWaveDipole(im, source, c, n, q, m));
    flux  = FMMTurn(im, target, c->b, flux);
    value = target == FMM_TYPE_COMBINED ? FMMTurn(im, target, c->a, value) : FMM_COMPLEX_NOTHING;
    FMMComplexStore(im, FMMComplexMake(sum.re + flux.re + value.re, sum.im + flux.im + value.im), u, 0);
  }
  if (target == FMM_TYPE_GRADIENT) {
    const FMMComplex pull = FMMProduct(im, t.g1, FMMTurn(im, source, c->b, FMMComplexLoad(im, q, 0)));

    FMM_UNROLL
    for (int k = 0; k < FMM_DIM; k++) {
      sum = FMMAddMultiple(FMMComplexLoad(im, u, k), radial, -r[k]);
      if (has_dipole) sum = FMMAddMultiple(sum, pull, n[k]);
      FMMComplexStore(im, sum, u, k);
    }
  }
}
