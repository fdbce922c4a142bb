/* One descent of an octree builds all lists: each box hands its children its neighbours, so nothing is searched for. */
#include "geometry/tree/lists.h"

/* What the descent asks of a box, close together. */
typedef struct {
  PetscInt child[8];         /* those with sources */
  uint8_t  sources, targets; /* masks of the children that have them; targets count only on this rank */
  uint8_t  leaf, few;        /* few: a leaf that goes to U lists in place of W and X lists */
} Node;

typedef struct {
  const FMMBox *boxes;
  const Node   *nodes; /* by box, and an empty one at FMM_NO_BOX */
  FMMListRule   rule;
  FMMLists     *lists;
  uint8_t       separated[FMM_NEIGHBORS][8]; /* FMMSeparatedChildren() */
} Descent;

/* The boxes with sources that touch a box, or are it. */
typedef struct {
  PetscInt same[FMM_NEIGHBORS];
  PetscInt larger[FMM_NEIGHBORS]; /* leaves of coarser levels */
  int      nlarger;
} Surroundings;

static int Touch(const Descent *d, PetscInt a, PetscInt b)
{
  return FMMOctantsTouch(&d->boxes[a].octant, &d->boxes[b].octant);
}

/* A target leaf against the descendants of a box that touches it. The children in the mask `facing` touch it too. */
static PetscErrorCode MeetDescendants(const Descent *d, PetscInt target, PetscInt source, unsigned facing)
{
  PetscFunctionBeginHot;
  for (unsigned mask = d->nodes[source].sources; mask; mask &= mask - 1) {
    const int      c     = __builtin_ctz(mask);
    const PetscInt child = d->nodes[source].child[c];
    const int      touch = facing >> c & 1;

    if (touch ? d->nodes[child].leaf : d->nodes[child].few) FMMArrayPush(&d->lists->u, (FMMBoxPair){target, child});
    else if (!touch) FMMArrayPush(&d->lists->w, (FMMBoxPair){target, child});
    else PetscCall(MeetDescendants(d, target, child, facing));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The children of a neighbour that touch the box in the middle. */
static unsigned FacingChildren(const Descent *d, int k)
{
  unsigned apart = 0xff;

  for (int c = 0; c < 8; c++) apart &= d->separated[k][c];
  return ~apart & 0xff;
}

static PetscErrorCode ListLeaf(const Descent *d, PetscInt leaf, const Surroundings *around)
{
  FMMBoxPairs *u      = &d->lists->u;
  unsigned     deeper = 0; /* the neighbours that have children */

  PetscFunctionBeginHot;
  PetscCall(FMMReserve((PetscInt64)u->n + 2 * FMM_NEIGHBORS, &u->capacity, &u->at));
  FMMBoxPair *next = u->at + u->n;

  for (int k = 0; k < around->nlarger; k++) *next++ = (FMMBoxPair){leaf, around->larger[k]};
  for (int k = 0; k < FMM_NEIGHBORS; k++) {
    const Node *neighbor = &d->nodes[around->same[k]];

    *next = (FMMBoxPair){leaf, around->same[k]};
    next += neighbor->leaf;
    deeper |= (unsigned)(neighbor->sources != 0) << k;
  }
  u->n = (PetscInt)(next - u->at);
  for (; deeper; deeper &= deeper - 1) {
    const int k = __builtin_ctz(deeper);

    PetscCall(MeetDescendants(d, leaf, around->same[k], FacingChildren(d, k)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListPairs(const Descent *d, const FMMSiblingList *siblings)
{
  PetscFunctionBeginHot;
  for (unsigned targets = siblings->targets; targets; targets &= targets - 1) {
    const int      c      = __builtin_ctz(targets);
    const PetscInt target = d->boxes[siblings->box].child[c];

    for (int k = 0; k < FMM_NEIGHBORS; k++)
      for (unsigned mask = siblings->sources[k] & d->separated[k][c]; mask; mask &= mask - 1)
        FMMArrayPush(&d->lists->m, (FMMBoxPair){target, d->nodes[siblings->neighbor[k]].child[__builtin_ctz(mask)]});
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The V lists of a box's children. */
static PetscErrorCode ListSiblings(const Descent *d, PetscInt box, const Surroundings *around)
{
  FMMSiblingList siblings = {.box = box};
  uint8_t        present[FMM_NEIGHBORS];

  PetscFunctionBeginHot;
  for (int k = 0; k < FMM_NEIGHBORS; k++) {
    siblings.neighbor[k] = around->same[k];
    present[k]           = d->nodes[around->same[k]].sources;
  }
  for (unsigned targets = d->nodes[box].targets; targets; targets &= targets - 1) {
    const int c   = __builtin_ctz(targets);
    unsigned  any = 0;

    for (int k = 0; k < FMM_NEIGHBORS; k++) {
      siblings.sources[k] |= present[k] & d->separated[k][c];
      any |= present[k] & d->separated[k][c];
    }
    if (any) siblings.targets |= 1U << c;
  }
  if (d->rule.theta > 0) PetscCall(ListPairs(d, &siblings));
  else if (siblings.targets) FMMArrayPush(&d->lists->v, siblings);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The children of a box and the layer of their level around them, as [z][y][x]. */
typedef PetscInt Cousins[4][4][4];

static void FindCousins(const Descent *d, const Surroundings *around, Cousins cousins)
{
  static const int uncle[4] = {0, 1, 1, 2}, half[4] = {1, 0, 1, 0};

  for (int z = 0; z < 4; z++)
    for (int y = 0; y < 4; y++) {
      FMM_UNROLL
      for (int x = 0; x < 4; x++) {
        const Node *parent = &d->nodes[around->same[uncle[x] + 3 * uncle[y] + 9 * uncle[z]]];

        cousins[z][y][x] = parent->child[half[x] + 2 * half[y] + 4 * half[z]];
      }
    }
}

static PetscErrorCode Descend(const Descent *d, PetscInt box, const Surroundings *around)
{
  PetscInt leaves[2 * FMM_NEIGHBORS]; /* those around the box, which are larger than its children */
  int      nleaves = 0;
  Cousins  cousins;

  PetscFunctionBeginHot;
  PetscCall(ListSiblings(d, box, around));
  FindCousins(d, around, cousins);
  for (int k = 0; k < around->nlarger; k++) leaves[nleaves++] = around->larger[k];
  for (int k = 0; k < FMM_NEIGHBORS; k++) {
    leaves[nleaves] = around->same[k];
    nleaves += d->nodes[around->same[k]].leaf;
  }
  for (int i = 0; i < 8; i++) {
    const int      c     = d->boxes[box].sequence[i];
    const PetscInt child = d->boxes[box].child[c];
    Surroundings   inner;

    if (!(d->nodes[box].targets >> c & 1)) continue;
    /* A leaf that touches the box either touches the child too, or is done with here. */
    inner.nlarger = 0;
    for (int k = 0; k < nleaves; k++) {
      if (Touch(d, child, leaves[k])) inner.larger[inner.nlarger++] = leaves[k];
      else FMMArrayPush(d->nodes[child].few ? &d->lists->u : &d->lists->x, (FMMBoxPair){child, leaves[k]});
    }
    FMM_UNROLL
    for (int row = 0; row < 9; row++)
      memcpy(inner.same + 3 * row, &cousins[(c >> 2) + row / 3][(c >> 1 & 1) + row % 3][c & 1], 3 * sizeof(PetscInt));
    PetscCall(d->nodes[child].leaf ? ListLeaf(d, child, &inner) : Descend(d, child, &inner));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Parents come before their children. */
static void FillNodes(const FMMTree *tree, int sources, PetscInt few, Node nodes[])
{
  const Node empty = {
    .child = {FMM_NO_BOX, FMM_NO_BOX, FMM_NO_BOX, FMM_NO_BOX, FMM_NO_BOX, FMM_NO_BOX, FMM_NO_BOX, FMM_NO_BOX}};

  nodes[FMM_NO_BOX] = empty;
  for (PetscInt b = 0; b < tree->boxes.n; b++) {
    const FMMBox *box = &tree->boxes.at[b];

    nodes[b]      = empty;
    nodes[b].leaf = box->leaf;
    nodes[b].few  = box->leaf && PetscMax(box->total[0], box->total[1]) <= few;
    if (!b) continue;
    const int c      = FMMOctantBranch(&box->octant, box->octant.level);
    Node     *parent = &nodes[box->parent];

    if (box->n[!sources]) parent->targets |= 1U << c;
    if (!box->total[sources]) continue;
    parent->sources |= 1U << c;
    parent->child[c] = b;
  }
}

static PetscErrorCode DescendOctree(const FMMTree *tree, int source_set, FMMListRule rule, FMMLists *lists)
{
  Descent      d      = {.boxes = tree->boxes.at, .rule = rule, .lists = lists};
  Surroundings around = {.nlarger = 0};
  Node        *nodes;

  PetscFunctionBegin;
  PetscCall(FMMScratchCreate(tree->boxes.n + 1, &nodes));
  FillNodes(tree, source_set, rule.few, nodes + 1);
  d.nodes = nodes + 1;
  for (int k = 0; k < FMM_NEIGHBORS; k++)
    for (int c = 0; c < 8; c++) d.separated[k][c] = (uint8_t)FMMSeparatedChildren(k, c);
  /* Free space: the root has no neighbour but itself. */
  for (int k = 0; k < FMM_NEIGHBORS; k++) around.same[k] = k == FMM_SELF ? 0 : FMM_NO_BOX;
  PetscCall(d.nodes[0].leaf ? ListLeaf(&d, 0, &around) : Descend(&d, 0, &around));
  PetscCall(FMMBufferDestroy(&nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMListsBuild(const FMMTree *tree, int source_set, FMMListRule rule, FMMLists *lists)
{
  const FMMBox *root = &tree->boxes.at[0];

  PetscFunctionBegin;
  *lists = (FMMLists){0};
  if (!FMMTreeIsOctree(tree)) PetscCall(FMMListsTraverse(tree, source_set, rule, lists));
  else if (root->n[!source_set] && root->total[source_set]) PetscCall(DescendOctree(tree, source_set, rule, lists));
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
