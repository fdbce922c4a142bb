/* VTK's cells, and the faces and elements that they are. */
#include "io/mesh/vtk/piece.h"

enum {
  POLY_VERTEX            = 2,
  POLY_LINE              = 4,
  TRIANGLE_STRIP         = 6,
  POLYGON                = 7,
  PENTAGONAL_PRISM       = 15,
  HEXAGONAL_PRISM        = 16,
  POLYHEDRON             = 42,
  LAGRANGE_TRIANGLE      = 69,
  LAGRANGE_QUADRILATERAL = 70,
  LAGRANGE_TETRAHEDRON   = 71,
  LAGRANGE_HEXAHEDRON    = 72
};

/* The bits of vtkGhostType for a cell that another piece owns, that finer ones cover, or that is hidden. */
#define NOT_SHOWN (1 | 8 | 32)

/* Node k of the element is node order[k] of the cell. Without an order, the two agree. */
typedef struct {
  int           cell, element;
  unsigned char order[FMM_MAX_FACE_NODES];
} Match;

static const Match matches[] = {
  /* Triangles */
  {5, 2, {0}},
  {22, 9, {0}},
  {LAGRANGE_TRIANGLE, 2, {0}},
  {LAGRANGE_TRIANGLE, 9, {0}},
  {LAGRANGE_TRIANGLE, 21, {0}},
  {LAGRANGE_TRIANGLE, 23, {0}},
  {LAGRANGE_TRIANGLE, 25, {0}},
  /* Quadrilaterals, the first of them a pixel */
  {8, 3, {0, 1, 3, 2}},
  {9, 3, {0}},
  {23, 16, {0}},
  {28, 10, {0}},
  {LAGRANGE_QUADRILATERAL, 3, {0}},
  {LAGRANGE_QUADRILATERAL, 10, {0}},
  {LAGRANGE_QUADRILATERAL, 36, {0, 1, 2, 3, 4, 5, 6, 7, 9, 8, 11, 10, 12, 13, 15, 14}},
  {LAGRANGE_QUADRILATERAL, 37, {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  12, 11, 10,
                                15, 14, 13, 16, 18, 24, 22, 17, 21, 23, 19, 20}},
  {LAGRANGE_QUADRILATERAL, 38, {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 15, 14, 13, 12, 19, 18,
                                17, 16, 20, 23, 35, 32, 21, 22, 27, 31, 34, 33, 28, 24, 25, 26, 30, 29}},
  /* Tetrahedra */
  {10, 4, {0}},
  {24, 11, {0, 1, 2, 3, 4, 5, 6, 7, 9, 8}},
  {LAGRANGE_TETRAHEDRON, 4, {0}},
  {LAGRANGE_TETRAHEDRON, 11, {0, 1, 2, 3, 4, 5, 6, 7, 9, 8}},
  {LAGRANGE_TETRAHEDRON, 29, {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 10, 15, 14, 13, 12, 19, 16, 18, 17}},
  /* Hexahedra, the first of them a voxel */
  {11, 5, {0, 1, 3, 2, 4, 5, 7, 6}},
  {12, 5, {0}},
  {25, 17, {0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14}},
  {29, 12, {0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14, 24, 22, 20, 21, 23, 25, 26}},
  {LAGRANGE_HEXAHEDRON, 5, {0}},
  /* Wedges */
  {13, 6, {0}},
  {26, 18, {0, 1, 2, 3, 4, 5, 6, 8, 12, 7, 13, 14, 9, 11, 10}},
  {32, 13, {0, 1, 2, 3, 4, 5, 6, 8, 12, 7, 13, 14, 9, 11, 10, 15, 17, 16}},
  /* Pyramids */
  {14, 7, {0}},
  {27, 19, {0, 1, 2, 3, 4, 5, 8, 9, 6, 10, 7, 11, 12}},
};

/* Empty cells, points, and lines of any degree. */
static const int without_faces[] = {0, 1, POLY_VERTEX, 3, POLY_LINE, 21, 35, 60, 68, 75};

typedef struct {
  FMMScanner        *scan;
  const FMMVTKPiece *piece;
  FMMElements       *elements;
  FMMPlainMesh      *mesh;
  PetscInt           first_vertex; /* of the piece in the mesh */
  PetscInt           cell;         /* counted over all kinds */
  PetscInt           stream_start;
  FMMIndices         nodes;
} Adder;

