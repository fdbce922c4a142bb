/* Writes VTK's XML format for unstructured grids. The ranks' cells make one piece, since meshio keeps only the last. */
#include "io/draft.h"
#include "io/number.h"

/* In the order of their declarations. */
typedef enum {
  POINT_DATA,
  CELL_DATA,
  POINTS,
  CELLS
} Section;

/* Entry i is shift + step * i, plus reals[i] or integers[i] where there is such an array. */
typedef struct {
  Section          section;
  const char      *name;
  FMMNumberType    type;
  PetscInt         width;        /* as declared; 0 for a plain list */
  PetscInt64       count, total; /* entries on this rank, and on all */
  PetscInt64       shift, step;
  const PetscReal *reals;
  const PetscInt  *integers;
} Array;

typedef struct {
  PetscFMMDraft draft;
  PetscMPIInt   rank;
  PetscBool     binary;
  PetscInt64    npoints, ncells; /* on all ranks */
  int           narrays;
  Array        *arrays;
} Writer;

static PetscInt CountCorners(PetscFMMCellType type)
{
  if (type == PETSC_FMM_CELL_VERTEX) return 1;
  if (type == PETSC_FMM_CELL_QUADRILATERAL) return 4;
  return type == PETSC_FMM_CELL_HEXAHEDRON ? 8 : 0;
}

static void ListFields(Writer *w, const PetscFMMGrid *grid, Section section)
{
  const PetscInt64 count = section == CELL_DATA ? grid->ncells : grid->npoints;
  const PetscInt64 total = section == CELL_DATA ? w->ncells : w->npoints;

  for (PetscInt f = 0; f < grid->nfields; f++) {
    const PetscFMMField *field = &grid->fields[f];

    if ((field->on_cells ? CELL_DATA : POINT_DATA) != section) continue;
    w->arrays[w->narrays++] = (Array){section,
                                      field->name,
                                      field->whole ? FMM_INT64 : FMM_FLOAT64,
                                      field->width,
                                      count * field->width,
                                      total * field->width,
                                      .reals = field->values};
  }
}

