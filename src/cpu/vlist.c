/*
  V lists, a tile and a field at a time. Spectra are stored by frequency, a row of boxes for each vector of
  frequencies. Each thread translates a run of rows, and writes each row's targets over the row before it, which is
  spent and still in cache; so there is one spare row for each thread.
*/
#include "cpu/passes.h"
#include "sys/log.h"

typedef struct {
  const FMMTile      *tile;
  const FMMTransform *transform;
  int                 row; /* of the boxes' slots: a field of a column */
} TilePass;

static size_t VectorBytes(const FMMTransform *t)
{
  return (size_t)t->micro->lanes * t->micro->real_size;
}

/* An odd number of cache lines, so that a box's vectors spread over the cache's sets. */
static size_t RowBytes(const FMMTile *tile, const FMMTransform *t)
{
  return (PetscMax(tile->sources.n, tile->targets.n) * VectorBytes(t) / 64 + 2) / 2 * 128 + 64;
}

static FMMSpectra Spectra(FMMPlan plan, int set)
{
  const FMMWork *work = plan->work;

  return (FMMSpectra){work->spectra, work->rows[set]};
}

static void Position(const FMMTileBox *box, double sign, double delta[3])
{
  for (int d = 0; d < 3; d++) delta[d] = sign * box->position[d];
}

static void TransformSources(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const TilePass  *pass  = ctx;
  const FMMNodes  *nodes = &pass->tile->grid->nodes, *check = &plan->basis->check;
  const FMMFormula f      = plan->kernel.formula;
  const size_t     length = FMMRowLength(plan);
  const int        field  = pass->row % FMMFieldCount(f);
  const PetscInt   n      = pass->tile->sources.n;

  for (PetscInt first = FMMShare(plan, n, section), end = FMMShare(plan, n, section + 1); first < end; first += FMM_BATCH) {
    const PetscInt count = PetscMin(FMM_BATCH, end - first);

    for (PetscInt i = 0; i < count; i++) {
      const FMMTileBox *box       = &pass->tile->sources.at[first + i];
      const double     *multipole = plan->multipoles + box->slot * plan->slot_size + pass->row * length;
      double            delta[3];

      memcpy(thread->in + i * length, multipole, length * sizeof(double));
      Position(box, 1, delta);
      for (int j = 0; field == FMM_MOMENT_FIELD && j < field; j++)
        FMMAddScaled(length, FMMMomentWeight(f.family, j, delta), multipole - (field - j) * length, thread->in + i * length);
    }
    FMMRunClassProduct(plan, count, nodes->pitch, check->n, check->pitch, nodes->synthesis, thread);
    for (PetscInt i = 0; i < count; i++)
      pass->transform->micro->forward(pass->transform, thread->out + i * 8 * nodes->pitch, nodes->pitch, Spectra(plan, FMM_SOURCES), first + i,
                                      thread->transform[pass->tile->grid->single]);
    thread->flops += (double)count * FMMTransformFlops(pass->transform->order);
  }
}

static void TranslateRows(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const TilePass     *pass = ctx;
  const FMMTransform *t    = pass->transform;
  const FMMSpectra    from = Spectra(plan, FMM_SOURCES), to = Spectra(plan, FMM_TARGETS);
  double              products = 0;

  for (const FMMTileGroup *g = pass->tile->groups.at; g < pass->tile->groups.at + pass->tile->groups.n; g++)
    products += g->ntargets * (8 * g->nfamilies + g->nsingles);
  for (PetscInt f = FMMShare(plan, t->nvectors, section), end = FMMShare(plan, t->nvectors, section + 1); f < end; f++) {
    t->micro->translate(pass->tile, (const char *)t->green + f * FMM_OFFSETS * VectorBytes(t), from.base + from.rows[f], to.base + to.rows[f],
                        from.base + from.rows[PetscMin(f + 1, end - 1)]);
    thread->flops += 4 * products * t->micro->lanes;
  }
}

