/*
  V lists, a tile and a field at a time. Spectra are stored by frequency: for each vector of frequencies, a row of boxes
  for each entry of the field. Each thread translates a run of frequencies, and writes the targets of each over the rows
  of the one before it, which are spent and still in cache; so each thread has the rows of one frequency to spare.
*/
#include "farfield/kifmm/cpu/passes.h"
#include "sys/log.h"

typedef struct {
  const FMMTile         *tile;
  const FMMLevel        *level;
  const FMMGreenSpectra *green;
  const FMMTransform    *transform;
  size_t                 row_bytes, frequency_bytes;
  int                    row; /* of the boxes' slots: a field of a column */
} TilePass;

static size_t VectorBytes(const FMMTransform *t)
{
  return (size_t)t->micro->lanes * t->micro->real_size;
}

static TilePass PassOfTile(FMMPlan plan, const FMMTile *tile)
{
  TilePass pass = {
    .tile = tile, .level = &FMMPlanLevels(plan)->level[tile->level], .green = FMMGridWorkOf(plan)->green[tile->level]};

  pass.transform = pass.green->transform;
  /* An odd number of cache lines, so that a box's vectors spread over the cache's sets. */
  pass.row_bytes = (PetscMax(tile->sources.n, tile->targets.n) * VectorBytes(pass.transform) / 64 + 2) / 2 * 128 + 64;
  pass.frequency_bytes = pass.row_bytes * PetscMax(pass.level->green.source.n, pass.level->green.target.n);
  return pass;
}

static FMMSpectra Spectra(FMMPlan plan, const TilePass *pass, int set, int entry)
{
  const FMMGridWork *work = FMMGridWorkOf(plan);

  return (FMMSpectra){work->spectra + entry * pass->row_bytes, work->rows[set]};
}

static char *Row(FMMPlan plan, const TilePass *pass, int set, int entry, PetscInt frequency)
{
  const FMMSpectra spectra = Spectra(plan, pass, set, entry);

  return spectra.base + spectra.rows[frequency];
}

static void Position(const FMMTileBox *box, double sign, double delta[3])
{
  for (int d = 0; d < 3; d++) delta[d] = sign * box->position[d];
}

static void TransformSources(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const TilePass  *pass   = ctx;
  const FMMBasis  *basis  = pass->level->basis[FMM_SOURCES];
  const FMMNodes  *nodes  = &pass->level->grid[FMM_SOURCES]->nodes;
  const FMMFormula f      = plan->kernel.formula;
  const size_t     length = FMMBasisLength(basis);
  const int        field = pass->row % FMMFieldCount(f), entries = nodes->entries.n;
  const PetscInt   n = pass->tile->sources.n;

  for (PetscInt first = FMMShare(plan, n, section), end = FMMShare(plan, n, section + 1); first < end;
       first += FMM_BATCH) {
    const PetscInt count = PetscMin(FMM_BATCH, end - first);

    for (PetscInt i = 0; i < count; i++) {
      const FMMTileBox *box = &pass->tile->sources.at[first + i];
      double            delta[3];

      memcpy(FMMScratchOf(thread)->in + i * length, FMMSlotRow(plan, plan->multipoles, box->slot, pass->row),
             length * sizeof(double));
      Position(box, 1, delta);
      if (FMMFieldIsMoment(f, field))
        for (int j = 0; j < PetscMin(field, 3); j++)
          FMMAddScaled(length, FMMMomentWeight(f, j, delta),
                       FMMSlotRow(plan, plan->multipoles, box->slot, pass->row - field + j),
                       FMMScratchOf(thread)->in + i * length);
    }
    FMMRunSynthesis(plan, count, basis, nodes, thread);
    for (int e = 0; e < entries; e++)
      for (PetscInt i = 0; i < count; i++)
        pass->transform->micro->forward(
          pass->transform, FMMScratchOf(thread)->out + (i * entries + e) * 8 * nodes->pitch, nodes->pitch,
          Spectra(plan, pass, FMM_SOURCES, e), first + i, FMMScratchOf(thread)->transform[pass->tile->grid->single]);
    thread->flops += (double)count * entries * FMMTransformFlops(pass->transform->order);
  }
}

/* A complex function acts apart on the spectra of a field and of its conjugate, which halves the products. */
static void TranslateFrequency(FMMPlan plan, const TilePass *pass, PetscInt f, PetscInt next)
{
  const FMMGreen     *green = &pass->level->green;
  const FMMGridMicro *micro = pass->transform->micro;
  const size_t        bytes = FMM_OFFSETS * VectorBytes(pass->transform);

  if (green->complex_valued)
    micro->mix(pass->tile->sources.n, 0, Row(plan, pass, FMM_SOURCES, 0, f), Row(plan, pass, FMM_SOURCES, 1, f));
  for (int table = 0; table < pass->green->tables; table++) {
    const int a = green->complex_valued ? table : table / green->source.n;
    const int b = table % green->source.n;

    micro->translate(pass->tile, pass->green->at + (f * pass->green->tables + table) * bytes,
                     Row(plan, pass, FMM_SOURCES, b, f), Row(plan, pass, FMM_TARGETS, a, f),
                     !green->complex_valued && b > 0, Row(plan, pass, FMM_SOURCES, b, next));
  }
  if (green->complex_valued)
    micro->mix(pass->tile->targets.n, 1, Row(plan, pass, FMM_TARGETS, 0, f), Row(plan, pass, FMM_TARGETS, 1, f));
}

