/* The steps of plane waves. Each is a set of tasks that write to different places, which threads take as they come free. */
#include "farfield/planewave/micro.h"
#include "backend/passes.h"

/* Most targets in a task of translations: enough that few sources are fetched by two tasks. */
#define TARGETS 512

FMM_LIST_VARIANTS(FMMWaveMicro, FMMWaveMicro, wave_micros);

/* One thread's view of a step. */
typedef struct {
  FMMWaves            waves;
  const FMMWaveTier  *tier;
  const FMMMicro     *micro;
  const FMMWaveMicro *loops;
  char               *planes, *halfway; /* its scratch */
  double              flops;
} Worker;

/* Items [first, end) of a step. */
typedef void Task(Worker *, PetscInt first, PetscInt end);

static char *Sheet(const FMMWaveTier *tier, int direction, PetscInt i)
{
  return tier->sheets[direction] + i * tier->sheet_bytes;
}

static char *At(const Worker *w, const void *reals, size_t i)
{
  return (char *)reals + i * w->waves->real_size;
}

static void Unpack(Worker *w, const FMMWaveTier *tier, const void *sheet, FMMShift shift, void *planes)
{
  w->loops->unpack(tier->rows * tier->sphere.n, sheet, shift, planes);
  w->flops += (shift.phases ? 96.0 : 48.0) * tier->rows * tier->sphere.n;
}

static void Pack(Worker *w, const FMMWaveTier *tier, const void *planes, FMMShift shift, int add, void *sheet)
{
  w->loops->pack(tier->rows * tier->sphere.n, planes, shift, add, sheet);
  w->flops += (shift.phases ? 112.0 : 48.0) * tier->rows * tier->sphere.n;
}

static void Tabulate(Worker *w, PetscInt first, PetscInt end)
{
  const FMMWaveTier *tier  = w->tier;
  FMMLegendreTerm   *terms = (FMMLegendreTerm *)w->planes;

  for (PetscInt i = first; i < end; i++) {
    const int64_t *offset = tier->translators.at[i].offset;
    const double   length = hypot(hypot((double)offset[0], (double)offset[1]), (double)offset[2]);
    const double   axis[] = {(double)offset[0] / length, (double)offset[1] / length, (double)offset[2] / length};

    FMMTranslatorTerms(w->waves->k, length * tier->width, tier->sphere.n, terms);
    w->loops->tabulate(tier, &tier->slices[tier->translators.at[i].slice], terms, axis, tier->tables + i * tier->sheet_bytes);
    w->flops += 64.0 * tier->rows * PetscSqr(tier->sphere.n);
  }
}

static void Translate(Worker *w, PetscInt first, PetscInt end)
{
  const FMMWaveTier *tier = w->tier;

  w->loops->translate(tier, first, end, tier < w->waves->tiers + w->waves->ntiers - 1);
  w->flops += 64.0 * tier->rows * tier->sphere.n * (double)(tier->starts.at[end] - tier->starts.at[first]);
}

/* Between expansions and tier 0. */

/* Between a held expansion and its 8 classes in Real, end to end. */
static void Load(FMMWaves waves, PetscInt box, void *classes)
{
  const size_t n = waves->basis->n, pitch = waves->basis->pitch;

  for (size_t a = 0; a < 8; a++)
    for (size_t i = 0; i < n; i++) FMMWavesSetReal(waves, classes, a * n + i, waves->held[box * waves->row + a * pitch + i]);
}

static void Store(FMMWaves waves, PetscInt box, const void *classes)
{
  const size_t n = waves->basis->n, pitch = waves->basis->pitch;

  for (size_t a = 0; a < 8; a++)
    for (size_t i = 0; i < n; i++)
      waves->held[box * waves->row + a * pitch + i] = waves->single ? ((const float *)classes)[a * n + i] : ((const double *)classes)[a * n + i];
}

/* Of box i of a batch, each with 8 classes of a given length and a line for their spill. */
static size_t BatchPlace(FMMWaves waves, PetscInt i, int length)
{
  return (size_t)i * FMMWavesPad(waves, 8 * length + FMMWavesPad(waves, 1));
}

/* From a batch's classes of length k in `planes` to those of length n in `halfway`. */
static void Convert(Worker *w, int direction, PetscInt nboxes, int k, int n)
{
  const size_t pitch = FMMWavesPad(w->waves, n);

  for (size_t a = 0; a < 8; a++)
    w->micro->product(nboxes, (int)pitch, k, At(w, w->planes, a * k), BatchPlace(w->waves, 1, k), 1, At(w, w->waves->conversions[direction], a * k * pitch),
                      pitch, At(w, w->halfway, a * n), BatchPlace(w->waves, 1, n), 0);
  w->flops += 16.0 * (double)nboxes * k * n;
}

static void Radiate(Worker *w, PetscInt first, PetscInt end)
{
  const int n = w->waves->basis->n, samples = FMMWavesSampleRow(w->waves);

  for (PetscInt i = first; i < end; i++) Load(w->waves, i, At(w, w->planes, BatchPlace(w->waves, i - first, n)));
  Convert(w, FMM_OUTGOING, end - first, n, samples);
  for (PetscInt i = first; i < end; i++)
    Pack(w, w->tier, At(w, w->halfway, BatchPlace(w->waves, i - first, samples)), (FMMShift){0}, 0, Sheet(w->tier, FMM_OUTGOING, i));
}

