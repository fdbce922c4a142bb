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

static FMMCensusBox Describe(const Count *count, PetscInt b, PetscInt first_child)
{
  const FMMBox *box    = &count->tree->boxes.at[b];
  FMMCensusBox  record = {.parent = b ? count->number[box->parent] : FMM_NO_BOX, .first_child = first_child};

  for (int d = 0; d < 3; d++) record.cell[d] = box->octant.corner[d] / FMMOctantWidth(box->octant.level);
  for (int i = 0; i < 8; i++) {
    const PetscInt child = box->child[box->sequence[i]];

    if (child != FMM_NO_BOX && count->tree->boxes.at[child].total[count->set]) record.octant[record.nchildren++] = box->sequence[i];
  }
  return record;
}

/* The level's local boxes are [first, end). Only the first of them can be another rank's, and then it is the last of all earlier ranks'. */
static PetscErrorCode CountLevel(Count *count, PetscInt first, PetscInt end, FMMCensusLevel *level)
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

PetscErrorCode FMMCensusCreate(FMMDomain domain, int set, int depth, FMMCensus *census)
{
  Count count = {.tree = &domain->tree, .comm = domain->cloud->comm, .set = set};

  PetscFunctionBegin;
  *census = (FMMCensus){.depth = depth};
  PetscCallMPI(MPI_Comm_rank(count.comm, &count.rank));
  count.has_root = (PetscBool)(!domain->splitters[count.rank] && domain->splitters[count.rank + 1]);
  PetscCall(PetscMalloc1(count.tree->nlocal, &count.number));
  for (int level = 0; level <= depth; level++) {
    PetscInt end = census->first += census->n;

    while (end < count.tree->nlocal && count.tree->boxes.at[end].octant.level == level) end++;
    census->n = end - census->first;
    PetscCall(CountLevel(&count, census->first, end, &census->levels[level]));
  }
  PetscCall(PetscMalloc1(census->n, &census->number));
  PetscCall(PetscArraycpy(census->number, count.number + census->first, census->n));
  PetscCall(PetscFree(count.number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCensusClear(FMMCensus *census)
{
  PetscFunctionBegin;
  for (int level = 0; level <= census->depth; level++) {
    PetscCall(PetscLayoutDestroy(&census->levels[level].layout));
    PetscCall(PetscFree(census->levels[level].boxes));
  }
  PetscCall(PetscFree(census->number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCensusFetch(const FMMCensus *census, int level, PetscInt n, const PetscInt numbers[], PetscInt first, FMMCensusBox **boxes)
{
  const FMMCensusLevel *records = &census->levels[level];
  PetscInt             *wanted;
  PetscSF               sf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &wanted));
  for (PetscInt i = 0; i < n; i++) wanted[i] = numbers ? numbers[i] : first + i;
  PetscCall(PetscSFCreate(records->layout->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, records->layout, n, NULL, PETSC_OWN_POINTER, wanted));
  PetscCall(PetscFree(wanted));
  PetscCall(PetscMalloc1(n, boxes));
  PetscCall(FMMBroadcastRecords(sf, sizeof(FMMCensusBox), records->boxes, *boxes));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}
