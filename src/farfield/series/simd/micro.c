/* Series on vectors: of points in one box, and of pairs of boxes. */
#include "farfield/series/micro.h"
#include "backend/elementary.h"

typedef Vector FMMValue;
typedef Real   FMMReal;

FMM_INLINE Vector FMMInverseRoot(Vector x)
{
  Vector y;

  InverseRoots(1, &x, (int)PETSC_STATIC_ARRAY_LENGTH(rsqrt_errors) - 1, 0, &y);
  return y;
}

#include "farfield/series/shift.h"

#include "farfield/series/simd/shifts.h"
#if !FMM_SINGLE
  #include "farfield/series/simd/moments.h"
#endif

static size_t Scratch(const FMMSeries *series, int rows)
{
  return sizeof(FMMShift) + sizeof(Vector) * (FMM_MAX_JET * FMMHarmonicsPitch(series->dim, series->order) +
                                              (size_t)(rows + 3) * series->pitch);
}

const FMMSeriesMicro FMM_OF_VARIANT(FMMSeriesMicro) = {
  .lanes   = LANES,
  .scratch = Scratch,
  .shift   = Shift,
#if !FMM_SINGLE
  .collect  = Collect,
  .evaluate = Evaluate,
#endif
};
