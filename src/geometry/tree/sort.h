/*
  A stable radix sort of points along the curve, most significant digit first. It goes only as deep as the octree asks,
  so most points take two passes over eight bytes each, in whatever order they come.
*/
#pragma once
#include "geometry/tree/tree.h"

typedef struct {
  const FMMRoot *root;
  FMMTreePoints *points;
  int            threads;
  PetscBool      sorted;        /* the points came in the order of the curve */
  uint64_t      *items, *spare; /* FMMDigitsOfPoint() above a point's index */
} FMMSort;

/* A box's points in the sort. They are in order as far as the level `sorted_to`. */
typedef struct {
  PetscInt start, n;
  int      sorted_to;
} FMMSortRun;

PETSC_INTERN PetscErrorCode FMMSortBegin(const FMMRoot *, FMMTreePoints *, int threads, PetscBool sorted, FMMSort *);
/* Splits the run of a box, at this level and in this state of the curve, among its children in their order. */
PETSC_INTERN void FMMSortSplit(const FMMSort *, FMMSortRun, int level, int state, PetscInt leaf_size,
                               FMMSortRun children[8]);
/* Sorts a run until no box in it has more than `most` points out of order. */
PETSC_INTERN void FMMSortWithin(const FMMSort *, FMMSortRun, int level, int state, PetscInt most);
/* Gives the points their new order. */
PETSC_INTERN PetscErrorCode FMMSortEnd(FMMSort *);
