/* From a repaired mesh to its skin. */
#include "surface/facet/skin.h"
#include "surface/mesh/sets.h"

/* The cosine of the angle by which the normal turns at a sharp edge. */
#define SHARP_COSINE 0.87
/* A quadrilateral whose corners are out of its plane by less than this fraction of its length is flat. */
#define FLAT 3e-7

typedef struct {
  FMMMesh       sewn;
  FMMFacets     walls;
  FMMSharpEdges edges;
  PetscInt     *parts;
  int          *outside;
  PetscBool    *is_wall;
} Work;

static PetscErrorCode AddPolygon(FMMFacet like, int n, const double *const corners[], FMMFacets *facets)
{
  double diagonals[2][3];

  PetscFunctionBegin;
  Subtract3(corners[2], corners[0], diagonals[0]);
  Subtract3(corners[3 % n], corners[1], diagonals[1]);
  Cross3(diagonals[0], diagonals[1], like.normal);
  if (Normalize3(like.normal) > 0) FMMArrayPush(facets, FMMFacetFromCorners(&like, n, corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A warped quadrilateral becomes four triangles about its middle, which leave its mean height as it is. */
static PetscErrorCode AddFace(const FMMMesh *mesh, const FMMFace *face, FMMFacet like, PetscBool reversed,
                              FMMFacets *facets, double *warp)
{
  const int     n = (int)face->corners;
  const double *corners[4];
  double        middle[3];

  PetscFunctionBegin;
  for (int k = 0; k < 4; k++) corners[k] = FMMFaceCorner(mesh, face, reversed ? 2 * n - k : k);
  PetscCall(AddPolygon(like, n, corners, facets));
  if (n == 3) PetscFunctionReturn(PETSC_SUCCESS);
  const FMMFacet quad   = facets->at[facets->n - 1];
  const double   height = fabs(FMMFacetHeight(&quad, corners[0]) - FMMFacetHeight(&quad, corners[1])) / 2;

  if (height <= FLAT * FMMFacetLength(&quad)) PetscFunctionReturn(PETSC_SUCCESS);
  *warp = PetscMax(*warp, height / sqrt(quad.area));
  facets->n--;
  FMMFacetPoint(&quad, 0.5, 0.5, middle);
  for (int k = 0; k < 4; k++)
    PetscCall(AddPolygon(like, 3, (const double *[]){corners[k], corners[(k + 1) % 4], middle}, facets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each edge once. */
static PetscErrorCode AddSharpEdges(const FMMMesh *mesh, PetscInt f, FMMSharpEdges *edges)
{
  const FMMFace *face = &mesh->faces[f];
  double         normal[3], other[3];

  PetscFunctionBegin;
  FMMFaceNormal(mesh, face, normal);
  for (PetscInt k = 0; k < face->corners; k++) {
    const PetscInt side = face->neighbor[k];
    FMMSharpEdge   edge;

    if (side >= 4 * f) continue;
    if (side >= 0) {
      const FMMFace *next = &mesh->faces[side / 4];
      const int      sign = FMMFaceNodes(mesh, face)[k] == FMMFaceNodes(mesh, next)[side % 4] ? -1 : 1;

      FMMFaceNormal(mesh, next, other);
      if (sign * Dot3(normal, other) > SHARP_COSINE * Norm3(normal) * Norm3(other)) continue;
    }
    for (int end = 0; end < 2; end++) Copy3(FMMFaceCorner(mesh, face, k + end), edge.ends[end]);
    FMMArrayPush(edges, edge);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Normals point outside. The walls come last. */
static PetscErrorCode MakeFacets(const FMMMesh *mesh, Work *w, FMMSkin *skin)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(mesh->nfaces, &w->parts, mesh->nfaces, &w->outside));
  PetscCall(FMMMeshFindOutside(mesh, w->parts, w->outside));
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    const FMMFace  *face      = &mesh->faces[f];
    const PetscBool one_sided = (PetscBool)(w->outside[f] == FMM_FRONT || w->outside[f] == FMM_BACK);
    const PetscBool reversed  = (PetscBool)(one_sided ? w->outside[f] == FMM_BACK : face->flipped);
    const FMMFacet  like      = {.body = face->body, .part = w->parts[f], .two_sided = (PetscBool)!one_sided};

    if (face->body < 0 || FMMFaceIsVoid(mesh, face)) continue;
    PetscCall(AddFace(mesh, face, like, reversed, w->outside[f] ? &skin->facets : &w->walls, &skin->report.warp));
    PetscCall(AddSharpEdges(mesh, f, &w->edges));
  }
  PetscCall(FMMFacetsJoinCoplanar(&skin->facets));
  PetscCall(PetscCalloc1(skin->facets.n + w->walls.n, &w->is_wall));
  for (PetscInt k = 0; k < w->walls.n; k++) {
    w->is_wall[skin->facets.n] = PETSC_TRUE;
    FMMArrayPush(&skin->facets, w->walls.at[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hidden bodies are measured too, and then lose their facets. */
static void MeasureBodies(FMMSkin *skin)
{
  PetscInt kept = 0;

  skin->report.closed = PETSC_TRUE;
  for (const FMMFacet *f = skin->facets.at; f < skin->facets.at + skin->facets.n; f++) {
    FMMSkinBody *body = &skin->bodies[f->body];

    body->area += f->area;
    for (int d = 0; d < 3; d++) body->centroid[d] += (f->center[d] - body->centroid[d]) * f->area / body->area;
    if (body->hidden) continue;
    if (f->two_sided && skin->report.closed) Copy3(f->center, skin->report.open);
    if (f->two_sided) skin->report.closed = PETSC_FALSE;
    skin->facets.at[kept++] = *f;
  }
  skin->facets.n = kept;
}

static PetscErrorCode Build(const FMMMesh *mesh, FMMSkinRequest request, Work *w, FMMSkin *skin)
{
  PetscFunctionBegin;
  if (request.sew && mesh->report.topology >= PETSC_FMM_TOPOLOGY_OPEN && mesh->report.degree == 1) {
    PetscCall(FMMMeshSewSeams(mesh, &w->sewn));
    skin->report.sewn = (PetscBool)(FMMMeshCountOpenEdges(&w->sewn) < FMMMeshCountOpenEdges(mesh));
    if (skin->report.sewn) mesh = &w->sewn;
  }
  const PetscBool manifold = (PetscBool)(mesh->report.topology < PETSC_FMM_TOPOLOGY_NONMANIFOLD);

  PetscCall(MakeFacets(mesh, w, skin));
  FMMSetsStart(skin->report.nbodies, skin->owners);
  if (skin->report.nbodies > 1 || !manifold || mesh->chosen.n)
    PetscCall(FMMSkinUnite(skin, mesh->nfaces, w->is_wall, request.interior, manifold));
  MeasureBodies(skin);
  PetscCall(FMMFacetsImprint(&skin->facets, &w->edges));
  PetscCall(FMMFacetsSort(&skin->facets));
  skin->report.nfacets = skin->facets.n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildAndClean(const FMMMesh *mesh, FMMSkinRequest request, FMMSkin *skin)
{
  Work w = {0};

  PetscFunctionBegin;
  const PetscErrorCode status = Build(mesh, request, &w, skin);

  PetscCall(FMMMeshReset(&w.sewn));
  PetscCall(PetscFree(w.walls.at));
  PetscCall(PetscFree(w.edges.at));
  PetscCall(PetscFree2(w.parts, w.outside));
  PetscCall(PetscFree(w.is_wall));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSkinCreate(MPI_Comm comm, const FMMMesh *mesh, PetscInt nbodies, FMMSkinRequest request,
                             FMMSkin *skin)
{
  PetscMPIInt  rank;
  MPI_Datatype facet;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  *skin = (FMMSkin){.report.nbodies = nbodies, .nowners = nbodies};
  PetscCall(PetscCalloc2(nbodies, &skin->bodies, nbodies, &skin->owners));
  FMMCallAll(comm, rank ? PETSC_SUCCESS : BuildAndClean(mesh, request, skin));
  PetscCallMPI(MPI_Bcast(&skin->report, sizeof(skin->report), MPI_BYTE, 0, comm));
  PetscCallMPI(MPI_Bcast(skin->bodies, (int)(nbodies * sizeof(FMMSkinBody)), MPI_BYTE, 0, comm));
  PetscCallMPI(MPI_Bcast(skin->owners, (int)nbodies, MPIU_INT, 0, comm));
  FMMCallAll(comm, FMMReserve(skin->report.nfacets, &skin->facets.capacity, &skin->facets.at));
  skin->facets.n = skin->report.nfacets;
  PetscCall(FMMCreateRealsType(sizeof(FMMFacet) / sizeof(double), &facet));
  PetscCallMPI(MPI_Bcast(skin->facets.at, (int)skin->facets.n, facet, 0, comm));
  PetscCallMPI(MPI_Type_free(&facet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSkinDestroy(FMMSkin *skin)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(skin->facets.at));
  PetscCall(PetscFree2(skin->bodies, skin->owners));
  *skin = (FMMSkin){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
