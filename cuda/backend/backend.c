/* The table of the CUDA backend, and a plan's life on the device. */
#include "work.h"

_Static_assert(FMM_DEVICE_WARP == FMM_WARP && FMM_DEVICE_BLOCK == FMM_BLOCK,
               "The options must keep to the kernels' limits");

/* As many as a piece of the near field has targets. */
#define DEFAULT_BLOCK_SIZE FMM_PIECE

/* Coordinates that the own sources already have on the device are shared. */
static PetscErrorCode UploadPoints(FMMPlan plan, const FMMPointPlanes *points, int entries, FMMDeviceSide *side)
{
  FMMDeviceWork *work   = FMMWorkOf(plan);
  const size_t   length = (size_t)plan->distributed->point_set->dim * points->n;

  PetscFunctionBegin;
  FMMDeviceCheckCount(work->device, points->n);
  side->n = (int)points->n;
  if (points == &plan->targets && points->x == plan->sources[FMM_OWN].x) side->x = work->sources[FMM_OWN].x;
  else PetscCall(FMMDeviceUpload(work->device, length, points->x, &side->x));
  PetscCall(FMMDeviceUpload(work->device, length, points->normals, &side->normals));
  PetscCall(FMMDeviceAllocate(work->device, (size_t)points->n * entries * plan->columns, &side->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(FMMPlan plan)
{
  const FMMFormula f = plan->kernel.formula;

  FMMDeviceWork *work;

  PetscFunctionBegin;
  PetscCall(PetscNew(&work));
  plan->work       = work;
  work->block_size = plan->device_block_size == PETSC_DECIDE ? DEFAULT_BLOCK_SIZE : plan->device_block_size;
  PetscCall(FMMDeviceCreate(plan->distributed->point_set->comm, plan->device, &work->device));
  for (int place = 0; place < 2; place++)
    PetscCall(UploadPoints(plan, &plan->sources[place], FMMSourceEntries(f), &work->sources[place]));
  PetscCall(UploadPoints(plan, &plan->targets, FMMTargetEntries(f), &work->targets));
  PetscCall(
    FMMDeviceAllocate(work->device, (size_t)plan->targets.n * FMMTargetEntries(f) * plan->columns, &work->near_field));
  PetscCall(FMMStagingSetUp(plan));
  PetscCall(FMMDeviceNearSetUp(plan));
  PetscCall(FMMDeviceLeave(work->device));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(FMMPlan plan)
{
  FMMDevice device = FMMWorkOf(plan)->device;

  PetscFunctionBegin;
  PetscCall(FMMStagingClear(plan));
  PetscCall(PetscFree(plan->work));
  PetscCall(FMMDeviceDestroy(&device));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(FMMPlan plan, PetscViewer viewer)
{
  const FMMDeviceWork *work = FMMWorkOf(plan);
  PetscMPIInt          rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(work->device->comm, &rank));
  PetscCall(PetscViewerASCIIPrintf(viewer, "on the device: near field%s, in blocks of %d threads\n",
                                   plan->slot_size ? " and far field" : "", work->block_size));
  PetscCall(PetscViewerASCIIPrintf(viewer, "on the host: messages%s\n", plan->across ? " and plane waves" : ""));
  PetscCall(PetscViewerASCIIPushSynchronized(viewer));
  PetscCall(PetscViewerASCIISynchronizedPrintf(viewer, "rank %d: device %d (%s), %.1f MB\n", rank,
                                               work->device->gpu->ordinal, work->device->gpu->properties.name,
                                               1e-6 * work->device->bytes));
  PetscCall(PetscViewerFlush(viewer));
  PetscCall(PetscViewerASCIIPopSynchronized(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceBackendGet(const FMMBackend *host, const FMMBackend **result)
{
  static const FMMPasses *const far[]   = {&FMMDeviceGridPasses, &FMMDeviceSeriesPasses, NULL};
  static FMMBackend             backend = {.name      = "cuda",
                                           .one_sided = PETSC_TRUE,
                                           .setup     = SetUp,
                                           .destroy   = Destroy,
                                           .near      = FMMDeviceNear,
                                           .far       = far,
                                           .sorter    = &FMMDeviceSorter,
                                           .view      = View,
                                           .residence = &FMMDeviceResidence,
                                           .staging   = &FMMDeviceStaging};

  PetscFunctionBegin;
  PetscCall(FMMGpuCheckDriver());
  backend.isa  = host->isa;
  backend.host = host;
  *result      = &backend;
  PetscFunctionReturn(PETSC_SUCCESS);
}
