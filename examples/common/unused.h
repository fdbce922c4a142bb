/* The options that a program knows, and those that were given to it in vain. All functions are collective. */
#pragma once
#include <petscfmm.h>

/* Under -help, lists the library's options, which otherwise only a run would reach. */
PetscErrorCode ListOperatorOptions(const char prefix[]);
/*
  Calls options() as if -help were the only option, and keeps the names that it would list. It must be the first call.
*/
PetscErrorCode LearnOptions(PetscErrorCode (*options)(void *ctx), void *ctx);
/* After a run. */
PetscErrorCode WarnOfUnusedOptions(void);
