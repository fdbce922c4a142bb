/* One rank's part of an adaptive octree over two sets of points. */
#pragma once
#include "tree/key.h"

/* The two sets, by their role in the operator; its transpose exchanges them. */
enum {
  FMM_SOURCES,
  FMM_TARGETS
};

#define FMM_NO_BOX (-1)

typedef struct {
  FMMOctant   octant;
  PetscInt    parent, child[8];
  PetscInt    start[2], n[2]; /* this rank's points in each set; for another rank's leaf, where they start there */
  PetscInt64  total[2];       /* the points of all ranks */
  PetscSFNode owner;          /* the first rank with points in the box, and the box's index there */
  PetscBool   leaf;
  uint8_t     sequence[8]; /* a local box's children along the curve */
} FMMBox;

/*
  Only boxes that hold points exist. Those with points of this rank come first, level by level and along the curve
  within a level; the root is always among them. Other ranks' boxes follow. A leaf's points are all on one rank.
*/
typedef struct {
  FMMRoot root;
  FMMArray(FMMBox) boxes;
  PetscInt nlocal;
} FMMTree;

static inline PetscBool FMMBoxIsWhollyLocal(const FMMBox *box)
{
  return (PetscBool)(box->n[0] == box->total[0] && box->n[1] == box->total[1]);
}

/* Whether a box with so many points is split. */
static inline PetscBool FMMBoxSplits(int level, PetscInt64 sources, PetscInt64 targets, PetscInt leaf_size)
{
  return (PetscBool)(level < FMM_MAX_LEVEL && PetscMax(sources, targets) > leaf_size);
}

/* From the sorted points with keys in [keys[0], keys[1]). Boxes that straddle either end are split too. */
PETSC_INTERN PetscErrorCode FMMTreeBuild(const FMMRoot *, const FMMPoints *const[2], const FMMKey keys[2], PetscInt leaf_size, PetscMPIInt rank, FMMTree *);

/* Takes in another rank's box, whose parent must be in the tree: that rank's part of it, or the owner's complete record. */
PETSC_INTERN PetscErrorCode FMMTreeMerge(FMMTree *, const FMMBox *, PetscBool complete);
PETSC_INTERN PetscErrorCode FMMTreeClear(FMMTree *);
