/*
  Translating the series of series.h, in C and C++, for FMMValue and FMMReal as harmonics.h takes them: each lane has its own pair of balls.

  The series is turned until the shift lies along an axis, where it keeps m and takes order^2 work for each; then it is turned back.
  In the plane a turn is a phase. In space it is a turn about z that brings the shift into the plane x = 0, and one about x, which is a
  turn about z between two exchanges of x and z. All that takes order^3 work, against order^4 for a direct translation.
*/
#pragma once
#include "expansion/harmonics.h"

/* Outputs of the axial stage that are summed together. */
#define FMM_SHIFT_BLOCK 4

/* What the fields of a pair of balls share. */
typedef struct {
  FMMValue phases[2][FMM_SERIES_MAX_ORDER_2D][2];                           /* of each turn, by m in space and by n in the plane */
  FMMValue before[FMM_SERIES_MAX_ORDER_2D], after[FMM_SERIES_MAX_ORDER_2D]; /* what each degree is scaled by around the axial stage */
  FMMValue axial[2 * FMM_SERIES_MAX_ORDER_2D + FMM_SHIFT_BLOCK];            /* from degree k to j: by j + k across, else by order + j - k */
} FMMShift;

/* Sets (a, b) to its direction, any if it is all but zero, and gives its length. */
FMM_INLINE FMMValue FMMDirection(FMMValue *a, FMMValue *b)
{
  const FMMReal  tiny = (FMMReal)1e-17;
  const FMMValue x = tiny + FMMWherePositive(*a * *a + *b * *b - tiny * tiny, *a - tiny), r2 = x * x + *b * *b, inverse = FMMInverseRoot(r2);

  *a = x * inverse;
  *b *= inverse;
  return r2 * inverse;
}

FMM_INLINE void FMMPowers(int n, FMMValue first, FMMValue ratio, FMMValue powers[])
{
  for (int i = 0; i < n; i++, first *= ratio) powers[i] = first;
}

FMM_INLINE void FMMPhases(int n, FMMValue cosine, FMMValue sine, FMMValue phases[][2])
{
  const FMMValue one = 1 + FMM_NOTHING, turn[2] = {cosine, sine};

  phases[0][0] = one;
  phases[0][1] = FMM_NOTHING;
  for (int m = 1; m < n; m++) FMMTimesComplex(one, turn, phases[m - 1][0], phases[m - 1][1], phases[m]);
}

/*
  The shift of the centre and the radii are in a unit near the largest of them, whose inverse is in the plan's lengths; log_unit is
  that of the plan's unit in the caller's.
*/
FMM_INLINE void FMMShiftPrepare(int dim, FMMShiftKind kind, int order, const FMMValue delta[], FMMValue from_radius, FMMValue to_radius, FMMValue inverse_unit,
                                FMMReal log_unit, FMMShift *s)
{
  const FMMValue one = 1 + FMM_NOTHING;
  FMMValue       x = delta[0], y = delta[1], distance = FMMDirection(&x, &y);

  FMMPhases(order, dim == 2 ? x : y, dim == 2 ? -y : x, s->phases[0]);
  if (dim == 3) {
    x        = delta[2];
    y        = distance;
    distance = FMMDirection(&x, &y);
    FMMPhases(order, x, -y, s->phases[1]);
  }
  const FMMValue inverse = 1 / (kind == FMM_SHIFT_ACROSS ? distance : kind == FMM_SHIFT_UP ? to_radius : from_radius);

  FMMPowers(order, one, kind == FMM_SHIFT_DOWN ? one : from_radius * inverse, s->before);
  if (kind == FMM_SHIFT_ACROSS) {
    /* (j + k)! in space; in the plane (j + k - 1)!, and the logarithm. */
    FMMValue *factorials = s->axial + (dim == 2);

    FMMPowers(order, dim == 3 ? inverse * inverse_unit : one, -to_radius * inverse, s->after);
    if (dim == 2) s->axial[0] = FMMLog(inverse * inverse_unit, 0) - log_unit;
    factorials[0] = one;
    for (int i = 1; i < 2 * order + FMM_SHIFT_BLOCK - 2; i++) factorials[i] = factorials[i - 1] * (FMMReal)i;
    return;
  }
  /* Taylor's series. */
  const int      way  = kind == FMM_SHIFT_UP ? 1 : -1;
  const FMMValue step = (FMMReal)-way * distance * inverse;

  FMMPowers(order, one, kind == FMM_SHIFT_UP ? one : to_radius * inverse, s->after);
  for (int i = 0; i < 2 * order + FMM_SHIFT_BLOCK; i++) s->axial[i] = i == order ? one : FMM_NOTHING;
  for (int i = 1; i < order; i++) s->axial[order + way * i] = s->axial[order + way * (i - 1)] * step * (1 / (FMMReal)i);
}

/* Turns a harmonic's two parts by a phase, or back. */
FMM_INLINE void FMMTurnPair(const FMMValue phase[2], int back, FMMValue v[2])
{
  const FMMValue re = v[0], im = v[1];

  v[0] = back ? re * phase[0] + im * phase[1] : re * phase[0] - im * phase[1];
  v[1] = back ? im * phase[0] - re * phase[1] : im * phase[0] + re * phase[1];
}

/* These three act on the 2 n + 1 coefficients of one degree in space. */
FMM_INLINE void FMMTurnAboutZ(int n, const FMMValue phases[][2], int back, FMMValue v[])
{
  FMM_UNROLL
  for (int m = 1; m <= n; m++) FMMTurnPair(phases[m], back, v + 2 * m - 1);
}

