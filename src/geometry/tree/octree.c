#include "geometry/tree/octree.h"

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

PetscErrorCode FMMTreeBuild(const FMMRoot *root, const FMMPoints *const points[2], const FMMKey keys[2],
                            PetscInt leaf_size, PetscMPIInt rank, FMMTree *tree)
{
  PetscFunctionBegin;
  *tree = (FMMTree){.root = *root};
  PetscCall(AddBox(tree, FMM_NO_BOX, (FMMBox){.n = {points[0]->n, points[1]->n}}));
  for (PetscInt b = 0; b < tree->boxes.n; b++) {
    FMMBox      *stored = &tree->boxes.at[b];
    const int    level  = stored->octant.level;
    const FMMKey first  = FMMOctantKey(root, &stored->octant);
    const int    shared = first < keys[0] || first + FMMKeySpan(level) > keys[1];

    stored->leaf =
      (PetscBool)(!shared && level >= root->min_level && !FMMBoxSplits(level, stored->n[0], stored->n[1], leaf_size));
    stored->owner = (PetscSFNode){rank, b};
    for (int s = 0; s < 2; s++) stored->total[s] = stored->n[s];
    if (stored->leaf) continue;

    for (int c = 0; c < 8; c++) {
      const FMMOctant octant = FMMOctantChild(stored->octant, c);

      stored->sequence[(FMMOctantKey(root, &octant) - first) / FMMKeySpan(level + 1)] = (uint8_t)c;
    }
    const FMMBox box   = *stored;
    FMMBox       child = {.start = {box.start[0], box.start[1]}};

    for (int c = 0; c < 8; c++) {
      child.octant = FMMOctantChild(box.octant, box.sequence[c]);
      for (int s = 0; s < 2; s++) {
        child.start[s] += child.n[s];
        child.n[s] =
          FMMPointsSearch(points[s], child.start[s], box.start[s] + box.n[s], first + (c + 1) * FMMKeySpan(level + 1)) -
          child.start[s];
      }
      if (child.n[0] || child.n[1]) PetscCall(AddBox(tree, b, child));
    }
  }
  tree->nlocal = tree->boxes.n;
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
