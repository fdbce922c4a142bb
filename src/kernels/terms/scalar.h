/*
  Charges q, dipoles d and quadrupoles Q of a radial Green's function g, and their derivatives. With
  g_n = (-(1 / R) d / dR)^n g, and

    A_n = q g_n + (r . d - tr Q) g_(n+1) + (r . Q r) g_(n+2),

  the value is A_0, the gradient is g_1 d + 2 g_2 Q r - A_1 r, and, without Q, the Hessian is
  A_2 r r^T - A_1 I - g_2 (d r^T + r d^T).
*/
#pragma once
#include "kernels/terms/complex.h"

#define FMM_SCALAR_SOURCES (FMM_LAYERS | FMM_SET(GRADIENT) | FMM_SET(VALUE_GRADIENT))
#define FMM_SCALAR_TARGETS (FMM_VALUE_AND_GRADIENT | FMM_SET(NORMAL) | FMM_SET(HESSIAN))

/* h[n] is g_n R^(2 n - 2), which keeps close pairs within single precision's range; h[0] is g itself. */
typedef struct {
  int        im; /* a constant: whether anything is imaginary */
  FMMValue   y2;
  FMMComplex h[4];
} FMMRadial;

/* From Helmholtz's equation, R^2 g_(n+1) = (2 n + dim - 2) g_n - k^2 g_(n-1). */
FMM_INLINE FMMRadial FMMRadialMake(FMMGreenType green, const FMMConstants *c, FMMDistance s)
{
  const int        im = green == FMM_GREEN_WAVE;
  const FMMComplex minus_k2 =
    FMMComplexMake(c->k[1] * c->k[1] - c->k[0] * c->k[0] + FMM_NOTHING, -2 * c->k[0] * c->k[1] + FMM_NOTHING);
  FMMRadial g;

  g.im   = im;
  g.y2   = s.y * s.y;
  g.h[0] = FMMComplexMake(s.green[0], s.green[1]);
  if (green == FMM_GREEN_HARMONIC) g.h[1] = FMMComplexMake(FMM_DIM == 2 ? g.y2 : g.y2 * s.y, FMM_NOTHING);
  else g.h[1] = FMMProduct(im, FMMMultiple(g.h[0], g.y2), FMMComplexMake(1 + c->k[1] * s.R, -c->k[0] * s.R));
  g.h[2] = FMMMultiple(g.h[1], FMM_DIM + FMM_NOTHING);
  if (green != FMM_GREEN_HARMONIC) g.h[2] = FMMAddProduct(im, g.h[2], minus_k2, g.h[0]);
  g.h[3] = FMMMultiple(g.h[2], FMM_DIM + 2 + FMM_NOTHING);
  if (green != FMM_GREEN_HARMONIC) g.h[3] = FMMAddProduct(im, g.h[3], FMMMultiple(minus_k2, s.R * s.R), g.h[1]);
  return g;
}

/* A source as its target sees it. The flags are constants, and say which members are set. */
typedef struct { /* NOLINT(clang-analyzer-optin.performance.Padding): it lives in registers */
  int             has_charge, has_layer, has_dipole, has_quadrupole;
  FMMComplex      charge;
  FMMComplex      layer; /* a dipole of this strength along the normal */
  const FMMValue *normal;
  FMMComplex      dipole[3];
  FMMComplex      Qr[3], rQr; /* the latter over R^2 */
  FMMComplex      along;      /* r . d - tr Q */
} FMMCharges;

FMM_INLINE FMMCharges FMMNoCharges(void)
{
  FMMCharges s;

  s.has_charge = s.has_layer = s.has_dipole = s.has_quadrupole = 0;
  s.charge = s.layer = s.rQr = s.along = FMM_COMPLEX_NOTHING;
  s.normal                             = 0;
  FMM_UNROLL
  for (int k = 0; k < 3; k++) s.dipole[k] = s.Qr[k] = FMM_COMPLEX_NOTHING;
  return s;
}

FMM_INLINE void FMMChargesSetDipole(int k, FMMComplex component, const FMMValue r[], FMMCharges *s)
{
  s->has_dipole = 1;
  s->dipole[k]  = component;
  s->along      = FMMAddMultiple(s->along, component, r[k]);
}

