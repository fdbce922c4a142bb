#include "surface/kdtree.h"
#include "geometry/tree/bisection.h"

#define LEAF_SIZE 8

static void Divide(FMMSpot p[], FMMKDCut cuts[], PetscInt n)
{
  const PetscInt middle = n / 2;
  FMMBounds      bounds = FMMBoundsEmpty();

  if (n <= LEAF_SIZE) return;
  for (PetscInt i = 0; i < n; i++) FMMBoundsAddBall(&bounds, p[i].x, 0);

  FMMKDCut cut = {.at = INFINITY, .axis = FMMLongestSide(&bounds)};

  FMMSpotsSelect(cut.axis, middle, n, p);
  for (PetscInt i = middle; i < n; i++) cut.at = PetscMin(cut.at, p[i].x[cut.axis]);
  cuts[middle] = cut;
  Divide(p, cuts, middle);
  Divide(p + middle, cuts + middle, n - middle);
}

PetscErrorCode FMMKDTreeCreate(PetscInt n, const double x[], FMMKDTree *tree)
{
  PetscFunctionBegin;
  tree->n = n;
  PetscCall(PetscMalloc2(n, &tree->points, n, &tree->cuts));
  for (PetscInt i = 0; i < n; i++) {
    tree->points[i] = (FMMSpot){.index = i};
    Copy3(&x[3 * (size_t)i], tree->points[i].x);
  }
  Divide(tree->points, tree->cuts, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMKDTreeDestroy(FMMKDTree *tree)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(tree->points, tree->cuts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(const FMMSpot p[], const FMMKDCut cuts[], PetscInt n, const double center[3],
                             double radius, FMMIndices *found)
{
  PetscFunctionBeginHot;
  if (n > LEAF_SIZE) {
    const PetscInt middle = n / 2;
    const double   offset = center[cuts[middle].axis] - cuts[middle].at;

    if (offset <= radius) PetscCall(Search(p, cuts, middle, center, radius, found));
    if (offset >= -radius) PetscCall(Search(p + middle, cuts + middle, n - middle, center, radius, found));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < n; i++) {
    if (DistanceSquared3(p[i].x, center) <= radius * radius) FMMArrayPush(found, (PetscInt)p[i].index);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMKDTreeSearch(const FMMKDTree *tree, const double center[3], double radius, FMMIndices *found)
{
  PetscFunctionBegin;
  found->n = 0;
  PetscCall(Search(tree->points, tree->cuts, tree->n, center, radius, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
