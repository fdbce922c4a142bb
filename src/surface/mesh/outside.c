/*
  Which sides of its faces a connected piece of mesh shows to the outside. Round each edge, the facing sides of
  successive faces bound the same region. Of the shells that this gives, the outer one encloses the most volume.
*/
#include "surface/mesh/mesh.h"
#include "surface/mesh/sets.h"

/* A face on an edge. Side 2 f is that of the normal that face f's corners give, and 2 f + 1 the other. */
typedef struct {
  double   angle;
  PetscInt leading; /* the side that faces larger angles */
} Leaf;

static int CompareLeaves(const void *left, const void *right)
{
  const Leaf *a = left, *b = right;

  return (a->angle > b->angle) - (a->angle < b->angle);
}

static void JoinRound(const FMMMesh *mesh, PetscInt n, const FMMEdge edges[], Leaf leaves[], PetscInt shells[])
{
  double axis[3], frame[2][3];

  Subtract3(mesh->x[edges->high], mesh->x[edges->low], axis);
  (void)Normalize3(axis);
  for (PetscInt i = 0; i < n; i++) {
    const FMMFace *face     = &mesh->faces[edges[i].side / 4];
    const int      reversed = FMMFaceNodes(mesh, face)[edges[i].side % 4] != edges->low;
    double         normal[3];

    leaves[i] = (Leaf){0, 2 * (edges[i].side / 4) + reversed};
    if (n <= 2) continue;
    FMMFaceNormal(mesh, face, normal);
    for (int d = 0; d < 3; d++) normal[d] *= reversed ? -1 : 1;
    if (i == 0) {
      Copy3(normal, frame[0]);
      Cross3(axis, normal, frame[1]);
    }
    leaves[i].angle = atan2(Dot3(normal, frame[1]), Dot3(normal, frame[0]));
  }
  if (n > 2) qsort(leaves, n, sizeof(Leaf), CompareLeaves);
  for (PetscInt i = 0; i < n; i++) (void)FMMSetsUnite(shells, leaves[i].leading, leaves[(i + 1) % n].leading ^ 1);
}

PetscErrorCode FMMMeshFindOutside(const FMMMesh *mesh, PetscInt pieces[], int outside[])
{
  const PetscInt n = mesh->nfaces;
  PetscInt       nedges, *shells, *outer;
  FMMEdge       *edges;
  Leaf          *leaves;
  double        *volumes;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(4 * n, &edges, 4 * n, &leaves, 2 * n, &shells, 2 * n, &volumes, n, &outer));
  nedges = FMMMeshSortEdges(mesh, edges);
  FMMSetsStart(n, pieces);
  FMMSetsStart(2 * n, shells);
  for (PetscInt e = 0, count; e < nedges; e += count) {
    count = FMMEdgesRunLength(nedges - e, &edges[e]);
    for (PetscInt i = 1; i < count; i++) (void)FMMSetsUnite(pieces, edges[e].side / 4, edges[e + i].side / 4);
    JoinRound(mesh, count, &edges[e], leaves, shells);
  }
  for (PetscInt f = 0; f < n; f++) {
    double normal[3], arm[3];

    pieces[f] = FMMSetsFind(pieces, f);
    outer[f]  = FMMSetsFind(shells, 2 * f);
    FMMFaceNormal(mesh, &mesh->faces[f], normal);
    Subtract3(FMMFaceCorner(mesh, &mesh->faces[f], 0), FMMFaceCorner(mesh, &mesh->faces[pieces[f]], 0), arm);
    volumes[FMMSetsFind(shells, 2 * f)] += Dot3(arm, normal);
    volumes[FMMSetsFind(shells, 2 * f + 1)] -= Dot3(arm, normal);
  }
  for (PetscInt side = 0; side < 2 * n; side++) {
    const PetscInt shell = FMMSetsFind(shells, side);
    PetscInt      *best  = &outer[pieces[side / 2]];

    if (volumes[shell] > volumes[*best]) *best = shell;
  }
  for (PetscInt f = 0; f < n; f++) {
    const PetscInt shell = outer[pieces[f]];

    outside[f] =
      FMM_FRONT * (FMMSetsFind(shells, 2 * f) == shell) + FMM_BACK * (FMMSetsFind(shells, 2 * f + 1) == shell);
  }
  PetscCall(PetscFree5(edges, leaves, shells, volumes, outer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
