#include "farfield/planewave/box_index.h"

typedef struct {
  const FMMTree *tree;
  MPI_Comm       comm;
  PetscMPIInt    rank;
  int            set;
  PetscBool      has_root; /* this rank holds the first key; in the tree, every rank owns the root */
  PetscInt      *number;   /* by local box */
} Count;

static PetscBool IsOnRecord(const Count *count, PetscInt b)
{
  const FMMBox *box = &count->tree->boxes.at[b];

  return (PetscBool)(box->total[count->set] && (b ? box->owner.rank == count->rank : count->has_root));
}

static FMMIndexedBox Describe(const Count *count, PetscInt b, PetscInt first_child)
{
  const FMMBox *box    = &count->tree->boxes.at[b];
  FMMIndexedBox record = {.parent = b ? count->number[box->parent] : FMM_NO_BOX, .first_child = first_child};

  for (int d = 0; d < 3; d++) record.cell[d] = box->octant.corner[d] / FMMOctantWidth(box->octant.level);
  for (int i = 0; i < 8; i++) {
    const PetscInt child = box->child[box->sequence[i]];

    if (child != FMM_NO_BOX && count->tree->boxes.at[child].total[count->set])
      record.octant[record.nchildren++] = box->sequence[i];
  }
  return record;
}

/*
  The level's local boxes are [first, end). Only the first of them can be another rank's, and then it is the last of all
  earlier ranks'.
*/
static PetscErrorCode CountLevel(Count *count, PetscInt first, PetscInt end, FMMBoxIndexLevel *level)
{
  PetscInt n = 0, nchildren = 0, before;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(end - first, &level->boxes));
  for (PetscInt b = first; b < end; b++) {
    if (!IsOnRecord(count, b)) continue;
    level->boxes[n] = Describe(count, b, nchildren);
    nchildren += level->boxes[n++].nchildren;
  }
  PetscCall(PetscLayoutCreateFromSizes(count->comm, n, PETSC_DECIDE, 1, &level->layout));
  PetscCallMPI(MPI_Scan(&nchildren, &before, 1, MPIU_INT, MPI_SUM, count->comm));
  for (PetscInt i = 0; i < n; i++) level->boxes[i].first_child += before - nchildren;
  for (PetscInt b = first, last = level->layout->rstart - 1; b < end; b++) {
    last += IsOnRecord(count, b);
    count->number[b] = count->tree->boxes.at[b].total[count->set] ? last : FMM_NO_BOX;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBoxIndexCreate(FMMDistributedTree distributed, int set, int depth, FMMBoxIndex *box_index)
{
  Count count = {.tree = &distributed->tree, .comm = distributed->point_set->comm, .set = set};

  PetscFunctionBegin;
  *box_index = (FMMBoxIndex){.depth = depth};
  PetscCallMPI(MPI_Comm_rank(count.comm, &count.rank));
  count.has_root = (PetscBool)(!distributed->splitters[count.rank] && distributed->splitters[count.rank + 1]);
  PetscCall(PetscMalloc1(count.tree->nlocal, &count.number));
  for (int level = 0; level <= depth; level++) {
    PetscInt end = box_index->first += box_index->n;

    while (end < count.tree->nlocal && count.tree->boxes.at[end].octant.level == level) end++;
    box_index->n = end - box_index->first;
    PetscCall(CountLevel(&count, box_index->first, end, &box_index->levels[level]));
  }
  PetscCall(PetscMalloc1(box_index->n, &box_index->number));
  PetscCall(PetscArraycpy(box_index->number, count.number + box_index->first, box_index->n));
  PetscCall(PetscFree(count.number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBoxIndexClear(FMMBoxIndex *box_index)
{
  PetscFunctionBegin;
  for (int level = 0; level <= box_index->depth; level++) {
    PetscCall(PetscLayoutDestroy(&box_index->levels[level].layout));
    PetscCall(PetscFree(box_index->levels[level].boxes));
  }
  PetscCall(PetscFree(box_index->number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBoxIndexFetch(const FMMBoxIndex *box_index, int level, PetscInt n, const PetscInt numbers[],
                                PetscInt first, FMMIndexedBox **boxes)
{
  const FMMBoxIndexLevel *records = &box_index->levels[level];
  PetscInt               *wanted;
  PetscSF                 sf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &wanted));
  for (PetscInt i = 0; i < n; i++) wanted[i] = numbers ? numbers[i] : first + i;
  PetscCall(PetscSFCreate(records->layout->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, records->layout, n, NULL, PETSC_OWN_POINTER, wanted));
  PetscCall(PetscFree(wanted));
  PetscCall(PetscMalloc1(n, boxes));
  PetscCall(FMMBroadcastRecords(sf, sizeof(FMMIndexedBox), records->boxes, *boxes));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}
