/* V lists as work: tiles whose spectra at one frequency stay in cache. */
#include "farfield/kifmm/levels.h"
#include "sys/log.h"

/* Limits a tile's spectra at high orders. */
#define TILE_BYTES 192e6

typedef struct {
  FMMPlan         plan;
  const FMMLists *lists;
  /* By parent box: the tile that holds its children as sources, and where. */
  PetscInt *tile_of, *first_source;
  uint8_t  *listed; /* those of its children that any V list names */
} Builder;

static int LevelOf(FMMPlan plan, const FMMSiblingList *family)
{
  return FMMPlanBox(plan, family->box)->octant.level + 1;
}

static PetscErrorCode AddChildren(FMMPlan plan, PetscInt parent, unsigned mask, const FMMOctant *origin, FMMTile *tile,
                                  PetscBool as_sources)
{
  PetscFunctionBegin;
  for (; mask; mask &= mask - 1) {
    const PetscInt   child  = FMMPlanBox(plan, parent)->child[__builtin_ctz(mask)];
    FMMTileBox       box    = {.slot = plan->exchange.slot[child]};
    const FMMOctant *octant = &FMMPlanBox(plan, child)->octant;

    for (int d = 0; d < 3; d++)
      box.position[d] = (float)((double)(2 * (octant->corner[d] - origin->corner[d]) - FMMOctantWidth(origin->level)) /
                                  (double)FMMOctantWidth(octant->level) +
                                1);
    if (as_sources && !FMMBoxIsWhollyLocal(FMMPlanBox(plan, child))) tile->place = FMM_GHOST;
    if (as_sources) FMMArrayPush(&tile->sources, box);
    else FMMArrayPush(&tile->targets, box);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Links a family's targets to whole families of sources, or to the other sources. Boxes that touch have a spectrum of
  zeros.
*/
static PetscErrorCode AddLinks(const Builder *b, const FMMSiblingList *f, PetscBool whole, FMMTile *tile,
                               uint16_t *count)
{
  PetscFunctionBegin;
  for (int k = 0; k < FMM_NEIGHBORS; k++) {
    if (!f->sources[k] || (f->sources[k] == 0xff) != whole) continue;
    const unsigned present = b->listed[f->neighbor[k]];
    const int      offset =
      FMMOffsetIndex(-2 * FMMNeighborOffset(k, 0), -2 * FMMNeighborOffset(k, 1), -2 * FMMNeighborOffset(k, 2));

    for (unsigned mask = whole ? 1 : f->sources[k]; mask; mask &= mask - 1) {
      const int      c      = __builtin_ctz(mask);
      const PetscInt source = b->first_source[f->neighbor[k]] + __builtin_popcount(present & ((1U << c) - 1));

      FMMArrayPush(&tile->links, (FMMTileLink){(uint16_t)(FMM_TILE_SCALE * source),
                                               (uint16_t)(FMM_TILE_SCALE * (offset - FMMChildShift(c)))});
      (*count)++;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddGroup(const Builder *b, const FMMSiblingList *f, const FMMOctant *origin, FMMTile *tile)
{
  FMMTileGroup group = {.first_target = (uint16_t)tile->targets.n};

  PetscFunctionBegin;
  for (int c = 0; c < 8; c++)
    if (f->targets >> c & 1) group.shift[group.ntargets++] = (uint8_t)FMMChildShift(c);
  PetscCall(AddChildren(b->plan, f->box, f->targets, origin, tile, PETSC_FALSE));
  PetscCall(AddLinks(b, f, PETSC_TRUE, tile, &group.nfamilies));
  PetscCall(AddLinks(b, f, PETSC_FALSE, tile, &group.nsingles));
  FMMArrayPush(&tile->groups, group);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Moments are taken about the centre of an ancestor that the tile's targets share, and lose a bit for each level
  up to it. Other kernels' tiles may span the root.
*/
static FMMOctant OriginOf(FMMPlan plan, const FMMSiblingList *f)
{
  const int levels = !plan->kernel.formula.cls->moments ? FMM_MAX_LEVEL : 4;
  PetscInt  b      = f->box;

  for (int up = 0; up < levels && b; up++) b = FMMPlanBox(plan, b)->parent;
  return FMMPlanBox(plan, b)->octant;
}

/* Makes a tile of as many of the families as fit. */
static PetscErrorCode AddTile(Builder *b, int level, const PetscInt families[], PetscInt nfamilies, PetscInt *taken)
{
  const FMMPlan         plan    = b->plan;
  const FMMSiblingList *v       = b->lists->v.at;
  const FMMOctant       origin  = OriginOf(plan, &v[families[0]]);
  const FMMLevel       *own     = &FMMPlanLevels(plan)->level[level];
  const FMMGrid        *grid    = own->grid[FMM_SOURCES];
  const int             entries = PetscMax(own->green.source.n, own->green.target.n);
  const double          bytes   = FMMM2LOrderBytes((FMMM2LOrder){grid->order, grid->single});
  const PetscInt        room =
    PetscMax((PetscInt)PetscMin(FMM_TILE_BOXES, TILE_BYTES / bytes) / entries - 8 * FMM_NEIGHBORS, 1);
  FMMTile  tile = {.grid = grid, .level = level};
  PetscInt n    = 0;

  PetscFunctionBegin;
  for (PetscInt targets = 0; n < nfamilies && tile.sources.n < room && targets < room; n++) {
    const FMMSiblingList *f     = &v[families[n]];
    const FMMOctant       other = OriginOf(plan, f);

    if (memcmp(other.corner, origin.corner, sizeof(origin.corner)) != 0) break;
    targets += __builtin_popcount(f->targets);
    for (int k = 0; k < FMM_NEIGHBORS; k++) {
      if (!f->sources[k] || b->tile_of[f->neighbor[k]] == FMMPlanLevels(plan)->tiles.n + 1) continue;
      b->tile_of[f->neighbor[k]]      = FMMPlanLevels(plan)->tiles.n + 1;
      b->first_source[f->neighbor[k]] = tile.sources.n;
      PetscCall(AddChildren(plan, f->neighbor[k], b->listed[f->neighbor[k]], &origin, &tile, PETSC_TRUE));
    }
  }
  for (int size = 8; size > 0; size--)
    for (PetscInt i = 0; i < n; i++)
      if (__builtin_popcount(v[families[i]].targets) == size) PetscCall(AddGroup(b, &v[families[i]], &origin, &tile));
  FMMArrayPush(&FMMPlanLevels(plan)->tiles, tile);
  plan->load.memory += FMMArrayBytes(&tile.links) + FMMArrayBytes(&tile.sources);
  *taken = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanTiles(FMMPlan plan, const FMMLists *lists)
{
  const PetscInt nboxes = plan->distributed->tree.boxes.n;
  Builder        b      = {.plan = plan, .lists = lists};
  PetscInt      *families;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(nboxes, &b.tile_of, nboxes, &b.first_source, nboxes, &b.listed, lists->v.n, &families));
  for (PetscInt i = 0; i < lists->v.n; i++)
    for (int k = 0; k < FMM_NEIGHBORS; k++)
      if (lists->v.at[i].sources[k]) b.listed[lists->v.at[i].neighbor[k]] |= lists->v.at[i].sources[k];
  for (int level = 2; level <= FMM_MAX_LEVEL; level++) {
    PetscInt n = 0;

    for (PetscInt i = 0; i < lists->v.n; i++)
      if (LevelOf(plan, &lists->v.at[i]) == level) families[n++] = i;
    if (n) FMMCallLogged(FMM_EVENT_OPERATORS, FMMLevelAddGrids(&FMMPlanLevels(plan)->level[level]));
    for (PetscInt done = 0, taken = 0; done < n; done += taken)
      PetscCall(AddTile(&b, level, families + done, n - done, &taken));
  }
  PetscCall(PetscFree4(b.tile_of, b.first_source, b.listed, families));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMTileClear(FMMTile *tile)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(tile->sources.at));
  PetscCall(PetscFree(tile->targets.at));
  PetscCall(PetscFree(tile->groups.at));
  PetscCall(PetscFree(tile->links.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the tile's sources, which it borrows. */
static PetscErrorCode PruneTile(const FMMTile *whole, const uint8_t wanted[], FMMTile *tile)
{
  const FMMTileLink *links = whole->links.at;

  PetscFunctionBegin;
  *tile = (FMMTile){.grid = whole->grid, .level = whole->level, .place = whole->place, .sources = whole->sources};
  for (const FMMTileGroup *given = whole->groups.at; given < whole->groups.at + whole->groups.n; given++) {
    const int    nlinks = given->nfamilies + given->nsingles;
    FMMTileGroup group  = {
       .first_target = (uint16_t)tile->targets.n, .nfamilies = given->nfamilies, .nsingles = given->nsingles};

    for (int t = 0; t < given->ntargets; t++) {
      const FMMTileBox target = whole->targets.at[given->first_target + t];

      if (!wanted[target.slot]) continue;
      FMMArrayPush(&tile->targets, target);
      group.shift[group.ntargets++] = given->shift[t];
    }
    if (group.ntargets) {
      FMMArrayPush(&tile->groups, group);
      for (int i = 0; i < nlinks; i++) FMMArrayPush(&tile->links, links[i]);
    }
    links += nlinks;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPruneTiles(FMMPlan plan, const uint8_t wanted[])
{
  FMMLevels *levels = FMMPlanLevels(plan);

  PetscFunctionBegin;
  if (!wanted) {
    for (FMMTile *tile = levels->tiles.at; tile < levels->tiles.at + levels->tiles.n; tile++) {
      tile->sources.at = NULL;
      PetscCall(FMMTileClear(tile));
    }
    PetscCall(PetscFree(levels->tiles.at));
    levels->tiles = levels->whole_tiles;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  levels->whole_tiles = levels->tiles;
  levels->tiles       = (FMMTiles){0};
  for (PetscInt t = 0; t < levels->whole_tiles.n; t++) {
    FMMTile tile;

    PetscCall(PruneTile(&levels->whole_tiles.at[t], wanted, &tile));
    if (tile.groups.n) FMMArrayPush(&levels->tiles, tile);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
