/* The V lists of an octree as work. */
#pragma once
#include "farfield/kifmm/operators/expansion.h"
#include "backend/points.h"

/* A box of a tile, and its centre from the tile's origin in half-widths. */
typedef struct {
  PetscInt slot;
  float    position[3];
} FMMTileBox;

/*
  A source box by its number in the tile, and the offset index of the targets' child 0 from it. Both are multiplied
  by FMM_TILE_SCALE, with which an x86 address scales them to vectors.
*/
typedef struct {
  uint16_t source, offset;
} FMMTileLink;
#define FMM_TILE_SCALE 8
#define FMM_TILE_BOXES (UINT16_MAX / FMM_TILE_SCALE)

/* What a target adds to an offset index, and a source subtracts, for being child c of its parent. */
FMM_INLINE int FMMChildShift(int c)
{
  return FMMOffsetIndex(c & 1, c >> 1 & 1, c >> 2) - FMMOffsetIndex(0, 0, 0);
}

/*
  Siblings, consecutive among the tile's targets, that share their links: first to whole families of 8, then to single
  boxes.
*/
typedef struct {
  uint16_t first_target, nfamilies, nsingles;
  uint8_t  ntargets, shift[8];
} FMMTileGroup;

/*
  V lists of one level that are transformed, multiplied and transformed back together. Groups are sorted by their size.
*/
typedef struct {
  const FMMGrid *grid;
  int            level, place; /* the latter is FMM_OWN if it needs no other rank's expansions */
  FMMArray(FMMTileBox) sources, targets;
  FMMArray(FMMTileGroup) groups;
  FMMArray(FMMTileLink) links;
} FMMTile;
