#include "sys/memory.h"
#include <sys/mman.h>

#define CACHE_LINE 64
#define HUGE_PAGE  ((size_t)2 << 20)

/* Smaller buffers are not worth recycling. Larger ones get this part to spare, as their successors may be larger. */
#define RECYCLED_BYTES 32768
#define SPARE          16

/* It lies just before a buffer. */
typedef struct Header {
  char          *allocation;
  size_t         capacity;
  struct Header *next;  /* among those that wait to be recycled */
  PetscBool      stale; /* it has waited through a whole period of recycling */
} Header;

static Header *waiting;
static int     recycling;

/* The smallest waiting buffer whose capacity is in this range, or NULL. */
static Header *TakeWaiting(size_t least, size_t most)
{
  Header **best = NULL;

  for (Header **link = &waiting; *link; link = &(*link)->next) {
    const size_t capacity = (*link)->capacity;

    if (capacity >= least && capacity <= most && (!best || capacity < (*best)->capacity)) best = link;
  }
  if (!best) return NULL;
  Header *header = *best;

  *best = header->next;
  return header;
}

static PetscErrorCode Allocate(size_t bytes, size_t most, void *buffer)
{
  const size_t alignment = bytes >= 2 * HUGE_PAGE ? HUGE_PAGE : CACHE_LINE;
  const size_t capacity  = bytes + (bytes < RECYCLED_BYTES ? 0 : bytes / SPARE);
  Header      *header    = bytes < RECYCLED_BYTES ? NULL : TakeWaiting(bytes, most);
  char        *allocation;

  PetscFunctionBegin;
  if (!header) {
    PetscCall(PetscMalloc(capacity + FMM_OVERHANG + alignment + sizeof(Header), &allocation));
    char *aligned = allocation + sizeof(Header);

    aligned += (alignment - (uintptr_t)aligned % alignment) % alignment;
    header  = (Header *)aligned - 1;
    *header = (Header){.allocation = allocation, .capacity = capacity};
#if defined(MADV_HUGEPAGE)
    /* The passes stride across large buffers, which would otherwise miss the TLB at every step. */
    if (alignment == HUGE_PAGE) (void)madvise(aligned, bytes, MADV_HUGEPAGE);
#endif
  }
  PetscCall(PetscMemzero((char *)(header + 1) + bytes, FMM_OVERHANG));
  *(void **)buffer = header + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBufferCreateUnset_Private(size_t bytes, void *buffer)
{
  return Allocate(bytes, bytes + bytes / 4, buffer);
}

PetscErrorCode FMMBufferCreate_Private(size_t bytes, void *buffer)
{
  PetscFunctionBegin;
  PetscCall(FMMBufferCreateUnset_Private(bytes, buffer));
  PetscCall(PetscMemzero(*(void **)buffer, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScratchCreate_Private(size_t bytes, void *buffer)
{
  return Allocate(bytes, SIZE_MAX, buffer);
}

static PetscErrorCode Free(const Header *header)
{
  char *allocation = header->allocation;

  return PetscFree(allocation);
}

PetscErrorCode FMMBufferDestroy(void *buffer)
{
  PetscFunctionBegin;
  if (!*(void **)buffer) PetscFunctionReturn(PETSC_SUCCESS);
  Header *header = *(Header **)buffer - 1;

  *(void **)buffer = NULL;
  if (recycling && header->capacity >= RECYCLED_BYTES) {
    header->next  = waiting;
    header->stale = PETSC_FALSE;
    waiting       = header;
  } else PetscCall(Free(header));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMRecyclingBegin(void)
{
  recycling++;
}

static PetscErrorCode FreeWaiting(PetscBool keep)
{
  PetscFunctionBegin;
  for (Header **link = &waiting; *link;) {
    Header *header = *link;

    if (keep && !header->stale) {
      header->stale = PETSC_TRUE;
      link          = &header->next;
      continue;
    }
    *link = header->next;
    PetscCall(Free(header));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A buffer may wait through one more period, for the next step of a time loop. */
PetscErrorCode FMMRecyclingEnd(void)
{
  return --recycling ? PETSC_SUCCESS : FreeWaiting(PETSC_TRUE);
}

PetscErrorCode FMMRecyclingFlush(void)
{
  return recycling ? PETSC_SUCCESS : FreeWaiting(PETSC_FALSE);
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
