/*
  The translations of a wave level. Pairs of boxes descend from the root until they are far enough apart for their
  level: where boxes are narrow against the wavelength, more of them than touch are passed on to their children.
*/
#include "farfield/planewave/build.h"

typedef FMMArray(FMMWaveLink) Links;

/* For consecutive target boxes of one level, some of the level's source boxes each. */
typedef struct {
  PetscInt       first, ntargets;
  FMMIndexedBox *targets, *sources;
  FMMIndices     numbers; /* of the sources */
  FMMIndices     starts;  /* of each target's pairs */
  Links          pairs;   /* of which only the sources are set, as places in `sources` */
} Pairs;

typedef enum {
  DROP,
  TRANSLATE,
  PASS_ON
} Fate;

static Fate Decide(FMMWaves waves, int level, const int64_t target[3], const int64_t source[3])
{
  const int    j = waves->border.level - level, shift = waves->border.first_listed == level;
  const double width  = (double)((int64_t)2 << j);
  double       offset = 0, gap = 0; /* both squared */
  int          listed = !j; /* by the equivalent densities, which have the boxes that touch, or whose parents do */

  for (int d = 0; d < 3; d++) {
    const double step = (double)llabs(target[d] - source[d]);

    offset += step * step;
    gap += PetscSqr(width * PetscMax(step - 1, 0));
    listed &= llabs((target[d] >> shift) - (source[d] >> shift)) <= 1;
  }
  if (listed || gap > PetscSqr(waves->reach)) return DROP;
  return j < waves->nwave_levels && offset >= waves->wave_levels[j].separation ? TRANSLATE : PASS_ON;
}

