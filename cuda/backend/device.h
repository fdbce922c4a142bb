/*
  One device as a plan or a sort uses it: its streams, its memory, and its first failure.

  A call that fails is remembered and those after it are skipped, while the rank goes on with its messages.
  FMMDeviceLeave() then raises the error on every rank, so that none is left waiting.
*/
#pragma once
#include "sys/memory.h"
#include <cuda_runtime_api.h>

typedef enum {
  FMM_STREAM_FAR, /* also what comes before and after the passes; others wait for it, so it has priority */
  FMM_STREAM_NEAR,
  FMM_STREAM_UP, /* copies to the device */
  FMM_NUM_STREAMS
} FMMStream;

typedef struct _n_FMMDevice {
  MPI_Comm     comm;
  int          ordinal, former; /* the latter was the caller's current device */
  cudaStream_t streams[FMM_NUM_STREAMS];
  cudaEvent_t  order;
  FMMArray(void *) memory, pinned;
  double         bytes;
  PetscErrorCode failure;
  char           message[512];
} * FMMDevice;

/* For a call of the runtime, and for one of cuBLAS or cuFFT. */
#define FMMTry(device, ...) ((device)->failure ? (void)0 : FMMDeviceNote(device, #__VA_ARGS__, __VA_ARGS__))
#define FMMTryLibrary(device, ...) \
  ((device)->failure ? (void)0 : FMMDeviceNoteStatus(device, #__VA_ARGS__, __VA_ARGS__))
PETSC_INTERN void FMMDeviceNote(FMMDevice, const char call[], cudaError_t);
PETSC_INTERN void FMMDeviceNoteStatus(FMMDevice, const char call[], int status);
PETSC_INTERN void FMMDeviceFail(FMMDevice, PetscErrorCode, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* Collective. Takes the given device, or for PETSC_DECIDE the one that this rank's place on its node gives, and enters
 * it. */
PETSC_INTERN PetscErrorCode FMMDeviceCreate(MPI_Comm, PetscInt wanted, FMMDevice *);
/* Frees all that was allocated. */
PETSC_INTERN PetscErrorCode FMMDeviceDestroy(FMMDevice *);

/* Makes the device the current one. */
PETSC_INTERN void FMMDeviceEnter(FMMDevice);
/* Collective. Gives the caller's device back, and raises on every rank any failure since the last time. */
PETSC_INTERN PetscErrorCode FMMDeviceLeave(FMMDevice);

/* Arrays of n elements that last as long as the FMMDevice; NULL if n is 0, or if the host's array is. */
#define FMMDeviceAllocate(device, n, array) \
  FMMDeviceAllocate_Private(device, PETSC_FALSE, (size_t)(n) * sizeof(**(array)), array)
#define FMMDevicePin(device, n, array) \
  FMMDeviceAllocate_Private(device, PETSC_TRUE, (size_t)(n) * sizeof(**(array)), array)
#define FMMDeviceUpload(device, n, host, array) \
  FMMDeviceUpload_Private(device, (size_t)(n) * sizeof(*(host)), host, array)
PETSC_INTERN PetscErrorCode FMMDeviceAllocate_Private(FMMDevice, PetscBool pinned, size_t, void *);
PETSC_INTERN PetscErrorCode FMMDeviceUpload_Private(FMMDevice, size_t, const void *, void *);

/* Kernels count points and boxes in 32 bits. */
PETSC_INTERN void FMMDeviceCheckCount(FMMDevice, PetscInt64);

PETSC_INTERN void FMMDeviceZero(FMMDevice, FMMStream, void *, size_t bytes);
/* What the second stream is given from now on waits for all that the first has been given. */
PETSC_INTERN void FMMDeviceOrder(FMMDevice, FMMStream first, FMMStream second);
