/*
  Gmsh's formats 2 and 4.1, as text or binary. DMPlex reads them too, but it allocates what a header claims, and
  takes only the elements of the highest dimension. scan->tags holds the nodes' tags, and scan->places their vertices.
*/
#include "io/mesh/read.h"

typedef struct {
  FMMScanner   *scan;
  FMMMesh      *mesh;
  PetscBool     binary, version4;
  FMMNumberType size_type;                          /* of counts and tags */
  PetscInt      type, nodes[FMM_MAX_ELEMENT_NODES]; /* of the latest element */
} Reader;

static PetscErrorCode ReadFormat(Reader *r)
{
  FMMScanner *scan = r->scan;
  double      version, one;
  PetscInt    binary, size;

  PetscFunctionBegin;
  PetscCall(FMMScanReal(scan, FMM_FLOAT64, &version));
  PetscCall(FMMScanInt(scan, FMM_INT32, &binary));
  PetscCall(FMMScanInt(scan, FMM_INT32, &size));
  FMMScanCheck(scan, (version >= 2 && version < 3) || version == 4.1,
               "Gmsh format %g is not supported: save as 4.1 or 2.2", version);
  r->version4  = (PetscBool)(version > 4);
  r->binary    = (PetscBool) !!binary;
  r->size_type = r->version4 && size == 8 ? FMM_UINT64 : FMM_UINT32;
  if (binary) {
    FMMScanCheck(scan, size == 8 || (size == 4 && r->version4), "a data size of %" PetscInt_FMT " is not supported",
                 size);
    FMMScanSkipLine(scan);
    scan->binary = PETSC_TRUE;
    PetscCall(FMMScanReal(scan, FMM_UINT32, &one));
    FMMScanCheck(scan, one == 1 || one == 1 << 24, "the mark of the byte order is damaged");
    scan->big_endian = (PetscBool)(one != 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads how many items and blocks a section has, and moves to its data. Version 2 has no blocks in its header. */
static PetscErrorCode BeginSection(Reader *r, const char items[], PetscInt *nblocks, PetscInt *n)
{
  FMMScanner *scan = r->scan;

  PetscFunctionBegin;
  *nblocks = 1;
  if (!r->version4) PetscCall(FMMScanCount(scan, FMM_INT32, 8, items, n));
  if (r->binary) FMMScanSkipLine(scan);
  scan->binary = r->binary;
  if (r->version4) {
    PetscCall(FMMScanCount(scan, r->size_type, 8, "blocks", nblocks));
    PetscCall(FMMScanCount(scan, r->size_type, 4, items, n));
    PetscCall(FMMScanSkipNumbers(scan, r->size_type, 2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The header of a block in version 4: dimension, entity, kind, count. */
static PetscErrorCode BeginBlock(Reader *r, const char items[], PetscInt *dim, PetscInt *kind, PetscInt *n)
{
  PetscFunctionBegin;
  PetscCall(FMMScanInt(r->scan, FMM_INT32, dim));
  PetscCall(FMMScanSkipNumbers(r->scan, FMM_INT32, 1));
  PetscCall(FMMScanInt(r->scan, FMM_INT32, kind));
  PetscCall(FMMScanCount(r->scan, r->size_type, 4, items, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTag(Reader *r, PetscInt vertex)
{
  PetscInt tag;

  PetscFunctionBegin;
  PetscCall(FMMScanInt(r->scan, r->size_type, &tag));
  FMMArrayPush(&r->scan->tags, tag);
  FMMArrayPush(&r->scan->places, vertex);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadNodes(Reader *r)
{
  FMMScanner    *scan  = r->scan;
  const PetscInt first = r->mesh->nvertices;
  PetscInt       nblocks, total;

  PetscFunctionBegin;
  PetscCall(BeginSection(r, "nodes", &nblocks, &total));
  for (PetscInt b = 0; b < nblocks; b++) {
    PetscInt dim = 0, parametric = 0, n = total;

    if (r->version4) PetscCall(BeginBlock(r, "nodes", &dim, &parametric, &n));
    for (PetscInt i = 0; i < n && r->version4; i++) PetscCall(ReadTag(r, r->mesh->nvertices + i));
    for (PetscInt i = 0; i < n; i++) {
      if (!r->version4) PetscCall(ReadTag(r, r->mesh->nvertices));
      PetscCall(FMMScanVertex(scan, FMM_FLOAT64, r->mesh));
      PetscCall(FMMScanSkipNumbers(scan, FMM_FLOAT64, parametric ? dim : 0));
    }
  }
  FMMScanCheck(scan, r->mesh->nvertices - first == total,
               "the header claims %" PetscInt_FMT " nodes, but there are %" PetscInt_FMT, total,
               r->mesh->nvertices - first);
  PetscCall(PetscSortIntWithArray(scan->tags.n, scan->tags.at, scan->places.at));
  for (PetscInt i = 1; i < scan->tags.n; i++)
    FMMScanCheck(scan, scan->tags.at[i] != scan->tags.at[i - 1], "two nodes have the number %" PetscInt_FMT,
                 scan->tags.at[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 2 repeats an element for each of its physical groups. Two copies of a volume would hide all its sides. */
static PetscErrorCode ReadElementNodes(Reader *r, PetscInt type)
{
  FMMScanner *scan     = r->scan;
  PetscBool   repeated = (PetscBool)(type == r->type);
  PetscInt    tag, place;

  PetscFunctionBegin;
  FMMScanCheck(scan, FMMGmshElementSize(type), "Gmsh element type %" PetscInt_FMT " is not supported", type);
  for (PetscInt k = 0; k < FMMGmshElementSize(type); k++) {
    PetscCall(FMMScanInt(scan, r->size_type, &tag));
    PetscCall(PetscFindInt(tag, scan->tags.n, scan->tags.at, &place));
    FMMScanCheck(scan, place >= 0, "an element names node %" PetscInt_FMT ", which the file does not have", tag);
    if (r->nodes[k] != scan->places.at[place]) repeated = PETSC_FALSE;
    r->nodes[k] = scan->places.at[place];
  }
  r->type = type;
  if (!repeated) PetscCall(FMMGmshAddElement(r->mesh, type, r->nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block of elements of one type; in version 2 as text, one element. */
static PetscErrorCode ReadElementBlock(Reader *r, PetscInt *n)
{
  FMMScanner *scan = r->scan;
  PetscInt    dim, type, labels = 0;

  PetscFunctionBegin;
  *n = 1;
  if (r->version4) PetscCall(BeginBlock(r, "elements", &dim, &type, n));
  else {
    if (!r->binary) PetscCall(FMMScanSkipNumbers(scan, FMM_INT32, 1));
    PetscCall(FMMScanInt(scan, FMM_INT32, &type));
    if (r->binary) PetscCall(FMMScanCount(scan, FMM_INT32, 8, "elements", n));
    PetscCall(FMMScanCount(scan, FMM_INT32, 2, "tags", &labels));
  }
  for (PetscInt i = 0; i < *n; i++) {
    PetscCall(FMMScanSkipNumbers(scan, r->size_type, labels + (r->version4 || r->binary)));
    PetscCall(ReadElementNodes(r, type));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadElements(Reader *r)
{
  PetscInt   nblocks, total, n;
  PetscInt64 done = 0;

  PetscFunctionBegin;
  PetscCall(BeginSection(r, "elements", &nblocks, &total));
  for (PetscInt b = 0; r->version4 ? b < nblocks : done < total; b++, done += n) PetscCall(ReadElementBlock(r, &n));
  FMMScanCheck(r->scan, done == total, "the header claims %" PetscInt_FMT " elements, but there are %" PetscInt64_FMT,
               total, done);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The section may be binary, so its end is sought byte by byte. */
static PetscErrorCode SkipSection(FMMScanner *scan)
{
  PetscFunctionBegin;
  if (scan->data[scan->at] != '$') PetscCall(FMMScanUnexpected(scan, "a section, such as $Nodes"));
  while (scan->at < scan->size && strncasecmp(&scan->data[scan->at], "$End", 4) != 0) scan->at++;
  if (scan->at == scan->size) PetscCall(FMMScanUnexpected(scan, "the end of a section"));
  FMMScanSkipWord(scan);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadGmsh(FMMScanner *scan, FMMMesh *mesh)
{
  static const struct {
    const char *begin, *end;
    PetscErrorCode (*read)(Reader *);
  } sections[]  = {{"$MeshFormat", "$EndMeshFormat", ReadFormat},
                   {"$Nodes", "$EndNodes", ReadNodes},
                   {"$Elements", "$EndElements", ReadElements}};
  Reader reader = {.scan = scan, .mesh = mesh, .size_type = FMM_UINT32};

  PetscFunctionBegin;
  while (FMMScanMore(scan)) {
    size_t s = 0;

    while (s < PETSC_STATIC_ARRAY_LENGTH(sections) && !FMMScanAccept(scan, sections[s].begin)) s++;
    if (s == PETSC_STATIC_ARRAY_LENGTH(sections)) PetscCall(SkipSection(scan));
    else {
      PetscCall(sections[s].read(&reader));
      PetscCall(FMMScanExpect(scan, sections[s].end));
      scan->binary = PETSC_FALSE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
