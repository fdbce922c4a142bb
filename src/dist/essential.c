/* The locally essential tree. A box can be in the lists of only those ranks whose keys meet its parent or a neighbour of that. */
#include "dist/dist.h"

static PetscMPIInt RankOfKey(PetscMPIInt size, const FMMKey splitters[], FMMKey key)
{
  PetscMPIInt low = 0, high = size - 1;

  while (low < high) {
    const PetscMPIInt middle = (low + high + 1) / 2;

    if (splitters[middle] <= key) low = middle;
    else high = middle - 1;
  }
  return low;
}

/* Lists (user, box) for the other ranks that may use a box's children. seen[r] is the last box listed for rank r. */
static PetscErrorCode ListUsers(PetscMPIInt rank, PetscMPIInt size, const FMMKey splitters[], const FMMTree *tree, PetscInt b, PetscInt seen[],
                                FMMBoxPairs *uses)
{
  const FMMOctant *octant = &tree->boxes.at[b].octant;

  PetscFunctionBegin;
  for (int k = 0; k < FMM_NEIGHBORS; k++) {
    int64_t corner[3];
    int     inside = 1;

    for (int d = 0; d < 3; d++) {
      corner[d] = octant->corner[d] + FMMNeighborOffset(k, d) * FMMOctantWidth(octant->level);
      inside &= corner[d] >= 0 && corner[d] < FMMOctantWidth(0);
    }
    if (!inside) continue;
    const FMMKey first = FMMKeyOfCorner(corner);

    for (PetscMPIInt r = RankOfKey(size, splitters, first); r < size && splitters[r] < first + FMMKeySpan(octant->level); r++) {
      if (r == rank || seen[r] == b || splitters[r] == splitters[r + 1]) continue;
      seen[r] = b;
      for (int c = 0; c < 8; c++)
        if (tree->boxes.at[b].child[c] != FMM_NO_BOX) FMMArrayPush(uses, (FMMBoxPair){r, tree->boxes.at[b].child[c]});
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMTreeAddEssential(MPI_Comm comm, const FMMKey splitters[], FMMTree *tree)
{
  FMMArray(FMMParcel) parcels = {0};
  FMMBoxPairs uses            = {0};
  FMMBox     *outgoing, *incoming;
  PetscInt   *next, nincoming;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, tree->boxes.at[0].total, 2, MPIU_INT64, MPI_SUM, comm));
  PetscCall(PetscMalloc1(size, &next));
  for (PetscMPIInt r = 0; r < size; r++) next[r] = FMM_NO_BOX;
  for (PetscInt b = 0; b < tree->nlocal; b++)
    if (!tree->boxes.at[b].leaf) PetscCall(ListUsers(rank, size, splitters, tree, b, next, &uses));

  /* A stable sort by user keeps parents ahead of their children. */
  PetscCall(PetscArrayzero(next, size));
  for (PetscInt i = 0; i < uses.n; i++) next[uses.at[i].target]++;
  for (PetscInt r = 0, start = 0; r < size; r++) {
    const PetscInt n = next[r];

    if (n) FMMArrayPush(&parcels, (FMMParcel){(PetscMPIInt)r, start, n});
    next[r] = start;
    start += n;
  }
  PetscCall(PetscMalloc1(uses.n, &outgoing));
  for (PetscInt i = 0; i < uses.n; i++) outgoing[next[uses.at[i].target]++] = tree->boxes.at[uses.at[i].source];
  PetscCall(FMMDeliver(comm, (PetscMPIInt)parcels.n, parcels.at, sizeof(FMMBox), outgoing, &nincoming, &incoming));
  for (PetscInt i = 0; i < nincoming; i++) PetscCall(FMMTreeMerge(tree, &incoming[i]));

  PetscCall(FMMBufferDestroy(&incoming));
  PetscCall(PetscFree(outgoing));
  PetscCall(PetscFree(parcels.at));
  PetscCall(PetscFree(uses.at));
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}
