#include "host.h"

#if PetscDefined(HAVE_CUDA)
  #include <petscdevice.h>

static PetscErrorCode GetStartedDevice(PetscInt *ordinal)
{
  PetscDeviceContext context;
  PetscDeviceType    type;
  PetscDevice        device;

  PetscFunctionBegin;
  PetscCall(PetscDeviceContextGetCurrentContext(&context));
  PetscCall(PetscDeviceContextGetDevice(context, &device));
  PetscCall(PetscDeviceGetType(device, &type));
  if (type == PETSC_DEVICE_CUDA) PetscCall(PetscDeviceGetDeviceId(device, ordinal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until PETSc has started, this follows its rule: the options, then torchrun's rank, then the rank in the world. */
PetscErrorCode FMMHostGetDevice(int count, PetscInt *ordinal)
{
  const char *torch_rank = getenv("TORCHELASTIC_RUN_ID") ? getenv("LOCAL_RANK") : NULL;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-device_select", ordinal, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-device_select_cuda", ordinal, NULL));
  if (*ordinal == PETSC_DECIDE) *ordinal = torch_rank ? (PetscInt)strtol(torch_rank, NULL, 10) : rank % count;
  if (PetscDeviceInitialized(PETSC_DEVICE_CUDA)) PetscCall(GetStartedDevice(ordinal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMHostGetVectorDevice(Vec v, int *ordinal)
{
  PetscInt  started = -1;
  PetscBool cuda, bound;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)v, &cuda, VECSEQCUDA, VECMPICUDA, ""));
  PetscCall(VecBoundToCPU(v, &bound));
  if (cuda && !bound) PetscCall(GetStartedDevice(&started));
  *ordinal = (int)started;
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
  if (!PetscDeviceInitialized(PETSC_DEVICE_CUDA)) return PETSC_SUCCESS;
  return begin ? PetscLogGpuTimeBegin() : PetscLogGpuTimeEnd();
}

#else

PetscErrorCode FMMHostGetDevice(PETSC_UNUSED int count, PETSC_UNUSED PetscInt *ordinal)
{
  return PETSC_SUCCESS;
}

PetscErrorCode FMMHostGetVectorDevice(PETSC_UNUSED Vec v, PETSC_UNUSED int *ordinal)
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
