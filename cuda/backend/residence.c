/* What stays on the device between applies, and between assemblies. */
#include "cuda/algebra/vector.h"
#include "sys/compose.h"
#include "work.h"

#define KEY "MatFMM GPU"

static FMMGpu GpuOf(FMMPlan plan)
{
  return FMMWorkOf(plan)->device->gpu;
}

static PetscErrorCode Adopt(FMMPlan plan, Vec v)
{
  return FMMVectorAdopt(GpuOf(plan), v);
}

static PetscErrorCode GetArray(FMMPlan plan, Vec v, PetscBool write, PetscScalar **array)
{
  return FMMVectorGetArray(GpuOf(plan), v, write ? FMM_WRITE : FMM_READ, array);
}

static PetscErrorCode RestoreArray(FMMPlan plan, Vec v, PetscBool write, PetscScalar **array)
{
  return FMMVectorRestoreArray(GpuOf(plan), v, write ? FMM_WRITE : FMM_READ, array);
}

static PetscErrorCode Release(FMMDestroyArgument argument)
{
  FMMGpu gpu = FMMDestroyedPointer(argument);

  FMMGpuEnter(gpu);
  FMMGpuTrim(gpu, 0);
  return FMMGpuRelease(&gpu);
}

/* Most operators are assembled once. Only from the second time on is idle memory kept for the next. */
static PetscErrorCode Keep(FMMPlan plan, PetscObject owner)
{
  FMMGpu gpu = GpuOf(plan);
  FMMGpu kept;

  PetscFunctionBegin;
  PetscCall(FMMQuery(owner, KEY, &kept));
  if (kept != gpu) {
    gpu->references++;
    PetscCall(FMMCompose(owner, KEY, gpu, Release));
  }
  FMMGpuEnter(gpu);
  FMMGpuTrim(gpu, kept == gpu ? 1 : 0);
  PetscCall(FMMDeviceLeave(FMMWorkOf(plan)->device));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMResidence FMMDeviceResidence = {Adopt, GetArray, RestoreArray, Keep};
