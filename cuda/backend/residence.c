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

static void Wait(FMMPlan plan)
{
  for (int s = 0; s < FMM_NUM_STREAMS; s++) FMMGpuDrain(GpuOf(plan), (FMMStream)s);
}

static PetscErrorCode Fetch(FMMPlan plan, double multipoles[], double locals[])
{
  const FMMDeviceWork *work = FMMWorkOf(plan);
  const size_t         slot = plan->slot_size * sizeof(double);

  PetscFunctionBegin;
  if (multipoles)
    PetscCall(
      FMMDeviceCopy(work->device, multipoles, work->multipoles, plan->nslots[0] * slot, cudaMemcpyDeviceToHost));
  if (locals)
    PetscCall(FMMDeviceCopy(work->device, locals, work->locals, plan->nslots[1] * slot, cudaMemcpyDeviceToHost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A multiply-add in each lane at each tick of the highest clock, without tensor cores. */
static PetscErrorCode GetPeaks(FMMPlan plan, double peaks[2])
{
  const FMMGpu gpu        = GpuOf(plan);
  const int    capability = 10 * gpu->properties.major + gpu->properties.minor;
  const int    lanes      = capability <= 80 ? 64 : 128; /* of a multiprocessor, in single precision */
  int          kilohertz  = 0;
  int          ratio      = 1;

  PetscFunctionBegin;
  FMMGpuTry(gpu, cudaDeviceGetAttribute(&kilohertz, cudaDevAttrClockRate, gpu->ordinal));
  FMMGpuTry(gpu, cudaDeviceGetAttribute(&ratio, cudaDevAttrSingleToDoublePrecisionPerfRatio, gpu->ordinal));
  PetscCall(FMMDeviceLeave(FMMWorkOf(plan)->device));
  peaks[1] = 2e3 * kilohertz * lanes * gpu->properties.multiProcessorCount;
  peaks[0] = peaks[1] / ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMResidence FMMDeviceResidence = {Adopt, GetArray, RestoreArray, Keep, Wait, Fetch, GetPeaks};
