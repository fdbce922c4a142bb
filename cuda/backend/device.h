/* One user's share of a GPU: the memory and events that a plan, a sort, a vector or a sparse matrix owns. */
#pragma once
#include "gpu.h"

typedef struct _n_FMMDevice {
  MPI_Comm       comm;
  FMMGpu         gpu;
  FMMAllocations memory;
  FMMArray(cudaEvent_t) events;
  double bytes; /* on the device */
} * FMMDevice;

#define FMMTry(device, ...)        FMMGpuTry((device)->gpu, __VA_ARGS__)
#define FMMTryLibrary(device, ...) FMMGpuTryLibrary((device)->gpu, __VA_ARGS__)

static inline cudaStream_t FMMDeviceStream(FMMDevice device, FMMStream stream)
{
  return device->gpu->streams[stream];
}

/* Collective. On the GPU that FMMGpuChoose() gives, which it enters. */
PETSC_INTERN PetscErrorCode FMMDeviceCreate(MPI_Comm, PetscInt wanted, FMMDevice *);
/* Not collective. On a GPU that is in use, which it does not enter. */
PETSC_INTERN PetscErrorCode FMMDeviceCreateOn(MPI_Comm, FMMGpu, FMMDevice *);
/* Its memory falls idle. */
PETSC_INTERN PetscErrorCode FMMDeviceDestroy(FMMDevice *);

static inline void FMMDeviceEnter(FMMDevice device)
{
  FMMGpuEnter(device->gpu);
}

/* Collective. */
static inline PetscErrorCode FMMDeviceLeave(FMMDevice device)
{
  return FMMGpuLeave(device->gpu, device->comm);
}

/*
  Arrays of n elements that last as long as the FMMDevice; NULL if n is 0, or if the host's array is. They come from the
  GPU's idle memory where that has one of the same name and about the size. An uploaded array is constant, and is not
  copied if an idle one holds the same bytes: so a new plan uploads only what differs from the last.
*/
#define FMMDeviceAllocate(device, n, array) \
  FMMDeviceAllocate_Private(device, #array, PETSC_FALSE, (size_t)(n) * sizeof(**(array)), array)
#define FMMDevicePin(device, n, array) \
  FMMDeviceAllocate_Private(device, #array, PETSC_TRUE, (size_t)(n) * sizeof(**(array)), array)
#define FMMDeviceUpload(device, n, host, array) \
  FMMDeviceUpload_Private(device, #array, (size_t)(n) * sizeof(*(host)), host, array)
PETSC_INTERN PetscErrorCode FMMDeviceAllocate_Private(FMMDevice, const char kind[], PetscBool pinned, size_t, void *);
PETSC_INTERN PetscErrorCode FMMDeviceUpload_Private(FMMDevice, const char kind[], size_t, const void *, void *);

/*
  A constant table that is dear to make goes under the digest of what it is made from. Finding it gives NULL if it is
  neither this device's nor idle.
*/
PETSC_INTERN void           FMMDigestAdd(FMMDigest *, size_t bytes, const void *);
PETSC_INTERN PetscErrorCode FMMDeviceFindTable(FMMDevice, FMMDigest, void *array);
PETSC_INTERN PetscErrorCode FMMDeviceUploadTable(FMMDevice, FMMDigest, size_t bytes, const void *host, void *array);

/* On the far stream, from or to any memory of the host. Waits for the copy. */
PETSC_INTERN PetscErrorCode FMMDeviceCopy(FMMDevice, void *to, const void *from, size_t bytes, enum cudaMemcpyKind);
PETSC_INTERN void           FMMDeviceZero(FMMDevice, FMMStream, void *, size_t bytes);

/* Kernels count points and boxes in 32 bits. */
PETSC_INTERN void FMMDeviceCheckCount(FMMDevice, PetscInt64);

PETSC_INTERN PetscErrorCode FMMDeviceCreateEvent(FMMDevice, cudaEvent_t *);
/* What the second stream is given from now on waits for all that the first has been given. */
PETSC_INTERN void FMMDeviceOrder(FMMDevice, FMMStream first, FMMStream second);
