/* These loops wait for memory, so real scalars lose nothing by going through complex arithmetic. */
#include "cuda/backend/launch.cuh"
#include "loops.h"

/* Entries for each thread of a dot product, at least. */
constexpr int DOT_EACH = 8;

FMM_DEVICE FMMComplex Load(const double array[], size_t i, int parts)
{
  return {array[i * parts], parts > 1 ? array[2 * i + 1] : 0};
}

FMM_DEVICE void Store(FMMComplex z, double array[], size_t i, int parts)
{
  array[i * parts] = z.re;
  if (parts > 1) array[2 * i + 1] = z.im;
}

FMM_DEVICE void AddProduct(FMMComplex a, FMMComplex b, FMMComplex &sum)
{
  sum.re += a.re * b.re - a.im * b.im;
  sum.im += a.re * b.im + a.im * b.re;
}

FMM_DEVICE FMMComplex SumOverWarp(FMMComplex z, int parts)
{
  for (int flip = FMM_WARP / 2; flip; flip /= 2) {
    z.re += __shfl_xor_sync(FMM_WHOLE_WARP, z.re, flip);
    if (parts > 1) z.im += __shfl_xor_sync(FMM_WHOLE_WARP, z.im, flip);
  }
  return z;
}

FMM_KERNEL void Combine(const FMMCombination a)
{
  const size_t i   = ThreadNumber();
  FMMComplex   sum = a.constant;

  if (i >= (size_t)a.n) return;
  if (a.beta.re != 0 || a.beta.im != 0) AddProduct(a.beta, Load(a.y, i, a.parts), sum);
  for (int k = 0; k < a.count; k++) AddProduct(a.alpha[k], Load(a.x[k], i, a.parts), sum);
  Store(sum, a.y, i, a.parts);
}

FMM_KERNEL void MultiplyPointwise(const FMMPointwiseProduct a)
{
  const size_t i       = ThreadNumber();
  FMMComplex   product = {};

  if (i >= (size_t)a.n) return;
  AddProduct(Load(a.x, i, a.parts), Load(a.y, i, a.parts), product);
  Store(product, a.w, i, a.parts);
}

static __host__ __device__ int DotBlocks(int n)
{
  return min(1 + n / (DOT_EACH * FMM_BLOCK), FMM_DOT_PARTS * FMM_WARP / FMM_BLOCK);
}

/* Each warp makes one partial sum. Vectors go along y. */
FMM_KERNEL void BeginDots(const FMMDots a)
{
  const double *y   = a.y[blockIdx.y];
  FMMComplex    sum = {};

  for (size_t i = ThreadNumber(); i < (size_t)a.n; i += (size_t)gridDim.x * blockDim.x) {
    FMMComplex other = Load(y, i, a.parts);

    if (a.conjugate) other.im = -other.im;
    AddProduct(Load(a.x, i, a.parts), other, sum);
  }
  sum = SumOverWarp(sum, a.parts);
  if (threadIdx.x % FMM_WARP == 0) a.partial[blockIdx.y * FMM_DOT_PARTS + ThreadNumber() / FMM_WARP] = sum;
}

/* A warp for each vector. */
FMM_KERNEL void EndDots(const FMMDots a)
{
  const FMMComplex *partial = a.partial + blockIdx.x * FMM_DOT_PARTS;
  FMMComplex        sum     = {};

  for (int i = threadIdx.x; i < DotBlocks(a.n) * (FMM_BLOCK / FMM_WARP); i += FMM_WARP) {
    sum.re += partial[i].re;
    sum.im += partial[i].im;
  }
  sum = SumOverWarp(sum, a.parts);
  if (!threadIdx.x) a.dots[blockIdx.x] = sum;
}

/* A warp for each row: those of a correction or a preconditioner have a hundred entries and more. */
FMM_KERNEL void MultiplySparse(const FMMSparseProduct a)
{
  const size_t row = ThreadNumber() / FMM_WARP;
  const int    bs  = a.block_size;
  FMMComplex   sum = {};

  if (row >= (size_t)a.rows) return;
  const long long first  = a.first[row / bs];
  const int       length = (int)(a.first[row / bs + 1] - first) * bs;
  const size_t    start  = first * bs * bs + row % bs * length;

  for (int j = threadIdx.x % FMM_WARP; j < length; j += FMM_WARP) {
    const int     column = a.columns[first + j / bs];
    const double *x      = column < a.own ? a.x : a.ghosts;
    const size_t  block  = column < a.own ? column : column - a.own;

    AddProduct(Load(a.values, start + j, a.parts), Load(x, block * bs + j % bs, a.parts), sum);
  }
  sum = SumOverWarp(sum, a.parts);
  if (threadIdx.x % FMM_WARP) return;
  if (a.add) AddProduct({1, 0}, Load(a.y, row, a.parts), sum);
  Store(sum, a.y, row, a.parts);
}

FMM_LAUNCHER FMMLaunchCombination(const FMMCombination *a, cudaStream_t stream)
{
  return LaunchThreads(Combine, a, a->n, stream);
}

FMM_LAUNCHER FMMLaunchPointwiseProduct(const FMMPointwiseProduct *a, cudaStream_t stream)
{
  return LaunchThreads(MultiplyPointwise, a, a->n, stream);
}

FMM_LAUNCHER FMMLaunchDots(const FMMDots *a, cudaStream_t stream)
{
  const cudaError_t error = Launch(BeginDots, a, dim3(DotBlocks(a->n), a->count), FMM_BLOCK, 0, stream);

  return error ? error : Launch(EndDots, a, a->count, FMM_WARP, 0, stream);
}

FMM_LAUNCHER FMMLaunchSparseProduct(const FMMSparseProduct *a, cudaStream_t stream)
{
  return LaunchThreads(MultiplySparse, a, (size_t)a->rows * FMM_WARP, stream);
}
