/*
  Under an edge that passes close above a face, the density changes over a width like the gap's. Refinement can follow
  that with a few strips if the facets there end at the edge's shadow, and otherwise only with many small squares.
*/
#include "surface/facet/skin.h"

/* An edge is close if it is lower than this fraction of the facet's width, and of its own length. */
#define LOW_FOR_FACET 0.3
#define LOW_FOR_EDGE  1.0
/* A cut that would leave less than this many heights on one side is not needed. */
#define LEAST_MARGIN 0.5

typedef struct {
  PetscInt facet, edge;
  float    height;
} Shadow;
typedef FMMArray(Shadow) Shadows;

/* By facet, and the lowest first. */
static int CompareShadows(const void *left, const void *right)
{
  const Shadow *a = left, *b = right;

  if (a->facet != b->facet) return a->facet < b->facet ? -1 : 1;
  if (a->height != b->height) return a->height < b->height ? -1 : 1;
  return (a->edge > b->edge) - (a->edge < b->edge);
}

/* The mean height of the edge's part that is over the facet; 0 if there is none, or it is behind, or not close. */
static double Height(const FMMFacet *f, const FMMSharpEdge *edge)
{
  const double from   = FMMFacetHeight(f, edge->ends[0]);
  const double to     = FMMFacetHeight(f, edge->ends[1]);
  const double length = Distance3(edge->ends[0], edge->ends[1]);
  double       over[2];

  if (fabs(to - from) > 0.5 * length || !FMMFacetClip(f, edge->ends[0], edge->ends[1], over)) return 0;
  const double middle = from + (to - from) * (over[0] + over[1]) / 2;
  const double height = f->two_sided ? fabs(middle) : middle;

  if (height < 1e-6 * FMMFacetWidth(f) || height > LOW_FOR_FACET * FMMFacetWidth(f)) return 0;
  return height < LOW_FOR_EDGE * length ? height : 0;
}

static PetscErrorCode FindShadows(const FMMFacets *facets, const FMMSharpEdges *edges, Shadows *shadows)
{
  FMMFacetTree tree;
  PetscInt    *found;
  double      *reach;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(facets->n + 1, &found, facets->n, &reach));
  for (PetscInt i = 0; i < facets->n; i++) reach[i] = LOW_FOR_FACET * FMMFacetWidth(&facets->at[i]);
  PetscCall(FMMFacetTreeCreate(facets, reach, &tree));
  for (PetscInt e = 0; e < edges->n; e++) {
    FMMBounds bounds = FMMBoundsEmpty();

    for (int k = 0; k < 2; k++) FMMBoundsAddBall(&bounds, edges->at[e].ends[k], 0);
    const PetscInt n = FMMFacetTreeSearch(&tree, &bounds, 0, found);

    for (PetscInt k = 0; k < n; k++) {
      const double height = Height(&facets->at[found[k]], &edges->at[e]);

      if (height > 0) FMMArrayPush(shadows, (Shadow){found[k], e, (float)height});
    }
  }
  if (shadows->n) qsort(shadows->at, shadows->n, sizeof(Shadow), CompareShadows);
  PetscCall(FMMFacetTreeDestroy(&tree));
  PetscCall(PetscFree2(found, reach));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts the pieces from `first` on that lie under the edge. */
static PetscErrorCode CutUnder(const FMMSharpEdge *edge, double height, PetscInt first, FMMFacets *pieces)
{
  const PetscInt end = pieces->n;
  double         way[3], across[3];

  PetscFunctionBegin;
  Subtract3(edge->ends[1], edge->ends[0], way);
  Cross3(way, pieces->at[first].normal, across);
  const double length = Normalize3(across);
  const double margin = LEAST_MARGIN * height;

  for (PetscInt i = first; i < end; i++) {
    FMMFacet cut[FMM_MAX_CUT_PIECES];
    double   distances[4], range[2], over[2];

    FMMFacetDistances(&pieces->at[i], edge->ends[0], across, distances, range);
    if (range[0] > -margin || range[1] < margin) continue;
    if (!FMMFacetClip(&pieces->at[i], edge->ends[0], edge->ends[1], over) || (over[1] - over[0]) * length < margin)
      continue;
    const int n = FMMFacetCut(&pieces->at[i], distances, 0.1 * margin, cut);

    pieces->at[i] = cut[0];
    for (int k = 1; k < n; k++) FMMArrayPush(pieces, cut[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMFacetsImprint(FMMFacets *facets, const FMMSharpEdges *edges)
{
  Shadows   shadows = {0};
  FMMFacets pieces  = {0};
  PetscInt  next    = 0;

  PetscFunctionBegin;
  PetscCall(FindShadows(facets, edges, &shadows));
  for (PetscInt i = 0; i < facets->n; i++) {
    const PetscInt first = pieces.n;

    FMMArrayPush(&pieces, facets->at[i]);
    for (; next < shadows.n && shadows.at[next].facet == i; next++)
      PetscCall(CutUnder(&edges->at[shadows.at[next].edge], shadows.at[next].height, first, &pieces));
  }
  facets->n = 0;
  for (PetscInt i = 0; i < pieces.n; i++) PetscCall(FMMFacetsAdd(facets, &pieces.at[i]));
  PetscCall(PetscFree(pieces.at));
  PetscCall(PetscFree(shadows.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}
