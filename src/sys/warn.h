/* Warnings: for a request that succeeds, but is probably a mistake or costs far more than its author expects. */
#pragma once
#include "sys/sys.h"

/*
  The communicator's first rank prints "warning: " and the message as one line on standard error, the first time that it
  reaches this place in the code. -info shows every time. There is no communication, so that rank must be among the
  callers. The message has no newline.
*/
#define FMMWarn(comm, ...) \
  do { \
    static PetscBool warned_ = PETSC_FALSE; \
    PetscCall(FMMWarn_Private(comm, &warned_, __VA_ARGS__)); \
  } while (0)
/*
  Between a call with true and one with false only -info shows them: for operators that the user neither made nor sees.
  Returns the former state.
*/
PETSC_INTERN PetscBool      FMMWarningsMute(PetscBool);
PETSC_INTERN PetscErrorCode FMMWarn_Private(MPI_Comm, PetscBool *, const char[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
