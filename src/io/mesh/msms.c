/* MSMS molecular surfaces: a .vert and a .face file of one name, each with or without its header. */
#include <ctype.h>
#include <unistd.h>
#include "io/mesh/read.h"

/* The words on the next line that has any, and whether the first and the last have a decimal mark. */
static size_t CountWords(FMMScanner *peek, PetscBool decimal[2])
{
  size_t words = 0;

  (void)FMMScanFindWord(peek);
  for (; FMMScanMore(peek); words++) {
    const size_t start = peek->at;

    FMMScanSkipWord(peek);
    decimal[words > 0] = (PetscBool)(memchr(&peek->data[start], '.', peek->at - start) ||
                                     memchr(&peek->data[start], ',', peek->at - start));
  }
  return words;
}

/*
  After comments, the header is "count spheres density probe-radius", or the count alone. A line of data may have four
  words too: it is then like the next, and has no whole number first with a decimal one last.
*/
static PetscBool HasHeader(FMMScanner peek)
{
  PetscBool    decimal[2] = {PETSC_FALSE, PETSC_FALSE}, unused[2];
  const size_t words      = CountWords(&peek, decimal);

  return (PetscBool)(!decimal[0] && (words == 1 || (words == 4 && (decimal[1] || CountWords(&peek, unused) != 4))));
}

static PetscErrorCode ReadLines(FMMScanner *scan, PetscBool vertices, FMMPlainMesh *mesh)
{
  PetscInt claimed  = -1;
  PetscInt n        = 0;
  PetscInt previous = 0;

  PetscFunctionBegin;
  PetscCall(FMMScanDecode(scan));
  scan->by_line = PETSC_TRUE;
  if (FMMScanFindWord(scan) && HasHeader(*scan)) {
    PetscCall(FMMScanCount(scan, FMM_INT32, 6, vertices ? "vertices" : "faces", &claimed));
    FMMScanSkipLine(scan);
  }
  for (; FMMScanFindWord(scan); FMMScanSkipLine(scan), n++) {
    const PetscInt  words = FMMScanCountWords(*scan);
    const PetscBool ended = (PetscBool)(strpbrk(&scan->data[scan->at], "\r\n") != NULL);

    FMMScanCheck(scan, ended || words >= previous, "the file ends within a line: it is truncated");
    PetscCall(vertices ? FMMScanVertex(scan, FMM_FLOAT64, mesh)
                       : FMMScanPolygon(scan, FMM_INT32, 3, 1, mesh->vertices.n, mesh));
    previous = words;
  }
  FMMScanCheck(scan, claimed < 0 || claimed == n,
               "the header claims %" PetscInt_FMT " lines, but the file has %" PetscInt_FMT
               ": it is truncated or damaged",
               claimed, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the last four letters of a name by an extension, in the letter case in which such a file exists. */
static void FindPartner(char name[], const char extension[4])
{
  char *end = name + strlen(name) - 4;

  for (int capitals = 15; capitals >= 0; capitals--) {
    for (int i = 0; i < 4; i++) end[i] = (char)(capitals >> i & 1 ? toupper(extension[i]) : extension[i]);
    if (!access(name, F_OK)) return;
  }
}

static PetscErrorCode ReadPair(FMMScanner *given, FMMScanner *partner, char name[], FMMPlainMesh *mesh)
{
  const PetscBool given_faces = (PetscBool)!strcasecmp(name + strlen(name) - 4, "face");

  PetscFunctionBegin;
  FindPartner(name, given_faces ? "vert" : "face");
  PetscCall(FMMScanOpen(name, partner));
  PetscCall(ReadLines(given_faces ? partner : given, PETSC_TRUE, mesh));
  PetscCall(ReadLines(given_faces ? given : partner, PETSC_FALSE, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadMSMS(FMMScanner *scan, FMMPlainMesh *mesh)
{
  FMMScanner     partner = {0};
  char          *name;
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(PetscStrallocpy(scan->name, &name));
  status = ReadPair(scan, &partner, name, mesh);
  PetscCall(FMMScanClose(&partner));
  PetscCall(PetscFree(name));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
