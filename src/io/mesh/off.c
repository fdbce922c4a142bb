/*
  Geomview's OFF, as text. Its numbers may be spread over the lines in any way, but colours and other extras have no
  count, and run to the end of a line. So the layout is the first of a few that accounts for every word of the file.
*/
#include <strings.h>
#include "io/mesh/read.h"

#define TO_LINE_END (-1)

typedef struct {
  PetscInt nvertices, nfaces;
  PetscInt header_extras, vertex_extras, face_extras; /* numbers that follow the ones we need, or TO_LINE_END */
} Layout;

static PetscBool AcceptPrefix(FMMScanner *scan, const char letters[])
{
  if (strncasecmp(&scan->data[scan->at], letters, strlen(letters)) != 0) return PETSC_FALSE;
  scan->at += strlen(letters);
  return PETSC_TRUE;
}

/* The keyword, [ST][C][N][4][n]OFF, is optional, and some writers run the counts on without a blank. */
static PetscErrorCode ReadKeyword(FMMScanner *scan, PetscInt *extras, PetscBool *colored)
{
  PetscInt dim = 3;

  PetscFunctionBegin;
  (void)FMMScanFindWord(scan);
  *extras  = AcceptPrefix(scan, "ST") ? 2 : 0;
  *colored = AcceptPrefix(scan, "C");
  if (!strncmp(&scan->data[scan->at], "nOFF", 4) && FMMScanAccept(scan, "nOFF"))
    PetscCall(FMMScanInt(scan, FMM_INT32, &dim));
  if (AcceptPrefix(scan, "N")) *extras += 3;
  if (AcceptPrefix(scan, "C")) *colored = PETSC_TRUE;
  if (AcceptPrefix(scan, "4OFF") || AcceptPrefix(scan, "4nOFF")) dim = 4;
  (void)AcceptPrefix(scan, "OFF");
  FMMScanCheck(scan, dim == 3, "the vertices have %" PetscInt_FMT " coordinates, and must have 3", dim);
  FMMScanCheck(scan, !FMMScanAccept(scan, "BINARY"), "binary OFF is not supported: save it as text");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SkipWords(FMMScanner *scan, PetscInt count)
{
  if (count == TO_LINE_END) FMMScanSkipLine(scan);
  for (PetscInt i = 0; i < count; i++) {
    if (!FMMScanMore(scan)) return PETSC_FALSE;
    FMMScanSkipWord(scan);
  }
  return PETSC_TRUE;
}

/* Where the extras of vertices run to the end of a line, each vertex and face has a line to itself. */
static void BeginItem(FMMScanner *scan, const Layout *layout)
{
  scan->by_line = (PetscBool)(layout->vertex_extras == TO_LINE_END);
  (void)FMMScanFindWord(scan);
}

static PetscBool AcceptIndex(FMMScanner *scan, PetscInt limit, PetscInt *index)
{
  double value;

  if (!FMMScanAcceptNumber(scan, &value) || value != floor(value) || value < 0 || value >= limit) return PETSC_FALSE;
  *index = (PetscInt)value;
  return PETSC_TRUE;
}

static PetscBool Fits(FMMScanner peek, const Layout *layout)
{
  if (!SkipWords(&peek, layout->header_extras)) return PETSC_FALSE;
  for (PetscInt v = 0; v < layout->nvertices; v++) {
    BeginItem(&peek, layout);
    if (!SkipWords(&peek, 3) || !SkipWords(&peek, layout->vertex_extras)) return PETSC_FALSE;
  }
  for (PetscInt f = 0; f < layout->nfaces; f++) {
    PetscInt corners, vertex;

    BeginItem(&peek, layout);
    if (!AcceptIndex(&peek, FMM_MAX_CORNERS + 1, &corners) || !corners) return PETSC_FALSE;
    for (PetscInt k = 0; k < corners; k++) {
      if (!AcceptIndex(&peek, layout->nvertices, &vertex)) return PETSC_FALSE;
    }
    (void)SkipWords(&peek, layout->face_extras);
  }
  return (PetscBool)!FMMScanFindWord(&peek);
}

/*
  Layouts without colours on the faces come first, since they pass over no word unseen. The count of edges is often left
  out. If no layout fits, that of an item to a line will say what is wrong.
*/
static Layout ChooseLayout(const FMMScanner *scan, Layout lines, PetscInt extras, PetscBool colored)
{
  const PetscBool edges_follow = (PetscBool)(FMMScanCountWords(*scan) > 0);

  for (int faces_colored = 0; faces_colored < 2; faces_colored++) {
    if (faces_colored && Fits(*scan, &lines)) return lines;
    for (PetscInt edges = 1; edges >= (edges_follow ? 1 : 0); edges--) {
      for (PetscInt channels = 4; channels >= (colored ? 3 : 4); channels--) {
        Layout spread = lines;

        spread.header_extras = edges;
        spread.vertex_extras = extras + (colored ? channels : 0);
        spread.face_extras   = faces_colored ? TO_LINE_END : 0;
        if (Fits(*scan, &spread)) return spread;
      }
    }
  }
  return lines;
}

PetscErrorCode FMMReadOFF(FMMScanner *scan, FMMPlainMesh *mesh)
{
  Layout    layout  = {.header_extras = TO_LINE_END, .vertex_extras = TO_LINE_END, .face_extras = TO_LINE_END};
  PetscInt  extras  = 0;
  PetscBool colored = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FMMScanDecode(scan));
  PetscCall(ReadKeyword(scan, &extras, &colored));
  PetscCall(FMMScanCount(scan, FMM_INT32, 6, "vertices", &layout.nvertices));
  PetscCall(FMMScanCount(scan, FMM_INT32, 4, "faces", &layout.nfaces));
  layout = ChooseLayout(scan, layout, extras, colored);
  (void)SkipWords(scan, layout.header_extras);
  for (PetscInt v = 0; v < layout.nvertices; v++) {
    BeginItem(scan, &layout);
    PetscCall(FMMScanVertex(scan, FMM_FLOAT64, mesh));
    (void)SkipWords(scan, layout.vertex_extras);
  }
  for (PetscInt f = 0; f < layout.nfaces; f++) {
    PetscInt corners;

    BeginItem(scan, &layout);
    PetscCall(FMMScanCount(scan, FMM_INT32, 2, "corners", &corners));
    PetscCall(FMMScanPolygon(scan, FMM_INT32, corners, 0, layout.nvertices, mesh));
    (void)SkipWords(scan, layout.face_extras);
  }
  if (FMMScanFindWord(scan)) PetscCall(FMMScanUnexpected(scan, "the end, after the faces that the header claims"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
