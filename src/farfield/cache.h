/*
  Translation operators as counted, keyed objects. One lives as long as something refers to it, and a permanent one
  until PetscFinalize(). An assembly holds them all, so those of the last set of points are there for the next.
*/
#pragma once
#include "sys/memory.h"

/* Operators of one kind have one `destroy`. The words hold all that one depends on, and are zero where unused. */
typedef struct {
  PetscErrorCode (*destroy)(void *object);
  uint64_t words[4];
} FMMCacheKey;

/* What one owner has taken from the cache. Zero it to start. */
typedef FMMArray(struct FMMCacheEntry *) FMMReferences;

/* Sets the pointer at `object` to the operator with this key, and takes a reference to it; or to NULL. */
PETSC_INTERN PetscErrorCode FMMCacheFind(FMMCacheKey, FMMReferences *, void *object);
/* Takes over an operator that is complete. A permanent one needs no references. */
PETSC_INTERN PetscErrorCode FMMCacheAdd(FMMCacheKey, PetscBool permanent, FMMReferences *, void *object);
PETSC_INTERN PetscErrorCode FMMReferencesRelease(FMMReferences *);

/* Between these two, which nest, nothing is freed. */
PETSC_INTERN void           FMMCacheHold(void);
PETSC_INTERN PetscErrorCode FMMCacheUnhold(void);
PETSC_INTERN PetscErrorCode FMMCacheFinalize(void);

static inline uint64_t FMMBitsOf(double x)
{
  uint64_t bits;

  memcpy(&bits, &x, sizeof(bits));
  return bits;
}
