/* Arrays: growing them, sending them, and asking whether they will fit. */
#pragma once
#include <petscsf.h>
#include "sys/memory.h"

/* Makes *array hold at least count items, keeping those that it has. */
#define FMMReserve(count, capacity, array) FMMReserve_Private(count, sizeof(**(array)), capacity, array)
static inline PetscErrorCode FMMReserve_Private(PetscInt64 count, size_t size, PetscInt *capacity, void *array)
{
  while (*capacity < count) PetscCall(FMMArrayGrow_Private(array, capacity, size));
  return PETSC_SUCCESS;
}

/* Collective: the bytes that the ranks on this machine are about to ask for together, and its memory. */
PETSC_INTERN PetscErrorCode FMMMemoryDemand(MPI_Comm, double bytes, double *demand, double *memory);

/* Collective: PetscSFBcast() for records whose size is a multiple of a double's. */
PETSC_INTERN PetscErrorCode FMMBroadcastRecords(PetscSF, size_t bytes, const void *roots, void *leaves);
