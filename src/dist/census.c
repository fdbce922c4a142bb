#include "dist/census.h"

/* The counts of cubes are within 1.04 / sqrt(2^bits), which is 3%. */
#define REGISTER_BITS 10
#define REGISTERS     (1 << REGISTER_BITS)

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

/* Flajolet's HyperLogLog: a register keeps the longest run of leading zeros among the hashes that fall to it. */
static void Register(const int64_t cell[3], uint8_t registers[])
{
  const uint64_t stride = 0xd1342543de82ef95U; /* any odd number with well-mixed bits */
  const double   hash   = REGISTERS * FMMHashUniform(((uint64_t)cell[0] * stride + (uint64_t)cell[1]) * stride + (uint64_t)cell[2]);
  const int      index = (int)hash, run = -ilogb(hash - index + PETSC_MACHINE_EPSILON);

  registers[index] = (uint8_t)PetscMax(registers[index], run);
}

static double Estimate(const uint8_t registers[])
{
  const double bias = 0.72, crowded = 2.5; /* the method's constants */
  double       sum = 0, empty = 0;

  for (int i = 0; i < REGISTERS; i++) {
    sum += ldexp(1, -registers[i]);
    empty += !registers[i];
  }
  const double estimate = bias * REGISTERS * REGISTERS / sum;

  return estimate < crowded * REGISTERS && empty > 0 ? REGISTERS * log(REGISTERS / empty) : estimate;
}

PetscErrorCode FMMCloudCountCubes(FMMCloud cloud, int set, double finest, int n, double counts[])
{
  uint8_t(*registers)[REGISTERS];

  PetscFunctionBegin;
  PetscCall(FMMBufferCreate(n, &registers));
  for (size_t i = 0; i < (size_t)cloud->n[set]; i++) {
    int64_t cell[3];

    for (int d = 0; d < 3; d++) cell[d] = (int64_t)(((cloud->x[set][3 * i + d] - cloud->origin[d]) * cloud->scale - cloud->low[d]) / finest);
    for (int j = 0; j < n; j++) Register((int64_t[]){cell[0] >> j, cell[1] >> j, cell[2] >> j}, registers[j]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, registers, n * REGISTERS, MPI_UINT8_T, MPI_MAX, cloud->comm));
  for (int j = 0; j < n; j++) counts[j] = Estimate(registers[j]);
  PetscCall(FMMBufferDestroy(&registers));
  PetscFunctionReturn(PETSC_SUCCESS);
}
