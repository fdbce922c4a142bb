/* VTK's legacy format, as text or big-endian binary. Keywords and counts are text in both. */
#include <strings.h>
#include "io/mesh/vtk/piece.h"

#define SAMPLE_BYTES 64

/* In the order of DATASET_NAMES. */
typedef enum {
  POLYDATA,
  UNSTRUCTURED_GRID,
  STRUCTURED_GRID,
  RECTILINEAR_GRID,
  STRUCTURED_POINTS
} Dataset;
#define DATASET_NAMES "POLYDATA UNSTRUCTURED_GRID STRUCTURED_GRID RECTILINEAR_GRID STRUCTURED_POINTS"

typedef struct {
  FMMScanner *scan;
  PetscBool   binary;
  Dataset     dataset;
  FMMVTKPiece piece;
  FMMElements elements;
  size_t      cells_place; /* in the file, for errors that show only later */
  /* Structured datasets. */
  PetscInt   sizes[3];
  double     origin[3], spacing[3];
  FMMNumbers axes[3];
  /* The latest CELL_DATA or POINT_DATA. */
  PetscBool on_cells;
  PetscInt  ntuples;
} Reader;

/* A type of the format, which may be no number. */
typedef struct {
  FMMNumberType number;
  PetscBool     bits, strings;
} Type;

static const Type integers = {.number = FMM_INT32};

