/* U lists as work: each piece of a leaf against runs of sources, sorted by the care that they need. */
#include "nearfield/nearfield.h"
#include "nearfield/survey.h"
#include "sys/threads.h"

/* Single precision's range covers the powers of the distance to a leaf this many times as large, or as far away. */
#define SINGLE_REACH 64

/* A leaf's sources. */
typedef struct {
  FMMRange  range;
  int       thread; /* that has the leaf as a target; -1 for another rank's */
  double    half_width;
  FMMBounds bounds;
} Leaf;

/* Sources that a piece meets. Its variant is the flags, plus FMM_NEAR_VARIANTS for another rank's. */
typedef struct {
  FMMRange range;
  int      variant;
} Entry;

/* One thread's part of the lists, in scratch that is sure to hold it. Pairs are by place. */
typedef struct {
  PetscInt     first, end; /* of the U list */
  Entry       *entries;
  FMMNearItem *items[2];
  FMMRange    *ranges[2];
  PetscInt     nitems[2], nranges[2];
  double       pairs[2]; /* of points: one-sided, and mutual */
} Section;

typedef struct {
  FMMPlan               plan;
  const FMMBoxPair     *u;
  const FMMSurveyMicro *micro;
  int                   dim;
  PetscBool             mutual;
  Leaf                 *leaves; /* by box */
  Section              *sections;
} Builder;

/* At most FMM_PIECE targets of a leaf. */
typedef struct {
  PetscInt    leaf;
  FMMFrame    frame;
  FMMPointRun points;
  FMMBounds   bounds;
  double      close; /* the distance below which a pair needs double precision; 0 if all pairs have it */
} Piece;

static PetscBool NeedsDouble(const Builder *b, const Piece *piece, const Leaf *leaf, FMMRange range, double gap2)
{
  const FMMPointRun sources = {b->dim, &b->plan->sources[leaf->thread < 0 ? FMM_GHOST : FMM_OWN], range};
  const FMMPointRun targets = piece->points;
  const double      reach   = SINGLE_REACH * piece->frame.half_width;

  if (leaf->half_width > reach || gap2 > PetscSqr(3 * reach)) return PETSC_TRUE;
  if (gap2 >= PetscSqr(piece->close)) return PETSC_FALSE;
  if (targets.planes->x == sources.planes->x && targets.range.start == range.start && targets.range.n == range.n)
    return (PetscBool)b->micro->holds_close_pair(targets, &piece->bounds, piece->close);
  return (PetscBool)b->micro->has_close_pair(targets, &piece->bounds, sources, piece->close);
}

/* Any two leaves that touch are guarded, as a median may part copies of one point. */
FMM_INLINE Entry Classify(const Builder *b, const Piece *piece, const Leaf *leaf, FMMRange range, PetscBool mutual)
{
  const double gap2  = FMMBoundsGap2(&piece->bounds, leaf->bounds.low, leaf->bounds.high);
  Entry        entry = {range, leaf->thread < 0 ? FMM_NEAR_VARIANTS : 0};

  if (mutual) entry.variant |= FMM_NEAR_MUTUAL;
  if (gap2 == 0) entry.variant |= FMM_NEAR_GUARDED;
  if (piece->close > 0 && NeedsDouble(b, piece, leaf, range, gap2)) entry.variant |= FMM_NEAR_PRECISE;
  return entry;
}

