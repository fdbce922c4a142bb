/* A file is written under another name and renamed once whole. The first rank writes, and the others send it blocks. */
#include "io/draft.h"
#include <errno.h>
#include <locale.h>
#include <sys/stat.h>
#include <unistd.h>

#define BLOCK_BYTES  (1 << 16)
#define MAX_PRINTED  4096
#define MAX_ATTEMPTS 100

struct _n_PetscFMMDraft {
  MPI_Comm    comm;
  PetscMPIInt rank, tag;
  char        path[PETSC_MAX_PATH_LEN];
  char        partial[PETSC_MAX_PATH_LEN + 48];
  FILE       *file;   /* on the first rank alone */
  int         cause;  /* errno of the first write that failed */
  locale_t    locale; /* C's, for the decimal point */
  size_t      used;
  char        block[BLOCK_BYTES];
};

static void NoteFailure(PetscFMMDraft draft)
{
  if (!draft->cause) draft->cause = errno ? errno : EIO;
}

/* Only a privileged user can keep another's ownership, and some file systems have no permissions at all. */
static void InheritPermissions(FILE *file, const struct stat *old)
{
  mode_t mode = old->st_mode & (S_IRWXU | S_IRWXG | S_IRWXO);

  if (fchown(fileno(file), old->st_uid, old->st_gid) && fchown(fileno(file), (uid_t)-1, old->st_gid)) {
    /* The new group must not gain what only the old one had. */
    mode &= ~S_IRWXG | (mode & S_IRWXO) << 3;
  }
  (void)fchmod(fileno(file), mode);
}

