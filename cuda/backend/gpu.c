#include "host.h"
#include "libraries.h"
#include "rows.h"

/* Those in use. */
static FMMGpu gpus;

/* CUDA writes version 12.4 as 12040. */
#define VERSION_PARTS(version) (version) / 1000, (version) % 1000 / 10

void FMMGpuFail(FMMGpu gpu, PetscErrorCode code, const char format[], ...)
{
  va_list args;

  if (gpu->failure) return;
  gpu->failure = code;
  va_start(args, format);
  (void)vsnprintf(gpu->message, sizeof(gpu->message), format, args);
  va_end(args);
}

/* The length of a call's text up to its arguments. */
static int NameLength(const char call[])
{
  return (int)strcspn(call, "(");
}

void FMMGpuNote(FMMGpu gpu, const char call[], cudaError_t error)
{
  const int major = gpu->properties.major;
  const int minor = gpu->properties.minor;

  if (!error) return;
  /* Clears the error, which the next launch would otherwise report. */
  (void)cudaGetLastError();
  if (error == cudaErrorDevicesUnavailable)
    FMMGpuFail(
      gpu, PETSC_ERR_GPU_RESOURCE,
      "it is prohibited, or another process has it in exclusive-process mode; start one rank for each device, or run NVIDIA's MPS");
  else if (error == cudaErrorNoKernelImageForDevice || error == cudaErrorUnsupportedPtxVersion)
    FMMGpuFail(gpu, PETSC_ERR_SUP_SYS,
               "it has compute capability %d.%d, and cannot run the code built for " FMM_CUDA_ARCHS
               " (%s); build petscfmm with CUDA_ARCHS=%d%d and a toolkit that knows it",
               major, minor, cudaGetErrorString(error), major, minor);
  else FMMGpuFail(gpu, PETSC_ERR_GPU, "%.*s() failed: %s", NameLength(call), call, cudaGetErrorString(error));
}

void FMMGpuNoteStatus(FMMGpu gpu, const char call[], int status)
{
  if (status) FMMGpuFail(gpu, PETSC_ERR_GPU, "%.*s() failed with status %d", NameLength(call), call, status);
}

/* The runtime reports a missing driver as one that is too old, so the driver's version tells them apart. */
PetscErrorCode FMMGpuCheckDriver(void)
{
  int               count  = 0;
  int               driver = 0;
  const cudaError_t error  = cudaGetDeviceCount(&count);

  PetscFunctionBegin;
  if (!error && count) PetscFunctionReturn(PETSC_SUCCESS);
  (void)cudaDriverGetVersion(&driver);
  (void)cudaGetLastError();
  const PetscBool installed = (PetscBool)(driver && error != cudaErrorStubLibrary);

  PetscCheck(installed && error && error != cudaErrorNoDevice, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "No CUDA device was found for the cuda backend (%s); use -mat_fmm_backend auto",
             installed ? cudaGetErrorString(cudaErrorNoDevice) : "no driver");
  PetscCheck(
    error != cudaErrorInsufficientDriver, PETSC_COMM_SELF, PETSC_ERR_SUP_SYS,
    "The driver supports CUDA %d.%d, but petscfmm was built with CUDA %d.%d; update the driver, or build with an older toolkit",
    VERSION_PARTS(driver), VERSION_PARTS(CUDART_VERSION));
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_GPU, "The driver cannot list the CUDA devices: %s", cudaGetErrorString(error));
}