static void TransformTargets(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const TilePass  *pass   = ctx;
  const FMMNodes  *nodes  = &pass->tile->grid->nodes;
  const FMMMicro  *micro  = FMMBackendMicro(plan->backend, PETSC_FALSE);
  const FMMFormula f      = plan->kernel.formula;
  const size_t     length = FMMRowLength(plan), pitch = plan->basis->check.pitch, grid_pitch = nodes->pitch;
  const int        field = pass->row % FMMFieldCount(f);
  const PetscInt   n     = pass->tile->targets.n;

  for (PetscInt first = FMMShare(plan, n, section), end = FMMShare(plan, n, section + 1); first < end; first += FMM_BATCH) {
    const PetscInt count = PetscMin(FMM_BATCH, end - first);

    for (PetscInt i = 0; i < count; i++)
      pass->transform->micro->backward(pass->transform, Spectra(plan, FMM_TARGETS), first + i, thread->in + i * 8 * grid_pitch, nodes->pitch,
                                       thread->transform[pass->tile->grid->single]);
    for (size_t a = 0; a < 8; a++)
      micro->product(count, (int)pitch, nodes->n, thread->in + a % 4 * 2 * grid_pitch + a / 4, 8 * grid_pitch, 2, nodes->analysis + a * nodes->n * pitch, pitch,
                     thread->out + a * pitch, length, 0);
    for (PetscInt i = 0; i < count; i++) {
      const FMMTileBox *box   = &pass->tile->targets.at[first + i];
      double           *local = plan->locals + box->slot * plan->slot_size + pass->row * length, delta[3];

      FMMAddScaled(length, 1, thread->out + i * length, local);
      Position(box, -1, delta);
      const double weight = FMMMomentWeight(f.family, field, delta);

      if (weight != 0) FMMAddScaled(length, weight, thread->out + i * length, local + (FMM_MOMENT_FIELD - field) * length);
    }
    thread->flops += (double)count * (FMMTransformFlops(pass->transform->order) + 2.0 * (double)length * nodes->n);
  }
}

PetscErrorCode FMMPassVList(FMMPlan plan, int place)
{
  const FMMWork *work = plan->work;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < plan->tiles.n; i++) {
    TilePass        pass  = {.tile = &plan->tiles.at[i], .transform = work->transforms[plan->tiles.at[i].grid->single][plan->tiles.at[i].grid->order]};
    const ptrdiff_t bytes = (ptrdiff_t)RowBytes(pass.tile, pass.transform);

    if (pass.tile->place != place) continue;
    for (int t = 0; t < plan->threads; t++)
      for (PetscInt f = FMMShare(plan, pass.transform->nvectors, t); f < FMMShare(plan, pass.transform->nvectors, t + 1); f++) {
        work->rows[FMM_TARGETS][f] = (f + t) * bytes;
        work->rows[FMM_SOURCES][f] = (f + t + 1) * bytes;
      }
    for (pass.row = 0; pass.row < FMMFieldCount(plan->kernel.formula) * plan->columns; pass.row++) {
      PetscCall(FMMRunSections(plan, TransformSources, &pass));
      PetscCall(FMMRunSections(plan, TranslateRows, &pass));
      PetscCall(FMMRunSections(plan, TransformTargets, &pass));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSetUpVList(FMMPlan plan)
{
  FMMWork *work  = plan->work;
  size_t   bytes = 0;
  int      rows  = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < plan->tiles.n; i++) {
    const FMMTile       *tile = &plan->tiles.at[i];
    const FMMTransform **t    = &work->transforms[tile->grid->single][tile->grid->order];

    if (!*t) FMMCallLogged(FMM_EVENT_OPERATORS, FMMTransformGet(FMMBackendMicro(plan->backend, tile->grid->single), tile->grid->order, t));
    rows  = PetscMax(rows, (*t)->nvectors);
    bytes = PetscMax(bytes, ((*t)->nvectors + plan->threads) * RowBytes(tile, *t));
  }
  PetscCall(FMMBufferCreate(bytes, &work->spectra));
  PetscCall(PetscMalloc2(rows, &work->rows[0], rows, &work->rows[1]));
  plan->load.memory += (double)bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}
