/* A hierarchy of bounding boxes over facets, in the order of a k-d tree of their centres. */
#include "surface/facet/facet.h"
#include "surface/kdtree.h"

static const double ray[3] = {0.5377492281346201, 0.3188213350179428, 0.7804989516373214};

static void Include(FMMFacetBox *box, const FMMFacetBox *part)
{
  FMMBoundsAdd(&box->bounds, part->bounds.low, part->bounds.high);
  box->reach = PetscMax(box->reach, part->reach);
}

static void Enclose(FMMFacetTree *tree, size_t node, PetscInt first, PetscInt n)
{
  FMMFacetBox *box = &tree->nodes[node];

  *box = (FMMFacetBox){FMMBoundsEmpty(), 0};
  if (n <= FMM_FACET_LEAF) {
    for (PetscInt i = first; i < first + n; i++) Include(box, &tree->boxes[i]);
    return;
  }
  Enclose(tree, 2 * node, first, n / 2);
  Enclose(tree, 2 * node + 1, first + n / 2, n - n / 2);
  Include(box, &tree->nodes[2 * node]);
  Include(box, &tree->nodes[2 * node + 1]);
}

PetscErrorCode FMMFacetTreeCreate(const FMMFacets *facets, const double reach[], FMMFacetTree *tree)
{
  const PetscInt n      = facets->n;
  size_t         leaves = 1;
  FMMKDTree      kd;
  double(*centers)[3];

  PetscFunctionBegin;
  while (leaves * FMM_FACET_LEAF < (size_t)n) leaves *= 2;
  *tree = (FMMFacetTree){.n = n, .facets = facets->at};
  PetscCall(PetscMalloc3(n, &tree->order, n, &tree->boxes, 2 * leaves, &tree->nodes));
  PetscCall(PetscMalloc1(n + 1, &centers));
  for (PetscInt i = 0; i < n; i++) Copy3(facets->at[i].center, centers[i]);
  PetscCall(FMMKDTreeCreate(n, *centers, &kd));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt f = (PetscInt)kd.points[i].index;

    tree->order[i] = f;
    tree->boxes[i] = (FMMFacetBox){FMMFacetBounds(&facets->at[f]), reach ? reach[f] : 0};
  }
  PetscCall(FMMKDTreeDestroy(&kd));
  PetscCall(PetscFree(centers));
  Enclose(tree, 1, 0, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMFacetTreeDestroy(FMMFacetTree *tree)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(tree->order, tree->boxes, tree->nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline int Reaches(const FMMFacetBox *box, const FMMBounds *bounds, double radius)
{
  return FMMBoundsGap2(&box->bounds, bounds->low, bounds->high) <= PetscSqr(PetscMax(radius, box->reach));
}

/* Returns the new end of the list. */
static PetscInt *Search(const FMMFacetTree *tree, size_t node, PetscInt first, PetscInt n, const FMMBounds *bounds,
                        double radius, PetscInt *end)
{
  if (!Reaches(&tree->nodes[node], bounds, radius)) return end;
  if (n > FMM_FACET_LEAF) {
    end = Search(tree, 2 * node, first, n / 2, bounds, radius, end);
    return Search(tree, 2 * node + 1, first + n / 2, n - n / 2, bounds, radius, end);
  }
  for (PetscInt i = first; i < first + n; i++) {
    *end = tree->order[i];
    end += Reaches(&tree->boxes[i], bounds, radius);
  }
  return end;
}

PetscInt FMMFacetTreeSearch(const FMMFacetTree *tree, const FMMBounds *bounds, double radius, PetscInt found[])
{
  return (PetscInt)(Search(tree, 1, 0, tree->n, bounds, radius, found) - found);
}

static PetscBool RayMeetsBox(const FMMBounds *box, const double x[3])
{
  double enters = 0, leaves = INFINITY;

  for (int d = 0; d < 3; d++) {
    enters = PetscMax(enters, (box->low[d] - x[d]) / ray[d]);
    leaves = PetscMin(leaves, (box->high[d] - x[d]) / ray[d]);
  }
  return (PetscBool)(enters <= leaves * (1 + 1e-12));
}

static PetscBool RayMeetsFacet(const FMMFacet *f, const double x[3])
{
  const double distance = -FMMFacetHeight(f, x) / Dot3(ray, f->normal);
  double       hit[3];

  if (!(distance > 0 && isfinite(distance))) return PETSC_FALSE;
  for (int d = 0; d < 3; d++) hit[d] = x[d] + distance * ray[d];
  return FMMFacetCovers(f, hit, 0);
}

static PetscInt *Shoot(const FMMFacetTree *tree, size_t node, PetscInt first, PetscInt n, const double x[3],
                       PetscInt *end)
{
  if (!RayMeetsBox(&tree->nodes[node].bounds, x)) return end;
  if (n > FMM_FACET_LEAF) {
    end = Shoot(tree, 2 * node, first, n / 2, x, end);
    return Shoot(tree, 2 * node + 1, first + n / 2, n - n / 2, x, end);
  }
  for (PetscInt i = first; i < first + n; i++) {
    if (RayMeetsFacet(&tree->facets[tree->order[i]], x)) *end++ = tree->order[i];
  }
  return end;
}

PetscInt FMMFacetTreeShoot(const FMMFacetTree *tree, const double x[3], PetscInt found[])
{
  return (PetscInt)(Shoot(tree, 1, 0, tree->n, x, found) - found);
}

PetscErrorCode FMMFacetsSort(FMMFacets *facets)
{
  FMMFacetTree tree;
  FMMFacet    *sorted;

  PetscFunctionBegin;
  PetscCall(FMMFacetTreeCreate(facets, NULL, &tree));
  PetscCall(PetscMalloc1(facets->n, &sorted));
  for (PetscInt i = 0; i < facets->n; i++) sorted[i] = facets->at[tree.order[i]];
  PetscCall(FMMFacetTreeDestroy(&tree));
  PetscCall(PetscFree(facets->at));
  *facets = (FMMFacets){sorted, facets->n, facets->n};
  PetscFunctionReturn(PETSC_SUCCESS);
}
