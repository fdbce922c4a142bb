#include "sys/compose.h"

PetscErrorCode FMMCompose(PetscObject object, const char key[], void *data,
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

PetscErrorCode FMMQuery(PetscObject object, const char key[], void *data)
{
  PetscContainer container;

  PetscFunctionBegin;
  *(void **)data = NULL;
  PetscCall(PetscObjectQuery(object, key, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)data));
  PetscFunctionReturn(PETSC_SUCCESS);
}
