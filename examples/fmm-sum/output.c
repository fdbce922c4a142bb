#include "output.h"
#include "../common/program.h"
#include <errno.h>
#include <signal.h>
#include <strings.h>
#include <unistd.h>

#define MAX_QUANTITIES 8

static PetscBool EndsWith(const char path[], const char ending[])
{
  const char *dot = strrchr(path, '.');

  return dot && !strcasecmp(dot, ending) ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode OutputCheckName(const char path[])
{
  PetscFunctionBeginUser;
  PetscCheck(EndsWith(path, ".csv") || EndsWith(path, ".vtu"), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The output's name, %s, must end in .csv or .vtu", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Failed writes are noticed once, by ferror(), when the file is closed. */
static void WriteCsvHeader(FILE *file, int count, const Quantity quantity[])
{
  for (int v = 0; v < count; v++) {
    for (PetscInt k = 0; k < quantity[v].width; k++) {
      fprintf(file, "%s%s", v || k ? "," : "", quantity[v].name);
      if (quantity[v].width == 9) fputc("xyz"[k / 3], file);
      if (quantity[v].width > 1) fputc("xyz"[k % 3], file);
    }
  }
  fputc('\n', file);
}

static void WriteCsvRows(FILE *file, PetscInt n, int count, const Quantity quantity[])
{
  for (PetscInt i = 0; i < n; i++) {
    for (int v = 0; v < count; v++) {
      for (PetscInt k = 0; k < quantity[v].width; k++) fprintf(file, "%s%.17g", v || k ? "," : "", quantity[v].values[i * quantity[v].width + k]);
    }
    fputc('\n', file);
  }
}

static void WriteVtuArray(FILE *file, PetscInt n, const Quantity *quantity)
{
  fprintf(file, "<DataArray type=\"Float64\" Name=\"%s\" NumberOfComponents=\"%d\" format=\"ascii\">\n", *quantity->name ? quantity->name : "Points",
          (int)quantity->width);
  for (PetscInt k = 0; k < n * quantity->width; k++) fprintf(file, "%.17g%c", quantity->values[k], (k + 1) % quantity->width ? ' ' : '\n');
  fputs("</DataArray>\n", file);
}

static void WriteVtuSequence(FILE *file, const char type[], const char name[], PetscInt n, PetscInt first, PetscInt step)
{
  fprintf(file, "<DataArray type=\"%s\" Name=\"%s\" format=\"ascii\">\n", type, name);
  for (PetscInt i = 0; i < n; i++) fprintf(file, "%" PetscInt_FMT "\n", first + i * step);
  fputs("</DataArray>\n", file);
}

/* Each point is a cell of type 1, a vertex, so that viewers draw it. */
static void WriteVtuPiece(FILE *file, PetscInt n, int count, const Quantity quantity[])
{
  fprintf(file, "<Piece NumberOfPoints=\"%" PetscInt_FMT "\" NumberOfCells=\"%" PetscInt_FMT "\">\n<Points>\n", n, n);
  WriteVtuArray(file, n, &quantity[0]);
  fputs("</Points>\n<Cells>\n", file);
  WriteVtuSequence(file, "Int64", "connectivity", n, 0, 1);
  WriteVtuSequence(file, "Int64", "offsets", n, 1, 1);
  WriteVtuSequence(file, "UInt8", "types", n, 1, 0);
  fputs("</Cells>\n<PointData>\n", file);
  for (int v = 1; v < count; v++) WriteVtuArray(file, n, &quantity[v]);
  fputs("</PointData>\n</Piece>\n", file);
}

static PetscErrorCode SendShare(PetscInt n, int count, const Quantity quantity[])
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Ssend(&n, 1, MPIU_INT, 0, 0, PETSC_COMM_WORLD));
  for (int v = 0; v < count; v++) PetscCallMPI(MPI_Send(quantity[v].values, (PetscMPIInt)(n * quantity[v].width), MPIU_REAL, 0, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 holds one other rank's share at a time. */
static PetscErrorCode WriteShares(FILE *file, PetscBool vtu, PetscInt n, int count, const Quantity own[])
{
  Quantity    share[MAX_QUANTITIES]  = {{0}};
  PetscReal  *buffer[MAX_QUANTITIES] = {NULL};
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (vtu) fputs("<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\">\n<UnstructuredGrid>\n", file);
  else WriteCsvHeader(file, count, own);
  for (PetscMPIInt from = 0; from < size; from++) {
    if (from) PetscCallMPI(MPI_Recv(&n, 1, MPIU_INT, from, 0, PETSC_COMM_WORLD, MPI_STATUS_IGNORE));
    for (int v = 0; v < count && from; v++) {
      PetscCall(PetscMalloc1(n * own[v].width, &buffer[v]));
      PetscCallMPI(MPI_Recv(buffer[v], (PetscMPIInt)(n * own[v].width), MPIU_REAL, from, 0, PETSC_COMM_WORLD, MPI_STATUS_IGNORE));
      share[v] = (Quantity){own[v].name, own[v].width, buffer[v]};
    }
    if (n) (vtu ? WriteVtuPiece : WriteCsvRows)(file, n, count, from ? share : own);
    for (int v = 0; v < count; v++) PetscCall(PetscFree(buffer[v]));
  }
  if (vtu) fputs("</UnstructuredGrid>\n</VTKFile>\n", file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenDraft(const char path[], char draft[], size_t length, FILE **file)
{
  PetscFunctionBeginUser;
  /* A limit on file sizes then fails the write, as a full disk does, and the draft can be removed. */
  (void)signal(SIGXFSZ, SIG_IGN);
  PetscCall(PetscSNPrintf(draft, length, "%s.%ld.part", path, (long)getpid()));
  *file = fopen(draft, "wx");
  PetscCheck(*file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s", path, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Publish(FILE *file, const char draft[], const char path[])
{
  const int written = !fflush(file) && !ferror(file) && !fsync(fileno(file));
  const int ok      = !fclose(file) && written && !rename(draft, path);
  const int cause   = errno;

  PetscFunctionBeginUser;
  if (!ok) (void)remove(draft);
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", path, strerror(cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputWrite(const char path[], PetscInt n, int count, const Quantity quantity[])
{
  char        draft[PETSC_MAX_PATH_LEN + 32];
  FILE       *file = NULL;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCheck(count <= MAX_QUANTITIES, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "At most %d quantities can be written", MAX_QUANTITIES);
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ProgramShareError(rank ? PETSC_SUCCESS : OpenDraft(path, draft, sizeof(draft), &file)));
  PetscCall(file ? WriteShares(file, EndsWith(path, ".vtu"), n, count, quantity) : SendShare(n, count, quantity));
  PetscCall(ProgramShareError(file ? Publish(file, draft, path) : PETSC_SUCCESS));
  PetscFunctionReturn(PETSC_SUCCESS);
}