FMM_INLINE void FMMSwap(int n, const FMMReal swaps[], const FMMValue in[], FMMValue out[])
{
  const FMMReal *row = swaps + FMMSwapStart(n);

  FMM_UNROLL
  for (int m = 0; m <= n; m++, row += n + 1) {
    FMMValue re = (n + m) % 2 ? FMM_NOTHING : row[0] * in[0], im = FMM_NOTHING;

    FMM_UNROLL
    for (int l = 2 - (n + m) % 2; l <= n; l += 2) re += row[l] * in[2 * l - 1];
    FMM_UNROLL
    for (int l = 1 + (n + m) % 2; l <= n; l += 2) im += row[l] * in[2 * l];
    out[m ? 2 * m - 1 : 0] = re;
    if (m) out[2 * m] = im;
  }
}

/* On the way to the axis it sets `out`, and on the way back it adds to it. */
FMM_INLINE void FMMTurnDegree(int n, const FMMReal swaps[], const FMMShift *s, int back, const FMMValue in[], FMMValue out[])
{
  const FMMValue scale = back ? s->after[n] : s->before[n];
  FMMValue       a[2 * FMM_SERIES_MAX_ORDER_3D], b[2 * FMM_SERIES_MAX_ORDER_3D];

  FMM_UNROLL
  for (int i = 0; i <= 2 * n; i++) a[i] = back ? in[i] : scale * in[i];
  if (!back) FMMTurnAboutZ(n, s->phases[0], 0, a);
  FMMSwap(n, swaps, a, b);
  FMMTurnAboutZ(n, s->phases[1], back, b);
  FMMSwap(n, swaps, b, a);
  if (back) FMMTurnAboutZ(n, s->phases[0], 1, a);
  FMM_UNROLL
  for (int i = 0; i <= 2 * n; i++) out[i] = back ? out[i] + scale * a[i] : a[i];
}

/* The whole series, as one degree. The including file may define FMM_CONSTANT_DEGREES(X) as X(0) X(1) ..., which are then unrolled. */
FMM_INLINE void FMMTurnSeries(int dim, int order, const FMMReal swaps[], const FMMShift *s, int back, const FMMValue in[], FMMValue out[])
{
  int n = 0;

#if defined(FMM_CONSTANT_DEGREES)
  #define FMM_TURN_CONSTANT(degree) \
    if (dim == 3 && n++ < order) FMMTurnDegree(degree, swaps, s, back, in + (degree) * (degree), out + (degree) * (degree));
  FMM_CONSTANT_DEGREES(FMM_TURN_CONSTANT)
#endif
  for (; dim == 3 && n < order; n++) FMMTurnDegree(n, swaps, s, back, in + n * n, out + n * n);
  for (; dim == 2 && n < order; n++) {
    FMMValue v[2] = {in[2 * n], in[2 * n + 1]};

    FMMTurnPair(s->phases[0][n], back, v);
    for (int i = 0; i < 2; i++) out[2 * n + i] = back ? out[2 * n + i] + s->after[n] * v[i] : s->before[n] * v[i];
  }
}

/* The axial stage for one m. Across, it also has the factor e_m (-1)^m in space, and conjugates in the plane. */
FMM_INLINE void FMMShiftLine(int dim, FMMShiftKind kind, int order, int m, const FMMShift *s, const FMMValue in[], FMMValue out[])
{
  const int     across = kind == FMM_SHIFT_ACROSS, im = dim == 2 || m;
  const FMMReal re_factor = across && m ? (m % 2 ? -2 : 2) : 1, im_factor = across && dim == 2 ? -1 : re_factor;

  for (int first = m; first < order; first += FMM_SHIFT_BLOCK) {
    FMMValue sums[FMM_SHIFT_BLOCK][2];

    FMM_UNROLL
    for (int j = 0; j < FMM_SHIFT_BLOCK; j++) sums[j][0] = sums[j][1] = FMM_NOTHING;
    for (int k = m; k < order; k++) {
      const FMMValue *v = in + FMMSeriesIndex(dim, k, m), *axial = s->axial + first + (across ? k : order - k);

      FMM_UNROLL
      for (int j = 0; j < FMM_SHIFT_BLOCK; j++) {
        sums[j][0] += axial[j] * v[0];
        sums[j][1] += axial[j] * v[im];
      }
    }
    FMM_UNROLL
    for (int j = 0; j < FMM_SHIFT_BLOCK; j++) {
      if (first + j >= order) continue;
      out[FMMSeriesIndex(dim, first + j, m) + im] = im_factor * sums[j][1];
      out[FMMSeriesIndex(dim, first + j, m)]      = re_factor * sums[j][0];
    }
  }
}

/* Adds the translated series to `sum`. `series` and `spare`, of the same size, are overwritten. swaps[] is FMMSeriesTables', in FMMReal. */
FMM_INLINE void FMMShiftApply(int dim, FMMShiftKind kind, int order, const FMMReal swaps[][FMM_SWAP_SIZE], const FMMShift *s, FMMValue series[],
                              FMMValue spare[], FMMValue sum[])
{
  FMMTurnSeries(dim, order, swaps[kind == FMM_SHIFT_DOWN], s, 0, series, spare);
  for (int m = 0; m < (dim == 2 ? 1 : order); m++) FMMShiftLine(dim, kind, order, m, s, spare, series);
  FMMTurnSeries(dim, order, swaps[kind != FMM_SHIFT_UP], s, 1, series, sum);
}
