/* Wavefront OBJ: its vertices, its polygons, and their objects and groups. */
#include <ctype.h>
#include "io/mesh/read.h"

#define FACES     "f fo"
#define FREE_FORM "surf bsp bzp cdp"
/* Statements about looks, points and curves, and those of a library of materials. */
#define WITHOUT_FACES \
  "vt vn vp vc vw s l p mg usemtl mtllib usemap maplib bevel c_interp d_interp lod shadow_obj trace_obj ctech stech " \
  "cstype deg bmat step curv curv2 cdc res parm trim hole scrv sp end con newmtl Ka Kd Ks Ke Tf"

typedef struct {
  FMMScanner   *scan;
  FMMPlainMesh *mesh;
  PetscInt      object; /* the part of faces in the latest object but in no group */
  FMMArray(char) statement;
} Reader;

/* Takes a corner, "vertex/texture/normal", if that is next. */
static PetscBool AcceptCorner(FMMScanner *scan, long long *index)
{
  const size_t length = FMMScanWordLength(scan);
  const char  *word   = &scan->data[scan->at];
  char        *end;
  int          slashes = 0;

  if (!length) return PETSC_FALSE;
  *index = strtoll(word, &end, 10);
  if (end == word || (end < word + length && *end != '/')) return PETSC_FALSE;
  for (; end < word + length; end++) slashes += *end == '/';
  if (slashes > 2) return PETSC_FALSE;
  scan->at += length;
  return PETSC_TRUE;
}

/* A negative index counts back from the latest vertex. */
static PetscBool IsVertex(const FMMPlainMesh *mesh, long long index)
{
  return (PetscBool)(index && index >= -mesh->vertices.n && index <= mesh->vertices.n);
}

