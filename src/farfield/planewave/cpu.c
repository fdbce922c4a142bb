/*
  The steps of plane waves. Each is a set of tasks that write to different places, which threads take as they come free.
*/
#include "farfield/planewave/micro.h"
#include "farfield/planewave/waves.h"
#include "farfield/kifmm/micro.h"
#include "sys/threads.h"

/* Most targets in a task of translations: enough that few sources are fetched by two tasks. */
#define TARGETS 512

/* One thread's view of a step. */
typedef struct {
  FMMWaves            waves;
  const FMMWaveLevel *wave_level;
  const FMMGridMicro *micro;
  const FMMWaveMicro *loops;
  char               *planes, *halfway; /* its scratch */
  double              flops;
} Worker;

/* Items [first, end) of a step. */
typedef void Task(Worker *, PetscInt first, PetscInt end);

static char *BoxSlice(const FMMWaveLevel *wave_level, int direction, PetscInt i)
{
  return wave_level->box_slices[direction] + i * wave_level->slice_bytes;
}

static char *At(const Worker *w, const void *reals, size_t i)
{
  return (char *)reals + i * w->waves->real_size;
}

static void Unpack(Worker *w, const FMMWaveLevel *wave_level, const void *box_slice, FMMShift shift, void *planes)
{
  w->loops->unpack(wave_level->rows * wave_level->sphere.n, box_slice, shift, planes);
  w->flops += (shift.phases ? 96.0 : 48.0) * wave_level->rows * wave_level->sphere.n;
}

static void Pack(Worker *w, const FMMWaveLevel *wave_level, const void *planes, FMMShift shift, int add,
                 void *box_slice)
{
  w->loops->pack(wave_level->rows * wave_level->sphere.n, planes, shift, add, box_slice);
  w->flops += (shift.phases ? 112.0 : 48.0) * wave_level->rows * wave_level->sphere.n;
}

static void Tabulate(Worker *w, PetscInt first, PetscInt end)
{
  const FMMWaveLevel *wave_level = w->wave_level;
  FMMLegendreTerm    *terms      = (FMMLegendreTerm *)w->planes;

  for (PetscInt i = first; i < end; i++) {
    const int64_t *offset = wave_level->translators.at[i].offset;
    const double   length = hypot(hypot((double)offset[0], (double)offset[1]), (double)offset[2]);
    const double   axis[] = {(double)offset[0] / length, (double)offset[1] / length, (double)offset[2] / length};

    FMMTranslatorTerms(w->waves->k, length * wave_level->width, wave_level->sphere.n, terms);
    w->loops->tabulate(wave_level, &wave_level->slices[wave_level->translators.at[i].slice], terms, axis,
                       wave_level->tables + i * wave_level->slice_bytes);
    w->flops += 64.0 * wave_level->rows * PetscSqr(wave_level->sphere.n);
  }
}

static void Translate(Worker *w, PetscInt first, PetscInt end)
{
  const FMMWaveLevel *wave_level = w->wave_level;

  w->loops->translate(wave_level, first, end, wave_level < w->waves->wave_levels + w->waves->nwave_levels - 1);
  w->flops += 64.0 * wave_level->rows * wave_level->sphere.n *
              (double)(wave_level->starts.at[end] - wave_level->starts.at[first]);
}

/* Between expansions and wave level 0. */

/* Between a held expansion and its 8 classes in Real, end to end. */
static void Load(FMMWaves waves, PetscInt box, void *classes)
{
  const size_t n = waves->basis->n, pitch = waves->basis->pitch;

  for (size_t a = 0; a < 8; a++)
    for (size_t i = 0; i < n; i++)
      FMMWavesSetReal(waves, classes, a * n + i, waves->held[box * waves->row + a * pitch + i]);
}

