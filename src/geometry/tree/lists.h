/* Interaction lists. Together they cover every pair of a local target and any source exactly once. */
#pragma once
#include "geometry/tree/octree.h"

typedef struct {
  PetscInt target, source;
} FMMBoxPair;
typedef FMMArray(FMMBoxPair) FMMBoxPairs;

/* Neighbours are numbered (dx + 1) + 3 (dy + 1) + 9 (dz + 1). */
#define FMM_NEIGHBORS 27
#define FMM_SELF      13

static inline int FMMNeighborOffset(int neighbor, int d)
{
  return (d == 0 ? neighbor : d == 1 ? neighbor / 3 : neighbor / 9) % 3 - 1;
}

/* The children of a neighbour, as a mask, that do not touch a child of the box in the middle. */
static inline unsigned FMMSeparatedChildren(int neighbor, int child)
{
  static const unsigned upper[3] = {0xaa, 0xcc, 0xf0};
  unsigned              mask     = 0;

  for (int d = 0; d < 3; d++) {
    const int offset = FMMNeighborOffset(neighbor, d);
    const int half   = child >> d & 1;

    if (offset > 0) mask |= half ? upper[d] : 0xff;
    if (offset < 0) mask |= half ? 0xff : ~upper[d] & 0xff;
  }
  return mask;
}

/* The V lists of a box's children: each child in `targets` meets those of `sources` that it does not touch. */
typedef struct {
  PetscInt box, neighbor[FMM_NEIGHBORS];
  uint8_t  targets, sources[FMM_NEIGHBORS]; /* masks of children */
} FMMSiblingList;

/* In each list, the entries of one target are consecutive, and the targets of a level come along the curve. */
typedef struct {
  FMMBoxPairs u;              /* leaf and leaf, point by point; symmetric if the two sets of points are the same */
  FMMBoxPairs w;              /* a leaf's points and a smaller box's multipole expansion */
  FMMBoxPairs x;              /* a box's local expansion and a larger leaf's points */
  FMMBoxPairs m;              /* a local and a multipole expansion, where there is a theta */
  FMMArray(FMMSiblingList) v; /* the same, where there is none */
} FMMLists;

typedef struct {
  PetscInt few; /* leaves, or any boxes of a bisection tree, of at most so many points go to U lists in place of W and X
                   lists */
  double theta; /* for series: the largest ratio of a ball's radius to the distance at which its series is used */
} FMMListRule;

PETSC_INTERN PetscErrorCode FMMListsBuild(const FMMTree *, int source_set, FMMListRule, FMMLists *);
PETSC_INTERN PetscErrorCode FMMListsClear(FMMLists *);

/* What FMMListsBuild() does for a bisection tree. */
PETSC_INTERN PetscErrorCode FMMListsTraverse(const FMMTree *, int source_set, FMMListRule, FMMLists *);
