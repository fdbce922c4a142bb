typedef double FMMReal;
#include "moments.cuh"
#include "shifts.cuh"

FMM_LAUNCHER FMMLaunchDoubleShift(const FMMSeriesShift *a, cudaStream_t stream)
{
  return LaunchShift(OfSize(a->shape, ShiftSeries<2, PLANE>, ShiftSeries<3, LOW>, ShiftSeries<3, HIGH>), a, stream);
}

FMM_LAUNCHER FMMLaunchSeriesCollect(const FMMSeriesSum *a, cudaStream_t stream)
{
  const dim3 grid(a->njobs, a->shape.columns * a->shape.fields);

  return Launch(OfSize(a->shape, CollectSeries<2, PLANE>, CollectSeries<3, LOW>, CollectSeries<3, HIGH>), a, grid,
                FMM_WARP, sizeof(Square), stream);
}

FMM_LAUNCHER FMMLaunchSeriesEvaluate(const FMMSeriesSum *a, cudaStream_t stream)
{
  const dim3 grid(a->njobs, a->shape.columns);

  return Launch(OfSize(a->shape, EvaluateSeries<2, PLANE>, EvaluateSeries<3, LOW>, EvaluateSeries<3, HIGH>), a, grid,
                FMM_WARP, 0, stream);
}
