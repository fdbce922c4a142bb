/* The boxes of a tree's upper levels that hold one set's points, numbered along the curve across all ranks. */
#pragma once
#include "geometry/distributed.h"

/* A box's children have consecutive numbers on the next level. */
typedef struct {
  int64_t  cell[3]; /* its corner, in its own widths */
  PetscInt parent, first_child;
  uint8_t  nchildren, octant[8]; /* which child each of them is */
} FMMIndexedBox;

/* Each box is on record at its owner. */
typedef struct {
  PetscLayout    layout;
  FMMIndexedBox *boxes;
} FMMBoxIndexLevel;

typedef struct {
  int              depth; /* the finest level */
  FMMBoxIndexLevel levels[FMM_MAX_LEVEL + 1];
  PetscInt first, n, *number; /* the local boxes of that level are [first, first + n); their numbers, or FMM_NO_BOX */
} FMMBoxIndex;

/* Collective. No leaf may lie above the depth. */
PETSC_INTERN PetscErrorCode FMMBoxIndexCreate(FMMDistributedTree, int set, int depth, FMMBoxIndex *);
PETSC_INTERN PetscErrorCode FMMBoxIndexClear(FMMBoxIndex *);

/*
  Collective. The records of any boxes of a level, or of those from `first` on if there are no numbers, in a new array.
*/
PETSC_INTERN PetscErrorCode FMMBoxIndexFetch(const FMMBoxIndex *, int level, PetscInt n, const PetscInt numbers[],
                                             PetscInt first, FMMIndexedBox **);

/* Collective. Before there is a tree: about how many cubes of width 2^j finest hold points of the set, for j < n. */
PETSC_INTERN PetscErrorCode FMMPointSetCountCubes(FMMPointSet, int set, double finest, int n, double counts[]);
