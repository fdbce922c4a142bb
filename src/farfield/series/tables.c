/*
  The constants of series.h. They follow from the generating function of the regular harmonics in space,

    sum over |m| <= n of R_nm t^m = (z + (w t - conj(w) / t) / 2)^n / n!,    R_n,-m = (-1)^m conj(R_nm).
*/
#include "farfield/series/tables.h"
#include <stdlib.h>
#include <string.h>

/* Adds factor times a part of the harmonic (n, m), or of i times it. */
static void AddTerm(int dim, int irregular, int n, int m, int part, int times_i, double factor, FMMSlope *slope)
{
  const int term = slope->factor[0] != 0;

  if (times_i) factor *= part ? 1 : -1;
  part ^= times_i;
  if (m < 0) factor *= part ? 1 : -1;
  m = abs(m);
  if (m > n || (part && (dim == 2 ? !n : !m))) return;
  slope->index[term]  = FMMSeriesIndex(dim, n, m) + part;
  slope->factor[term] = irregular && m ? factor / 2 : factor;
}

/*
  In space, d/dx takes (n, m) to half of m - 1 less m + 1, d/dy to i times half their sum, and d/dz keeps m. In the
  plane, d/dx only changes the degree, and d/dy also multiplies by i. Where the degree alone changes, raising it changes
  the sign.
*/
static void FillSlopes(int dim, int irregular, int n, int m, int part, FMMSeriesTables *t)
{
  const int    next = irregular ? n + 1 : n - 1, index = FMMSeriesIndex(dim, n, m) + part;
  const double e = irregular && m ? 2 : 1;

  AddTerm(dim, irregular, next, m, part, 0, irregular ? -e : e, &t->slopes[irregular][dim == 2 ? 0 : 2][index]);
  if (dim == 2) AddTerm(dim, irregular, next, m, part, 1, 1, &t->slopes[irregular][1][index]);
  if (dim == 3)
    for (int side = -1; side <= 1; side += 2) {
      AddTerm(dim, irregular, next, m + side, part, 0, -side * e / 2, &t->slopes[irregular][0][index]);
      AddTerm(dim, irregular, next, m + side, part, 1, e / 2, &t->slopes[irregular][1][index]);
    }
}

/*
  Exchanging x and z takes t to (t + 1) / (t - 1): entry (m, l) is the coefficient of t^(n + m) in (t + 1)^(n + l) (t -
  1)^(n - l) / 2^n.
*/
static void FillSwap(int n, FMMSeriesTables *t)
{
  for (int l = 0; l <= n; l++) {
    long long polynomial[2 * FMM_SERIES_MAX_ORDER_3D] = {1};

    for (int factor = 0; factor < 2 * n; factor++)
      for (int i = factor + 1; i >= 0; i--)
        polynomial[i] = (factor < n + l ? polynomial[i] : -polynomial[i]) + (i ? polynomial[i - 1] : 0);
    for (int m = 0; m <= n; m++) {
      /* Columns l and -l act alike. */
      const double entry = (double)polynomial[n + m] * (l ? 2 : 1) / (double)(1LL << n);

      t->swaps[0][FMMSwapStart(n) + m * (n + 1) + l] = t->swaps[1][FMMSwapStart(n) + l * (n + 1) + m] = entry;
    }
  }
}

void FMMSeriesTablesFill(int dim, FMMSeriesTables *t)
{
  memset(t, 0, sizeof(*t));
  for (int n = 0; n <= FMMSeriesMaxOrder(dim); n++)
    for (int m = 0; m <= (dim == 2 ? 0 : n); m++) {
      if (n) t->steps[FMMSeriesIndex(dim, n, m)] = 1.0 / (dim == 2 ? n : m == n ? 2 * n : n * n - m * m);
      for (int part = 0; part < (dim == 2 ? 1 + !!n : 1 + !!m); part++)
        for (int irregular = 0; irregular < 2; irregular++) FillSlopes(dim, irregular, n, m, part, t);
    }
  if (dim == 3)
    for (int n = 0; n < FMM_SERIES_MAX_ORDER_3D; n++) FillSwap(n, t);
  for (int i = 0; i < 2 * FMM_SWAP_SIZE; i++) t->single_swaps[i % 2][i / 2] = (float)t->swaps[i % 2][i / 2];
}