static PetscErrorCode ReadFace(FMMScanner *scan, FMMPlainMesh *mesh)
{
  const PetscInt nvertices = mesh->vertices.n;

  PetscFunctionBegin;
  while (FMMScanMore(scan)) {
    long long index = 0;

    if (!AcceptCorner(scan, &index)) PetscCall(FMMScanUnexpected(scan, "a vertex index"));
    FMMScanCheck(scan, IsVertex(mesh, index),
                 "a face names vertex %lld, but %" PetscInt_FMT " vertices come before it, counted from 1", index,
                 nvertices);
    FMMArrayPush(&scan->face, (PetscInt)(index < 0 ? nvertices + index : index - 1));
  }
  if (scan->face.n < 3) PetscCall(FMMScanUnexpected(scan, "three or more corners"));
  PetscCall(FMMScanAddPolygon(scan, 0, nvertices, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A weight or a colour may follow the coordinates. */
static PetscErrorCode ReadVertex(FMMScanner *scan, FMMPlainMesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(FMMScanVertex(scan, FMM_FLOAT64, mesh));
  while (FMMScanMore(scan)) PetscCall(FMMScanSkipNumbers(scan, FMM_FLOAT64, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of a backslash, any blanks and the line's end, if the statement goes on at the next line; or 0. */
static size_t Continuation(FMMScanner peek, size_t at)
{
  size_t end;

  if (peek.data[at] != '\\') return 0;
  end = at + 1 + strspn(&peek.data[at + 1], " \t");
  if (!FMMLineEnd(&peek.data[end])) return 0;
  end += FMMLineEnd(&peek.data[end]);
  /* A name or a path may end in a backslash. */
  peek.at = end;
  return FMMScanChoose(&peek, "v " FACES) < 0 ? end - at : 0;
}

/*
  Copies the statement at the scanner without its continuations, and finds where it ends and how many they are. Each
  becomes a blank if `split` is set, and otherwise nothing.
*/
static PetscErrorCode CopyStatement(Reader *r, PetscBool split, size_t *end, size_t *continuations)
{
  const FMMScanner *scan = r->scan;

  PetscFunctionBegin;
  r->statement.n = 0;
  *continuations = 0;
  *end           = scan->at;
  while (*end < scan->size && !FMMLineEnd(&scan->data[*end]) && scan->data[*end] != '#') {
    const size_t length = Continuation(*scan, *end);

    if (!length) FMMArrayPush(&r->statement, scan->data[*end]);
    else if (split) FMMArrayPush(&r->statement, ' ');
    *continuations += length > 0;
    *end += PetscMax(length, 1);
  }
  FMMArrayPush(&r->statement, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of corners or coordinates in the copied statement, if it is a whole face or vertex; or 0. */
static PetscInt CountItems(const Reader *r)
{
  FMMScanner copy  = {.data = r->statement.at, .size = r->statement.n - 1};
  PetscInt   count = 0;
  long long  index;
  double     x;

  if (FMMScanAccept(&copy, "v")) {
    while (FMMScanAcceptNumber(&copy, &x)) count++;
    if (count != 3 && count != 6) return 0;
  } else if (FMMScanChoose(&copy, FACES) >= 0) {
    for (; AcceptCorner(&copy, &index); count++) {
      if (!IsVertex(r->mesh, index)) return 0;
    }
  }
  return count >= 3 && !FMMScanMore(&copy) ? count : 0;
}

/*
  Rewrites a continued statement on its first line. Writers differ on whether a backslash between two characters ends a
  word, so both readings are tried.
*/
static PetscErrorCode JoinLines(Reader *r)
{
  FMMScanner *scan = r->scan;
  size_t      end, continuations, length;
  PetscInt    joined, split;

  PetscFunctionBegin;
  if (scan->data[scan->at + strcspn(&scan->data[scan->at], "\\\r\n")] != '\\') PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CopyStatement(r, PETSC_FALSE, &end, &continuations));
  joined = CountItems(r);
  PetscCall(CopyStatement(r, PETSC_TRUE, &end, &continuations));
  split = CountItems(r);
  FMMScanCheck(scan, !joined || !split || joined == split,
               "a backslash may continue a number or end it; put a blank before it, or join the lines");
  if (joined) PetscCall(CopyStatement(r, PETSC_FALSE, &end, &continuations));
  length = r->statement.n - 1;
  memset(&scan->data[scan->at], ' ', end - scan->at);
  memcpy(&scan->data[scan->at], r->statement.at, length);
  /* Later lines keep their numbers. */
  memset(&scan->data[scan->at + length], '\n', continuations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadObject(Reader *r)
{
  char name[FMM_GROUP_NAME_LENGTH];

  PetscFunctionBegin;
  FMMScanName(r->scan, r->scan->size, name);
  r->scan->part = 0;
  PetscCall(FMMScanEnterGroup(r->scan, name, r->mesh));
  r->object = r->scan->part;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadGroups(Reader *r)
{
  char name[FMM_GROUP_NAME_LENGTH];

  PetscFunctionBegin;
  r->scan->part = r->object;
  while (FMMScanMore(r->scan)) {
    FMMScanName(r->scan, FMMScanWordLength(r->scan), name);
    PetscCall(FMMScanEnterGroup(r->scan, name, r->mesh));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a line starts with a number, or has enough of them for a vertex or a face. */
static PetscBool MayHoldGeometry(const char line[])
{
  int numbers = 0;

  if (strchr("+-.0123456789", *line)) return PETSC_TRUE;
  for (const char *c = line + 1; *c && !FMMLineEnd(c); c++) {
    numbers += isdigit((unsigned char)*c) && !isdigit((unsigned char)c[-1]) && c[-1] != '.';
  }
  return (PetscBool)(numbers >= 3);
}

static PetscErrorCode ReadStatement(Reader *r)
{
  FMMScanner *scan = r->scan;

  PetscFunctionBegin;
  PetscCall(JoinLines(r));
  if (FMMScanAccept(scan, "v")) PetscCall(ReadVertex(scan, r->mesh));
  else if (FMMScanChoose(scan, FACES) >= 0) PetscCall(ReadFace(scan, r->mesh));
  else if (FMMScanAccept(scan, "o")) PetscCall(ReadObject(r));
  else if (FMMScanAccept(scan, "g")) PetscCall(ReadGroups(r));
  else if (FMMScanChoose(scan, WITHOUT_FACES) < 0 && FMMScanMore(scan)) {
    FMMScanCheck(scan, FMMScanChoose(scan, FREE_FORM) < 0, "free-form surfaces are not supported: export polygons");
    FMMScanCheck(scan, !FMMScanAccept(scan, "call"), "call, which includes another file, is not supported");
    if (MayHoldGeometry(&scan->data[scan->at]))
      PetscCall(FMMScanUnexpected(scan, "a keyword of OBJ, or # before a comment"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadStatements(Reader *r)
{
  FMMScanner *scan = r->scan;

  PetscFunctionBegin;
  PetscCall(FMMScanDecode(scan));
  scan->by_line = PETSC_TRUE;
  for (; FMMScanFindWord(scan); FMMScanSkipLine(scan)) PetscCall(ReadStatement(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadOBJ(FMMScanner *scan, FMMPlainMesh *mesh)
{
  Reader         reader = {.scan = scan, .mesh = mesh};
  PetscErrorCode status;

  PetscFunctionBegin;
  status = ReadStatements(&reader);
  PetscCall(PetscFree(reader.statement.at));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
