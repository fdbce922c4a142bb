/*
  An entry is the integral, over the shorter of two facets, of the other's field in closed form. That field is smooth
  but at the source's outline. So the target is cut wherever the outline comes close to its inside, and each piece gets
  Gauss's rule or, where it is too close for that, one that crowds its points towards the sides.
*/
#include "problems/galerkin/galerkin.h"

/*
  The places where a source may call for a cut: its sides, its corners, and where its sides pierce the target's plane.
*/
enum {
  SIDES    = 0,
  CORNERS  = 4,
  PIERCING = 8,
  FEATURES = 12
};

#define ROOM (FMM_FLAT_BATCH - FMM_MAX_LANES)

void FMMFlatBatchFlush(FMMFlatBatch *b)
{
  b->evaluate(b->source, b->n, b->x, b->field);
  for (int e = 0; e < b->entries; e++) {
    for (int r = 0, i = 0; r < b->nruns; r++) {
      double sum = 0;

      for (; i < b->runs[r].end; i++) sum += b->weights[i] * b->field[e][i];
      b->runs[r].sums[e] += sum;
    }
  }
  b->n = b->nruns = 0;
}

/* Makes room for n more points of these sums, and returns the first. */
static inline int Extend(FMMFlatBatch *b, int n, double sums[])
{
  if (b->n + n > ROOM) FMMFlatBatchFlush(b);
  if (!b->nruns || b->runs[b->nruns - 1].sums != sums) b->runs[b->nruns++].sums = sums;
  b->n += n;
  b->runs[b->nruns - 1].end = b->n;
  return b->n - n;
}

void FMMFlatBatchAddPoints(FMMFlatBatch *b, const FMMFlatSource *target, double sums[])
{
  for (int done = 0; done < target->npoints; done += ROOM) {
    const int n     = PetscMin(target->npoints - done, ROOM);
    const int first = Extend(b, n, sums);

    for (int k = 0; k < n; k++) {
      FMM_UNROLL
      for (int d = 0; d < 3; d++) b->x[d][first + k] = target->points[done + k][d];
      b->weights[first + k] = target->points[done + k][3];
    }
  }
}

/* Line by line along u. A lone line runs through the centroid. */
static void AddRule(FMMFlatBatch *b, const FMMFacet *f, const int kinds[2], const int orders[2], double sums[])
{
  const double *tu       = b->rules->t[kinds[0]][orders[0]];
  const double *wu       = b->rules->w[kinds[0]][orders[0]];
  const double *tv       = b->rules->t[kinds[1]][orders[1]];
  const double *wv       = b->rules->w[kinds[1]][orders[1]];
  const double  shift[2] = {orders[0] > 1 ? 0 : f->element[1] / (12 * f->area),
                           orders[1] > 1 ? 0 : f->element[2] / (12 * f->area)};

  for (int j = 0; j < orders[1]; j++) {
    const int    first   = Extend(b, orders[0], sums);
    const double v       = tv[j] + shift[1];
    const double element = FMMFacetElement(f, 0, tv[j]) * wv[j];
    const double growth  = f->element[1] * wv[j];
    double       from[3], way[3];

    FMM_UNROLL
    for (int d = 0; d < 3; d++) {
      from[d] = f->x[0][d] + v * (f->x[3][d] - f->x[0][d]);
      way[d]  = f->x[1][d] + v * (f->x[2][d] - f->x[1][d]) - from[d];
      from[d] += shift[0] * way[d];
    }
    for (int i = 0; i < orders[0]; i++) {
      FMM_UNROLL
      for (int d = 0; d < 3; d++) b->x[d][first + i] = from[d] + tu[i] * way[d];
      b->weights[first + i] = (element + tu[i] * growth) * wu[i];
    }
  }
}

/* A lower bound on a facet's distance from the source's outline, as seen in the source's frame. */
static double OutlineGap(const FMMFlatSource *s, const FMMFacet *f)
{
  double local[3][4], lowest = INFINITY, highest = -INFINITY, outside = -INFINITY, inside = INFINITY;

  for (int k = 0; k < 4; k++) {
    double r[3];

    Subtract3(f->x[k], s->origin, r);
    FMM_UNROLL
    for (int a = 0; a < 3; a++) local[a][k] = Dot3(r, s->axes[a]);
    lowest  = PetscMin(lowest, local[2][k]);
    highest = PetscMax(highest, local[2][k]);
  }
  for (int e = 0; e < s->corners; e++) {
    double least = INFINITY;

    FMM_UNROLL
    for (int k = 0; k < 4; k++) {
      const double beyond =
        (local[0][k] - s->corner[e][0]) * s->tangent[e][1] - (local[1][k] - s->corner[e][1]) * s->tangent[e][0];

      least  = PetscMin(least, beyond);
      inside = PetscMin(inside, -beyond);
    }
    outside = PetscMax(outside, least);
  }
  const double across = PetscMax(PetscMax(outside, inside), 0);
  const double above  = PetscMax(PetscMax(lowest, -highest), 0);

  return sqrt(across * across + above * above);
}

/*
  Whether a singularity at this distance, with these stretches of the target on its two sides, is out of a crowded
  rule's grasp. Next to an end it is harmless, as what lies between is of the second order.
*/
static PetscBool Disturbs(const FMMFlatRules *rules, double distance, double before, double after)
{
  const double least = PetscMin(before, after), length = before + after;

  if (least <= 0.7 * distance || least * least <= 0.1 * rules->tolerance * length * length) return PETSC_FALSE;
  return (PetscBool)(distance < 1.5 * rules->clearance[rules->crowded[0]] * length);
}

