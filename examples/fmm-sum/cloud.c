#include "cloud.h"
#include "table.h"
#include "../common/program.h"

#define CHUNK 4096

/* Never NULL, so that ranks with no points agree with the others on what the cloud has. */
static PetscErrorCode Allocate(const Cloud *cloud, int width, PetscReal **array)
{
  return PetscMalloc1((size_t)width * cloud->n + 1, array);
}

PetscErrorCode CloudGenerate(int dim, Distribution kind, PetscInt seed, PetscInt count, Cloud *cloud)
{
  PetscFunctionBeginUser;
  *cloud = (Cloud){.n = PETSC_DECIDE};
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &cloud->n, &count));
  PetscCallMPI(MPI_Scan(&cloud->n, &cloud->first, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  cloud->first -= cloud->n;
  PetscCall(Allocate(cloud, 3, &cloud->x));
  PetscCall(Allocate(cloud, 3, &cloud->normals));
  /* In the plane, each point overwrites the z of the one before. */
  for (PetscInt i = 0; i < cloud->n; i++)
    DistributionPoint(dim, kind, seed, cloud->first + i, cloud->x + dim * i, cloud->normals + dim * i);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadChunk(Table *table, PetscReal chunk[], int *n)
{
  PetscBool found = PETSC_TRUE;

  PetscFunctionBeginUser;
  for (*n = 0; *n < CHUNK && found; *n += found) PetscCall(TableReadRow(table, chunk + *n * COLUMN_COUNT, &found));
  TextCheck(&table->text, table->nrows <= PETSC_MAX_INT / COLUMN_COUNT,
            "more points than this PETSc's indices can count");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 reads the file once, which suits pipes too, and deals its chunks round the ranks as they come. */
static PetscErrorCode Deal(Table *table, PetscSegBuffer hand, PetscInt *count)
{
  PetscMPIInt rank, size;
  PetscReal  *chunk, *kept;
  int         n = CHUNK;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscMalloc1(CHUNK * COLUMN_COUNT, &chunk));
  *count = 0;
  for (PetscMPIInt to = 0; n == CHUNK; to = (to + 1) % size) {
    PetscCall(ProgramShareError(rank ? PETSC_SUCCESS : ReadChunk(table, chunk, &n)));
    PetscCallMPI(MPI_Bcast(&n, 1, MPI_INT, 0, PETSC_COMM_WORLD));
    *count += n;
    if (to && !rank) PetscCallMPI(MPI_Send(chunk, n * COLUMN_COUNT, MPIU_REAL, to, 0, PETSC_COMM_WORLD));
    if (rank != to) continue;
    if (to) PetscCallMPI(MPI_Recv(chunk, n * COLUMN_COUNT, MPIU_REAL, 0, 0, PETSC_COMM_WORLD, MPI_STATUS_IGNORE));
    PetscCall(PetscSegBufferGet(hand, (size_t)n * COLUMN_COUNT, &kept));
    PetscCall(PetscArraycpy(kept, chunk, n * COLUMN_COUNT));
  }
  PetscCall(PetscFree(chunk));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the dealt rows back in the file's order, in even shares. */
static PetscErrorCode Reorder(PetscSegBuffer hand, PetscInt count, Vec *rows)
{
  PetscMPIInt rank, size;
  PetscReal  *row;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(VecCreate(PETSC_COMM_WORLD, rows));
  PetscCall(VecSetSizes(*rows, PETSC_DECIDE, count * COLUMN_COUNT));
  PetscCall(VecSetBlockSize(*rows, COLUMN_COUNT));
  PetscCall(VecSetType(*rows, VECSTANDARD));
  PetscCall(PetscSegBufferExtractInPlace(hand, &row));
  for (PetscInt first = rank * CHUNK; first < count; first += size * CHUNK) {
    for (PetscInt i = first; i < PetscMin(first + CHUNK, count); i++) {
      PetscScalar values[COLUMN_COUNT];

      for (int c = 0; c < COLUMN_COUNT; c++) values[c] = *row++;
      PetscCall(VecSetValuesBlocked(*rows, 1, &i, values, INSERT_VALUES));
    }
  }
  PetscCall(VecAssemblyBegin(*rows));
  PetscCall(VecAssemblyEnd(*rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unpack(Vec rows, int dim, const int field[], Cloud *cloud)
{
  const struct {
    int         column, width;
    PetscReal **array;
  } parts[] = {
    {COLUMN_X, dim, &cloud->x},      {COLUMN_Q, 1, &cloud->charges},        {COLUMN_Q_IM, 1, &cloud->imaginary},
    {COLUMN_F, dim, &cloud->forces}, {COLUMN_NORMAL, dim, &cloud->normals}, {COLUMN_WEIGHT, 1, &cloud->weights}};
  const PetscScalar *row;
  PetscInt           start, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(rows, &start, &end));
  *cloud = (Cloud){.n = (end - start) / COLUMN_COUNT, .first = start / COLUMN_COUNT};
  PetscCall(VecGetArrayRead(rows, &row));
  for (size_t p = 0; p < sizeof(parts) / sizeof(parts[0]); p++) {
    const int column = parts[p].column, width = parts[p].width;

    if (field[column] < 0) continue;
    PetscCall(Allocate(cloud, width, parts[p].array));
    for (PetscInt i = 0; i < cloud->n * width; i++)
      (*parts[p].array)[i] = PetscRealPart(row[i / width * COLUMN_COUNT + column + i % width]);
  }
  PetscCall(VecRestoreArrayRead(rows, &row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CloudRead(const char path[], int dim, PetscBool targets, Cloud *cloud)
{
  Table         *table;
  PetscSegBuffer hand;
  PetscMPIInt    rank;
  PetscInt       count = 0;
  Vec            rows;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscNew(&table));
  PetscCall(PetscSegBufferCreate(sizeof(PetscReal), (size_t)CHUNK * COLUMN_COUNT, &hand));
  PetscCall(ProgramShareError(rank ? PETSC_SUCCESS : TableOpen(path, dim, targets, table)));
  PetscCall(Deal(table, hand, &count));
  TextClose(&table->text);
  PetscCall(Reorder(hand, count, &rows));
  PetscCall(PetscSegBufferDestroy(&hand));
  PetscCallMPI(MPI_Bcast(table->field, COLUMN_COUNT, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCall(Unpack(rows, dim, table->field, cloud));
  PetscCall(VecDestroy(&rows));
  PetscCall(PetscFree(table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CloudDestroy(Cloud *cloud)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(cloud->x));
  PetscCall(PetscFree(cloud->normals));
  PetscCall(PetscFree(cloud->weights));
  PetscCall(PetscFree(cloud->charges));
  PetscCall(PetscFree(cloud->imaginary));
  PetscCall(PetscFree(cloud->forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}
