/*
  The lists of a bisection tree, by a dual traversal: a pair of boxes is either far enough apart for its expansions, or
  its larger box is split. The rule is the same for both orders of a pair, so the lists are symmetric.

  Each target takes its pairs at once, and hands its children those that it must split itself for.
*/
#include "geometry/tree/lists.h"

typedef struct {
  const FMMBox   *boxes;
  const FMMShape *shapes;
  int             sources;
  FMMListRule     rule;
  FMMLists       *lists;
  FMMIndices      deferred; /* a stack of sources: a run for each target on the way down */
} Traversal;

static double Radius(const Traversal *t, PetscInt b)
{
  return t->shapes[b].ball.half_width;
}

/* The theta criterion: the larger ball's series converges at that rate throughout the smaller. */
static PetscBool AreSeparated(const Traversal *t, PetscInt larger, PetscInt smaller)
{
  const double *a     = t->shapes[larger].ball.center;
  const double *b     = t->shapes[smaller].ball.center;
  const double  theta = t->rule.theta;

  return (PetscBool)(PetscSqr(Radius(t, larger) + theta * Radius(t, smaller)) <
                     theta * theta * (PetscSqr(a[0] - b[0]) + PetscSqr(a[1] - b[1]) + PetscSqr(a[2] - b[2])));
}

/*
  Whether a box's series should meet the points of a larger leaf: it converges at them, and is less work than its own
  points.
*/
static PetscBool MeetsPoints(const Traversal *t, PetscInt box, PetscInt leaf)
{
  const double *center = t->shapes[box].ball.center;

  if (PetscMax(t->boxes[box].total[0], t->boxes[box].total[1]) <= t->rule.few) return PETSC_FALSE;
  return (PetscBool)(PetscSqr(Radius(t, box)) <
                     PetscSqr(t->rule.theta) * FMMBoundsGap2(&t->shapes[leaf].bounds, center, center));
}

/* Another rank leaves out a box's children if its series converges at all of this rank's points. */
static PetscBool IsClosed(const FMMBox *box)
{
  return (PetscBool)(!box->leaf && box->child[0] == FMM_NO_BOX);
}

static PetscErrorCode Meet(Traversal *t, PetscInt target, PetscInt source)
{
  const FMMBox    *to = &t->boxes[target], *from = &t->boxes[source];
  const FMMBoxPair pair = {target, source};
  const int        source_larger =
    Radius(t, source) > Radius(t, target) || (Radius(t, source) == Radius(t, target) && source < target);

  PetscFunctionBegin;
  if (!from->total[t->sources]) PetscFunctionReturn(PETSC_SUCCESS);
  if (source == target && !to->leaf) {
    for (int c = 0; c < 2; c++) FMMArrayPush(&t->deferred, from->child[c]);
  } else if (source_larger ? AreSeparated(t, source, target) : AreSeparated(t, target, source))
    FMMArrayPush(&t->lists->m, pair);
  else if (source_larger && from->leaf && MeetsPoints(t, target, source)) FMMArrayPush(&t->lists->x, pair);
  else if (to->leaf && (IsClosed(from) || (!source_larger && MeetsPoints(t, source, target))))
    FMMArrayPush(&t->lists->w, pair);
  else if (to->leaf && from->leaf) FMMArrayPush(&t->lists->u, pair);
  else if (!to->leaf && (!source_larger || from->leaf || IsClosed(from))) FMMArrayPush(&t->deferred, source);
  else
    for (int c = 0; c < 2; c++) PetscCall(Meet(t, target, from->child[c]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the target against the source boxes from `first` to the top of the stack. */
static PetscErrorCode Visit(Traversal *t, PetscInt target, PetscInt first)
{
  const PetscInt top = t->deferred.n;

  PetscFunctionBegin;
  if (!t->boxes[target].n[!t->sources]) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = first; i < top; i++) PetscCall(Meet(t, target, t->deferred.at[i]));
  for (int c = 0; c < 2 && t->deferred.n > top; c++) PetscCall(Visit(t, t->boxes[target].child[c], top));
  t->deferred.n = top;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMListsTraverse(const FMMTree *tree, int source_set, FMMListRule rule, FMMLists *lists)
{
  Traversal t = {
    .boxes = tree->boxes.at, .shapes = tree->shapes.at, .sources = source_set, .rule = rule, .lists = lists};

  PetscFunctionBegin;
  /* Free space: the sources are each rank's root, once. */
  for (PetscInt b = 0; b < tree->boxes.n; b++)
    if (t.boxes[b].parent == FMM_NO_BOX) FMMArrayPush(&t.deferred, b);
  PetscCall(Visit(&t, 0, 0));
  PetscCall(PetscFree(t.deferred.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}
