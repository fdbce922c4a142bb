/* Packed points, and the table of loops over them that each kernel class has. */
#pragma once
#include "backend/simd.h"

enum {
  /* Points in a panel: for one column, and for a block of them. */
  PANEL       = 512,
  BLOCK_PANEL = FMM_PIECE,
  /* Room for padding, which also keeps the planes from sharing cache sets. */
  POINTS_PITCH = PANEL + 2 * FMM_MAX_LANES,
  VALUES_PITCH = (BLOCK_PANEL + 5) * FMM_BLOCK_COLUMNS
};

/* Points in a frame's units, padded to whole vectors with distant points of no density. */
typedef struct {
  Real x[3][POINTS_PITCH];
  Real m[3][POINTS_PITCH], n[3][POINTS_PITCH]; /* the normal as a target, and as a source */
  int  count;
  /* A plane for each entry of a source's density, then one for each entry of a target's field. */
  _Alignas(64) Real values[][VALUES_PITCH];
} Panel;

typedef struct {
  /* The sum is mutual if it is given lanes. */
  void (*pairs)(const FMMParameters *, int terms, int guarded, Panel *to, const Panel *from, Vector *lanes);
  void (*row)(const FMMKernel *kernel, int terms, const Real x[], const Real m[], ptrdiff_t count, const Real *y,
              const Real *normals, size_t ld, Real *K, size_t ldk);
} Loops;

/* By target type and source type. */
typedef Loops ClassLoops[FMM_NUM_TYPES][FMM_NUM_TYPES];
#define LOOPS(name, dim) FMM_OF_VARIANT(FMM_CLASS_SYMBOL(FMMLoops, name, dim))
