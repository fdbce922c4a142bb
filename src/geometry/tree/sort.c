#include "geometry/tree/sort.h"
#include "sys/threads.h"

/* The most levels in one pass: its buckets' cache lines fit in the second-level cache. */
#define PASS_LEVELS 4
/* Shorter runs are not shared among threads. */
#define SHARED_RUN 4096

#define INDEX_BITS 32

static uint32_t IndexOf(uint64_t item)
{
  return (uint32_t)item;
}

/* Where an item has the last of the `count` digits below a box of this level. */
static int ShiftOf(int level, int count)
{
  return INDEX_BITS + 3 * (FMM_DIGIT_LEVELS - level % FMM_DIGIT_LEVELS - count);
}

typedef struct {
  const FMMSort *sort;
  FMMSortRun     run;
  int            level, nsections;
} Filling;

static void FillDigits(void *ctx, int section)
{
  const Filling        f           = *(Filling *)ctx;
  const FMMRoot        root        = *f.sort->root;
  const FMMCoordinates coordinates = f.sort->points->coordinates;
  const PetscInt      *first_order = f.level ? NULL : f.sort->points->index;
  uint64_t            *items       = f.sort->items + f.run.start;
  const size_t         end         = (size_t)f.run.n * (section + 1) / f.nsections;

  for (size_t i = (size_t)f.run.n * section / f.nsections; i < end; i++) {
    const uint32_t index = first_order ? (uint32_t)first_order[i] : IndexOf(items[i]);
    double         x[3];

    FMMCoordinatesGet(&coordinates, index, x);
    items[i] = (uint64_t)FMMDigitsOfPoint(&root, f.level, x) << INDEX_BITS | index;
  }
}

static void Fill(const FMMSort *sort, FMMSortRun run, int level)
{
  Filling filling = {sort, run, level, run.n < SHARED_RUN ? 1 : sort->threads};

  FMMParallelFor(filling.nsections, FillDigits, &filling);
}

/* Turns the counts of the buckets below a prefix of digits into their starts, in the order of the curve. */
static PetscInt LayOut(const FMMRoot *root, int state, int levels, int prefix, PetscInt start, PetscInt buckets[])
{
  const FMMCurveStep *step = FMMCurveStepOf(root, state);
  int                 sequence[8];

  for (int c = 0; c < 8; c++) sequence[step->place[c]] = c;
  for (int i = 0; i < 8; i++) {
    const int bucket = 8 * prefix + sequence[i];

    if (levels > 1) start = LayOut(root, step->state[sequence[i]], levels - 1, bucket, start, buckets);
    else {
      const PetscInt count = buckets[bucket];

      buckets[bucket] = start;
      start += count;
    }
  }
  return start;
}

/* A counting sort by the next few levels' digits. */
static void Pass(const FMMSort *sort, FMMSortRun run, int level, int state, int levels)
{
  const int shift = ShiftOf(level, levels);
  const int mask  = (1 << 3 * levels) - 1;
  uint64_t *items = sort->items + run.start;
  uint64_t *spare = sort->spare;
  PetscInt  buckets[1 << 3 * PASS_LEVELS];

  memset(buckets, 0, sizeof(PetscInt) << 3 * levels);
  for (PetscInt i = 0; i < run.n; i++) buckets[items[i] >> shift & mask]++;
  LayOut(sort->root, state, levels, 0, 0, buckets);
  for (PetscInt i = 0; i < run.n; i++) spare[buckets[items[i] >> shift & mask]++] = items[i];
  memcpy(items, spare, run.n * sizeof(*items));
}

/* How many of n sorted items lie in the children before a place. No branch here could be predicted, so it has none. */
static PetscInt CountBefore(const uint64_t items[], PetscInt n, int shift, const FMMCurveStep *step, int place)
{
  const uint64_t *base = items;

  if (!n) return 0;
  for (; n > 1; n -= n / 2) base += step->place[base[n / 2] >> shift & 7] < place ? n / 2 : 0;
  return (PetscInt)(base - items) + (step->place[*base >> shift & 7] < place);
}

void FMMSortSplit(const FMMSort *sort, FMMSortRun run, int level, int state, PetscInt leaf_size, FMMSortRun children[8])
{
  const FMMCurveStep *step = FMMCurveStepOf(sort->root, state);
  PetscInt            done = 0;

  if (level && level % FMM_DIGIT_LEVELS == 0) Fill(sort, run, level);
  if (!sort->sorted && run.sorted_to <= level) {
    const int most   = PetscMin(PASS_LEVELS, FMM_DIGIT_LEVELS - level % FMM_DIGIT_LEVELS);
    int       levels = 1;

    while (levels < most && run.n >> 3 * levels > leaf_size / 4) levels++;
    Pass(sort, run, level, state, levels);
    run.sorted_to = level + levels;
  }
  for (int place = 0; place < 8; place++) {
    const PetscInt end =
      place == 7 ? run.n : CountBefore(sort->items + run.start, run.n, ShiftOf(level, 1), step, place + 1);

    children[place] = (FMMSortRun){run.start + done, end - done, run.sorted_to};
    done            = end;
  }
}

void FMMSortWithin(const FMMSort *sort, FMMSortRun run, int level, int state, PetscInt most)
{
  const FMMCurveStep *step = FMMCurveStepOf(sort->root, state);
  FMMSortRun          children[8];

  if (sort->sorted || run.n <= most || level == FMM_MAX_LEVEL) return;
  FMMSortSplit(sort, run, level, state, most, children);
  for (int c = 0; c < 8; c++) FMMSortWithin(sort, children[step->place[c]], level + 1, step->state[c], most);
}

PetscErrorCode FMMSortBegin(const FMMRoot *root, FMMTreePoints *points, int threads, PetscBool sorted, FMMSort *sort)
{
  PetscFunctionBegin;
  *sort = (FMMSort){.root = root, .points = points, .threads = threads, .sorted = sorted};
  PetscCheck((uint64_t)points->n + points->coordinates.nown <= UINT32_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A rank cannot sort %" PetscInt_FMT " points; use more ranks", points->n);
  PetscCall(FMMScratchCreate(points->n, &sort->items));
  PetscCall(FMMScratchCreate(points->n, &sort->spare));
  Fill(sort, (FMMSortRun){.n = points->n}, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSortEnd(FMMSort *sort)
{
  const PetscInt n     = sort->points->n;
  PetscInt      *index = sort->points->index;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) index[i] = (PetscInt)IndexOf(sort->items[i]);
  PetscCall(FMMBufferDestroy(&sort->items));
  PetscCall(FMMBufferDestroy(&sort->spare));
  PetscFunctionReturn(PETSC_SUCCESS);
}
