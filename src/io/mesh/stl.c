/* STL, as text or binary. The stored normals are often wrong, and are not used. */
#include "io/mesh/read.h"

/* A binary file is a header, a count, and the facets: each a normal, three vertices and a word of attributes. */
#define HEADER_BYTES    80
#define FIRST_FACET     84
#define ATTRIBUTE_PLACE 48
#define FACET_BYTES     50

/* What is left of a binary file after its facets. */
typedef enum {
  FIT_NONE,    /* the facets overrun it, or there is room for more */
  FIT_TRAILER, /* some bytes, too few for a facet */
  FIT_PADDING  /* nothing, or zeros and blanks */
} Fit;

/* The standard has the attribute word count bytes that follow it. Most writers store zero or a colour there. */
typedef struct {
  PetscBool counts_bytes;
  size_t    nfacets;
  size_t    last;            /* where the last facet starts */
  size_t    first_attribute; /* that is not zero */
  Fit       fit;
} Reading;

static size_t Unsigned(const FMMScanner *scan, FMMNumberType type, size_t place)
{
  return (size_t)FMMNumberFromBytes(type, PETSC_FALSE, &scan->data[place]);
}

static size_t PaddingStart(const FMMScanner *scan)
{
  size_t end = scan->size;

  while (end && strchr(" \t\r\n\x1a", scan->data[end - 1])) end--; /* strchr() finds the zero too */
  return end;
}

/* Writers that cannot seek leave the count at 0: their facets go on to the end. */
static Reading TryReading(const FMMScanner *scan, PetscBool counts_bytes)
{
  const size_t claimed = Unsigned(scan, FMM_UINT32, HEADER_BYTES);
  const size_t padding = PaddingStart(scan);
  Reading      reading = {.counts_bytes = counts_bytes, .fit = FIT_NONE};
  size_t       at      = FIRST_FACET;

  while (claimed ? reading.nfacets < claimed : at < padding) {
    size_t attribute;

    if (at + FACET_BYTES > scan->size) return reading;
    attribute = Unsigned(scan, FMM_UINT16, at + ATTRIBUTE_PLACE);
    if (!reading.first_attribute) reading.first_attribute = attribute;
    reading.nfacets++;
    reading.last = at;
    at += FACET_BYTES + (counts_bytes ? attribute : 0);
  }
  if (at > scan->size || !reading.nfacets) return reading;
  if (at >= padding) reading.fit = FIT_PADDING;
  else if (!counts_bytes && scan->size - at < FACET_BYTES) {
    /* After a word that is small enough to be a count, these bytes may be the end of the last facet. */
    if (!reading.first_attribute || reading.first_attribute >= FACET_BYTES) reading.fit = FIT_TRAILER;
  }
  return reading;
}

