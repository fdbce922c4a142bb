/* Errors that reach every rank, and small helpers that all folders use. */
#pragma once
#include "sys/compat.h"
#include "sys/inline.h"

/*
  Collective PetscCheck(): if ok is false on any rank, every rank returns the code with the message of the
  lowest such rank. The message's arguments are evaluated on all ranks.
*/
#define FMMCheckAll(comm, ok, code, ...) \
  PetscCall(FMMCheckAll_Private(comm, __LINE__, PETSC_FUNCTION_NAME, __FILE__, !!(ok), code, __VA_ARGS__))
PETSC_INTERN PetscErrorCode FMMCheckAll_Private(MPI_Comm, int, const char[], const char[], int, PetscErrorCode,
                                                const char[], ...) PETSC_ATTRIBUTE_FORMAT(7, 8);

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

/* PetscCall() that, on failure, makes a second call to free what would be lost. */
#define FMMCallOrUndo(call, undo) \
  do { \
    const PetscErrorCode failure_ = (call); \
    if (failure_) PetscCall(undo); \
    PetscCall(failure_); \
  } while (0)

/* Collective. Refuses n settings unless every rank has the same values. */
PETSC_INTERN PetscErrorCode FMMCheckAgreement(MPI_Comm, int n, const char *const names[], const double values[]);

/*
  For PETSc's lists of an enumeration's names. The second is PetscOptionsEnum() with a refusal that lists the choices.
*/
PETSC_INTERN PetscErrorCode FMMCheckEnum(const char *const names[], int value);
PETSC_INTERN PetscErrorCode FMMCheckCount(const char name[], PetscInt value, PetscInt low, PetscInt high);
PETSC_INTERN PetscErrorCode FMMOptionsEnum(FMMOptionItems, const char option[], const char text[],
                                           const char function[], const char *const names[], void *value);

/* A committed MPI type of n reals. */
static inline PetscErrorCode FMMCreateRealsType(size_t n, MPI_Datatype *type)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_contiguous((int)n, MPI_DOUBLE, type));
  PetscCallMPI(MPI_Type_commit(type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscInt FMMRoundUp(PetscInt n, PetscInt multiple)
{
  return (n + multiple - 1) / multiple * multiple;
}

/* A seedless generator (SplitMix64), uniform in [0, 1): the same on every rank and in every run. */
static inline double FMMHashUniform(uint64_t i)
{
  i = (i + 1) * 0x9e3779b97f4a7c15U;
  i = (i ^ (i >> 30)) * 0xbf58476d1ce4e5b9U;
  i = (i ^ (i >> 27)) * 0x94d049bb133111ebU;
  return (double)((i ^ (i >> 31)) >> 11) * 0x1p-53;
}
