/* What the library's own writers need of a PetscFMMDraft besides its public functions. */
#pragma once
#include <petscfmmio.h>
#include "sys/sys.h"

/* PetscFMMDraftPrintf() for bytes. */
PETSC_INTERN PetscErrorCode FMMDraftWrite(PetscFMMDraft, const void *, size_t);
/* Collective: puts what the ranks have written so far in the file, in their order. */
PETSC_INTERN PetscErrorCode FMMDraftFlush(PetscFMMDraft);
