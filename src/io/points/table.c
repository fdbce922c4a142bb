/* PetscFMMTable: the first rank reads a file of points once, which suits pipes too, and no rank holds them all. */
#include <petscfmmio.h>
#include "io/points/reader.h"
#include "sys/warn.h"

#define CHUNK_ROWS 4096
#define QUANTITIES (PETSC_FMM_QUANTITY_RADIUS + 1)

static const struct {
  int       column;
  PetscBool vector;
} quantities[QUANTITIES] = {
  [PETSC_FMM_QUANTITY_POSITION]         = {FMM_COLUMN_X, PETSC_TRUE},
  [PETSC_FMM_QUANTITY_CHARGE]           = {FMM_COLUMN_Q, PETSC_FALSE},
  [PETSC_FMM_QUANTITY_CHARGE_IMAGINARY] = {FMM_COLUMN_Q_IM, PETSC_FALSE},
  [PETSC_FMM_QUANTITY_FORCE]            = {FMM_COLUMN_F, PETSC_TRUE},
  [PETSC_FMM_QUANTITY_NORMAL]           = {FMM_COLUMN_NORMAL, PETSC_TRUE},
  [PETSC_FMM_QUANTITY_WEIGHT]           = {FMM_COLUMN_WEIGHT, PETSC_FALSE},
  [PETSC_FMM_QUANTITY_RADIUS]           = {FMM_COLUMN_RADIUS, PETSC_FALSE},
};

struct _n_PetscFMMTable {
  int          dim;
  PetscInt     n, total;
  FMMPointFile file;
  PetscReal   *values[QUANTITIES];
  char         columns[QUANTITIES][3 * (FMM_COLUMN_NAME_LENGTH + 16)];
};

/* Rows on their way. They hold only the columns that the file's first row has. */
typedef struct {
  MPI_Comm        comm;
  PetscMPIInt     rank, size, tag;
  FMMPointReader *reader; /* on the first rank */
  int             width, place[FMM_COLUMNS];
  double          chunk[CHUNK_ROWS * FMM_COLUMNS];
  FMMArray(double) dealt;
  double *rows;
  PetscSF sf;
} Transfer;

