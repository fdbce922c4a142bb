/* The making of a distributed tree. */
#pragma once
#include "geometry/distributed.h"

/*
  Collective. Fills a tree that has its point set and its kind. The points stay where they are if they were `placed`.
*/
PETSC_INTERN PetscErrorCode FMMDistributedTreeBuild(FMMDistributedTree, const FMMDistributedTreeInput *,
                                                    PetscBool placed);

/*
  Collective. The root of an octree, or of a curve, and the history's part about it. It takes over what still fits from
  the previous tree, which may be NULL.
*/
PETSC_INTERN PetscErrorCode FMMDistributedTreeChooseRoot(FMMDistributedTree, FMMDistributedTree previous,
                                                         PetscBool steady_width, FMMRoot *);

/* Collective. The points in a leaf, in the mean; and this rank's part of all points and of all leaves. */
PETSC_INTERN PetscErrorCode FMMDistributedTreeCount(FMMDistributedTree, double *occupancy, double share[2]);
