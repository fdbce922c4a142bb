/* One descent of an octree builds all lists: each box hands its children its neighbours, so nothing is searched for. */
#include "geometry/tree/lists.h"

typedef struct {
  const FMMBox *boxes;
  int           sources, targets;
  FMMListRule   rule;
  FMMLists     *lists;
} Descent;

/* The boxes with sources that touch a box, or are it. */
typedef struct {
  PetscInt same[FMM_NEIGHBORS];
  PetscInt larger[FMM_NEIGHBORS]; /* leaves of coarser levels */
  int      nlarger;
} Surroundings;

static PetscBool HasFewPoints(const Descent *d, const FMMBox *box)
{
  return (PetscBool)(box->leaf && PetscMax(box->total[0], box->total[1]) <= d->rule.few);
}

static PetscInt ChildWithSources(const Descent *d, PetscInt box, int c)
{
  const PetscInt child = box == FMM_NO_BOX ? FMM_NO_BOX : d->boxes[box].child[c];

  return child != FMM_NO_BOX && d->boxes[child].total[d->sources] ? child : FMM_NO_BOX;
}

static PetscInt ChildWithTargets(const Descent *d, PetscInt box, int c)
{
  const PetscInt child = d->boxes[box].child[c];

  return child != FMM_NO_BOX && d->boxes[child].n[d->targets] ? child : FMM_NO_BOX;
}

/* A target leaf against a source box that is no larger. */
static PetscErrorCode MeetLeaf(const Descent *d, PetscInt target, PetscInt source, PetscBool touch)
{
  const FMMBox *box = &d->boxes[source];

  PetscFunctionBegin;
  if (touch ? box->leaf : HasFewPoints(d, box)) FMMArrayPush(&d->lists->u, (FMMBoxPair){target, source});
  else if (!touch) FMMArrayPush(&d->lists->w, (FMMBoxPair){target, source});
  else
    for (int c = 0; c < 8; c++) {
      const PetscInt child = ChildWithSources(d, source, c);

      if (child != FMM_NO_BOX)
        PetscCall(
          MeetLeaf(d, target, child, (PetscBool)FMMOctantsTouch(&d->boxes[target].octant, &d->boxes[child].octant)));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListPairs(const Descent *d, const FMMSiblingList *family)
{
  PetscFunctionBegin;
  for (unsigned targets = family->targets; targets; targets &= targets - 1) {
    const int c = __builtin_ctz(targets);

    for (int k = 0; k < FMM_NEIGHBORS; k++)
      for (unsigned mask = family->sources[k] & FMMSeparatedChildren(k, c); mask; mask &= mask - 1)
        FMMArrayPush(&d->lists->m, (FMMBoxPair){d->boxes[family->box].child[c],
                                                d->boxes[family->neighbor[k]].child[__builtin_ctz(mask)]});
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListFamily(const Descent *d, PetscInt box, const Surroundings *around)
{
  FMMSiblingList family = {.box = box};

  PetscFunctionBegin;
  for (int k = 0; k < FMM_NEIGHBORS; k++) {
    unsigned present = 0;

    family.neighbor[k] = around->same[k];
    for (int c = 0; c < 8; c++) present |= (unsigned)(ChildWithSources(d, around->same[k], c) != FMM_NO_BOX) << c;
    for (int c = 0; c < 8 && present; c++) {
      const unsigned separated = ChildWithTargets(d, box, c) != FMM_NO_BOX ? present & FMMSeparatedChildren(k, c) : 0;

      family.sources[k] |= separated;
      if (separated) family.targets |= 1U << c;
    }
  }
  if (d->rule.theta > 0) PetscCall(ListPairs(d, &family));
  else if (family.targets) FMMArrayPush(&d->lists->v, family);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A larger leaf that touches the parent either touches the child too, or is done with here. */
static PetscErrorCode MeetLarger(const Descent *d, PetscInt child, PetscInt leaf, Surroundings *around)
{
  PetscFunctionBegin;
  if (FMMOctantsTouch(&d->boxes[child].octant, &d->boxes[leaf].octant)) around->larger[around->nlarger++] = leaf;
  else if (HasFewPoints(d, &d->boxes[child])) FMMArrayPush(&d->lists->u, (FMMBoxPair){child, leaf});
  else FMMArrayPush(&d->lists->x, (FMMBoxPair){child, leaf});
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Descend(const Descent *d, PetscInt box, const Surroundings *around)
{
  PetscFunctionBegin;
  if (d->boxes[box].leaf) {
    for (int k = 0; k < around->nlarger; k++) FMMArrayPush(&d->lists->u, (FMMBoxPair){box, around->larger[k]});
    for (int k = 0; k < FMM_NEIGHBORS; k++)
      if (around->same[k] != FMM_NO_BOX) PetscCall(MeetLeaf(d, box, around->same[k], PETSC_TRUE));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ListFamily(d, box, around));
  for (int i = 0; i < 8; i++) {
    const int      c     = d->boxes[box].sequence[i];
    const PetscInt child = ChildWithTargets(d, box, c);
    Surroundings   inner = {.nlarger = 0};

    if (child == FMM_NO_BOX) continue;
    for (int k = 0; k < around->nlarger; k++) PetscCall(MeetLarger(d, child, around->larger[k], &inner));
    for (int k = 0; k < FMM_NEIGHBORS; k++) {
      int uncle = 0, cousin = 0;

      if (around->same[k] != FMM_NO_BOX && d->boxes[around->same[k]].leaf)
        PetscCall(MeetLarger(d, child, around->same[k], &inner));
      for (int axis = 0, stride = 1; axis < 3; axis++, stride *= 3) {
        const int position =
          2 + (c >> axis & 1) + FMMNeighborOffset(k, axis); /* among the six cousins along this axis */

        uncle += position / 2 * stride;
        cousin |= position % 2 << axis;
      }
      inner.same[k] = ChildWithSources(d, around->same[uncle], cousin);
    }
    PetscCall(Descend(d, child, &inner));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMListsBuild(const FMMTree *tree, int source_set, FMMListRule rule, FMMLists *lists)
{
  const Descent d      = {tree->boxes.at, source_set, !source_set, rule, lists};
  Surroundings  around = {.nlarger = 0};

  PetscFunctionBegin;
  *lists = (FMMLists){0};
  /* Free space: the root has no neighbour but itself. */
  for (int k = 0; k < FMM_NEIGHBORS; k++) around.same[k] = k == FMM_SELF ? 0 : FMM_NO_BOX;
  if (!FMMTreeIsOctree(tree)) PetscCall(FMMListsTraverse(tree, source_set, rule, lists));
  else if (d.boxes[0].n[d.targets] && d.boxes[0].total[d.sources]) PetscCall(Descend(&d, 0, &around));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMListsClear(FMMLists *lists)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(lists->u.at));
  PetscCall(PetscFree(lists->w.at));
  PetscCall(PetscFree(lists->x.at));
  PetscCall(PetscFree(lists->m.at));
  PetscCall(PetscFree(lists->v.at));
  *lists = (FMMLists){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
