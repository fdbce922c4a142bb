#include "geometry/tree/octree.h"
#include "geometry/tree/sort.h"

/* The near field cuts larger leaves into runs of points, which are compact only if they are sorted. */
#define LARGE_LEAF 128

static PetscErrorCode AddBox(FMMTree *tree, PetscInt parent, FMMBox box)
{
  PetscFunctionBegin;
  box.parent = parent;
  for (int c = 0; c < 8; c++) box.child[c] = FMM_NO_BOX;
  if (parent != FMM_NO_BOX)
    tree->boxes.at[parent].child[FMMOctantBranch(&box.octant, box.octant.level)] = tree->boxes.n;
  FMMArrayPush(&tree->boxes, box);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is known of a box only while the tree grows. */
typedef struct {
  uint64_t first[2];     /* its first key, as two words, which need no special alignment */
  int      state;        /* of the curve */
  int      sorted_to[2]; /* as in FMMSortRun, by set */
} Bud;

typedef struct {
  const FMMOctreeInput *input;
  int                   nsets;
  FMMSort               sorts[2];
  FMMTree              *tree;
  FMMArray(Bud) buds; /* by box */
} Builder;

static FMMKey FirstKey(const Bud *bud)
{
  return (FMMKey)bud->first[0] << 64 | bud->first[1];
}

static PetscErrorCode AddLocalBox(Builder *b, PetscInt parent, FMMOctant octant, FMMKey first, int state,
                                  const FMMSortRun runs[2])
{
  const FMMOctreeInput *input  = b->input;
  const int             shared = first < input->keys[0] || first + FMMKeySpan(octant.level) > input->keys[1];
  const int             splits = FMMBoxSplits(octant.level, runs[0].n, runs[1].n, input->leaf_size);
  const FMMBox          box    = {.octant = octant,
                                  .start  = {runs[0].start, runs[1].start},
                                  .n      = {runs[0].n, runs[1].n},
                                  .total  = {runs[0].n, runs[1].n},
                                  .owner  = {input->rank, b->tree->boxes.n},
                                  .leaf   = (PetscBool)(!shared && !splits && octant.level >= input->root->min_level)};

  PetscFunctionBegin;
  PetscCall(AddBox(b->tree, parent, box));
  FMMArrayPush(&b->buds,
               (Bud){{(uint64_t)(first >> 64), (uint64_t)first}, state, {runs[0].sorted_to, runs[1].sorted_to}});
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Split(Builder *b, PetscInt parent)
{
  const Bud           bud    = b->buds.at[parent];
  const FMMCurveStep *step   = FMMCurveStepOf(b->input->root, bud.state);
  FMMBox             *box    = &b->tree->boxes.at[parent];
  const FMMOctant     octant = box->octant;
  FMMSortRun          children[2][8];

  PetscFunctionBegin;
  for (int c = 0; c < 8; c++) box->sequence[step->place[c]] = (uint8_t)c;
  for (int s = 0; s < b->nsets; s++) {
    const FMMSortRun run = {box->start[s], box->n[s], bud.sorted_to[s]};

    FMMSortSplit(&b->sorts[s], run, octant.level, bud.state, b->input->leaf_size, children[s]);
  }
  for (int place = 0; place < 8; place++) {
    const FMMSortRun runs[2] = {children[0][place], children[b->nsets - 1][place]};
    const FMMKey     first   = FirstKey(&bud) + place * FMMKeySpan(octant.level + 1);
    const int        c       = b->tree->boxes.at[parent].sequence[place];

    if (runs[0].n || runs[1].n)
      PetscCall(AddLocalBox(b, parent, FMMOctantChild(octant, c), first, step->state[c], runs));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SortLeaf(const Builder *b, PetscInt leaf)
{
  const FMMBox *box = &b->tree->boxes.at[leaf];
  const Bud    *bud = &b->buds.at[leaf];

  for (int s = 0; s < b->nsets; s++) {
    const FMMSortRun run = {box->start[s], box->n[s], bud->sorted_to[s]};

    if (run.n > LARGE_LEAF) FMMSortWithin(&b->sorts[s], run, box->octant.level, bud->state, LARGE_LEAF / 4);
  }
}

PetscErrorCode FMMOctreeBuild(const FMMOctreeInput *input, int nsets, FMMTreePoints points[], FMMTree *tree)
{
  const FMMSortRun all[2] = {{.n = points[0].n}, {.n = points[nsets - 1].n}};
  Builder          b      = {.input = input, .nsets = nsets, .tree = tree};

  PetscFunctionBegin;
  *tree = (FMMTree){.root = *input->root};
  for (int s = 0; s < nsets; s++)
    PetscCall(FMMSortBegin(input->root, &points[s], input->threads, input->sorted, &b.sorts[s]));
  PetscCall(AddLocalBox(&b, FMM_NO_BOX, (FMMOctant){.level = 0}, 0, 0, all));
  for (PetscInt box = 0; box < tree->boxes.n; box++)
    if (tree->boxes.at[box].leaf) SortLeaf(&b, box);
    else PetscCall(Split(&b, box));
  tree->nlocal = tree->boxes.n;
  for (int s = 0; s < nsets; s++) PetscCall(FMMSortEnd(&b.sorts[s]));
  PetscCall(PetscFree(b.buds.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMTreeMerge(FMMTree *tree, const FMMBox *remote, PetscBool complete)
{
  PetscInt parent = FMM_NO_BOX, b = 0;

  PetscFunctionBegin;
  for (int level = 1; level <= remote->octant.level; level++) {
    PetscCheck(b != FMM_NO_BOX, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A box arrived before its parent");
    parent = b;
    b      = tree->boxes.at[parent].child[FMMOctantBranch(&remote->octant, level)];
  }
  if (b == FMM_NO_BOX) {
    FMMBox box = *remote;

    box.n[0] = box.n[1] = 0;
    PetscCall(AddBox(tree, parent, box));
  } else {
    FMMBox *box = &tree->boxes.at[b];

    for (int s = 0; s < 2; s++) box->total[s] = complete ? remote->total[s] : box->total[s] + remote->n[s];
    if (complete) box->owner = remote->owner;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
