/*
  The upward and downward passes, and the W and X lists, as work.

  Expansions exist only as deep as some list needs them: below that, points meet the box above directly. This saves
  work, and digits too. A derivative of an expansion magnifies its error by the inverse of the box's size, so each
  level of a chain of translations costs a bit; for the same reason long chains are cut at fixed levels. They are also
  cut at levels that no list names, whose operators are not worth computing.
*/
#include "plan/build.h"
#include "farfield/kifmm/levels.h"

#define FIRST_CUT    10
#define CUT_INTERVAL 6

typedef struct {
  FMMPlan       plan;
  int           set;
  int          *listed;  /* by box: a list names its expansion */
  int          *deeper;  /* a list names a descendant's */
  int          *chained; /* it exchanges expansions with its children */
  FMMPointList *points;
} Sweep;

static PetscBool HasExpansions(FMMPlan plan, int level)
{
  return (PetscBool)(plan->method->type != FMM_METHOD_GRIDS || FMMPlanLevels(plan)->level[level].basis[FMM_SOURCES]);
}

static PetscBool IsCut(FMMPlan plan, int level)
{
  const FMMFormula f = plan->kernel.formula;

  if (plan->method->type != FMM_METHOD_GRIDS) return PETSC_FALSE;
  if (level == FMM_MAX_LEVEL || !HasExpansions(plan, level + 1)) return PETSC_TRUE;
  return (PetscBool)((f.family == FMM_STOKES || FMMFormulaDerivatives(f)) && level >= FIRST_CUT &&
                     (level - FIRST_CUT) % CUT_INTERVAL == 0);
}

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
  s->chained[b] = needed && s->deeper[b] && !IsCut(s->plan, box->octant.level);
  if (needed && !s->chained[b])
    FMMArrayPush(&s->points->items, (FMMPointItem){FMMPlanFrame(s->plan, b), {box->start[s->set], box->n[s->set]}, b});
  for (int i = 0; i < 8 && s->deeper[b]; i++)
    if (ChildInSet(s, b, box->sequence[i]) != FMM_NO_BOX)
      PetscCall(Descend(s, box->child[box->sequence[i]], (PetscBool)s->chained[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanSweep(FMMPlan plan, int set, const int named[], FMMPointList *points,
                                FMMTransferList *transfer)
{
  const PetscInt nlocal = plan->distributed->tree.nlocal;
  const FMMRange across = plan->across_slots;
  Sweep          s      = {.plan = plan, .set = set, .points = points};

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(nlocal, &s.listed, nlocal, &s.deeper, nlocal, &s.chained));
  for (PetscInt b = 0; b < nlocal; b++) {
    const FMMBox *box         = FMMPlanBox(plan, b);
    const int     handed_over = b >= across.start && b < across.start + across.n && box->n[set];

    s.listed[b] = (named[b] && HasExpansions(plan, box->octant.level)) || handed_over;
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

/* Sections with equal numbers of points. Items that write to the same slot, or to the same points, follow each other.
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

PetscErrorCode FMMPlanSweeps(FMMPlan plan, const FMMLists *lists, const int used[])
{
  int *filled;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(plan->distributed->tree.nlocal, &filled));
  for (PetscInt i = 0; i < lists->w.n; i++) {
    const FMMBoxPair p = lists->w.at[i];

    FMMArrayPush(
      &plan->from_multipole.items,
      (FMMPointItem){FMMPlanFrame(plan, p.source), FMMPlanTargets(plan, p.target), plan->exchange.slot[p.source]});
  }
  for (PetscInt i = 0; i < lists->x.n; i++) {
    const FMMBoxPair p = lists->x.at[i];

    FMMArrayPush(&plan->to_local[FMMPlanPlace(plan, p.source)].items,
                 (FMMPointItem){FMMPlanFrame(plan, p.target), FMMPlanSources(plan, p.source), p.target});
    filled[p.target] = 1;
  }
  for (PetscInt i = 0; i < lists->m.n; i++) filled[lists->m.at[i].target] = 1;
  for (PetscInt i = 0; i < lists->v.n; i++)
    for (int c = 0; c < 8; c++)
      if (lists->v.at[i].targets >> c & 1) filled[FMMPlanBox(plan, lists->v.at[i].box)->child[c]] = 1;
  PetscCall(PlanSweep(plan, plan->source_set, used, &plan->to_multipole, &plan->upward));
  PetscCall(PlanSweep(plan, !plan->source_set, filled, &plan->from_local, &plan->downward));
  PetscCall(PetscFree(filled));

  PetscCall(CutSections(plan->threads, PETSC_FALSE, &plan->to_multipole));
  for (int place = 0; place < 2; place++) PetscCall(CutSections(plan->threads, PETSC_FALSE, &plan->to_local[place]));
  PetscCall(CutSections(plan->threads, PETSC_TRUE, &plan->from_multipole));
  PetscCall(CutSections(plan->threads, PETSC_TRUE, &plan->from_local));
  PetscFunctionReturn(PETSC_SUCCESS);
}
