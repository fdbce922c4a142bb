/*
  VTK's XML formats for unstructured grids (.vtu) and polygonal data (.vtp). Expat parses the markup. Appended data may
  be raw bytes, which are no XML, so the document is cut short before them.
*/
#include <expat.h>
#include "io/mesh/vtk/binary.h"

/* The depths of the elements: VTKFile, the dataset, Piece, a section such as Points, and DataArray. */
enum {
  FILE_DEPTH = 1,
  DATASET_DEPTH,
  PIECE_DEPTH,
  SECTION_DEPTH,
  ARRAY_DEPTH
};

/* The first sections are the kinds of cells. */
enum {
  POINTS = FMM_VTK_KINDS,
  CELL_DATA
};
#define SECTION_NAMES "Cells Verts Lines Polys Strips Points CellData"

typedef enum {
  ASCII,
  BINARY,
  APPENDED
} Format;

typedef struct {
  FMMScanner    *scan;
  FMMPlainMesh  *mesh;
  XML_Parser     parser;
  size_t         start;  /* of the document in the file */
  PetscErrorCode status; /* of the handlers */
  int            depth;
  int            skipped; /* the depth of an element that is being passed over, or 0 */
  FMMVTKStorage  storage;
  FMMVTKSource   appended;
  FMMElements    elements;
  struct {
    FMMVTKPiece data;
    size_t      place;
    double      npoints, ncells[FMM_VTK_KINDS]; /* as claimed */
    int         section;
  } piece;
  struct {
    FMMNumbers   *numbers;
    size_t        place;
    FMMNumberType type;
    Format        format;
    double        offset;
    FMMArray(char) text;
  } array;
} Reader;

static const char *Attribute(const char *const attributes[], const char name[], const char fallback[])
{
  for (; *attributes; attributes += 2) {
    if (FMMFindWord(strlen(attributes[0]), attributes[0], name) == 0) return attributes[1];
  }
  return fallback;
}

static int Find(const char word[], const char list[])
{
  return FMMFindWord(strlen(word), word, list);
}