static void Store(FMMWaves waves, PetscInt box, const void *classes)
{
  const size_t n = waves->basis->n, pitch = waves->basis->pitch;

  for (size_t a = 0; a < 8; a++)
    for (size_t i = 0; i < n; i++)
      waves->held[box * waves->row + a * pitch + i] =
        waves->single ? ((const float *)classes)[a * n + i] : ((const double *)classes)[a * n + i];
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
    w->micro->product(nboxes, (int)pitch, k, At(w, w->planes, a * k), BatchPlace(w->waves, 1, k), 1,
                      At(w, w->waves->conversions[direction], a * k * pitch), pitch, At(w, w->halfway, a * n),
                      BatchPlace(w->waves, 1, n), 0);
  w->flops += 16.0 * (double)nboxes * k * n;
}

static void Radiate(Worker *w, PetscInt first, PetscInt end)
{
  const int n = w->waves->basis->n, samples = FMMWavesSampleRow(w->waves);

  for (PetscInt i = first; i < end; i++) Load(w->waves, i, At(w, w->planes, BatchPlace(w->waves, i - first, n)));
  Convert(w, FMM_OUTGOING, end - first, n, samples);
  for (PetscInt i = first; i < end; i++)
    Pack(w, w->wave_level, At(w, w->halfway, BatchPlace(w->waves, i - first, samples)), (FMMShift){0}, 0,
         BoxSlice(w->wave_level, FMM_OUTGOING, i));
}

static void Receive(Worker *w, PetscInt first, PetscInt end)
{
  const int n = w->waves->basis->n, samples = FMMWavesSampleRow(w->waves);

  for (PetscInt i = first; i < end; i++)
    Unpack(w, w->wave_level, BoxSlice(w->wave_level, FMM_INCOMING, i), (FMMShift){0},
           At(w, w->planes, BatchPlace(w->waves, i - first, samples)));
  Convert(w, FMM_INCOMING, end - first, samples, n);
  for (PetscInt i = first; i < end; i++) Store(w->waves, i, At(w, w->halfway, BatchPlace(w->waves, i - first, n)));
}

/* Between wave levels. */

static const FMMWaveLevel *From(const Worker *w, int direction)
{
  return w->wave_level - (direction == FMM_OUTGOING);
}

static const FMMWaveLevel *To(const Worker *w, int direction)
{
  return w->wave_level - (direction == FMM_INCOMING);
}

static const char *Filter(const Worker *w, int direction, int product, size_t plane)
{
  const FMMWaveLevel *from = From(w, direction), *to = To(w, direction);
  const size_t        kind = FMMSphereKind(product ? to->along : from->along, (int)plane / 2);

  return At(w, w->wave_level->transfer[direction].filter,
            (product * FMM_SPHERE_KINDS + kind) * from->sphere.n * to->pitch);
}

/* From a box slice to `halfway`, [plane][its rows][the rows of all slices of the next wave level]. */
static void FilterAlong(Worker *w, int direction, PetscInt box_slice, FMMShift shift)
{
  const FMMWaveLevel *from = From(w, direction), *to = To(w, direction);
  const size_t        n = from->sphere.n, rows = from->rows, width = (size_t)to->nslices * to->rows;

  Unpack(w, from, BoxSlice(from, direction, box_slice), shift, w->planes);
  for (size_t p = 0; p < FMM_PLANES; p += 2)
    w->micro->product(2 * from->rows, to->pitch, (int)n, At(w, w->planes, p * rows * n), n, 1,
                      Filter(w, direction, 0, p), to->pitch, At(w, w->halfway, p * rows * width), width, 0);
  w->flops += 2.0 * FMM_PLANES * (double)(rows * n * width);
}

/* From `halfway`, [plane][the rows of all slices of the former wave level][the box slice's rows], to a box slice. */
static void FilterAcross(Worker *w, int direction, PetscInt box_slice, FMMShift shift, int add)
{
  const FMMWaveLevel *from = From(w, direction), *to = To(w, direction);
  const size_t        n = to->sphere.n, rows = to->rows, height = (size_t)from->nslices * from->rows;

  for (size_t p = 0; p < FMM_PLANES; p++)
    w->micro->product(to->rows, to->pitch, from->sphere.n, At(w, w->halfway, p * height * rows), 1, rows,
                      Filter(w, direction, 1, p), to->pitch, At(w, w->planes, p * rows * n), n, 0);
  Pack(w, to, w->planes, shift, add, BoxSlice(to, direction, box_slice));
  w->flops += 2.0 * FMM_PLANES * (double)(rows * n * from->sphere.n);
}