static void Receive(Worker *w, PetscInt first, PetscInt end)
{
  const int n = w->waves->basis->n, samples = FMMWavesSampleRow(w->waves);

  for (PetscInt i = first; i < end; i++)
    Unpack(w, w->tier, Sheet(w->tier, FMM_INCOMING, i), (FMMShift){0}, At(w, w->planes, BatchPlace(w->waves, i - first, samples)));
  Convert(w, FMM_INCOMING, end - first, samples, n);
  for (PetscInt i = first; i < end; i++) Store(w->waves, i, At(w, w->halfway, BatchPlace(w->waves, i - first, n)));
}

/* Between tiers. */

static const FMMWaveTier *From(const Worker *w, int direction)
{
  return w->tier - (direction == FMM_OUTGOING);
}

static const FMMWaveTier *To(const Worker *w, int direction)
{
  return w->tier - (direction == FMM_INCOMING);
}

static const char *Filter(const Worker *w, int direction, int product, size_t plane)
{
  const FMMWaveTier *from = From(w, direction), *to = To(w, direction);
  const size_t       kind = FMMSphereKind(product ? to->along : from->along, (int)plane / 2);

  return At(w, w->tier->kin[direction].filter, (product * FMM_SPHERE_KINDS + kind) * from->sphere.n * to->pitch);
}

/* From a sheet to `halfway`, [plane][its rows][the rows of all slices of the next tier]. */
static void FilterAlong(Worker *w, int direction, PetscInt sheet, FMMShift shift)
{
  const FMMWaveTier *from = From(w, direction), *to = To(w, direction);
  const size_t       n = from->sphere.n, rows = from->rows, width = (size_t)to->nslices * to->rows;

  Unpack(w, from, Sheet(from, direction, sheet), shift, w->planes);
  for (size_t p = 0; p < FMM_PLANES; p += 2)
    w->micro->product(2 * from->rows, to->pitch, (int)n, At(w, w->planes, p * rows * n), n, 1, Filter(w, direction, 0, p), to->pitch,
                      At(w, w->halfway, p * rows * width), width, 0);
  w->flops += 2.0 * FMM_PLANES * (double)(rows * n * width);
}

/* From `halfway`, [plane][the rows of all slices of the former tier][the sheet's rows], to a sheet. */
static void FilterAcross(Worker *w, int direction, PetscInt sheet, FMMShift shift, int add)
{
  const FMMWaveTier *from = From(w, direction), *to = To(w, direction);
  const size_t       n = to->sphere.n, rows = to->rows, height = (size_t)from->nslices * from->rows;

  for (size_t p = 0; p < FMM_PLANES; p++)
    w->micro->product(to->rows, to->pitch, from->sphere.n, At(w, w->halfway, p * height * rows), 1, rows, Filter(w, direction, 1, p), to->pitch,
                      At(w, w->planes, p * rows * n), n, 0);
  Pack(w, to, w->planes, shift, add, Sheet(to, direction, sheet));
  w->flops += 2.0 * FMM_PLANES * (double)(rows * n * from->sphere.n);
}

/* Cuts what FilterAlong() leaves into a piece for each slice of the next tier, [plane][rows here][rows there]. */
static void Cut(const Worker *w, int direction, PetscInt first_piece)
{
  const FMMWaveTier *to     = To(w, direction);
  char              *pieces = w->waves->pieces[direction == FMM_INCOMING] + first_piece * w->tier->piece_bytes;
  const size_t       bytes  = (size_t)to->rows * w->waves->real_size;

  for (size_t row = 0; row < (size_t)FMM_PLANES * From(w, direction)->rows; row++)
    for (size_t s = 0; s < (size_t)to->nslices; s++)
      memcpy(pieces + s * w->tier->piece_bytes + row * bytes, w->halfway + (row * to->nslices + s) * bytes, bytes);
}

/* Joins a piece from each slice of the former tier into what FilterAcross() takes. */
static void Join(const Worker *w, int direction, PetscInt first_piece)
{
  const char  *pieces = w->waves->pieces[direction == FMM_OUTGOING] + first_piece * w->tier->piece_bytes;
  const size_t bytes = w->tier->piece_bytes / FMM_PLANES, nslices = From(w, direction)->nslices;

  for (size_t s = 0; s < nslices; s++)
    for (size_t p = 0; p < FMM_PLANES; p++) memcpy(w->halfway + (p * nslices + s) * bytes, pieces + (s * FMM_PLANES + p) * bytes, bytes);
}

/* The phases are those of an outgoing wave from child 7. An incoming one has them at the opposite direction. */
static FMMShift ChildShift(const FMMWaveTier *tier, int direction, PetscInt parent, const FMMWaveChild *child)
{
  return (FMMShift){tier->slices[FMMDealSheet(&tier->deals[direction], parent).slice].phases, direction == FMM_OUTGOING ? child->octant ^ 7 : child->octant};
}

