/*
  The upward and downward passes, and the W and X lists, as work.

  Expansions exist only as deep as some list needs them: below that, points meet the box above directly. This saves
  work, and digits too.
*/
#include "farfield/method.h"

typedef struct {
  FMMPlan             plan;
  const FMMSweepRule *rule;
  int                 set;
  int                *listed;  /* by box: a list names its expansion */
  int                *deeper;  /* a list names a descendant's */
  int                *chained; /* it exchanges expansions with its children */
  FMMPointList       *points;
} Sweep;

static PetscInt ChildInSet(const Sweep *s, PetscInt b, int c)
{
  const PetscInt child = FMMPlanBox(s->plan, b)->child[c];

  return child != FMM_NO_BOX && FMMPlanBox(s->plan, child)->n[s->set] ? child : FMM_NO_BOX;
}

static PetscErrorCode Descend(Sweep *s, PetscInt b, PetscBool inherited)
{
  const FMMBox *box    = FMMPlanBox(s->plan, b);
  const int     needed = inherited || s->listed[b];

  PetscFunctionBegin;
  s->chained[b] = needed && s->deeper[b] && (!s->rule || s->rule->joined[box->octant.level]);
  if (needed && !s->chained[b])
    FMMArrayPush(&s->points->items, (FMMPointItem){FMMPlanFrame(s->plan, b), {box->start[s->set], box->n[s->set]}, b});
  if (s->deeper[b])
    for (int i = 0; i < 8; i++)
      if (ChildInSet(s, b, box->sequence[i]) != FMM_NO_BOX)
        PetscCall(Descend(s, box->child[box->sequence[i]], (PetscBool)s->chained[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanSweep(FMMPlan plan, const FMMSweepRule *rule, int set, const int named[],
                                FMMPointList *points, FMMTransferList *transfer)
{
  const PetscInt nlocal = plan->distributed->tree.nlocal;
  const FMMRange across = plan->across_slots;
  Sweep          s      = {.plan = plan, .rule = rule, .set = set, .points = points};

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(nlocal, &s.listed, nlocal, &s.deeper, nlocal, &s.chained));
  for (PetscInt b = 0; b < nlocal; b++) {
    const FMMBox *box         = FMMPlanBox(plan, b);
    const int     handed_over = b >= across.start && b < across.start + across.n && box->n[set];

    s.listed[b] = (named[b] && (!rule || rule->expanded[box->octant.level])) || handed_over;
  }
  for (PetscInt b = nlocal - 1; b > 0; b--) s.deeper[FMMPlanBox(plan, b)->parent] |= s.deeper[b] || s.listed[b];
  PetscCall(Descend(&s, 0, PETSC_FALSE));
  for (PetscInt b = 0; b < nlocal; b++) {
    FMMTransfer item = {.parent = b};

    if (!s.chained[b]) continue;
    for (int c = 0; c < 8; c++) item.child[c] = ChildInSet(&s, b, c);
    FMMArrayPush(&transfer->items, item);
    transfer->level[FMMPlanBox(plan, b)->octant.level + 1]++;
  }
  for (int level = 0; level < FMM_MAX_LEVEL; level++) transfer->level[level + 1] += transfer->level[level];
  PetscCall(PetscFree3(s.listed, s.deeper, s.chained));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sections with equal numbers of points. Items that write to the same slot, or to the same points, follow each other.
*/
static PetscErrorCode CutSections(int threads, PetscBool writes_points, FMMPointList *list)
{
  const FMMPointItem *items = list->items.at;
  double              total = 0, done = 0;
  PetscInt            written = 0;
  int                 t       = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(threads + 1, &list->sections));
  for (PetscInt i = 0; i < list->items.n; i++) total += (double)items[i].points.n;
  for (PetscInt i = 0; i < list->items.n; i++) {
    const int free = writes_points ? items[i].points.start >= written : !i || items[i].slot != items[i - 1].slot;

    while (free && t + 1 < threads && done * threads >= total * (t + 1)) list->sections[++t] = i;
    written = PetscMax(written, items[i].points.start + items[i].points.n);
    done += (double)items[i].points.n;
  }
  while (t < threads) list->sections[++t] = list->items.n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanSweeps(FMMPlan plan, const FMMSweepRule *rule, const FMMLists *lists, const int used[])
{
  int *filled;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(plan->distributed->tree.nlocal, &filled));
  for (PetscInt i = 0; i < lists->w.n; i++) {
    const FMMBoxPair p = lists->w.at[i];

    FMMArrayPush(&plan->m2p.items, (FMMPointItem){FMMPlanFrame(plan, p.source), FMMPlanTargets(plan, p.target),
                                                  plan->exchange.slot[p.source]});
  }
  for (PetscInt i = 0; i < lists->x.n; i++) {
    const FMMBoxPair p = lists->x.at[i];

    FMMArrayPush(&plan->p2l[FMMPlanPlace(plan, p.source)].items,
                 (FMMPointItem){FMMPlanFrame(plan, p.target), FMMPlanSources(plan, p.source), p.target});
    filled[p.target] = 1;
  }
  for (PetscInt i = 0; i < lists->m.n; i++) filled[lists->m.at[i].target] = 1;
  for (PetscInt i = 0; i < lists->v.n; i++)
    for (int c = 0; c < 8; c++)
      if (lists->v.at[i].targets >> c & 1) filled[FMMPlanBox(plan, lists->v.at[i].box)->child[c]] = 1;
  PetscCall(PlanSweep(plan, rule, plan->source_set, used, &plan->p2m, &plan->m2m));
  PetscCall(PlanSweep(plan, rule, !plan->source_set, filled, &plan->l2p, &plan->l2l));
  PetscCall(PetscFree(filled));

  PetscCall(CutSections(plan->threads, PETSC_FALSE, &plan->p2m));
  for (int place = 0; place < 2; place++) PetscCall(CutSections(plan->threads, PETSC_FALSE, &plan->p2l[place]));
  PetscCall(CutSections(plan->threads, PETSC_TRUE, &plan->m2p));
  PetscCall(CutSections(plan->threads, PETSC_TRUE, &plan->l2p));
  PetscFunctionReturn(PETSC_SUCCESS);
}