static void TranslateRows(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const TilePass     *pass     = ctx;
  const FMMTransform *t        = pass->transform;
  const double        products = FMMTileProducts(pass->tile);

  for (PetscInt f = FMMShare(plan, t->nvectors, section), end = FMMShare(plan, t->nvectors, section + 1); f < end;
       f++) {
    TranslateFrequency(plan, pass, f, PetscMin(f + 1, end - 1));
    thread->flops += 4 * products * pass->green->tables * t->micro->lanes;
  }
}

static void TransformTargets(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const TilePass  *pass   = ctx;
  const FMMBasis  *basis  = pass->level->basis[FMM_TARGETS];
  const FMMNodes  *nodes  = &pass->level->grid[FMM_TARGETS]->nodes;
  const FMMFormula f      = plan->kernel.formula;
  const size_t     length = FMMBasisLength(basis);
  const int        field = pass->row % FMMFieldCount(f), entries = nodes->entries.n;
  const PetscInt   n = pass->tile->targets.n;

  for (PetscInt first = FMMShare(plan, n, section), end = FMMShare(plan, n, section + 1); first < end;
       first += FMM_BATCH) {
    const PetscInt count = PetscMin(FMM_BATCH, end - first);

    for (int e = 0; e < entries; e++)
      for (PetscInt i = 0; i < count; i++)
        pass->transform->micro->backward(pass->transform, Spectra(plan, pass, FMM_TARGETS, e), first + i,
                                         FMMScratchOf(thread)->in + (i * entries + e) * 8 * nodes->pitch, nodes->pitch,
                                         FMMScratchOf(thread)->transform[pass->tile->grid->single]);
    FMMRunAnalysis(plan, count, basis, nodes, PETSC_TRUE, thread);
    for (PetscInt i = 0; i < count; i++) {
      const FMMTileBox *box = &pass->tile->targets.at[first + i];
      double            delta[3];

      FMMAddScaled(length, pass->level->gain, FMMScratchOf(thread)->out + i * length,
                   FMMSlotRow(plan, plan->locals, box->slot, pass->row));
      Position(box, -1, delta);
      const double weight = pass->level->gain * FMMMomentWeight(f, field, delta);

      if (weight != 0)
        FMMAddScaled(length, weight, FMMScratchOf(thread)->out + i * length,
                     FMMSlotRow(plan, plan->locals, box->slot, pass->row - field + FMM_MOMENT_FIELD));
    }
    thread->flops += (double)count * entries * FMMTransformFlops(pass->transform->order);
  }
}

PetscErrorCode FMMPassVList(FMMPlan plan, int place)
{
  const FMMGridWork *work = FMMGridWorkOf(plan);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < FMMPlanLevels(plan)->tiles.n; i++) {
    TilePass        pass  = PassOfTile(plan, &FMMPlanLevels(plan)->tiles.at[i]);
    const ptrdiff_t bytes = (ptrdiff_t)pass.frequency_bytes;

    if (pass.tile->place != place) continue;
    for (int t = 0; t < plan->threads; t++)
      for (PetscInt f = FMMShare(plan, pass.transform->nvectors, t);
           f < FMMShare(plan, pass.transform->nvectors, t + 1); f++) {
        work->rows[FMM_TARGETS][f] = (f + t) * bytes;
        work->rows[FMM_SOURCES][f] = (f + t + 1) * bytes;
      }
    for (pass.row = 0; pass.row < FMMSlotRows(plan); pass.row++) {
      PetscCall(FMMRunSections(plan, TransformSources, &pass));
      PetscCall(FMMRunSections(plan, TranslateRows, &pass));
      PetscCall(FMMRunSections(plan, TransformTargets, &pass));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSetUpVList(FMMPlan plan)
{
  FMMGridWork *work  = FMMGridWorkOf(plan);
  size_t       bytes = 0;
  int          rows  = 0;

  PetscFunctionBegin;
  for (const FMMTile *tile = FMMPlanLevels(plan)->tiles.at;
       tile < FMMPlanLevels(plan)->tiles.at + FMMPlanLevels(plan)->tiles.n; tile++) {
    const FMMGridMicro *micro = FMMGridMicroGet(plan->backend->isa, tile->grid->single);

    FMMCallLogged(FMM_EVENT_OPERATORS, FMMGreenSpectraGet(micro, &FMMPlanLevels(plan)->level[tile->level],
                                                          &work->references, &work->green[tile->level]));
    const TilePass pass = PassOfTile(plan, tile);

    rows  = PetscMax(rows, pass.transform->nvectors);
    bytes = PetscMax(bytes, (pass.transform->nvectors + plan->threads) * pass.frequency_bytes);
  }
  PetscCall(FMMBufferCreateUnset(bytes, &work->spectra));
  plan->load.memory += (double)bytes;
  PetscCall(PetscMalloc2(rows, &work->rows[0], rows, &work->rows[1]));
  for (int l = 0; l <= FMM_MAX_LEVEL; l++) {
    const FMMGreenSpectra *green = work->green[l];

    if (!green || FMMPlanLevels(plan)->level[l].spectra != l) continue;
    plan->load.memory +=
      (double)(VectorBytes(green->transform) * green->transform->nvectors * green->tables * FMM_OFFSETS);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