/* A Mat on part of the world cannot see the node's other ranks, so it counts from its first rank's world rank. */
static PetscErrorCode FindPlaceOnNode(MPI_Comm comm, PetscInt *place)
{
  MPI_Comm    node;
  PetscMPIInt size, world, rank;
  PetscMPIInt first = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &world));
  if (size < world) PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &first));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Bcast(&first, 1, MPI_INT, 0, node));
  PetscCallMPI(MPI_Comm_rank(node, &rank));
  PetscCallMPI(MPI_Comm_free(&node));
  *place = first + rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGpuChoose(MPI_Comm comm, PetscInt wanted, int *ordinal)
{
  PetscInt          place = 0;
  int               count = 0;
  const cudaError_t error = cudaGetDeviceCount(&count);

  PetscFunctionBegin;
  FMMCheckAll(comm, !error && count, PETSC_ERR_GPU, "The driver cannot list the CUDA devices: %s",
              cudaGetErrorString(error));
  PetscCall(FindPlaceOnNode(comm, &place));
  if (wanted == PETSC_DECIDE) PetscCall(FMMHostGetDevice(count, &wanted));
  if (wanted == PETSC_DECIDE) wanted = place % count;
  FMMCheckAll(comm, wanted >= 0 && wanted < count, PETSC_ERR_ARG_OUTOFRANGE,
              "CUDA device %" PetscInt_FMT ": there is no such device; -mat_fmm_device can be from 0 to %d", wanted,
              count - 1);
  *ordinal = (int)wanted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

FMMGpu FMMGpuFind(int ordinal)
{
  FMMGpu gpu = gpus;

  while (gpu && gpu->ordinal != ordinal) gpu = gpu->next;
  return gpu;
}

static void Open(FMMGpu gpu)
{
  int lowest  = 0;
  int highest = 0;

  FMMGpuTry(gpu, cudaGetDeviceProperties(&gpu->properties, gpu->ordinal));
  FMMGpuTry(gpu, FMMLoadKernel());
  FMMGpuTry(gpu, cudaDeviceGetStreamPriorityRange(&lowest, &highest));
  for (int s = 0; s < FMM_NUM_STREAMS; s++)
    FMMGpuTry(gpu, cudaStreamCreateWithPriority(&gpu->streams[s], cudaStreamNonBlocking,
                                                s == FMM_STREAM_NEAR ? lowest : highest));
  FMMGpuTry(gpu, cudaEventCreateWithFlags(&gpu->order, cudaEventDisableTiming));
}

PetscErrorCode FMMGpuGet(int ordinal, FMMGpu *result)
{
  FMMGpu gpu = FMMGpuFind(ordinal);

  PetscFunctionBegin;
  if (!gpu) {
    PetscCall(PetscNew(&gpu));
    gpu->ordinal = ordinal;
    gpu->next    = gpus;
    gpus         = gpu;
  }
  FMMGpuEnter(gpu);
  if (!gpu->references++) Open(gpu);
  *result = gpu;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(FMMGpu gpu)
{
  PetscFunctionBegin;
  if (gpu->streams[0]) FMMGpuEnter(gpu);
  FMMGpuTrim(gpu, 0);
  PetscCall(PetscFree(gpu->idle.at));
  PetscCall(FMMLibrariesDestroy(gpu));
  for (int s = 0; s < FMM_NUM_STREAMS; s++)
    if (gpu->streams[s]) FMMGpuNote(gpu, "cudaStreamDestroy", cudaStreamDestroy(gpu->streams[s]));
  if (gpu->order) FMMGpuNote(gpu, "cudaEventDestroy", cudaEventDestroy(gpu->order));
  FMMGpuExit(gpu);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGpuRelease(FMMGpu *handle)
{
  FMMGpu  gpu  = *handle;
  FMMGpu *link = &gpus;

  PetscFunctionBegin;
  *handle = NULL;
  FMMGpuExit(gpu);
  if (--gpu->references) PetscFunctionReturn(PETSC_SUCCESS);
  while (*link != gpu) link = &(*link)->next;
  *link = gpu->next;
  PetscCall(Close(gpu));
  const struct _n_FMMGpu closed = *gpu;

  PetscCall(PetscFree(gpu));
  PetscCheck(!closed.failure, PETSC_COMM_SELF, closed.failure, "CUDA device %d: %s", closed.ordinal, closed.message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The runtime reports device 0 to a caller that has chosen none, and cudaSetDevice() would open a context there. So it
  is the driver's current context that is saved and restored.
*/
void FMMGpuEnter(FMMGpu gpu)
{
  if (!gpu->entered) gpu->entered = (PetscBool)(FMMDriverLoad(gpu) && !FMMToolkit.cuCtxGetCurrent(&gpu->former));
  FMMGpuNote(gpu, "cudaSetDevice", cudaSetDevice(gpu->ordinal));
}

void FMMGpuExit(FMMGpu gpu)
{
  if (gpu->entered) FMMGpuNoteStatus(gpu, "cuCtxSetCurrent", FMMToolkit.cuCtxSetCurrent(gpu->former));
  gpu->entered = PETSC_FALSE;
}

/* A wait that fails may have reported an earlier error without waiting, so it is tried once more. */
void FMMGpuDrain(FMMGpu gpu, FMMStream stream)
{
  if (!gpu->streams[stream]) return;
  const cudaError_t error = cudaStreamSynchronize(gpu->streams[stream]);

  if (error) (void)cudaStreamSynchronize(gpu->streams[stream]);
  FMMGpuNote(gpu, "cudaStreamSynchronize", error);
}

PetscErrorCode FMMGpuLeave(FMMGpu gpu, MPI_Comm comm)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  /* What was queued before a failure must not run into the next call. */
  if (gpu->failure)
    for (int s = 0; s < FMM_NUM_STREAMS; s++) FMMGpuDrain(gpu, (FMMStream)s);
  FMMGpuExit(gpu);
  const PetscErrorCode failure = gpu->failure;

  gpu->failure = PETSC_SUCCESS;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  FMMCheckAll(comm, !failure, failure, "CUDA device %d of rank %d: %s", gpu->ordinal, rank, gpu->message);
  PetscFunctionReturn(PETSC_SUCCESS);
}
