/* Keeps the caller's vertices and faces beside the repaired mesh. */
#include <petsc/private/hashmapij.h>
#include "surface/kdtree.h"
#include "surface/user/user.h"

/* A vertex that no face uses stands for one that is within this fraction of the mesh's size. */
#define SAME_PLACE 1e-9

#define NO_MESH "The panels of a problem's solution are not tied to the faces of a mesh"

/* Replaces an array and its length by copies of the first rank's. */
static PetscErrorCode ShareArray(MPI_Comm comm, size_t size, PetscInt *n, PetscInt *capacity, void *array)
{
  PetscMPIInt rank;
  PetscInt    total;
  void       *copy;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(FMMGatherRecords(comm, rank ? 0 : *n, size, *(void **)array, &total, &copy));
  PetscCall(PetscFree(*(void **)array));
  *(void **)array = copy;
  *n = *capacity = total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareMesh(MPI_Comm comm, FMMMesh *mesh)
{
  FMMGroups *groups  = &mesh->groups;
  PetscInt   nbodies = mesh->closed ? mesh->report.nbodies : 0, capacity;

  PetscFunctionBegin;
  PetscCall(ShareArray(comm, sizeof(*mesh->x), &mesh->nvertices, &mesh->vertex_capacity, &mesh->x));
  PetscCall(ShareArray(comm, sizeof(FMMFace), &mesh->nfaces, &mesh->face_capacity, &mesh->faces));
  PetscCall(ShareArray(comm, sizeof(PetscInt), &mesh->nodes.n, &mesh->nodes.capacity, &mesh->nodes.at));
  PetscCall(ShareArray(comm, sizeof(PetscBool), &nbodies, &capacity, &mesh->closed));
  PetscCall(ShareArray(comm, sizeof(FMMGroup), &groups->list.n, &groups->list.capacity, &groups->list.at));
  PetscCall(ShareArray(comm, sizeof(FMMPart), &groups->parts.n, &groups->parts.capacity, &groups->parts.at));
  PetscCall(ShareArray(comm, sizeof(PetscInt), &mesh->chosen.n, &mesh->chosen.capacity, &mesh->chosen.at));
  PetscCallMPI(MPI_Bcast(&mesh->report, sizeof(mesh->report), MPI_BYTE, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceCountGiven(PetscFMMSurface s)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(&s->user));
  s->user->nvertices = s->mesh.nvertices;
  PetscCallMPI(MPI_Scan(&s->mesh.nvertices, &s->user->first, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)s)));
  s->user->first -= s->mesh.nvertices;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceKeepGiven(PetscFMMSurface s)
{
  FMMMesh *mesh  = &s->mesh;
  FMMMesh *given = &s->user->given;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < mesh->nvertices; v++) PetscCall(FMMMeshAddVertex(given, mesh->x[v]));
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    FMMFace *face = &mesh->faces[f];

    PetscCall(FMMMeshAddFace(given, face->corners, face->degree, FMMFaceNodes(mesh, face), (PetscBool)face->solid));
    given->faces[f].origin = mesh->chosen.n ? face->origin : f;
    face->origin           = f;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceShareMeshes(PetscFMMSurface s)
{
  PetscFunctionBegin;
  PetscCall(ShareMesh(PetscObjectComm((PetscObject)s), &s->mesh));
  PetscCall(ShareMesh(PetscObjectComm((PetscObject)s), &s->user->given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMUserMeshForgetNodes(FMMUserMesh user)
{
  PetscFunctionBegin;
  if (!user) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(user->sharp));
  PetscCall(PetscFree2(user->faces, user->uv));
  PetscCall(PetscFree(user->curvature));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMUserMeshDestroy(FMMUserMesh *user)
{
  PetscFunctionBegin;
  if (!*user) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMUserMeshForgetNodes(*user));
  PetscCall(FMMMeshReset(&(*user)->given));
  PetscCall(DMDestroy(&(*user)->dm));
  PetscCall(VecDestroy(&(*user)->coordinates));
  PetscCall(PetscFree((*user)->points));
  PetscCall(PetscFree((*user)->columns));
  PetscCall(PetscFree((*user)->twins));
  PetscCall(PetscFree(*user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceRequireNodes(PetscFMMSurface s)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  if (!s->ready) PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCheck(!s->derived, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, NO_MESH);
  if (!s->user) PetscCall(PetscNew(&s->user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceRequireMesh(PetscFMMSurface s)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCheck(s->defined, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The surface has no shape or mesh yet");
  PetscCheck(!s->derived, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, NO_MESH);
  PetscCheck(!s->smooth, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The built-in %s has no vertices: give the surface a mesh", PetscFMMShapes[s->shape]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

FMMMesh FMMSurfaceMeshAtFirst(PetscFMMSurface s)
{
  FMMMesh first = s->mesh;

  first.x = s->user->given.x;
  return first;
}

/* Repair renames the corners of a flat face, and may drop some or cut the face up. */
PetscInt FMMSurfaceGivenVertex(PetscFMMSurface s, const FMMFace *face, PetscInt k)
{
  const FMMMesh  *given    = &s->user->given;
  const FMMFace  *origin   = &given->faces[face->origin];
  const PetscInt *vertices = FMMFaceNodes(given, origin);
  const double   *place    = given->x[FMMFaceNodes(&s->mesh, face)[k]];
  PetscInt        nearest  = vertices[0];

  if (origin->corners == face->corners) return vertices[k];
  for (PetscInt j = 1; j < origin->corners; j++) {
    if (DistanceSquared3(given->x[vertices[j]], place) < DistanceSquared3(given->x[nearest], place))
      nearest = vertices[j];
  }
  return nearest;
}

/* Repair joins corners only. The nodes along a curved edge stand for those of the first face that has that edge. */
static PetscErrorCode JoinEdges(PetscFMMSurface s, PetscInt twins[])
{
  const FMMMesh *mesh = &s->mesh;
  PetscHMapIJ    sides;

  PetscFunctionBegin;
  PetscCall(PetscHMapIJCreate(&sides));
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    const FMMFace  *face  = &mesh->faces[f];
    const PetscInt *nodes = FMMFaceNodes(mesh, face);
    const PetscInt  inner = face->degree - 1;

    if (!inner) continue;
    for (PetscInt k = 0; k < face->corners; k++) {
      const PetscInt       a    = nodes[k];
      const PetscInt       b    = nodes[(k + 1) % face->corners];
      const PetscHashIJKey edge = {PetscMin(a, b), PetscMax(a, b)};
      PetscInt             side;

      PetscCall(PetscHMapIJGet(sides, edge, &side));
      if (side < 0) PetscCall(PetscHMapIJSet(sides, edge, 4 * f + k));
      if (side < 0 || mesh->faces[side / 4].degree != face->degree) continue;
      const FMMFace  *other = &mesh->faces[side / 4];
      const PetscInt *along = &FMMFaceNodes(mesh, other)[other->corners + side % 4 * inner];
      const PetscBool same  = (PetscBool)(FMMFaceNodes(mesh, other)[side % 4] == a);

      for (PetscInt j = 0; j < inner; j++)
        twins[FMMSurfaceGivenVertex(s, face, face->corners + k * inner + j)] = twins[along[same ? j : inner - 1 - j]];
    }
  }
  PetscCall(PetscHMapIJDestroy(&sides));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rank may hold copies of vertices that only other ranks' faces use. */
static PetscErrorCode JoinUnused(const FMMMesh *given, PetscInt twins[])
{
  FMMBounds  bounds = FMMBoundsEmpty();
  FMMIndices found  = {0};
  FMMKDTree  tree;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < given->nvertices; v++) {
    if (twins[v] >= 0) FMMBoundsAddBall(&bounds, given->x[v], 0);
  }
  PetscCall(FMMKDTreeCreate(given->nvertices, *given->x, &tree));
  for (PetscInt v = 0; v < given->nvertices; v++) {
    if (twins[v] >= 0) continue;
    PetscCall(FMMKDTreeSearch(&tree, given->x[v], SAME_PLACE * Distance3(bounds.low, bounds.high), &found));
    for (PetscInt i = 0; i < found.n; i++) twins[v] = PetscMax(twins[v], twins[found.at[i]]);
  }
  PetscCall(FMMKDTreeDestroy(&tree));
  PetscCall(PetscFree(found.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceFindTwins(PetscFMMSurface s)
{
  const FMMMesh *mesh = &s->mesh;
  FMMUserMesh    user = s->user;

  PetscFunctionBegin;
  if (user->twins) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(mesh->nvertices, &user->twins));
  for (PetscInt v = 0; v < mesh->nvertices; v++) user->twins[v] = -1;
  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    for (PetscInt k = 0; k < FMMFaceNodeCount(face->corners, face->degree); k++) {
      const PetscInt v = FMMFaceNodes(mesh, face)[k];

      user->twins[v] = user->twins[FMMSurfaceGivenVertex(s, face, k)] = v;
    }
  }
  PetscCall(JoinEdges(s, user->twins));
  PetscCall(JoinUnused(&user->given, user->twins));
  PetscFunctionReturn(PETSC_SUCCESS);
}