/* Cuts what FilterAlong() leaves into a piece for each slice of the next wave level, [plane][rows here][rows there]. */
static void Cut(const Worker *w, int direction, PetscInt first_piece)
{
  const FMMWaveLevel *to     = To(w, direction);
  char               *pieces = w->waves->pieces[direction == FMM_INCOMING] + first_piece * w->wave_level->piece_bytes;
  const size_t        bytes  = (size_t)to->rows * w->waves->real_size;

  for (size_t row = 0; row < (size_t)FMM_PLANES * From(w, direction)->rows; row++)
    for (size_t s = 0; s < (size_t)to->nslices; s++)
      memcpy(pieces + s * w->wave_level->piece_bytes + row * bytes, w->halfway + (row * to->nslices + s) * bytes,
             bytes);
}

/* Joins a piece from each slice of the former wave level into what FilterAcross() takes. */
static void Join(const Worker *w, int direction, PetscInt first_piece)
{
  const char  *pieces  = w->waves->pieces[direction == FMM_OUTGOING] + first_piece * w->wave_level->piece_bytes;
  const size_t bytes   = w->wave_level->piece_bytes / FMM_PLANES;
  const size_t nslices = From(w, direction)->nslices;

  for (size_t s = 0; s < nslices; s++)
    for (size_t p = 0; p < FMM_PLANES; p++)
      memcpy(w->halfway + (p * nslices + s) * bytes, pieces + (s * FMM_PLANES + p) * bytes, bytes);
}

/* The phases are those of an outgoing wave from child 7. An incoming one has them at the opposite direction. */
static FMMShift ChildShift(const FMMWaveLevel *wave_level, int direction, PetscInt parent, const FMMWaveChild *child)
{
  return (FMMShift){wave_level->slices[FMMSliceLayoutBoxSlice(&wave_level->layouts[direction], parent).slice].phases,
                    direction == FMM_OUTGOING ? child->octant ^ 7 : child->octant};
}

static void CutChildren(Worker *w, PetscInt first, PetscInt end)
{
  for (PetscInt i = first; i < end; i++) {
    FilterAlong(w, FMM_OUTGOING, w->wave_level->transfer[FMM_OUTGOING].cut.at[i], (FMMShift){0});
    Cut(w, FMM_OUTGOING, i * w->wave_level->nslices);
  }
}

static void FillParents(Worker *w, PetscInt first, PetscInt end)
{
  const FMMWaveTransfer *transfer = &w->wave_level->transfer[FMM_OUTGOING];

  for (PetscInt parent = first; parent < end; parent++)
    for (PetscInt i = transfer->starts.at[parent]; i < transfer->starts.at[parent + 1]; i++) {
      const FMMWaveChild *child = &transfer->children.at[i];

      if (child->box_slice == FMM_NO_BOX) Join(w, FMM_OUTGOING, child->piece);
      else FilterAlong(w, FMM_OUTGOING, child->box_slice, (FMMShift){0});
      FilterAcross(w, FMM_OUTGOING, parent, ChildShift(w->wave_level, FMM_OUTGOING, parent, child),
                   i > transfer->starts.at[parent]);
    }
}

static void SpreadParents(Worker *w, PetscInt first, PetscInt end)
{
  const FMMWaveTransfer *transfer = &w->wave_level->transfer[FMM_INCOMING];

  for (PetscInt parent = first; parent < end; parent++)
    for (PetscInt i = transfer->starts.at[parent]; i < transfer->starts.at[parent + 1]; i++) {
      const FMMWaveChild *child = &transfer->children.at[i];

      FilterAlong(w, FMM_INCOMING, parent, ChildShift(w->wave_level, FMM_INCOMING, parent, child));
      if (child->box_slice == FMM_NO_BOX) Cut(w, FMM_INCOMING, child->piece);
      else FilterAcross(w, FMM_INCOMING, child->box_slice, (FMMShift){0}, 0);
    }
}