/* Along the shadow of a side that passes over the target. */
static PetscBool CutUnderSide(const FMMFlatRules *rules, const FMMFacet *f, const double a[3], const double b[3],
                              double distances[4])
{
  double way[3], across[3], range[2], over[2];

  Subtract3(b, a, way);
  Cross3(way, f->normal, across);
  if (Normalize3(across) == 0) return PETSC_FALSE;
  FMMFacetDistances(f, a, across, distances, range);
  if (!Disturbs(rules, 0, -range[0], range[1]) || !FMMFacetClip(f, a, b, over)) return PETSC_FALSE;
  if ((over[1] - over[0]) * Norm3(way) < 1e-6 * FMMFacetWidth(f)) return PETSC_FALSE;
  const double from = FMMFacetHeight(f, a), rise = Dot3(way, f->normal);
  const double heights[2] = {from + over[0] * rise, from + over[1] * rise};
  const double nearest    = heights[0] * heights[1] < 0 ? 0 : PetscMin(fabs(heights[0]), fabs(heights[1]));

  return Disturbs(rules, nearest, -range[0], range[1]);
}

/* Square to the target's side that is nearest to a point, or to its long side. */
static PetscBool CutAtPoint(const FMMFlatRules *rules, const FMMFacet *f, const double x[3], double distances[4])
{
  const PetscBool slender = (PetscBool)(FMMFacetLength(f) > 3 * FMMFacetWidth(f));
  double          nearest = INFINITY, fraction = 0, side[3] = {0}, range[2];

  if (DistanceSquared3(x, f->center) > PetscSqr(FMMFacetLength(f))) return PETSC_FALSE;
  for (int k = 0; k < 4; k++) {
    if (DistanceSquared3(x, f->x[k]) == 0) return PETSC_FALSE;
  }
  for (int k = 0; k < FMMFacetCorners(f); k++) {
    double way[3], r[3];

    if (slender && k % 2 == (f->length[0] > f->length[1])) continue;
    Subtract3(f->x[(k + 1) % 4], f->x[k], way);
    Subtract3(x, f->x[k], r);
    const double t = PetscClipInterval(Dot3(r, way) / Dot3(way, way), 0, 1);

    for (int d = 0; d < 3; d++) r[d] -= t * way[d];
    if (!(Dot3(r, r) < nearest)) continue;
    nearest  = Dot3(r, r);
    fraction = t;
    Copy3(way, side);
  }
  if (fraction == 0 || fraction == 1) return PETSC_FALSE;
  const double length = Normalize3(side);

  if (!Disturbs(rules, sqrt(nearest), fraction * length, (1 - fraction) * length)) return PETSC_FALSE;
  FMMFacetDistances(f, x, side, distances, range);
  return PETSC_TRUE;
}

static PetscBool FindCut(const FMMFlatBatch *b, const FMMFacet *f, int feature, double distances[4])
{
  const int     k    = feature % 4;
  const double *from = b->facet->x[k], *to = b->facet->x[(k + 1) % 4];
  double        x[3];

  if (k >= b->source->corners) return PETSC_FALSE;
  if (feature < CORNERS) return CutUnderSide(b->rules, f, from, to, distances);
  if (feature < PIERCING) return CutAtPoint(b->rules, f, from, distances);
  const double start = FMMFacetHeight(f, from);
  const double end   = FMMFacetHeight(f, to);

  if (start * end >= 0 || PetscMin(fabs(start), fabs(end)) < 1e-6 * FMMFacetLength(f)) return PETSC_FALSE;
  for (int d = 0; d < 3; d++) x[d] = from[d] + (to[d] - from[d]) * start / (start - end);
  return CutAtPoint(b->rules, f, x, distances);
}

static int CrowdedOrder(const FMMFlatRules *rules, const FMMFacet *f, int direction, double gap)
{
  const double aspect = f->length[direction] / PetscMax(f->length[1 - direction], gap);

  if (aspect < 2) return rules->crowded[0];
  return (int)PetscMin(ceil(rules->crowded[0] * sqrt(sqrt(aspect / 2))), rules->crowded[1]);
}

static void AddPiece(FMMFlatBatch *b, const FMMFacet *f, double gap, int feature, double sums[])
{
  int kinds[2], orders[2];

  if (gap < FMMFacetLength(f)) gap = PetscMax(gap, OutlineGap(b->source, f));
  for (int d = 0; d < 2; d++) {
    const int gauss = FMMFlatGaussOrder(b->rules->clearance, f->length[d], gap);
    const int most  = gauss > b->rules->crowded[0] ? CrowdedOrder(b->rules, f, d, gap) : gauss;

    kinds[d]  = gauss > PetscMin(most + most / 2, FMM_MAX_RULE_ORDER);
    orders[d] = kinds[d] ? most : gauss;
  }
  if (!kinds[0] && !kinds[1]) feature = FEATURES;
  for (; feature < FEATURES; feature++) {
    FMMFacet pieces[FMM_MAX_CUT_PIECES];
    double   distances[4];

    if (!FindCut(b, f, feature, distances)) continue;
    const int n = FMMFacetCut(f, distances, 1e-9 * FMMFacetWidth(f), pieces);

    for (int k = 0; k < n; k++) AddPiece(b, &pieces[k], gap, feature + 1, sums);
    return;
  }
  AddRule(b, f, kinds, orders, sums);
}

void FMMFlatBatchAddFacet(FMMFlatBatch *b, const FMMFacet *target, double gap, double sums[])
{
  AddPiece(b, target, gap, target == b->facet ? FEATURES : SIDES, sums);
}
