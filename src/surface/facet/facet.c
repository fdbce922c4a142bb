/* Making, cutting and comparing facets. */
#include "surface/facet/facet.h"

/* The cosine of the widest angle that a triangle may keep. */
#define WIDEST_COSINE (-0.7)

/* Lengths that differ by less than this count as equal, so that rounding does not break a tie. */
#define TIE (1 - 1e-6)

/* Twice the signed area of the triangle abc in the facet's plane. */
static double Span(const FMMFacet *f, const double a[3], const double b[3], const double c[3])
{
  double normal[3];

  TriangleNormal(a, b, c, normal);
  return Dot3(normal, f->normal);
}

static void Measure(FMMFacet *f)
{
  f->length[0]  = sqrt(PetscMax(DistanceSquared3(f->x[0], f->x[1]), DistanceSquared3(f->x[3], f->x[2])));
  f->length[1]  = sqrt(PetscMax(DistanceSquared3(f->x[0], f->x[3]), DistanceSquared3(f->x[1], f->x[2])));
  f->element[0] = Span(f, f->x[0], f->x[1], f->x[3]);
  f->element[1] = Span(f, f->x[1], f->x[2], f->x[0]) - f->element[0];
  f->element[2] = Span(f, f->x[3], f->x[0], f->x[2]) - f->element[0];
  f->area       = FMMFacetElement(f, 0.5, 0.5);
  /* The mean of u v falls short of the product of the means by a second-order term, along the quadrilateral's twist. */
  const double du = f->element[1] / (12 * f->area);
  const double dv = f->element[2] / (12 * f->area);

  FMMFacetPoint(f, 0.5 + du, 0.5 + dv, f->center);
  for (int d = 0; d < 3; d++) f->center[d] -= du * dv * (f->x[0][d] - f->x[1][d] + f->x[2][d] - f->x[3][d]);
}

/* A triangle's parameters start from its sharpest corner. */
FMMFacet FMMFacetFromCorners(const FMMFacet *parent, int n, const double *const corners[])
{
  FMMFacet f     = *parent;
  int      first = 0;

  f.triangle = (PetscBool)(n == 3);
  if (f.triangle) {
    double opposite[3];

    for (int k = 0; k < 3; k++) {
      opposite[k] = DistanceSquared3(corners[(k + 1) % 3], corners[(k + 2) % 3]);
      if (opposite[k] < TIE * opposite[first]) first = k;
    }
  }
  for (int k = 0; k < 4; k++) Copy3(corners[(first + k) % n], f.x[k]);
  Measure(&f);
  return f;
}

FMMFacet FMMFacetStrip(const FMMFacet *parent, int direction, double from, double to)
{
  const double u[2] = {direction ? 0 : from, direction ? 1 : to};
  const double v[2] = {direction ? from : 0, direction ? to : 1};
  FMMFacet     f    = *parent;

  FMMFacetPoint(parent, u[0], v[0], f.x[0]);
  FMMFacetPoint(parent, u[1], v[0], f.x[1]);
  FMMFacetPoint(parent, u[1], v[1], f.x[2]);
  FMMFacetPoint(parent, u[0], v[1], f.x[3]);
  f.triangle = (PetscBool)(parent->triangle && u[0] == 0);
  Measure(&f);
  return f;
}

FMMFacet FMMFacetTransform(const FMMFacet *parent, const double from[3], double factor, const double to[3])
{
  FMMFacet f = *parent;

  for (int k = 0; k < 4; k++) {
    for (int d = 0; d < 3; d++) f.x[k][d] = to[d] + factor * (f.x[k][d] - from[d]);
  }
  Measure(&f);
  return f;
}

void FMMFacetDistances(const FMMFacet *f, const double point[3], const double normal[3], double distances[4],
                       double range[2])
{
  for (int k = 0; k < 4; k++) {
    double r[3];

    Subtract3(f->x[k], point, r);
    distances[k] = Dot3(r, normal);
  }
  range[0] = PetscMin(PetscMin(distances[0], distances[1]), PetscMin(distances[2], distances[3]));
  range[1] = PetscMax(PetscMax(distances[0], distances[1]), PetscMax(distances[2], distances[3]));
}

