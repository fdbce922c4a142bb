#include "bie/kdtree.h"

#define LEAF_SIZE 8

/* Hoare's selection: moves point k to where sorting along the axis would put it. */
static void Select(FMMKDPoint p[], PetscInt n, PetscInt k, int axis)
{
  PetscInt low = 0, high = n - 1;

  while (low < high) {
    const double pivot = p[k].x[axis];
    PetscInt     i = low, j = high;

    while (i <= j) {
      while (p[i].x[axis] < pivot) i++;
      while (p[j].x[axis] > pivot) j--;
      if (i <= j) {
        const FMMKDPoint swap = p[i];

        p[i++] = p[j];
        p[j--] = swap;
      }
    }
    if (j < k) low = i;
    if (k < i) high = j;
  }
}

static void Divide(FMMKDPoint p[], FMMKDCut cuts[], PetscInt n)
{
  const PetscInt middle = n / 2;
  FMMBounds      bounds = FMMBoundsEmpty();
  int            axis   = 0;

  if (n <= LEAF_SIZE) return;
  for (PetscInt i = 0; i < n; i++) FMMBoundsAddBall(&bounds, p[i].x, 0);
  for (int d = 1; d < 3; d++) {
    if (bounds.high[d] - bounds.low[d] > bounds.high[axis] - bounds.low[axis]) axis = d;
  }
  Select(p, n, middle, axis);
  cuts[middle] = (FMMKDCut){p[middle].x[axis], axis};
  Divide(p, cuts, middle);
  Divide(p + middle, cuts + middle, n - middle);
}

PetscErrorCode FMMKDTreeCreate(PetscInt n, const double x[], FMMKDTree *tree)
{
  PetscFunctionBegin;
  tree->n = n;
  PetscCall(PetscMalloc2(n, &tree->points, n, &tree->cuts));
  for (PetscInt i = 0; i < n; i++) {
    tree->points[i] = (FMMKDPoint){.index = i};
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

static PetscErrorCode Search(const FMMKDPoint p[], const FMMKDCut cuts[], PetscInt n, const double center[3], double radius, FMMIndices *found)
{
  if (n > LEAF_SIZE) {
    const PetscInt middle = n / 2;
    const double   offset = center[cuts[middle].axis] - cuts[middle].at;

    if (offset <= radius) PetscCall(Search(p, cuts, middle, center, radius, found));
    if (offset >= -radius) PetscCall(Search(p + middle, cuts + middle, n - middle, center, radius, found));
    return PETSC_SUCCESS;
  }
  for (PetscInt i = 0; i < n; i++) {
    if (DistanceSquared3(p[i].x, center) <= radius * radius) FMMArrayPush(found, p[i].index);
  }
  return PETSC_SUCCESS;
}

PetscErrorCode FMMKDTreeSearch(const FMMKDTree *tree, const double center[3], double radius, FMMIndices *found)
{
  PetscFunctionBegin;
  found->n = 0;
  PetscCall(Search(tree->points, tree->cuts, tree->n, center, radius, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
