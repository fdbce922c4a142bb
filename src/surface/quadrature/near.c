#include "surface/kdtree.h"
#include "surface/quadrature/quadrature.h"

static double PanelOutline(const FMMPanels *panels, PetscInt k, double aspect, FMMOutline *outline)
{
  FMMPatch patch;

  FMMPanelsGetPatch(panels, k, &patch);
  FMMOutlineCreate(&patch, outline);
  return FMMOutlineReach(outline, aspect);
}

PetscErrorCode FMMPairsCreate(MPI_Comm comm, const FMMPanels *panels, double aspect, PetscInt n, const double x[],
                              const double normals[], double limit, FMMPairs *near)
{
  FMMBounds  bounds = FMMBoundsEmpty();
  FMMIndices found  = {0};
  FMMKDTree  tree;
  FMMOutline outline;
  int        fits = 1;

  PetscFunctionBegin;
  *near = (FMMPairs){0};
  for (PetscInt k = 0; k < panels->n; k++) {
    const double reach = PanelOutline(panels, k, aspect, &outline);

    FMMBoundsAddBall(&bounds, outline.points[1][1], reach);
  }
  PetscCall(FMMHaloCreate(comm, n, x, normals, &bounds, &near->halo));
  PetscCall(FMMKDTreeCreate(near->halo.n, near->halo.x, &tree));
  PetscCall(PetscCalloc1(panels->n + 1, &near->start));
  for (PetscInt k = 0; k < panels->n && fits; k++) {
    const double reach = PanelOutline(panels, k, aspect, &outline);

    PetscCall(FMMKDTreeSearch(&tree, outline.points[1][1], reach, &found));
    for (PetscInt i = 0; i < found.n; i++) {
      if (!FMMOutlineIsClear(&outline, aspect, &near->halo.x[3 * (size_t)found.at[i]]))
        FMMArrayPush(&near->list, found.at[i]);
    }
    near->start[k + 1] = near->list.n;
    near->most         = PetscMax(near->most, near->start[k + 1] - near->start[k]);
    fits               = near->list.n <= limit;
  }
  PetscCall(FMMKDTreeDestroy(&tree));
  PetscCall(PetscFree(found.at));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_LAND, comm));
  if (!fits) PetscCall(FMMPairsDestroy(near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPairsDestroy(FMMPairs *near)
{
  PetscFunctionBegin;
  PetscCall(FMMHaloDestroy(&near->halo));
  PetscCall(PetscFree(near->start));
  PetscCall(PetscFree(near->list.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}
