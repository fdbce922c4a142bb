/* V lists, a tile and a row at a time: to padded grids, to spectra, across, and back. */
#include "grids.h"
#include "cuda/backend/host.h"
#include "sys/log.h"

/* The Green's function's spectra as the kernel wants them. */
typedef struct {
  const FMMGrid *grid;
  int            complex_valued, band;
  char          *table;
} Spectra;

static int Side(int order)
{
  return 2 * order - 1;
}

/* The spectrum of a real grid keeps half of its last axis. */
static int Frequencies(int order, int complex_valued)
{
  return Side(order) * Side(order) * (complex_valued ? Side(order) : order);
}

static size_t ComplexBytes(int single)
{
  return 2 * (single ? sizeof(float) : sizeof(double));
}

static void Store(const Spectra *s, int offset, size_t frequency, double re, double im)
{
  const size_t at = 2 * ((frequency / s->band * FMM_OFFSETS + offset) * s->band + frequency % s->band);

  for (int i = 0; i < 2; i++) {
    if (s->grid->single) ((float *)s->table)[at + i] = (float)(i ? im : re);
    else ((double *)s->table)[at + i] = i ? im : re;
  }
}

/* With the inverse transform's factor. A complex function's second table is that of its conjugate, which gives the
 * negative frequencies. */
static void KeepSpectrum(int table, int offset, const double spectrum[], void *ctx)
{
  const Spectra *s     = ctx;
  const int      order = s->grid->order, m = Side(order), last = s->complex_valued ? m : order;
  const double   factor = (s->complex_valued ? 2.0 : 1.0) / (m * m * m);

  for (int i = 0; i < m; i++)
    for (int j = 0; j < m; j++)
      for (int l = table; l < order; l++) {
        const double *value = spectrum + 2 * ((i * m + j) * order + l);

        if (!table) Store(s, offset, (i * m + j) * last + l, factor * value[0], factor * value[1]);
        else Store(s, offset, ((m - i) % m * m + (m - j) % m) * m + m - l, factor * value[0], -factor * value[1]);
      }
}

