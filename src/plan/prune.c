/* A plan cut down to a few targets. They get the very arithmetic that a whole apply gives them. */
#include "plan/plan.h"

/* A table gives the first chosen target in or after each block of so many points. */
#define BLOCK_BITS 6

typedef struct {
  FMMPlan         plan;
  PetscInt        n;
  const PetscInt *places;
  PetscInt       *first;  /* by block */
  uint8_t        *wanted; /* by local box: its local expansion reaches a chosen target */
} Pruner;

/* The chosen targets in a range are those of the range that this gives. */
static FMMRange ChosenIn(const Pruner *p, FMMRange range)
{
  FMMRange chosen = {p->first[range.start >> BLOCK_BITS], 0};

  if (chosen.start == p->first[((range.start + range.n) >> BLOCK_BITS) + 1]) return chosen;
  while (chosen.start < p->n && p->places[chosen.start] < range.start) chosen.start++;
  while (chosen.start + chosen.n < p->n && p->places[chosen.start + chosen.n] < range.start + range.n) chosen.n++;
  return chosen;
}

/* One-sided items for the chosen ones among some targets, in an item's frame and precision. */
static PetscErrorCode AddNear(const Pruner *p, const FMMNearItem *item, FMMRange targets, PetscInt nranges,
                              const FMMRange sources[], FMMNearList *list)
{
  const FMMRange chosen = ChosenIn(p, targets);

  PetscFunctionBeginHot;
  if (!chosen.n) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = chosen.start; k < chosen.start + chosen.n; k++)
    FMMArrayPush(
      &list->items,
      (FMMNearItem){item->frame, {p->places[k], 1}, {list->ranges.n, nranges}, item->flags & ~FMM_NEAR_MUTUAL});
  for (PetscInt r = 0; r < nranges; r++) FMMArrayPush(&list->ranges, sources[r]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PruneNear(const Pruner *p, const FMMNearList *whole, FMMNearList *list)
{
  PetscFunctionBegin;
  *list = (FMMNearList){.sections = NULL};
  PetscCall(PetscCalloc1(p->plan->threads + 1, &list->sections));
  for (int t = 0; t < p->plan->threads; t++) {
    for (PetscInt i = whole->sections[t]; i < whole->sections[t + 1]; i++) {
      const FMMNearItem *item   = &whole->items.at[i];
      const FMMRange    *ranges = whole->ranges.at + item->sources.start;

      PetscCall(AddNear(p, item, item->targets, item->sources.n, ranges, list));
      if (!(item->flags & FMM_NEAR_MUTUAL)) continue;
      for (PetscInt r = 0; r < item->sources.n; r++) PetscCall(AddNear(p, item, ranges[r], 1, &item->targets, list));
    }
    list->sections[t + 1] = list->items.n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the chosen targets of a list that is evaluated at targets, and the wanted boxes of one that has sources. */
static PetscErrorCode PrunePoints(const Pruner *p, PetscBool at_targets, const FMMPointList *whole, FMMPointList *list)
{
  PetscFunctionBegin;
  *list = (FMMPointList){.sections = NULL};
  PetscCall(PetscCalloc1(p->plan->threads + 1, &list->sections));
  for (int t = 0; t < p->plan->threads; t++) {
    for (PetscInt i = whole->sections[t]; i < whole->sections[t + 1]; i++) {
      const FMMPointItem *item   = &whole->items.at[i];
      const FMMRange      chosen = at_targets ? ChosenIn(p, item->points) : (FMMRange){0, 0};

      if (!at_targets && p->wanted[item->slot]) FMMArrayPush(&list->items, *item);
      for (PetscInt k = chosen.start; k < chosen.start + chosen.n; k++)
        FMMArrayPush(&list->items, (FMMPointItem){item->frame, {p->places[k], 1}, item->slot});
    }
    list->sections[t + 1] = list->items.n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PruneL2L(const Pruner *p, const FMMTransferList *whole, FMMTransferList *list)
{
  PetscFunctionBegin;
  *list = (FMMTransferList){.level = {0}};
  for (int level = 0; level < FMM_MAX_LEVEL; level++) {
    for (PetscInt i = whole->level[level]; i < whole->level[level + 1]; i++)
      if (p->wanted[whole->items.at[i].parent]) FMMArrayPush(&list->items, whole->items.at[i]);
    list->level[level + 1] = list->items.n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `pruned` starts as a copy of the plan, and shares all with it but the lists that are replaced here. */
static PetscErrorCode PruneFarField(const Pruner *p, FMMPlan pruned)
{
  const FMMPlan plan = p->plan;

  PetscFunctionBegin;
  PetscCall(PrunePoints(p, PETSC_TRUE, &plan->m2p, &pruned->m2p));
  PetscCall(PrunePoints(p, PETSC_TRUE, &plan->l2p, &pruned->l2p));
  for (PetscInt i = 0; i < pruned->l2p.items.n; i++)
    for (PetscInt b = pruned->l2p.items.at[i].slot; b != FMM_NO_BOX; b = FMMPlanBox(plan, b)->parent) p->wanted[b] = 1;
  for (int place = 0; place < 2; place++)
    PetscCall(PrunePoints(p, PETSC_FALSE, &plan->p2l[place], &pruned->p2l[place]));
  PetscCall(PruneL2L(p, &plan->l2l, &pruned->l2l));
  PetscCall(plan->method->prune(plan, p->wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearPruned(FMMPlan pruned)
{
  FMMPointList *lists[] = {&pruned->m2p, &pruned->l2p, &pruned->p2l[FMM_OWN], &pruned->p2l[FMM_GHOST]};

  PetscFunctionBegin;
  for (int place = 0; place < 2; place++) PetscCall(FMMNearListClear(&pruned->near[place]));
  if (!pruned->slot_size) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(lists); i++) PetscCall(FMMPointListClear(lists[i]));
  PetscCall(PetscFree(pruned->l2l.items.at));
  PetscCall(pruned->method->prune(pruned, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanEvaluateAt(FMMPlan plan, PetscInt n, const PetscInt places[], double fields[])
{
  const PetscInt    nblocks = (plan->targets.n >> BLOCK_BITS) + 2;
  const size_t      td      = FMMTargetEntries(plan->kernel.formula);
  const double      scale[] = {1};
  Pruner            p       = {.plan = plan, .n = n, .places = places};
  struct _n_FMMPlan pruned  = *plan;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(nblocks, &p.first, plan->distributed->tree.nlocal, &p.wanted));
  for (PetscInt block = 0, k = 0; block < nblocks; block++) {
    while (k < n && places[k] >> BLOCK_BITS < block) k++;
    p.first[block] = k;
  }
  for (int place = 0; place < 2; place++) PetscCall(PruneNear(&p, &plan->near[place], &pruned.near[place]));
  if (plan->slot_size) PetscCall(PruneFarField(&p, &pruned));
  PetscCall(PetscFree2(p.first, p.wanted));
  FMMCallOrUndo(FMMPlanRunPasses(&pruned, scale), ClearPruned(&pruned));
  PetscCall(ClearPruned(&pruned));
  /* The targets' values must be zero for the next apply. */
  for (PetscInt k = 0; k < n; k++)
    for (size_t e = 0; e < td; e++) {
      double *value = &plan->targets.values[e * plan->targets.n + places[k]];

      fields[k * td + e] = *value;
      *value             = 0;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