static PetscErrorCode ListArrays(MPI_Comm comm, const PetscFMMGrid *grid, Writer *w)
{
  const PetscInt64 corners = CountCorners(grid->type);
  const PetscInt64 own[2]  = {grid->npoints, grid->ncells};
  PetscInt64       through[2], total[2];
  FMMNumberType    index;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(own, through, 2, MPIU_INT64, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(own, total, 2, MPIU_INT64, MPI_SUM, comm));
  w->npoints = total[0];
  w->ncells  = total[1];
  index      = PetscMax(w->npoints, corners * w->ncells) < INT32_MAX ? FMM_INT32 : FMM_INT64;
  ListFields(w, grid, POINT_DATA);
  ListFields(w, grid, CELL_DATA);
  w->arrays[w->narrays++] = (Array){POINTS, "Points", FMM_FLOAT64, 3, 3 * own[0], 3 * total[0], .reals = grid->x};
  w->arrays[w->narrays++] = (Array){CELLS,
                                    "connectivity",
                                    index,
                                    0,
                                    corners * own[1],
                                    corners * total[1],
                                    .shift    = through[0] - own[0],
                                    .step     = !grid->corners,
                                    .integers = grid->corners};
  w->arrays[w->narrays++] = (Array){
    CELLS, "offsets", index, 0, own[1], total[1], .shift = corners * (through[1] - own[1] + 1), .step = corners};
  w->arrays[w->narrays++] = (Array){CELLS, "types", FMM_UINT8, 0, own[1], total[1], .shift = grid->type};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteEntry(const Writer *w, const Array *array, PetscInt64 i)
{
  const char end     = (i + 1) % PetscMax(array->width, 1) ? ' ' : '\n';
  PetscInt64 integer = array->shift + array->step * i;

  PetscFunctionBegin;
  if (array->type == FMM_FLOAT64) {
    if (w->binary) PetscCall(FMMDraftWrite(w->draft, &array->reals[i], sizeof(double)));
    else PetscCall(PetscFMMDraftPrintf(w->draft, "%.17g%c", array->reals[i], end));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (array->reals) integer += llround(array->reals[i]);
  if (array->integers) integer += array->integers[i];
  if (w->binary) {
    const size_t size = FMMNumberSize(array->type);

    PetscCall(FMMDraftWrite(w->draft, (char *)&integer + (PetscBinaryBigEndian() ? sizeof(integer) - size : 0), size));
  } else PetscCall(PetscFMMDraftPrintf(w->draft, "%" PetscInt64_FMT "%c", integer, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteEntries(const Writer *w, const Array *array)
{
  PetscFunctionBegin;
  for (PetscInt64 i = 0; i < array->count; i++) PetscCall(WriteEntry(w, array, i));
  PetscCall(FMMDraftFlush(w->draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Markup comes from the first rank alone. */
#define Mark(w, ...) PetscCall((w)->rank ? PETSC_SUCCESS : PetscFMMDraftPrintf((w)->draft, __VA_ARGS__))

static uint64_t StoredBytes(const Array *array)
{
  return array->total * FMMNumberSize(array->type);
}

/*
  Appended arrays, each after its length, are stored last first: in any other order meshio may confuse their offsets.
*/
static PetscErrorCode Declare(const Writer *w, int a)
{
  static const char *const types[] = {
    [FMM_UINT8] = "UInt8", [FMM_INT32] = "Int32", [FMM_INT64] = "Int64", [FMM_FLOAT64] = "Float64"};
  const Array *array  = &w->arrays[a];
  size_t       offset = 0;

  PetscFunctionBegin;
  Mark(w, "<DataArray Name=\"");
  for (const char *c = array->name; *c; c++) {
    if (strchr("<>&\"", *c)) Mark(w, "&#%d;", *c);
    else Mark(w, "%c", (unsigned char)*c < ' ' ? ' ' : *c);
  }
  if (array->width) Mark(w, "\" NumberOfComponents=\"%" PetscInt_FMT, array->width);
  Mark(w, "\" type=\"%s\" ", types[array->type]);
  if (w->binary) {
    for (int later = a + 1; later < w->narrays; later++) offset += sizeof(uint64_t) + StoredBytes(&w->arrays[later]);
    Mark(w, "format=\"appended\" offset=\"%zu\"/>\n", offset);
  } else {
    Mark(w, "format=\"ascii\">\n");
    PetscCall(WriteEntries(w, array));
    Mark(w, "</DataArray>\n");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Append(const Writer *w)
{
  PetscFunctionBegin;
  Mark(w, "<AppendedData encoding=\"raw\">\n_");
  for (int a = w->narrays - 1; a >= 0; a--) {
    const uint64_t bytes = StoredBytes(&w->arrays[a]);

    if (!w->rank) PetscCall(FMMDraftWrite(w->draft, &bytes, sizeof(bytes)));
    PetscCall(WriteEntries(w, &w->arrays[a]));
  }
  Mark(w, "\n</AppendedData>\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(MPI_Comm comm, const PetscFMMGrid *grid, const char path[], Writer *w)
{
  static const char *const sections[] = {"PointData", "CellData", "Points", "Cells"};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &w->rank));
  PetscCall(ListArrays(comm, grid, w));
  PetscCall(PetscFMMDraftOpen(comm, path, &w->draft));
  Mark(w, "<?xml version=\"1.0\"?>\n");
  Mark(w, "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"%s\" header_type=\"UInt64\">\n",
       PetscBinaryBigEndian() ? "BigEndian" : "LittleEndian");
  Mark(w, "<UnstructuredGrid>\n<Piece NumberOfPoints=\"%" PetscInt64_FMT "\" NumberOfCells=\"%" PetscInt64_FMT "\">\n",
       w->npoints, w->ncells);
  for (int a = 0; a < w->narrays; a++) {
    const Section section = w->arrays[a].section;

    if (!a || w->arrays[a - 1].section != section) Mark(w, "<%s>\n", sections[section]);
    PetscCall(Declare(w, a));
    if (a + 1 == w->narrays || w->arrays[a + 1].section != section) Mark(w, "</%s>\n", sections[section]);
  }
  Mark(w, "</Piece>\n</UnstructuredGrid>\n");
  if (w->binary) PetscCall(Append(w));
  Mark(w, "</VTKFile>\n");
  PetscCall(PetscFMMDraftPublish(&w->draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGrid(const PetscFMMGrid *grid)
{
  const PetscInt64 corners = (PetscInt64)CountCorners(grid->type) * grid->ncells;

  PetscFunctionBegin;
  PetscCheck(CountCorners(grid->type), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "%d is not a PetscFMMCellType",
             (int)grid->type);
  PetscCheck(grid->npoints >= 0 && grid->ncells >= 0 && grid->nfields >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The numbers of points, cells and fields cannot be negative");
  PetscCheck((grid->x || !grid->npoints) && (grid->fields || !grid->nfields), PETSC_COMM_SELF, PETSC_ERR_ARG_NULL,
             "The points or the fields are NULL");
  for (PetscInt64 k = 0; k < corners; k++) {
    const PetscInt64 point = grid->corners ? grid->corners[k] : k;

    PetscCheck(point >= 0 && point < grid->npoints, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "A cell names point %" PetscInt64_FMT ", but its rank has %" PetscInt_FMT, point, grid->npoints);
  }
  for (PetscInt f = 0; f < grid->nfields; f++) {
    const PetscFMMField *field = &grid->fields[f];
    const PetscInt       count = field->on_cells ? grid->ncells : grid->npoints;

    PetscCheck(field->name && field->width > 0 && (field->values || !count), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
               "Field %" PetscInt_FMT " lacks a name, a width or its values", f);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRanksAgree(MPI_Comm comm, const PetscFMMGrid *grid)
{
  static const char *const of_grid[]  = {"type of cell", "number of fields", "choice of binary"};
  static const char *const of_field[] = {"width of a field", "place of a field", "type of a field"};

  PetscFunctionBegin;
  PetscCall(FMMCheckAgreement(comm, 3, of_grid, (double[]){grid->type, grid->nfields, grid->binary}));
  for (PetscInt f = 0; f < grid->nfields; f++) {
    const PetscFMMField *field = &grid->fields[f];

    PetscCall(FMMCheckAgreement(comm, 3, of_field, (double[]){field->width, field->on_cells, field->whole}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMGridWriteVTU - Writes cells, and values on them, as a VTU file

  Collective

  Input Parameters:
+ comm - the ranks that hold the grid
. grid - this rank's points, cells and values; all but those are the same on every rank
- path - the name of the file

  Level: intermediate

  Note:
  The file has one piece, with the ranks' points and cells in turn. It appears only once it is whole.

.seealso: `PetscFMMDraftOpen()`, `PetscFMMSurfaceWriteVTU()`
@*/
PetscErrorCode PetscFMMGridWriteVTU(MPI_Comm comm, const PetscFMMGrid *grid, const char path[])
{
  const int      fixed_arrays = 4;
  Writer         writer       = {0};
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscAssertPointer(grid, 2);
  FMMCallAll(comm, CheckGrid(grid));
  PetscCall(CheckRanksAgree(comm, grid));
  PetscCall(PetscMalloc1(grid->nfields + fixed_arrays, &writer.arrays));
  writer.binary = grid->binary;
  status        = Write(comm, grid, path, &writer);
  PetscCall(PetscFree(writer.arrays));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
