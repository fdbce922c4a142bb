/* Which faces meet, which bodies they form, and which way is out. */
#include "bie/kdtree.h"
#include "bie/mesh/mesh.h"

typedef struct {
  PetscInt low, high; /* vertices */
  PetscInt side;      /* 4 * face + edge */
} Edge;

static int CompareEdges(const void *left, const void *right)
{
  const Edge *a = left, *b = right;

  if (a->low != b->low) return a->low < b->low ? -1 : 1;
  return (a->high > b->high) - (a->high < b->high);
}

/* Union-find with path halving; a set is named by its lowest member. */
static PetscInt Find(PetscInt parent[], PetscInt f)
{
  while (parent[f] != f) f = parent[f] = parent[parent[f]];
  return f;
}

static void Unite(PetscInt parent[], PetscInt f, PetscInt g)
{
  f                      = Find(parent, f);
  g                      = Find(parent, g);
  parent[PetscMax(f, g)] = PetscMin(f, g);
}

/* Keeps the first instance of the worst defect. */
static PetscErrorCode NoteDefect(FMMMesh *mesh, PetscFMMTopology topology, const char what[], const double a[3], const double b[3])
{
  PetscFunctionBegin;
  if (topology <= mesh->report.topology) PetscFunctionReturn(PETSC_SUCCESS);
  mesh->report.topology = topology;
  PetscCall(
    PetscSNPrintf(mesh->report.defect, FMM_NOTE_LENGTH, "%s the edge from " FMM_POINT_FORMAT " to " FMM_POINT_FORMAT, what, FMM_POINT(a), FMM_POINT(b)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SortEdges(const FMMMesh *mesh, PetscInt *n, Edge edges[])
{
  PetscFunctionBegin;
  *n = 0;
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    FMMFace        *face  = &mesh->faces[f];
    const PetscInt *nodes = FMMFaceNodes(mesh, face);

    for (PetscInt k = 0; k < face->corners; k++) {
      const PetscInt a = nodes[k], b = nodes[(k + 1) % face->corners];

      face->neighbor[k] = -1;
      if (a != b) edges[(*n)++] = (Edge){PetscMin(a, b), PetscMax(a, b), 4 * f + k};
    }
  }
  if (*n) qsort(edges, *n, sizeof(Edge), CompareEdges);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bodies are numbered in the order of their first faces. Sets of void faces alone get the number -1. */
static void NumberBodies(FMMMesh *mesh, PetscInt parent[])
{
  for (PetscInt f = 0; f < mesh->nfaces; f++) mesh->faces[f].body = -1;
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    FMMFace *root = &mesh->faces[Find(parent, f)];

    if (root->body < 0 && !FMMFaceIsVoid(mesh, &mesh->faces[f])) root->body = mesh->report.nbodies++;
  }
  for (PetscInt f = 0; f < mesh->nfaces; f++) mesh->faces[f].body = mesh->faces[Find(parent, f)].body;
}

static PetscInt RunLength(PetscInt n, const Edge edges[])
{
  PetscInt length = 1;

  while (length < n && !CompareEdges(edges, &edges[length])) length++;
  return length;
}

PetscErrorCode FMMMeshConnect(FMMMesh *mesh)
{
  PetscInt n, *parent;
  Edge    *edges;

  PetscFunctionBegin;
  PetscCheck(mesh->nfaces < PETSC_MAX_INT / 4, PETSC_COMM_SELF, PETSC_ERR_SUP, "%" PetscInt_FMT " faces are too many for PETSc's indices", mesh->nfaces);
  mesh->report = (FMMMeshReport){.topology = PETSC_FMM_TOPOLOGY_CLOSED};
  PetscCall(PetscMalloc2(4 * mesh->nfaces, &edges, mesh->nfaces, &parent));
  PetscCall(SortEdges(mesh, &n, edges));
  for (PetscInt f = 0; f < mesh->nfaces; f++) parent[f] = f;
  for (PetscInt e = 0, count; e < n; e += count) {
    count = RunLength(n - e, &edges[e]);
    for (PetscInt i = 1; i < count; i++) Unite(parent, edges[e].side / 4, edges[e + i].side / 4);
    for (PetscInt i = 0; i < 2 && count == 2; i++) mesh->faces[edges[e + i].side / 4].neighbor[edges[e + i].side % 4] = edges[e + 1 - i].side;
  }
  NumberBodies(mesh, parent);

  PetscCall(PetscFree(mesh->closed));
  PetscCall(PetscMalloc1(mesh->report.nbodies, &mesh->closed));
  for (PetscInt b = 0; b < mesh->report.nbodies; b++) mesh->closed[b] = PETSC_TRUE;
  for (PetscInt e = 0, count; e < n; e += count) {
    const PetscInt body = mesh->faces[edges[e].side / 4].body;
    const double  *a = mesh->x[edges[e].low], *b = mesh->x[edges[e].high];

    count = RunLength(n - e, &edges[e]);
    if (count == 2 || body < 0) continue;
    mesh->closed[body] = PETSC_FALSE;
    if (count == 1) PetscCall(NoteDefect(mesh, PETSC_FMM_TOPOLOGY_OPEN, "open: only one face has", a, b));
    else PetscCall(NoteDefect(mesh, PETSC_FMM_TOPOLOGY_NONMANIFOLD, "not a manifold: more than two faces share", a, b));
  }
  PetscCall(PetscFree2(edges, parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Faces that hang together across two-sided edges. A closed body is one sheet. */
typedef struct {
  PetscInt  n, *faces, body;
  PetscBool cavity;
  FMMBounds bounds;
} Sheet;
typedef FMMArray(Sheet) Sheets;

static void Reverse(FMMMesh *mesh, const Sheet *sheet)
{
  for (PetscInt i = 0; i < sheet->n; i++) mesh->faces[sheet->faces[i]].flipped ^= 1;
}

/* Grows a sheet from its first face, turning each new face so that it runs through the shared edge against its neighbour. */
static PetscErrorCode GrowSheet(FMMMesh *mesh, Sheet *sheet)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < sheet->n; i++) {
    const FMMFace *face = &mesh->faces[sheet->faces[i]];

    for (PetscInt k = 0; k < face->corners; k++) {
      const PetscInt side = face->neighbor[k];
      FMMFace       *next = &mesh->faces[PetscMax(side, 0) / 4];
      PetscInt       flipped;

      FMMBoundsAddBall(&sheet->bounds, FMMFaceCorner(mesh, face, k), 0);
      if (side < 0) continue;
      flipped = face->flipped ^ (FMMFaceNodes(mesh, face)[k] == FMMFaceNodes(mesh, next)[side % 4]);
      if (next->flipped < 0) {
        next->flipped            = flipped;
        sheet->faces[sheet->n++] = side / 4;
      } else if (next->flipped != flipped) {
        mesh->closed[sheet->body] = PETSC_FALSE;
        PetscCall(NoteDefect(mesh, PETSC_FMM_TOPOLOGY_NONORIENTABLE, "one-sided: no choice of normals agrees across", FMMFaceCorner(mesh, face, k),
                             FMMFaceCorner(mesh, face, k + 1)));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Six times the volume of the cone from x to the sheet, and the solid angle that it spans (Van Oosterom and Strackee). */
static void Cone(const FMMMesh *mesh, const Sheet *sheet, const double x[3], double *volume, double *angle)
{
  *volume = *angle = 0;
  for (PetscInt i = 0; i < sheet->n; i++) {
    const FMMFace *face = &mesh->faces[sheet->faces[i]];

    for (PetscInt k = 2; k < face->corners; k++) {
      double a[3], b[3], c[3], bc[3], det;

      Subtract3(FMMFaceCorner(mesh, face, 0), x, a);
      Subtract3(FMMFaceCorner(mesh, face, k - 1), x, b);
      Subtract3(FMMFaceCorner(mesh, face, k), x, c);
      Cross3(b, c, bc);
      det = face->flipped ? -Dot3(a, bc) : Dot3(a, bc);
      *volume += det;
      *angle += 2 * atan2(det, Norm3(a) * Norm3(b) * Norm3(c) + Dot3(a, b) * Norm3(c) + Dot3(b, c) * Norm3(a) + Dot3(c, a) * Norm3(b));
    }
  }
}

/* A closed sheet faces away from its volume; any other keeps the side that most of its faces came with. */
static void ChooseSide(FMMMesh *mesh, const Sheet *sheet)
{
  PetscInt flipped = 0;
  double   volume, angle;

  for (PetscInt i = 0; i < sheet->n; i++) flipped += mesh->faces[sheet->faces[i]].flipped;
  Cone(mesh, sheet, sheet->bounds.low, &volume, &angle);
  if (mesh->closed[sheet->body] ? volume < 0 : 2 * flipped > sheet->n) Reverse(mesh, sheet);
}

/* A closed sheet inside an odd number of others is the wall of a cavity, and faces into it. */
static PetscErrorCode TurnCavities(FMMMesh *mesh, PetscInt n, Sheet sheets[])
{
  FMMKDTree  tree;
  FMMIndices found = {0};
  double(*probes)[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &probes));
  for (PetscInt s = 0; s < n; s++) Copy3(FMMFaceCorner(mesh, &mesh->faces[sheets[s].faces[0]], 0), probes[s]);
  PetscCall(FMMKDTreeCreate(n, *probes, &tree));
  for (const Sheet *outer = sheets; outer < sheets + n; outer++) {
    if (!mesh->closed[outer->body]) continue;
    PetscCall(FMMKDTreeSearch(&tree, outer->bounds.low, Distance3(outer->bounds.low, outer->bounds.high), &found));
    for (PetscInt i = 0; i < found.n; i++) {
      Sheet *inner = &sheets[found.at[i]];
      double volume, angle;

      if (inner == outer || !mesh->closed[inner->body]) continue;
      if (!FMMBoundsHold(&outer->bounds, inner->bounds.low) || !FMMBoundsHold(&outer->bounds, inner->bounds.high)) continue;
      Cone(mesh, outer, probes[found.at[i]], &volume, &angle);
      if (angle < 2 * PETSC_PI) continue;
      inner->cavity = (PetscBool)!inner->cavity;
      if (mesh->report.topology != PETSC_FMM_TOPOLOGY_CLOSED) continue;
      mesh->report.topology = PETSC_FMM_TOPOLOGY_NESTED;
      PetscCall(PetscSNPrintf(mesh->report.defect, FMM_NOTE_LENGTH,
                              "nested: body %" PetscInt_FMT ", through " FMM_POINT_FORMAT ", is inside body %" PetscInt_FMT, inner->body,
                              FMM_POINT(probes[found.at[i]]), outer->body));
    }
  }
  for (PetscInt s = 0; s < n; s++) {
    if (sheets[s].cavity) Reverse(mesh, &sheets[s]);
  }
  PetscCall(FMMKDTreeDestroy(&tree));
  PetscCall(PetscFree(found.at));
  PetscCall(PetscFree(probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshOrient(FMMMesh *mesh)
{
  PetscInt *queue, used = 0, flipped = 0;
  Sheets    sheets = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->nfaces, &queue));
  for (PetscInt f = 0; f < mesh->nfaces; f++) mesh->faces[f].flipped = mesh->faces[f].body < 0 ? 0 : -1;
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    Sheet sheet = {.n = 1, .faces = &queue[used], .body = mesh->faces[f].body, .bounds = FMMBoundsEmpty()};

    if (mesh->faces[f].flipped >= 0) continue;
    mesh->faces[f].flipped = 0;
    queue[used]            = f;
    PetscCall(GrowSheet(mesh, &sheet));
    ChooseSide(mesh, &sheet);
    used += sheet.n;
    FMMArrayPush(&sheets, sheet);
  }
  PetscCall(TurnCavities(mesh, sheets.n, sheets.at));
  for (PetscInt f = 0; f < mesh->nfaces; f++) flipped += mesh->faces[f].flipped && !mesh->faces[f].solid;
  PetscCall(FMMMeshNoteRepair(mesh, flipped, "faces reoriented"));
  PetscCall(PetscFree(sheets.at));
  PetscCall(PetscFree(queue));
  PetscFunctionReturn(PETSC_SUCCESS);
}
