/* Sews up narrow seams between open edges, whether or not their vertices face each other. */
#include "surface/kdtree.h"
#include "surface/mesh/mesh.h"

/* The widest seam, as a fraction of the mesh's size, and of an open edge beside it. */
#define SEAM_WIDTH    3e-4
#define SEAM_PER_EDGE 0.05

typedef struct {
  const FMMMesh *mesh;
  FMMKDTree      tree;
  double        *reach; /* of each vertex; 0 unless it is on an open edge */
  PetscInt      *name;  /* the vertex that takes its place */
  double        *places;
  FMMIndices     found, nodes;
} Seams;

static PetscErrorCode FindReach(Seams *s)
{
  const FMMMesh *mesh   = s->mesh;
  FMMBounds      bounds = FMMBoundsEmpty();
  FMMEdge       *edges;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(4 * mesh->nfaces, &edges));
  const PetscInt n = FMMMeshSortEdges(mesh, edges);

  for (PetscInt e = 0; e < n; e++) {
    FMMBoundsAddBall(&bounds, mesh->x[edges[e].low], 0);
    FMMBoundsAddBall(&bounds, mesh->x[edges[e].high], 0);
  }
  for (PetscInt e = 0, count; e < n; e += count) {
    const PetscInt a = edges[e].low, b = edges[e].high;
    const double   width =
      PetscMin(SEAM_WIDTH * Distance3(bounds.low, bounds.high), SEAM_PER_EDGE * Distance3(mesh->x[a], mesh->x[b]));

    count = FMMEdgesRunLength(n - e, &edges[e]);
    if (count > 1) continue;
    s->reach[a] = s->reach[a] > 0 ? PetscMin(s->reach[a], width) : width;
    s->reach[b] = s->reach[b] > 0 ? PetscMin(s->reach[b], width) : width;
  }
  PetscCall(PetscFree(edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JoinVertices(Seams *s)
{
  PetscFunctionBegin;
  for (PetscInt v = 0; v < s->mesh->nvertices; v++) s->name[v] = v;
  for (PetscInt v = 0; v < s->mesh->nvertices; v++) {
    if (s->reach[v] == 0 || s->name[v] != v) continue;
    PetscCall(FMMKDTreeSearch(&s->tree, s->mesh->x[v], s->reach[v], &s->found));
    for (PetscInt i = 0; i < s->found.n; i++) {
      const PetscInt w = s->found.at[i];

      if (w > v && s->reach[w] > 0 && s->name[w] == w) s->name[w] = v;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds, in order, the open vertices that lie along the edge from a to b. */
static PetscErrorCode AddHangingVertices(Seams *s, PetscInt a, PetscInt b)
{
  const double *from = s->mesh->x[a];
  double        way[3], middle[3];
  PetscInt      n = 0;

  PetscFunctionBegin;
  Subtract3(s->mesh->x[b], from, way);
  for (int d = 0; d < 3; d++) middle[d] = from[d] + way[d] / 2;
  const double length = Normalize3(way);

  PetscCall(FMMKDTreeSearch(&s->tree, middle, length / 2, &s->found));
  for (PetscInt i = 0; i < s->found.n; i++) {
    const PetscInt v = s->found.at[i];
    double         r[3], off[3];

    if (s->reach[v] == 0 || s->name[v] != v || v == a || v == b) continue;
    Subtract3(s->mesh->x[v], from, r);
    Cross3(r, way, off);
    if (Norm3(off) > PetscMin(s->reach[v], SEAM_PER_EDGE * length)) continue;
    s->places[n]     = Dot3(r, way);
    s->found.at[n++] = v;
  }
  PetscCall(PetscSortRealWithArrayInt(n, s->places, s->found.at));
  for (PetscInt i = 0; i < n; i++) FMMArrayPush(&s->nodes, s->found.at[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A face with hanging vertices becomes a fan from its middle, since they are in line with its corners. */
static PetscErrorCode AddFace(Seams *s, const FMMFace *face, FMMMesh *sewn)
{
  const PetscInt *corners   = FMMFaceNodes(s->mesh, face);
  double          middle[3] = {0};

  PetscFunctionBegin;
  s->nodes.n = 0;
  for (PetscInt k = 0; k < face->corners; k++) {
    const PetscInt a = s->name[corners[k]];
    const PetscInt b = s->name[corners[(k + 1) % face->corners]];

    FMMArrayPush(&s->nodes, a);
    if (face->neighbor[k] < 0 && s->reach[a] > 0 && s->reach[b] > 0 && a != b) PetscCall(AddHangingVertices(s, a, b));
    for (int d = 0; d < 3; d++) middle[d] += s->mesh->x[a][d] / face->corners;
  }
  const PetscBool fan = (PetscBool)(s->nodes.n > face->corners);

  if (fan) PetscCall(FMMMeshAddVertex(sewn, middle));
  for (PetscInt k = 0; k < (fan ? s->nodes.n : 1); k++) {
    const PetscInt blade[] = {s->nodes.at[k], s->nodes.at[k + 1 < s->nodes.n ? k + 1 : 0], sewn->nvertices - 1};

    PetscCall(FMMMeshAddFace(sewn, fan ? 3 : face->corners, 1, fan ? blade : s->nodes.at, PETSC_FALSE));
    sewn->faces[sewn->nfaces - 1].part = face->body;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sew(Seams *s, FMMMesh *sewn)
{
  const FMMMesh *mesh = s->mesh;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(mesh->nvertices, &s->reach, mesh->nvertices, &s->name, mesh->nvertices, &s->places));
  PetscCall(FMMKDTreeCreate(mesh->nvertices, *mesh->x, &s->tree));
  PetscCall(FindReach(s));
  PetscCall(JoinVertices(s));
  for (PetscInt v = 0; v < mesh->nvertices; v++) PetscCall(FMMMeshAddVertex(sewn, mesh->x[v]));
  for (PetscInt f = 0; f < mesh->nfaces; f++) PetscCall(AddFace(s, &mesh->faces[f], sewn));
  PetscCall(FMMMeshConnect(sewn));
  for (FMMFace *face = sewn->faces; face < sewn->faces + sewn->nfaces; face++) {
    face->body = face->part;
    face->part = 0;
  }
  sewn->report.nbodies = mesh->report.nbodies;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshSewSeams(const FMMMesh *mesh, FMMMesh *sewn)
{
  Seams s = {.mesh = mesh};

  PetscFunctionBegin;
  const PetscErrorCode status = Sew(&s, sewn);

  PetscCall(FMMKDTreeDestroy(&s.tree));
  PetscCall(PetscFree3(s.reach, s.name, s.places));
  PetscCall(PetscFree(s.found.at));
  PetscCall(PetscFree(s.nodes.at));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