/* The place of an attribute's value among the choices. */
static PetscErrorCode Choose(const Reader *r, const char *const attributes[], const char name[], const char fallback[],
                             const char choices[], int *choice)
{
  const char *value = Attribute(attributes, name, fallback);

  PetscFunctionBegin;
  *choice = Find(value, choices);
  FMMScanCheck(r->scan, *choice >= 0, "%s is \"%.40s\", which is not supported; the choices are %s", name, value,
               choices);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VTK pads these with blanks. One that is absent is 0. */
static PetscErrorCode GetCount(const Reader *r, const char *const attributes[], const char name[], double *count)
{
  const char *value = Attribute(attributes, name, "");
  FMMScanner  words = {.data = (char *)value, .size = strlen(value)};

  PetscFunctionBegin;
  *count = 0;
  (void)FMMScanAcceptNumber(&words, count);
  FMMScanCheck(r->scan, !FMMScanMore(&words) && *count >= 0 && *count == floor(*count),
               "%s is \"%.40s\", which is no count", name, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginFile(Reader *r, const char name[], const char *const attributes[])
{
  int choice;

  PetscFunctionBegin;
  FMMScanCheck(r->scan, !strcmp(name, "VTKFile"), "expected VTKFile, found the element %.40s", name);
  PetscCall(Choose(r, attributes, "type", "", "UnstructuredGrid PolyData", &choice));
  PetscCall(Choose(r, attributes, "byte_order", "LittleEndian", "LittleEndian BigEndian", &choice));
  r->storage.big_endian = (PetscBool)choice;
  PetscCall(Choose(r, attributes, "header_type", "UInt32", "UInt32 UInt64 Int32 Int64", &choice));
  r->storage.header_type = choice % 2 ? FMM_UINT64 : FMM_UINT32;
  choice                 = FMM_VTK_UNCOMPRESSED;
  if (*Attribute(attributes, "compressor", ""))
    PetscCall(Choose(r, attributes, "compressor", "", FMM_VTK_COMPRESSORS, &choice));
  r->storage.compressor = (FMMVTKCompressor)choice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginPiece(Reader *r, const char *const attributes[])
{
  static const char *const counts[FMM_VTK_KINDS] = {"NumberOfCells", "NumberOfVerts", "NumberOfLines", "NumberOfPolys",
                                                    "NumberOfStrips"};

  PetscFunctionBegin;
  r->piece.place = r->scan->at;
  PetscCall(GetCount(r, attributes, "NumberOfPoints", &r->piece.npoints));
  for (int kind = 0; kind < FMM_VTK_KINDS; kind++)
    PetscCall(GetCount(r, attributes, counts[kind], &r->piece.ncells[kind]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndPiece(Reader *r)
{
  FMMVTKPiece *piece = &r->piece.data;

  PetscFunctionBegin;
  r->scan->at = r->piece.place;
  FMMScanCheck(r->scan, piece->points.n == 3 * r->piece.npoints,
               "the piece claims %.15g points, but has %" PetscInt_FMT " coordinates", r->piece.npoints,
               piece->points.n);
  for (int kind = 0; kind < FMM_VTK_KINDS; kind++) {
    FMMScanCheck(r->scan, piece->cells[kind].ends.n == r->piece.ncells[kind],
                 "the piece claims %.15g cells, but has offsets for %" PetscInt_FMT, r->piece.ncells[kind],
                 piece->cells[kind].ends.n);
  }
  PetscCall(FMMVTKPieceAdd(r->scan, piece, &r->elements, r->mesh));
  PetscCall(FMMVTKPieceReset(piece));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where an array of the present section belongs, or NULL if it is not needed. */
static PetscErrorCode FindDestination(Reader *r, const char *const attributes[], FMMNumbers **numbers)
{
  FMMVTKPiece *piece   = &r->piece.data;
  const int    section = r->piece.section;
  const char  *name    = Attribute(attributes, "Name", "");
  double       width;

  PetscFunctionBegin;
  *numbers = NULL;
  PetscCall(GetCount(r, attributes, "NumberOfComponents", &width));
  if (section == CELL_DATA) {
    if (width <= 1 && Find(Attribute(attributes, "type", ""), "String Bit") < 0)
      *numbers = FMMVTKPieceFindCellData(piece, strlen(name), name);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (section == POINTS) {
    FMMScanCheck(r->scan, width == 3 || !r->piece.npoints, "the points have %.15g components, and must have 3", width);
    *numbers = &piece->points;
  } else {
    FMMNumbers *const arrays[] = {
      &piece->cells[section].entries, &piece->cells[section].ends, &piece->types,      &piece->streams.entries,
      &piece->streams.ends,           &piece->faces.entries,       &piece->faces.ends, &piece->polyhedra.entries,
      &piece->polyhedra.ends};
    int choice;

    PetscCall(Choose(
      r, attributes, "Name", "",
      "connectivity offsets types faces faceoffsets face_connectivity face_offsets polyhedron_to_faces polyhedron_offsets",
      &choice));
    *numbers = arrays[choice];
  }
  FMMScanCheck(r->scan, !(*numbers)->n, "the piece has this array twice");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginArray(Reader *r, const char *const attributes[])
{
  int choice;

  PetscFunctionBegin;
  PetscCall(FindDestination(r, attributes, &r->array.numbers));
  if (!r->array.numbers) {
    r->skipped = r->depth;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  r->array.place      = r->scan->at;
  r->array.text.n     = 0;
  r->array.numbers->n = 0;
  PetscCall(
    Choose(r, attributes, "type", "", "Int8 UInt8 Int16 UInt16 Int32 UInt32 Int64 UInt64 Float32 Float64", &choice));
  r->array.type = (FMMNumberType)choice;
  PetscCall(Choose(r, attributes, "format", "ascii", "ascii binary appended", &choice));
  r->array.format = (Format)choice;
  PetscCall(GetCount(r, attributes, "offset", &r->array.offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndArray(Reader *r)
{
  FMMVTKSource source = r->appended;
  FMMScanner   words;
  double       value;

  PetscFunctionBegin;
  r->scan->at = r->array.place;
  FMMArrayPush(&r->array.text, 0);
  words = (FMMScanner){.data = r->array.text.at, .size = r->array.text.n - 1};
  if (r->array.format == APPENDED) {
    FMMScanCheck(r->scan, r->array.offset < source.size,
                 "this array starts past the end of the appended data: the file is truncated or damaged");
    source.data += (size_t)r->array.offset;
    source.size -= (size_t)r->array.offset;
  } else if (r->array.format == BINARY && FMMScanMore(&words)) {
    source = (FMMVTKSource){words.data, words.size, .base64 = PETSC_TRUE};
  } else {
    while (FMMScanAcceptNumber(&words, &value)) FMMArrayPush(r->array.numbers, value);
    const int length = (int)FMMScanWordLength(&words);

    FMMScanCheck(r->scan, !length, "entry %" PetscInt_FMT " of this array is \"%.*s\", which is not a number",
                 r->array.numbers->n, PetscMin(length, 40), &words.data[words.at]);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FMMVTKDecode(r->scan, &r->storage, source, r->array.type, r->array.numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginElement(Reader *r, const char name[], const char *const attributes[])
{
  PetscFunctionBegin;
  if (r->depth == FILE_DEPTH) {
    PetscCall(BeginFile(r, name, attributes));
  } else if (r->depth > ARRAY_DEPTH || Find(name, "FieldData PointData AppendedData") >= 0) {
    r->skipped = r->depth;
  } else if (r->depth == PIECE_DEPTH && !strcmp(name, "Piece")) {
    PetscCall(BeginPiece(r, attributes));
  } else if (r->depth == SECTION_DEPTH && Find(name, SECTION_NAMES) >= 0) {
    r->piece.section = Find(name, SECTION_NAMES);
  } else if (r->depth == ARRAY_DEPTH && Find(name, "DataArray Array") >= 0) {
    PetscCall(BeginArray(r, attributes));
  } else {
    FMMScanCheck(r->scan, r->depth == DATASET_DEPTH && Find(name, "UnstructuredGrid PolyData") >= 0,
                 "the element %.40s is not understood here, and may hold geometry", name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepText(Reader *r, const char text[], int length)
{
  PetscFunctionBegin;
  for (int i = 0; i < length; i++) FMMArrayPush(&r->array.text, text[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Expat's handlers. They may be called again after one has failed. */
static void Conclude(Reader *r, PetscErrorCode status)
{
  r->status = status;
  if (status) (void)XML_StopParser(r->parser, XML_FALSE);
}

static void MoveToParser(Reader *r)
{
  r->scan->at = PetscMin(r->start + (size_t)PetscMax(XML_GetCurrentByteIndex(r->parser), 0), r->scan->size);
}

static void OnStart(void *reader, const char name[], const char *attributes[])
{
  Reader *r = reader;

  r->depth++;
  if (r->status || r->skipped) return;
  MoveToParser(r);
  Conclude(r, BeginElement(r, name, attributes));
}

static void OnEnd(void *reader, PETSC_UNUSED const char name[])
{
  Reader   *r     = reader;
  const int depth = r->depth--;

  if (r->status) return;
  if (r->skipped == depth) r->skipped = 0;
  else if (!r->skipped && depth == ARRAY_DEPTH) Conclude(r, EndArray(r));
  else if (!r->skipped && depth == PIECE_DEPTH) Conclude(r, EndPiece(r));
}

static void OnText(void *reader, const char text[], int length)
{
  Reader *r = reader;

  if (!r->status && !r->skipped && r->depth == ARRAY_DEPTH) Conclude(r, KeepText(r, text, length));
}

/* An entity could stand for any amount of text, or for another file. */
static void OnDoctype(void *reader, PETSC_UNUSED const char name[], PETSC_UNUSED const char system[],
                      PETSC_UNUSED const char public[], int has_declarations)
{
  Reader *r = reader;

  MoveToParser(r);
  if (!r->status && has_declarations)
    Conclude(r, FMMScanFail(r->scan, "a document type with declarations is not supported"));
}

/* Appended data starts after an underscore. Returns where the markup before it ends, or the end of the file. */
static size_t FindAppended(Reader *r)
{
  const FMMScanner *scan = r->scan;
  const char       *tag  = strstr(&scan->data[r->start], "<AppendedData");
  const char       *end  = tag ? strchr(tag, '>') : NULL;
  const char       *raw, *mark;

  if (!end) return scan->size;
  mark = end + 1 + strspn(end + 1, " \t\r\n");
  if (*mark++ != '_') return scan->size;
  raw         = strstr(tag, "raw");
  r->appended = (FMMVTKSource){mark, scan->size - (mark - scan->data), .base64 = (PetscBool)(!raw || raw > end)};
  return tag - scan->data;
}

static PetscErrorCode Feed(Reader *r, const char text[], size_t length, PetscBool last)
{
  PetscFunctionBegin;
  if (XML_Parse(r->parser, text, (int)length, last) == XML_STATUS_OK) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(r->status);
  MoveToParser(r);
  PetscCall(FMMScanFail(r->scan, "the XML is %s: %s", last ? "truncated" : "damaged",
                        XML_ErrorString(XML_GetErrorCode(r->parser))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDocument(Reader *r)
{
  const size_t most = 1 << 20; /* that Expat copies at a time */
  FMMScanner  *scan = r->scan;
  size_t       end;

  PetscFunctionBegin;
  PetscCheck(r->parser, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory");
  XML_SetUserData(r->parser, r);
  XML_SetElementHandler(r->parser, OnStart, OnEnd);
  XML_SetCharacterDataHandler(r->parser, OnText);
  XML_SetStartDoctypeDeclHandler(r->parser, OnDoctype);
  if (!strstr(&scan->data[scan->at], "<AppendedData")) PetscCall(FMMScanDecode(scan));
  (void)FMMScanFindWord(scan);
  r->start = scan->at;
  end      = FindAppended(r);
  for (size_t at = r->start; at < end; at += most)
    PetscCall(Feed(r, &scan->data[at], PetscMin(most, end - at), PETSC_FALSE));
  PetscCall(Feed(r, "</VTKFile>", r->appended.data ? strlen("</VTKFile>") : 0, PETSC_TRUE));
  PetscCall(FMMElementsToFaces(&r->elements, r->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadVTKXML(FMMScanner *scan, FMMPlainMesh *mesh)
{
  /* Only ASCII has a meaning here, and in this encoding no byte is an error, whatever the file declares. */
  Reader         reader = {.scan = scan, .mesh = mesh, .parser = XML_ParserCreate("ISO-8859-1")};
  PetscErrorCode status;

  PetscFunctionBegin;
  status = ReadDocument(&reader);
  XML_ParserFree(reader.parser);
  PetscCall(PetscFree(reader.array.text.at));
  PetscCall(FMMVTKPieceReset(&reader.piece.data));
  PetscCall(FMMElementsReset(&reader.elements));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
