/* The adaptive octree. In the plane, it has one layer of boxes at each level. */
#pragma once
#include "geometry/tree/tree.h"

/* Whether a box with so many points is split. */
static inline PetscBool FMMBoxSplits(int level, PetscInt64 sources, PetscInt64 targets, PetscInt leaf_size)
{
  return (PetscBool)(level < FMM_MAX_LEVEL && PetscMax(sources, targets) > leaf_size);
}

/* From the sorted points with keys in [keys[0], keys[1]). Boxes that straddle either end are split too. */
PETSC_INTERN PetscErrorCode FMMTreeBuild(const FMMRoot *, const FMMPoints *const[2], const FMMKey keys[2],
                                         PetscInt leaf_size, PetscMPIInt rank, FMMTree *);

/* Takes in another rank's box, whose parent must be in the tree: that rank's part of it, or the owner's complete
 * record. */
PETSC_INTERN PetscErrorCode FMMTreeMerge(FMMTree *, const FMMBox *, PetscBool complete);
