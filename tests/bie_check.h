/* Which cases a run of a test includes, and the check of a refusal. */
#pragma once
#include "support/catch.h"
#include "support/problem.h"

/* The runs that include a case: those on several ranks too, or only on one, or only with -full. */
typedef enum {
  PARALLEL,
  SERIAL,
  FULL
} Runs;

static inline PetscBool Wanted(Runs runs)
{
  PetscMPIInt size = 1;

  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return (PetscBool)(Full() || runs <= (size > 1 ? PARALLEL : SERIAL));
}

static inline PetscErrorCode CheckCaught(PetscErrorCode status, const char words[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscPopErrorHandler());
  PetscCall(Check(status && strstr(CaughtMessage(), words), "refused with \"%s\": %s", words, CaughtMessage()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks that a call fails on every rank, with a message that holds the words. */
#define REFUSED(call, words) PetscCall(CatchErrors() ? PETSC_ERR_PLIB : CheckCaught(call, words))
