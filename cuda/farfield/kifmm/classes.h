/*
  What lies around the products of the equivalent densities' passes: see farfield/kifmm/operators/expansion.h. A box has
  a row for each field of each column. The products act on batches of rows, [box][row][class][...], with no gaps.
*/
#pragma once
#include "cuda/backend/launcher.h"
#include "kernels/class/formula.h"

/* The layout of all expansions: [slot][row][class][the level's pitch]. */
typedef struct {
  int    moments; /* whether the last field holds the others' */
  int    fields, rows;
  size_t slot_size, row_size;
} FMMSlotShape;

/*
  Between some rows of n boxes' slots and a batch. Moments are about the boxes' centres in the slots; given positions,
  they are about the origin of those in the batch.
*/
typedef struct {
  FMMSlotShape shape;
  double      *expansions, *batch;
  const int   *slots;
  const float *positions; /* [box][axis] */
  int          n, first_row, nrows, length;
} FMMSlotMove;

FMM_LAUNCHER FMMLaunchSlotsToBatch(const FMMSlotMove *, cudaStream_t);
/* Adds. The slots must differ. */
FMM_LAUNCHER FMMLaunchBatchToSlots(const FMMSlotMove *, cudaStream_t);

/* Between values at nodes, [box][row][entry][mirror][node], and a batch [box][row][class][entry][node]. */
typedef struct {
  FMMSlotShape  shape;
  double       *values, *batch;
  const double *octant; /* [axis][node] */
  int           n, entries, nodes;
} FMMNodeMove;

FMM_LAUNCHER FMMLaunchNodesToBatch(const FMMNodeMove *, cudaStream_t);
FMM_LAUNCHER FMMLaunchBatchToNodes(const FMMNodeMove *, cudaStream_t);

/*
  Between the children of n parents and a batch [parent][row][parent's class][g][coefficient], with g as in
  FMMTransferOperator.
*/
typedef struct {
  FMMSlotShape shape;
  double      *expansions, *batch;
  const int   *children; /* [parent][8], negative for none */
  int          n, coefficients, pitch;
} FMMChildMove;

FMM_LAUNCHER FMMLaunchChildrenToBatch(const FMMChildMove *, cudaStream_t);
/* Adds. */
FMM_LAUNCHER FMMLaunchBatchToChildren(const FMMChildMove *, cudaStream_t);
