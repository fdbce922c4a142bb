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

typedef struct {
  PetscInt  count, nproperties;
  PetscBool vertex, face;
  int       roles; /* a bit for each that its properties have */
  Property  properties[MAX_PROPERTIES];
} Element;

typedef struct {
  PetscInt nelements, nvertices;
  Element  elements[MAX_ELEMENTS];
} Header;

static PetscErrorCode ReadType(FMMScanner *scan, FMMNumberType *type)
{
  static const char *const names[][2] = {
    [FMM_INT8] = {"char", "int8"},       [FMM_UINT8] = {"uchar", "uint8"},     [FMM_INT16] = {"short", "int16"},
    [FMM_UINT16] = {"ushort", "uint16"}, [FMM_INT32] = {"int", "int32"},       [FMM_UINT32] = {"uint", "uint32"},
    [FMM_UINT64] = {"int64", "uint64"},  [FMM_FLOAT32] = {"float", "float32"}, [FMM_FLOAT64] = {"double", "float64"},
  };

  PetscFunctionBegin;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(names); t++) {
    *type = (FMMNumberType)t;
    if (FMMScanAccept(scan, names[t][0]) || FMMScanAccept(scan, names[t][1])) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FMMScanUnexpected(scan, "a type of number"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadProperty(FMMScanner *scan, Element *element)
{
  static const char *const axes[] = {"x", "y", "z"};
  Property                 p      = {.list = FMMScanAccept(scan, "list"), .role = ROLE_NONE};

  PetscFunctionBegin;
  FMMScanCheck(scan, element->nproperties < MAX_PROPERTIES, "an element has more than %d properties", MAX_PROPERTIES);
  if (p.list) PetscCall(ReadType(scan, &p.count_type));
  PetscCall(ReadType(scan, &p.type));
  for (int d = 0; d < 3 && element->vertex && !p.list; d++) {
    if (FMMScanAccept(scan, axes[d])) p.role = (Role)d;
  }
  if (element->face && p.list && (FMMScanAccept(scan, "vertex_indices") || FMMScanAccept(scan, "vertex_index")))
    p.role = ROLE_CORNERS;
  element->roles |= 1 << p.role;
  element->properties[element->nproperties++] = p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadElementHeader(FMMScanner *scan, Header *header)
{
  Element *element = &header->elements[header->nelements];

  PetscFunctionBegin;
  FMMScanCheck(scan, header->nelements++ < MAX_ELEMENTS, "the header has more than %d elements", MAX_ELEMENTS);
  element->vertex = FMMScanAccept(scan, "vertex");
  element->face   = (PetscBool)(!element->vertex && FMMScanAccept(scan, "face"));
  if (!element->vertex && !element->face) FMMScanSkipWord(scan);
  PetscCall(FMMScanCount(scan, FMM_INT32, element->vertex ? 3 : 1,
                         element->vertex ? "vertices"
                         : element->face ? "faces"
                                         : "items",
                         &element->count));
  if (element->vertex) header->nvertices = element->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadHeader(FMMScanner *scan, Header *header)
{
  PetscBool binary = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FMMScanExpect(scan, "ply"));
  scan->by_line = PETSC_TRUE;
  for (FMMScanSkipLine(scan); !FMMScanFindWord(scan) || !FMMScanAccept(scan, "end_header"); FMMScanSkipLine(scan)) {
    if (FMMScanAccept(scan, "format")) {
      scan->big_endian = FMMScanAccept(scan, "binary_big_endian");
      binary           = (PetscBool)(scan->big_endian || FMMScanAccept(scan, "binary_little_endian"));
      if (!binary) PetscCall(FMMScanExpect(scan, "ascii"));
    } else if (FMMScanAccept(scan, "element")) PetscCall(ReadElementHeader(scan, header));
    else if (header->nelements && FMMScanAccept(scan, "property"))
      PetscCall(ReadProperty(scan, &header->elements[header->nelements - 1]));
    else if (!FMMScanMore(scan)) PetscCall(FMMScanUnexpected(scan, "end_header"));
  }
  for (const Element *e = header->elements; e < header->elements + header->nelements; e++) {
    FMMScanCheck(scan, !e->vertex || (e->roles & 7) == 7, "the vertices lack one of the properties x, y and z");
    FMMScanCheck(scan, !e->face || !e->count || e->roles & 1 << ROLE_CORNERS,
                 "the faces lack the property vertex_indices");
  }
  FMMScanSkipLine(scan);
  scan->binary = binary;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadItem(FMMScanner *scan, const Element *element, PetscInt nvertices, FMMMesh *mesh)
{
  double x[3] = {0};

  PetscFunctionBegin;
  if (!scan->binary) (void)FMMScanFindWord(scan);
  for (const Property *p = element->properties; p < element->properties + element->nproperties; p++) {
    PetscInt count = 1;

    if (p->list) PetscCall(FMMScanCount(scan, p->count_type, 1, "list entries", &count));
    if (p->role == ROLE_CORNERS) PetscCall(FMMScanPolygon(scan, p->type, count, 0, nvertices, mesh));
    else if (p->role == ROLE_NONE) PetscCall(FMMScanSkipNumbers(scan, p->type, count));
    else PetscCall(FMMScanReal(scan, p->type, &x[p->role]));
  }
  if (element->vertex) PetscCall(FMMScanAddVertex(scan, x, mesh));
  if (!scan->binary && FMMScanMore(scan))
    PetscCall(FMMScanUnexpected(scan, "the end of the line, after the properties in the header"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadPLY(FMMScanner *scan, FMMMesh *mesh)
{
  Header header = {0};

  PetscFunctionBegin;
  PetscCall(ReadHeader(scan, &header));
  for (const Element *e = header.elements; e < header.elements + header.nelements; e++) {
    for (PetscInt i = 0; i < e->count && e->nproperties; i++) PetscCall(ReadItem(scan, e, header.nvertices, mesh));
  }
  /* Some binary writers add a line ending. */
  if (FMMScanFindWord(scan)) PetscCall(FMMScanUnexpected(scan, "the end, after the items that the header claims"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