/* A pentagon loses the corner under its shortest diagonal. Returns the number of pieces. */
static int FromPolygon(const FMMFacet *parent, int n, const double *const x[], FMMFacet pieces[])
{
  int first = 0;

  if (n < 3) return 0;
  if (n < 5) {
    pieces[0] = FMMFacetFromCorners(parent, n, x);
    return pieces[0].area > 0;
  }
  for (int k = 1; k < 5; k++) {
    if (DistanceSquared3(x[k], x[(k + 2) % 5]) < TIE * DistanceSquared3(x[first], x[(first + 2) % 5])) first = k;
  }
  const double *ring[6];

  for (int k = 0; k < 6; k++) ring[k] = x[(first + k) % 5];
  const int count = FromPolygon(parent, 3, ring, pieces);

  return count + FromPolygon(parent, 4, &ring[2], &pieces[count]);
}

int FMMFacetCut(const FMMFacet *f, const double distances[4], double snap, FMMFacet pieces[])
{
  const int     corners = FMMFacetCorners(f);
  const double *polygons[2][8];
  double        crossings[4][3];
  int           sizes[2] = {0, 0}, signs[4] = {0}, seen[2] = {0, 0};

  for (int k = 0; k < corners; k++) {
    signs[k] = (distances[k] > snap) - (distances[k] < -snap);
    if (signs[k]) seen[signs[k] > 0] = 1;
  }
  for (int k = 0; k < corners; k++) {
    const int next = (k + 1) % corners;

    if (signs[k] <= 0) polygons[0][sizes[0]++] = f->x[k];
    if (signs[k] >= 0) polygons[1][sizes[1]++] = f->x[k];
    if (signs[k] * signs[next] >= 0) continue;
    const double fraction = distances[k] / (distances[k] - distances[next]);

    for (int d = 0; d < 3; d++) crossings[k][d] = f->x[k][d] + fraction * (f->x[next][d] - f->x[k][d]);
    for (int side = 0; side < 2; side++) polygons[side][sizes[side]++] = crossings[k];
  }
  /* Each of the two points where the cut meets the outline is in both polygons. */
  if (!seen[0] || !seen[1] || sizes[0] + sizes[1] > corners + 4) {
    pieces[0] = *f;
    return 1;
  }
  const int count = FromPolygon(f, sizes[0], polygons[0], pieces);

  return count + FromPolygon(f, sizes[1], polygons[1], &pieces[count]);
}

