/* Joins vertices that are meant to be one. Tolerances go by the size of the mesh and by how its coordinates round. */
#include <float.h>
#include "surface/kdtree.h"
#include "surface/mesh/mesh.h"

/* Fractions of the mesh's size: rounding in double precision, and along cracks that in single precision. */
#define SAME_VERTEX 1e-14
#define CRACK_WIDTH 1e-6
/* No crack is wider than this fraction of an edge beside it. */
#define CRACK_PER_EDGE 1e-3

typedef struct {
  double distance; /* that vertices may always be apart */
  double rounding; /* by which each coordinate may differ besides, relative to itself */
  double farthest; /* distance of a vertex from the origin */
} Tolerance;

static Tolerance FindTolerance(const FMMMesh *mesh, PetscBool cracks)
{
  FMMBounds bounds    = FMMBoundsEmpty();
  PetscBool single    = cracks; /* whether all coordinates were stored in single precision */
  Tolerance tolerance = {0};

  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    for (PetscInt k = 0; k < face->corners; k++) {
      const double *x = FMMFaceCorner(mesh, face, k);

      FMMBoundsAddBall(&bounds, x, 0);
      tolerance.farthest = PetscMax(tolerance.farthest, Norm3(x));
      for (int d = 0; d < 3; d++) {
        if (fabs(x[d]) > FLT_MAX || (float)x[d] != x[d]) single = PETSC_FALSE;
      }
    }
  }
  tolerance.distance = (cracks ? CRACK_WIDTH : SAME_VERTEX) * Distance3(bounds.low, bounds.high);
  tolerance.rounding = single ? 2 * FLT_EPSILON : 8 * DBL_EPSILON;
  return tolerance;
}

static PetscBool AreClose(const Tolerance *tolerance, const double a[3], const double b[3])
{
  double excess[3];

  for (int d = 0; d < 3; d++) excess[d] = PetscMax(fabs(a[d] - b[d]) - tolerance->rounding * fabs(a[d]), 0);
  return (PetscBool)(Norm3(excess) <= tolerance->distance);
}

/* How far each vertex looks for others; negative where it takes no part. */
static void FindReach(const FMMMesh *mesh, PetscBool cracks, const Tolerance *tolerance, double reach[])
{
  const double most = tolerance->distance + tolerance->rounding * tolerance->farthest;

  for (PetscInt v = 0; v < mesh->nvertices; v++) reach[v] = -1;
  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    const PetscInt *nodes = FMMFaceNodes(mesh, face);

    for (PetscInt k = 0; k < face->corners; k++) {
      const PetscInt a = nodes[k];
      const PetscInt b = nodes[(k + 1) % face->corners];

      if (!cracks) reach[a] = most;
      else if (face->neighbor[k] < 0) {
        const double width = PetscMin(most, CRACK_PER_EDGE * Distance3(mesh->x[a], mesh->x[b]));

        reach[a] = PetscMax(reach[a], width);
        reach[b] = PetscMax(reach[b], width);
      }
    }
  }
}

/* Renames each corner to the first vertex that reaches it. */
PetscErrorCode FMMMeshMergeVertices(FMMMesh *mesh, PetscBool cracks, PetscInt *merged)
{
  const Tolerance tolerance = FindTolerance(mesh, cracks);
  FMMKDTree       tree;
  FMMIndices      found = {0};
  PetscInt       *name;
  double         *reach;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(mesh->nvertices, &name, mesh->nvertices, &reach));
  PetscCall(FMMKDTreeCreate(mesh->nvertices, *mesh->x, &tree));
  FindReach(mesh, cracks, &tolerance, reach);
  for (PetscInt v = 0; v < mesh->nvertices; v++) name[v] = v;
  for (PetscInt v = 0; v < mesh->nvertices; v++) {
    if (name[v] != v || reach[v] < 0) continue;
    PetscCall(FMMKDTreeSearch(&tree, mesh->x[v], reach[v], &found));
    for (PetscInt i = 0; i < found.n; i++) {
      const PetscInt w = found.at[i];

      if (w <= v || name[w] != w || reach[w] < 0 || !AreClose(&tolerance, mesh->x[v], mesh->x[w])) continue;
      name[w] = v;
      /* Exact copies are how STL stores every mesh, and no fault. */
      if (Distance3(mesh->x[v], mesh->x[w]) > 0) ++*merged;
    }
  }
  for (PetscInt k = 0; k < mesh->nodes.n; k++) mesh->nodes.at[k] = name[mesh->nodes.at[k]];
  PetscCall(FMMKDTreeDestroy(&tree));
  PetscCall(PetscFree(found.at));
  PetscCall(PetscFree2(name, reach));
  PetscFunctionReturn(PETSC_SUCCESS);
}
