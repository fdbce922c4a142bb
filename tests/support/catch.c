#include "catch.h"

static char caught[1024];

static PetscErrorCode Catch(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                            PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type, const char *text,
                            void *buffer)
{
  if (type == PETSC_ERROR_INITIAL && text) (void)snprintf(buffer, sizeof(caught), "%s", text);
  return code;
}

PetscErrorCode CatchErrors(void)
{
  caught[0] = 0;
  return PetscPushErrorHandler(Catch, caught);
}

const char *CaughtMessage(void)
{
  return caught;
}
