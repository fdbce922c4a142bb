/* Stanford PLY, as text or binary of either byte order. */
#include "io/mesh/read.h"

#define MAX_ELEMENTS   16
#define MAX_PROPERTIES 64

typedef enum {
  ROLE_X,
  ROLE_Y,
  ROLE_Z,
  ROLE_CORNERS,
  ROLE_NONE
} Role;

typedef struct {
  FMMNumberType type, count_type;
  PetscBool     list;
  Role          role;
} Property;

/* All but the last are in the order of KIND_NAMES. */
typedef enum {
  KIND_VERTEX,
  KIND_FACE,
  KIND_STRIPS,
  KIND_EDGE,
  KIND_OTHER
} Kind;
#define KIND_NAMES "vertex face tristrips edge"

typedef struct {
  Kind     kind;
  PetscInt count, nproperties;
  int      roles; /* a bit for each that its properties have */
  Property properties[MAX_PROPERTIES];
} Element;

typedef struct {
  PetscInt   nelements, nvertices;
  Element    elements[MAX_ELEMENTS];
  FMMIndices strip;
} Header;

/* Both lists are in the order of FMMNumberType. */
static PetscErrorCode ReadType(FMMScanner *scan, FMMNumberType *type)
{
  int place = FMMScanChoose(scan, "char uchar short ushort int uint int64 uint64 float double");

  PetscFunctionBegin;
  if (place < 0) place = FMMScanChoose(scan, "int8 uint8 int16 uint16 int32 uint32 int64 uint64 float32 float64");
  if (place < 0) PetscCall(FMMScanUnexpected(scan, "a type of number"));
  *type = (FMMNumberType)place;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadProperty(FMMScanner *scan, Element *element)
{
  Property p = {.list = FMMScanAccept(scan, "list"), .role = ROLE_NONE};

  PetscFunctionBegin;
  FMMScanCheck(scan, element->nproperties < MAX_PROPERTIES, "an element has more than %d properties", MAX_PROPERTIES);
  if (p.list) PetscCall(ReadType(scan, &p.count_type));
  PetscCall(ReadType(scan, &p.type));
  if (element->kind == KIND_VERTEX && !p.list) {
    const int axis = FMMScanChoose(scan, "x y z");

    if (axis >= 0) p.role = (Role)axis;
  } else if (element->kind != KIND_VERTEX && element->kind != KIND_EDGE && p.list &&
             FMMScanChoose(scan, "vertex_indices vertex_index") >= 0) {
    FMMScanCheck(scan, element->kind != KIND_OTHER || !element->count,
                 "vertex_indices belongs to an element that is neither face nor tristrips, and is not understood");
    p.role = ROLE_CORNERS;
  }
  FMMScanCheck(scan, p.role == ROLE_NONE || !(element->roles & 1 << p.role), "an element has this property twice");
  element->roles |= 1 << p.role;
  element->properties[element->nproperties++] = p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadElementHeader(FMMScanner *scan, Header *header)
{
  static const char *const items[] = {"vertices", "faces", "strips", "edges", "items"};
  Element                 *element = &header->elements[header->nelements];
  const int                kind    = FMMScanChoose(scan, KIND_NAMES);

  PetscFunctionBegin;
  FMMScanCheck(scan, header->nelements < MAX_ELEMENTS, "the header has more than %d elements", MAX_ELEMENTS);
  header->nelements++;
  element->kind = kind < 0 ? KIND_OTHER : (Kind)kind;
  if (kind < 0) FMMScanSkipWord(scan);
  PetscCall(FMMScanCount(scan, FMM_INT32, kind == KIND_VERTEX ? 3 : 1, items[element->kind], &element->count));
  if (kind == KIND_VERTEX) {
    FMMScanCheck(scan, !header->nvertices, "the header has a second element of vertices");
    header->nvertices = element->count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRoles(FMMScanner *scan, const Element *element)
{
  const int axes = 1 << ROLE_X | 1 << ROLE_Y | 1 << ROLE_Z;

  PetscFunctionBegin;
  if (element->kind == KIND_VERTEX) {
    FMMScanCheck(scan, (element->roles & axes) == axes, "the vertices lack one of the properties x, y and z");
  } else if ((element->kind == KIND_FACE || element->kind == KIND_STRIPS) && element->count) {
    FMMScanCheck(scan, element->roles & 1 << ROLE_CORNERS, "the faces lack the property vertex_indices");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some writers leave a line of free text in the header. It is passed over unless it is shaped like a declaration. */
static PetscErrorCode CheckRemark(FMMScanner peek)
{
  FMMScanner start = peek;

  PetscFunctionBegin;
  if (!FMMScanMore(&peek)) PetscCall(FMMScanUnexpected(&peek, "end_header"));
  if (FMMScanChoose(&peek, "comment obj_info") >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  FMMScanSkipWord(&peek);
  if (FMMScanChoose(&peek, KIND_NAMES " list char uchar short ushort int uint float double") >= 0) {
    PetscCall(FMMScanUnexpected(&start, "element, property or comment"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadHeader(FMMScanner *scan, Header *header)
{
  PetscBool binary = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FMMScanExpect(scan, "ply"));
  scan->by_line = PETSC_TRUE;
  FMMScanSkipLine(scan);
  while (!FMMScanFindWord(scan) || !FMMScanAccept(scan, "end_header")) {
    if (FMMScanAccept(scan, "format")) {
      scan->big_endian = FMMScanAccept(scan, "binary_big_endian");
      binary           = (PetscBool)(scan->big_endian || FMMScanAccept(scan, "binary_little_endian"));
      if (!binary) PetscCall(FMMScanExpect(scan, "ascii"));
      if (!binary) PetscCall(FMMScanDecode(scan));
    } else if (FMMScanAccept(scan, "element")) {
      PetscCall(ReadElementHeader(scan, header));
    } else if (header->nelements && FMMScanAccept(scan, "property")) {
      PetscCall(ReadProperty(scan, &header->elements[header->nelements - 1]));
    } else {
      PetscCall(CheckRemark(*scan));
    }
    FMMScanSkipLine(scan);
  }
  for (PetscInt e = 0; e < header->nelements; e++) PetscCall(CheckRoles(scan, &header->elements[e]));
  /* In a file whose lines end in CR alone, a LF after the header is the first byte of the data. */
  if (binary && scan->data[scan->at] == '\r' && !memchr(scan->data, '\n', scan->at)) scan->at++;
  else FMMScanSkipLine(scan);
  scan->binary = binary;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A list of strips, each but the last followed by -1. */
static PetscErrorCode ReadStrips(FMMScanner *scan, FMMNumberType type, PetscInt count, Header *header,
                                 FMMPlainMesh *mesh)
{
  FMMIndices *strip = &header->strip;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    PetscInt vertex;

    PetscCall(FMMScanInt(scan, type, &vertex));
    if (vertex != -1) FMMArrayPush(strip, vertex);
    if (vertex != -1 && k + 1 < count) continue;
    PetscCall(FMMScanAddStrip(scan, strip->n, strip->at, header->nvertices, mesh));
    strip->n = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadItem(FMMScanner *scan, const Element *element, Header *header, FMMPlainMesh *mesh)
{
  double x[3] = {0};

  PetscFunctionBegin;
  if (!scan->binary) (void)FMMScanFindWord(scan);
  for (const Property *p = element->properties; p < element->properties + element->nproperties; p++) {
    PetscInt count = 1;

    if (p->list) PetscCall(FMMScanCount(scan, p->count_type, 1, "list entries", &count));
    if (p->role == ROLE_NONE) PetscCall(FMMScanSkipNumbers(scan, p->type, count));
    else if (p->role != ROLE_CORNERS) PetscCall(FMMScanReal(scan, p->type, &x[p->role]));
    else if (element->kind == KIND_STRIPS) PetscCall(ReadStrips(scan, p->type, count, header, mesh));
    else PetscCall(FMMScanPolygon(scan, p->type, count, 0, header->nvertices, mesh));
  }
  if (element->kind == KIND_VERTEX) PetscCall(FMMScanAddVertex(scan, x, mesh));
  if (!scan->binary && FMMScanMore(scan)) {
    PetscCall(FMMScanUnexpected(scan, "the end of the line, after the properties in the header"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFile(FMMScanner *scan, Header *header, FMMPlainMesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(ReadHeader(scan, header));
  for (const Element *e = header->elements; e < header->elements + header->nelements; e++) {
    if (!e->nproperties) continue;
    for (PetscInt i = 0; i < e->count; i++) PetscCall(ReadItem(scan, e, header, mesh));
  }
  /* Some binary writers add a line ending, or zeros. */
  PetscCall(FMMScanDecode(scan));
  if (FMMScanFindWord(scan)) PetscCall(FMMScanUnexpected(scan, "the end, after the items that the header claims"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadPLY(FMMScanner *scan, FMMPlainMesh *mesh)
{
  Header         header = {0};
  PetscErrorCode status;

  PetscFunctionBegin;
  status = ReadFile(scan, &header, mesh);
  PetscCall(PetscFree(header.strip.at));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
