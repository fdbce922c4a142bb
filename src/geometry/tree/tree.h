/* One rank's part of a tree over two sets of points: an octree, or a bisection tree. */
#pragma once
#include "geometry/tree/bounds.h"
#include "geometry/tree/coordinates.h"
#include "geometry/tree/frame.h"
#include "geometry/tree/key.h"

/* The two sets, by their role in the operator; its transpose exchanges them. */
enum {
  FMM_SOURCES,
  FMM_TARGETS
};

#define FMM_NO_BOX (-1)

typedef struct {
  FMMOctant   octant; /* in a bisection tree, only the level */
  PetscInt    parent, child[8];
  PetscInt    start[2], n[2]; /* this rank's points in each set; for another rank's leaf, where they start there */
  PetscInt64  total[2];       /* the points of all ranks */
  PetscSFNode owner;          /* the first rank with points in the box, and the box's index there */
  PetscBool   leaf;
  uint8_t     sequence[8]; /* a local box's children in the order of their points */
} FMMBox;

/* The least box and a small ball around the points of a bisection tree's box. */
typedef struct {
  FMMBounds bounds;
  FMMFrame  ball;
} FMMShape;

/*
  Only boxes that hold points exist. Those with points of this rank come first, level by level and in the order of their
  points within a level; the root is always among them. Other ranks' boxes follow. A leaf's points are all on one rank.
*/
typedef struct {
  FMMRoot root; /* of an octree */
  FMMArray(FMMBox) boxes;
  FMMArray(FMMShape) shapes; /* by box; none in an octree */
  PetscInt nlocal;
} FMMTree;

static inline PetscBool FMMTreeIsOctree(const FMMTree *tree)
{
  return (PetscBool)!tree->shapes.n;
}

static inline FMMFrame FMMTreeFrame(const FMMTree *tree, PetscInt b)
{
  if (!FMMTreeIsOctree(tree)) return tree->shapes.at[b].ball;
  FMMFrame frame = {.half_width = FMMHalfWidth(&tree->root, tree->boxes.at[b].octant.level)};

  FMMOctantCenter(&tree->root, &tree->boxes.at[b].octant, frame.center);
  return frame;
}

static inline FMMBounds FMMTreeBounds(const FMMTree *tree, PetscInt b)
{
  if (!FMMTreeIsOctree(tree)) return tree->shapes.at[b].bounds;
  const FMMFrame f = FMMTreeFrame(tree, b);
  const double   h = f.half_width;

  return (FMMBounds){{f.center[0] - h, f.center[1] - h, f.center[2] - h},
                     {f.center[0] + h, f.center[1] + h, f.center[2] + h}};
}

static inline PetscBool FMMBoxIsWhollyLocal(const FMMBox *box)
{
  return (PetscBool)(box->n[0] == box->total[0] && box->n[1] == box->total[1]);
}

static inline PetscErrorCode FMMTreeClear(FMMTree *tree)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(tree->boxes.at));
  PetscCall(PetscFree(tree->shapes.at));
  *tree = (FMMTree){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