static void CutChildren(Worker *w, PetscInt first, PetscInt end)
{
  for (PetscInt i = first; i < end; i++) {
    FilterAlong(w, FMM_OUTGOING, w->tier->kin[FMM_OUTGOING].cut.at[i], (FMMShift){0});
    Cut(w, FMM_OUTGOING, i * w->tier->nslices);
  }
}

static void FillParents(Worker *w, PetscInt first, PetscInt end)
{
  const FMMWaveKin *kin = &w->tier->kin[FMM_OUTGOING];

  for (PetscInt parent = first; parent < end; parent++)
    for (PetscInt i = kin->starts.at[parent]; i < kin->starts.at[parent + 1]; i++) {
      const FMMWaveChild *child = &kin->children.at[i];

      if (child->sheet == FMM_NO_BOX) Join(w, FMM_OUTGOING, child->piece);
      else FilterAlong(w, FMM_OUTGOING, child->sheet, (FMMShift){0});
      FilterAcross(w, FMM_OUTGOING, parent, ChildShift(w->tier, FMM_OUTGOING, parent, child), i > kin->starts.at[parent]);
    }
}

static void SpreadParents(Worker *w, PetscInt first, PetscInt end)
{
  const FMMWaveKin *kin = &w->tier->kin[FMM_INCOMING];

  for (PetscInt parent = first; parent < end; parent++)
    for (PetscInt i = kin->starts.at[parent]; i < kin->starts.at[parent + 1]; i++) {
      const FMMWaveChild *child = &kin->children.at[i];

      FilterAlong(w, FMM_INCOMING, parent, ChildShift(w->tier, FMM_INCOMING, parent, child));
      if (child->sheet == FMM_NO_BOX) Cut(w, FMM_INCOMING, child->piece);
      else FilterAcross(w, FMM_INCOMING, child->sheet, (FMMShift){0}, 0);
    }
}

static void JoinChildren(Worker *w, PetscInt first, PetscInt end)
{
  for (PetscInt i = first; i < end; i++) {
    Join(w, FMM_INCOMING, i * w->tier->nslices);
    FilterAcross(w, FMM_INCOMING, w->tier->kin[FMM_INCOMING].cut.at[i], (FMMShift){0}, 0);
  }
}

typedef struct {
  Task    *task;
  PetscInt n, grain; /* items in all, and in a task */
} Step;

static Step Describe(FMMWaves waves, FMMWaveStep step, const FMMWaveTier *tier)
{
  const PetscInt outgoing = tier->deals[FMM_OUTGOING].n, incoming = tier->deals[FMM_INCOMING].n;
  const PetscInt share                      = waves->plan->threads > 1 ? incoming / (FMM_TASKS_A_THREAD * waves->plan->threads) : incoming;
  const Step     steps[FMM_WAVES_NUM_STEPS] = {
        [FMM_WAVES_TABULATE]       = {Tabulate, tier->translators.n, 1},
        [FMM_WAVES_RADIATE]        = {Radiate, outgoing, FMM_WAVE_BATCH},
        [FMM_WAVES_CUT_CHILDREN]   = {CutChildren, tier->kin[FMM_OUTGOING].cut.n, 1},
        [FMM_WAVES_FILL_PARENTS]   = {FillParents, outgoing, 1},
        [FMM_WAVES_TRANSLATE]      = {Translate, incoming, PetscClipInterval(share, 1, TARGETS)},
        [FMM_WAVES_SPREAD_PARENTS] = {SpreadParents, incoming, 1},
        [FMM_WAVES_JOIN_CHILDREN]  = {JoinChildren, tier->kin[FMM_INCOMING].cut.n, 1},
        [FMM_WAVES_RECEIVE]        = {Receive, incoming, FMM_WAVE_BATCH},
  };

  return steps[step];
}

PetscErrorCode FMMPassWaves(FMMWaves waves, int which, int tier)
{
  const FMMPlan plan  = waves->plan;
  const Step    step  = Describe(waves, (FMMWaveStep)which, &waves->tiers[tier]);
  double        flops = 0;
  PetscInt      next  = 0;

  PetscFunctionBegin;
#pragma omp parallel for reduction(+ : flops) num_threads(plan->threads) if (plan->threads > 1)
  for (size_t t = 0; t < (size_t)plan->threads; t++) {
    const unsigned mode   = FMMEnterLoops(waves->single);
    Worker         worker = {.waves   = waves,
                             .tier    = &waves->tiers[tier],
                             .micro   = FMMBackendMicro(plan->backend, waves->single),
                             .loops   = wave_micros[plan->backend->isa][waves->single ? 1 : 0],
                             .planes  = waves->scratch + 2 * t * waves->scratch_bytes,
                             .halfway = waves->scratch + (2 * t + 1) * waves->scratch_bytes};

    for (PetscInt first; (first = __atomic_fetch_add(&next, step.grain, __ATOMIC_RELAXED)) < step.n;)
      step.task(&worker, first, PetscMin(first + step.grain, step.n));
    flops += worker.flops;
    FMMLeaveLoops(mode);
  }
  PetscCall(PetscLogFlops(flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}