PetscErrorCode FMMFacetsAdd(FMMFacets *facets, const FMMFacet *f)
{
  PetscFunctionBeginHot;
  for (int k = 0; k < (f->triangle ? 3 : 0); k++) {
    const double *tip = f->x[k];
    const double *b   = f->x[(k + 1) % 3];
    const double *c   = f->x[(k + 2) % 3];
    double        to_b[3], to_c[3], base[3], foot[3];

    Subtract3(b, tip, to_b);
    Subtract3(c, tip, to_c);
    if (Dot3(to_b, to_c) >= WIDEST_COSINE * Norm3(to_b) * Norm3(to_c)) continue;
    Subtract3(c, b, base);
    for (int d = 0; d < 3; d++) foot[d] = b[d] - base[d] * Dot3(to_b, base) / Dot3(base, base);
    FMMArrayPush(facets, FMMFacetFromCorners(f, 3, (const double *[]){tip, b, foot}));
    FMMArrayPush(facets, FMMFacetFromCorners(f, 3, (const double *[]){tip, foot, c}));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  FMMArrayPush(facets, *f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMFacetOutward(const FMMFacet *f, int k, double outward[3])
{
  double side[3];

  Subtract3(f->x[(k + 1) % 4], f->x[k], side);
  Cross3(side, f->normal, outward);
  (void)Normalize3(outward);
}

/* How far a point is beyond the side from corner k. */
static double Beyond(const FMMFacet *f, int k, const double outward[3], const double x[3])
{
  double r[3];

  Subtract3(x, f->x[k], r);
  return Dot3(r, outward);
}

PetscBool FMMFacetCovers(const FMMFacet *f, const double x[3], double margin)
{
  for (int k = 0; k < FMMFacetCorners(f); k++) {
    const double span = Span(f, f->x[k], f->x[(k + 1) % 4], x);

    if (span < 0 && span * span > margin * margin * DistanceSquared3(f->x[k], f->x[(k + 1) % 4])) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscBool FMMFacetClip(const FMMFacet *f, const double a[3], const double b[3], double range[2])
{
  range[0] = 0;
  range[1] = 1;
  for (int k = 0; k < FMMFacetCorners(f); k++) {
    double side[3], outward[3];

    Subtract3(f->x[(k + 1) % 4], f->x[k], side);
    Cross3(side, f->normal, outward);
    const double at_a = Beyond(f, k, outward, a);
    const double at_b = Beyond(f, k, outward, b);

    if (at_a >= 0 && at_b >= 0) return PETSC_FALSE;
    if (at_a > 0) range[0] = PetscMax(range[0], at_a / (at_a - at_b));
    if (at_b > 0) range[1] = PetscMin(range[1], at_a / (at_a - at_b));
  }
  return (PetscBool)(range[0] < range[1]);
}

/* The room between the facets' shadows on an axis, times the axis' length. */
static double Separation(const FMMFacet *a, const FMMFacet *b, const double axis[3])
{
  double of_a[2] = {INFINITY, -INFINITY};
  double of_b[2] = {INFINITY, -INFINITY};

  FMM_UNROLL
  for (int k = 0; k < 4; k++) {
    const double first  = Dot3(a->x[k], axis);
    const double second = Dot3(b->x[k], axis);

    of_a[0] = PetscMin(of_a[0], first);
    of_a[1] = PetscMax(of_a[1], first);
    of_b[0] = PetscMin(of_b[0], second);
    of_b[1] = PetscMax(of_b[1], second);
  }
  return PetscMax(of_b[0] - of_a[1], of_a[0] - of_b[1]);
}

/* The middle line along the longer direction: its start, and the way to its end. */
static void Spine(const FMMFacet *f, double start[3], double way[3])
{
  const int next = f->length[0] >= f->length[1] ? 3 : 1;

  for (int d = 0; d < 3; d++) {
    start[d] = (f->x[0][d] + f->x[next][d]) / 2;
    way[d]   = (f->x[2][d] + f->x[4 - next][d]) / 2 - start[d];
  }
}

/* The axis joins the centres of compact facets, and otherwise the nearest points of their middle lines. */
double FMMFacetGap(const FMMFacet *a, const FMMFacet *b)
{
  double axis[3];

  Subtract3(a->center, b->center, axis);
  if (FMMFacetLength(a) > 3 * FMMFacetWidth(a) || FMMFacetLength(b) > 3 * FMMFacetWidth(b)) {
    double from_a[3], from_b[3], along_a[3], along_b[3], r[3];

    Spine(a, from_a, along_a);
    Spine(b, from_b, along_b);
    Subtract3(from_a, from_b, r);
    const double aa = Dot3(along_a, along_a);
    const double ab = Dot3(along_a, along_b);
    const double bb = Dot3(along_b, along_b);
    const double ar = Dot3(along_a, r), br = Dot3(along_b, r);
    const double first = (ab * br - ar * bb) / (aa * bb * (1 + 1e-12) - ab * ab);
    const double t     = PetscClipInterval((ab * PetscClipInterval(first, 0, 1) + br) / bb, 0, 1);
    const double s     = PetscClipInterval((ab * t - ar) / aa, 0, 1);

    for (int d = 0; d < 3; d++) axis[d] = r[d] + s * along_a[d] - t * along_b[d];
  }
  const double length = Norm3(axis);

  return length > 0 ? Separation(a, b, axis) / length : 0;
}

static PetscBool Separates(const FMMFacet *a, const FMMFacet *b, const double axis[3], double tolerance)
{
  return (PetscBool)(Separation(a, b, axis) > tolerance * Norm3(axis));
}

/* Convex polygons are apart if some axis separates them. Those along the sides serve for sharp tips. */
PetscBool FMMFacetsTouch(const FMMFacet *a, const FMMFacet *b, double tolerance)
{
  const FMMFacet *both[] = {a, b};
  double          sides[2][4][3], axis[3];

  if (Separates(a, b, a->normal, tolerance) || Separates(a, b, b->normal, tolerance)) return PETSC_FALSE;
  for (int i = 0; i < 2; i++) {
    for (int k = 0; k < 4; k++) {
      Subtract3(both[i]->x[(k + 1) % 4], both[i]->x[k], sides[i][k]);
      Cross3(sides[i][k], both[i]->normal, axis);
      if (Separates(a, b, axis, tolerance) || Separates(a, b, sides[i][k], tolerance)) return PETSC_FALSE;
    }
  }
  for (int k = 0; k < 16; k++) {
    Cross3(sides[0][k / 4], sides[1][k % 4], axis);
    if (Separates(a, b, axis, tolerance)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}
