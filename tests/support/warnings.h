/* Looking at the library's warnings in place of printing them. */
#pragma once
#include <petscfmm.h>

PetscErrorCode CatchWarnings(void);
/* Collective on PETSC_COMM_WORLD. Ends the above, and counts all ranks' warnings that hold these words. */
PetscErrorCode CountWarnings(const char words[], int *count);
