/* The adaptive octree. In the plane, it has one layer of boxes at each level. */
#pragma once
#include "geometry/tree/tree.h"

/* Whether a box with so many points is split. */
static inline PetscBool FMMBoxSplits(int level, PetscInt64 sources, PetscInt64 targets, PetscInt leaf_size)
{
  return (PetscBool)(level < FMM_MAX_LEVEL && PetscMax(sources, targets) > leaf_size);
}

typedef struct {
  const FMMRoot *root;
  const FMMKey  *keys; /* this rank has [keys[0], keys[1]); boxes that straddle either end are split too */
  PetscInt       leaf_size;
  PetscMPIInt    rank;
  int            threads;
  PetscBool      sorted; /* the points come in the order of the curve */
} FMMOctreeInput;

/* Sorts the points of one or two sets, and builds this rank's tree over them. One set stands for both. */
PETSC_INTERN PetscErrorCode FMMOctreeBuild(const FMMOctreeInput *, int nsets, FMMTreePoints[], FMMTree *);

/*
  Takes in another rank's box, whose parent must be in the tree: that rank's part of it, or the owner's complete record.
*/
PETSC_INTERN PetscErrorCode FMMTreeMerge(FMMTree *, const FMMBox *, PetscBool complete);
