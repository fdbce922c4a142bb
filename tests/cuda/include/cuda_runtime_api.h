/* A stand-in, on the host, for the part of CUDA's runtime that the backend calls. See tests/cuda/emulator.h. */
#pragma once
#include <stddef.h>

#if defined(__cplusplus)
  #define EMULATOR_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define EMULATOR_EXTERN extern
#endif

typedef enum {
  cudaSuccess,
  cudaErrorInvalidValue,
  cudaErrorMemoryAllocation,
  cudaErrorInvalidConfiguration,
  cudaErrorNoDevice,
  cudaErrorInvalidDevice,
  cudaErrorInvalidResourceHandle,
  cudaErrorLaunchFailure,
  cudaErrorUnknown
} cudaError_t;

enum cudaMemcpyKind {
  cudaMemcpyHostToDevice = 1,
  cudaMemcpyDeviceToHost,
  cudaMemcpyDeviceToDevice
};

enum cudaMemoryType {
  cudaMemoryTypeUnregistered,
  cudaMemoryTypeHost,
  cudaMemoryTypeDevice
};

enum {
  cudaStreamNonBlocking  = 1,
  cudaEventDisableTiming = 2
};

struct cudaDeviceProp {
  char name[256];
  int  major, minor;
};

struct cudaPointerAttributes {
  enum cudaMemoryType type;
  int                 device;
};

typedef struct CUstream_st *cudaStream_t;
typedef struct CUevent_st  *cudaEvent_t;

EMULATOR_EXTERN const char *cudaGetErrorString(cudaError_t);
EMULATOR_EXTERN cudaError_t cudaGetLastError(void);
EMULATOR_EXTERN cudaError_t cudaGetDeviceCount(int *);
EMULATOR_EXTERN cudaError_t cudaGetDevice(int *);
EMULATOR_EXTERN cudaError_t cudaSetDevice(int);
EMULATOR_EXTERN cudaError_t cudaGetDeviceProperties(struct cudaDeviceProp *, int device);
EMULATOR_EXTERN cudaError_t cudaDeviceGetStreamPriorityRange(int *least, int *greatest);

EMULATOR_EXTERN cudaError_t cudaMalloc(void **, size_t);
EMULATOR_EXTERN cudaError_t cudaFree(void *);
EMULATOR_EXTERN cudaError_t cudaMallocHost(void **, size_t);
EMULATOR_EXTERN cudaError_t cudaFreeHost(void *);
EMULATOR_EXTERN cudaError_t cudaPointerGetAttributes(struct cudaPointerAttributes *, const void *);
EMULATOR_EXTERN cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t, enum cudaMemcpyKind, cudaStream_t);
EMULATOR_EXTERN cudaError_t cudaMemsetAsync(void *, int byte, size_t, cudaStream_t);

EMULATOR_EXTERN cudaError_t cudaStreamCreateWithPriority(cudaStream_t *, unsigned flags, int priority);
EMULATOR_EXTERN cudaError_t cudaStreamDestroy(cudaStream_t);
EMULATOR_EXTERN cudaError_t cudaStreamSynchronize(cudaStream_t);
EMULATOR_EXTERN cudaError_t cudaStreamWaitEvent(cudaStream_t, cudaEvent_t, unsigned flags);
EMULATOR_EXTERN cudaError_t cudaEventCreateWithFlags(cudaEvent_t *, unsigned flags);
EMULATOR_EXTERN cudaError_t cudaEventDestroy(cudaEvent_t);
EMULATOR_EXTERN cudaError_t cudaEventRecord(cudaEvent_t, cudaStream_t);
EMULATOR_EXTERN cudaError_t cudaEventSynchronize(cudaEvent_t);