static PetscErrorCode Open(Transfer *t, const char path[], PetscInt dim, PetscBool targets, const char columns[])
{
  PetscFunctionBegin;
  PetscCheck(dim == 2 || dim == 3, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The dimension must be 2 or 3, not %" PetscInt_FMT, dim);
  if (t->rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&t->reader));
  PetscCall(FMMPointReaderOpen(path, (int)dim, targets, columns, t->reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadChunk(Transfer *t, int *n)
{
  PetscFunctionBegin;
  for (*n = 0; *n < CHUNK_ROWS; ++*n) {
    double    row[FMM_COLUMNS];
    PetscBool found;

    PetscCall(FMMPointReaderNext(t->reader, row, &found));
    if (!found) break;
    if (!t->width) {
      for (int c = 0; c < FMM_COLUMNS; c++) t->place[c] = t->reader->file.field[c] < 0 ? -1 : t->width++;
    }
    for (int c = 0; c < FMM_COLUMNS; c++) {
      if (t->place[c] >= 0) t->chunk[*n * t->width + t->place[c]] = row[c];
    }
  }
  PetscCheck(t->reader->nrows <= PETSC_MAX_INT / 3, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "%s has more points than this PETSc's indices can count", t->reader->lines.path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the first rank, reads a chunk. On all, makes room for one. */
static PetscErrorCode Prepare(Transfer *t, int *n)
{
  PetscFunctionBegin;
  PetscCall(FMMReserve((PetscInt64)t->dealt.n + CHUNK_ROWS * FMM_COLUMNS, &t->dealt.capacity, &t->dealt.at));
  if (!t->rank) PetscCall(ReadChunk(t, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chunks go round the ranks as they come, since their number is not known. */
static PetscErrorCode Deal(Transfer *t, PetscInt *total)
{
  int n = CHUNK_ROWS;

  PetscFunctionBegin;
  for (PetscMPIInt to = 0; n == CHUNK_ROWS; to = (to + 1) % t->size) {
    FMMCallAll(t->comm, Prepare(t, &n));
    PetscCallMPI(MPI_Bcast(&n, 1, MPI_INT, 0, t->comm));
    if (!*total) PetscCallMPI(MPI_Bcast(&t->width, 1, MPI_INT, 0, t->comm));
    const int count = n * t->width;

    *total += n;
    if (to && !t->rank) PetscCallMPI(MPI_Send(t->chunk, count, MPI_DOUBLE, to, t->tag, t->comm));
    if (t->rank != to) continue;
    if (to) PetscCallMPI(MPI_Recv(t->chunk, count, MPI_DOUBLE, 0, t->tag, t->comm, MPI_STATUS_IGNORE));
    PetscCall(PetscArraycpy(&t->dealt.at[t->dealt.n], t->chunk, count));
    t->dealt.n += count;
  }
  PetscCallMPI(MPI_Bcast(t->place, FMM_COLUMNS, MPI_INT, 0, t->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the dealt rows back in the file's order, in even shares. */
static PetscErrorCode Reorder(Transfer *t, PetscFMMTable table)
{
  PetscSFNode *owners = NULL;
  PetscInt     end;

  PetscFunctionBegin;
  table->n = PETSC_DECIDE;
  PetscCall(PetscSplitOwnership(t->comm, &table->n, &table->total));
  PetscCallMPI(MPI_Scan(&table->n, &end, 1, MPIU_INT, MPI_SUM, t->comm));
  FMMCallAll(t->comm, PetscMalloc1((size_t)table->n * t->width, &t->rows));
  FMMCallAll(t->comm, PetscMalloc1(table->n, &owners));
  for (PetscInt i = 0; i < table->n; i++) {
    const PetscInt row   = end - table->n + i;
    const PetscInt chunk = row / CHUNK_ROWS;

    owners[i].rank  = chunk % t->size;
    owners[i].index = chunk / t->size * CHUNK_ROWS + row % CHUNK_ROWS;
  }
  PetscCall(PetscSFCreate(t->comm, &t->sf));
  PetscCall(
    PetscSFSetGraph(t->sf, t->dealt.n / t->width, table->n, NULL, PETSC_OWN_POINTER, owners, PETSC_OWN_POINTER));
  PetscCall(FMMBroadcastRecords(t->sf, t->width * sizeof(double), t->dealt.at, t->rows));
  PetscCall(PetscSFDestroy(&t->sf));
  PetscCall(PetscFree(t->dealt.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As in "x=pos_x y=pos_y z=pos_z", or "q=4" for the fourth field where it has no name. */
static PetscErrorCode Describe(const FMMPointFile *file, int first, int width, size_t size, char text[])
{
  PetscFunctionBegin;
  for (int c = first; c < first + width; c++) {
    const size_t used = strlen(text);
    const char  *gap  = used ? " " : "";

    if (*file->name[c])
      PetscCall(PetscSNPrintf(text + used, size - used, "%s%s=%s", gap, FMMColumnName(c), file->name[c]));
    else PetscCall(PetscSNPrintf(text + used, size - used, "%s%s=%d", gap, FMMColumnName(c), file->field[c] + 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unpack(const Transfer *t, PetscFMMTable table)
{
  PetscFunctionBegin;
  for (int q = 0; q < QUANTITIES; q++) {
    const int column = quantities[q].column;
    const int width  = quantities[q].vector ? table->dim : 1;

    if (table->file.field[column] < 0) continue;
    /* Never NULL, so that ranks with no points agree with the others on what the table has. */
    PetscCall(PetscMalloc1((size_t)table->n * width + 1, &table->values[q]));
    for (size_t i = 0; i < (size_t)table->n; i++) {
      for (int d = 0; d < width; d++) table->values[q][i * width + d] = t->rows[i * t->width + t->place[column + d]];
    }
    PetscCall(Describe(&table->file, column, width, sizeof(table->columns[q]), table->columns[q]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each file gets its own, however many a program reads. */
static PetscErrorCode Warn(MPI_Comm comm, const char warnings[])
{
  PetscFunctionBegin;
  for (const char *line = warnings; *line; line = strchr(line, '\n') + 1) {
    PetscBool warned = PETSC_FALSE;

    PetscCall(FMMWarn_Private(comm, &warned, "%.*s", (int)strcspn(line, "\n"), line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(Transfer *t, const char path[], PetscInt dim, PetscBool targets, const char columns[],
                           PetscFMMTable table)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(t->comm, &t->rank));
  PetscCallMPI(MPI_Comm_size(t->comm, &t->size));
  FMMCallAll(t->comm, Open(t, path, dim, targets, columns));
  PetscCall(FMMCheckAgreement(t->comm, 1, (const char *[]){"dimension"}, (double[]){dim}));
  table->dim = (int)dim;
  PetscCall(Deal(t, &table->total));
  if (!t->rank) table->file = t->reader->file;
  PetscCallMPI(MPI_Bcast(&table->file, sizeof(table->file), MPI_BYTE, 0, t->comm));
  PetscCall(Reorder(t, table));
  FMMCallAll(t->comm, Unpack(t, table));
  PetscCall(Warn(t->comm, table->file.warnings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMTableRead - Reads a file of points, and shares them out evenly in the file's order

  Collective

  Input Parameters:
+ comm    - the ranks; the first reads the file
. path    - a table of text, PQR, XYZ, a LAMMPS dump or NumPy's .npy; it may be a pipe
. dim     - 2 or 3
. targets - whether the points have no densities, which changes what columns without names mean
- columns - what the file's columns are, such as "q,x,y,z" or "_,x,y,z"; or `NULL` to go by the file

  Output Parameter:
. table - the points

  Level: beginner

  Note:
  A file that can be read in two ways is refused. One that probably means something else gets a warning.

.seealso: `PetscFMMTableGetValues()`, `PetscFMMTableGetNotes()`, `PetscFMMTableGetCell()`, `PetscFMMTableDestroy()`
@*/
PetscErrorCode PetscFMMTableRead(MPI_Comm comm, const char path[], PetscInt dim, PetscBool targets,
                                 const char columns[], PetscFMMTable *table)
{
  Transfer      *t;
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscAssertPointer(path, 2);
  PetscAssertPointer(table, 6);
  PetscCall(PetscNew(table));
  PetscCall(PetscNew(&t));
  PetscCall(PetscCommDuplicate(comm, &t->comm, &t->tag));
  status = Read(t, path, dim, (PetscBool)(targets != 0), columns, *table);
  if (t->reader) PetscCall(FMMPointReaderClose(t->reader));
  PetscCall(PetscFree(t->reader));
  PetscCall(PetscFree(t->dealt.at));
  PetscCall(PetscFree(t->rows));
  PetscCall(PetscSFDestroy(&t->sf));
  PetscCall(PetscCommDestroy(&t->comm));
  PetscCall(PetscFree(t));
  FMMCallOrUndo(status, PetscFMMTableDestroy(table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMTableDestroy - Frees a table of points

  Not Collective

  Input Parameter:
. table - the table, which becomes `NULL`

  Level: beginner

.seealso: `PetscFMMTableRead()`
@*/
PetscErrorCode PetscFMMTableDestroy(PetscFMMTable *table)
{
  PetscFunctionBegin;
  PetscAssertPointer(table, 1);
  if (!*table) PetscFunctionReturn(PETSC_SUCCESS);
  for (int q = 0; q < QUANTITIES; q++) PetscCall(PetscFree((*table)->values[q]));
  PetscCall(PetscFree(*table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMTableGetSizes - Gives the number of points in a table

  Not Collective

  Input Parameter:
. table - the table

  Output Parameters:
+ n     - the points on this rank, or `NULL`
- total - the points on all ranks, or `NULL`

  Level: beginner

.seealso: `PetscFMMTableRead()`, `PetscFMMTableGetValues()`
@*/
PetscErrorCode PetscFMMTableGetSizes(PetscFMMTable table, PetscInt *n, PetscInt *total)
{
  PetscFunctionBegin;
  PetscAssertPointer(table, 1);
  if (n) *n = table->n;
  if (total) *total = table->total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMTableGetValues - Gives one quantity at this rank's points

  Not Collective

  Input Parameters:
+ table    - the table
- quantity - which

  Output Parameter:
. values - a number for each point, or the interleaved components of a vector; `NULL` on every rank if the file has none

  Level: beginner

  Note:
  The array belongs to the table.

.seealso: `PetscFMMTableRead()`, `PetscFMMTableGetSizes()`, `PetscFMMTableGetColumns()`
@*/
PetscErrorCode PetscFMMTableGetValues(PetscFMMTable table, PetscFMMQuantity quantity, const PetscReal *values[])
{
  PetscFunctionBegin;
  PetscAssertPointer(table, 1);
  PetscAssertPointer(values, 3);
  PetscCall(FMMCheckCount("quantity", quantity, 0, QUANTITIES - 1));
  *values = table->values[quantity];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMTableGetColumns - Tells which of the file's columns a quantity came from

  Not Collective

  Input Parameters:
+ table    - the table
- quantity - which

  Output Parameters:
+ text    - such as "q=charge_e", or "x=2 y=3 z=4" for columns without names, and empty if there are none; or `NULL`
- guessed - whether only the number of the file's columns said what they are; or `NULL`

  Level: intermediate

.seealso: `PetscFMMTableRead()`, `PetscFMMTableGetValues()`
@*/
PetscErrorCode PetscFMMTableGetColumns(PetscFMMTable table, PetscFMMQuantity quantity, const char *text[],
                                       PetscBool *guessed)
{
  PetscFunctionBegin;
  PetscAssertPointer(table, 1);
  PetscCall(FMMCheckCount("quantity", quantity, 0, QUANTITIES - 1));
  if (text) *text = table->columns[quantity];
  if (guessed) *guessed = table->file.guessed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMTableGetNotes - Tells of the choices that were made in reading a file

  Not Collective

  Input Parameter:
. table - the table

  Output Parameter:
. notes - a line for each, with its newline; empty if there were none

  Level: intermediate

.seealso: `PetscFMMTableRead()`, `PetscFMMTableGetColumns()`
@*/
PetscErrorCode PetscFMMTableGetNotes(PetscFMMTable table, const char *notes[])
{
  PetscFunctionBegin;
  PetscAssertPointer(table, 1);
  PetscAssertPointer(notes, 2);
  *notes = table->file.notes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMTableGetCell - Gives the cell of an extended XYZ file or a LAMMPS dump

  Not Collective

  Input Parameter:
. table - the table

  Output Parameters:
+ vectors  - its three edges in space, one after the other, or zeros if the file has no cell; or `NULL`
- periodic - whether the points repeat along each edge; or `NULL`

  Level: intermediate

.seealso: `PetscFMMTableRead()`
@*/
PetscErrorCode PetscFMMTableGetCell(PetscFMMTable table, PetscReal vectors[], PetscBool periodic[])
{
  PetscFunctionBegin;
  PetscAssertPointer(table, 1);
  if (vectors) PetscCall(PetscMemcpy(vectors, table->file.cell, sizeof(table->file.cell)));
  if (periodic) PetscCall(PetscArraycpy(periodic, table->file.periodic, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}
