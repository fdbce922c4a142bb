#include "host.h"

#if PetscDefined(HAVE_CUDA)
  #include <petscdevice.h>

PetscErrorCode FMMHostGetDevice(PetscInt *ordinal)
{
  PetscDevice device;

  PetscFunctionBegin;
  PetscCall(PetscDeviceCreate(PETSC_DEVICE_CUDA, PETSC_DECIDE, &device));
  PetscCall(PetscDeviceGetDeviceId(device, ordinal));
  PetscCall(PetscDeviceDestroy(&device));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMHostSynchronize(void)
{
  PetscDeviceContext context;

  PetscFunctionBegin;
  PetscCall(PetscDeviceContextGetCurrentContext(&context));
  PetscCall(PetscDeviceContextSynchronize(context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMHostLogFlops(double flops)
{
  return PetscLogGpuFlops(flops);
}

PetscErrorCode FMMHostLogCopy(enum cudaMemcpyKind kind, size_t bytes)
{
  return kind == cudaMemcpyHostToDevice ? PetscLogCpuToGpu((double)bytes) : PetscLogGpuToCpu((double)bytes);
}

PetscErrorCode FMMHostLogTime(PetscBool begin)
{
  return begin ? PetscLogGpuTimeBegin() : PetscLogGpuTimeEnd();
}

#else

PetscErrorCode FMMHostGetDevice(PETSC_UNUSED PetscInt *ordinal)
{
  return PETSC_SUCCESS;
}

PetscErrorCode FMMHostSynchronize(void)
{
  return PETSC_SUCCESS;
}

PetscErrorCode FMMHostLogFlops(double flops)
{
  return PetscLogFlops(flops);
}

PetscErrorCode FMMHostLogCopy(PETSC_UNUSED enum cudaMemcpyKind kind, PETSC_UNUSED size_t bytes)
{
  return PETSC_SUCCESS;
}

PetscErrorCode FMMHostLogTime(PETSC_UNUSED PetscBool begin)
{
  return PETSC_SUCCESS;
}
#endif
