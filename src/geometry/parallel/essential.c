/*
  The locally essential tree. A box belongs to the rank that holds its first key. Ranks that have a part of it tell
  that owner, which then tells every rank that may list the box: those whose keys meet its parent or a neighbour of
  that.
*/
#include "geometry/parallel/steps.h"

typedef struct {
  PetscMPIInt   rank, size;
  const FMMKey *splitters;
  FMMTree      *tree;
  FMMArray(FMMBox) boxes; /* to send */
  FMMArray(PetscMPIInt) to;
} Post;

static PetscMPIInt RankOfKey(const Post *post, FMMKey key)
{
  PetscMPIInt low = 0, high = post->size - 1;

  while (low < high) {
    const PetscMPIInt middle = (low + high + 1) / 2;

    if (post->splitters[middle] <= key) low = middle;
    else high = middle - 1;
  }
  return low;
}

static PetscMPIInt OwnerOf(const Post *post, PetscInt b)
{
  return RankOfKey(post, FMMOctantKey(&post->tree->root, &post->tree->boxes.at[b].octant));
}

static PetscErrorCode Address(Post *post, PetscInt b, PetscMPIInt rank)
{
  PetscFunctionBegin;
  FMMArrayPush(&post->boxes, post->tree->boxes.at[b]);
  FMMArrayPush(&post->to, rank);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Addresses those of a box's children that this rank owns. seen[r] is the last box whose children went to rank r. */
static PetscErrorCode AddressChildren(Post *post, PetscInt b, PetscInt seen[])
{
  const FMMBox *box   = &post->tree->boxes.at[b];
  const int     level = box->octant.level;

  PetscFunctionBegin;
  for (int k = 0; k < FMM_NEIGHBORS; k++) {
    FMMOctant neighbor = box->octant;
    int       inside   = 1;

    for (int d = 0; d < 3; d++) {
      neighbor.corner[d] += FMMNeighborOffset(k, d) * FMMOctantWidth(level);
      inside &= neighbor.corner[d] >= 0 && neighbor.corner[d] < FMMOctantWidth(0);
    }
    if (!inside) continue;
    const FMMKey first = FMMOctantKey(&post->tree->root, &neighbor);

    for (PetscMPIInt r = RankOfKey(post, first); r < post->size && post->splitters[r] < first + FMMKeySpan(level);
         r++) {
      if (r == post->rank || seen[r] == b || post->splitters[r] == post->splitters[r + 1]) continue;
      seen[r] = b;
      for (int c = 0; c < 8; c++)
        if (box->child[c] != FMM_NO_BOX && post->tree->boxes.at[box->child[c]].owner.rank == post->rank)
          PetscCall(Address(post, box->child[c], r));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Send(MPI_Comm comm, Post *post, PetscBool complete)
{
  FMMBox  *incoming;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(FMMDeliverEach(comm, post->boxes.n, post->to.at, sizeof(FMMBox), post->boxes.at, &n, &incoming));
  post->boxes.n = post->to.n = 0;
  for (PetscInt level = 1, merged = 0; merged < n; level++)
    for (PetscInt i = 0; i < n; i++) {
      if (incoming[i].octant.level != level) continue;
      PetscCall(FMMTreeMerge(post->tree, &incoming[i], complete));
      merged++;
    }
  PetscCall(FMMBufferDestroy(&incoming));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMTreeAddEssential(MPI_Comm comm, const FMMKey splitters[], FMMTree *tree)
{
  Post      post = {.splitters = splitters, .tree = tree};
  PetscInt *seen;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &post.rank));
  PetscCallMPI(MPI_Comm_size(comm, &post.size));
  if (post.size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, tree->boxes.at[0].total, 2, MPIU_INT64, MPI_SUM, comm));
  for (PetscInt b = 1; b < tree->nlocal; b++) {
    if (!tree->boxes.at[b].leaf) tree->boxes.at[b].owner.rank = OwnerOf(&post, b);
    if (tree->boxes.at[b].owner.rank != post.rank)
      PetscCall(Address(&post, b, (PetscMPIInt)tree->boxes.at[b].owner.rank));
  }
  PetscCall(Send(comm, &post, PETSC_FALSE));

  PetscCall(PetscMalloc1(post.size, &seen));
  for (PetscMPIInt r = 0; r < post.size; r++) seen[r] = FMM_NO_BOX;
  for (PetscInt b = 0; b < tree->nlocal; b++)
    if (!tree->boxes.at[b].leaf) PetscCall(AddressChildren(&post, b, seen));
  PetscCall(Send(comm, &post, PETSC_TRUE));
  PetscCall(PetscFree(seen));
  PetscCall(PetscFree(post.boxes.at));
  PetscCall(PetscFree(post.to.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}
