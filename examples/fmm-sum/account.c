#include "account.h"
#include "../common/program.h"

/* Normals that were saved with three digits are this near to unit length. */
#define UNIT_TOLERANCE 1e-2

static PETSC_ATTRIBUTE_FORMAT(2, 3) void Append(Account *account, const char format[], ...)
{
  const size_t used = strlen(account->text);
  va_list      args;

  va_start(args, format);
  (void)vsnprintf(account->text + used, sizeof(account->text) - used, format, args);
  va_end(args);
}

static PetscErrorCode AddColumns(Account *account, const Cloud *cloud, Use use)
{
  const int used[] = {
    [PETSC_FMM_QUANTITY_POSITION]         = 1,
    [PETSC_FMM_QUANTITY_CHARGE]           = use.density == 1,
    [PETSC_FMM_QUANTITY_CHARGE_IMAGINARY] = use.density == 1,
    [PETSC_FMM_QUANTITY_FORCE]            = use.density > 1,
    [PETSC_FMM_QUANTITY_NORMAL]           = use.normals,
    [PETSC_FMM_QUANTITY_WEIGHT]           = use.density > 0,
  };

  PetscFunctionBeginUser;
  Append(account, use.density ? "columns:" : "target columns:");
  for (size_t quantity = 0; quantity < PETSC_STATIC_ARRAY_LENGTH(used); quantity++) {
    const char *columns;

    PetscCall(PetscFMMTableGetColumns(cloud->table, (PetscFMMQuantity)quantity, &columns, NULL));
    if (used[quantity] && *columns) Append(account, " %s", columns);
  }
  Append(account, "\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the weighted sum of each component. */
static PetscErrorCode AddSums(Account *account, const Cloud *cloud, PetscInt width, const PetscReal values[])
{
  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < width; d++) {
    long double own = 0;
    PetscReal   sum;

    for (PetscInt i = 0; i < cloud->n; i++) own += (cloud->weights ? cloud->weights[i] : 1) * values[i * width + d];
    sum = (PetscReal)own;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
    Append(account, " %.12e", (double)sum);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTotal(Account *account, const Cloud *cloud, PetscInt width)
{
  PetscFunctionBeginUser;
  Append(account, width == 1 ? "total charge:" : "total force:");
  PetscCall(AddSums(account, cloud, width, width == 1 ? cloud->charges : cloud->forces));
  if (width == 1 && cloud->imaginary) PetscCall(AddSums(account, cloud, 1, cloud->imaginary));
  Append(account, "\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddNotes(Account *account, const Cloud *cloud)
{
  const char *notes;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMTableGetNotes(cloud->table, &notes));
  for (const char *line = notes; *line; line = strchr(line, '\n') + 1) {
    Append(account, "note: in %s, %.*s\n", cloud->path, (int)strcspn(line, "\n"), line);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three more columns may be anything, such as the velocities of m x y z vx vy vz. */
static PetscErrorCode CheckGuessedNormals(const Cloud *cloud, Use use)
{
  const char *columns;
  PetscBool   guessed;
  int         unit = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMTableGetColumns(cloud->table, PETSC_FMM_QUANTITY_NORMAL, &columns, &guessed));
  if (!guessed || !cloud->normals) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < cloud->n; i++) {
    PetscReal square = 0;

    for (int d = 0; d < cloud->dim; d++) square += PetscSqr(cloud->normals[i * cloud->dim + d]);
    if (fabs(sqrt(square) - 1) > UNIT_TOLERANCE) unit = 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &unit, 1, MPI_INT, MPI_LAND, PETSC_COMM_WORLD));
  if (unit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProgramWarn(
    "the last columns of %s (%s) are taken for normals, but are %snot of unit length; if its columns are others, "
    "name them, as in -%scolumns q,x,y,z",
    cloud->path, columns, use.normals ? "" : "unused and ", use.density ? "" : "target_"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccountAddCloud(Account *account, const Cloud *cloud, Use use)
{
  PetscInt total;

  PetscFunctionBeginUser;
  if (!cloud->table) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFMMTableGetSizes(cloud->table, NULL, &total));
  Append(account, "%s: %" PetscInt_FMT "\n", use.density ? "points" : "targets", total);
  PetscCall(AddColumns(account, cloud, use));
  if (use.density) PetscCall(AddTotal(account, cloud, use.density));
  PetscCall(AddNotes(account, cloud));
  PetscCall(CheckGuessedNormals(cloud, use));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccountAddLattice(Account *account, Mat A, int dim)
{
  const PetscReal *vectors;
  PetscInt         n;

  PetscFunctionBeginUser;
  PetscCall(MatFMMGetLattice(A, &n, &vectors));
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  Append(account, "lattice:");
  for (PetscInt i = 0; i < n * dim; i++) Append(account, " %.12g", (double)vectors[i]);
  Append(account, "\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}
