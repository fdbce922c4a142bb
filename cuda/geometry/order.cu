#include "cuda/backend/launch.cuh"
#include "order.h"

/* Consecutive spots that a thread encloses before it turns to atomics. */
constexpr int ENCLOSED_EACH = 16;

/* The record that thread i has, which it also notes as the value to sort. */
FMM_DEVICE int Record(const FMMSortRoom &room, int major, size_t i)
{
  return room.values[0][i] = major ? room.values[1][i] : (int)i;
}

FMM_KERNEL void CurveKeys(const FMMCurveKeys a)
{
  const size_t i = ThreadNumber();

  if (i >= (size_t)a.room.n) return;
  char   *point = a.points + (size_t)Record(a.room, a.major, i) * a.size;
  FMMKey *key   = (FMMKey *)point;

  if (!a.major) {
    int64_t cell[3];

    FMMCellOfPoint(a.corner, a.width, (const double *)(point + a.offset), cell);
    *key = a.hilbert ? FMMHilbertOfMorton(a.hilbert, FMMMortonOfCell(cell)) : FMMMortonOfCell(cell);
  }
  a.room.keys[0][i] = (uint64_t)(a.major ? *key >> FMM_KEY_BITS : *key);
}

/* Unsigned integers in the order of the numbers, and back. */
constexpr unsigned long long SIGN = 1ULL << 63;

FMM_DEVICE unsigned long long Ordered(double x)
{
  const unsigned long long bits = __double_as_longlong(x);

  return bits & SIGN ? ~bits : bits | SIGN;
}

FMM_DEVICE double Number(unsigned long long ordered)
{
  return __longlong_as_double((long long)(ordered & SIGN ? ordered ^ SIGN : ~ordered));
}

/*
  The run that holds a place depends on the counts alone. Its path has a bit for each level, which is 0 where it was too
  short to split.
*/
struct Run {
  int64_t  start = 0, n;
  uint64_t path  = 0;

  __device__ Run(const FMMSplitKeys &a, int64_t place) : n(a.room.n)
  {
    for (int level = 0; level < a.level; level++) {
      const int64_t half   = n > a.most ? FMMFirstHalf(n) : n;
      const bool    second = place >= start + half;

      path = 2 * path + second;
      start += second ? half : 0;
      n = second ? n - half : half;
    }
  }
};

FMM_KERNEL void SplitBounds(const FMMSplitKeys a)
{
  for (int64_t i = ThreadNumber() * ENCLOSED_EACH, end = i + ENCLOSED_EACH; i < end && i < a.room.n;) {
    const Run run(a, i);
    FMMBounds bounds = FMMBoundsEmpty();

    for (; i < end && i < run.start + run.n; i++) FMMBoundsAdd(&bounds, a.spots[i].x, a.spots[i].x);
    for (int d = 0; d < 3; d++) {
      atomicMax(&a.extremes[run.path].low[d], Ordered(-bounds.low[d]));
      atomicMax(&a.extremes[run.path].high[d], Ordered(bounds.high[d]));
    }
  }
}

FMM_KERNEL void SplitKeys(const FMMSplitKeys a)
{
  const size_t i = ThreadNumber();
  FMMBounds    bounds;

  if (i >= (size_t)a.room.n) return;
  const Run run(a, Record(a.room, a.major, i));

  for (int d = 0; d < 3; d++) {
    bounds.low[d]  = -Number(a.extremes[run.path].low[d]);
    bounds.high[d] = Number(a.extremes[run.path].high[d]);
  }
  a.room.keys[0][i] = a.major ? run.path : Ordered(a.spots[i].x[FMMLongestSide(&bounds)]);
}

FMM_LAUNCHER FMMLaunchCurveKeys(const FMMCurveKeys *a, cudaStream_t stream)
{
  return LaunchThreads(CurveKeys, a, a->room.n, stream);
}

FMM_LAUNCHER FMMLaunchSplitBounds(const FMMSplitKeys *a, cudaStream_t stream)
{
  return LaunchThreads(SplitBounds, a, BlocksFor(a->room.n, ENCLOSED_EACH), stream);
}

FMM_LAUNCHER FMMLaunchSplitKeys(const FMMSplitKeys *a, cudaStream_t stream)
{
  return LaunchThreads(SplitKeys, a, a->room.n, stream);
}
