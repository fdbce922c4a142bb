/* Packed points, and the table of loops over them that each family has. */
#pragma once
#include "backend/simd.h"
#include "backend/points.h"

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
  Real x[3][POINTS_PITCH], m[3][POINTS_PITCH], n[3][POINTS_PITCH]; /* position; normal as a target, and as a source */
  Real q[FMM_MAX_ENTRIES][VALUES_PITCH], u[FMM_MAX_ENTRIES][VALUES_PITCH];
  int  count;
} __attribute__((aligned(64))) Panel;

typedef struct {
  void (*pairs)(const FMMParameters *, int terms, int guarded, Panel *to, const Panel *from,
                Vector *lanes); /* mutual if given lanes */
  void (*row)(const FMMKernel *kernel, int terms, const Real x[], const Real m[], PetscInt count, const Real *y,
              const Real *normals, size_t ld, Real *K, size_t ldk);
} Loops;

/* By target and source port. */
typedef Loops FamilyLoops[FMM_NUM_PORTS][FMM_NUM_PORTS];
#define LOOPS(family) FMM_OF_VARIANT(FMMLoops_##family)

PETSC_INTERN const FamilyLoops LOOPS(LAPLACE), LOOPS(STOKES), LOOPS(LAPLACE_2D), LOOPS(STOKES_2D), LOOPS(YUKAWA),
  LOOPS(HELMHOLTZ);
