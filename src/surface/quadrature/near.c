/* The near pairs of a panel and a target. */
#include "surface/quadrature/quadrature.h"

/* Returns its reach. */
static double PanelOutline(const FMMPairs *near, PetscInt k, FMMOutline *outline)
{
  FMMPatch patch;

  FMMPanelsGetPatch(near->panels, k, &patch);
  FMMOutlineCreate(&patch, outline);
  return FMMOutlineReach(outline, near->aspect);
}

PetscErrorCode FMMPairsCreate(MPI_Comm comm, const FMMPanels *panels, double aspect, PetscInt n, const double x[],
                              const double normals[], FMMPairs *near)
{
  FMMBounds  bounds = FMMBoundsEmpty();
  FMMOutline outline;

  PetscFunctionBegin;
  *near = (FMMPairs){.panels = panels, .aspect = aspect};
  for (PetscInt k = 0; k < panels->n; k++) {
    const double reach = PanelOutline(near, k, &outline);

    FMMBoundsAddBall(&bounds, outline.points[1][1], reach);
  }
  PetscCall(FMMHaloCreate(comm, n, x, normals, &bounds, &near->halo));
  PetscCall(FMMKDTreeCreate(near->halo.n, near->halo.x, &near->tree));
  PetscCall(PetscCalloc1(panels->n + 1, &near->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DropSpared(const FMMPairs *near, PetscInt body, FMMIndices *found)
{
  PetscInt n = 0;

  for (PetscInt i = 0; i < found->n; i++) {
    found->at[n] = found->at[i];
    n += near->spared[found->at[i]] != body;
  }
  found->n = n;
}

/* Lists those of the places that are not clear of an outline. The list has room for all. */
static void ListNear(FMMPairs *near, const FMMOutline *outline, const FMMIndices *found, FMMAspects *points)
{
  const FMMPatchMicro *loops = FMMPatchLoops();
  PetscInt            *list = near->list.at, n = near->list.n;

  for (PetscInt first = 0; first < found->n; first += FMM_ASPECTS) {
    const PetscInt  count  = PetscMin(found->n - first, FMM_ASPECTS);
    const PetscInt *places = &found->at[first];

    for (PetscInt k = 0; k < count; k++) {
      for (int d = 0; d < 3; d++) points->x[d][k] = near->halo.x[3 * (size_t)places[k] + d];
    }
    loops->aspects(outline, (int)count, points);
    for (PetscInt k = 0; k < count; k++) {
      list[n] = places[k];
      n += FMMAspectsLeast(points, k) < near->aspect;
    }
  }
  near->list.n = n;
}

PetscErrorCode FMMPairsFind(FMMPairs *near, PetscInt first, PetscInt last, double limit)
{
  FMMIndices found  = {0};
  FMMAspects points = {0};
  FMMOutline outline;

  PetscFunctionBegin;
  near->list.n = near->start[first] = near->most = 0;
  for (PetscInt k = first; k < last && near->list.n <= limit; k++) {
    const double reach = PanelOutline(near, k, &outline);

    PetscCall(FMMKDTreeSearch(&near->tree, outline.points[1][1], reach, &found));
    if (near->spared) DropSpared(near, near->panels->panels[k].body, &found);
    PetscCall(FMMReserve((PetscInt64)near->list.n + found.n, &near->list.capacity, &near->list.at));
    ListNear(near, &outline, &found, &points);
    near->start[k + 1] = near->list.n;
    near->most         = PetscMax(near->most, near->start[k + 1] - near->start[k]);
  }
  PetscCall(PetscFree(found.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPairsDestroy(FMMPairs *near)
{
  PetscFunctionBegin;
  PetscCall(FMMHaloDestroy(&near->halo));
  PetscCall(FMMKDTreeDestroy(&near->tree));
  PetscCall(PetscFree(near->start));
  PetscCall(PetscFree(near->list.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}
