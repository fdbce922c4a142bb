/*
  The operators of equivalent densities, level by level.

  A slot is [column][field][row], and a row starts with an expansion of its box's level. Expansions are in the box's own
  units: a local one holds the field times the half-width. Levels share their operators wherever the kernel looks the
  same in those units.
*/
#pragma once
#include "farfield/kifmm/accuracy.h"
#include "farfield/kifmm/tile.h"
#include "farfield/method.h"

/* Pairs are by FMM_SOURCES, for multipole expansions, and FMM_TARGETS, for local ones. */
typedef struct {
  FMMBasis                  *basis[2];             /* NULL if no rank has expansions on the level */
  const FMMTransferOperator *transfer_operator[2]; /* to the level below, if this rank has such a list */
  FMMParameters              check;                /* what pair sums with check points take in place of the kernel's */
  /* V lists multiply by `gain` times the spectra of `green`. Levels with the same spectra have the same `spectra`. */
  FMMM2LOrder    m2l;
  int            order;   /* of the grids that the M2L order comes to; 0 if no rank has such a list */
  const FMMGrid *grid[2]; /* if this rank has such a list */
  FMMGreen       green;
  double         gain;
  int            spectra; /* the first such level, or FMM_HARMONIC */
} FMMLevel;
#define FMM_HARMONIC (-1)

typedef FMMArray(FMMTile) FMMTiles;

/* A plan's `far`. */
typedef struct {
  FMMGridAccuracy accuracy;
  FMMLevel        level[FMM_MAX_LEVEL + 1];
  size_t          row;
  FMMArray(FMMBasis *) bases; /* those that are not harmonic */
  FMMTiles      tiles;
  FMMTiles      whole_tiles; /* set aside while `tiles` are pruned */
  FMMReferences references;  /* to all the operators that the plan uses */
} FMMLevels;

static inline FMMLevels *FMMPlanLevels(FMMPlan plan)
{
  return (FMMLevels *)plan->far;
}

/* The level of an item of a point list. */
static inline const FMMLevel *FMMLevelOfFrame(FMMPlan plan, const FMMFrame *frame)
{
  return &FMMPlanLevels(plan)->level[ilogb(FMMHalfWidth(&plan->distributed->tree.root, 0)) - ilogb(frame->half_width)];
}

/*
  Collective. Gives each level that a list names its basis, and the level `top` too unless that is negative; and sets
  the slot size.
*/
PETSC_INTERN PetscErrorCode FMMLevelsCreate(FMMPlan, const FMMPlanInput *, const FMMLists *, int top);
/* Adds the operators that this rank's sweeps need. */
PETSC_INTERN PetscErrorCode FMMLevelsAddTransferOperators(FMMPlan);
/* Adds the grids of a level's V lists. */
PETSC_INTERN PetscErrorCode FMMLevelAddGrids(FMMLevel *);
/* Describes the operators that are the plan's own, if any. */
PETSC_INTERN PetscErrorCode FMMLevelsView(FMMPlan, PetscViewer);
PETSC_INTERN PetscErrorCode FMMLevelsDestroy(FMMPlan);

/* A tile's pairs of a source box and a target box. */
static inline double FMMTileProducts(const FMMTile *tile)
{
  PetscInt64 products = 0;

  for (const FMMTileGroup *g = tile->groups.at; g < tile->groups.at + tile->groups.n; g++)
    products += g->ntargets * (8 * g->nfamilies + g->nsingles);
  return (double)products;
}

/* Makes the plan's tiles from the V lists. */
PETSC_INTERN PetscErrorCode FMMPlanTiles(FMMPlan, const FMMLists *);
/* The method's `prune`. */
PETSC_INTERN PetscErrorCode FMMPruneTiles(FMMPlan, const uint8_t wanted[]);
PETSC_INTERN PetscErrorCode FMMTileClear(FMMTile *);
