#include "draft.h"
#include "program.h"
#include <errno.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

static PetscErrorCode Open(Draft *draft)
{
  struct stat old;

  PetscFunctionBeginUser;
  /* Renaming would replace a link, a pipe or a device, not write to it. */
  PetscCheck(lstat(draft->path, &old) || S_ISREG(old.st_mode), PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN,
             "Cannot write %s: not a regular file", draft->path);
  /* A limit on file sizes then fails the write, as a full disk does, and the draft can be removed. */
  (void)signal(SIGXFSZ, SIG_IGN);
  PetscCall(PetscSNPrintf(draft->name, sizeof(draft->name), "%s.%ld.part", draft->path, (long)getpid()));
  draft->file = fopen(draft->name, "wx");
  PetscCheck(draft->file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s", draft->path, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Publish(const Draft *draft)
{
  const int written = !fflush(draft->file) && !ferror(draft->file) && !fsync(fileno(draft->file));
  const int ok      = !fclose(draft->file) && written && !rename(draft->name, draft->path);
  const int cause   = errno;

  PetscFunctionBeginUser;
  if (!ok) (void)remove(draft->name);
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", draft->path, strerror(cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DraftOpen(const char path[], Draft *draft)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  *draft = (Draft){.path = path};
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ProgramShareError(rank ? PETSC_SUCCESS : Open(draft)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DraftPublish(Draft *draft)
{
  PetscFunctionBeginUser;
  PetscCall(ProgramShareError(draft->file ? Publish(draft) : PETSC_SUCCESS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DraftCheckPath(const char path[])
{
  Draft draft;

  PetscFunctionBeginUser;
  PetscCall(DraftOpen(path, &draft));
  if (!draft.file) PetscFunctionReturn(PETSC_SUCCESS);
  (void)fclose(draft.file);
  (void)remove(draft.name);
  PetscFunctionReturn(PETSC_SUCCESS);
}
