#include "check.h"

PetscErrorCode Check(int ok, const char format[], ...)
{
  char    text[1024];
  va_list args;

  PetscFunctionBeginUser;
  ok = !!ok;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &ok, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  va_start(args, format);
  (void)vsnprintf(text, sizeof(text), format, args);
  va_end(args);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %s\n", ok ? "ok" : "not ok", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Skip(const char what[], const char why[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "skip %s: %s\n", what, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}
