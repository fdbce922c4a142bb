#include "sides.cuh"

/* A block for each split. */
FMM_KERNEL void AddPartialSums(const FMMPartialSums a)
{
  const FMMSplit split  = a.splits[blockIdx.x];
  const size_t   width  = (size_t)a.entries * a.columns;
  const size_t   length = split.n * width; /* of one part */
  const double  *parts  = a.sums + split.row * width;

  for (size_t at = threadIdx.x; at < length; at += blockDim.x) {
    size_t    i      = at;
    const int column = Peel(i, a.columns);
    const int entry  = Peel(i, a.entries);
    double   &value  = Value(a.targets, a.entries, a.columns, split.start + (int)i, entry, column);
    double    sum    = a.replace ? 0 : value;

    for (int part = 0; part < split.parts; part++) sum += parts[part * length + at];
    value = sum;
  }
}

FMM_LAUNCHER FMMLaunchPartialSums(const FMMPartialSums *a, cudaStream_t stream)
{
  return Launch(AddPartialSums, a, a->nsplits, FMM_BLOCK, 0, stream);
}
