/* Words and numbers from a file, in the encodings and spellings that people save. */
#include <ctype.h>
#include <errno.h>
#include <locale.h>
#include <sys/stat.h>
#include "io/mesh/read.h"

#define MAX_WORD 400

/* Drops a byte-order mark, and narrows UTF-16: only ASCII has a meaning in these formats. */
static void Decode(FMMScanner *scan)
{
  unsigned char *data = (unsigned char *)scan->data;
  size_t         mark = 0, n = 0;
  int            low = -1;

  if (scan->size < 4) return;
  if (!memcmp(data, "\xef\xbb\xbf", 3)) scan->at = 3;
  if (!memcmp(data, "\xff\xfe", 2) || !memcmp(data, "\xfe\xff", 2)) {
    low  = data[0] == 0xfe;
    mark = 2;
  }
  /* Without a mark, by its zeros, over more than the header of a binary STL file. */
  for (int side = 0; side < 2 && !mark; side++) {
    size_t i = 0;

    while (i + 1 < PetscMin(scan->size, 128) && data[i + side] && !data[i + 1 - side]) i += 2;
    if (i + 1 >= PetscMin(scan->size, 128)) low = side;
  }
  if (low < 0) return;
  for (size_t i = mark; i + 1 < scan->size; i += 2) data[n++] = data[i + 1 - low] ? '?' : data[i + low];
  scan->size = n;
}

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
  Decode(scan);
  scan->data[scan->size] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanClose(FMMScanner *scan)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(scan->data));
  PetscCall(PetscFree(scan->face.at));
  PetscCall(PetscFree(scan->tags.at));
  PetscCall(PetscFree(scan->places.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of the line ending at a place: LF, CRLF or CR. */
static size_t LineEnd(const char *c)
{
  if (c[0] == '\r') return c[1] == '\n' ? 2 : 1;
  return c[0] == '\n';
}

PetscErrorCode FMMScanFail(const FMMScanner *scan, const char format[], ...)
{
  char    text[FMM_NOTE_LENGTH];
  size_t  length, place = scan->binary ? scan->at : 1;
  va_list args;

  PetscFunctionBegin;
  va_start(args, format);
  PetscCall(PetscVSNPrintf(text, sizeof(text), format, &length, args));
  va_end(args);
  for (size_t i = 0; i < scan->at && !scan->binary; i++) place += LineEnd(&scan->data[i]) == 1;
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s, %s %zu: %s", scan->name, scan->binary ? "byte" : "line",
          place, text);
}

static size_t WordLength(const FMMScanner *scan)
{
  size_t end = scan->at;

  while (end < scan->size && !isspace((unsigned char)scan->data[end]) && scan->data[end] != '#') end++;
  return end - scan->at;
}

PetscErrorCode FMMScanUnexpected(FMMScanner *scan, const char expected[])
{
  char word[32] = "";

  PetscFunctionBegin;
  if (!FMMScanMore(scan)) {
    const PetscBool at_end = (PetscBool)(scan->at == scan->size);

    PetscCall(
      FMMScanFail(scan, "expected %s, but the %s", expected, at_end ? "file ends: it is truncated" : "line ends"));
  }
  for (size_t i = 0; i < PetscMin(WordLength(scan), sizeof(word) - 1); i++)
    word[i] = isprint((unsigned char)scan->data[scan->at + i]) ? scan->data[scan->at + i] : '?';
  PetscCall(FMMScanFail(scan, "expected %s, found \"%s\"", expected, word));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SkipToLineEnd(FMMScanner *scan)
{
  while (scan->at < scan->size && !LineEnd(&scan->data[scan->at])) scan->at++;
}

static PetscBool SkipBlanks(FMMScanner *scan, PetscBool by_line)
{
  while (scan->at < scan->size) {
    const char *c = &scan->data[scan->at];

    if (by_line && LineEnd(c)) return PETSC_FALSE;
    if (*c == '#') SkipToLineEnd(scan);
    else if (*c == '\\' && LineEnd(c + 1)) scan->at += 1 + LineEnd(c + 1);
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
  scan->at += LineEnd(&scan->data[scan->at]);
}

void FMMScanSkipWord(FMMScanner *scan)
{
  if (FMMScanMore(scan)) scan->at += WordLength(scan);
}

PetscBool FMMScanAccept(FMMScanner *scan, const char word[])
{
  const size_t length = strlen(word);

  if (!FMMScanMore(scan) || strncasecmp(&scan->data[scan->at], word, length) != 0 || WordLength(scan) != length)
    return PETSC_FALSE;
  scan->at += length;
  return PETSC_TRUE;
}

PetscErrorCode FMMScanExpect(FMMScanner *scan, const char word[])
{
  PetscFunctionBegin;
  if (!FMMScanAccept(scan, word)) PetscCall(FMMScanUnexpected(scan, word));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScanBinary(FMMScanner *scan, FMMNumberType type, double *value)
{
  static const size_t sizes[] = {1, 1, 2, 2, 4, 4, 8, 4, 8};
  const size_t        size    = sizes[type];
  union {
    uint64_t bits;
    double   real;
  } wide = {0};
  union {
    uint32_t bits;
    float    real;
  } narrow;

  PetscFunctionBegin;
  FMMScanCheck(scan, scan->size - scan->at >= size, "the file ends within a number: it is truncated");
  for (size_t i = 0; i < size; i++)
    wide.bits = wide.bits << 8 | (unsigned char)scan->data[scan->at + (scan->big_endian ? i : size - 1 - i)];
  scan->at += size;
  narrow.bits = (uint32_t)wide.bits;
  if (type == FMM_FLOAT64) *value = wide.real;
  else if (type == FMM_FLOAT32) *value = narrow.real;
  else *value = (double)wide.bits;
  if ((type == FMM_INT8 || type == FMM_INT16 || type == FMM_INT32) && wide.bits >> (8 * size - 1))
    *value -= ldexp(1, 8 * (int)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blanks separate the numbers, so a comma between digits can only be a decimal mark. Fortran writes D for E. */
static PetscErrorCode ScanText(FMMScanner *scan, double *value)
{
  const size_t length = FMMScanMore(scan) ? WordLength(scan) : 0;
  const char  *text   = &scan->data[scan->at];
  char         word[MAX_WORD], *end = word;

  PetscFunctionBegin;
  if (length && length < MAX_WORD) {
    for (size_t i = 0; i < length; i++) {
      word[i] = text[i];
      if (text[i] == '.' || (text[i] == ',' && isdigit((unsigned char)text[i + 1])))
        word[i] = *localeconv()->decimal_point;
      if (text[i] == 'D' || text[i] == 'd') word[i] = 'e';
    }
    word[length] = 0;
    *value       = strtod(word, &end);
  }
  if (!length || (size_t)(end - word) != length) PetscCall(FMMScanUnexpected(scan, "a number"));
  scan->at += length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanReal(FMMScanner *scan, FMMNumberType type, double *value)
{
  PetscFunctionBegin;
  *value = 0;
  PetscCall(scan->binary ? ScanBinary(scan, type, value) : ScanText(scan, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanSkipNumbers(FMMScanner *scan, FMMNumberType type, PetscInt count)
{
  double value;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) PetscCall(FMMScanReal(scan, type, &value));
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
  FMMScanCheck(scan, real >= 0, "%g is no number of %s", real, items);
  FMMScanCheck(scan, real * bytes <= scan->size - scan->at,
               "the file claims %.15g %s, but has only %zu more bytes: it is truncated or damaged", real, items,
               scan->size - scan->at);
  PetscCall(ToInt(scan, real, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanAddVertex(FMMScanner *scan, const double x[3], FMMMesh *mesh)
{
  PetscFunctionBegin;
  FMMScanCheck(scan, isfinite(x[0] + x[1] + x[2]), "the vertex " FMM_POINT_FORMAT " is not finite", FMM_POINT(x));
  PetscCall(FMMMeshAddVertex(mesh, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanVertex(FMMScanner *scan, FMMNumberType type, FMMMesh *mesh)
{
  double x[3];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) PetscCall(FMMScanReal(scan, type, &x[d]));
  PetscCall(FMMScanAddVertex(scan, x, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanAddPolygon(FMMScanner *scan, PetscInt base, PetscInt nvertices, FMMMesh *mesh)
{
  FMMIndices *face = &scan->face;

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
  if (face->n >= 3) PetscCall(FMMMeshAddFace(mesh, face->n, 1, face->at, PETSC_FALSE));
  face->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMScanPolygon(FMMScanner *scan, FMMNumberType type, PetscInt corners, PetscInt base, PetscInt nvertices,
                              FMMMesh *mesh)
{
  PetscFunctionBegin;
  for (PetscInt k = 0, index; k < corners; k++) {
    PetscCall(FMMScanInt(scan, type, &index));
    FMMArrayPush(&scan->face, index);
  }
  PetscCall(FMMScanAddPolygon(scan, base, nvertices, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
