/* Creates and destroys distributed trees, which the plans on one point set share. */
#include "geometry/build.h"

static PetscBool SameKind(FMMDistributedTreeKind a, FMMDistributedTreeKind b)
{
  return (PetscBool)(a.tree == b.tree && a.partition == b.partition && a.leaf_size == b.leaf_size &&
                     a.widest_leaf == b.widest_leaf && a.theta == b.theta);
}

PetscErrorCode FMMDistributedTreeGet(FMMPointSet point_set, const FMMDistributedTreeInput *input,
                                     FMMDistributedTree *result)
{
  FMMDistributedTreeKind kind        = input->kind;
  FMMDistributedTree     distributed = point_set->distributed_trees;
  /* A direct sum on an octree needs all points in one leaf, wherever they were placed. */
  const int placed = point_set->splitters && point_set->kind.tree == kind.tree &&
                     (kind.tree == DM_FMM_TREE_BISECTION ||
                      FMMBoxSplits(0, FMMPointSetTotal(point_set, 0), FMMPointSetTotal(point_set, 1), kind.leaf_size));

  PetscFunctionBegin;
  if (placed) kind.partition = point_set->kind.partition;
  while (distributed && !SameKind(distributed->kind, kind)) distributed = distributed->next;
  if (distributed) distributed->references++;
  else {
    PetscCall(PetscNew(&distributed));
    *distributed = (struct _n_FMMDistributedTree){
      .references = 1, .point_set = point_set, .next = point_set->distributed_trees, .kind = kind};
    point_set->distributed_trees = distributed;
    point_set->references++;
    FMMCallOrUndo(FMMDistributedTreeBuild(distributed, input, (PetscBool)placed),
                  FMMDistributedTreeDestroy(&distributed));
  }
  *result = distributed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDistributedTreeDestroy(FMMDistributedTree *handle)
{
  FMMDistributedTree distributed = *handle, *link;

  PetscFunctionBegin;
  *handle = NULL;
  if (!distributed || --distributed->references) PetscFunctionReturn(PETSC_SUCCESS);
  for (link = &distributed->point_set->distributed_trees; *link != distributed;) link = &(*link)->next;
  *link = distributed->next;
  for (int s = 0; s < FMMPointSetCount(distributed->point_set); s++) {
    PetscCall(FMMBufferDestroy(&distributed->x[s]));
    PetscCall(FMMOrderingDestroy(&distributed->ordering[s]));
  }
  PetscCall(FMMBufferDestroy(&distributed->splitters));
  PetscCall(FMMTreeClear(&distributed->tree));
  PetscCall(FMMPointSetDestroy(&distributed->point_set));
  PetscCall(PetscFree(distributed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double FMMDistributedTreeBytes(FMMDistributedTree distributed)
{
  const double point = (double)(distributed->point_set->dim * sizeof(double));
  double       bytes = FMMArrayBytes(&distributed->tree.boxes) + FMMArrayBytes(&distributed->tree.shapes);

  for (int s = 0; s < FMMPointSetCount(distributed->point_set); s++)
    bytes += point * (double)distributed->point_set->n[s] + (point + sizeof(PetscInt)) * (double)distributed->n[s];
  return bytes;
}
