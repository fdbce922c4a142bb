#include "device.h"
#include "host.h"

PetscErrorCode FMMDeviceCreate(MPI_Comm comm, PetscInt wanted, FMMDevice *device)
{
  int ordinal = 0;

  PetscFunctionBegin;
  PetscCall(FMMGpuChoose(comm, wanted, &ordinal));
  PetscCall(PetscNew(device));
  (*device)->comm = comm;
  PetscCall(FMMGpuGet(ordinal, &(*device)->gpu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceCreateOn(MPI_Comm comm, FMMGpu gpu, FMMDevice *device)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(device));
  (*device)->comm = comm;
  (*device)->gpu  = gpu;
  gpu->references++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceDestroy(FMMDevice *handle)
{
  FMMDevice device = *handle;

  PetscFunctionBegin;
  if (!device) PetscFunctionReturn(PETSC_SUCCESS);
  FMMGpu gpu = device->gpu;

  for (PetscInt i = 0; i < device->memory.n; i++) FMMArrayPush(&gpu->idle, device->memory.at[i]);
  if (device->events.n) FMMGpuEnter(gpu);
  for (PetscInt i = 0; i < device->events.n; i++)
    FMMGpuNote(gpu, "cudaEventDestroy", cudaEventDestroy(device->events.at[i]));
  PetscCall(PetscFree(device->memory.at));
  PetscCall(PetscFree(device->events.at));
  PetscCall(PetscFree(*handle));
  PetscCall(FMMGpuRelease(&gpu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceCopy(FMMDevice device, void *to, const void *from, size_t bytes, enum cudaMemcpyKind kind)
{
  PetscFunctionBegin;
  if (!bytes || device->gpu->failure) PetscFunctionReturn(PETSC_SUCCESS);
  FMMTry(device, cudaMemcpyAsync(to, from, bytes, kind, FMMDeviceStream(device, FMM_STREAM_FAR)));
  FMMGpuDrain(device->gpu, FMM_STREAM_FAR);
  PetscCall(FMMHostLogCopy(kind, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMDeviceZero(FMMDevice device, FMMStream stream, void *array, size_t bytes)
{
  if (bytes) FMMTry(device, cudaMemsetAsync(array, 0, bytes, FMMDeviceStream(device, stream)));
}

void FMMDeviceCheckCount(FMMDevice device, PetscInt64 n)
{
  if (n > INT_MAX)
    FMMGpuFail(device->gpu, PETSC_ERR_SUP, "a list of %" PetscInt64_FMT " entries is too long; use more ranks", n);
}

PetscErrorCode FMMDeviceCreateEvent(FMMDevice device, cudaEvent_t *event)
{
  PetscFunctionBegin;
  FMMTry(device, cudaEventCreateWithFlags(event, cudaEventDisableTiming));
  if (!device->gpu->failure) FMMArrayPush(&device->events, *event);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMDeviceOrder(FMMDevice device, FMMStream first, FMMStream second)
{
  FMMTry(device, cudaEventRecord(device->gpu->order, FMMDeviceStream(device, first)));
  FMMTry(device, cudaStreamWaitEvent(FMMDeviceStream(device, second), device->gpu->order, 0));
}
