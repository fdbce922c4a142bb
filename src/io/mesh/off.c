/*
  Geomview's OFF, as text. Its numbers may be spread over the lines in any way, but colours and other extras have no
  count, and run to the end of a line. So the layout is the first of a few that accounts for every word of the file.
*/
#include <strings.h>
#include "io/mesh/read.h"

#define TO_LINE_END (-1)

typedef enum {
  FIT_NONE,
  FIT_WITH_REPEATS,
  FIT_WELL
} Fit;

typedef struct {
  Fit      fit;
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

/* Colours that are taken for a face tend to name a vertex twice. */
static Fit TryFace(FMMScanner *scan, PetscInt nvertices)
{
  PetscInt corners, latest[3] = {-1, -1, -1};
  Fit      fit = FIT_WELL;

  if (!AcceptIndex(scan, FMM_MAX_CORNERS + 1, &corners) || !corners) return FIT_NONE;
  for (PetscInt k = 0; k < corners; k++) {
    PetscInt vertex;

    if (!AcceptIndex(scan, nvertices, &vertex)) return FIT_NONE;
    if (vertex == latest[0] || vertex == latest[1] || vertex == latest[2]) fit = FIT_WITH_REPEATS;
    latest[k % 3] = vertex;
  }
  return fit;
}

static Fit TryLayout(FMMScanner peek, const Layout *layout)
{
  Fit fit = FIT_WELL;

  if (!SkipWords(&peek, layout->header_extras)) return FIT_NONE;
  for (PetscInt v = 0; v < layout->nvertices; v++) {
    BeginItem(&peek, layout);
    if (!SkipWords(&peek, 3) || !SkipWords(&peek, layout->vertex_extras)) return FIT_NONE;
  }
  for (PetscInt f = 0; f < layout->nfaces && fit; f++) {
    BeginItem(&peek, layout);
    const Fit face = TryFace(&peek, layout->nvertices);

    fit = PetscMin(fit, face);
    (void)SkipWords(&peek, layout->face_extras);
  }
  return FMMScanFindWord(&peek) ? FIT_NONE : fit;
}

/* Keeps the first of the layouts that fit best. */
static void Consider(const FMMScanner *scan, Layout layout, Layout *best)
{
  if (best->fit == FIT_WELL) return;
  layout.fit = TryLayout(*scan, &layout);
  if (layout.fit > best->fit) *best = layout;
}

/*
  Layouts without colours on the faces come first, since they pass over no word unseen. The count of edges is often left
  out. If no layout fits, that of an item to a line will say what is wrong.
*/
static Layout ChooseLayout(const FMMScanner *scan, Layout lines, PetscInt extras, PetscBool colored)
{
  const PetscInt least_edges    = FMMScanCountWords(*scan) > 0;
  const PetscInt least_channels = colored ? 3 : 4;
  Layout         best           = lines;

  for (int faces_colored = 0; faces_colored < 2; faces_colored++) {
    if (faces_colored) Consider(scan, lines, &best);
    for (PetscInt edges = 1; edges >= least_edges; edges--) {
      for (PetscInt channels = 4; channels >= least_channels; channels--) {
        Layout spread = lines;

        spread.header_extras = edges;
        spread.vertex_extras = extras + (colored ? channels : 0);
        spread.face_extras   = faces_colored ? TO_LINE_END : 0;
        Consider(scan, spread, &best);
      }
    }
  }
  return best;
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
