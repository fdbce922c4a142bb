/*
  M2L: to padded grids, to spectra, across, and back. That is ten launches, however much they work on. So tiles that
  have the same operators join in one batch, of any levels, and a batch takes as many rows at once as memory allows.
*/
#include "grids.h"
#include "cuda/backend/host.h"
#include "sys/log.h"

/*
  Each of the four arrays of grids and spectra may take this part of the device's memory, unless one tile needs more.
  The limit in bytes keeps cuFFT's counts within 32 bits.
*/
#define MEMORY_SHARE (1.0 / 64)
#define MOST_BYTES   1e9

/* What the tiles of a batch add up to. Pairs are by FMM_SOURCES and FMM_TARGETS. */
typedef struct {
  FMMArray(int) slots[2];
  FMMArray(float) positions[2];
  FMMArray(FMMSiblings) groups;
  FMMArray(FMMLink) links;
  double pairs; /* of boxes */
} Lists;

/*
  A plan of cuFFT has a fixed batch. Rounding that up to 4 significant bits lets plans be reused, and wastes an eighth
  at most.
*/
static int RoundBatch(int n)
{
  int step = 1;

  while (16 * step < n) step *= 2;
  return (int)FMMRoundUp(n, step);
}

static PetscErrorCode AddBoxes(int side, PetscInt n, const FMMTileBox boxes[], Lists *lists)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    FMMArrayPush(&lists->slots[side], (int)boxes[i].slot);
    for (int d = 0; d < 3; d++) FMMArrayPush(&lists->positions[side], boxes[i].position[d]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A link to a whole family becomes one to each child. */
static PetscErrorCode AddTile(const FMMTile *tile, Lists *lists)
{
  const FMMTileLink *link = tile->links.at;

  PetscFunctionBegin;
  for (const FMMTileGroup *group = tile->groups.at; group < tile->groups.at + tile->groups.n; group++) {
    FMMSiblings siblings = {.first_source = (int)lists->slots[FMM_SOURCES].n,
                            .first_target = (int)lists->slots[FMM_TARGETS].n + group->first_target,
                            .ntargets     = group->ntargets,
                            .first_link   = (int)lists->links.n};

    memcpy(siblings.shift, group->shift, sizeof(group->shift));
    for (int l = 0; l < group->nfamilies + group->nsingles; l++, link++)
      for (int c = 0; c < (l < group->nfamilies ? 8 : 1); c++)
        FMMArrayPush(&lists->links, (FMMLink){(unsigned short)(link->source / FMM_TILE_SCALE + c),
                                              (short)(link->offset / FMM_TILE_SCALE - FMMChildShift(c))});
    siblings.end_link = (int)lists->links.n;
    lists->pairs += (double)siblings.ntargets * (siblings.end_link - siblings.first_link);
    FMMArrayPush(&lists->groups, siblings);
  }
  PetscCall(AddBoxes(FMM_SOURCES, tile->sources.n, tile->sources.at, lists));
  PetscCall(AddBoxes(FMM_TARGETS, tile->targets.n, tile->targets.at, lists));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Targets without links fill up the batch, so that it holds no garbage. */
static PetscErrorCode UploadLinks(FMMDevice device, Lists *lists, FMMTranslation *translation)
{
  const int ntargets = (int)lists->slots[FMM_TARGETS].n;
  const int end      = RoundBatch(ntargets);

  PetscFunctionBegin;
  for (int first = ntargets; first < end; first += 8)
    FMMArrayPush(&lists->groups, (FMMSiblings){.first_target = first, .ntargets = PetscMin(8, end - first)});
  translation->ngroups = (int)lists->groups.n;
  PetscCall(FMMDeviceUpload(device, lists->groups.n, lists->groups.at, &translation->groups));
  PetscCall(FMMDeviceUpload(device, lists->links.n, lists->links.at, &translation->links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t SpectrumBytes(const FMMLevel *level)
{
  const FMMGrid *grid = level->grid[FMM_SOURCES];

  return FMMGridFrequencies(grid->order, level->green.complex_valued) * FMMComplexBytes(grid->single);
}

/* The spectra that an array may hold. */
static double Room(FMMPlan plan, const FMMLevel *level)
{
  const double memory = (double)FMMWorkOf(plan)->device->gpu->properties.totalGlobalMem;

  return PetscMin(MEMORY_SHARE * memory, MOST_BYTES) / (double)SpectrumBytes(level);
}

static PetscErrorCode SetUpSide(FMMPlan plan, const FMMLevel *level, int side, const Lists *lists, FMMTileBatch *batch)
{
  /* By side, entries and precision. */
  static const cufftType types[2][2][2] = {[FMM_SOURCES] = {{CUFFT_D2Z, CUFFT_R2C}, {CUFFT_Z2Z, CUFFT_C2C}},
                                           [FMM_TARGETS] = {{CUFFT_Z2D, CUFFT_C2R}, {CUFFT_Z2Z, CUFFT_C2C}}};
  FMMDeviceWork         *work           = FMMWorkOf(plan);
  FMMDeviceGrids        *grids          = FMMGridsOf(plan);
  FMMTileSide           *made           = &batch->sides[side];
  double                *expansions     = side == FMM_SOURCES ? work->multipoles : work->locals;
  const int              n              = (int)lists->slots[side].n;
  const int              rows           = batch->translation.rows;
  const double           cells          = pow(FMMGridSide(batch->grid.order), 3);

  PetscFunctionBegin;
  PetscCall((side == FMM_SOURCES ? FMMSynthesisUpload : FMMAnalysisUpload)(plan, level->basis[side],
                                                                           &level->grid[side]->nodes, &made->matrix));
  PetscCall(FMMSlotMoveCreate(plan, level->basis[side], expansions, n, lists->slots[side].at, &made->slots));
  if (made->slots.shape.moments)
    PetscCall(FMMDeviceUpload(work->device, 3 * n, lists->positions[side].at, &made->slots.positions));
  made->slots.nrows = rows;
  FMMReserveBatch(plan, &made->slots, &made->matrix);
  made->transform = (FMMFourierPlan){.side  = FMMGridSide(batch->grid.order),
                                     .batch = RoundBatch(n) * rows,
                                     .type  = types[side][batch->grid.entries - 1][batch->grid.single]};
  PetscCall(FMMFourierPlanGet(work->device->gpu, &made->transform));
  grids->transform_bytes = PetscMax(grids->transform_bytes, made->transform.work_bytes);
  grids->spectra_bytes   = PetscMax(grids->spectra_bytes, made->transform.batch * SpectrumBytes(level));
  batch->flops += 2.5 * batch->grid.entries * n * cells * log2(cells);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddBatch(FMMPlan plan, const FMMTile *first, Lists *lists)
{
  const FMMDevice device = FMMWorkOf(plan)->device;
  const FMMGrid  *grid   = first->grid;
  const FMMLevel *level  = &FMMPlanLevels(plan)->level[first->level];
  const double    boxes  = (double)PetscMax(lists->slots[FMM_SOURCES].n, lists->slots[FMM_TARGETS].n);
  FMMTileBatch    batch  = {.place = first->place};
  int             rows   = FMMSlotRows(plan);

  PetscFunctionBegin;
  while (rows > 1 && (FMMSlotRows(plan) % rows || rows * boxes > Room(plan, level))) rows--;
  batch.grid =
    (FMMGridMove){.gain = level->gain, .single = grid->single, .entries = grid->nodes.entries.n, .order = grid->order};
  batch.translation = (FMMTranslation){.single      = grid->single,
                                       .rows        = rows,
                                       .frequencies = FMMGridFrequencies(grid->order, level->green.complex_valued),
                                       .offsets     = FMM_OFFSETS};
  batch.flops       = 8 * lists->pairs * batch.translation.frequencies;
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMGreenUpload(device, level, &batch.translation.green));
  PetscCall(UploadLinks(device, lists, &batch.translation));
  for (int side = 0; side < 2; side++) PetscCall(SetUpSide(plan, level, side, lists, &batch));
  FMMArrayPush(&FMMGridsOf(plan)->m2l, batch);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool CanJoin(FMMPlan plan, const FMMTile *first, const FMMTile *tile, const Lists *lists)
{
  const FMMLevel *a = &FMMPlanLevels(plan)->level[first->level];
  const FMMLevel *b = &FMMPlanLevels(plan)->level[tile->level];
  const PetscInt  boxes =
    PetscMax(lists->slots[FMM_SOURCES].n + tile->sources.n, lists->slots[FMM_TARGETS].n + tile->targets.n);

  for (int side = 0; side < 2; side++)
    if (a->basis[side] != b->basis[side] || a->grid[side] != b->grid[side]) return PETSC_FALSE;
  if (first->place != tile->place || a->green.key != b->green.key || a->gain != b->gain) return PETSC_FALSE;
  return (PetscBool)((double)boxes * FMMFieldCount(plan->kernel.formula) <= Room(plan, a));
}

static PetscErrorCode ClearLists(Lists *lists)
{
  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    PetscCall(PetscFree(lists->slots[side].at));
    PetscCall(PetscFree(lists->positions[side].at));
  }
  PetscCall(PetscFree(lists->groups.at));
  PetscCall(PetscFree(lists->links.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceVListSetUp(FMMPlan plan)
{
  const FMMDevice device = FMMWorkOf(plan)->device;
  const FMMTile  *tiles  = FMMPlanLevels(plan)->tiles.at;
  const PetscInt  ntiles = FMMPlanLevels(plan)->tiles.n;
  FMMDeviceGrids *grids  = FMMGridsOf(plan);
  PetscBool      *taken;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(ntiles, &taken));
  for (PetscInt first = 0; first < ntiles; first++) {
    Lists lists = {0};

    if (taken[first]) continue;
    PetscCall(AddTile(&tiles[first], &lists));
    for (PetscInt t = first + 1; t < ntiles; t++) {
      if (taken[t] || !CanJoin(plan, &tiles[first], &tiles[t], &lists)) continue;
      PetscCall(AddTile(&tiles[t], &lists));
      taken[t] = PETSC_TRUE;
    }
    PetscCall(AddBatch(plan, &tiles[first], &lists));
    PetscCall(ClearLists(&lists));
  }
  PetscCall(PetscFree(taken));
  PetscCall(FMMDeviceAllocate(device, grids->spectra_bytes, &grids->cells));
  for (int side = 0; side < 2; side++)
    PetscCall(FMMDeviceAllocate(device, grids->spectra_bytes, &grids->spectra[side]));
  PetscCall(FMMDeviceAllocate(device, grids->transform_bytes, &grids->transform_work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunRows(FMMPlan plan, FMMTileBatch batch, int first_row)
{
  const FMMDevice       device     = FMMWorkOf(plan)->device;
  const FMMDeviceGrids *grids      = FMMGridsOf(plan);
  FMMTileSide          *from       = &batch.sides[FMM_SOURCES];
  FMMTileSide          *to         = &batch.sides[FMM_TARGETS];
  const int             rows       = batch.translation.rows;
  const size_t          side       = FMMGridSide(batch.grid.order);
  const size_t          grid_bytes = side * side * side * batch.grid.entries * FMMComplexBytes(batch.grid.single) / 2;

  PetscFunctionBegin;
  from->slots.first_row     = first_row;
  to->slots.first_row       = first_row;
  batch.grid.batch          = grids->buffers[0];
  batch.grid.grids          = grids->cells;
  batch.translation.sources = grids->spectra[FMM_SOURCES];
  batch.translation.targets = grids->spectra[FMM_TARGETS];

  PetscCall(FMMMultiplyFromSlots(plan, from->slots, &from->matrix));
  FMMDeviceZero(device, FMM_STREAM_FAR, grids->cells, from->transform.batch * grid_bytes);
  batch.grid.n = from->slots.n * rows;
  FMMTry(device, FMMLaunchBatchToGrids(&batch.grid, FMMFarStream(plan)));
  FMMFourierTransform(device->gpu, &from->transform, CUFFT_FORWARD, grids->cells, grids->spectra[FMM_SOURCES],
                      grids->transform_work);
  FMMTry(device, FMMLaunchTranslation(&batch.translation, FMMFarStream(plan)));
  FMMFourierTransform(device->gpu, &to->transform, CUFFT_INVERSE, grids->spectra[FMM_TARGETS], grids->cells,
                      grids->transform_work);
  batch.grid.n = to->slots.n * rows;
  FMMTry(device, FMMLaunchGridsToBatch(&batch.grid, FMMFarStream(plan)));
  PetscCall(FMMMultiplyIntoSlots(plan, to->slots, &to->matrix));
  PetscCall(FMMHostLogFlops(rows * batch.flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceVList(FMMPlan plan, int place)
{
  const FMMDeviceGrids *grids = FMMGridsOf(plan);

  PetscFunctionBegin;
  for (const FMMTileBatch *batch = grids->m2l.at; batch < grids->m2l.at + grids->m2l.n; batch++) {
    if (batch->place != place) continue;
    for (int row = 0; row < FMMSlotRows(plan); row += batch->translation.rows) PetscCall(RunRows(plan, *batch, row));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