/* A stretch of numbers. */
typedef struct {
  PetscInt      n;
  const double *at;
} Span;

static const Span empty = {0, (const double[]){0}};

FMMNumbers *FMMVTKPieceFindCellData(FMMVTKPiece *piece, size_t length, const char name[])
{
  /* What Gmsh, meshio, ParaView and this library call a cell's region. Later names are preferred. */
  const int rank =
    1 + FMMFindWord(length, name, "body RegionId region MaterialIds material group CellEntityIds gmsh:physical");

  if (FMMFindWord(length, name, "vtkGhostType") == 0) return &piece->ghost_types;
  if (FMMFindWord(length, name, "vtkGhostLevels") == 0) return &piece->ghost_levels;
  if (rank <= piece->region_rank) return NULL;
  piece->region_rank = rank;
  return &piece->regions;
}

static PetscBool IsIndex(double value, double limit)
{
  return (PetscBool)(value >= 0 && value < limit && value == floor(value));
}

static PetscErrorCode GetList(const Adder *a, const FMMLists *lists, double i, Span *list)
{
  PetscFunctionBegin;
  FMMScanCheck(a->scan, IsIndex(i, lists->ends.n), "cell %" PetscInt_FMT " is a polyhedron whose faces are missing",
               a->cell);
  const double start = i ? lists->ends.at[(PetscInt)i - 1] : 0;
  const double end   = lists->ends.at[(PetscInt)i];

  FMMScanCheck(a->scan, IsIndex(end, lists->entries.n + 1.0) && IsIndex(start, end + 1),
               "cell %" PetscInt_FMT " has the offsets %.15g and %.15g, in a list of %" PetscInt_FMT, a->cell, start,
               end, lists->entries.n);
  *list = end > start ? (Span){(PetscInt)(end - start), &lists->entries.at[(PetscInt)start]} : empty;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets a->nodes to the mesh's vertices for the piece's points. */
static PetscErrorCode GetNodes(Adder *a, Span points)
{
  const PetscInt npoints = a->piece->points.n / 3;

  PetscFunctionBegin;
  a->nodes.n = 0;
  for (PetscInt k = 0; k < points.n; k++) {
    FMMScanCheck(a->scan, IsIndex(points.at[k], npoints),
                 "cell %" PetscInt_FMT " names point %.15g, but there are %" PetscInt_FMT " points, counted from 0",
                 a->cell, points.at[k], npoints);
    FMMArrayPush(&a->nodes, a->first_vertex + (PetscInt)points.at[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPolygon(Adder *a, PetscInt corners, const PetscInt nodes[], PetscBool solid)
{
  const PetscInt before = a->mesh->faces.n;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < corners; k++) FMMArrayPush(&a->scan->face, nodes[k]);
  PetscCall(FMMScanAddPolygon(a->scan, 0, a->mesh->vertices.n, a->mesh));
  if (a->mesh->faces.n > before) a->mesh->faces.at[before].solid = solid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSide(Adder *a, Span points)
{
  PetscFunctionBegin;
  PetscCall(GetNodes(a, points));
  PetscCall(AddPolygon(a, a->nodes.n, a->nodes.at, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddStream(Adder *a, Span stream)
{
  PetscInt faces = 0;

  PetscFunctionBegin;
  for (PetscInt k = 1; k < stream.n; k += 1 + (PetscInt)stream.at[k]) {
    FMMScanCheck(a->scan, IsIndex(stream.at[k], stream.n - k), "a face of cell %" PetscInt_FMT " runs past its end",
                 a->cell);
    PetscCall(AddSide(a, (Span){(PetscInt)stream.at[k], &stream.at[k + 1]}));
    faces++;
  }
  FMMScanCheck(a->scan, faces && faces == stream.at[0], "cell %" PetscInt_FMT " does not have the faces that it claims",
               a->cell);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The end of a stream is -1 for a cell that has none, so a stream starts where the latest one ended. */
static PetscErrorCode FindStream(Adder *a, Span *stream)
{
  const FMMLists *streams = &a->piece->streams;
  const double    end     = a->cell < streams->ends.n ? streams->ends.at[a->cell] : -1;

  PetscFunctionBegin;
  *stream = empty;
  if (end <= a->stream_start) PetscFunctionReturn(PETSC_SUCCESS);
  FMMScanCheck(a->scan, IsIndex(end, streams->entries.n + 1.0),
               "the faces of cell %" PetscInt_FMT " run past their list", a->cell);
  *stream         = (Span){(PetscInt)end - a->stream_start, &streams->entries.at[a->stream_start]};
  a->stream_start = (PetscInt)end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPolyhedron(Adder *a, Span stream)
{
  Span faces = empty;

  PetscFunctionBegin;
  if (stream.n) {
    PetscCall(AddStream(a, stream));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(GetList(a, &a->piece->polyhedra, a->cell, &faces));
  FMMScanCheck(a->scan, faces.n, "cell %" PetscInt_FMT " is a polyhedron without faces", a->cell);
  for (PetscInt f = 0; f < faces.n; f++) {
    Span points = empty;

    PetscCall(GetList(a, &a->piece->faces, faces.at[f], &points));
    PetscCall(AddSide(a, points));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPrism(Adder *a, PetscInt sides)
{
  const PetscInt *bottom = a->nodes.at;
  const PetscInt *top    = a->nodes.at + sides;

  PetscFunctionBegin;
  PetscCall(AddPolygon(a, sides, bottom, PETSC_TRUE));
  PetscCall(AddPolygon(a, sides, top, PETSC_TRUE));
  for (PetscInt k = 0; k < sides; k++) {
    const PetscInt next = (k + 1) % sides;

    PetscCall(AddPolygon(a, 4, (PetscInt[]){bottom[k], bottom[next], top[next], top[k]}, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the faces to come in the group of the cell's region. */
static PetscErrorCode EnterRegion(Adder *a, PetscInt dim)
{
  const FMMNumbers *regions = &a->piece->regions;
  PetscInt          group;

  PetscFunctionBegin;
  a->scan->part = 0;
  if (!regions->n || !IsIndex(regions->at[a->cell], (double)PETSC_MAX_INT)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMGroupsAddNumbered(&a->mesh->groups, dim, (PetscInt)regions->at[a->cell], &group));
  PetscCall(FMMPartAddGroup(&a->mesh->groups, group, &a->scan->part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddElement(Adder *a, double type)
{
  PetscFunctionBegin;
  for (const Match *match = matches; match < matches + PETSC_STATIC_ARRAY_LENGTH(matches); match++) {
    PetscInt nodes[FMM_MAX_ELEMENT_NODES];

    if (match->cell != type || FMMElementSize(match->element) != a->nodes.n) continue;
    for (PetscInt k = 0; k < a->nodes.n; k++) nodes[k] = a->nodes.at[match->order[1] ? match->order[k] : k];
    PetscCall(EnterRegion(a, FMMElementDimension(match->element)));
    PetscCall(FMMElementsAdd(a->elements, match->element, a->scan->part, nodes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FMMScanFail(
    a->scan, "cell %" PetscInt_FMT " has VTK's type %.15g with %" PetscInt_FMT " points, which is not supported",
    a->cell, type, a->nodes.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsPassedOver(const Adder *a, double type)
{
  const FMMNumbers *ghosts = &a->piece->ghost_types;
  const FMMNumbers *levels = &a->piece->ghost_levels;

  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(without_faces); t++) {
    if (type == without_faces[t]) return PETSC_TRUE;
  }
  if (ghosts->n && IsIndex(ghosts->at[a->cell], 256) && (int)ghosts->at[a->cell] & NOT_SHOWN) return PETSC_TRUE;
  return (PetscBool)(levels->n && levels->at[a->cell] > 0);
}

static PetscErrorCode AddCell(Adder *a, double type, Span points)
{
  Span stream = points;

  PetscFunctionBegin;
  if (!a->piece->streams_in_cells) PetscCall(FindStream(a, &stream));
  if (IsPassedOver(a, type)) PetscFunctionReturn(PETSC_SUCCESS);
  if (type == POLYHEDRON) {
    PetscCall(EnterRegion(a, 3));
    PetscCall(AddPolyhedron(a, stream));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(GetNodes(a, points));
  if (type == POLYGON || type == TRIANGLE_STRIP) {
    PetscCall(EnterRegion(a, 2));
    if (type == POLYGON) PetscCall(AddPolygon(a, points.n, a->nodes.at, PETSC_FALSE));
    else PetscCall(FMMScanAddStrip(a->scan, points.n, a->nodes.at, a->mesh->vertices.n, a->mesh));
  } else if ((type == PENTAGONAL_PRISM && points.n == 10) || (type == HEXAGONAL_PRISM && points.n == 12)) {
    PetscCall(EnterRegion(a, 3));
    PetscCall(AddPrism(a, points.n / 2));
  } else PetscCall(AddElement(a, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSizes(FMMScanner *scan, const FMMVTKPiece *piece)
{
  const FMMNumbers *data[] = {&piece->regions, &piece->ghost_types, &piece->ghost_levels};
  PetscInt64        ncells = 0;

  PetscFunctionBegin;
  for (int kind = 0; kind < FMM_VTK_KINDS; kind++) {
    const FMMLists *cells = &piece->cells[kind];
    const double    used  = cells->ends.n ? cells->ends.at[cells->ends.n - 1] : 0;

    FMMScanCheck(scan, used == cells->entries.n,
                 "the cells' offsets end at %.15g, but their connectivity has %" PetscInt_FMT " entries", used,
                 cells->entries.n);
    ncells += cells->ends.n;
  }
  FMMScanCheck(scan, piece->types.n == piece->cells[FMM_VTK_MIXED].ends.n,
               "there are %" PetscInt_FMT " cells, but %" PetscInt_FMT " types of cells",
               piece->cells[FMM_VTK_MIXED].ends.n, piece->types.n);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(data); k++) {
    FMMScanCheck(scan, !data[k]->n || data[k]->n == ncells,
                 "there are %" PetscInt64_FMT " cells, but data for %" PetscInt_FMT, ncells, data[k]->n);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPiece(Adder *a)
{
  static const int   types[FMM_VTK_KINDS] = {[FMM_VTK_VERTICES] = POLY_VERTEX, POLY_LINE, POLYGON, TRIANGLE_STRIP};
  const FMMVTKPiece *piece                = a->piece;

  PetscFunctionBegin;
  PetscCall(CheckSizes(a->scan, piece));
  PetscCall(FMMReserve(FMM_MAX_ELEMENT_NODES, &a->nodes.capacity, &a->nodes.at));
  for (PetscInt v = 0; v < piece->points.n / 3; v++)
    PetscCall(FMMScanAddVertex(a->scan, &piece->points.at[3 * v], a->mesh));
  for (int kind = 0; kind < FMM_VTK_KINDS; kind++) {
    for (PetscInt c = 0; c < piece->cells[kind].ends.n; c++) {
      Span points = empty;

      PetscCall(GetList(a, &piece->cells[kind], c, &points));
      PetscCall(AddCell(a, kind == FMM_VTK_MIXED ? piece->types.at[c] : types[kind], points));
      a->cell++;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMVTKPieceAdd(FMMScanner *scan, const FMMVTKPiece *piece, FMMElements *elements, FMMPlainMesh *mesh)
{
  Adder          adder = {scan, piece, elements, mesh, .first_vertex = mesh->vertices.n};
  PetscErrorCode status;

  PetscFunctionBegin;
  status = AddPiece(&adder);
  PetscCall(PetscFree(adder.nodes.at));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetLists(FMMLists *lists)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(lists->entries.at));
  PetscCall(PetscFree(lists->ends.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMVTKPieceReset(FMMVTKPiece *piece)
{
  PetscFunctionBegin;
  for (int kind = 0; kind < FMM_VTK_KINDS; kind++) PetscCall(ResetLists(&piece->cells[kind]));
  PetscCall(ResetLists(&piece->streams));
  PetscCall(ResetLists(&piece->polyhedra));
  PetscCall(ResetLists(&piece->faces));
  PetscCall(PetscFree(piece->points.at));
  PetscCall(PetscFree(piece->types.at));
  PetscCall(PetscFree(piece->regions.at));
  PetscCall(PetscFree(piece->ghost_types.at));
  PetscCall(PetscFree(piece->ghost_levels.at));
  PetscCall(PetscMemzero(piece, sizeof(*piece)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
