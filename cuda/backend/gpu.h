/*
  A GPU as this process has it. Plans, sorts, vectors and sparse matrices share its streams, its libraries' handles, its
  spare memory and its first failure.

  A call that fails is remembered and those after it are skipped, while the rank goes on with its messages.
  FMMGpuLeave() then raises the error on every rank, so that none is left waiting.
*/
#pragma once
#include "sys/memory.h"
#include <cuda.h>
#include <cuda_runtime_api.h>

typedef enum {
  FMM_STREAM_FAR, /* also vectors, and what comes before and after the passes; it has priority */
  FMM_STREAM_NEAR,
  FMM_STREAM_UP, /* copies to the device */
  FMM_NUM_STREAMS
} FMMStream;

/* A hash of some bytes. All zero stands for none. */
typedef struct {
  uint64_t lanes[4];
} FMMDigest;

/* An allocation, on the device or pinned on the host. */
typedef struct {
  void       *at;
  size_t      bytes;
  PetscBool   pinned;
  const char *kind;    /* what it is used for */
  FMMDigest   content; /* of a constant one */
  int         age;     /* assemblies since it fell idle */
} FMMAllocation;
typedef FMMArray(FMMAllocation) FMMAllocations;

typedef struct _n_FMMGpu {
  int                   ordinal, references;
  struct cudaDeviceProp properties;
  cudaStream_t          streams[FMM_NUM_STREAMS];
  cudaEvent_t           order;
  struct FMMLibraries  *libraries;
  FMMAllocations        idle;
  PetscBool             entered;
  CUcontext             former; /* the caller's context, which may be none */
  PetscErrorCode        failure;
  char                  message[512];
  struct _n_FMMGpu     *next;
} * FMMGpu;

/*
  Refuses unless the driver works and has a device. Only where there is no driver or no device does the message begin
  "No CUDA device was found".
*/
PETSC_INTERN PetscErrorCode FMMGpuCheckDriver(void);
/* Collective. For PETSC_DECIDE, PETSc's device if PETSc has CUDA, else one by the rank on its node. */
PETSC_INTERN PetscErrorCode FMMGpuChoose(MPI_Comm, PetscInt wanted, int *ordinal);
/* The GPU of that number if it is in use, or NULL. */
PETSC_INTERN FMMGpu FMMGpuFind(int ordinal);

/* Takes a reference, and enters the GPU. */
PETSC_INTERN PetscErrorCode FMMGpuGet(int ordinal, FMMGpu *);
/* Drops one, and exits it. */
PETSC_INTERN PetscErrorCode FMMGpuRelease(FMMGpu *);

/* Makes the GPU's context the current one, and then the caller's again. These do not nest. */
PETSC_INTERN void FMMGpuEnter(FMMGpu);
PETSC_INTERN void FMMGpuExit(FMMGpu);
/* Collective. Exits, and raises on every rank any failure since the last time. */
PETSC_INTERN PetscErrorCode FMMGpuLeave(FMMGpu, MPI_Comm);

/* For a call of the runtime, and for one of cuBLAS or cuFFT. */
#define FMMGpuTry(gpu, ...)        ((gpu)->failure ? (void)0 : FMMGpuNote(gpu, #__VA_ARGS__, __VA_ARGS__))
#define FMMGpuTryLibrary(gpu, ...) ((gpu)->failure ? (void)0 : FMMGpuNoteStatus(gpu, #__VA_ARGS__, __VA_ARGS__))
PETSC_INTERN void FMMGpuNote(FMMGpu, const char call[], cudaError_t);
PETSC_INTERN void FMMGpuNoteStatus(FMMGpu, const char call[], int status);
PETSC_INTERN void FMMGpuFail(FMMGpu, PetscErrorCode, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* Waits for a stream, even after a failure. */
PETSC_INTERN void FMMGpuDrain(FMMGpu, FMMStream);

/* memory.c. Frees the idle allocations of at least that age, and ages the rest. The GPU must be entered. */
PETSC_INTERN void FMMGpuTrim(FMMGpu, int age);
