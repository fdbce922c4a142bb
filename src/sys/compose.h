/* Data of our own on a PETSc object. */
#pragma once
#include "sys/sys.h"

/* The object destroys the data when it ends, or when other data take the key. */
PETSC_INTERN PetscErrorCode FMMCompose(PetscObject, const char key[], void *data,
                                       PetscErrorCode (*destroy)(FMMDestroyArgument));
/* Sets the pointer that `data` points to; to NULL if there is nothing under the key. */
PETSC_INTERN PetscErrorCode FMMQuery(PetscObject, const char key[], void *data);
