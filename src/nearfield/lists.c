/* U lists as work: each piece of a leaf against runs of sources, sorted by the care that they need. */
#include "nearfield/nearfield.h"
#include <petscbt.h>

/* Single precision's range covers the powers of the distance to a leaf this many times as large. */
#define SINGLE_REACH 64

typedef struct {
  FMMPlan    plan;
  PetscBool  mutual;
  int       *thread;    /* of each local leaf */
  FMMBounds *bounds[2]; /* of each leaf's sources, and of its targets */
  FMMArray(FMMRange) pending[2][FMM_NEAR_VARIANTS];
} Builder;

static FMMBounds Enclose(FMMPlan plan, const FMMPointPlanes *set, FMMRange range)
{
  FMMBounds bounds = {{0}, {0}};

  for (int d = 0; d < plan->distributed->point_set->dim; d++) {
    const double *x   = set->x + d * (size_t)set->n + range.start;
    double        low = PETSC_MAX_REAL, high = -PETSC_MAX_REAL;

    for (PetscInt i = 0; i < range.n; i++) {
      low  = PetscMin(low, x[i]);
      high = PetscMax(high, x[i]);
    }
    bounds.low[d]  = low;
    bounds.high[d] = high;
  }
  return bounds;
}

/* Whether a source is closer than the distance to a target, and not at it. In a range against itself, half of the pairs
 * tell. */
