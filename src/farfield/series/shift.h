/*
  Translating the series of series.h, in C and C++, for FMMValue and FMMReal as harmonics.h takes them: each lane has
  its own pair of balls.

  The series is turned until the shift lies along an axis, where it keeps m and takes order^2 work for each; then it is
  turned back. In the plane a turn is a phase. In space it is a turn about z that brings the shift into the plane x = 0,
  and one about x, which is a turn about z between two exchanges of x and z. All that takes order^3 work, against
  order^4 for a direct translation.
*/
#pragma once
#include "farfield/series/harmonics.h"

/* What the fields of a pair of balls share. */
typedef struct {
  FMMValue phases[2][FMM_SERIES_MAX_ORDER_2D][2]; /* of each turn, by m in space and by n in the plane */
  FMMValue before[FMM_SERIES_MAX_ORDER_2D],
    after[FMM_SERIES_MAX_ORDER_2D]; /* what each degree is scaled by around the axial stage */
  FMMValue axial[2 * FMM_SERIES_MAX_ORDER_2D +
                 FMM_SHIFT_BLOCK]; /* from degree k to j: by j + k across, else by order + j - k */
} FMMShift;

/* Sets (a, b) to its direction, any if it is all but zero, and gives its length. */
FMM_INLINE FMMValue FMMDirection(FMMValue *a, FMMValue *b)
{
  const FMMReal  tiny    = (FMMReal)1e-17;
  const FMMValue x       = tiny + FMMWherePositive(*a * *a + *b * *b - tiny * tiny, *a - tiny);
  const FMMValue r2      = x * x + *b * *b;
  const FMMValue inverse = FMMInverseRoot(r2);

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
  The shift of the centre and the radii are in a unit near the largest of them, whose inverse is in the plan's lengths;
  log_unit is that of the plan's unit in the caller's.
*/
FMM_INLINE void FMMShiftPrepare(int dim, FMMShiftKind kind, int order, const FMMValue delta[], FMMValue from_radius,
                                FMMValue to_radius, FMMValue inverse_unit, FMMReal log_unit, FMMShift *s)
{
  const FMMValue one      = 1 + FMM_NOTHING;
  FMMValue       x        = delta[0];
  FMMValue       y        = delta[1];
  FMMValue       distance = FMMDirection(&x, &y);

  FMMPhases(order, dim == 2 ? x : y, dim == 2 ? -y : x, s->phases[0]);
  if (dim == 3) {
    x        = delta[2];
    y        = distance;
    distance = FMMDirection(&x, &y);
    FMMPhases(order, x, -y, s->phases[1]);
  }
  const FMMValue inverse = 1 / (kind == FMM_SHIFT_M2L ? distance : kind == FMM_SHIFT_M2M ? to_radius : from_radius);

  FMMPowers(order, one, kind == FMM_SHIFT_L2L ? one : from_radius * inverse, s->before);
  if (kind == FMM_SHIFT_M2L) {
    /* (j + k)! in space; in the plane (j + k - 1)!, and the logarithm. */
    FMMValue *factorials = s->axial + (dim == 2);

    FMMPowers(order, dim == 3 ? inverse * inverse_unit : one, -to_radius * inverse, s->after);
    if (dim == 2) s->axial[0] = FMMLog(inverse * inverse_unit, 0) - log_unit;
    factorials[0] = one;
    for (int i = 1; i < 2 * order + FMM_SHIFT_BLOCK - 2; i++) factorials[i] = factorials[i - 1] * (FMMReal)i;
    return;
  }
  /* Taylor's series. */
  const int      way  = kind == FMM_SHIFT_M2M ? 1 : -1;
  const FMMValue step = (FMMReal)-way * distance * inverse;

  FMMPowers(order, one, kind == FMM_SHIFT_M2M ? one : to_radius * inverse, s->after);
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

/*
  The coefficients of degree n, from m = first on, after x and z are exchanged. in[m] is a pair, and in[-1] a pair of
  zeros. The matrix is given by its transpose. The first is even, so the parity of n + m + l is that of j for l = n, n -
  2, ... and the other one between.
*/
FMM_INLINE void FMMSwapBlock(int n, int first, const FMMReal transposed[], const FMMValue in[][2],
                             FMMValue out[FMM_SHIFT_BLOCK][2])
{
  FMM_UNROLL
  for (int j = 0; j < FMM_SHIFT_BLOCK; j++) out[j][0] = out[j][1] = FMM_NOTHING;
  for (int l = n; l >= 0; l -= 2) {
    const FMMReal *even = transposed + FMMSwapStart(n) + l * (n + 1) + first;
    const FMMReal *odd  = l ? even - (n + 1) : even;

    FMM_UNROLL
    for (int j = 0; j < FMM_SHIFT_BLOCK; j++) {
      out[j][j % 2] += even[j] * in[l][j % 2];
      out[j][1 - j % 2] += odd[j] * in[l - 1][1 - j % 2];
    }
  }
}

/* One degree in space. On the way to the axis it sets `out`, and on the way back it adds to it. */
FMM_INLINE void FMMTurnDegree(int n, const FMMReal transposed[], const FMMShift *s, int back, const FMMValue in[],
                              FMMValue out[])
{
  const FMMValue scale = back ? s->after[n] : s->before[n];
  FMMValue       room[2][FMM_SERIES_MAX_ORDER_3D + FMM_SHIFT_BLOCK][2], (*a)[2] = room[0] + 1, (*b)[2] = room[1] + 1,
                                                                  v[FMM_SHIFT_BLOCK][2];

  a[-1][0] = a[-1][1] = b[-1][0] = b[-1][1] = a[0][1] = FMM_NOTHING;
  a[0][0]                                             = back ? in[0] : scale * in[0];
  for (int m = 1; m <= n; m++) {
    FMM_UNROLL
    for (int i = 0; i < 2; i++) a[m][i] = back ? in[2 * m - 1 + i] : scale * in[2 * m - 1 + i];
    if (!back) FMMTurnPair(s->phases[0][m], 0, a[m]);
  }
  for (int first = 0; first <= n; first += FMM_SHIFT_BLOCK) {
    FMMSwapBlock(n, first, transposed, a, v);
    FMM_UNROLL
    for (int j = 0; j < FMM_SHIFT_BLOCK; j++) {
      if (first + j > n) continue;
      FMMTurnPair(s->phases[1][first + j], back, v[j]);
      b[first + j][0] = v[j][0];
      b[first + j][1] = v[j][1];
    }
  }
  b[0][1] = FMM_NOTHING;
  for (int first = 0; first <= n; first += FMM_SHIFT_BLOCK) {
    FMMSwapBlock(n, first, transposed, b, v);
    FMM_UNROLL
    for (int j = 0; j < FMM_SHIFT_BLOCK; j++) {
      const int m = first + j, re = m ? 2 * m - 1 : 0;

      if (m > n) continue;
      if (back && m) FMMTurnPair(s->phases[0][m], 1, v[j]);
      out[re] = back ? out[re] + scale * v[j][0] : v[j][0];
      if (m) out[re + 1] = back ? out[re + 1] + scale * v[j][1] : v[j][1];
    }
  }
}

FMM_INLINE void FMMTurnSeries(int dim, int order, const FMMReal transposed[], const FMMShift *s, int back,
                              const FMMValue in[], FMMValue out[])
{
  if (dim == 3)
    for (int n = 0; n < order; n++) FMMTurnDegree(n, transposed, s, back, in + n * n, out + n * n);
  if (dim == 2)
    for (int n = 0; n < order; n++) {
      FMMValue v[2] = {in[2 * n], in[2 * n + 1]};

      FMMTurnPair(s->phases[0][n], back, v);
      for (int i = 0; i < 2; i++) out[2 * n + i] = back ? out[2 * n + i] + s->after[n] * v[i] : s->before[n] * v[i];
    }
}

/* The axial stage for one m. Across, it also has the factor e_m (-1)^m in space, and conjugates in the plane. */
FMM_INLINE void FMMShiftLine(int dim, FMMShiftKind kind, int order, int m, const FMMShift *s, const FMMValue in[],
                             FMMValue out[])
{
  const int     across = kind == FMM_SHIFT_M2L, im = dim == 2 || m;
  const FMMReal re_factor = across && m ? (m % 2 ? -2 : 2) : 1;
  const FMMReal im_factor = across && dim == 2 ? -1 : re_factor;

  for (int first = m; first < order; first += FMM_SHIFT_BLOCK) {
    FMMValue sums[FMM_SHIFT_BLOCK][2];

    FMM_UNROLL
    for (int j = 0; j < FMM_SHIFT_BLOCK; j++) sums[j][0] = sums[j][1] = FMM_NOTHING;
    for (int k = m; k < order; k++) {
      const FMMValue *v     = in + FMMSeriesIndex(dim, k, m);
      const FMMValue *axial = s->axial + first + (across ? k : order - k);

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

/*
  Adds the translated series to `sum`. `series` and `spare`, of the same size, are overwritten. swaps[] is
  FMMSeriesTables', in FMMReal.
*/
FMM_INLINE void FMMShiftApply(int dim, FMMShiftKind kind, int order, const FMMReal swaps[][FMM_SWAP_SIZE],
                              const FMMShift *s, FMMValue series[], FMMValue spare[], FMMValue sum[])
{
  FMMTurnSeries(dim, order, swaps[kind != FMM_SHIFT_L2L], s, 0, series, spare);
  for (int m = 0; m < (dim == 2 ? 1 : order); m++) FMMShiftLine(dim, kind, order, m, s, spare, series);
  FMMTurnSeries(dim, order, swaps[kind == FMM_SHIFT_M2M], s, 1, series, sum);
}
