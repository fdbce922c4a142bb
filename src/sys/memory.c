#include "sys/memory.h"
#include <sys/mman.h>

#define CACHE_LINE 64
#define HUGE_PAGE  ((size_t)2 << 20)

/* The allocation's own address is kept just before the aligned one. */
PetscErrorCode FMMBufferCreate_Private(size_t bytes, void *buffer)
{
  const size_t alignment = bytes >= 2 * HUGE_PAGE ? HUGE_PAGE : CACHE_LINE;
  char        *raw, *aligned;

  PetscFunctionBegin;
  PetscCall(PetscMalloc(bytes + FMM_OVERHANG + alignment + sizeof(char *), &raw));
  aligned = raw + sizeof(char *);
  aligned += (alignment - (uintptr_t)aligned % alignment) % alignment;
  ((char **)aligned)[-1] = raw;
#if defined(MADV_HUGEPAGE)
  /* The passes stride across large buffers, which would otherwise miss the TLB at every step. */
  if (alignment == HUGE_PAGE) (void)madvise(aligned, bytes, MADV_HUGEPAGE);
#endif
  PetscCall(PetscMemzero(aligned, bytes + FMM_OVERHANG));
  *(void **)buffer = aligned;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBufferDestroy(void *buffer)
{
  char **aligned = *(char ***)buffer, *raw = aligned ? aligned[-1] : NULL;

  PetscFunctionBegin;
  PetscCall(PetscFree(raw));
  *(void **)buffer = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMArrayGrow_Private(void *items, PetscInt *capacity, size_t size)
{
  PetscFunctionBegin;
  PetscCheck(*capacity < PETSC_MAX_INT / 2, PETSC_COMM_SELF, PETSC_ERR_MEM,
             "A list outgrew PetscInt; use more ranks or 64-bit indices");
  *capacity += *capacity / 2 + 16;
  PetscCall(PetscRealloc((size_t)*capacity * size, (void **)items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBroadcastRecords(PetscSF sf, size_t bytes, const void *roots, void *leaves)
{
  MPI_Datatype record;

  PetscFunctionBegin;
  PetscCall(FMMCreateRealsType(bytes / sizeof(double), &record));
  PetscCall(PetscSFBcastBegin(sf, record, roots, leaves, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, record, roots, leaves, MPI_REPLACE));
  PetscCallMPI(MPI_Type_free(&record));
  PetscFunctionReturn(PETSC_SUCCESS);
}
