/* REFUSED(call, words) checks that a call fails on every rank, with a message that holds the words. */
#pragma once
#include "support/catch.h"
#include "support/check.h"

static inline PetscErrorCode CheckCaught(PetscErrorCode status, const char words[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscPopErrorHandler());
  PetscCall(Check(status && strstr(CaughtMessage(), words), "refused with \"%s\": %s", words, CaughtMessage()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define REFUSED(call, words) PetscCall(CatchErrors() ? PETSC_ERR_PLIB : CheckCaught(call, words))
