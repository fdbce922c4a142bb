/*
  The harmonics of series.h and their jets at a point, in C and C++, for FMMValue and FMMReal as kernels/class/pair.h
  takes them.
*/
#pragma once
#include "farfield/series/tables.h"

/* out = factor a b, for (re, im) pairs */
FMM_INLINE void FMMTimesComplex(FMMValue factor, const FMMValue a[2], FMMValue b_re, FMMValue b_im, FMMValue out[2])
{
  const FMMValue re = factor * a[0], im = factor * a[1];

  out[0] = re * b_re - im * b_im;
  out[1] = re * b_im + im * b_re;
}

/* For the logarithm, log_unit is that of the ball's unit of length in the caller's. */
FMM_INLINE void FMMHarmonics2D(const FMMSeriesTables *t, int irregular, int order, const FMMValue x[], FMMReal log_unit,
                               FMMValue h[])
{
  const FMMValue one   = 1 + FMM_NOTHING;
  const FMMValue r2    = x[0] * x[0] + x[1] * x[1];
  const FMMValue scale = irregular ? 1 / r2 : one;

  h[0] = one;
  h[1] = FMM_NOTHING;
  for (int n = 1; n < order; n++)
    FMMTimesComplex(scale * (FMMReal)(!irregular ? t->steps[2 * n]
                                      : n > 1    ? n - 1
                                                 : 1),
                    x, h[2 * n - 2], h[2 * n - 1], &h[2 * n]);
  if (irregular) h[0] = (FMMReal)-0.5 * FMMLog(r2, 0) - log_unit;
}

/*
  (n^2 - m^2) R_nm = (2 n - 1) z R_n-1,m - r^2 R_n-2,m and r^2 I_nm = (2 n - 1) z I_n-1,m - ((n - 1)^2 - m^2) I_n-2,m,
  from the diagonal m = n. The including file defines FMMValue FMMInverseRoot(FMMValue).
*/
FMM_INLINE void FMMHarmonics3D(const FMMSeriesTables *t, int irregular, int order, const FMMValue x[], FMMValue h[])
{
  const FMMValue one         = 1 + FMM_NOTHING;
  const FMMValue r2          = x[0] * x[0] + x[1] * x[1] + x[2] * x[2];
  const FMMValue first       = irregular ? FMMInverseRoot(r2) : one;
  const FMMValue scale       = first * first;
  FMMValue       diagonal[2] = {irregular ? 2 * first : one, FMM_NOTHING};

  h[0] = first;
  for (int n = 1; n < order; n++) {
    const FMMValue  z      = (FMMReal)(2 * n - 1) * scale * x[2];
    const FMMValue *last   = h + (n - 1) * (n - 1);
    const FMMValue *before = n > 1 ? h + (n - 2) * (n - 2) : h;
    FMMValue       *row    = h + n * n;

    for (int m = 0; m < n - 1; m++) {
      const int      re = m ? 2 * m - 1 : 0, im = 2 * m;
      const FMMValue back = irregular ? (FMMReal)((n - 1) * (n - 1) - m * m) * scale : r2;
      const FMMValue v[2] = {z * last[re] - back * before[re], z * last[im] - back * before[im]};
      const FMMReal  step = irregular ? 1 : (FMMReal)t->steps[n * n + re];

      row[re] = step * v[0];
      row[im] = step * v[1];
    }
    /* Next to the diagonal, the term of degree n - 2 is zero. */
    const FMMValue rise = irregular ? z : x[2];

    row[2 * n - 2] = rise * last[2 * n - 2];
    if (n > 1) row[2 * n - 3] = rise * last[2 * n - 3];
    FMMTimesComplex(scale * (FMMReal)(irregular ? 2 * n - 1 : t->steps[n * n + 2 * n - 1]), x, diagonal[0], diagonal[1],
                    diagonal);
    row[2 * n - 1] = diagonal[0];
    row[2 * n]     = diagonal[1];
  }
}

FMM_INLINE void FMMDifferentiate(const FMMSlope slopes[], int size, const FMMValue from[], FMMValue to[])
{
  for (int i = 0; i < size; i++)
    to[i] =
      (FMMReal)slopes[i].factor[0] * from[slopes[i].index[0]] + (FMMReal)slopes[i].factor[1] * from[slopes[i].index[1]];
}

/* A term's factor at a point. Each array has a 1 at FMM_NO_AXIS. */
FMM_INLINE FMMValue FMMJetFactor(const FMMJetTerm *term, const FMMValue normal[], const FMMValue position[])
{
  return (FMMReal)term->coefficient * normal[term->normal] * position[term->position];
}

/* The room between the entries of a jet of harmonics. */
FMM_INLINE int FMMHarmonicsPitch(int dim, int order)
{
  return FMMSeriesSize(dim, order + 2);
}

/* h[j pitch + i] becomes entry j of the jet of harmonic i at x, all in the ball's units. */
FMM_INLINE void FMMHarmonicJets(const FMMSeriesTables *t, int dim, int irregular, int order, int derivatives,
                                const FMMValue x[], FMMReal log_unit, FMMValue h[])
{
  const int pitch = FMMHarmonicsPitch(dim, order), extra = irregular ? derivatives : 0;

  if (dim == 2) FMMHarmonics2D(t, irregular, order + extra, x, log_unit, h);
  else FMMHarmonics3D(t, irregular, order + extra, x, h);
  if (derivatives > 0)
    for (int k = 0; k < dim; k++) {
      FMMDifferentiate(t->slopes[irregular][k], FMMSeriesSize(dim, order + (extra > 1)), h, h + (1 + k) * pitch);
      if (derivatives > 1)
        for (int i = 0; i <= k; i++)
          FMMDifferentiate(t->slopes[irregular][i], FMMSeriesSize(dim, order), h + (1 + k) * pitch,
                           h + FMMHessianIndex(dim, i, k) * pitch);
    }
}

/* Takes entry j of such a jet to the plan's lengths, given the inverse of the ball's unit. */
FMM_INLINE double FMMJetScale(int dim, int irregular, int j, double inverse)
{
  return (irregular && dim == 3 ? inverse : 1) * (j > 0 ? inverse : 1) * (j > dim ? inverse : 1);
}
