#include "warnings.h"

static FILE *former;

PetscErrorCode CatchWarnings(void)
{
  FILE *file = tmpfile();

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "No temporary file");
  former       = PETSC_STDERR;
  PETSC_STDERR = file;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CountWarnings(const char words[], int *count)
{
  FILE *file = PETSC_STDERR;
  char  line[2048];

  PetscFunctionBeginUser;
  PETSC_STDERR = former;
  *count       = 0;
  rewind(file);
  while (fgets(line, sizeof(line), file))
    if (!strncmp(line, "warning: ", 9) && strstr(line, words)) ++*count;
  (void)fclose(file);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPI_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
