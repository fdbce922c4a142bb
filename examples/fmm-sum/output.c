#include "output.h"
#include "../common/draft.h"
#include <strings.h>

#define MAX_QUANTITIES 8

static PetscBool EndsWith(const char path[], const char ending[])
{
  const char *dot = strrchr(path, '.');

  return dot && !strcasecmp(dot, ending) ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode OutputCheckName(const char path[])
{
  PetscFunctionBeginUser;
  PetscCheck(EndsWith(path, ".csv") || EndsWith(path, ".vtu"), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The output's name, %s, must end in .csv or .vtu", path);
  PetscCall(DraftCheckPath(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Parts(const Quantity *quantity)
{
  return quantity->pairs ? 2 : 1;
}

static size_t RealsPerPoint(const Quantity *quantity)
{
  return (size_t)quantity->width * Parts(quantity);
}

static const char *PartName(const Quantity *quantity, int part)
{
  if (!quantity->pairs) return "";
  return part ? "_im" : "_re";
}

static void WriteCsvHeader(FILE *file, int count, const Quantity quantity[])
{
  const PetscInt dim = quantity[0].width;

  for (int v = 0; v < count; v++) {
    for (PetscInt k = 0; k < quantity[v].width; k++) {
      for (int part = 0; part < Parts(&quantity[v]); part++) {
        fprintf(file, "%s%s", v || k || part ? "," : "", quantity[v].name);
        if (quantity[v].width > dim) fputc("xyz"[k / dim], file);
        if (quantity[v].width > 1) fputc("xyz"[k % dim], file);
        fputs(PartName(&quantity[v], part), file);
      }
    }
  }
  fputc('\n', file);
}

static void WriteCsvRows(FILE *file, PetscInt n, int count, const Quantity quantity[])
{
  for (PetscInt i = 0; i < n; i++) {
    for (int v = 0; v < count; v++) {
      const size_t reals = RealsPerPoint(&quantity[v]);

      for (size_t k = 0; k < reals; k++) fprintf(file, "%s%.17g", v || k ? "," : "", quantity[v].values[i * reals + k]);
    }
    fputc('\n', file);
  }
}

/* VTK's vectors and tensors have three dimensions: those of the plane are filled out with zeros. */
static void WriteVtuArray(FILE *file, PetscInt n, PetscInt dim, const Quantity *quantity, int part)
{
  const int rows = quantity->width > dim ? 3 : 1, columns = quantity->width > 1 ? 3 : 1;

  fprintf(file, "<DataArray type=\"Float64\" Name=\"%s%s\" NumberOfComponents=\"%d\" format=\"ascii\">\n",
          *quantity->name ? quantity->name : "Points", PartName(quantity, part), rows * columns);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal *values = quantity->values + i * RealsPerPoint(quantity) + part;

    for (int k = 0; k < rows * columns; k++) {
      const int row = k / columns, column = k % columns;

      fprintf(file, "%.17g%c", row < dim && column < dim ? values[(row * dim + column) * Parts(quantity)] : 0,
              k + 1 < rows * columns ? ' ' : '\n');
    }
  }
  fputs("</DataArray>\n", file);
}

static void WriteVtuSequence(FILE *file, const char type[], const char name[], PetscInt n, PetscInt first,
                             PetscInt step)
{
  fprintf(file, "<DataArray type=\"%s\" Name=\"%s\" format=\"ascii\">\n", type, name);
  for (PetscInt i = 0; i < n; i++) fprintf(file, "%" PetscInt_FMT "\n", first + i * step);
  fputs("</DataArray>\n", file);
}

/* Each point is a cell of type 1, a vertex, so that viewers draw it. */
static void WriteVtuPiece(FILE *file, PetscInt n, int count, const Quantity quantity[])
{
  fprintf(file, "<Piece NumberOfPoints=\"%" PetscInt_FMT "\" NumberOfCells=\"%" PetscInt_FMT "\">\n<Points>\n", n, n);
  WriteVtuArray(file, n, quantity[0].width, &quantity[0], 0);
  fputs("</Points>\n<Cells>\n", file);
  WriteVtuSequence(file, "Int64", "connectivity", n, 0, 1);
  WriteVtuSequence(file, "Int64", "offsets", n, 1, 1);
  WriteVtuSequence(file, "UInt8", "types", n, 1, 0);
  fputs("</Cells>\n<PointData>\n", file);
  for (int v = 1; v < count; v++) {
    for (int part = 0; part < Parts(&quantity[v]); part++)
      WriteVtuArray(file, n, quantity[0].width, &quantity[v], part);
  }
  fputs("</PointData>\n</Piece>\n", file);
}

static PetscErrorCode SendShare(PetscInt n, int count, const Quantity quantity[])
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Ssend(&n, 1, MPIU_INT, 0, 0, PETSC_COMM_WORLD));
  for (int v = 0; v < count; v++)
    PetscCallMPI(
      MPI_Send(quantity[v].values, (PetscMPIInt)(n * RealsPerPoint(&quantity[v])), MPIU_REAL, 0, 0, PETSC_COMM_WORLD));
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
  if (vtu)
    fputs("<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\">\n<UnstructuredGrid>\n", file);
  else WriteCsvHeader(file, count, own);
  for (PetscMPIInt from = 0; from < size; from++) {
    if (from) PetscCallMPI(MPI_Recv(&n, 1, MPIU_INT, from, 0, PETSC_COMM_WORLD, MPI_STATUS_IGNORE));
    for (int v = 0; v < count && from; v++) {
      PetscCall(PetscMalloc1(n * RealsPerPoint(&own[v]), &buffer[v]));
      PetscCallMPI(MPI_Recv(buffer[v], (PetscMPIInt)(n * RealsPerPoint(&own[v])), MPIU_REAL, from, 0, PETSC_COMM_WORLD,
                            MPI_STATUS_IGNORE));
      share[v] = (Quantity){own[v].name, own[v].width, buffer[v], own[v].pairs};
    }
    if (n) (vtu ? WriteVtuPiece : WriteCsvRows)(file, n, count, from ? share : own);
    for (int v = 0; v < count; v++) PetscCall(PetscFree(buffer[v]));
  }
  if (vtu) fputs("</UnstructuredGrid>\n</VTKFile>\n", file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputWrite(const char path[], PetscInt n, int count, const Quantity quantity[])
{
  Draft draft;

  PetscFunctionBeginUser;
  PetscCheck(count >= 1 && count <= MAX_QUANTITIES, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "From 1 to %d quantities can be written", MAX_QUANTITIES);
  PetscCall(DraftOpen(path, &draft));
  PetscCall(draft.file ? WriteShares(draft.file, EndsWith(path, ".vtu"), n, count, quantity)
                       : SendShare(n, count, quantity));
  PetscCall(DraftPublish(&draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}
