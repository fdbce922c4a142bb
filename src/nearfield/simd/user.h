/*
  Pair sums and rows of a user's kernel, whose function fills a small matrix that is then applied. Double precision
  only.
*/
#pragma once
#include "nearfield/simd/cursor.h"
#include "kernels/class/user.h"

enum {
  USER_POINTS  = 64,  /* most on one side of a matrix */
  USER_ENTRIES = 4096 /* most in it: 32 kB of a thread's stack */
};

/* Points of one side, interleaved and in the user's units, with their values as [point][entry][column]. */
typedef struct {
  FMMRange run;
  double   x[3 * USER_POINTS], q[USER_POINTS * FMM_BLOCK_COLUMNS], u[USER_POINTS * FMM_BLOCK_COLUMNS];
} UserPoints;

static void LoadUserPoints(const FMMPairSum *sum, const FMMPairSide *side, int as_targets, int as_sources,
                           UserPoints *points)
{
  const FMMPointPlanes *set = as_targets ? sum->targets : sum->sources;
  const size_t          n = points->run.n, first = points->run.start, pitch = set->n, columns = sum->columns;
  const size_t          sd   = as_sources * FMMSourceEntries(sum->formula);
  const size_t          td   = as_targets * FMMTargetEntries(sum->formula);
  const double          unit = sum->parameters.unit * (side->nodes ? sum->frame.half_width : 1);

  for (size_t d = 0; d < 3; d++)
    for (size_t i = 0; i < n; i++)
      points->x[3 * i + d] = unit * (set->x[d * pitch + first + i] - (side->nodes ? 0 : sum->frame.center[d]));
  for (size_t e = 0; e < sd; e++)
    for (size_t c = 0; c < columns; c++)
      for (size_t i = 0; i < n; i++)
        points->q[(i * sd + e) * columns + c] = sum->sources->values[(e * pitch + first + i) * columns + c];
  memset(points->u, 0, n * td * columns * sizeof(double));
}

static void AddUserResults(const FMMPairSum *sum, const UserPoints *points)
{
  const size_t n       = points->run.n;
  const size_t first   = points->run.start;
  const size_t pitch   = sum->targets->n;
  const size_t columns = sum->columns;
  const size_t td      = FMMTargetEntries(sum->formula);
  const double factor  = sum->factor * sum->parameters.unit * sum->frame.half_width;

  for (size_t e = 0; e < td; e++)
    for (size_t c = 0; c < columns; c++)
      for (size_t i = 0; i < n; i++)
        sum->targets->values[(e * pitch + first + i) * columns + c] += factor * points->u[(i * td + e) * columns + c];
}

static void ApplyToBlock(size_t m, size_t n, const double *restrict K, FMMUserStrides strides, const double *restrict q,
                         double *restrict u)
{
  for (size_t i = 0; i < m; i++) {
    double total[FMM_BLOCK_COLUMNS] = {0};

    for (size_t j = 0; j < n; j++) {
      FMM_UNROLL
      for (size_t c = 0; c < FMM_BLOCK_COLUMNS; c++)
        total[c] += K[i * strides.by_target + j * strides.by_source] * q[j * FMM_BLOCK_COLUMNS + c];
    }
    for (size_t c = 0; c < FMM_BLOCK_COLUMNS; c++) u[i * FMM_BLOCK_COLUMNS + c] += total[c];
  }
}

static void ApplyByRows(size_t m, size_t n, const double *restrict K, size_t pitch, const double *restrict q,
                        double *restrict u)
{
  for (size_t i = 0; i < m; i++) {
    double total = 0;

#pragma omp simd reduction(+ : total)
    for (size_t j = 0; j < n; j++) total += K[i * pitch + j] * q[j];
    u[i] += total;
  }
}

static void ApplyByColumns(size_t m, size_t n, const double *restrict K, size_t pitch, const double *restrict q,
                           double *restrict u)
{
  for (size_t j = 0; j < n; j++) {
#pragma omp simd
    for (size_t i = 0; i < m; i++) u[i] += K[j * pitch + i] * q[j];
  }
}

