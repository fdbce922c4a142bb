/* Data of our own on a PETSc object. */
#pragma once
#include "sys/sys.h"

/* The object destroys the data when it ends, or when other data take the key. */
static inline PetscErrorCode FMMCompose(PetscObject object, const char key[], void *data,
                                        PetscErrorCode (*destroy)(FMMDestroyArgument))
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, data));
  PetscCall(PetscContainerSetCtxDestroy(container, destroy));
  PetscCall(PetscObjectCompose(object, key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the pointer that `data` points to; to NULL if there is nothing under the key. */
static inline PetscErrorCode FMMQuery(PetscObject object, const char key[], void *data)
{
  PetscContainer container;

  PetscFunctionBegin;
  *(void **)data = NULL;
  PetscCall(PetscObjectQuery(object, key, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)data));
  PetscFunctionReturn(PETSC_SUCCESS);
}
