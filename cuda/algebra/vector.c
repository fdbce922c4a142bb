/* Where a vector's entries are. */
#include "vector.h"
#include "cuda/backend/host.h"
#include "sys/compose.h"

#define KEY "MatFMM device vector"

static size_t Bytes(Vec v)
{
  return (size_t)v->map->n * sizeof(PetscScalar);
}

/* That of a standard vector, without telling it. */
static PetscScalar *HostArray(Vec v)
{
  return *(PetscScalar **)v->data;
}

PetscErrorCode FMMVectorFind(Vec v, FMMVector **vector)
{
  return FMMQuery((PetscObject)v, KEY, vector);
}

static PetscErrorCode MoveToHost(Vec v, FMMVector **found)
{
  PetscFunctionBegin;
  PetscCall(FMMVectorFind(v, found));
  FMMVector *vector = *found;

  if (!vector->on_host && (vector->entries || vector->device->gpu->failure)) {
    FMMDeviceEnter(vector->device);
    PetscCall(FMMDeviceCopy(vector->device, HostArray(v), vector->entries, Bytes(v), cudaMemcpyDeviceToHost));
    PetscCall(FMMGpuLeave(vector->device->gpu, PETSC_COMM_SELF));
  }
  vector->on_host = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetArray(Vec v, PetscScalar **array)
{
  FMMVector *vector;

  PetscFunctionBegin;
  PetscCall(MoveToHost(v, &vector));
  *array = HostArray(v);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceArray(Vec v, const PetscScalar array[])
{
  FMMVector *vector;

  PetscFunctionBegin;
  PetscCall(MoveToHost(v, &vector));
  PetscCall(vector->standard.placearray(v, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReplaceArray(Vec v, const PetscScalar array[])
{
  FMMVector *vector;

  PetscFunctionBegin;
  PetscCall(MoveToHost(v, &vector));
  PetscCall(vector->standard.replacearray(v, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* False too for a vector that was adopted and has since been given another type. */
static PetscBool IsAdopted(Vec v)
{
  return (PetscBool)(v->ops->getarray == GetArray);
}

static PetscErrorCode DestroyVector(FMMDestroyArgument argument)
{
  FMMVector *vector = FMMDestroyedPointer(argument);
  FMMDevice  device = vector->device;

  PetscFunctionBegin;
  PetscCall(PetscFree(vector));
  PetscCall(FMMDeviceDestroy(&device));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach(FMMGpu gpu, const struct _VecOps *standard, Vec v)
{
  FMMVector *vector;

  PetscFunctionBegin;
  PetscCall(PetscNew(&vector));
  vector->standard = *standard;
  PetscCall(FMMDeviceCreateOn(PetscObjectComm((PetscObject)v), gpu, &vector->device));
  PetscCall(FMMCompose((PetscObject)v, KEY, vector, DestroyVector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Duplicate(Vec v, Vec *copy)
{
  FMMVector *vector;

  PetscFunctionBegin;
  PetscCall(FMMVectorFind(v, &vector));
  PetscCall(vector->standard.duplicate(v, copy));
  *(*copy)->ops = *v->ops;
  PetscCall(Attach(vector->device->gpu, &vector->standard, *copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own would bypass Duplicate(), to put the host's arrays side by side. */
static PetscErrorCode DuplicateMany(Vec v, PetscInt count, Vec *copies[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, copies));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecDuplicate(v, &(*copies)[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMVectorAdopt(FMMGpu gpu, Vec v)
{
  PetscBool standard;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)v, &standard, VECSEQ, VECMPI, ""));
  if (!standard) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Attach(gpu, v->ops, v));
  v->ops->getarray      = GetArray;
  v->ops->placearray    = PlaceArray;
  v->ops->replacearray  = ReplaceArray;
  v->ops->duplicate     = Duplicate;
  v->ops->duplicatevecs = DuplicateMany;
  FMMVectorSetOperations(v->ops);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMVectorGetGpu(Vec v, FMMGpu *gpu)
{
  FMMVector *vector;
  int        ordinal = -1;

  PetscFunctionBegin;
  if (IsAdopted(v)) {
    PetscCall(FMMVectorFind(v, &vector));
    *gpu = vector->device->gpu;
  } else {
    PetscCall(FMMHostGetVectorDevice(v, &ordinal));
    *gpu = FMMGpuFind(ordinal);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFromPETSc(Vec v, FMMAccess access, PetscScalar **array)
{
  PetscMemType where;

  PetscFunctionBegin;
  if (access == FMM_READ) PetscCall(VecGetArrayReadAndMemType(v, (const PetscScalar **)array, &where));
  else if (access == FMM_WRITE) PetscCall(VecGetArrayWriteAndMemType(v, array, &where));
  else PetscCall(VecGetArrayAndMemType(v, array, &where));
  if (PetscMemTypeDevice(where)) PetscCall(FMMHostSynchronize());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreToPETSc(Vec v, FMMAccess access, PetscScalar **array)
{
  PetscFunctionBegin;
  if (access == FMM_READ) PetscCall(VecRestoreArrayReadAndMemType(v, (const PetscScalar **)array));
  else if (access == FMM_WRITE) PetscCall(VecRestoreArrayWriteAndMemType(v, array));
  else PetscCall(VecRestoreArrayAndMemType(v, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMVectorOpen(Vec v, FMMAccess access, double **entries)
{
  FMMVector *vector;

  PetscFunctionBegin;
  if (!IsAdopted(v)) {
    PetscCall(GetFromPETSc(v, access, (PetscScalar **)entries));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FMMVectorFind(v, &vector));
  if (!vector->entries) {
    FMMDeviceCheckCount(vector->device, v->map->n);
    PetscCall(FMMDeviceAllocate(vector->device, (size_t)v->map->n * FMM_PARTS, &vector->entries));
    if (access & FMM_READ) FMMDeviceZero(vector->device, FMM_STREAM_FAR, vector->entries, Bytes(v));
  }
  if (vector->on_host && access & FMM_READ)
    PetscCall(FMMDeviceCopy(vector->device, vector->entries, HostArray(v), Bytes(v), cudaMemcpyHostToDevice));
  *entries = vector->entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMVectorClose(FMMGpu gpu, Vec v, FMMAccess access, double **entries)
{
  FMMVector *vector;

  PetscFunctionBegin;
  if (!IsAdopted(v)) {
    FMMGpuDrain(gpu, FMM_STREAM_FAR);
    PetscCall(RestoreToPETSc(v, access, (PetscScalar **)entries));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!(access & FMM_WRITE)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMVectorFind(v, &vector));
  if (vector->on_host) {
    PetscCall(FMMDeviceCopy(vector->device, HostArray(v), vector->entries, Bytes(v), cudaMemcpyDeviceToHost));
    /* The host must not read on as if nothing had happened. */
    if (gpu->failure)
      for (PetscInt i = 0; i < v->map->n; i++) HostArray(v)[i] = NAN;
  }
  PetscCall(PetscObjectStateIncrease((PetscObject)v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LiesOn(FMMGpu gpu, Vec v, PetscBool *lies)
{
  FMMVector *vector = NULL;

  PetscFunctionBegin;
  if (IsAdopted(v)) PetscCall(FMMVectorFind(v, &vector));
  *lies = (PetscBool)(vector && !vector->on_host && vector->device->gpu == gpu);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMVectorGetArray(FMMGpu gpu, Vec v, FMMAccess access, PetscScalar **array)
{
  PetscBool lies = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(LiesOn(gpu, v, &lies));
  if (lies) {
    FMMGpuEnter(gpu);
    PetscCall(FMMVectorOpen(v, access, (double **)array));
    FMMGpuExit(gpu);
  } else PetscCall(GetFromPETSc(v, access, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMVectorRestoreArray(FMMGpu gpu, Vec v, FMMAccess access, PetscScalar **array)
{
  PetscBool lies = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(LiesOn(gpu, v, &lies));
  if (lies) PetscCall(FMMVectorClose(gpu, v, access, (double **)array));
  else PetscCall(RestoreToPETSc(v, access, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}