static PetscErrorCode ChooseReading(FMMScanner *scan, Reading *chosen)
{
  Reading  plain, counted;
  PetscInt claimed;

  PetscFunctionBegin;
  scan->at = PetscMin(HEADER_BYTES, scan->size);
  PetscCall(FMMScanCount(scan, FMM_UINT32, FACET_BYTES, "triangles", &claimed));
  plain   = TryReading(scan, PETSC_FALSE);
  counted = TryReading(scan, PETSC_TRUE);
  *chosen = counted.fit > plain.fit ? counted : plain;
  FMMScanCheck(scan, chosen->fit,
               "the header claims %" PetscInt_FMT
               " triangles, but the file holds %zu and %zu more bytes: it is truncated or damaged",
               claimed, (scan->size - FIRST_FACET) / FACET_BYTES, (scan->size - FIRST_FACET) % FACET_BYTES);
  FMMScanCheck(scan, plain.fit != counted.fit || plain.last == counted.last,
               "the length of the file fits facets both with and without attribute bytes; save it as text");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLastVertices(FMMScanner *scan, PetscInt first, FMMPlainMesh *mesh)
{
  PetscFunctionBegin;
  for (PetscInt v = first; v < mesh->vertices.n; v++) FMMArrayPush(&scan->face, v);
  FMMScanCheck(scan, scan->face.n >= 3, "a facet has only %" PetscInt_FMT " vertices", scan->face.n);
  PetscCall(FMMScanAddPolygon(scan, 0, mesh->vertices.n, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadBinarySTL(FMMScanner *scan, FMMPlainMesh *mesh)
{
  Reading reading = {0};

  PetscFunctionBegin;
  scan->binary = PETSC_TRUE;
  PetscCall(ChooseReading(scan, &reading));
  for (size_t f = 0; f < reading.nfacets; f++) {
    const PetscInt first = mesh->vertices.n;
    PetscInt       attribute;

    PetscCall(FMMScanSkipNumbers(scan, FMM_FLOAT32, 3));
    for (int k = 0; k < 3; k++) PetscCall(FMMScanVertex(scan, FMM_FLOAT32, mesh));
    PetscCall(FMMScanInt(scan, FMM_UINT16, &attribute));
    if (reading.counts_bytes) scan->at += attribute;
    PetscCall(AddLastVertices(scan, first, mesh));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a keyword, after any colours. Those of two words may be written with or without the blank. */
static PetscBool Accept(FMMScanner *scan, const char first[], const char second[])
{
  FMMScanner peek;
  char       joined[16];
  double     channel;

  while (FMMScanChoose(scan, "color colour") >= 0) {
    while (FMMScanAcceptNumber(scan, &channel)) continue;
  }
  if (!second) return FMMScanAccept(scan, first);
  (void)stpcpy(stpcpy(joined, first), second);
  if (FMMScanAccept(scan, joined)) return PETSC_TRUE;
  peek = *scan;
  if (!FMMScanAccept(&peek, first) || !FMMScanAccept(&peek, second)) return PETSC_FALSE;
  scan->at = peek.at;
  return PETSC_TRUE;
}

static PetscErrorCode ReadFacet(FMMScanner *scan, FMMPlainMesh *mesh)
{
  const PetscInt first = mesh->vertices.n;

  PetscFunctionBegin;
  /* Not as numbers: the normal of a face without area may be spelled "-1.#IND", or be missing. */
  for (int words = 0; !Accept(scan, "outer", "loop"); words++) {
    if (words == 4) PetscCall(FMMScanUnexpected(scan, "outer loop"));
    FMMScanSkipWord(scan);
  }
  while (Accept(scan, "vertex", NULL)) PetscCall(FMMScanVertex(scan, FMM_FLOAT64, mesh));
  if (!Accept(scan, "end", "loop")) PetscCall(FMMScanUnexpected(scan, "vertex or endloop"));
  PetscCall(AddLastVertices(scan, first, mesh));
  if (!Accept(scan, "end", "facet")) PetscCall(FMMScanUnexpected(scan, "endfacet"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solid's name is the rest of its line, unless a facet starts there. */
static void ReadName(FMMScanner *scan, char name[FMM_GROUP_NAME_LENGTH])
{
  FMMScanner peek = *scan;

  for (peek.by_line = PETSC_TRUE; FMMScanMore(&peek); FMMScanSkipWord(&peek)) {
    FMMScanner facet = peek;

    if (FMMScanAccept(&facet, "facet") && FMMScanAccept(&facet, "normal")) break;
  }
  FMMScanName(scan, peek.at - scan->at, name);
}

static PetscErrorCode ReadText(FMMScanner *scan, FMMPlainMesh *mesh)
{
  char name[FMM_GROUP_NAME_LENGTH];

  PetscFunctionBegin;
  PetscCall(FMMScanDecode(scan));
  do {
    PetscCall(FMMScanExpect(scan, "solid"));
    ReadName(scan, name);
    scan->part = 0;
    PetscCall(FMMScanEnterGroup(scan, name, mesh));
    while (Accept(scan, "facet", NULL)) PetscCall(ReadFacet(scan, mesh));
    if (!Accept(scan, "end", "solid")) PetscCall(FMMScanUnexpected(scan, "facet or endsolid"));
    ReadName(scan, name);
  } while (FMMScanMore(scan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A binary header may start with "solid" too. Text has zero bytes only at its end, or after the name of its solid. */
static PetscBool IsText(FMMScanner peek)
{
  if (!memchr(peek.data, 0, peek.size)) return PETSC_TRUE;
  if (!FMMScanAccept(&peek, "solid")) return PETSC_FALSE;
  FMMScanSkipLine(&peek);
  return Accept(&peek, "facet", NULL);
}

PetscBool FMMIsBinarySTL(const FMMScanner *scan)
{
  if (scan->size < FIRST_FACET) return PETSC_FALSE;
  /* Zeros after a solid's name could pass for a count of 0, which fits one length in fifty. */
  if (!Unsigned(scan, FMM_UINT32, HEADER_BYTES) && IsText(*scan)) return PETSC_FALSE;
  return (PetscBool)(TryReading(scan, PETSC_FALSE).fit || TryReading(scan, PETSC_TRUE).fit);
}

PetscErrorCode FMMReadSTL(FMMScanner *scan, FMMPlainMesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(IsText(*scan) ? ReadText(scan, mesh) : FMMReadBinarySTL(scan, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
