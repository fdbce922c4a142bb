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
PETSC_INTERN void              FMMCurvesInitialize(void);

/* The curve within a box: each child's place along it, and the curve's state in that child. The root's state is 0. */
typedef struct {
  uint8_t place[8], state[8];
} FMMCurveStep;

PETSC_INTERN FMMCurveStep FMMHilbertSteps[FMM_HILBERT_STATES];

static inline const FMMCurveStep *FMMCurveStepOf(const FMMRoot *root, int state)
{
  static const FMMCurveStep morton = {.place = {0, 1, 2, 3, 4, 5, 6, 7}};

  return root->hilbert ? &FMMHilbertSteps[state] : &morton;
}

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

/* So many levels of Morton's digits fit in 32 bits. The table has FMMSpreadBits() for them. */
#define FMM_DIGIT_LEVELS 10
PETSC_INTERN uint32_t FMMSpreadTable[1 << FMM_DIGIT_LEVELS];

/* The children that lead to a point from its box at this level, three bits each and the first highest. */
FMM_INLINE uint32_t FMMDigitsOfPoint(const FMMRoot *root, int level, const double x[3])
{
  const int shift  = FMM_MAX_LEVEL - FMM_DIGIT_LEVELS - level;
  uint32_t  digits = 0;
  int64_t   cell[3];

  FMMCellOfPoint(root->corner, root->width, x, cell);
  FMM_UNROLL
  for (int d = 0; d < 3; d++) digits |= FMMSpreadTable[cell[d] >> shift & ((1 << FMM_DIGIT_LEVELS) - 1)] << d;
  return digits;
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

/* A point on its way through a device's sort. */
typedef struct {
  FMMKey   key;
  double   x[3];
  PetscInt index;
} FMMPoint;

typedef struct {
  FMMPoint *at; /* a buffer */
  PetscInt  n;
} FMMPoints;
