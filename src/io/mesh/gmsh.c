/*
  Gmsh's formats 2, 4.0 and 4.1, as text or binary. DMPlex reads some of them too, but it allocates what a header
  claims, and takes only the elements of the highest dimension.
*/
#include <strings.h>
#include "io/mesh/element.h"
#include "io/mesh/read.h"

/* In place of the part of an entity that only divides two partitions. */
#define INTERFACE (-2)

typedef struct {
  FMMScanner   *scan;
  FMMPlainMesh *mesh;
  int           version; /* 20, 40 or 41 */
  PetscBool     binary;
  FMMNumberType count_type, tag_type;
  FMMIndices    tags, vertices; /* of the nodes, sorted by tag */
  PetscHMapIJ   parts;          /* of the entities of version 4, by dimension and tag */
  FMMElements   elements;
  size_t        unknown; /* where the first section starts that the format does not define, plus 1 */
} Reader;

/* The head of a block of nodes or elements. Version 2 has only blocks of binary elements. */
typedef struct {
  PetscInt dim, entity, n;
  PetscInt kind;   /* whether nodes have parameters; the type of elements */
  PetscInt labels; /* of each element in version 2, where the first is its physical group */
} Block;

static PetscErrorCode ReadFormat(Reader *r)
{
  FMMScanner *scan = r->scan;
  double      version, one;
  PetscInt    binary, size;

  PetscFunctionBegin;
  PetscCall(FMMScanReal(scan, FMM_FLOAT64, &version));
  FMMScanCheck(scan, (version >= 2 && version < 3) || version == 4 || version == 4.1,
               "Gmsh format %.15g is not supported: save as 4.1 or 2.2", version);
  PetscCall(FMMScanInt(scan, FMM_INT32, &binary));
  PetscCall(FMMScanInt(scan, FMM_INT32, &size));
  r->version    = version < 3 ? 20 : (int)lround(10 * version);
  r->binary     = (PetscBool)(binary != 0);
  r->count_type = r->version >= 40 && size == 8 ? FMM_UINT64 : FMM_UINT32;
  r->tag_type   = r->version == 41 ? r->count_type : FMM_INT32;
  if (!binary) {
    PetscCall(FMMScanDecode(scan));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  FMMScanCheck(scan, size == 8 || (size == 4 && r->version == 41), "a data size of %" PetscInt_FMT " is not supported",
               size);
  FMMScanSkipLine(scan);
  scan->binary     = PETSC_TRUE;
  scan->big_endian = PETSC_FALSE;
  PetscCall(FMMScanReal(scan, FMM_UINT32, &one));
  FMMScanCheck(scan, one == 1 || one == 1 << 24, "the mark of the byte order is damaged");
  scan->big_endian = (PetscBool)(one != 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Binary data starts on the next line. */
static void BeginData(Reader *r)
{
  if (r->binary) FMMScanSkipLine(r->scan);
  r->scan->binary = r->binary;
}

/* These are text in a binary file too. */
static PetscErrorCode ReadPhysicalNames(Reader *r)
{
  FMMScanner *scan   = r->scan;
  FMMGroups  *groups = &r->mesh->groups;

  PetscFunctionBegin;
  PetscCall(FMMScanSkipNumbers(scan, FMM_INT32, 1));
  while (FMMScanMore(scan) && scan->data[scan->at] != '$') {
    FMMScanner peek;
    char       name[FMM_GROUP_NAME_LENGTH];
    PetscInt   dim = 2; /* version 2.0 gives none */
    PetscInt   number, group;
    double     second;

    PetscCall(FMMScanInt(scan, FMM_INT32, &number));
    peek         = *scan;
    peek.by_line = PETSC_TRUE;
    if (FMMScanAcceptNumber(&peek, &second)) {
      dim = number;
      PetscCall(FMMScanInt(scan, FMM_INT32, &number));
    }
    FMMScanName(scan, scan->size, name);
    if ((dim != 2 && dim != 3) || !*name) continue;
    PetscCall(FMMGroupsAddNumbered(groups, dim, PetscAbsInt(number), &group));
    PetscCall(PetscStrncpy(groups->list.at[group].name, name, sizeof(name)));
    groups->list.at[group].named = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Reads the number of a physical group, and adds that to a part. A minus sign turns the elements over; 0 is no group.
*/
static PetscErrorCode ReadPhysical(Reader *r, PetscInt dim, PetscInt *part)
{
  PetscInt number, group;

  PetscFunctionBegin;
  PetscCall(FMMScanInt(r->scan, FMM_INT32, &number));
  if (!number || dim < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMGroupsAddNumbered(&r->mesh->groups, dim, PetscAbsInt(number), &group));
  PetscCall(FMMPartAddGroup(&r->mesh->groups, group, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A count, and that many items of `width` integers. */
static PetscErrorCode SkipList(Reader *r, const char items[], int width)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(FMMScanCount(r->scan, r->count_type, 2, items, &n));
  PetscCall(FMMScanSkipNumbers(r->scan, FMM_INT32, (PetscInt64)width * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadEntity(Reader *r, PetscInt dim, PetscBool partitioned)
{
  FMMScanner *scan       = r->scan;
  PetscInt    parent_dim = dim;
  PetscInt    part       = 0;
  PetscInt    tag, nphysicals;

  PetscFunctionBegin;
  PetscCall(FMMScanInt(scan, FMM_INT32, &tag));
  if (partitioned) {
    PetscCall(FMMScanInt(scan, FMM_INT32, &parent_dim));
    PetscCall(FMMScanSkipNumbers(scan, FMM_INT32, 1));
    PetscCall(SkipList(r, "partitions", 1));
  }
  /* Its bounding box, or its place. */
  PetscCall(FMMScanSkipNumbers(scan, FMM_FLOAT64, dim || r->version == 40 ? 6 : 3));
  PetscCall(FMMScanCount(scan, r->count_type, 2, "physical groups", &nphysicals));
  for (PetscInt p = 0; p < nphysicals; p++) PetscCall(ReadPhysical(r, parent_dim == dim ? dim : 0, &part));
  if (dim) PetscCall(SkipList(r, "bounding entities", 1));
  PetscCall(PetscHMapIJSet(r->parts, (PetscHashIJKey){dim, tag}, parent_dim > dim ? INTERFACE : part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadEntities(Reader *r, PetscBool partitioned)
{
  PetscInt counts[4];

  PetscFunctionBegin;
  BeginData(r);
  if (partitioned) {
    PetscCall(FMMScanSkipNumbers(r->scan, r->version == 40 ? FMM_INT32 : r->count_type, 1));
    PetscCall(SkipList(r, "ghost entities", 2));
  }
  for (int dim = 0; dim < 4; dim++) PetscCall(FMMScanCount(r->scan, r->count_type, 8, "entities", &counts[dim]));
  for (int dim = 0; dim < 4; dim++) {
    for (PetscInt e = 0; e < counts[dim]; e++) PetscCall(ReadEntity(r, dim, partitioned));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads how many items and blocks a section has, and moves to its data. */
static PetscErrorCode BeginSection(Reader *r, const char items[], PetscInt *nblocks, PetscInt *n)
{
  FMMScanner *scan = r->scan;

  PetscFunctionBegin;
  *nblocks = 1;
  if (r->version == 20) PetscCall(FMMScanCount(scan, FMM_INT32, 8, items, n));
  BeginData(r);
  if (r->version == 20) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMScanCount(scan, r->count_type, 8, "blocks", nblocks));
  PetscCall(FMMScanCount(scan, r->count_type, 4, items, n));
  /* The least and the greatest tag. */
  if (r->version == 41) PetscCall(FMMScanSkipNumbers(scan, r->count_type, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginBlock(Reader *r, const char items[], Block *block)
{
  PetscFunctionBegin;
  PetscCall(FMMScanInt(r->scan, FMM_INT32, r->version == 40 ? &block->entity : &block->dim));
  PetscCall(FMMScanInt(r->scan, FMM_INT32, r->version == 40 ? &block->dim : &block->entity));
  PetscCall(FMMScanInt(r->scan, FMM_INT32, &block->kind));
  PetscCall(FMMScanCount(r->scan, r->count_type, 4, items, &block->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTag(Reader *r, PetscInt vertex)
{
  PetscInt tag;

  PetscFunctionBegin;
  PetscCall(FMMScanInt(r->scan, r->tag_type, &tag));
  FMMArrayPush(&r->tags, tag);
  FMMArrayPush(&r->vertices, vertex);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A node's place on its curve or surface. In version 2 each node names that entity, and in 4.1 volumes have them too.
*/
static PetscErrorCode SkipParameters(Reader *r, PetscInt dim)
{
  PetscFunctionBegin;
  if (r->version == 20) {
    PetscCall(FMMScanInt(r->scan, FMM_INT32, &dim));
    PetscCall(FMMScanSkipNumbers(r->scan, FMM_INT32, 1));
  }
  PetscCall(FMMScanSkipNumbers(r->scan, FMM_FLOAT64, dim == 3 && r->version < 41 ? 0 : dim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadNodeBlock(Reader *r, const Block *block)
{
  PetscFunctionBegin;
  if (r->version == 41) {
    for (PetscInt i = 0; i < block->n; i++) PetscCall(ReadTag(r, r->mesh->vertices.n + i));
  }
  for (PetscInt i = 0; i < block->n; i++) {
    if (r->version < 41) PetscCall(ReadTag(r, r->mesh->vertices.n));
    PetscCall(FMMScanVertex(r->scan, FMM_FLOAT64, r->mesh));
    if (block->kind) PetscCall(SkipParameters(r, block->dim));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadNodes(Reader *r, PetscBool parametric)
{
  const PetscInt first = r->tags.n;
  PetscInt       nblocks, total;

  PetscFunctionBegin;
  PetscCall(BeginSection(r, "nodes", &nblocks, &total));
  for (PetscInt b = 0; b < nblocks; b++) {
    Block block = {.kind = parametric, .n = total};

    if (r->version >= 40) PetscCall(BeginBlock(r, "nodes", &block));
    PetscCall(ReadNodeBlock(r, &block));
  }
  FMMScanCheck(r->scan, r->tags.n - first == total,
               "the header claims %" PetscInt_FMT " nodes, but there are %" PetscInt_FMT, total, r->tags.n - first);
  PetscCall(PetscSortIntWithArray(r->tags.n, r->tags.at, r->vertices.at));
  for (PetscInt i = 1; i < r->tags.n; i++) {
    FMMScanCheck(r->scan, r->tags.at[i] != r->tags.at[i - 1], "two nodes have the number %" PetscInt_FMT,
                 r->tags.at[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What follows an element's own tag. */
static PetscErrorCode ReadElement(Reader *r, const Block *block, PetscInt part)
{
  FMMScanner *scan = r->scan;
  PetscInt    nodes[FMM_MAX_ELEMENT_NODES];

  PetscFunctionBegin;
  FMMScanCheck(scan, FMMElementSize(block->kind), "Gmsh element type %" PetscInt_FMT " is not supported", block->kind);
  if (block->labels) PetscCall(ReadPhysical(r, FMMElementDimension(block->kind), &part));
  PetscCall(FMMScanSkipNumbers(scan, FMM_INT32, block->labels - 1));
  for (PetscInt k = 0; k < FMMElementSize(block->kind); k++) {
    PetscInt tag, place;

    PetscCall(FMMScanInt(scan, r->tag_type, &tag));
    PetscCall(PetscFindInt(tag, r->tags.n, r->tags.at, &place));
    FMMScanCheck(scan, place >= 0, "an element names node %" PetscInt_FMT ", which the file does not have", tag);
    nodes[k] = r->vertices.at[place];
  }
  if (part != INTERFACE) PetscCall(FMMElementsAdd(&r->elements, block->kind, part, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block of elements of one type; in version 2 as text, one element, whose tag comes before its type. */
static PetscErrorCode ReadElementBlock(Reader *r, PetscInt64 *done)
{
  FMMScanner     *scan   = r->scan;
  const PetscBool single = (PetscBool)(r->version == 20 && !r->binary);
  Block           block  = {.n = 1};
  PetscInt        part   = 0;

  PetscFunctionBegin;
  if (r->version >= 40) {
    PetscCall(BeginBlock(r, "elements", &block));
    PetscCall(PetscHMapIJGet(r->parts, (PetscHashIJKey){block.dim, block.entity}, &part));
    if (part == -1) part = 0;
  } else {
    if (single) PetscCall(FMMScanSkipNumbers(scan, FMM_INT32, 1));
    PetscCall(FMMScanInt(scan, FMM_INT32, &block.kind));
    if (!single) PetscCall(FMMScanCount(scan, FMM_INT32, 8, "elements", &block.n));
    PetscCall(FMMScanCount(scan, FMM_INT32, 2, "tags", &block.labels));
  }
  for (PetscInt i = 0; i < block.n; i++) {
    if (!single) PetscCall(FMMScanSkipNumbers(scan, r->tag_type, 1));
    PetscCall(ReadElement(r, &block, part));
  }
  *done += block.n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If what a mesh needs is missing, a section that was passed over is the likely cause. */
static PetscErrorCode BlameUnknownSection(Reader *r, const char missing[])
{
  PetscFunctionBegin;
  if (!r->unknown) PetscFunctionReturn(PETSC_SUCCESS);
  r->scan->at = r->unknown - 1;
  PetscCall(FMMScanUnexpected(r->scan, missing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadElements(Reader *r)
{
  PetscInt   nblocks, total;
  PetscInt64 done = 0;

  PetscFunctionBegin;
  if (!r->tags.n) PetscCall(BlameUnknownSection(r, "$Nodes"));
  PetscCall(BeginSection(r, "elements", &nblocks, &total));
  if (r->version == 20) {
    while (done < total) PetscCall(ReadElementBlock(r, &done));
  } else {
    for (PetscInt b = 0; b < nblocks; b++) PetscCall(ReadElementBlock(r, &done));
  }
  FMMScanCheck(r->scan, done == total, "the header claims %" PetscInt_FMT " elements, but there are %" PetscInt64_FMT,
               total, done);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The format lets a file have sections of its own, which readers pass over. Not so if the name speaks of geometry. */
static PetscErrorCode CheckSkippedSection(Reader *r, const char name[])
{
  static const char *const stems[] = {"nod", "noe", "ele", "elm", "vert", "face", "cell", "tri", "quad", "tet", "poly"};
  static const char        known[] = "Comments Comment Periodic GhostElements Parametrizations NodeData ElementData "
                                     "ElementNodeData InterpolationScheme";

  PetscFunctionBegin;
  if (FMMFindWord(strlen(name), name, known) >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!r->unknown) r->unknown = r->scan->at + 1;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(stems); s++) {
    if (strncasecmp(name, stems[s], strlen(stems[s])) != 0) continue;
    PetscCall(FMMScanUnexpected(r->scan, "a section that Gmsh defines, since this one may hold geometry"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A section may be binary, so it ends only where its own end mark is followed by another section, or by nothing. */
static PetscErrorCode SkipSection(FMMScanner *scan, const char end[])
{
  const FMMScanner start = *scan;

  PetscFunctionBegin;
  for (; scan->at < scan->size; scan->at++) {
    FMMScanner peek = *scan;

    if (scan->data[scan->at] != '$' || !FMMScanAccept(&peek, end)) continue;
    if (!FMMScanMore(&peek) || peek.data[peek.at] == '$') PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FMMScanFail(&start, "the section has no %s before the next one: the file is truncated or damaged", end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSection(Reader *r)
{
  FMMScanner *scan = r->scan;
  FMMScanner  peek = *scan;
  char        name[FMM_GROUP_NAME_LENGTH], end[FMM_GROUP_NAME_LENGTH + 4];

  PetscFunctionBegin;
  FMMScanCheck(scan, FMMScanChoose(scan, "$NOD $NOE $ELM") < 0, "Gmsh format 1 is not supported: save as 4.1 or 2.2");
  if (scan->data[scan->at] != '$') PetscCall(FMMScanUnexpected(scan, "a section of a Gmsh file, such as $Nodes"));
  FMMScanName(&peek, FMMScanWordLength(&peek), name);
  PetscCall(PetscSNPrintf(end, sizeof(end), "$End%s", name + 1));
  if (FMMScanAccept(scan, "$MeshFormat")) PetscCall(ReadFormat(r));
  else if (FMMScanAccept(scan, "$PhysicalNames")) PetscCall(ReadPhysicalNames(r));
  else if (r->version >= 40 && FMMScanAccept(scan, "$Entities")) PetscCall(ReadEntities(r, PETSC_FALSE));
  else if (r->version >= 40 && FMMScanAccept(scan, "$PartitionedEntities")) PetscCall(ReadEntities(r, PETSC_TRUE));
  else if (FMMScanAccept(scan, "$Nodes")) PetscCall(ReadNodes(r, PETSC_FALSE));
  else if (FMMScanAccept(scan, "$ParametricNodes")) PetscCall(ReadNodes(r, PETSC_TRUE));
  else if (FMMScanAccept(scan, "$Elements")) PetscCall(ReadElements(r));
  else {
    PetscCall(CheckSkippedSection(r, name + 1));
    PetscCall(SkipSection(scan, end));
  }
  PetscCall(FMMScanExpect(scan, end));
  scan->binary = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSections(Reader *r)
{
  PetscFunctionBegin;
  PetscCall(PetscHMapIJCreate(&r->parts));
  while (FMMScanMore(r->scan)) PetscCall(ReadSection(r));
  if (!r->elements.list.n) PetscCall(BlameUnknownSection(r, "$Elements"));
  PetscCall(FMMElementsToFaces(&r->elements, r->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadGmsh(FMMScanner *scan, FMMPlainMesh *mesh)
{
  Reader         reader = {.scan = scan, .mesh = mesh, .version = 20, .count_type = FMM_UINT32, .tag_type = FMM_INT32};
  PetscErrorCode status;

  PetscFunctionBegin;
  status = ReadSections(&reader);
  PetscCall(PetscFree(reader.tags.at));
  PetscCall(PetscFree(reader.vertices.at));
  PetscCall(PetscHMapIJDestroy(&reader.parts));
  PetscCall(FMMElementsReset(&reader.elements));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
