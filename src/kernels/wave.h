/*
  4 pi times Helmholtz's kernels, and Yukawa's, which are the same with nothing imaginary. See formulas.h. With z = i k
  R,

    g = exp(z) / R,    grad g = -g1 r,    grad g1 = -g2 r / R^2,    g1 = g (1 - z) / R^2,    g2 = g (3 - 3 z + z^2) /
  R^2.

  A charge q gives q g, and a dipole d gives (r . d) g1.
*/
#pragma once

/* An operation's constant `im` says whether the imaginary parts exist. */
typedef struct {
  FMMValue re, im;
} FMMComplex;

FMM_INLINE FMMComplex FMMComplexMake(FMMValue re, FMMValue im)
{
  const FMMComplex z = {re, im};

  return z;
}

FMM_INLINE FMMComplex FMMComplexLoad(int im, const FMMValue q[], int i)
{
  return im ? FMMComplexMake(q[2 * i], q[2 * i + 1]) : FMMComplexMake(q[i], FMM_NOTHING);
}

FMM_INLINE void FMMComplexStore(int im, FMMComplex z, FMMValue u[], int i)
{
  u[im ? 2 * i : i] = z.re;
  if (im) u[2 * i + 1] = z.im;
}

/* z + a b */
FMM_INLINE FMMComplex FMMAddProduct(int im, FMMComplex z, FMMComplex a, FMMComplex b)
{
  return im ? FMMComplexMake(z.re + a.re * b.re - a.im * b.im, z.im + a.re * b.im + a.im * b.re)
            : FMMComplexMake(z.re + a.re * b.re, z.im);
}

/* z + a x */
FMM_INLINE FMMComplex FMMAddMultiple(FMMComplex z, FMMComplex a, FMMValue x)
{
  return FMMComplexMake(z.re + a.re * x, z.im + a.im * x);
}

#define FMM_COMPLEX_NOTHING  FMMComplexMake(FMM_NOTHING, FMM_NOTHING)
#define FMMProduct(im, a, b) FMMAddProduct(im, FMM_COMPLEX_NOTHING, a, b)
#define FMMMultiple(a, x)    FMMAddMultiple(FMM_COMPLEX_NOTHING, a, x)

/* z, times the phase if the port has one. */
FMM_INLINE FMMComplex FMMTurn(int im, FMMPort port, const FMMReal phase[2], FMMComplex z)
{
  return im && port == FMM_PORT_COMBINED
           ? FMMComplexMake(phase[0] * z.re - phase[1] * z.im, phase[0] * z.im + phase[1] * z.re)
           : z;
}

/* The source's dipole along a direction. */
FMM_INLINE FMMComplex FMMWaveDipole(FMMFormula f, const FMMConstants *c, const FMMValue n[], const FMMValue q[],
                                    const FMMValue direction[])
{
  const int  im  = f.family == FMM_HELMHOLTZ;
  FMMComplex sum = FMM_COMPLEX_NOTHING;

  if (f.source != FMM_PORT_GRADIENT)
    return FMMMultiple(FMMTurn(im, f.source, c->b, FMMComplexLoad(im, q, 0)), FMMDot(3, n, direction));
  FMM_UNROLL
  for (int k = 0; k < 3; k++) sum = FMMAddMultiple(sum, FMMComplexLoad(im, q, k), direction[k]);
  return sum;
}

FMM_INLINE void FMMWave(FMMFormula f, const FMMConstants *c, const FMMValue r[], FMMDistance s, const FMMValue m[],
                        const FMMValue n[], const FMMValue q[], FMMValue u[])
{
  const int im = f.family == FMM_HELMHOLTZ, charge = f.source == FMM_PORT_VALUE || f.source == FMM_PORT_COMBINED,
            dipole    = f.source != FMM_PORT_VALUE;
  const FMMValue   y2 = s.y * s.y;
  const FMMComplex g = FMMComplexMake(s.green[0], s.green[1]), z = FMMComplexMake(-c->k[1] * s.R, c->k[0] * s.R);
  const FMMComplex falling = FMMComplexMake(1 - z.re, -z.im),
                   bending = FMMAddProduct(im, FMMComplexMake(3 * falling.re, 3 * falling.im), z, z);
  const FMMComplex g1 = FMMProduct(im, FMMMultiple(g, y2), falling), g2 = FMMProduct(im, FMMMultiple(g, y2), bending);
  /* The gradient is g1 dipole - radial r. */
  FMMComplex sum = FMMComplexLoad(im, u, 0), value = f.target == FMM_PORT_VALUE ? sum : FMM_COMPLEX_NOTHING,
             radial = FMM_COMPLEX_NOTHING;

  if (charge) {
    const FMMComplex strength = FMMTurn(im, f.source, c->a, FMMComplexLoad(im, q, 0));

    value  = FMMAddProduct(im, value, g, strength);
    radial = FMMAddProduct(im, radial, g1, strength);
  }
  if (dipole) {
    const FMMComplex along = FMMWaveDipole(f, c, n, q, r);

    value  = FMMAddProduct(im, value, g1, along);
    radial = FMMAddProduct(im, radial, g2, FMMMultiple(along, y2));
  }

  if (f.target == FMM_PORT_VALUE) FMMComplexStore(im, value, u, 0);
  if (FMMPortHasNormal(f.target)) {
    FMMComplex flux = FMMMultiple(radial, -FMMDot(3, r, m));

    if (dipole) flux = FMMAddProduct(im, flux, g1, FMMWaveDipole(f, c, n, q, m));
    flux  = FMMTurn(im, f.target, c->b, flux);
    value = f.target == FMM_PORT_COMBINED ? FMMTurn(im, f.target, c->a, value) : FMM_COMPLEX_NOTHING;
    FMMComplexStore(im, FMMComplexMake(sum.re + flux.re + value.re, sum.im + flux.im + value.im), u, 0);
  }
  if (f.target == FMM_PORT_GRADIENT) {
    FMM_UNROLL
    for (int k = 0; k < 3; k++) {
      sum = FMMAddMultiple(FMMComplexLoad(im, u, k), radial, -r[k]);
      if (dipole)
        sum = FMMAddMultiple(sum, FMMProduct(im, g1, FMMTurn(im, f.source, c->b, FMMComplexLoad(im, q, 0))), n[k]);
      FMMComplexStore(im, sum, u, k);
    }
  }
}