/* u += K q for an m by n matrix, one of whose strides is 1. */
static void ApplyUserMatrix(size_t m, size_t n, size_t columns, const double K[], FMMUserStrides strides,
                            const double q[], double u[])
{
  if (columns > 1) ApplyToBlock(m, n, K, strides, q, u);
  else if (strides.by_source == 1) ApplyByRows(m, n, K, strides.by_target, q, u);
  else ApplyByColumns(m, n, K, strides.by_source, q, u);
}

/* In a mutual sum, a symmetric kernel's matrix serves both ways. */
static void UserPairs(const FMMPairSum *sum, UserPoints *to, UserPoints *from)
{
  const size_t   td = FMMTargetEntries(sum->formula);
  const size_t   sd = FMMSourceEntries(sum->formula);
  const int      m = (int)to->run.n, n = (int)from->run.n;
  double         K[USER_ENTRIES] __attribute__((aligned(64)));
  FMMUserStrides strides = FMMUserBlock(sum->formula, m, to->x, n, from->x, sum->guarded, K);

  ApplyUserMatrix(m * td, n * sd, sum->columns, K, strides, from->q, to->u);
  if (!sum->mutual) return;
  if (sum->parameters.symmetric) strides = (FMMUserStrides){strides.by_source, strides.by_target};
  else strides = FMMUserBlock(sum->formula, n, from->x, m, to->x, sum->guarded, K);
  ApplyUserMatrix(n * td, m * sd, sum->columns, K, strides, to->q, from->u);
}

static void UserSum(const FMMPairSum *sum)
{
  const int  entries = PetscMax(FMMTargetEntries(sum->formula), FMMSourceEntries(sum->formula));
  const int  most    = USER_POINTS / entries;
  const int  room    = most > DOUBLES ? most / DOUBLES * DOUBLES : most;
  UserPoints to, from;

  for (Cursor next_to = {0, 0}; next_to.range < sum->to.nranges;) {
    if (!(to.run = Advance(&sum->to, &next_to, room)).n) continue;
    LoadUserPoints(sum, &sum->to, 1, sum->mutual, &to);
    for (Cursor next_from = {0, 0}; next_from.range < sum->from.nranges;) {
      if (!(from.run = Advance(&sum->from, &next_from, room)).n) continue;
      LoadUserPoints(sum, &sum->from, sum->mutual, 1, &from);
      UserPairs(sum, &to, &from);
      if (sum->mutual) AddUserResults(sum, &from);
    }
    AddUserResults(sum, &to);
  }
}

static void UserRow(const FMMKernel *kernel, const double x[], PetscInt count, const double y[], size_t ld, double K[],
                    size_t ldk)
{
  const size_t td   = FMMTargetEntries(kernel->formula);
  const size_t sd   = FMMSourceEntries(kernel->formula);
  const size_t room = USER_POINTS / sd;
  const double unit = kernel->parameters.unit, target[3] = {unit * x[0], unit * x[1], unit * x[2]};
  double       sources[3 * USER_POINTS], block[USER_POINTS * FMM_USER_ENTRIES];

  for (size_t first = 0; first < (size_t)count; first += room) {
    const size_t n = PetscMin(room, count - first);

    for (size_t i = 0; i < 3 * n; i++) sources[i] = unit * y[i % 3 * ld + first + i / 3];
    const FMMUserStrides strides = FMMUserBlock(kernel->formula, 1, target, (int)n, sources, 1, block);

    for (size_t a = 0; a < td; a++)
      for (size_t b = 0; b < sd; b++)
        for (size_t j = 0; j < n; j++)
          K[(a * sd + b) * ldk + first + j] =
            kernel->scale * unit * block[a * strides.by_target + (j * sd + b) * strides.by_source];
  }
}