/* Adds a strength times the second derivative along the axes i and k. */
FMM_INLINE void FMMChargesAddQuadrupole(int i, int k, FMMComplex strength, const FMMValue r[], FMMValue y2,
                                        FMMCharges *s)
{
  s->has_quadrupole = 1;
  s->Qr[i]          = FMMAddMultiple(s->Qr[i], strength, (FMMReal)0.5 * r[k]);
  s->Qr[k]          = FMMAddMultiple(s->Qr[k], strength, (FMMReal)0.5 * r[i]);
  s->rQr            = FMMAddMultiple(s->rQr, strength, r[i] * r[k] * y2);
  if (i == k) s->along = FMMAddMultiple(s->along, strength, FMM_NOTHING - 1);
}

/* z, times the phase if the type has one. */
FMM_INLINE FMMComplex FMMPhased(int im, FMMType type, const FMMReal phase[2], FMMComplex z)
{
  return im && type == FMM_TYPE_COMBINED ? FMMTurn(phase, z) : z;
}

FMM_INLINE FMMCharges FMMChargesLoad(FMMType type, const FMMConstants *c, const FMMRadial *g, const FMMValue r[],
                                     const FMMValue n[], const FMMValue q[])
{
  const int  im = g->im;
  FMMCharges s  = FMMNoCharges();

  s.has_charge = FMMTypeHasValue(type);
  s.has_layer  = FMMTypeHasNormal(type);
  if (s.has_charge) s.charge = FMMPhased(im, type, c->a, FMMComplexLoad(im, q, 0));
  if (s.has_layer) {
    s.layer  = FMMPhased(im, type, c->b, FMMComplexLoad(im, q, 0));
    s.normal = n;
    s.along  = FMMMultiple(s.layer, FMMDot(r, n));
  }
  if (FMMTypeHasGradient(type)) {
    FMM_UNROLL
    for (int k = 0; k < FMM_DIM; k++)
      FMMChargesSetDipole(k, FMMMultiple(FMMComplexLoad(im, q, s.has_charge + k), FMMGradientUnit(type, c)), r, &s);
  }
  if (type == FMM_TYPE_HESSIAN) {
    FMM_UNROLL
    for (int e = 0; e < FMM_DIM * (FMM_DIM + 1) / 2; e++)
      FMMChargesAddQuadrupole(FMMHessianAxis(FMM_DIM, e, 0), FMMHessianAxis(FMM_DIM, e, 1), FMMComplexLoad(im, q, e), r,
                              g->y2, &s);
  }
  return s;
}

/* sum + A_n, or for n = 2, sum + R^2 A_2. */
FMM_INLINE FMMComplex FMMAddRadial(FMMComplex sum, int n, const FMMRadial *g, const FMMCharges *s)
{
  const FMMValue steeper = n ? g->y2 : 1 + FMM_NOTHING;

  if (s->has_charge) sum = FMMAddProduct(g->im, sum, g->h[n], s->charge);
  if (s->has_layer || s->has_dipole || s->has_quadrupole)
    sum = FMMAddProduct(g->im, sum, g->h[n + 1], FMMMultiple(s->along, steeper));
  if (s->has_quadrupole && n < 2) sum = FMMAddProduct(g->im, sum, g->h[n + 2], FMMMultiple(s->rQr, steeper));
  return sum;
}

/* sum + h d_k */
FMM_INLINE FMMComplex FMMAddDipole(FMMComplex sum, int im, FMMComplex h, const FMMCharges *s, int k)
{
  if (s->has_layer) sum = FMMAddMultiple(sum, FMMProduct(im, h, s->layer), s->normal[k]);
  if (s->has_dipole) sum = FMMAddProduct(im, sum, h, s->dipole[k]);
  return sum;
}

/* sum + factor times the derivative along axis k. */
FMM_INLINE FMMComplex FMMAddSlope(FMMComplex sum, FMMValue factor, const FMMRadial *g, const FMMCharges *s,
                                  const FMMValue r[], int k)
{
  const FMMComplex radial = FMMMultiple(FMMAddRadial(FMM_COMPLEX_NOTHING, 1, g, s), factor);

  sum = FMMAddMultiple(sum, radial, -r[k]);
  sum = FMMAddDipole(sum, g->im, FMMMultiple(g->h[1], factor), s, k);
  if (s->has_quadrupole) sum = FMMAddProduct(g->im, sum, FMMMultiple(g->h[2], 2 * factor * g->y2), s->Qr[k]);
  return sum;
}

