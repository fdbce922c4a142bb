/* What the kernels share. */
#pragma once
#include "launcher.h"
#include <cuda_runtime.h>

/*
  Room for two full blocks allows 128 registers a thread, and for one 255. Left to itself, ptxas spills a few to fit
  more.
*/
#define FMM_KERNEL_FOR(blocks) static __global__ __launch_bounds__(FMM_BLOCK, blocks)
#define FMM_KERNEL             FMM_KERNEL_FOR(2)
#define FMM_DEVICE             static __device__ __forceinline__

#if defined(__CUDA_ARCH__)
  #define FMM_PRAGMA(text) _Pragma(#text)
  #define FMM_UNROLL_BY(n) FMM_PRAGMA(unroll(n))
#else
  #define FMM_UNROLL_BY(n)
#endif

extern __shared__ __align__(16) unsigned char dynamic_shared[];

constexpr unsigned FMM_WHOLE_WARP = 0xffffffff;

template <class Arguments>
static cudaError_t Launch(void (*kernel)(Arguments), const Arguments *arguments, dim3 grid, dim3 block, size_t shared,
                          cudaStream_t stream)
{
  cudaLaunchConfig_t config = {};

  if (!grid.x || !grid.y) return cudaSuccess;
  config.gridDim          = grid;
  config.blockDim         = block;
  config.dynamicSmemBytes = shared;
  config.stream           = stream;
  return cudaLaunchKernelEx(&config, kernel, *arguments);
}

static inline unsigned BlocksFor(size_t n, size_t each)
{
  return (unsigned)((n + each - 1) / each);
}

/* At least n threads, numbered by ThreadNumber(). */
template <class Arguments>
static cudaError_t LaunchThreads(void (*kernel)(Arguments), const Arguments *arguments, size_t n, cudaStream_t stream)
{
  return Launch(kernel, arguments, BlocksFor(n, FMM_BLOCK), FMM_BLOCK, 0, stream);
}

FMM_DEVICE size_t ThreadNumber()
{
  return (size_t)blockIdx.x * blockDim.x + threadIdx.x;
}

/* Takes the fastest of the indices that a number is made of. */
FMM_DEVICE int Peel(size_t &number, int extent)
{
  const int index = (int)(number % extent);

  number /= extent;
  return index;
}

/* A coordinate of one of a node's 8 mirror images. */
FMM_DEVICE double Mirrored(double coordinate, int mirror, int axis)
{
  return mirror >> axis & 1 ? -coordinate : coordinate;
}
