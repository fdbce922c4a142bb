typedef float FMMReal;
#include "shifts.cuh"

/* High orders are beyond single precision. */
FMM_LAUNCHER FMMLaunchSingleShift(const FMMSeriesShift *a, cudaStream_t stream)
{
  if (a->shape.order > LOW) return cudaErrorInvalidValue;
  return LaunchShift(a->shape.dim == 2 ? ShiftSeries<2, LOW> : ShiftSeries<3, LOW>, a, stream);
}
