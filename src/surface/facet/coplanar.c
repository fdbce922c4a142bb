/*
  A file's triangles say nothing of the density. Cuts follow it best on a flat face that is whole, or in quadrilaterals.
*/
#include "surface/facet/skin.h"

/* Single precision's rounding, as a fraction of a facet's length: no more may a corner lie off a plane or a line. */
#define FLATNESS 3e-7
/* The sine of the sharpest corner that a joined quadrilateral may have. */
#define SQUARENESS 0.45

/* A side of a facet, from its lower end to its higher one. */
typedef struct {
  double   ends[2][3];
  PetscInt facet;
  int      corner;
} Side;

typedef struct {
  float    length;
  PetscInt facets[2];
  int      corners[2];
} Seam;

static int ComparePoints(const double a[3], const double b[3])
{
  for (int d = 0; d < 3; d++) {
    if (a[d] != b[d]) return a[d] < b[d] ? -1 : 1;
  }
  return 0;
}

static int CompareSides(const void *left, const void *right)
{
  const Side *a = left, *b = right;
  const int   order = ComparePoints(a->ends[0], b->ends[0]);

  return order ? order : ComparePoints(a->ends[1], b->ends[1]);
}

/* The longest first, which are the diagonals. */
static int CompareSeams(const void *left, const void *right)
{
  const Seam *a = left, *b = right;

  if (a->length != b->length) return a->length < b->length ? 1 : -1;
  if (a->facets[0] != b->facets[0]) return a->facets[0] < b->facets[0] ? -1 : 1;
  return (a->facets[1] > b->facets[1]) - (a->facets[1] < b->facets[1]);
}

static PetscBool AreAlike(const FMMFacet *a, const FMMFacet *b)
{
  return (PetscBool)(a->body == b->body && a->two_sided == b->two_sided && Dot3(a->normal, b->normal) > 1 - 1e-8);
}

/* Only facets that are marked are looked at. */
static PetscInt FindSeams(const FMMFacets *facets, const PetscBool marked[], Side sides[], Seam seams[])
{
  PetscInt n = 0, count = 0;

  for (PetscInt i = 0; i < facets->n; i++) {
    const FMMFacet *f = &facets->at[i];

    if (!marked[i]) continue;
    for (int k = 0; k < FMMFacetCorners(f); k++, n++) {
      const int swap = ComparePoints(f->x[k], f->x[(k + 1) % 4]) > 0;

      sides[n] = (Side){.facet = i, .corner = k};
      Copy3(f->x[k], sides[n].ends[swap]);
      Copy3(f->x[(k + 1) % 4], sides[n].ends[1 - swap]);
    }
  }
  if (n) qsort(sides, n, sizeof(Side), CompareSides);
  for (const Side *a = sides, *b = a + 1; b < sides + n; a++, b++) {
    if (CompareSides(a, b) || !AreAlike(&facets->at[a->facet], &facets->at[b->facet])) continue;
    seams[count++] = (Seam){(float)Distance3(a->ends[0], a->ends[1]), {a->facet, b->facet}, {a->corner, b->corner}};
  }
  if (count) qsort(seams, count, sizeof(Seam), CompareSeams);
  return count;
}

static PetscBool Join(const FMMFacet *const pair[2], const int corners[2], FMMFacet *joined)
{
  const double  slack = FLATNESS * (FMMFacetLength(pair[0]) + FMMFacetLength(pair[1]));
  const double *ring[6], *kept[6];
  double        sharpest = 1;
  int           n = 0, nkept = 0;

  *joined = *pair[0];
  for (int d = 0; d < 3; d++)
    joined->normal[d] = pair[0]->area * pair[0]->normal[d] + pair[1]->area * pair[1]->normal[d];
  (void)Normalize3(joined->normal);
  for (int i = 0; i < 2; i++) {
    for (int k = 1; k < FMMFacetCorners(pair[i]); k++)
      ring[n++] = pair[i]->x[(corners[i] + k) % FMMFacetCorners(pair[i])];
  }
  for (int k = 0; k < n; k++) {
    const double *before = ring[(k + n - 1) % n];
    const double *after  = ring[(k + 1) % n];
    double        normal[3];

    if (fabs(FMMFacetHeight(joined, ring[k])) > slack) return PETSC_FALSE;
    TriangleNormal(before, ring[k], after, normal);
    const double span = Dot3(normal, joined->normal);
    const double sine = span / (Distance3(before, ring[k]) * Distance3(ring[k], after));

    if (fabs(span) <= slack * Distance3(before, after) && fabs(sine) < 1e-4) continue;
    sharpest      = PetscMin(sharpest, sine);
    kept[nkept++] = ring[k];
  }
  if (nkept < 3 || nkept > 4 || sharpest <= (nkept == 4 ? SQUARENESS : 0)) return PETSC_FALSE;
  *joined = FMMFacetFromCorners(joined, nkept, kept);
  if (joined->triangle && FMMFacetWidth(joined) * SQUARENESS > 2 * joined->area / FMMFacetLength(joined))
    return PETSC_FALSE;
  return (PetscBool)(fabs(joined->area / (pair[0]->area + pair[1]->area) - 1) < 1e-3);
}

/* In each round a facet joins one other at most. One that has no neighbour in its plane never will. */
PetscErrorCode FMMFacetsJoinCoplanar(FMMFacets *facets)
{
  PetscInt   joins, kept = 0;
  PetscBool *marked, *taken;
  Side      *sides;
  Seam      *seams;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(facets->n, &marked, facets->n, &taken, 4 * facets->n, &sides, 4 * facets->n, &seams));
  for (PetscInt i = 0; i < facets->n; i++) marked[i] = PETSC_TRUE;
  do {
    const PetscInt n = FindSeams(facets, marked, sides, seams);

    joins = 0;
    PetscCall(PetscArrayzero(marked, facets->n));
    PetscCall(PetscArrayzero(taken, facets->n));
    for (const Seam *seam = seams; seam < seams + n; seam++) {
      FMMFacet *a = &facets->at[seam->facets[0]];
      FMMFacet *b = &facets->at[seam->facets[1]];
      FMMFacet  joined;

      for (int i = 0; i < 2; i++) marked[seam->facets[i]] = (PetscBool)(facets->at[seam->facets[i]].area > 0);
      if (taken[seam->facets[0]] || taken[seam->facets[1]]) continue;
      if (!Join((const FMMFacet *[]){a, b}, seam->corners, &joined)) continue;
      *a                      = joined;
      b->area                 = 0;
      marked[seam->facets[1]] = PETSC_FALSE;
      taken[seam->facets[0]] = taken[seam->facets[1]] = PETSC_TRUE;
      joins++;
    }
  } while (joins);
  PetscCall(PetscFree4(marked, taken, sides, seams));
  for (PetscInt i = 0; i < facets->n; i++) {
    if (facets->at[i].area > 0) facets->at[kept++] = facets->at[i];
  }
  facets->n = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}