static PetscErrorCode UploadGreen(FMMPlan plan, const FMMLevel *level, FMMTranslation *translation)
{
  const FMMGreen *green = &level->green;
  const FMMGrid  *grid  = level->grid[FMM_SOURCES];
  const void  *key = level->spectra == FMM_HARMONIC ? (const void *)grid : &FMMPlanLevels(plan)->level[level->spectra];
  Spectra      s   = {grid, green->complex_valued, (int)(FMM_BAND_BYTES / ComplexBytes(grid->single)), NULL};
  const size_t bytes = (size_t)FMMRoundUp(translation->frequencies, s.band) / s.band * FMM_OFFSETS * FMM_BAND_BYTES;

  PetscFunctionBegin;
  translation->green = FMMTableFind(plan, key);
  if (translation->green) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(bytes, &s.table));
  PetscCall(FMMGridSpectra(green, grid, KeepSpectrum, &s));
  PetscCall(FMMTableUpload(plan, key, bytes, s.table, &translation->green));
  PetscCall(PetscFree(s.table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A plan of cuFFT has a fixed batch. Rounding that up to 4 significant bits lets tiles share plans, and wastes an
 * eighth at most. */
static int RoundBatch(int n)
{
  int step = 1;

  while (16 * step < n) step *= 2;
  return (int)FMMRoundUp(n, step);
}

/* A link to a whole family becomes one to each child. Targets without links fill up the batch, so that it holds no
 * garbage. Counts the pairs of boxes. */
static PetscErrorCode UploadLinks(FMMDevice device, const FMMTile *tile, FMMTranslation *translation, double *pairs)
{
  FMMArray(FMMLink) links      = {0};
  FMMArray(FMMSiblings) groups = {0};
  const FMMTileLink *link      = tile->links.at;

  PetscFunctionBegin;
  for (const FMMTileGroup *group = tile->groups.at; group < tile->groups.at + tile->groups.n; group++) {
    FMMSiblings siblings = {
      .first_target = group->first_target, .ntargets = group->ntargets, .first_link = (int)links.n};

    memcpy(siblings.shift, group->shift, sizeof(group->shift));
    for (int l = 0; l < group->nfamilies + group->nsingles; l++, link++)
      for (int c = 0; c < (l < group->nfamilies ? 8 : 1); c++)
        FMMArrayPush(&links, (FMMLink){(unsigned short)(link->source / FMM_TILE_SCALE + c),
                                       (short)(link->offset / FMM_TILE_SCALE - FMMChildShift(c))});
    siblings.end_link = (int)links.n;
    *pairs += (double)siblings.ntargets * (siblings.end_link - siblings.first_link);
    FMMArrayPush(&groups, siblings);
  }
  for (int first = (int)tile->targets.n, end = RoundBatch(first); first < end; first += 8)
    FMMArrayPush(&groups, (FMMSiblings){.first_target = first, .ntargets = PetscMin(8, end - first)});
  translation->ngroups = (int)groups.n;
  PetscCall(FMMDeviceUpload(device, groups.n, groups.at, &translation->groups));
  PetscCall(FMMDeviceUpload(device, links.n, links.at, &translation->links));
  PetscCall(PetscFree(groups.at));
  PetscCall(PetscFree(links.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSide(FMMPlan plan, const FMMBasis *basis, int side, PetscInt n, const FMMTileBox boxes[],
                                FMMTileBatch *batch)
{
  /* By side, entries and precision. */
  static const cufftType types[2][2][2] = {[FMM_SOURCES] = {{CUFFT_D2Z, CUFFT_R2C}, {CUFFT_Z2Z, CUFFT_C2C}},
                                           [FMM_TARGETS] = {{CUFFT_Z2D, CUFFT_C2R}, {CUFFT_Z2Z, CUFFT_C2C}}};
  FMMDeviceWork         *work           = FMMWorkOf(plan);
  FMMDeviceGrids        *grids          = FMMGridsOf(plan);
  FMMTileSide           *made           = &batch->sides[side];
  const double           cells          = pow(Side(batch->grid.order), 3);
  int                   *slots;
  float                 *positions;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &slots, 3 * n, &positions));
  for (PetscInt i = 0; i < n; i++) {
    slots[i] = (int)boxes[i].slot;
    memcpy(positions + 3 * i, boxes[i].position, sizeof(boxes[i].position));
  }
  PetscCall(
    FMMSlotMoveCreate(plan, basis, side == FMM_SOURCES ? work->multipoles : work->locals, n, slots, &made->slots));
  if (made->slots.shape.fields > 1) PetscCall(FMMDeviceUpload(work->device, 3 * n, positions, &made->slots.positions));
  PetscCall(PetscFree2(slots, positions));
  made->slots.nrows = 1;
  FMMReserveBatch(plan, &made->slots, &made->matrix);
  made->transform = (FMMFourierPlan){.side  = Side(batch->grid.order),
                                     .batch = RoundBatch((int)n),
                                     .type  = types[side][batch->grid.entries - 1][batch->grid.single]};
  PetscCall(FMMFourierPlanGet(work->device->gpu, &made->transform));
  grids->transform_bytes = PetscMax(grids->transform_bytes, made->transform.work_bytes);
  grids->spectra_bytes = PetscMax(grids->spectra_bytes, (size_t)made->transform.batch * batch->translation.frequencies *
                                                          ComplexBytes(batch->grid.single));
  batch->flops += 2.5 * batch->grid.entries * (double)n * cells * log2(cells);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTile(FMMPlan plan, const FMMTile *tile)
{
  const FMMGrid  *grid  = tile->grid;
  const FMMLevel *level = &FMMPlanLevels(plan)->level[tile->level];
  FMMTileBatch    batch = {
       .place = tile->place,
       .grid  = {.gain = level->gain, .single = grid->single, .entries = grid->nodes.entries.n, .order = grid->order}};
  double pairs = 0;

  PetscFunctionBegin;
  batch.translation = (FMMTranslation){.single      = grid->single,
                                       .frequencies = Frequencies(grid->order, level->green.complex_valued),
                                       .offsets     = FMM_OFFSETS};
  FMMCallLogged(FMM_EVENT_OPERATORS, UploadGreen(plan, level, &batch.translation));
  PetscCall(UploadLinks(FMMWorkOf(plan)->device, tile, &batch.translation, &pairs));
  batch.flops = 8 * pairs * batch.translation.frequencies;
  PetscCall(FMMSynthesisUpload(plan, level->basis[FMM_SOURCES], &level->grid[FMM_SOURCES]->nodes,
                               &batch.sides[FMM_SOURCES].matrix));
  PetscCall(FMMAnalysisUpload(plan, level->basis[FMM_TARGETS], &level->grid[FMM_TARGETS]->nodes,
                              &batch.sides[FMM_TARGETS].matrix));
  PetscCall(SetUpSide(plan, level->basis[FMM_SOURCES], FMM_SOURCES, tile->sources.n, tile->sources.at, &batch));
  PetscCall(SetUpSide(plan, level->basis[FMM_TARGETS], FMM_TARGETS, tile->targets.n, tile->targets.at, &batch));
  FMMArrayPush(&FMMGridsOf(plan)->tiles, batch);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceVListSetUp(FMMPlan plan)
{
  const FMMDevice device = FMMWorkOf(plan)->device;
  FMMDeviceGrids *grids  = FMMGridsOf(plan);

  PetscFunctionBegin;
  for (PetscInt t = 0; t < FMMPlanLevels(plan)->tiles.n; t++)
    PetscCall(AddTile(plan, &FMMPlanLevels(plan)->tiles.at[t]));
  PetscCall(FMMDeviceAllocate(device, grids->spectra_bytes, &grids->cells));
  for (int side = 0; side < 2; side++)
    PetscCall(FMMDeviceAllocate(device, grids->spectra_bytes, &grids->spectra[side]));
  PetscCall(FMMDeviceAllocate(device, grids->transform_bytes, &grids->transform_work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunRow(FMMPlan plan, FMMTileBatch tile, int row)
{
  const FMMDevice       device = FMMWorkOf(plan)->device;
  const FMMDeviceGrids *grids  = FMMGridsOf(plan);
  FMMTileSide          *from = &tile.sides[FMM_SOURCES], *to = &tile.sides[FMM_TARGETS];
  const size_t          grid_bytes =
    (size_t)Frequencies(tile.grid.order, 1) * tile.grid.entries * ComplexBytes(tile.grid.single) / 2;

  PetscFunctionBegin;
  from->slots.first_row = to->slots.first_row = row;
  tile.grid.batch                             = grids->buffers[0];
  tile.grid.grids                             = grids->cells;
  tile.translation.sources                    = grids->spectra[FMM_SOURCES];
  tile.translation.targets                    = grids->spectra[FMM_TARGETS];

  PetscCall(FMMMultiplyFromSlots(plan, from->slots, &from->matrix));
  FMMDeviceZero(device, FMM_STREAM_FAR, grids->cells, from->transform.batch * grid_bytes);
  tile.grid.n = from->slots.n;
  FMMTry(device, FMMLaunchBatchToGrids(&tile.grid, FMMFarStream(plan)));
  FMMFourierTransform(device->gpu, &from->transform, CUFFT_FORWARD, grids->cells, grids->spectra[FMM_SOURCES],
                      grids->transform_work);
  FMMTry(device, FMMLaunchTranslation(&tile.translation, FMMFarStream(plan)));
  FMMFourierTransform(device->gpu, &to->transform, CUFFT_INVERSE, grids->spectra[FMM_TARGETS], grids->cells,
                      grids->transform_work);
  tile.grid.n = to->slots.n;
  FMMTry(device, FMMLaunchGridsToBatch(&tile.grid, FMMFarStream(plan)));
  PetscCall(FMMMultiplyIntoSlots(plan, to->slots, &to->matrix));
  PetscCall(FMMHostLogFlops(tile.flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceVList(FMMPlan plan, int place)
{
  const FMMDeviceGrids *grids = FMMGridsOf(plan);

  PetscFunctionBegin;
  for (const FMMTileBatch *tile = grids->tiles.at; tile < grids->tiles.at + grids->tiles.n; tile++)
    for (int row = 0; tile->place == place && row < tile->sides[0].slots.shape.rows; row++)
      PetscCall(RunRow(plan, *tile, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}