static void JoinChildren(Worker *w, PetscInt first, PetscInt end)
{
  for (PetscInt i = first; i < end; i++) {
    Join(w, FMM_INCOMING, i * w->wave_level->nslices);
    FilterAcross(w, FMM_INCOMING, w->wave_level->transfer[FMM_INCOMING].cut.at[i], (FMMShift){0}, 0);
  }
}

typedef struct {
  Task    *task;
  PetscInt n, grain; /* items in all, and in a task */
} Step;

static Step Describe(FMMWaves waves, FMMWaveStep step, const FMMWaveLevel *wave_level)
{
  const PetscInt outgoing = wave_level->layouts[FMM_OUTGOING].n;
  const PetscInt incoming = wave_level->layouts[FMM_INCOMING].n;
  const PetscInt share = waves->plan->threads > 1 ? incoming / (FMM_TASKS_A_THREAD * waves->plan->threads) : incoming;
  const Step     steps[FMM_WAVES_NUM_STEPS] = {
        [FMM_WAVES_TABULATE]       = {Tabulate, wave_level->translators.n, 1},
        [FMM_WAVES_RADIATE]        = {Radiate, outgoing, FMM_WAVE_BATCH},
        [FMM_WAVES_CUT_CHILDREN]   = {CutChildren, wave_level->transfer[FMM_OUTGOING].cut.n, 1},
        [FMM_WAVES_FILL_PARENTS]   = {FillParents, outgoing, 1},
        [FMM_WAVES_TRANSLATE]      = {Translate, incoming, PetscClipInterval(share, 1, TARGETS)},
        [FMM_WAVES_SPREAD_PARENTS] = {SpreadParents, incoming, 1},
        [FMM_WAVES_JOIN_CHILDREN]  = {JoinChildren, wave_level->transfer[FMM_INCOMING].cut.n, 1},
        [FMM_WAVES_RECEIVE]        = {Receive, incoming, FMM_WAVE_BATCH},
  };

  return steps[step];
}

/* Threads take a step's tasks as they become free. */
typedef struct {
  FMMWaves waves;
  int      wave_level;
  Step     step;
  PetscInt next;
  double   flops;
} Queue;

static void RunTasks(void *ctx, int section)
{
  Queue         *queue  = ctx;
  const Step    *step   = &queue->step;
  const FMMWaves waves  = queue->waves;
  const size_t   t      = section;
  const unsigned mode   = FMMEnterLoops(waves->single);
  Worker         worker = {.waves      = waves,
                           .wave_level = &waves->wave_levels[queue->wave_level],
                           .micro      = FMMGridMicroGet(waves->plan->backend->isa, waves->single),
                           .loops      = FMMWaveMicroGet(waves->plan->backend->isa, waves->single),
                           .planes     = waves->scratch + 2 * t * waves->scratch_bytes,
                           .halfway    = waves->scratch + (2 * t + 1) * waves->scratch_bytes};

  for (PetscInt first; (first = __atomic_fetch_add(&queue->next, step->grain, __ATOMIC_RELAXED)) < step->n;)
    step->task(&worker, first, PetscMin(first + step->grain, step->n));
#pragma omp atomic
  queue->flops += worker.flops;
  FMMLeaveLoops(mode);
}

PetscErrorCode FMMPassWaves(FMMWaves waves, FMMWaveStep which, int wave_level)
{
  const Step step  = Describe(waves, which, &waves->wave_levels[wave_level]);
  Queue      queue = {.waves = waves, .wave_level = wave_level, .step = step};

  PetscFunctionBegin;
  FMMParallelFor(waves->plan->threads, RunTasks, &queue);
  PetscCall(PetscLogFlops(queue.flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}
