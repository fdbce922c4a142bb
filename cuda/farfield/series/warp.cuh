/* Adding up the series that the threads of a block of one warp hold. */
#pragma once
#include "cuda/backend/launch.cuh"

/* The extra column keeps both its rows and its columns in different banks. */
typedef double Square[FMM_WARP][FMM_WARP + 1];

/* Adds all threads' sums to the row, through shared memory, a square at a time. */
template <class Real> FMM_DEVICE void AddOverThreads(int size, const Real sums[], double row[])
{
  Square &square = *(Square *)dynamic_shared;

  for (int first = 0; first < size; first += FMM_WARP) {
    const int count = min(FMM_WARP, size - first);
    double    total = 0;

    for (int i = 0; i < count; i++) square[i][threadIdx.x] = sums[first + i];
    __syncthreads();
    if ((int)threadIdx.x < count) {
      for (int lane = 0; lane < FMM_WARP; lane++) total += square[threadIdx.x][lane];
      row[first + threadIdx.x] += total;
    }
    __syncthreads();
  }
}
