/* A stand-in, on the host, for the part of CUDA's runtime that the backend calls. See tests/cuda/emulator.h. */
#pragma once
#include <stddef.h>

#if defined(__cplusplus)
  #define EMULATOR_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define EMULATOR_EXTERN extern
#endif

#define CUDART_VERSION 12040

/* The numbers are CUDA's, as a PETSc with CUDA sees them too. */
typedef enum {
  cudaSuccess                     = 0,
  cudaErrorInvalidValue           = 1,
  cudaErrorMemoryAllocation       = 2,
  cudaErrorInvalidConfiguration   = 9,
  cudaErrorStubLibrary            = 34,
  cudaErrorInsufficientDriver     = 35,
  cudaErrorDevicesUnavailable     = 46,
  cudaErrorNoDevice               = 100,
  cudaErrorInvalidDevice          = 101,
  cudaErrorNoKernelImageForDevice = 209,
  cudaErrorUnsupportedPtxVersion  = 222,
  cudaErrorInvalidResourceHandle  = 400,
  cudaErrorNotReady               = 600,
  cudaErrorLaunchFailure          = 719,
  cudaErrorUnknown                = 999
} cudaError_t;

enum cudaMemcpyKind {
  cudaMemcpyHostToHost,
  cudaMemcpyHostToDevice,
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
  char   name[256];
  size_t totalGlobalMem;
  int    major, minor, multiProcessorCount;
};

enum cudaDeviceAttr {
  cudaDevAttrClockRate                        = 13,
  cudaDevAttrMemoryClockRate                  = 36,
  cudaDevAttrGlobalMemoryBusWidth             = 37,
  cudaDevAttrSingleToDoublePrecisionPerfRatio = 87
};

struct cudaPointerAttributes {
  enum cudaMemoryType type;
  int                 device;
};

typedef struct CUstream_st *cudaStream_t;
typedef struct CUevent_st  *cudaEvent_t;

EMULATOR_EXTERN const char *cudaGetErrorString(cudaError_t);
EMULATOR_EXTERN cudaError_t cudaGetLastError(void);
EMULATOR_EXTERN cudaError_t cudaDriverGetVersion(int *);
EMULATOR_EXTERN cudaError_t cudaDeviceGetAttribute(int *, enum cudaDeviceAttr, int device);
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
