/*
  Each kernel takes one structure, and has a launcher that C can call. All pointers in those structures are the
  device's.
*/
#pragma once
#include <cuda_runtime_api.h>

#if defined(__cplusplus)
  #define FMM_LAUNCHER extern "C" cudaError_t
#else
  #define FMM_LAUNCHER cudaError_t
#endif

#define FMM_WARP 32
/* Threads in a block of any kernel but the pair sums, for which it is the most. */
#define FMM_BLOCK 256
/* What a block may have of shared memory on any device. */
#define FMM_SHARED_BYTES (48 << 10)

#define FMM_MOST_COLUMNS 16
