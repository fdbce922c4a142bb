/* Boxes with sides along the axes, and the rule by which a bisection tree halves them. For C and CUDA. */
#pragma once
#include "sys/inline.h"
#include <float.h>
#include <stdint.h>

typedef struct {
  double low[3], high[3];
} FMMBounds;

FMM_INLINE FMMBounds FMMBoundsEmpty(void)
{
  const FMMBounds b = {{DBL_MAX, DBL_MAX, DBL_MAX}, {-DBL_MAX, -DBL_MAX, -DBL_MAX}};

  return b;
}

/* Grows b around the box from low to high, which may be one point. */
FMM_INLINE void FMMBoundsAdd(FMMBounds *b, const double low[3], const double high[3])
{
  FMM_UNROLL
  for (int d = 0; d < 3; d++) {
    b->low[d]  = b->low[d] < low[d] ? b->low[d] : low[d];
    b->high[d] = b->high[d] > high[d] ? b->high[d] : high[d];
  }
}

FMM_INLINE void FMMBoundsAddBall(FMMBounds *b, const double x[3], double radius)
{
  const double low[3]  = {x[0] - radius, x[1] - radius, x[2] - radius};
  const double high[3] = {x[0] + radius, x[1] + radius, x[2] + radius};

  FMMBoundsAdd(b, low, high);
}

FMM_INLINE int FMMBoundsHold(const FMMBounds *b, const double x[3])
{
  for (int d = 0; d < 3; d++)
    if (x[d] < b->low[d] || x[d] > b->high[d]) return 0;
  return 1;
}

/* The square of the distance from the box from low to high. */
FMM_INLINE double FMMBoundsGap2(const FMMBounds *b, const double low[3], const double high[3])
{
  double sum = 0;

  FMM_UNROLL
  for (int d = 0; d < 3; d++) {
    const double before = b->low[d] - high[d];
    const double after  = low[d] - b->high[d];
    const double gap    = before > after ? before : after;

    sum += gap > 0 ? gap * gap : 0;
  }
  return sum;
}

/* The first of them, on a tie. */
FMM_INLINE int FMMLongestSide(const FMMBounds *b)
{
  int longest = 0;

  for (int d = 1; d < 3; d++)
    if (b->high[d] - b->low[d] > b->high[longest] - b->low[longest]) longest = d;
  return longest;
}

/* The points of n that go to the first child: the median, moved a little so that leaves fill whole vectors. */
FMM_INLINE int64_t FMMFirstHalf(int64_t n)
{
  return n > 32 ? (n / 2 + 8) / 16 * 16 : n / 2;
}

/* A point on its way into a bisection tree. */
typedef struct {
  double  x[3];
  int64_t index;
} FMMSpot;
