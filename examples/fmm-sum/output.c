#include "output.h"
#include <petscfmmio.h>
#include <strings.h>

#define MAX_QUANTITIES 8
#define MAX_NAME       32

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

static PetscErrorCode WriteCsvHeader(PetscFMMDraft draft, int count, const Quantity quantity[])
{
  static const char *const axes[] = {"x", "y", "z"};
  const PetscInt           dim    = quantity[0].width;
  const char              *comma  = "";

  PetscFunctionBeginUser;
  for (const Quantity *q = quantity; q < quantity + count; q++) {
    for (PetscInt k = 0; k < q->width; k++) {
      const char *row    = q->width > dim ? axes[k / dim] : "";
      const char *column = q->width > 1 ? axes[k % dim] : "";

      for (int part = 0; part < Parts(q); part++) {
        PetscCall(PetscFMMDraftPrintf(draft, "%s%s%s%s%s", comma, q->name, row, column, PartName(q, part)));
        comma = ",";
      }
    }
  }
  PetscCall(PetscFMMDraftPrintf(draft, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteCsv(const char path[], PetscInt n, int count, const Quantity quantity[])
{
  PetscFMMDraft draft;
  PetscMPIInt   rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscFMMDraftOpen(PETSC_COMM_WORLD, path, &draft));
  if (!rank) PetscCall(WriteCsvHeader(draft, count, quantity));
  for (PetscInt i = 0; i < n; i++) {
    for (int v = 0; v < count; v++) {
      const size_t reals = RealsPerPoint(&quantity[v]);

      for (size_t k = 0; k < reals; k++) {
        const char end = v + 1 < count || k + 1 < reals ? ',' : '\n';

        PetscCall(PetscFMMDraftPrintf(draft, "%.17g%c", quantity[v].values[i * reals + k], end));
      }
    }
  }
  PetscCall(PetscFMMDraftPublish(&draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VTK's vectors and tensors have three dimensions: those of the plane are filled out with zeros. */
static PetscErrorCode MakeField(PetscInt n, PetscInt dim, const Quantity *quantity, int part, PetscFMMField *field)
{
  const int  rows    = quantity->width > dim ? 3 : 1;
  const int  columns = quantity->width > 1 ? 3 : 1;
  PetscReal *values;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1((size_t)n * rows * columns, &values));
  field->width  = rows * columns;
  field->values = values;
  for (size_t i = 0; i < (size_t)n; i++) {
    const PetscReal *given = &quantity->values[i * RealsPerPoint(quantity) + part];

    for (PetscInt k = 0; k < quantity->width; k++)
      values[i * field->width + k / dim * 3 + k % dim] = given[k * Parts(quantity)];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each point is a cell too, so that viewers draw it. */
static PetscErrorCode WriteVtu(const char path[], PetscInt n, int count, const Quantity quantity[])
{
  PetscFMMField fields[2 * MAX_QUANTITIES] = {{0}};
  char          names[2 * MAX_QUANTITIES][MAX_NAME];
  int           nfields = 0;

  PetscFunctionBeginUser;
  for (int v = 0; v < count; v++) {
    for (int part = 0; part < Parts(&quantity[v]); part++) {
      PetscCall(PetscSNPrintf(names[nfields], MAX_NAME, "%s%s", quantity[v].name, PartName(&quantity[v], part)));
      fields[nfields].name = names[nfields];
      PetscCall(MakeField(n, quantity[0].width, &quantity[v], part, &fields[nfields++]));
    }
  }
  const PetscFMMGrid grid = {.npoints = n,
                             .ncells  = n,
                             .x       = fields[0].values,
                             .type    = PETSC_FMM_CELL_VERTEX,
                             .nfields = nfields - 1,
                             .fields  = fields + 1};

  PetscCall(PetscFMMGridWriteVTU(PETSC_COMM_WORLD, &grid, path));
  for (int f = 0; f < nfields; f++) PetscCall(PetscFree(fields[f].values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputWrite(const char path[], PetscInt n, int count, const Quantity quantity[])
{
  PetscFunctionBeginUser;
  PetscCheck(count >= 1 && count <= MAX_QUANTITIES, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "From 1 to %d quantities can be written", MAX_QUANTITIES);
  PetscCall((EndsWith(path, ".vtu") ? WriteVtu : WriteCsv)(path, n, count, quantity));
  PetscFunctionReturn(PETSC_SUCCESS);
}
