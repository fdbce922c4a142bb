/* Looking at PETSc's errors in place of printing them. */
#pragma once
#include <petscfmm.h>

/* Until PetscPopErrorHandler(). */
PetscErrorCode CatchErrors(void);
/* The message of the latest error on this rank, or "". */
const char *CaughtMessage(void);
