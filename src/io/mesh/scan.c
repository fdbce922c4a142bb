/* Words and numbers from a mesh file. */
#include <ctype.h>
#include <errno.h>
#include <strings.h>
#include <sys/stat.h>
#include "io/mesh/read.h"

PetscErrorCode FMMScanOpen(const char name[], FMMScanner *scan)
{
  struct stat info;
  FILE       *file;

  PetscFunctionBegin;
  *scan = (FMMScanner){.name = name};
  PetscCheck(!stat(name, &info), PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open %s: %s", name, strerror(errno));
  PetscCheck(S_ISREG(info.st_mode), PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot read %s: not a regular file", name);
  PetscCheck(info.st_size > 0, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s is empty", name);
  PetscCall(PetscMalloc1(info.st_size + 1, &scan->data));
  file = fopen(name, "rb");
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open %s: %s", name, strerror(errno));
  scan->size = fread(scan->data, 1, info.st_size, file);
  PetscCheck(!fclose(file) && scan->size == (size_t)info.st_size, PETSC_COMM_SELF, PETSC_ERR_FILE_READ,
             "Cannot read all of %s", name);
  scan->data[scan->size] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanClose(FMMScanner *scan)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(scan->data));
  PetscCall(PetscFree(scan->face.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanDecode(FMMScanner *scan)
{
  const FMMEncoding encoding = scan->at ? (FMMEncoding){.unit = 1} : FMMEncodingDetect(scan->size, scan->data);
  const size_t      rest     = scan->size - scan->at;
  size_t            used;
  char             *text;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(scan->at + 2 * rest + 1, &text));
  PetscCall(PetscArraycpy(text, scan->data, scan->at));
  scan->size = scan->at + FMMTextDecode(encoding, rest, &scan->data[scan->at], PETSC_TRUE, &used, &text[scan->at]);
  while (scan->size > scan->at && !text[scan->size - 1]) scan->size--;
  text[scan->size] = 0;
  PetscCall(PetscFree(scan->data));
  scan->data = text;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t LineNumber(const FMMScanner *scan)
{
  size_t line = 1;

  for (size_t i = 0; i < scan->at; i++) line += FMMLineEnd(&scan->data[i]) == 1;
  return line;
}

PetscErrorCode FMMScanFail(const FMMScanner *scan, const char format[], ...)
{
  char    text[512];
  size_t  length;
  va_list args;

  PetscFunctionBegin;
  va_start(args, format);
  PetscCall(PetscVSNPrintf(text, sizeof(text), format, &length, args));
  va_end(args);
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s, %s %zu: %s", scan->name, scan->binary ? "byte" : "line",
          scan->binary ? scan->at : LineNumber(scan), text);
}

PetscErrorCode FMMScanUnexpected(FMMScanner *scan, const char expected[])
{
  const size_t length   = FMMScanWordLength(scan);
  char         word[32] = "";

  PetscFunctionBegin;
  FMMScanCheck(scan, scan->at < scan->size, "expected %s, but the file ends: it is truncated", expected);
  FMMScanCheck(scan, length, "expected %s, but the line ends", expected);
  for (size_t i = 0; i < PetscMin(length, sizeof(word) - 1); i++) {
    word[i] = isprint((unsigned char)scan->data[scan->at + i]) ? scan->data[scan->at + i] : '?';
  }
  PetscCall(FMMScanFail(scan, "expected %s, found \"%s\"", expected, word));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SkipToLineEnd(FMMScanner *scan)
{
  while (scan->at < scan->size && !FMMLineEnd(&scan->data[scan->at])) scan->at++;
}

static PetscBool SkipBlanks(FMMScanner *scan, PetscBool by_line)
{
  while (scan->at < scan->size) {
    const char *c = &scan->data[scan->at];

    if (by_line && FMMLineEnd(c)) return PETSC_FALSE;
    if (*c == '#') SkipToLineEnd(scan);
    else if (isspace((unsigned char)*c) || *c == '\x1a') scan->at++; /* DOS ends a file with ^Z */
    else return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscBool FMMScanMore(FMMScanner *scan)
{
  return SkipBlanks(scan, scan->by_line);
}

PetscBool FMMScanFindWord(FMMScanner *scan)
{
  return SkipBlanks(scan, PETSC_FALSE);
}

void FMMScanSkipLine(FMMScanner *scan)
{
  SkipToLineEnd(scan);
  scan->at += FMMLineEnd(&scan->data[scan->at]);
}

/* A # starts a comment, but for Microsoft's spelling of what is not finite, such as 1.#INF. */
static PetscBool EndsWord(const char *c)
{
  return (PetscBool)(isspace((unsigned char)*c) || (*c == '#' && !(c[-1] == '.' && isupper((unsigned char)c[1]))));
}

size_t FMMScanWordLength(FMMScanner *scan)
{
  size_t length = 1;

  if (!FMMScanMore(scan)) return 0;
  while (scan->at + length < scan->size && !EndsWord(&scan->data[scan->at + length])) length++;
  return length;
}

void FMMScanSkipWord(FMMScanner *scan)
{
  const size_t length = FMMScanWordLength(scan);

  scan->at += length;
}

PetscInt FMMScanCountWords(FMMScanner peek)
{
  PetscInt words = 0;

  peek.by_line = PETSC_TRUE;
  for (; FMMScanMore(&peek); FMMScanSkipWord(&peek)) words++;
  return words;
}

int FMMScanChoose(FMMScanner *scan, const char list[])
{
  const size_t length = FMMScanWordLength(scan);
  const int    place  = FMMFindWord(length, &scan->data[scan->at], list);

  if (place >= 0) scan->at += length;
  return place;
}

PetscBool FMMScanAccept(FMMScanner *scan, const char word[])
{
  return (PetscBool)(FMMScanChoose(scan, word) == 0);
}

void FMMScanName(FMMScanner *scan, size_t most, char name[FMM_GROUP_NAME_LENGTH])
{
  const char *start  = &scan->data[scan->at];
  size_t      length = 0;

  while (length < PetscMin(most, scan->size - scan->at) && !FMMLineEnd(&start[length])) length++;
  scan->at += length;
  while (length && strchr(" \t\"", start[length - 1])) length--;
  for (; length && strchr(" \t\"", *start); length--) start++;
  length = PetscMin(length, FMM_GROUP_NAME_LENGTH - 1);
  memcpy(name, start, length);
  name[length] = 0;
}

PetscErrorCode FMMScanExpect(FMMScanner *scan, const char word[])
{
  PetscFunctionBegin;
  if (!FMMScanAccept(scan, word)) PetscCall(FMMScanUnexpected(scan, word));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool FMMScanAcceptNumber(FMMScanner *scan, double *value)
{
  const size_t length = FMMScanWordLength(scan);

  if (!FMMTextToNumber(length, &scan->data[scan->at], value)) return PETSC_FALSE;
  scan->at += length;
  return PETSC_TRUE;
}

PetscErrorCode FMMScanReal(FMMScanner *scan, FMMNumberType type, double *value)
{
  PetscFunctionBegin;
  *value = 0;
  if (scan->binary) {
    FMMScanCheck(scan, scan->size - scan->at >= FMMNumberSize(type), "the file ends within a number: it is truncated");
    *value = FMMNumberFromBytes(type, scan->big_endian, &scan->data[scan->at]);
    scan->at += FMMNumberSize(type);
  } else if (!FMMScanAcceptNumber(scan, value)) PetscCall(FMMScanUnexpected(scan, "a number"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanSkipNumbers(FMMScanner *scan, FMMNumberType type, PetscInt64 count)
{
  double value;

  PetscFunctionBegin;
  for (PetscInt64 i = 0; i < count; i++) PetscCall(FMMScanReal(scan, type, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToInt(const FMMScanner *scan, double real, PetscInt *value)
{
  PetscFunctionBegin;
  FMMScanCheck(scan, real == floor(real) && fabs(real) < (double)PETSC_MAX_INT,
               "%.15g is not a whole number within the range of PETSc's indices", real);
  *value = (PetscInt)real;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanInt(FMMScanner *scan, FMMNumberType type, PetscInt *value)
{
  double real;

  PetscFunctionBegin;
  PetscCall(FMMScanReal(scan, type, &real));
  PetscCall(ToInt(scan, real, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanCount(FMMScanner *scan, FMMNumberType type, size_t bytes, const char items[], PetscInt *count)
{
  double real;

  PetscFunctionBegin;
  PetscCall(FMMScanReal(scan, type, &real));
  FMMScanCheck(scan, real >= 0, "%.15g is no number of %s", real, items);
  FMMScanCheck(scan, real * bytes <= scan->size - scan->at,
               "the file claims %.15g %s, but has only %zu more bytes: it is truncated or damaged", real, items,
               scan->size - scan->at);
  PetscCall(ToInt(scan, real, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanAddVertex(FMMScanner *scan, const double x[3], FMMPlainMesh *mesh)
{
  PetscFunctionBegin;
  FMMScanCheck(scan, isfinite(x[0] + x[1] + x[2]), "the vertex (%g, %g, %g) is not finite", x[0], x[1], x[2]);
  FMMArrayPush(&mesh->vertices, (FMMPlainVertex){{x[0], x[1], x[2]}});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanVertex(FMMScanner *scan, FMMNumberType type, FMMPlainMesh *mesh)
{
  double x[3];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) PetscCall(FMMScanReal(scan, type, &x[d]));
  PetscCall(FMMScanAddVertex(scan, x, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanAddPolygon(FMMScanner *scan, PetscInt base, PetscInt nvertices, FMMPlainMesh *mesh)
{
  FMMIndices        *face    = &scan->face;
  const FMMPlainFace polygon = {.corners = face->n, .degree = 1, .part = scan->part};

  PetscFunctionBegin;
  FMMScanCheck(scan, face->n <= FMM_MAX_CORNERS, "a polygon has %" PetscInt_FMT " corners, and may have %d", face->n,
               FMM_MAX_CORNERS);
  for (PetscInt k = 0; k < face->n; k++) {
    FMMScanCheck(scan, face->at[k] >= base && face->at[k] - base < nvertices,
                 "a face names vertex %" PetscInt_FMT ", but there are %" PetscInt_FMT
                 " vertices, counted from %" PetscInt_FMT,
                 face->at[k], nvertices, base);
    face->at[k] -= base;
  }
  /* Some writers store points and lines as faces. */
  if (face->n >= 3) PetscCall(FMMPlainMeshAddFace(mesh, polygon, face->at));
  face->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanPolygon(FMMScanner *scan, FMMNumberType type, PetscInt corners, PetscInt base, PetscInt nvertices,
                              FMMPlainMesh *mesh)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < corners; k++) {
    PetscInt index;

    PetscCall(FMMScanInt(scan, type, &index));
    FMMArrayPush(&scan->face, index);
  }
  PetscCall(FMMScanAddPolygon(scan, base, nvertices, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanAddStrip(FMMScanner *scan, PetscInt n, const PetscInt strip[], PetscInt nvertices,
                               FMMPlainMesh *mesh)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k + 2 < n; k++) {
    /* Writers repeat a vertex to join two strips. */
    if (strip[k] == strip[k + 1] || strip[k + 1] == strip[k + 2] || strip[k] == strip[k + 2]) continue;
    /* Every other triangle turns the other way. */
    FMMArrayPush(&scan->face, strip[k + k % 2]);
    FMMArrayPush(&scan->face, strip[k + 1 - k % 2]);
    FMMArrayPush(&scan->face, strip[k + 2]);
    PetscCall(FMMScanAddPolygon(scan, 0, nvertices, mesh));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanEnterGroup(FMMScanner *scan, const char name[], FMMPlainMesh *mesh)
{
  PetscInt group;

  PetscFunctionBegin;
  if (!*name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMGroupsAddNamed(&mesh->groups, name, &group));
  PetscCall(FMMPartAddGroup(&mesh->groups, group, &scan->part));
  PetscFunctionReturn(PETSC_SUCCESS);
}