/* The derivative along m. */
FMM_INLINE FMMComplex FMMFlux(const FMMRadial *g, const FMMCharges *s, const FMMValue r[], const FMMValue m[])
{
  FMMComplex flux   = FMMMultiple(FMMAddRadial(FMM_COMPLEX_NOTHING, 1, g, s), -FMMDot(r, m));
  FMMComplex dipole = FMM_COMPLEX_NOTHING, Qr = FMM_COMPLEX_NOTHING;

  FMM_UNROLL
  for (int k = 0; k < FMM_DIM; k++) {
    dipole = FMMAddMultiple(dipole, s->dipole[k], m[k]);
    Qr     = FMMAddMultiple(Qr, s->Qr[k], m[k]);
  }
  if (s->has_layer) dipole = FMMMultiple(s->layer, FMMDot(s->normal, m));
  if (s->has_layer || s->has_dipole) flux = FMMAddProduct(g->im, flux, g->h[1], dipole);
  if (s->has_quadrupole) flux = FMMAddProduct(g->im, flux, FMMMultiple(g->h[2], 2 * g->y2), Qr);
  return flux;
}

/* sum + the second derivative along the axes i and k. */
FMM_INLINE FMMComplex FMMAddCurvature(FMMComplex sum, const FMMRadial *g, const FMMCharges *s, const FMMValue r[],
                                      int i, int k)
{
  const FMMComplex A1 = FMMAddRadial(FMM_COMPLEX_NOTHING, 1, g, s);
  const FMMComplex A2 = FMMMultiple(FMMAddRadial(FMM_COMPLEX_NOTHING, 2, g, s), g->y2);
  const FMMComplex g2 = FMMMultiple(g->h[2], -g->y2);

  /* The Hessian is v r^T - g_2 r d^T - A_1 I, with v = A_2 r - g_2 d. */
  sum = FMMAddMultiple(sum, FMMAddDipole(FMMMultiple(A2, r[i]), g->im, g2, s, i), r[k]);
  if (s->has_layer || s->has_dipole)
    sum = FMMAddMultiple(sum, FMMAddDipole(FMM_COMPLEX_NOTHING, g->im, g2, s, k), r[i]);
  return i == k ? FMMAddMultiple(sum, A1, FMM_NOTHING - 1) : sum;
}

/* The pair formula of a kernel that is its Green's function. */
FMM_INLINE void FMMScalarPair(FMMGreenType green, FMMType target, FMMType source, const FMMConstants *c,
                              const FMMValue r[], FMMDistance distance, const FMMValue m[], const FMMValue n[],
                              const FMMValue q[], FMMValue u[])
{
  const FMMRadial  g  = FMMRadialMake(green, c, distance);
  const FMMCharges s  = FMMChargesLoad(source, c, &g, r, n, q);
  const int        im = g.im;

  if (im && target == FMM_TYPE_COMBINED)
    FMMComplexAdd(im, FMMTurn(c->a, FMMAddRadial(FMM_COMPLEX_NOTHING, 0, &g, &s)), u, 0);
  else if (FMMTypeHasValue(target)) FMMComplexStore(im, FMMAddRadial(FMMComplexLoad(im, u, 0), 0, &g, &s), u, 0);
  if (FMMTypeHasNormal(target)) FMMComplexAdd(im, FMMPhased(im, target, c->b, FMMFlux(&g, &s, r, m)), u, 0);
  if (FMMTypeHasGradient(target)) {
    FMM_UNROLL
    for (int k = 0; k < FMM_DIM; k++) {
      const int e = FMMTypeHasValue(target) + k;

      FMMComplexStore(im, FMMAddSlope(FMMComplexLoad(im, u, e), FMMGradientUnit(target, c), &g, &s, r, k), u, e);
    }
  }
  if (target == FMM_TYPE_HESSIAN) {
    FMM_UNROLL
    for (int e = 0; e < FMM_DIM * (FMM_DIM + 1) / 2; e++) {
      const int i = FMMHessianAxis(FMM_DIM, e, 0), k = FMMHessianAxis(FMM_DIM, e, 1);

      FMMComplexStore(im, FMMAddCurvature(FMMComplexLoad(im, u, e), &g, &s, r, i, k), u, e);
    }
  }
}
