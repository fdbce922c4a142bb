/*
  Allocations, and their reuse. cudaMalloc() and cudaFree() wait for the whole device, and most of a plan is the same
  after its points have moved. So the memory of a destroyed plan falls idle, contents and all, for the next to take.
*/
#include "device.h"

static const char TABLE[] = "table";

/* Four independent lanes, so that the multiplications overlap. Each step is one to one. */
static void DigestWords(FMMDigest *digest, const uint64_t words[4])
{
  for (int lane = 0; lane < 4; lane++) {
    const uint64_t product = (digest->lanes[lane] + words[lane] + 1) * 0x9e3779b97f4a7c15U;

    digest->lanes[lane] = product ^ product >> 29;
  }
}

void FMMDigestAdd(FMMDigest *result, size_t bytes, const void *data)
{
  FMMDigest digest = *result;
  uint64_t  words[4];
  size_t    done = 0;

  for (; done + sizeof(words) <= bytes; done += sizeof(words)) {
    memcpy(words, (const char *)data + done, sizeof(words));
    DigestWords(&digest, words);
  }
  memset(words, 0, sizeof(words));
  if (done < bytes) memcpy(words, (const char *)data + done, bytes - done);
  DigestWords(&digest, words);
  DigestWords(&digest, (uint64_t[4]){bytes});
  *result = digest;
}

void FMMGpuTrim(FMMGpu gpu, int age)
{
  PetscInt kept = 0;

  for (PetscInt i = 0; i < gpu->idle.n; i++) {
    FMMAllocation idle = gpu->idle.at[i];

    if (idle.age++ < age) gpu->idle.at[kept++] = idle;
    else if (idle.pinned) FMMGpuNote(gpu, "cudaFreeHost", cudaFreeHost(idle.at));
    else FMMGpuNote(gpu, "cudaFree", cudaFree(idle.at));
  }
  gpu->idle.n = kept;
}

static PetscErrorCode Own(FMMDevice device, FMMAllocation allocation, void *array)
{
  PetscFunctionBegin;
  allocation.age = 0;
  FMMArrayPush(&device->memory, allocation);
  if (!allocation.pinned) device->bytes += (double)allocation.bytes;
  *(void **)array = allocation.at;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static FMMAllocation Withdraw(FMMAllocations *all, FMMAllocation *chosen)
{
  const FMMAllocation withdrawn = *chosen;

  *chosen = all->at[--all->n];
  return withdrawn;
}

/* The smallest that serves without wasting much. Tells too whether there is any of the kind. */
static FMMAllocation *FindIdle(FMMGpu gpu, const FMMAllocation *wanted, PetscBool *recurs)
{
  const size_t   most = wanted->bytes + wanted->bytes / 2 + 4096;
  FMMAllocation *best = NULL;

  for (PetscInt i = 0; i < gpu->idle.n; i++) {
    FMMAllocation *idle = &gpu->idle.at[i];

    if (idle->pinned != wanted->pinned || strcmp(idle->kind, wanted->kind) != 0) continue;
    *recurs = PETSC_TRUE;
    if (idle->bytes >= wanted->bytes && idle->bytes <= most && (!best || idle->bytes < best->bytes)) best = idle;
  }
  return best;
}

static cudaError_t Allocate(FMMAllocation *a)
{
  return a->pinned ? cudaMallocHost(&a->at, a->bytes) : cudaMalloc(&a->at, a->bytes);
}

PetscErrorCode FMMDeviceAllocate_Private(FMMDevice device, const char kind[], PetscBool pinned, size_t bytes,
                                         void *array)
{
  const FMMGpu  gpu    = device->gpu;
  FMMAllocation made   = {.bytes = bytes, .pinned = pinned, .kind = kind};
  PetscBool     recurs = PETSC_FALSE;

  PetscFunctionBegin;
  *(void **)array = NULL;
  if (!bytes || gpu->failure) PetscFunctionReturn(PETSC_SUCCESS);
  /* An idle table may yet be asked for by its digest. */
  FMMAllocation *idle = kind == TABLE ? NULL : FindIdle(gpu, &made, &recurs);

  if (idle) {
    made         = Withdraw(&gpu->idle, idle);
    made.content = (FMMDigest){{0}};
    PetscCall(Own(device, made, array));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* An array that has outgrown its room is likely to grow again. */
  if (recurs) made.bytes += bytes / 8;
  cudaError_t error = Allocate(&made);

  if (error == cudaErrorMemoryAllocation && gpu->idle.n) {
    (void)cudaGetLastError();
    FMMGpuTrim(gpu, 0);
    made.bytes = bytes;
    error      = Allocate(&made);
  }
  if (error == cudaErrorMemoryAllocation)
    FMMGpuFail(
      gpu, PETSC_ERR_MEM,
      "no room for %.3g MB of %s memory, with %.3g MB of the device's taken for this object so far; use more ranks and devices",
      1e-6 * (double)bytes, pinned ? "pinned" : "device", 1e-6 * device->bytes);
  FMMGpuNote(gpu, pinned ? "cudaMallocHost" : "cudaMalloc", error);
  if (!error) PetscCall(Own(device, made, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static FMMAllocation *FindContent(const FMMAllocations *all, const FMMDigest *content)
{
  for (PetscInt i = 0; i < all->n; i++)
    if (!memcmp(&all->at[i].content, content, sizeof(*content))) return &all->at[i];
  return NULL;
}

PetscErrorCode FMMDeviceFindTable(FMMDevice device, FMMDigest content, void *array)
{
  const FMMAllocation *own  = FindContent(&device->memory, &content);
  FMMAllocation       *idle = own ? NULL : FindContent(&device->gpu->idle, &content);

  PetscFunctionBegin;
  *(void **)array = own ? own->at : NULL;
  if (idle) PetscCall(Own(device, Withdraw(&device->gpu->idle, idle), array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Upload(FMMDevice device, const char kind[], FMMDigest content, size_t bytes, const void *host,
                             void *array)
{
  PetscFunctionBegin;
  PetscCall(FMMDeviceAllocate_Private(device, kind, PETSC_FALSE, bytes, array));
  PetscCall(FMMDeviceCopy(device, *(void **)array, host, bytes, cudaMemcpyHostToDevice));
  if (bytes && !device->gpu->failure) device->memory.at[device->memory.n - 1].content = content;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceUploadTable(FMMDevice device, FMMDigest content, size_t bytes, const void *host, void *array)
{
  return Upload(device, TABLE, content, bytes, host, array);
}

PetscErrorCode FMMDeviceUpload_Private(FMMDevice device, const char kind[], size_t bytes, const void *host, void *array)
{
  FMMDigest content = {{0}};

  PetscFunctionBegin;
  *(void **)array = NULL;
  if (!host || !bytes) PetscFunctionReturn(PETSC_SUCCESS);
  FMMDigestAdd(&content, bytes, host);
  PetscCall(FMMDeviceFindTable(device, content, array));
  if (!*(void **)array) PetscCall(Upload(device, kind, content, bytes, host, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}
