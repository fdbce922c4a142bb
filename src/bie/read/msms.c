/* MSMS molecular surfaces: a .vert and a .face file of one name, each with or without its header. */
#include <ctype.h>
#include <unistd.h>
#include "bie/read/read.h"

/* The header is comments, then "count spheres density probe-radius": four words, of which the first has no decimal point and the last has one. */
static PetscErrorCode ReadHeader(FMMScanner *scan, PetscBool vertices, PetscInt *count)
{
  FMMScanner peek;
  PetscBool  decimal[4] = {PETSC_FALSE};
  size_t     words      = 0;

  PetscFunctionBegin;
  scan->by_line = PETSC_TRUE;
  (void)FMMScanFindWord(scan);
  for (peek = *scan; FMMScanMore(&peek); words++) {
    const size_t start = peek.at;

    FMMScanSkipWord(&peek);
    decimal[words % 4] = (PetscBool) !!memchr(&scan->data[start], '.', peek.at - start);
  }
  *count = -1;
  if (words != 4 || decimal[0] || !decimal[3]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMScanCount(scan, FMM_INT32, 6, vertices ? "vertices" : "faces", count));
  FMMScanSkipLine(scan);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLines(FMMScanner *scan, PetscBool vertices, FMMMesh *mesh)
{
  PetscInt claimed, n = 0;

  PetscFunctionBegin;
  PetscCall(ReadHeader(scan, vertices, &claimed));
  for (; FMMScanFindWord(scan); FMMScanSkipLine(scan), n++) {
    PetscCall(vertices ? FMMScanVertex(scan, FMM_FLOAT64, mesh) : FMMScanPolygon(scan, FMM_INT32, 3, 1, mesh->nvertices, mesh));
  }
  FMMScanCheck(scan, claimed < 0 || claimed == n, "the header claims %" PetscInt_FMT " lines, but the file has %" PetscInt_FMT ": it is truncated or damaged",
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

static PetscErrorCode ReadPair(FMMScanner *given, FMMScanner *partner, char name[], FMMMesh *mesh)
{
  const PetscBool given_faces = (PetscBool)!strcasecmp(name + strlen(name) - 4, "face");

  PetscFunctionBegin;
  FindPartner(name, given_faces ? "vert" : "face");
  PetscCall(FMMScanOpen(name, partner));
  PetscCall(ReadLines(given_faces ? partner : given, PETSC_TRUE, mesh));
  PetscCall(ReadLines(given_faces ? given : partner, PETSC_FALSE, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMReadMSMS(FMMScanner *scan, FMMMesh *mesh)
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
