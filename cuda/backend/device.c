#include "device.h"
#include "host.h"

void FMMDeviceFail(FMMDevice device, PetscErrorCode code, const char format[], ...)
{
  va_list args;

  if (device->failure) return;
  device->failure = code;
  va_start(args, format);
  (void)vsnprintf(device->message, sizeof(device->message), format, args);
  va_end(args);
}

/* The length of a call's text up to its arguments. */
static int NameLength(const char call[])
{
  return (int)strcspn(call, "(");
}

void FMMDeviceNote(FMMDevice device, const char call[], cudaError_t error)
{
  if (!error) return;
  /* Or the caller's next launch would seem to have failed. */
  (void)cudaGetLastError();
  FMMDeviceFail(device, PETSC_ERR_GPU, "%.*s() failed: %s", NameLength(call), call, cudaGetErrorString(error));
}

void FMMDeviceNoteStatus(FMMDevice device, const char call[], int status)
{
  if (status) FMMDeviceFail(device, PETSC_ERR_GPU, "%.*s() failed with status %d", NameLength(call), call, status);
}

/* A Mat on part of the world cannot see the node's other ranks, so it counts from its first rank's number in the world.
 */
static PetscErrorCode FindPlaceOnNode(MPI_Comm comm, PetscMPIInt *place)
{
  MPI_Comm    node;
  PetscMPIInt size, world, first = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &world));
  if (size < world) PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &first));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Bcast(&first, 1, MPI_INT, 0, node));
  PetscCallMPI(MPI_Comm_rank(node, place));
  PetscCallMPI(MPI_Comm_free(&node));
  *place += first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceCreate(MPI_Comm comm, PetscInt wanted, FMMDevice *result)
{
  FMMDevice   device;
  PetscMPIInt place = 0;
  int         count = 1, least = 0, greatest = 0;

  PetscFunctionBegin;
  PetscCall(FindPlaceOnNode(comm, &place));
  if (wanted == PETSC_DECIDE) PetscCall(FMMHostGetDevice(&wanted));
  PetscCall(PetscNew(&device));
  FMMTry(device, cudaGetDeviceCount(&count));
  device->comm    = comm;
  device->ordinal = wanted == PETSC_DECIDE ? place % count : (int)wanted;
  if (wanted >= count)
    FMMDeviceFail(device, PETSC_ERR_ARG_OUTOFRANGE, "there is no such device; -mat_fmm_device can be from 0 to %d",
                  count - 1);
  FMMDeviceEnter(device);
  FMMTry(device, cudaDeviceGetStreamPriorityRange(&least, &greatest));
  for (int s = 0; s < FMM_NUM_STREAMS; s++)
    FMMTry(device, cudaStreamCreateWithPriority(&device->streams[s], cudaStreamNonBlocking,
                                                s == FMM_STREAM_NEAR ? least : greatest));
  FMMTry(device, cudaEventCreateWithFlags(&device->order, cudaEventDisableTiming));
  *result = device;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMDeviceEnter(FMMDevice device)
{
  device->former = device->ordinal;
  FMMTry(device, cudaGetDevice(&device->former));
  FMMTry(device, cudaSetDevice(device->ordinal));
}

static void GiveBack(FMMDevice device)
{
  if (device->former != device->ordinal) FMMDeviceNote(device, "cudaSetDevice", cudaSetDevice(device->former));
  device->former = device->ordinal;
}

/* A wait that fails may have reported an earlier error without waiting, so it is tried once more. */
static void Drain(FMMDevice device, FMMStream stream)
{
  const cudaError_t error = cudaStreamSynchronize(device->streams[stream]);

  if (error) (void)cudaStreamSynchronize(device->streams[stream]);
  FMMDeviceNote(device, "cudaStreamSynchronize", error);
}

PetscErrorCode FMMDeviceLeave(FMMDevice device)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  /* A failure cuts work short, and what is left of it must not run into the next. */
  for (int s = 0; s < FMM_NUM_STREAMS && device->failure && device->streams[s]; s++) Drain(device, (FMMStream)s);
  GiveBack(device);
  const PetscErrorCode failure = device->failure;

  device->failure = PETSC_SUCCESS;
  PetscCallMPI(MPI_Comm_rank(device->comm, &rank));
  FMMCheckAll(device->comm, !failure, failure, "CUDA device %d of rank %d: %s", device->ordinal, rank, device->message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceDestroy(FMMDevice *handle)
{
  struct _n_FMMDevice device = **handle;

  PetscFunctionBegin;
  PetscCall(PetscFree(*handle));
  for (PetscInt i = 0; i < device.memory.n; i++) FMMDeviceNote(&device, "cudaFree", cudaFree(device.memory.at[i]));
  for (PetscInt i = 0; i < device.pinned.n; i++)
    FMMDeviceNote(&device, "cudaFreeHost", cudaFreeHost(device.pinned.at[i]));
  for (int s = 0; s < FMM_NUM_STREAMS && device.streams[s]; s++)
    FMMDeviceNote(&device, "cudaStreamDestroy", cudaStreamDestroy(device.streams[s]));
  if (device.order) FMMDeviceNote(&device, "cudaEventDestroy", cudaEventDestroy(device.order));
  GiveBack(&device);
  PetscCall(PetscFree(device.memory.at));
  PetscCall(PetscFree(device.pinned.at));
  PetscCheck(!device.failure, PETSC_COMM_SELF, device.failure, "CUDA device %d: %s", device.ordinal, device.message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceAllocate_Private(FMMDevice device, PetscBool pinned, size_t bytes, void *array)
{
  void **made = array;

  PetscFunctionBegin;
  *made = NULL;
  if (!bytes || device->failure) PetscFunctionReturn(PETSC_SUCCESS);
  const cudaError_t error = pinned ? cudaMallocHost(made, bytes) : cudaMalloc(made, bytes);

  if (error == cudaErrorMemoryAllocation)
    FMMDeviceFail(
      device, PETSC_ERR_MEM,
      "no room for %.3g MB of %s memory, with %.3g MB of the device's taken for this operator so far; use more ranks and devices",
      1e-6 * (double)bytes, pinned ? "pinned" : "device", 1e-6 * device->bytes);
  FMMDeviceNote(device, pinned ? "cudaMallocHost" : "cudaMalloc", error);
  if (error) *made = NULL;
  else if (pinned) FMMArrayPush(&device->pinned, *made);
  else FMMArrayPush(&device->memory, *made);
  device->bytes += pinned ? 0 : (double)bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceUpload_Private(FMMDevice device, size_t bytes, const void *host, void *array)
{
  PetscFunctionBegin;
  PetscCall(FMMDeviceAllocate_Private(device, PETSC_FALSE, host ? bytes : 0, array));
  if (!*(void **)array) PetscFunctionReturn(PETSC_SUCCESS);
  FMMTry(device, cudaMemcpyAsync(*(void **)array, host, bytes, cudaMemcpyHostToDevice, device->streams[FMM_STREAM_UP]));
  /* Even after a failure, as the caller may now free its array. */
  Drain(device, FMM_STREAM_UP);
  PetscCall(FMMHostLogCopy(cudaMemcpyHostToDevice, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMDeviceCheckCount(FMMDevice device, PetscInt64 n)
{
  if (n > INT_MAX)
    FMMDeviceFail(device, PETSC_ERR_SUP, "a list of %" PetscInt64_FMT " entries is too long; use more ranks", n);
}

void FMMDeviceZero(FMMDevice device, FMMStream stream, void *array, size_t bytes)
{
  if (bytes) FMMTry(device, cudaMemsetAsync(array, 0, bytes, device->streams[stream]));
}

void FMMDeviceOrder(FMMDevice device, FMMStream first, FMMStream second)
{
  FMMTry(device, cudaEventRecord(device->order, device->streams[first]));
  FMMTry(device, cudaStreamWaitEvent(device->streams[second], device->order, 0));
}
