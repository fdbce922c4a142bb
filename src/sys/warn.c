#include "sys/warn.h"

static PetscBool muted = PETSC_FALSE;

PetscBool FMMWarningsMute(PetscBool mute)
{
  const PetscBool before = muted;

  muted = mute;
  return before;
}

PetscErrorCode FMMWarn_Private(MPI_Comm comm, PetscBool *warned, const char format[], ...)
{
  char        text[1024];
  size_t      length;
  va_list     args;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank) PetscFunctionReturn(PETSC_SUCCESS);
  va_start(args, format);
  const PetscErrorCode code = PetscVSNPrintf(text, sizeof(text), format, &length, args);

  va_end(args);
  PetscCall(code);
  PetscCall(PetscInfo(NULL, "%s\n", text));
  if (*warned || muted) PetscFunctionReturn(PETSC_SUCCESS);
  *warned = PETSC_TRUE;
  PetscCall(PetscFPrintf(PETSC_COMM_SELF, PETSC_STDERR, "warning: %s\n", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
