#include "sys/sys.h"

#define MESSAGE_LENGTH 1024

/*
  Raised on PETSC_COMM_SELF: given a wider communicator, PETSc's default handler ends every rank but the first.
  In a debugging PETSc each PetscError() takes a frame off the stack, so every function on an error's way must have put
  one on.
*/
static PetscErrorCode RaiseOnAllRanks(MPI_Comm comm, int line, const char function[], const char file[],
                                      PetscErrorCode code, const char text[])
{
  PetscMPIInt rank, size, first;
  struct {
    PetscErrorCode code;
    char           text[MESSAGE_LENGTH];
  } error = {.code = code};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  first = code ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first == size) PetscFunctionReturn(PETSC_SUCCESS);
  if (rank == first) PetscCall(PetscStrncpy(error.text, text, sizeof(error.text)));
  PetscCallMPI(MPI_Bcast(&error, sizeof(error), MPI_BYTE, first, comm));
  return PetscError(PETSC_COMM_SELF, line, function, file, error.code, PETSC_ERROR_INITIAL, "%s", error.text);
}

PetscErrorCode FMMCheckAll_Private(MPI_Comm comm, int line, const char function[], const char file[], int ok,
                                   PetscErrorCode code, const char format[], ...)
{
  char text[MESSAGE_LENGTH] = "";

  PetscFunctionBegin;
  if (!ok) {
    va_list args;
    size_t  length;

    va_start(args, format);
    PetscCall(PetscVSNPrintf(text, sizeof(text), format, &length, args));
    va_end(args);
  }
  PetscCall(RaiseOnAllRanks(comm, line, function, file, ok ? PETSC_SUCCESS : code, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static char held[MESSAGE_LENGTH];

static PetscErrorCode Hold(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                           PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type, const char *text,
                           PETSC_UNUSED void *ctx)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(held, sizeof(held), "%s", text ? text : "");
  return code;
}

PetscErrorCode FMMHoldErrors_Private(void)
{
  held[0] = 0;
  return PetscPushErrorHandler(Hold, NULL);
}

PetscErrorCode FMMShareError_Private(MPI_Comm comm, int line, const char function[], const char file[],
                                     PetscErrorCode code)
{
  PetscFunctionBegin;
  PetscCall(PetscPopErrorHandler());
  PetscCall(RaiseOnAllRanks(comm, line, function, file, code, held));
  PetscFunctionReturn(PETSC_SUCCESS);
}