/* Whether all points of both are in one place, so that they hold no pair. */
static PetscBool AreOnePoint(const FMMBounds *a, const FMMBounds *b)
{
  for (int d = 0; d < 3; d++)
    if (a->low[d] != b->high[d] || a->high[d] != b->low[d]) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Makes an item of each variant among the entries. */
static void Emit(const Piece *piece, PetscInt nentries, Section *s)
{
  unsigned variants = 0;

  for (PetscInt i = 0; i < nentries; i++) variants |= 1U << s->entries[i].variant;
  for (; variants; variants &= variants - 1) {
    const int variant = __builtin_ctz(variants);
    const int place   = variant / FMM_NEAR_VARIANTS;
    FMMRange *ranges  = s->ranges[place] + s->nranges[place];
    PetscInt  n = 0, end = -1, start = 0, points = 0;

    for (PetscInt i = 0; i < nentries; i++) {
      const FMMRange range = s->entries[i].range;

      if (s->entries[i].variant != variant) continue;
      const int apart = range.start != end;

      n += apart;
      start         = apart ? range.start : start;
      end           = range.start + range.n;
      ranges[n - 1] = (FMMRange){start, end - start};
      points += range.n;
    }
    s->items[place][s->nitems[place]++] =
      (FMMNearItem){piece->frame, piece->points.range, {s->nranges[place], n}, variant % FMM_NEAR_VARIANTS};
    s->nranges[place] += n;
    s->pairs[variant & FMM_NEAR_MUTUAL] += (double)points * (double)piece->points.range.n;
  }
}

/* A mutual pair of leaves is listed with the first of them, if one thread has both. */
static void ListPiece(const Builder *b, const FMMBoxPair pairs[], PetscInt npairs, const Piece *piece, Section *s)
{
  const int thread = b->leaves[piece->leaf].thread;
  Entry    *next   = s->entries;

  for (const FMMBoxPair *p = pairs; p < pairs + npairs; p++) {
    const Leaf     *leaf   = &b->leaves[p->source];
    const PetscBool mutual = (PetscBool)(b->mutual && leaf->thread == thread);

    if ((mutual && p->source < p->target) || AreOnePoint(&piece->bounds, &leaf->bounds)) continue;
    if (!mutual || p->source != p->target) {
      *next++ = Classify(b, piece, leaf, leaf->range, mutual);
      continue;
    }
    const FMMRange own = piece->points.range;
    const PetscInt end = leaf->range.start + leaf->range.n;

    *next++ = Classify(b, piece, leaf, own, PETSC_FALSE);
    for (PetscInt start = own.start + own.n; start < end; start += FMM_PIECE)
      *next++ = Classify(b, piece, leaf, (FMMRange){start, PetscMin(FMM_PIECE, end - start)}, PETSC_TRUE);
  }
  Emit(piece, (PetscInt)(next - s->entries), s);
}

static PetscInt CountPieces(FMMRange targets)
{
  return (targets.n + FMM_PIECE - 1) / FMM_PIECE;
}

/* The end of the pairs that have the same target as pair `first`. */
static PetscInt EndOfTarget(const FMMBoxPair u[], PetscInt first, PetscInt end)
{
  PetscInt i = first + 1;

  while (i < end && u[i].target == u[first].target) i++;
  return i;
}

static void ListSection(void *ctx, int section)
{
  const Builder *b    = ctx;
  const FMMPlan  plan = b->plan;
  Section        s    = b->sections[section];
  const unsigned mode = FMMEnterLoops(PETSC_FALSE);

  for (PetscInt first = s.first, end; first < s.end; first = end) {
    const PetscInt leaf    = b->u[first].target;
    const FMMRange targets = FMMPlanTargets(plan, leaf);
    const PetscInt npieces = CountPieces(targets);
    const PetscInt length  = FMMRoundUp((targets.n + npieces - 1) / npieces, FMM_MAX_LANES);
    const int      known   = npieces == 1 && plan->targets.x == plan->sources[FMM_OWN].x;
    Piece piece = {.leaf = leaf, .frame = FMMPlanFrame(plan, leaf), .points = {b->dim, &plan->targets, targets}};

    end = EndOfTarget(b->u, first, s.end);
    if (plan->accuracy.near.single) piece.close = plan->accuracy.close * piece.frame.half_width;
    for (PetscInt done = 0; done < targets.n; done += length) {
      piece.points.range = (FMMRange){targets.start + done, PetscMin(length, targets.n - done)};
      piece.bounds       = known ? b->leaves[leaf].bounds : b->micro->enclose(piece.points);
      ListPiece(b, b->u + first, end - first, &piece, &s);
    }
  }
  FMMLeaveLoops(mode);
  b->sections[section] = s;
}

/* Another rank's leaf has its points here only if a list names it. */
static void FindLeaves(const Builder *b, PetscInt npairs)
{
  const FMMPlan  plan = b->plan;
  const FMMTree *tree = &plan->distributed->tree;

  for (PetscInt i = 0; i < tree->boxes.n; i++) {
    const int own = i < tree->nlocal;

    b->leaves[i].range  = own && tree->boxes.at[i].leaf ? FMMPlanSources(plan, i) : (FMMRange){0, 0};
    b->leaves[i].thread = own ? 0 : -1;
  }
  if (tree->boxes.n == tree->nlocal) return;
  for (const FMMBoxPair *p = b->u; p < b->u + npairs; p++)
    if (p->source >= tree->nlocal) b->leaves[p->source].range = FMMPlanSources(plan, p->source);
}

static void EncloseLeaves(void *ctx, int section)
{
  const Builder *b    = ctx;
  const FMMPlan  plan = b->plan;
  const PetscInt n    = plan->distributed->tree.boxes.n;
  const PetscInt end  = FMMShare(plan, n, section + 1);

  for (PetscInt i = FMMShare(plan, n, section); i < end; i++) {
    Leaf *leaf = &b->leaves[i];

    if (!leaf->range.n) continue;
    leaf->half_width = FMMPlanFrame(plan, i).half_width;
    leaf->bounds     = b->micro->enclose((FMMPointRun){b->dim, &plan->sources[FMMPlanPlace(plan, i)], leaf->range});
  }
}

static double CountPairs(const Builder *b, PetscInt first, PetscInt end)
{
  PetscInt64 sources = 0;

  for (PetscInt i = first; i < end; i++) sources += b->leaves[b->u[i].source].range.n;
  return (double)sources * (double)FMMPlanTargets(b->plan, b->u[first].target).n;
}

/* Gives each thread a run of leaves, with an equal share of the pairs of points. */
static void ShareLeaves(const Builder *b, PetscInt npairs)
{
  const int threads = b->plan->threads;
  double    total = 0, done = 0;

  for (int t = 0; t < threads; t++) b->sections[t].first = b->sections[t].end = t ? npairs : 0;
  b->sections[0].end = threads == 1 ? npairs : 0;
  if (threads == 1) return;
  for (PetscInt first = 0, end; first < npairs; first = end) {
    end = EndOfTarget(b->u, first, npairs);
    total += CountPairs(b, first, end);
  }
  for (PetscInt first = 0, end; first < npairs; first = end) {
    const int t = (int)PetscMin(threads - 1, done / total * threads);

    end                                  = EndOfTarget(b->u, first, npairs);
    b->leaves[b->u[first].target].thread = t;
    b->sections[t].first                 = PetscMin(b->sections[t].first, first);
    b->sections[t].end                   = end;
    done += CountPairs(b, first, end);
  }
}

static PetscErrorCode CreateScratch(const Builder *b, Section *s)
{
  const FMMTree *tree    = &b->plan->distributed->tree;
  const int      places  = tree->boxes.n > tree->nlocal ? 2 : 1;
  size_t         entries = 0, items = 0, ranges = 0;

  PetscFunctionBegin;
  for (PetscInt first = s->first, end; first < s->end; first = end) {
    const size_t npieces = CountPieces(FMMPlanTargets(b->plan, b->u[first].target));

    end               = EndOfTarget(b->u, first, s->end);
    const size_t most = end - first + npieces; /* of one piece's entries */

    entries = PetscMax(entries, most);
    items += npieces * PetscMin(most, FMM_NEAR_VARIANTS);
    ranges += npieces * most;
  }
  PetscCall(FMMScratchCreate(entries, &s->entries));
  for (int place = 0; place < places; place++) {
    PetscCall(FMMScratchCreate(items, &s->items[place]));
    PetscCall(FMMScratchCreate(ranges, &s->ranges[place]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the threads' parts end to end. */
static PetscErrorCode Join(const Builder *b, int place, FMMNearList *list)
{
  const int  threads = b->plan->threads;
  PetscInt64 nranges = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(threads + 1, &list->sections));
  for (int t = 0; t < threads; t++) {
    list->sections[t + 1] = list->sections[t] + b->sections[t].nitems[place];
    nranges += b->sections[t].nranges[place];
  }
  PetscCall(PetscIntCast(nranges, &list->ranges.capacity));
  list->items.capacity = list->sections[threads];
  PetscCall(PetscMalloc1(list->items.capacity, &list->items.at));
  PetscCall(PetscMalloc1(list->ranges.capacity, &list->ranges.at));
  for (const Section *s = b->sections; s < b->sections + threads; s++) {
    for (PetscInt i = 0; i < s->nitems[place]; i++) {
      FMMNearItem *item = &list->items.at[list->items.n++];

      *item = s->items[place][i];
      item->sources.start += list->ranges.n;
    }
    if (s->nranges[place])
      PetscCall(PetscArraycpy(list->ranges.at + list->ranges.n, s->ranges[place], s->nranges[place]));
    list->ranges.n += s->nranges[place];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanNearField(FMMPlan plan, const FMMLists *lists)
{
  const FMMPointSet point_set = plan->distributed->point_set;
  const FMMFormula  f         = plan->kernel.formula;
  const int         terms     = FMMModelTerms(plan->accuracy.near);
  Builder           b         = {.plan   = plan,
                                 .u      = lists->u.at,
                                 .micro  = FMMSurveyMicroGet(plan->backend->isa, PETSC_TRUE),
                                 .dim    = point_set->dim,
                                 .mutual = FMMIsMutual(plan->backend, point_set, f, plan->columns)};

  PetscFunctionBegin;
  PetscCall(FMMScratchCreate(plan->distributed->tree.boxes.n, &b.leaves));
  PetscCall(PetscCalloc1(plan->threads, &b.sections));
  FindLeaves(&b, lists->u.n);
  FMMParallelFor(plan->threads, EncloseLeaves, &b);
  ShareLeaves(&b, lists->u.n);
  for (int t = 0; t < plan->threads; t++) PetscCall(CreateScratch(&b, &b.sections[t]));
  FMMParallelFor(plan->threads, ListSection, &b);
  for (int place = 0; place < 2; place++) PetscCall(Join(&b, place, &plan->near[place]));
  for (Section *s = b.sections; s < b.sections + plan->threads; s++) {
    void *buffers[] = {&s->entries, &s->items[0], &s->items[1], &s->ranges[0], &s->ranges[1]};

    for (int mutual = 0; mutual < 2; mutual++)
      plan->load.flops += s->pairs[mutual] * FMMPairFlops(f, terms, (PetscBool)mutual, plan->columns);
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(buffers); i++) PetscCall(FMMBufferDestroy(buffers[i]));
  }
  PetscCall(PetscFree(b.sections));
  PetscCall(FMMBufferDestroy(&b.leaves));
  PetscFunctionReturn(PETSC_SUCCESS);
}
