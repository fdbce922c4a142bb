#include "launch.cuh"
#include "rows.h"

/* Entries for each thread that scales, so that few of them meet at the atomic maxima. */
constexpr int SCALED_EACH = 16;

FMM_KERNEL void CopyRows(const FMMRowCopy a)
{
  size_t    i = ThreadNumber();
  const int e = Peel(i, a.width);

  if (i >= (size_t)a.n) return;
  const double value = a.from[(a.from_rows ? a.from_rows[i] : i) * a.width + e];
  double      &to    = a.to[(a.to_rows ? a.to_rows[i] : i) * a.width + e];

  to = a.add ? to + value : value;
}

/* The columns divide a warp, so each thread keeps to one. */
FMM_KERNEL void ScaleRows(const FMMRowScaling a)
{
  const int    column  = threadIdx.x % a.columns;
  const double factor  = a.factor[column];
  double       largest = 0;

  for (size_t i = ThreadNumber(); i < (size_t)a.n * a.width; i += (size_t)gridDim.x * blockDim.x) {
    const double value =
      factor * (a.weights ? a.weights[i / a.width] : 1) * (a.added ? a.values[i] + a.added[i] : a.values[i]);

    a.values[i] = value;
    largest     = fmax(largest, fabs(value));
  }
  if (!a.largest) return;
  for (int flip = FMM_WARP / 2; flip >= a.columns; flip /= 2)
    largest = fmax(largest, __shfl_xor_sync(FMM_WHOLE_WARP, largest, flip));
  /* Magnitudes are ordered as their bits are. */
  if ((int)threadIdx.x % FMM_WARP < a.columns)
    atomicMax((unsigned long long *)a.largest + column, (unsigned long long)__double_as_longlong(largest));
}

FMM_LAUNCHER FMMLaunchRowCopy(const FMMRowCopy *a, cudaStream_t stream)
{
  return LaunchThreads(CopyRows, a, (size_t)a->n * a->width, stream);
}

FMM_LAUNCHER FMMLaunchRowScaling(const FMMRowScaling *a, cudaStream_t stream)
{
  return LaunchThreads(ScaleRows, a, BlocksFor((size_t)a->n * a->width, SCALED_EACH), stream);
}

FMM_LAUNCHER FMMLoadKernel(void)
{
  cudaFuncAttributes attributes;

  return cudaFuncGetAttributes(&attributes, CopyRows);
}