static PetscBool HasClosePair(int dim, const FMMPointPlanes *targets, FMMRange t, const FMMBounds *around,
                              const FMMPointPlanes *sources, FMMRange s, double distance)
{
  const size_t  tn = targets->n, sn = sources->n;
  const double *x = targets->x + t.start, *z = x + (dim - 1) * tn, depth = dim == 3, limit = distance * distance;
  const int     itself = targets->x == sources->x && t.start == s.start && t.n == s.n;

  for (PetscInt j = 0; j < s.n; j++) {
    const double   y[3] = {sources->x[s.start + j], sources->x[sn + s.start + j],
                         dim == 3 ? sources->x[2 * sn + s.start + j] : 0};
    const PetscInt n    = itself ? j : t.n;
    double         hits = 0;

    if (!itself && FMMBoundsGap2(around, y, y) >= limit) continue;
#pragma omp simd reduction(+ : hits)
    for (PetscInt i = 0; i < n; i++) {
      const double r2 = PetscSqr(x[i] - y[0]) + PetscSqr(x[tn + i] - y[1]) + depth * PetscSqr(z[i] - y[2]);

      hits += ((r2 > 0) & (r2 < limit)) ? 1.0 : 0.0;
    }
    if (hits > 0) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* Queues sources of one leaf for a piece of another, or of the same. A median may part copies of one point. */
static PetscErrorCode Queue(Builder *b, FMMBoxPair pair, FMMRange targets, const FMMBounds *around, FMMRange sources,
                            PetscBool mutual)
{
  const FMMPlan    plan  = b->plan;
  const FMMBounds *other = &b->bounds[FMM_SOURCES][pair.source];
  const double     gap2  = FMMBoundsGap2(around, other->low, other->high);
  const int        place = FMMPlanPlace(plan, pair.source);
  int              flags = (mutual ? FMM_NEAR_MUTUAL : 0) | (gap2 == 0 ? FMM_NEAR_GUARDED : 0);

  PetscFunctionBegin;
  if (!sources.n) PetscFunctionReturn(PETSC_SUCCESS);
  if (plan->accuracy.near.single) {
    const double size = FMMPlanFrame(plan, pair.target).half_width, distance = plan->accuracy.close * size;

    if (FMMPlanFrame(plan, pair.source).half_width > SINGLE_REACH * size ||
        (gap2 < distance * distance && HasClosePair(plan->distributed->point_set->dim, &plan->targets, targets, around,
                                                    &plan->sources[place], sources, distance)))
      flags |= FMM_NEAR_PRECISE;
  }
  FMMRange *last = b->pending[place][flags].n ? &b->pending[place][flags].at[b->pending[place][flags].n - 1] : NULL;

  if (last && last->start + last->n == sources.start) last->n += sources.n;
  else FMMArrayPush(&b->pending[place][flags], sources);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Flush(Builder *b, PetscInt leaf, FMMRange targets)
{
  PetscFunctionBegin;
  for (int place = 0; place < 2; place++) {
    FMMNearList *list = &b->plan->near[place];

    for (int flags = 0; flags < FMM_NEAR_VARIANTS; flags++) {
      const PetscInt n = b->pending[place][flags].n;

      if (n)
        FMMArrayPush(&list->items, (FMMNearItem){FMMPlanFrame(b->plan, leaf), targets, {list->ranges.n, n}, flags});
      for (PetscInt i = 0; i < n; i++) FMMArrayPush(&list->ranges, b->pending[place][flags].at[i]);
      b->pending[place][flags].n = 0;
    }
    for (int t = b->thread[leaf]; t < b->plan->threads; t++) list->sections[t + 1] = list->items.n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether all points of two leaves are in one place, so that they hold no pair. */
static PetscBool IsOnePoint(const Builder *b, FMMBoxPair pair)
{
  const FMMBounds *s = &b->bounds[FMM_SOURCES][pair.source], *t = &b->bounds[FMM_TARGETS][pair.target];

  for (int d = 0; d < 3; d++)
    if (s->low[d] != t->high[d] || s->high[d] != t->low[d]) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode PlanPiece(Builder *b, const FMMBoxPair pairs[], PetscInt npairs, FMMRange piece)
{
  const FMMPlan   plan   = b->plan;
  const FMMBounds around = Enclose(plan, &plan->targets, piece);

  PetscFunctionBegin;
  for (const FMMBoxPair *p = pairs; p < pairs + npairs; p++) {
    const FMMRange sources = FMMPlanSources(plan, p->source);

    if (IsOnePoint(b, *p)) continue;
    if (!b->mutual || FMMPlanPlace(plan, p->source) == FMM_GHOST || b->thread[p->source] != b->thread[p->target])
      PetscCall(Queue(b, *p, piece, &around, sources, PETSC_FALSE));
    else if (p->source == p->target) {
      PetscCall(Queue(b, *p, piece, &around, piece, PETSC_FALSE));
      for (PetscInt start = piece.start + piece.n, end = sources.start + sources.n; start < end; start += FMM_PIECE)
        PetscCall(Queue(b, *p, piece, &around, (FMMRange){start, PetscMin(FMM_PIECE, end - start)}, PETSC_TRUE));
    } else if (p->target < p->source) PetscCall(Queue(b, *p, piece, &around, sources, PETSC_TRUE));
  }
  PetscCall(Flush(b, pairs->target, piece));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double CountPairs(FMMPlan plan, FMMBoxPair pair)
{
  return (double)FMMPlanTargets(plan, pair.target).n * (double)FMMPlanSources(plan, pair.source).n;
}

/* Gives each thread a run of leaves, and finds each leaf's bounds. */
static PetscErrorCode SurveyLeaves(Builder *b, const FMMBoxPairs *u)
{
  const FMMPlan plan  = b->plan;
  double        total = 0, done = 0;
  PetscBT       seen;

  PetscFunctionBegin;
  PetscCall(PetscBTCreate(plan->distributed->tree.boxes.n, &seen));
  for (PetscInt i = 0; i < u->n; i++) total += CountPairs(plan, u->at[i]);
  for (PetscInt i = 0; i < u->n; done += CountPairs(plan, u->at[i++])) {
    const FMMBoxPair p = u->at[i];

    if (!PetscBTLookupSet(seen, p.source))
      b->bounds[FMM_SOURCES][p.source] =
        Enclose(plan, &plan->sources[FMMPlanPlace(plan, p.source)], FMMPlanSources(plan, p.source));
    if (i && u->at[i - 1].target == p.target) continue;
    b->thread[p.target]              = (int)PetscMin(plan->threads - 1, done / total * plan->threads);
    b->bounds[FMM_TARGETS][p.target] = Enclose(plan, &plan->targets, FMMPlanTargets(plan, p.target));
  }
  PetscCall(PetscBTDestroy(&seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanNearField(FMMPlan plan, const FMMLists *lists)
{
  const FMMTree     *tree = &plan->distributed->tree;
  const FMMBoxPairs *u    = &lists->u;
  Builder            b    = {.plan = plan,
                             .mutual = FMMIsMutual(plan->backend, plan->distributed->point_set, plan->kernel.formula, plan->columns)};

  PetscFunctionBegin;
  PetscCall(
    PetscCalloc3(tree->nlocal, &b.thread, tree->boxes.n, &b.bounds[FMM_SOURCES], tree->nlocal, &b.bounds[FMM_TARGETS]));
  for (int place = 0; place < 2; place++) PetscCall(PetscCalloc1(plan->threads + 1, &plan->near[place].sections));
  PetscCall(SurveyLeaves(&b, u));
  for (PetscInt first = 0, end = 0; first < u->n; first = end) {
    const FMMRange targets = FMMPlanTargets(plan, u->at[first].target);
    const PetscInt npieces = (targets.n + FMM_PIECE - 1) / FMM_PIECE,
                   length  = FMMRoundUp((targets.n + npieces - 1) / npieces, 16);

    while (end < u->n && u->at[end].target == u->at[first].target) end++;
    for (PetscInt done = 0; done < targets.n; done += length)
      PetscCall(PlanPiece(&b, u->at + first, end - first,
                          (FMMRange){targets.start + done, PetscMin(length, targets.n - done)}));
  }
  for (int place = 0; place < 2; place++)
    for (int flags = 0; flags < FMM_NEAR_VARIANTS; flags++) PetscCall(PetscFree(b.pending[place][flags].at));
  PetscCall(PetscFree3(b.thread, b.bounds[FMM_SOURCES], b.bounds[FMM_TARGETS]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
