/*
  What lies at a height s above a facet leaves a residual that varies over the length s, and a residual that differs
  across the gap has the energy of its square over s on each unit of area. Where s is less than the spacing of the
  facet's samples they would miss the first and misjudge the second. So the residual is also taken under each facet
  above, or under each cluster of them that is smaller than its height.
*/
#include "problems/galerkin/galerkin.h"

/* Below this fraction of a facet's length, another lies in its plane. */
#define COPLANAR 1e-7

typedef struct {
  const FMMGalerkin *g;
  const FMMFacet    *facet;
  FMMBounds          bounds;
  double             height;
  PetscInt           n, room;
  FMMProbe          *probes;
  double             total, largest; /* the sum of the weights, and the most that one facet above would have alone */
} Search;

/* The height of a point over the facet and its foot, or 0 if the facet does not face it from near enough. */
static double Drop(const Search *s, const double x[3], double foot[3])
{
  const double signed_height = FMMFacetHeight(s->facet, x);
  const double height        = s->facet->two_sided ? fabs(signed_height) : signed_height;

  if (height >= s->height || height <= COPLANAR * FMMFacetLength(s->facet)) return 0;
  for (int d = 0; d < 3; d++) foot[d] = x[d] - signed_height * s->facet->normal[d];
  return FMMFacetCovers(s->facet, foot, 0) ? height : 0;
}

static void Add(Search *s, const FMMProbe *probe)
{
  if (s->n < s->room) s->probes[s->n] = *probe;
  s->n++;
  s->total += probe->weight;
}

/* The places are clear of Gauss points, where the fast sum is singular. */
static void UnderFacet(Search *s, const FMMFacet *above)
{
  static const double places[][2] = {{0.18, 0.25}, {0.82, 0.25}, {0.18, 0.75}, {0.82, 0.75}};
  const double        facing      = -Dot3(above->normal, s->facet->normal);

  if (above == s->facet) return;
  for (int k = 0; k < 4; k++) {
    FMMProbe probe = {.paired = PETSC_TRUE, .body = above->body};

    FMMFacetPoint(above, places[k][0], places[k][1], probe.origin);
    const double height = Drop(s, probe.origin, probe.foot);

    if (height == 0) continue;
    if (!above->two_sided && facing * FMMFacetHeight(s->facet, probe.origin) <= 0) continue;
    const double shadow = fabs(facing) * FMMFacetElement(above, places[k][0], places[k][1]) / 4;
    const double length = FMMFacetLength(above) / 2;

    probe.compact = (PetscBool)(3 * FMMFacetLength(above) < FMMFacetLength(s->facet));
    /* A facet of like size counts the same gap from its side. */
    probe.weight      = shadow / height * (probe.compact ? 1 : 0.5);
    probe.lubrication = 0.5 * PetscMin(FMMFacetWidth(above), FMMFacetWidth(s->facet)) / height;
    s->largest        = PetscMax(s->largest, fabs(facing) * length);
    if (probe.compact) s->largest = PetscMax(s->largest, fabs(facing) * height);
    if (probe.weight > 0) Add(s, &probe);
  }
}

/* Returns whether the box is small enough to count as one thing. */
static PetscBool UnderCluster(Search *s, const FMMBounds *box)
{
  static const double nudge[3] = {0.0731, 0.0457, 0.0613}; /* off the middle, where a Gauss point may be */
  const double        diameter = Distance3(box->low, box->high);
  FMMProbe            probe    = {.compact = PETSC_TRUE};
  double              x[3];

  for (int d = 0; d < 3; d++) x[d] = (box->low[d] + box->high[d]) / 2;
  const double distance = fabs(FMMFacetHeight(s->facet, x));

  if (diameter > distance) return PETSC_FALSE;
  for (int d = 0; d < 3; d++) x[d] += nudge[d] * distance;
  probe.weight = Drop(s, x, probe.foot) / 2;
  if (probe.weight > 0) Add(s, &probe);
  return PETSC_TRUE;
}

static PetscBool IsNear(const Search *s, const FMMBounds *box)
{
  return (PetscBool)(FMMBoundsGap2(box, s->bounds.low, s->bounds.high) < s->height * s->height);
}

static void Visit(Search *s, size_t node, PetscInt first, PetscInt n)
{
  const FMMFacetTree *tree = &s->g->tree;

  if (!IsNear(s, &tree->nodes[node].bounds) || UnderCluster(s, &tree->nodes[node].bounds)) return;
  if (n > FMM_FACET_LEAF) {
    Visit(s, 2 * node, first, n / 2);
    Visit(s, 2 * node + 1, first + n / 2, n - n / 2);
    return;
  }
  for (PetscInt i = first; i < first + n; i++) {
    if (IsNear(s, &tree->boxes[i].bounds)) UnderFacet(s, &tree->facets[tree->order[i]]);
  }
}

/* The field of a thin wire spreads far beyond its shadow, so all weights grow until they sum to its length. */
PetscInt FMMGalerkinProbe(const FMMGalerkin *g, PetscInt facet, double height, PetscInt room, FMMProbe probes[])
{
  Search s = {.g = g, .facet = &g->facets[facet], .height = height, .room = room, .probes = probes};

  s.bounds = FMMFacetBounds(s.facet);
  Visit(&s, 1, 0, g->n);
  if (s.largest > s.total) {
    for (PetscInt k = 0; k < PetscMin(s.n, room); k++) probes[k].weight *= s.largest / s.total;
  }
  return s.n;
}
