/* The root cube, integer coordinates in it, and their keys along a space-filling curve. */
#pragma once
#include "sys/memory.h"
#include "geometry/tree/curve.h"
#include <petscsf.h>

#define FMM_KEY_END ((FMMKey)1 << (3 * FMM_MAX_LEVEL))

/* A cube of the octree: the coordinates of its lowest corner count the cubes of the finest level. */
typedef struct {
  int64_t corner[3];
  int     level;
} FMMOctant;

/*
  The width has 10 significant bits and the corner is a multiple of its 2^-50, so that the centre of every octant
  is a double exactly: translations between boxes assume that they are.
*/
typedef struct {
  double    corner[3], width;
  PetscBool hilbert;   /* the curve, else Morton's */
  int       min_level; /* of leaves */
} FMMRoot;

static inline int64_t FMMOctantWidth(int level)
{
  return (int64_t)1 << (FMM_MAX_LEVEL - level);
}

/* The number of keys in an octant. */
static inline FMMKey FMMKeySpan(int level)
{
  return (FMMKey)1 << (3 * (FMM_MAX_LEVEL - level));
}

/* Bit d of a child's number is set if it is the upper half along axis d. */
static inline FMMOctant FMMOctantChild(FMMOctant o, int child)
{
  o.level++;
  for (int d = 0; d < 3; d++) o.corner[d] += (child >> d & 1) * FMMOctantWidth(o.level);
  return o;
}

/* The number of the child, at the given level, that holds the octant. */
static inline int FMMOctantBranch(const FMMOctant *o, int level)
{
  const int shift = FMM_MAX_LEVEL - level;

  return (int)((o->corner[0] >> shift & 1) | (o->corner[1] >> shift & 1) << 1 | (o->corner[2] >> shift & 1) << 2);
}

static inline int FMMOctantsTouch(const FMMOctant *a, const FMMOctant *b)
{
  int touch = 1;

  for (int d = 0; d < 3; d++)
    touch &= (a->corner[d] <= b->corner[d] + FMMOctantWidth(b->level)) &&
             (b->corner[d] <= a->corner[d] + FMMOctantWidth(a->level));
  return touch;
}

PETSC_INTERN FMMHilbertMachine FMMHilbert;
PETSC_INTERN void              FMMHilbertInitialize(void);

static inline FMMKey FMMKeyOfCorner(const FMMRoot *root, const int64_t corner[3])
{
  return root->hilbert ? FMMHilbertOfMorton(&FMMHilbert, FMMMortonOfCell(corner)) : FMMMortonOfCell(corner);
}

/* The first of the octant's keys. */
static inline FMMKey FMMOctantKey(const FMMRoot *root, const FMMOctant *o)
{
  return FMMKeyOfCorner(root, o->corner) & ~(FMMKeySpan(o->level) - 1);
}

static inline FMMKey FMMKeyOfPoint(const FMMRoot *root, const double x[3])
{
  int64_t corner[3];

  FMMCellOfPoint(root->corner, root->width, x, corner);
  return FMMKeyOfCorner(root, corner);
}

static inline double FMMHalfWidth(const FMMRoot *root, int level)
{
  return root->width / (double)((int64_t)2 << level);
}

static inline void FMMOctantCenter(const FMMRoot *root, const FMMOctant *o, double center[3])
{
  for (int d = 0; d < 3; d++)
    center[d] =
      root->corner[d] + (double)(2 * o->corner[d] + FMMOctantWidth(o->level)) * FMMHalfWidth(root, FMM_MAX_LEVEL);
}

/* A point on its way to the rank that will own it; home is where the caller keeps it. */
typedef struct {
  FMMKey      key;
  double      x[3];
  PetscSFNode home;
} FMMPoint;

typedef struct {
  FMMPoint *at; /* a buffer */
  PetscInt  n;
} FMMPoints;

/* The first of the sorted points in [begin, end) whose key is not below the given one. */
static inline PetscInt FMMPointsSearch(const FMMPoints *points, PetscInt begin, PetscInt end, FMMKey key)
{
  while (begin < end) {
    const PetscInt middle = begin + (end - begin) / 2;

    if (points->at[middle].key < key) begin = middle + 1;
    else end = middle;
  }
  return begin;
}

/* A stable sort by key. */
PETSC_INTERN PetscErrorCode FMMPointsSort(FMMPoints *, int threads);
