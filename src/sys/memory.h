/* Aligned buffers and growing arrays, on PETSc's allocator. */
#pragma once
#include "sys/sys.h"
#include <petscsf.h>

/* Bytes past the end of every buffer that vector loads may touch. */
#define FMM_OVERHANG 128

/* A zeroed array of n elements, aligned to a cache line. */
#define FMMBufferCreate(n, buffer) FMMBufferCreate_Private((size_t)(n) * sizeof(**(buffer)), buffer)
PETSC_INTERN PetscErrorCode FMMBufferCreate_Private(size_t, void *);
PETSC_INTERN PetscErrorCode FMMBufferDestroy(void *);

/* The same with unset elements. Scratch is soon destroyed, so it may take a recycled buffer of any size. */
#define FMMBufferCreateUnset(n, buffer) FMMBufferCreateUnset_Private((size_t)(n) * sizeof(**(buffer)), buffer)
#define FMMScratchCreate(n, buffer)     FMMScratchCreate_Private((size_t)(n) * sizeof(**(buffer)), buffer)
PETSC_INTERN PetscErrorCode FMMBufferCreateUnset_Private(size_t, void *);
PETSC_INTERN PetscErrorCode FMMScratchCreate_Private(size_t, void *);

/*
  Between Begin and End, which nest, destroyed buffers serve new ones, which saves their page faults. Flush frees them.
*/
PETSC_INTERN void           FMMRecyclingBegin(void);
PETSC_INTERN PetscErrorCode FMMRecyclingFlush(void);
PETSC_INTERN PetscErrorCode FMMRecyclingEnd(void);

/* An array that grows at its end; zero it to start, and PetscFree() its items. Growth moves the items. */
#define FMMArray(type) \
  struct { \
    type    *at; \
    PetscInt n, capacity; \
  }
#define FMMArrayPush(array, ...) \
  do { \
    if ((array)->n == (array)->capacity) \
      PetscCall(FMMArrayGrow_Private(&(array)->at, &(array)->capacity, sizeof(*(array)->at))); \
    (array)->at[(array)->n++] = (__VA_ARGS__); \
  } while (0)
#define FMMArrayBytes(array) ((double)(array)->capacity * sizeof(*(array)->at))
PETSC_INTERN PetscErrorCode FMMArrayGrow_Private(void *, PetscInt *, size_t);

typedef FMMArray(PetscInt) FMMIndices;

/* Makes *array hold at least count items, keeping those that it has. */
#define FMMReserve(count, capacity, array) FMMReserve_Private(count, sizeof(**(array)), capacity, array)
static inline PetscErrorCode FMMReserve_Private(PetscInt64 count, size_t size, PetscInt *capacity, void *array)
{
  PetscFunctionBeginHot;
  while (*capacity < count) PetscCall(FMMArrayGrow_Private(array, capacity, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Collective: the bytes that the ranks on this machine are about to ask for together, and the most that they can have.
*/
PETSC_INTERN PetscErrorCode FMMMemoryDemand(MPI_Comm, double bytes, double *demand, double *memory);

/* Collective: PetscSFBcast() for records whose size is a multiple of a double's. */
PETSC_INTERN PetscErrorCode FMMBroadcastRecords(PetscSF, size_t bytes, const void *roots, void *leaves);