static PetscErrorCode Create(PetscFMMDraft draft, const char path[])
{
  struct stat     old;
  const PetscBool replaces = (PetscBool)!lstat(path, &old);

  PetscFunctionBegin;
  PetscCheck(*path && strlen(path) < sizeof(draft->path), PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN,
             "Cannot write a file whose name is empty or too long");
  /* Renaming would replace a link, a pipe or a device, not write to it. */
  PetscCheck(!replaces || S_ISREG(old.st_mode), PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN,
             "Cannot write %s: not a regular file", path);
  PetscCall(PetscStrncpy(draft->path, path, sizeof(draft->path)));
  /* A job that was killed may have left a draft, and in a container the next job has the same process number. */
  for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    PetscCall(PetscSNPrintf(draft->partial, sizeof(draft->partial), "%s.%ld.part", path, (long)getpid() + attempt));
    draft->file = fopen(draft->partial, "wbx");
    if (draft->file || errno != EEXIST) break;
  }
  PetscCheck(draft->file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s", path, strerror(errno));
  if (replaces) InheritPermissions(draft->file, &old);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(PetscFMMDraft draft, const char path[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(draft->comm, &draft->rank));
  draft->locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
  FMMCheckAll(draft->comm, draft->locale, PETSC_ERR_MEM, "Out of memory");
  FMMCallAll(draft->comm, draft->rank ? PETSC_SUCCESS : Create(draft, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMDraftOpen - Starts a file that will appear, or replace an older one, only once it is whole

  Collective

  Input Parameters:
+ comm - the ranks that write it
- path - its name, which the first rank's value gives; no link, pipe or device

  Output Parameter:
. draft - the draft

  Level: intermediate

  Notes:
  A file that is replaced keeps its permissions. To learn before a long job whether its result can be written, open a
  draft and discard it.

.seealso: `PetscFMMDraftPrintf()`, `PetscFMMDraftPublish()`, `PetscFMMDraftDiscard()`
@*/
PetscErrorCode PetscFMMDraftOpen(MPI_Comm comm, const char path[], PetscFMMDraft *draft)
{
  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(draft, 3);
  PetscCall(PetscNew(draft));
  PetscCall(PetscCommDuplicate(comm, &(*draft)->comm, &(*draft)->tag));
  FMMCallOrUndo(Open(*draft, path), PetscFMMDraftDiscard(draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty block ends a rank's turn. */
static PetscErrorCode PassBlock(PetscFMMDraft draft)
{
  PetscFunctionBegin;
  if (draft->rank) PetscCallMPI(MPI_Ssend(draft->block, (int)draft->used, MPI_BYTE, 0, draft->tag, draft->comm));
  else if (!draft->cause && fwrite(draft->block, 1, draft->used, draft->file) != draft->used) NoteFailure(draft);
  draft->used = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDraftWrite(PetscFMMDraft draft, const void *data, size_t size)
{
  const char *bytes = data;

  PetscFunctionBegin;
  while (size) {
    const size_t length = PetscMin(size, BLOCK_BYTES - draft->used);

    memcpy(&draft->block[draft->used], bytes, length);
    draft->used += length;
    bytes += length;
    size -= length;
    if (draft->used == BLOCK_BYTES) PetscCall(PassBlock(draft));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMDraftPrintf - Adds text to the calling rank's part of a file

  Not Collective

  Input Parameters:
+ draft  - the draft
- format - as for `printf()` in the C locale; one call prints fewer than 4096 bytes

  Level: intermediate

  Notes:
  The file has the first rank's text, then the second's, and so on. A rank may wait here for its turn, so the ranks must
  not communicate between their first call and `PetscFMMDraftPublish()`, which also reports any write that failed.

.seealso: `PetscFMMDraftOpen()`, `PetscFMMDraftPublish()`
@*/
PetscErrorCode PetscFMMDraftPrintf(PetscFMMDraft draft, const char format[], ...)
{
  char     text[MAX_PRINTED];
  va_list  args;
  locale_t callers;
  int      length;

  PetscFunctionBegin;
  PetscAssertPointer(draft, 1);
  callers = uselocale(draft->locale);
  va_start(args, format);
  length = vsnprintf(text, sizeof(text), format, args);
  va_end(args);
  (void)uselocale(callers);
  if (length < 0 || length >= MAX_PRINTED) draft->cause = EOVERFLOW;
  else PetscCall(FMMDraftWrite(draft, text, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDraftFlush(PetscFMMDraft draft)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  if (draft->used) PetscCall(PassBlock(draft));
  if (draft->rank) {
    PetscCall(PassBlock(draft));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCallMPI(MPI_Comm_size(draft->comm, &size));
  for (PetscMPIInt from = 1; from < size; from++) {
    PetscMPIInt length;

    do {
      MPI_Status status;

      PetscCallMPI(MPI_Recv(draft->block, BLOCK_BYTES, MPI_BYTE, from, draft->tag, draft->comm, &status));
      PetscCallMPI(MPI_Get_count(&status, MPI_BYTE, &length));
      draft->used = length;
      PetscCall(PassBlock(draft));
    } while (length);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rename(PetscFMMDraft draft)
{
  PetscFunctionBegin;
  if (fflush(draft->file) || fsync(fileno(draft->file))) NoteFailure(draft);
  if (fclose(draft->file)) NoteFailure(draft);
  draft->file = NULL;
  if (!draft->cause && rename(draft->partial, draft->path)) NoteFailure(draft);
  if (draft->cause) (void)remove(draft->partial);
  PetscCheck(!draft->cause, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", draft->path,
             strerror(draft->cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Publish(PetscFMMDraft draft)
{
  PetscFunctionBegin;
  PetscCall(FMMDraftFlush(draft));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &draft->cause, 1, MPI_INT, MPI_MAX, draft->comm));
  FMMCallAll(draft->comm, draft->rank ? PETSC_SUCCESS : Rename(draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMDraftPublish - Gives a finished draft the name of its file, and frees it

  Collective

  Input Parameter:
. draft - the draft, which becomes `NULL`

  Level: intermediate

  Note:
  If any write has failed, every rank returns an error, and an older file stays as it was.

.seealso: `PetscFMMDraftOpen()`, `PetscFMMDraftDiscard()`
@*/
PetscErrorCode PetscFMMDraftPublish(PetscFMMDraft *draft)
{
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscAssertPointer(draft, 1);
  PetscAssertPointer(*draft, 1);
  status = Publish(*draft);
  PetscCall(PetscFMMDraftDiscard(draft));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMDraftDiscard - Removes and frees a draft that has not been printed to, and leaves an older file as it was

  Collective

  Input Parameter:
. draft - the draft, which becomes `NULL`

  Level: intermediate

.seealso: `PetscFMMDraftOpen()`, `PetscFMMDraftPublish()`
@*/
PetscErrorCode PetscFMMDraftDiscard(PetscFMMDraft *draft)
{
  PetscFunctionBegin;
  PetscAssertPointer(draft, 1);
  if (!*draft) PetscFunctionReturn(PETSC_SUCCESS);
  if ((*draft)->file) {
    (void)fclose((*draft)->file);
    (void)remove((*draft)->partial);
  }
  if ((*draft)->locale) freelocale((*draft)->locale);
  PetscCall(PetscCommDestroy(&(*draft)->comm));
  PetscCall(PetscFree(*draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}
