/* Facets: flat, convex pieces of a surface that need not meet edge to edge, and a tree to find them by. */
#pragma once
#include "surface/vec3.h"
#include "sys/memory.h"

/*
  The bilinear image of the unit square: u runs from corner 0 to 1, and v from corner 0 to 3. A triangle has its
  corners 0 and 3 at one place.
*/
typedef struct {
  double    x[4][3];
  double    normal[3], center[3], area;
  double    length[2];  /* of the longer side along u, and along v */
  double    element[3]; /* the area element at (0, 0), and its derivatives by u and v */
  PetscInt  body;
  PetscInt  part; /* the connected piece of the mesh that it comes from */
  PetscBool triangle;
  PetscBool two_sided; /* whether there is a field behind it too */
} FMMFacet;
typedef FMMArray(FMMFacet) FMMFacets;

/* The most pieces that one straight cut gives. */
#define FMM_MAX_CUT_PIECES 3

static inline int FMMFacetCorners(const FMMFacet *f)
{
  return f->triangle ? 3 : 4;
}

static inline double FMMFacetLength(const FMMFacet *f)
{
  return PetscMax(f->length[0], f->length[1]);
}

static inline double FMMFacetWidth(const FMMFacet *f)
{
  return PetscMin(f->length[0], f->length[1]);
}

static inline void FMMFacetPoint(const FMMFacet *f, double u, double v, double x[3])
{
  FMM_UNROLL
  for (int d = 0; d < 3; d++) {
    const double low  = f->x[0][d] + u * (f->x[1][d] - f->x[0][d]);
    const double high = f->x[3][d] + u * (f->x[2][d] - f->x[3][d]);

    x[d] = low + v * (high - low);
  }
}

static inline double FMMFacetElement(const FMMFacet *f, double u, double v)
{
  return f->element[0] + u * f->element[1] + v * f->element[2];
}

/* Above the facet's plane, on the side of its normal. */
static inline double FMMFacetHeight(const FMMFacet *f, const double x[3])
{
  double r[3];

  Subtract3(x, f->center, r);
  return Dot3(r, f->normal);
}

static inline FMMBounds FMMFacetBounds(const FMMFacet *f)
{
  FMMBounds bounds = FMMBoundsEmpty();

  for (int k = 0; k < 4; k++) FMMBoundsAdd(&bounds, f->x[k], f->x[k]);
  return bounds;
}

/* facet.c. New facets take their normal, body and sides from a parent. Corners run counterclockwise. */
PETSC_INTERN FMMFacet FMMFacetFromCorners(const FMMFacet *parent, int n, const double *const corners[]);
/* The part between two values of u (direction 0) or of v. */
PETSC_INTERN FMMFacet FMMFacetStrip(const FMMFacet *, int direction, double from, double to);
/* Each point x goes to `to` + factor (x - `from`). */
PETSC_INTERN FMMFacet FMMFacetTransform(const FMMFacet *, const double from[3], double factor, const double to[3]);
/* The corners' signed distances from the plane through a point, and the range that they span. */
PETSC_INTERN void FMMFacetDistances(const FMMFacet *, const double point[3], const double normal[3],
                                    double distances[4], double range[2]);
/* Cuts where such distances change sign; a corner nearer than snap counts as on the cut. Returns the pieces' number. */
PETSC_INTERN int FMMFacetCut(const FMMFacet *, const double distances[4], double snap, FMMFacet pieces[]);
/* Adds a facet, or the halves of a triangle that is too obtuse for its parameters to follow. */
PETSC_INTERN PetscErrorCode FMMFacetsAdd(FMMFacets *, const FMMFacet *);
/* The unit vector in the facet's plane that points out of it across the side from corner k. */
PETSC_INTERN void FMMFacetOutward(const FMMFacet *, int k, double outward[3]);
/* Whether a point lies over the facet, or within a margin of that. */
PETSC_INTERN PetscBool FMMFacetCovers(const FMMFacet *, const double x[3], double margin);
/*
  Whether a part of the segment from a to b lies over the facet; if so, the fractions of the way between which it does.
*/
PETSC_INTERN PetscBool FMMFacetClip(const FMMFacet *, const double a[3], const double b[3], double range[2]);
/* A lower bound on the distance between two facets, which is close for those of like width. It may be negative. */
PETSC_INTERN double    FMMFacetGap(const FMMFacet *, const FMMFacet *);
PETSC_INTERN PetscBool FMMFacetsTouch(const FMMFacet *, const FMMFacet *, double tolerance);

/*
  tree.c: node 1 holds all facets. Node k, unless it is a leaf, leaves the first half to 2 k and the rest to 2 k + 1.
*/
#define FMM_FACET_LEAF 8

typedef struct {
  FMMBounds bounds;
  double    reach; /* the largest of its facets' */
} FMMFacetBox;

typedef struct {
  PetscInt        n;
  const FMMFacet *facets;
  PetscInt       *order; /* the facet at each place */
  FMMFacetBox    *boxes; /* by place */
  FMMFacetBox    *nodes;
} FMMFacetTree;

/* reach[] gives each facet a distance from which searches find it, or is NULL. The facets must outlive the tree. */
PETSC_INTERN PetscErrorCode FMMFacetTreeCreate(const FMMFacets *, const double reach[], FMMFacetTree *);
PETSC_INTERN PetscErrorCode FMMFacetTreeDestroy(FMMFacetTree *);
/* The facets whose boxes are within the radius, or their own reach, of a box. found[] has room for all. */
PETSC_INTERN PetscInt FMMFacetTreeSearch(const FMMFacetTree *, const FMMBounds *, double radius, PetscInt found[]);
/*
  The facets that a ray from x passes through. Its direction is fixed, and along no edge that a mesh is likely to have.
*/
PETSC_INTERN PetscInt FMMFacetTreeShoot(const FMMFacetTree *, const double x[3], PetscInt found[]);
/* Puts facets that are near in space near in the array. */
PETSC_INTERN PetscErrorCode FMMFacetsSort(FMMFacets *);
