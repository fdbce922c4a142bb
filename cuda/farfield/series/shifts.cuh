/*
  Translations of series, in the FMMReal that the including file defines. A thread translates one row of one source at a
  time. A target of M2L has dozens of sources, which the threads of a warp share; one of M2M or L2L has one thread.
*/
#pragma once
#include "cuda/backend/arithmetic.cuh"
#include "farfield/series/shift.h"
#include "sizes.cuh"
#include "warp.cuh"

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

static __host__ __device__ int ThreadsOfTarget(FMMShiftKind kind)
{
  return kind == FMM_SHIFT_M2L ? FMM_WARP : 1;
}

/* Runs go along x, and rows along y. */
template <int DIM, int ORDER, class = FMMReal> FMM_KERNEL void ShiftSeries(const FMMSeriesShift a)
{
  const int  row     = blockIdx.y;
  const int  pitch   = a.shape.pitch;
  const int  size    = FMMSeriesSize(DIM, a.shape.order);
  const int  lanes   = ThreadsOfTarget(a.kind);
  const bool moments = a.shape.moments && row % a.shape.fields == DIM;
  FMMReal    series[ROOM<DIM, ORDER>], spare[ROOM<DIM, ORDER>], sum[ROOM<DIM, ORDER>];
  FMMShift   shift;

  if (ThreadNumber() / lanes >= (size_t)a.nruns) return;
  const FMMSeriesRun run = a.runs[ThreadNumber() / lanes];
  const FMMFrame     to  = a.frames[run.to];

  for (int i = 0; i < size; i++) sum[i] = 0;
  for (int l = run.first + threadIdx.x % lanes; l < run.end; l += lanes) {
    const FMMSeriesLink link   = a.links[l];
    const FMMFrame      from   = a.frames[link.from];
    const double       *source = a.from + ((size_t)link.from * gridDim.y + row) * pitch;

    /* Moments move to the target's centre first. */
    for (int i = 0; i < FMMSeriesSize(DIM, link.order); i++) {
      double value = source[i];

      if (moments)
        for (int d = 0; d < DIM; d++) value -= (to.center[d] - from.center[d]) * source[i - (DIM - d) * pitch];
      series[i] = (FMMReal)value;
    }
    Prepare<DIM>(a, link.order, from, to, &shift);
    FMMShiftApply(DIM, a.kind, link.order, Swaps(a.shape.tables, FMMReal()), &shift, series, spare, sum);
  }
  double *target = a.to + ((size_t)run.to * gridDim.y + row) * pitch;

  if (lanes > 1) AddOverThreads(size, sum, target);
  else
    for (int i = 0; i < size; i++) target[i] += sum[i];
}

static cudaError_t LaunchShift(void (*kernel)(FMMSeriesShift), const FMMSeriesShift *a, cudaStream_t stream)
{
  const int  lanes = ThreadsOfTarget(a->kind);
  const dim3 grid(BlocksFor((size_t)a->nruns * lanes, FMM_WARP), a->shape.columns * a->shape.fields);

  return Launch(kernel, a, grid, FMM_WARP, lanes > 1 ? sizeof(Square) : 0, stream);
}
