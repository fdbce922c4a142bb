/* Errors that reach every rank, and small helpers that all folders use. */
#pragma once
#include "sys/compat.h"

/*
  Collective PetscCheck(): if ok is false on any rank, every rank returns the code with the message of the
  lowest such rank. The message's arguments are evaluated on all ranks.
*/
#define FMMCheckAll(comm, ok, code, ...) PetscCall(FMMCheckAll_Private(comm, __LINE__, PETSC_FUNCTION_NAME, __FILE__, !!(ok), code, __VA_ARGS__))
PETSC_INTERN PetscErrorCode FMMCheckAll_Private(MPI_Comm, int, const char[], const char[], int, PetscErrorCode, const char[], ...) PETSC_ATTRIBUTE_FORMAT(7, 8);

/*
  Collective PetscCall() for a call that does not communicate and may fail on some ranks only: if it does,
  every rank returns its error.
*/
#define FMMCallAll(comm, ...) \
  do { \
    PetscCall(FMMHoldErrors_Private()); \
    PetscCall(FMMShareError_Private(comm, __LINE__, PETSC_FUNCTION_NAME, __FILE__, __VA_ARGS__)); \
  } while (0)
PETSC_INTERN PetscErrorCode FMMHoldErrors_Private(void);
PETSC_INTERN PetscErrorCode FMMShareError_Private(MPI_Comm, int, const char[], const char[], PetscErrorCode);

static inline PetscInt FMMRoundUp(PetscInt n, PetscInt multiple)
{
  return (n + multiple - 1) / multiple * multiple;
}
