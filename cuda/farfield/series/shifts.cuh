/* Translations of series, in the FMMReal that the including file defines. A thread has one row of one target, and its
 * sources pass by. */
#pragma once
#include "cuda/backend/arithmetic.cuh"
#include "farfield/series/shift.h"
#include "sizes.cuh"

/* Threads of a block: few, as the upper levels have few boxes to spread over the device. */
constexpr int SHIFTS_EACH = 64;

template <int DIM>
FMM_DEVICE void Prepare(const FMMSeriesShift &a, int order, const FMMFrame &from, const FMMFrame &to, FMMShift *shift)
{
  double  unit     = from.half_width + to.half_width;
  FMMReal delta[3] = {};

  for (int d = 0; d < DIM; d++) unit += fabs(to.center[d] - from.center[d]);
  const double inverse = 1 / unit;

  for (int d = 0; d < DIM; d++) delta[d] = (FMMReal)((to.center[d] - from.center[d]) * inverse);
  FMMShiftPrepare(DIM, a.kind, order, delta, (FMMReal)(from.half_width * inverse), (FMMReal)(to.half_width * inverse),
                  (FMMReal)inverse, (FMMReal)a.log_unit, shift);
}

FMM_DEVICE auto Swaps(const FMMSeriesTables *tables, float)
{
  return tables->single_swaps;
}

FMM_DEVICE auto Swaps(const FMMSeriesTables *tables, double)
{
  return tables->swaps;
}

/* Runs go along x, and rows along y. */
template <int DIM, int ORDER, class = FMMReal> FMM_KERNEL void ShiftSeries(const FMMSeriesShift a)
{
  const int  row = blockIdx.y, pitch = a.shape.pitch, size = FMMSeriesSize(DIM, a.shape.order);
  const bool moments = a.shape.moments && row % a.shape.fields == DIM;
  FMMReal    series[ROOM<DIM, ORDER>], spare[ROOM<DIM, ORDER>], sum[ROOM<DIM, ORDER>];
  FMMShift   shift;

  if (ThreadNumber() >= (size_t)a.nruns) return;
  const FMMSeriesRun run = a.runs[ThreadNumber()];
  const FMMFrame     to  = a.frames[run.to];

  for (int i = 0; i < size; i++) sum[i] = 0;
  for (int l = run.first; l < run.end; l++) {
    const FMMSeriesLink link   = a.links[l];
    const FMMFrame      from   = a.frames[link.from];
    const double       *source = a.from + ((size_t)link.from * gridDim.y + row) * pitch;

    /* Moments move to the target's centre first. */
    for (int i = 0; i < FMMSeriesSize(DIM, link.order); i++) {
      double value = source[i];

      for (int d = 0; d < DIM && moments; d++) value -= (to.center[d] - from.center[d]) * source[i - (DIM - d) * pitch];
      series[i] = (FMMReal)value;
    }
    Prepare<DIM>(a, link.order, from, to, &shift);
    FMMShiftApply(DIM, a.kind, link.order, Swaps(a.shape.tables, FMMReal()), &shift, series, spare, sum);
  }
  for (int i = 0; i < size; i++) a.to[((size_t)run.to * gridDim.y + row) * pitch + i] += sum[i];
}

static cudaError_t LaunchShift(void (*kernel)(FMMSeriesShift), const FMMSeriesShift *a, cudaStream_t stream)
{
  return Launch(kernel, a, dim3(BlocksFor(a->nruns, SHIFTS_EACH), a->shape.columns * a->shape.fields), SHIFTS_EACH, 0,
                stream);
}