/* Each list is in the order of FMMNumberType. */
static PetscErrorCode ReadType(FMMScanner *scan, Type *type)
{
  static const char *const names[] = {
    "char unsigned_char short unsigned_short int unsigned_int long unsigned_long float double",
    "vtktypeint8 vtktypeuint8 vtktypeint16 vtktypeuint16 vtktypeint32 vtktypeuint32 vtktypeint64 vtktypeuint64 vtktypefloat32 vtktypefloat64",
  };
  int place = -1;

  PetscFunctionBegin;
  *type = (Type){.number = FMM_UINT8, .bits = FMMScanAccept(scan, "bit")};
  if (!type->bits) type->strings = (PetscBool)(FMMScanChoose(scan, "string utf8_string") >= 0);
  if (type->bits || type->strings) PetscFunctionReturn(PETSC_SUCCESS);
  if (FMMScanAccept(scan, "signed_char")) place = FMM_INT8;
  else if (FMMScanAccept(scan, "vtkIdType")) place = FMM_INT32;
  for (size_t list = 0; list < PETSC_STATIC_ARRAY_LENGTH(names) && place < 0; list++)
    place = FMMScanChoose(scan, names[list]);
  if (place < 0) PetscCall(FMMScanUnexpected(scan, "a type of number"));
  type->number = (FMMNumberType)place;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  As text, each is a line. In binary, its length comes first, and the two highest bits of that say how many bytes it
  takes.
*/
static PetscErrorCode SkipStrings(FMMScanner *scan, PetscInt64 count)
{
  static const FMMNumberType prefixes[] = {FMM_UINT64, FMM_UINT32, FMM_UINT16, FMM_UINT8};

  PetscFunctionBegin;
  for (PetscInt64 i = 0; i < count; i++) {
    const int bits = (unsigned char)scan->data[scan->at] >> 6;
    double    length;

    FMMScanCheck(scan, scan->at < scan->size, "the file ends within an array: it is truncated");
    if (!scan->binary) {
      FMMScanSkipLine(scan);
      continue;
    }
    PetscCall(FMMScanReal(scan, prefixes[bits], &length));
    length -= ldexp(bits, 8 * (int)FMMNumberSize(prefixes[bits]) - 2);
    FMMScanCheck(scan, length <= scan->size - scan->at, "the file ends within a string: it is truncated");
    scan->at += (size_t)length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Names of components and other facts about an array. An empty line ends them, but a name may be empty too. */
static void SkipMetadata(FMMScanner *scan, PetscInt width)
{
  if (!FMMScanAccept(scan, "METADATA")) return;
  if (FMMScanAccept(scan, "COMPONENT_NAMES")) {
    for (PetscInt k = 0; k < width && scan->at < scan->size; k++) FMMScanSkipLine(scan);
  }
  do {
    FMMScanSkipLine(scan);
  } while (FMMScanCountWords(*scan));
}

/* Reads tuples of `width` numbers into an array, in place of what it had; or passes over them if that is NULL. */
static PetscErrorCode ReadArray(Reader *r, Type type, PetscInt ntuples, PetscInt width, FMMNumbers *array)
{
  FMMScanner *scan  = r->scan;
  double      claim = (double)ntuples * width;

  PetscFunctionBegin;
  if (type.bits && r->binary) claim = ceil(claim / 8);
  FMMScanCheck(scan, claim <= scan->size - scan->at,
               "the file claims %.15g values, but has only %zu more bytes: it is truncated or damaged", claim,
               scan->size - scan->at);
  if (r->binary || type.strings) FMMScanSkipLine(scan);
  scan->binary = r->binary;
  if (array) array->n = 0;
  if (type.strings) PetscCall(SkipStrings(scan, (PetscInt64)claim));
  else if (!array || type.bits) PetscCall(FMMScanSkipNumbers(scan, type.number, (PetscInt64)claim));
  else {
    while (array->n < claim) {
      double value;

      PetscCall(FMMScanReal(scan, type.number, &value));
      FMMArrayPush(array, value);
    }
  }
  scan->binary = PETSC_FALSE;
  SkipMetadata(scan, width);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSize(FMMScanner *scan, const char items[], PetscInt *size)
{
  return FMMScanCount(scan, FMM_INT32, 0, items, size);
}

/* A count, a type and that many tuples. */
static PetscErrorCode ReadCounted(Reader *r, const char items[], PetscInt width, FMMNumbers *array)
{
  PetscInt n;
  Type     type;

  PetscFunctionBegin;
  PetscCall(FMMScanCount(r->scan, FMM_INT32, width, items, &n));
  PetscCall(ReadType(r->scan, &type));
  PetscCall(ReadArray(r, type, n, width, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From version 5 on. The offsets start with a zero, which the count includes. */
static PetscErrorCode ReadOffsetCells(Reader *r, PetscInt noffsets, PetscInt size, FMMLists *cells)
{
  Type type;

  PetscFunctionBegin;
  PetscCall(ReadType(r->scan, &type));
  PetscCall(ReadArray(r, type, noffsets, 1, &cells->ends));
  if (cells->ends.n) {
    FMMScanCheck(r->scan, cells->ends.at[0] == 0, "the offsets of the cells start at %.15g, not at 0",
                 cells->ends.at[0]);
    cells->ends.n--;
    PetscCall(PetscArraymove(cells->ends.at, cells->ends.at + 1, cells->ends.n));
  }
  PetscCall(FMMScanExpect(r->scan, "CONNECTIVITY"));
  PetscCall(ReadType(r->scan, &type));
  PetscCall(ReadArray(r, type, size, 1, &cells->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before version 5, each cell's points follow their number. */
static PetscErrorCode ReadCountedCells(Reader *r, PetscInt ncells, PetscInt size, FMMLists *cells)
{
  const FMMScanner start = *r->scan;
  PetscInt         kept  = 0;

  PetscFunctionBegin;
  PetscCall(ReadArray(r, integers, size, 1, &cells->entries));
  for (PetscInt k = 0; k < size;) {
    const double count = cells->entries.at[k++];

    FMMScanCheck(&start, count >= 0 && count <= size - k && count == floor(count),
                 "cell %" PetscInt_FMT " claims %.15g points, which the list does not have", cells->ends.n, count);
    for (PetscInt i = 0; i < count; i++) cells->entries.at[kept++] = cells->entries.at[k++];
    FMMArrayPush(&cells->ends, kept);
  }
  cells->entries.n = kept;
  FMMScanCheck(&start, cells->ends.n == ncells,
               "the header claims %" PetscInt_FMT " cells, but there are %" PetscInt_FMT, ncells, cells->ends.n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCells(Reader *r, FMMLists *cells)
{
  FMMScanner peek;
  PetscInt   n, size;

  PetscFunctionBegin;
  FMMScanCheck(r->scan, !cells->ends.n, "a second list of these cells");
  r->cells_place = r->scan->at;
  PetscCall(FMMScanCount(r->scan, FMM_INT32, 1, "cells", &n));
  PetscCall(FMMScanCount(r->scan, FMM_INT32, 1, "entries", &size));
  peek = *r->scan;
  if (FMMScanAccept(&peek, "OFFSETS")) {
    r->scan->at = peek.at;
    PetscCall(ReadOffsetCells(r, n, size, cells));
  } else PetscCall(ReadCountedCells(r, n, size, cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A name may hold a #, which here starts no comment. */
static size_t ReadName(FMMScanner *scan, const char **name)
{
  size_t length;

  scan->at += strspn(&scan->data[scan->at], " \t\r\n");
  *name  = &scan->data[scan->at];
  length = strcspn(*name, " \t\r\n");
  scan->at += length;
  return length;
}

static PetscErrorCode ReadData(Reader *r, size_t length, const char name[], Type type, PetscInt ntuples, PetscInt width)
{
  const PetscBool usable = (PetscBool)(r->on_cells && width == 1);

  return ReadArray(r, type, ntuples, width, usable ? FMMVTKPieceFindCellData(&r->piece, length, name) : NULL);
}

static PetscErrorCode ReadField(Reader *r)
{
  FMMScanner *scan = r->scan;
  const char *name;
  PetscInt    narrays;

  PetscFunctionBegin;
  (void)ReadName(scan, &name);
  PetscCall(FMMScanCount(scan, FMM_INT32, 1, "arrays", &narrays));
  for (PetscInt a = 0; a < narrays; a++) {
    const size_t length = ReadName(scan, &name);
    PetscInt     width, ntuples;
    Type         type;

    if (FMMFindWord(length, name, "NULL_ARRAY") == 0) continue;
    PetscCall(ReadSize(scan, "components", &width));
    PetscCall(ReadSize(scan, "tuples", &ntuples));
    PetscCall(ReadType(scan, &type));
    PetscCall(ReadData(r, length, name, type, ntuples, width));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Values at points or cells. Colours are bytes in a binary file. */
static PetscErrorCode ReadAttribute(Reader *r)
{
  enum {
    SCALARS,
    COLORS,
    TABLE,
    TEXTURE
  };
  static const PetscInt widths[] = {1, 0, 4, 0, 3, 3, 9, 6, 1, 1, 1};
  FMMScanner           *scan     = r->scan;
  const int             kind     = FMMScanChoose(
                    scan,
                    "SCALARS COLOR_SCALARS LOOKUP_TABLE TEXTURE_COORDINATES VECTORS NORMALS TENSORS TENSORS6 GLOBAL_IDS PEDIGREE_IDS EDGE_FLAGS");
  PetscInt    ntuples = r->ntuples;
  PetscInt    width   = widths[PetscMax(kind, 0)];
  Type        type    = {.number = FMM_UINT8};
  const char *name, *table;
  size_t      length;

  PetscFunctionBegin;
  if (kind < 0) PetscCall(FMMScanUnexpected(scan, "a keyword of VTK, such as POINTS, CELLS or CELL_DATA"));
  length = ReadName(scan, &name);
  if (kind == TABLE) PetscCall(ReadSize(scan, "colours", &ntuples));
  if (kind == COLORS || kind == TEXTURE) PetscCall(ReadSize(scan, "components", &width));
  if (kind != TABLE && kind != COLORS) PetscCall(ReadType(scan, &type));
  if (kind == SCALARS) {
    FMMScanner peek;

    if (FMMScanCountWords(*scan) == 1) PetscCall(ReadSize(scan, "components", &width));
    peek = *scan;
    if (FMMScanAccept(&peek, "LOOKUP_TABLE")) {
      (void)ReadName(&peek, &table);
      scan->at = peek.at;
    }
  }
  PetscCall(ReadData(r, kind == SCALARS ? length : 0, name, type, ntuples, width));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTriple(FMMScanner *scan, double x[3])
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) PetscCall(FMMScanReal(scan, FMM_FLOAT64, &x[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadKeyword(Reader *r)
{
  FMMScanner *scan = r->scan;
  int         choice;

  PetscFunctionBegin;
  if (FMMScanAccept(scan, "POINTS")) {
    FMMScanCheck(scan, !r->piece.points.n, "a second list of points");
    PetscCall(ReadCounted(r, "points", 3, &r->piece.points));
  } else if ((choice = FMMScanChoose(scan, "CELLS VERTICES LINES POLYGONS TRIANGLE_STRIPS")) >= 0) {
    FMMScanCheck(scan, r->dataset <= UNSTRUCTURED_GRID, "a structured dataset cannot list cells");
    PetscCall(ReadCells(r, &r->piece.cells[choice]));
  } else if (FMMScanAccept(scan, "CELL_TYPES")) {
    PetscInt n;

    PetscCall(FMMScanCount(scan, FMM_INT32, 2, "types of cells", &n));
    PetscCall(ReadArray(r, integers, n, 1, &r->piece.types));
  } else if (FMMScanAccept(scan, "DIMENSIONS")) {
    r->cells_place = scan->at;
    for (int d = 0; d < 3; d++) PetscCall(ReadSize(scan, "points", &r->sizes[d]));
  } else if (FMMScanAccept(scan, "ORIGIN")) {
    PetscCall(ReadTriple(scan, r->origin));
  } else if (FMMScanChoose(scan, "SPACING ASPECT_RATIO") >= 0) {
    PetscCall(ReadTriple(scan, r->spacing));
  } else if ((choice = FMMScanChoose(scan, "X_COORDINATES Y_COORDINATES Z_COORDINATES")) >= 0) {
    PetscCall(ReadCounted(r, "coordinates", 1, &r->axes[choice]));
  } else if ((choice = FMMScanChoose(scan, "POINT_DATA CELL_DATA")) >= 0) {
    r->on_cells = (PetscBool)choice;
    PetscCall(ReadSize(scan, "tuples", &r->ntuples));
  } else if (FMMScanAccept(scan, "FIELD")) {
    PetscCall(ReadField(r));
  } else {
    PetscCall(ReadAttribute(r));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeGridPoints(Reader *r, PetscInt npoints)
{
  const PetscInt *n = r->sizes;

  PetscFunctionBegin;
  if (r->dataset == STRUCTURED_GRID) {
    FMMScanCheck(r->scan, r->piece.points.n / 3 == npoints, "the dimensions do not fit the %" PetscInt_FMT " points",
                 r->piece.points.n / 3);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  FMMScanCheck(r->scan, !r->piece.points.n, "this kind of dataset cannot list points");
  for (int d = 0; d < 3; d++) {
    FMMScanCheck(r->scan, r->dataset == STRUCTURED_POINTS || r->axes[d].n == n[d],
                 "the dimensions do not fit the coordinates along %c", "xyz"[d]);
  }
  for (PetscInt p = 0; p < npoints; p++) {
    const PetscInt index[3] = {p % n[0], p / n[0] % n[1], p / n[0] / n[1]};

    for (int d = 0; d < 3; d++) {
      FMMArrayPush(&r->piece.points,
                   r->dataset == RECTILINEAR_GRID ? r->axes[d].at[index[d]] : r->origin[d] + index[d] * r->spacing[d]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A structured dataset as voxels, or as pixels if it is one point thick. */
static PetscErrorCode MakeGridCells(Reader *r)
{
  /* An image has no list of points whose length could bound it. */
  const double    most  = PetscMax(1e4, (double)r->scan->size);
  const int       pixel = 8, voxel = 11;
  const PetscInt *n     = r->sizes;
  const double    count = (double)n[0] * n[1] * n[2];
  FMMLists       *cells = &r->piece.cells[FMM_VTK_MIXED];
  PetscInt        strides[3], lengths[3];
  int             dim = 0;

  PetscFunctionBegin;
  FMMScanCheck(r->scan, count <= PetscMin(most, PETSC_MAX_INT / 8.0),
               "the dimensions give %.15g points, too many for the size of the file", count);
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MakeGridPoints(r, (PetscInt)count));
  for (PetscInt d = 0, stride = 1; d < 3; stride *= n[d++]) {
    if (n[d] == 1) continue;
    strides[dim]   = stride;
    lengths[dim++] = n[d];
  }
  if (dim < 2) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < count; p++) {
    PetscBool last = PETSC_FALSE;

    for (int d = 0; d < dim; d++) last = (PetscBool)(last || p / strides[d] % lengths[d] == lengths[d] - 1);
    if (last) continue;
    for (int corner = 0; corner < 1 << dim; corner++) {
      PetscInt point = p;

      for (int d = 0; d < dim; d++) point += (corner >> d & 1) * strides[d];
      FMMArrayPush(&cells->entries, point);
    }
    FMMArrayPush(&cells->ends, cells->entries.n);
    FMMArrayPush(&r->piece.types, dim == 3 ? voxel : pixel);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first line names the format, and the second is a title, which may be empty. */
static PetscErrorCode ReadHeader(Reader *r)
{
  FMMScanner *scan = r->scan;
  FMMScanner  peek;
  int         choice;

  PetscFunctionBegin;
  scan->at += strspn(&scan->data[scan->at], " \t\r\n");
  FMMScanCheck(scan, FMMIsLegacyVTK(scan), "expected \"# vtk DataFile Version\"");
  FMMScanSkipLine(scan);
  /* Some writers leave the title out. */
  peek = *scan;
  if (FMMScanChoose(&peek, "ASCII BINARY") < 0 || !FMMScanAccept(&peek, "DATASET")) {
    scan->at += strspn(&scan->data[scan->at], " \t\r\n");
    FMMScanSkipLine(scan);
  }
  choice = FMMScanChoose(scan, "ASCII BINARY");
  if (choice < 0) PetscCall(FMMScanUnexpected(scan, "ASCII or BINARY"));
  r->binary        = (PetscBool)choice;
  scan->big_endian = PETSC_TRUE;
  if (!r->binary) PetscCall(FMMScanDecode(scan));
  PetscCall(FMMScanExpect(scan, "DATASET"));
  choice = FMMScanChoose(scan, DATASET_NAMES);
  if (choice < 0) PetscCall(FMMScanUnexpected(scan, "a kind of dataset, such as POLYDATA or UNSTRUCTURED_GRID"));
  r->dataset = (Dataset)choice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFile(Reader *r, FMMPlainMesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(ReadHeader(r));
  while (FMMScanMore(r->scan)) PetscCall(ReadKeyword(r));
  r->scan->at = r->cells_place;
  if (r->dataset >= STRUCTURED_GRID) PetscCall(MakeGridCells(r));
  PetscCall(FMMVTKPieceAdd(r->scan, &r->piece, &r->elements, mesh));
  PetscCall(FMMElementsToFaces(&r->elements, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool FMMIsLegacyVTK(const FMMScanner *scan)
{
  char        text[2 * SAMPLE_BYTES + 1] = "";
  const char *start                      = text;
  size_t      used;

  (void)FMMTextDecode((FMMEncoding){.unit = 1}, PetscMin(scan->size - scan->at, SAMPLE_BYTES), &scan->data[scan->at],
                      PETSC_TRUE, &used, text);
  start += strspn(start, " \t\r\n");
  return (PetscBool)(*start == '#' && !strncasecmp(start + 1 + strspn(start + 1, " \t"), "vtk DataFile", 12));
}

PetscErrorCode FMMReadLegacyVTK(FMMScanner *scan, FMMPlainMesh *mesh)
{
  Reader         reader = {.scan = scan, .piece.streams_in_cells = PETSC_TRUE, .spacing = {1, 1, 1}};
  PetscErrorCode status;

  PetscFunctionBegin;
  status = ReadFile(&reader, mesh);
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(reader.axes[d].at));
  PetscCall(FMMVTKPieceReset(&reader.piece));
  PetscCall(FMMElementsReset(&reader.elements));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