static PetscErrorCode ClearPairs(Pairs *p)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(p->targets));
  PetscCall(PetscFree(p->sources));
  PetscCall(PetscFree(p->numbers.at));
  PetscCall(PetscFree(p->starts.at));
  PetscCall(PetscFree(p->pairs.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The children of the sources that are in any pair; eldest[s] is the place of source s's first. */
static PetscErrorCode FetchSources(const FMMBoxIndex *box_index, int level, const Pairs *above, PetscInt eldest[],
                                   Pairs *p)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < above->pairs.n; i++) eldest[above->pairs.at[i].source] = 1;
  for (PetscInt s = 0; s < above->numbers.n; s++) {
    const int nchildren = eldest[s] ? above->sources[s].nchildren : 0;

    eldest[s] = p->numbers.n;
    for (int c = 0; c < nchildren; c++) FMMArrayPush(&p->numbers, above->sources[s].first_child + c);
  }
  PetscCall(FMMBoxIndexFetch(box_index, level, p->numbers.n, p->numbers.at, 0, &p->sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the child pairs of the level above that have the given fate. */
static PetscErrorCode Descend(FMMWaves waves, const FMMBoxIndex *box_index, int level, Fate kept, const Pairs *above,
                              Pairs *p)
{
  PetscInt *eldest;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(above->numbers.n, &eldest));
  PetscCall(FetchSources(box_index, level, above, eldest, p));
  FMMArrayPush(&p->starts, 0);
  for (const FMMIndexedBox *target = p->targets; target < p->targets + p->ntargets; target++) {
    const PetscInt *range = &above->starts.at[target->parent - above->first];

    for (PetscInt i = range[0]; i < range[1]; i++) {
      const uint32_t parent = above->pairs.at[i].source;

      for (PetscInt s = eldest[parent]; s < eldest[parent] + above->sources[parent].nchildren; s++)
        if (Decide(waves, level, target->cell, p->sources[s].cell) == kept)
          FMMArrayPush(&p->pairs, (FMMWaveLink){.source = (uint32_t)s});
    }
    FMMArrayPush(&p->starts, p->pairs.n);
  }
  PetscCall(PetscFree(eldest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In free space the root is paired only with itself. */
static PetscErrorCode PairRoots(const FMMBoxIndex *box_index, Pairs *p)
{
  PetscFunctionBegin;
  FMMArrayPush(&p->starts, 0);
  if (p->ntargets && box_index->levels[0].layout->N) {
    FMMArrayPush(&p->numbers, 0);
    FMMArrayPush(&p->pairs, (FMMWaveLink){.source = 0});
  }
  FMMArrayPush(&p->starts, p->pairs.n);
  PetscCall(FMMBoxIndexFetch(box_index, 0, p->numbers.n, p->numbers.at, 0, &p->sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pairs of the targets [first, end) of a level that have the given fate. */
static PetscErrorCode FindPairs(FMMWaves waves, const FMMBoxIndex box_index[2], int level, PetscInt first, PetscInt end,
                                Fate kept, Pairs *p)
{
  const PetscInt n = end - first;
  Pairs          above;

  PetscFunctionBegin;
  *p = (Pairs){.first = first, .ntargets = n};
  PetscCall(FMMBoxIndexFetch(&box_index[FMM_INCOMING], level, n, NULL, first, &p->targets));
  if (!level) {
    PetscCall(PairRoots(&box_index[FMM_OUTGOING], p));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FindPairs(waves, box_index, level - 1, n ? p->targets[0].parent : 0, n ? p->targets[n - 1].parent + 1 : 0,
                      PASS_ON, &above));
  PetscCall(Descend(waves, &box_index[FMM_OUTGOING], level, kept, &above, p));
  PetscCall(ClearPairs(&above));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What turns the pairs of one slice's targets into links. */
typedef struct {
  FMMWaveLevel *wave_level;
  const Pairs  *pairs;
  int           slice;
  PetscInt     *box_slices; /* by source: its place among the outgoing box slices, once it is known */
  FMMIndices    sorted;     /* the wave level's translators, by slice and offset */
  FMMHolders    ghosts;
} Linker;

static int64_t CompareTranslators(const FMMTranslator *a, const FMMTranslator *b)
{
  for (int d = 0; d < 3; d++)
    if (a->offset[d] != b->offset[d]) return a->offset[d] - b->offset[d];
  return a->slice - b->slice;
}

static PetscErrorCode FindTranslator(Linker *linker, FMMTranslator wanted, PetscInt *index)
{
  FMMIndices *sorted = &linker->sorted;
  PetscInt    low = 0, high = sorted->n;

  PetscFunctionBegin;
  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;
    const int64_t  order  = CompareTranslators(&linker->wave_level->translators.at[sorted->at[middle]], &wanted);

    *index = sorted->at[middle];
    if (!order) PetscFunctionReturn(PETSC_SUCCESS);
    if (order < 0) low = middle + 1;
    else high = middle;
  }
  *index = sorted->n;
  FMMArrayPush(&linker->wave_level->translators, wanted);
  FMMArrayPush(sorted, 0);
  PetscCall(PetscArraymove(sorted->at + low + 1, sorted->at + low, *index - low));
  sorted->at[low] = *index;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindBoxSlice(Linker *linker, uint32_t source)
{
  const FMMSliceLayout *layout = &linker->wave_level->layouts[FMM_OUTGOING];
  const PetscSFNode     holder =
    FMMSliceLayoutHolder(layout, (FMMBoxSlice){linker->pairs->numbers.at[source], linker->slice});

  PetscFunctionBegin;
  linker->box_slices[source] = holder.rank == layout->rank ? holder.index : layout->n + linker->ghosts.n;
  if (holder.rank != layout->rank) FMMArrayPush(&linker->ghosts, holder);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinkTarget(Linker *linker, PetscInt target)
{
  const Pairs *p = linker->pairs;

  PetscFunctionBegin;
  for (PetscInt i = p->starts.at[target]; i < p->starts.at[target + 1]; i++) {
    const uint32_t source     = p->pairs.at[i].source;
    FMMTranslator  translator = {.slice = linker->slice};
    PetscInt       index = 0, mirror = 0;

    for (int d = 0; d < 3; d++) {
      const int64_t offset = p->targets[target].cell[d] - p->sources[source].cell[d];

      translator.offset[d] = llabs(offset);
      mirror |= (offset < 0) << d;
    }
    PetscCall(FindTranslator(linker, translator, &index));
    if (linker->box_slices[source] == FMM_NO_BOX) PetscCall(FindBoxSlice(linker, source));
    FMMArrayPush(&linker->wave_level->links,
                 (FMMWaveLink){(uint32_t)linker->box_slices[source], (uint32_t)(8 * index + mirror)});
  }
  FMMArrayPush(&linker->wave_level->starts, linker->wave_level->links.n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesListLinks(FMMWaves waves, const FMMBoxIndex box_index[2], int j)
{
  FMMWaveLevel         *wave_level = &waves->wave_levels[j];
  const FMMSliceLayout *layout     = &wave_level->layouts[FMM_INCOMING];
  Pairs                 pairs;
  Linker                linker = {.wave_level = wave_level, .pairs = &pairs, .slice = -1};

  PetscFunctionBegin;
  PetscCall(FindPairs(waves, box_index, waves->border.level - j, layout->first, layout->end, TRANSLATE, &pairs));
  PetscCall(PetscMalloc1(pairs.numbers.n, &linker.box_slices));
  FMMArrayPush(&wave_level->starts, 0);
  for (PetscInt i = 0; i < layout->n; i++) {
    const FMMBoxSlice box_slice = FMMSliceLayoutBoxSlice(layout, i);

    for (PetscInt s = 0; box_slice.slice != linker.slice && s < pairs.numbers.n; s++) linker.box_slices[s] = FMM_NO_BOX;
    linker.slice = box_slice.slice;
    PetscCall(LinkTarget(&linker, box_slice.box - layout->first));
  }
  wave_level->nghosts = linker.ghosts.n;
  PetscCall(
    FMMSliceLayoutLink(layout->comm, wave_level->layouts[FMM_OUTGOING].n, &linker.ghosts, NULL, &wave_level->ghosts));
  PetscCall(PetscFree(linker.box_slices));
  PetscCall(PetscFree(linker.sorted.at));
  PetscCall(ClearPairs(&pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
