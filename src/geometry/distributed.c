/* Building a distributed tree: partition by count, build the tree, weigh its leaves, partition by work, build it again.
 */
#include "geometry/distributed.h"
#include "geometry/parallel/steps.h"
#include "sys/log.h"
#include "geometry/tree/bisection.h"

/* Work at the border between ranks is dearer, and moves with the border; so one round of balancing is not always
 * enough. */
#define ROUNDS        3
#define WELL_BALANCED 1.02

typedef struct {
  FMMDistributedTree             distributed;
  MPI_Comm                       comm;
  PetscMPIInt                    rank, size;
  int                            nsets; /* 1 if the targets are the sources */
  FMMPoints                      points[2];
  const FMMPoints               *sets[2];
  PetscInt                      *order[2]; /* of a bisection tree's points among those; an octree's are sorted */
  FMMRoot                        root;
  const FMMDistributedTreeInput *input;
  FMMDistributedTreeKind         kind;
  PetscBool                      placed; /* the points stay where they are */
} Builder;

static PetscErrorCode NormalizePoints(Builder *b)
{
  const FMMPointSet point_set = b->distributed->point_set;

  PetscFunctionBegin;
  for (int s = 0; s < b->nsets; s++) {
    b->points[s].n = point_set->n[s];
    PetscCall(FMMBufferCreate(point_set->n[s], &b->points[s].at));
#pragma omp parallel for num_threads(b->input->threads)
    for (PetscInt i = 0; i < point_set->n[s]; i++) {
      FMMPoint *point = &b->points[s].at[i];

      for (int d = 0; d < point_set->dim; d++)
        point->x[d] = (point_set->x[s][point_set->dim * (size_t)i + d] - point_set->origin[d]) * point_set->scale;
      point->home = (PetscSFNode){b->rank, i};
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SortAlongCurve(Builder *b)
{
  const FMMPointSet point_set = b->distributed->point_set;
  const int         larger    = FMMPointSetTotal(point_set, 1) > FMMPointSetTotal(point_set, 0);

  PetscFunctionBegin;
  b->root.hilbert = (PetscBool)(b->kind.partition == DM_FMM_PARTITION_HILBERT);
  if (b->placed) b->root = point_set->root;
  else
    PetscCall(FMMRootFit(b->comm, b->sets[larger], point_set->low, point_set->high,
                         (double)b->kind.leaf_size / FMM_FULL_OVER_TYPICAL, &b->root));
  b->root.min_level = 0;
  while (b->kind.widest_leaf > 0 && b->root.min_level < FMM_MAX_LEVEL &&
         2 * FMMHalfWidth(&b->root, b->root.min_level) > b->kind.widest_leaf)
    b->root.min_level++;
  for (int s = 0; s < b->nsets && b->input->sorter; s++)
    PetscCall(b->input->sorter->sort(b->comm, b->input->ctx, &b->root, &b->points[s]));
  for (int s = 0; s < b->nsets && !b->input->sorter; s++) {
#pragma omp parallel for num_threads(b->input->threads)
    for (PetscInt i = 0; i < point_set->n[s]; i++)
      b->points[s].at[i].key = FMMKeyOfPoint(&b->root, b->points[s].at[i].x);
    PetscCall(FMMPointsSort(&b->points[s], b->input->threads));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Migrate(Builder *b, const double *const work[2])
{
  PetscFunctionBegin;
  if (b->kind.partition == DM_FMM_PARTITION_ORB) {
    PetscCall(FMMPointsMultisect(b->comm, b->nsets, work, b->points));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FMMSplittersFind(b->comm, b->sets, work, b->kind.leaf_size, b->distributed->splitters));
  for (int s = 0; s < b->nsets; s++)
    PetscCall(FMMPointsMigrate(b->comm, b->distributed->splitters, b->input->threads, &b->points[s]));
  PetscCall(FMMSplittersTighten(b->comm, b->sets, b->distributed->splitters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A leaf's size counts for each of two sets. */
static PetscErrorCode Bisect(Builder *b, FMMTree *tree)
{
  const PetscInt most = (PetscInt)PetscMin((PetscInt64)b->nsets * b->kind.leaf_size, PETSC_MAX_INT);
  FMMSpot       *spots;
  PetscInt       n;

  PetscFunctionBegin;
  for (int s = 0; s < b->nsets; s++) {
    PetscCall(PetscFree(b->order[s]));
    PetscCall(PetscMalloc1(b->points[s].n, &b->order[s]));
  }
  PetscCall(FMMSpotsCreate(b->nsets, b->points, &n, &spots));
  if (b->input->sorter)
    FMMCallOrUndo(b->input->sorter->bisect(b->comm, b->input->ctx, most, n, spots), FMMBufferDestroy(&spots));
  else FMMSpotsBisect(most, n, spots, b->input->threads);
  PetscCall(FMMBisectionBuild(b->nsets, b->points, spots, most, b->rank, tree, b->order));
  PetscCall(FMMBufferDestroy(&spots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildTree(Builder *b)
{
  FMMTree *tree = &b->distributed->tree;

  PetscFunctionBegin;
  PetscCall(FMMTreeClear(tree));
  if (b->kind.tree == DM_FMM_TREE_BISECTION) {
    PetscCall(Bisect(b, tree));
    PetscCall(FMMTreeAddRemoteSubtrees(b->comm, b->kind.theta, tree));
  } else {
    PetscCall(FMMTreeBuild(&b->root, b->sets, b->distributed->splitters + b->rank, b->kind.leaf_size, b->rank, tree));
    PetscCall(FMMTreeAddEssential(b->comm, b->distributed->splitters, tree));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Which of a set's points is at place i in the tree. */
static PetscInt PointAt(const Builder *b, int s, PetscInt i)
{
  const PetscInt *order = b->order[PetscMin(s, b->nsets - 1)];

  return order ? order[i] : i;
}

/* Moves the points unless the work is balanced already. */
static PetscErrorCode Rebalance(Builder *b, PetscBool *balanced)
{
  const FMMPointSet point_set = b->distributed->point_set;
  const FMMTree    *tree      = &b->distributed->tree;
  double           *box_work, *work[2], point = 0, most, all;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(tree->nlocal, &box_work, b->sets[0]->n + 1, &work[0], b->sets[1]->n + 1, &work[1]));
  FMMCallLogged(FMM_EVENT_LISTS, b->input->weigh(point_set, tree, b->input->ctx, box_work, &point));
  /* Each box's work is shared among its points. */
  for (PetscInt i = 0; i < tree->nlocal; i++) {
    const FMMBox *box = &tree->boxes.at[i];

    box_work[i] = box_work[i] / (double)PetscMax(box->n[0] + box->n[1], 1) + (i ? box_work[box->parent] : point);
    for (int s = 0; s < 2 && box->leaf; s++)
      for (PetscInt j = 0; j < box->n[s]; j++) work[s][PointAt(b, s, box->start[s] + j) + 1] = box_work[i];
  }
  for (int s = 0; s < 2; s++)
    for (PetscInt j = 0; j < b->sets[s]->n; j++) work[s][j + 1] += work[s][j];
  most = work[0][b->sets[0]->n] + work[1][b->sets[1]->n];
  PetscCallMPI(MPI_Allreduce(&most, &all, 1, MPI_DOUBLE, MPI_SUM, b->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPI_DOUBLE, MPI_MAX, b->comm));
  *balanced = (PetscBool)(most * b->size <= WELL_BALANCED * all ||
                          FMMPointSetTotal(point_set, 0) + FMMPointSetTotal(point_set, 1) <
                            (PetscInt64)b->size * b->kind.leaf_size);
  if (!*balanced) FMMCallLogged(FMM_EVENT_PARTITION, Migrate(b, (const double *const *)work));
  PetscCall(PetscFree3(box_work, work[0], work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepPoints(Builder *b, int s)
{
  const FMMDistributedTree distributed = b->distributed;
  const size_t             n = distributed->n[s] = b->sets[s]->n;
  PetscSFNode             *homes;

  PetscFunctionBegin;
  if (s >= b->nsets) {
    distributed->x[s]       = distributed->x[0];
    distributed->scatter[s] = distributed->scatter[0];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FMMBufferCreate(distributed->point_set->dim * n, &distributed->x[s]));
  PetscCall(PetscMalloc1(n, &homes));
#pragma omp parallel for num_threads(b->input->threads)
  for (size_t i = 0; i < n; i++) {
    const FMMPoint *point = &b->points[s].at[PointAt(b, s, (PetscInt)i)];

    for (int d = 0; d < distributed->point_set->dim; d++) distributed->x[s][d * n + i] = point->x[d];
    homes[i] = point->home;
  }
  PetscCall(FMMBufferDestroy(&b->points[s].at));
  PetscCall(PetscSFCreate(b->comm, &distributed->scatter[s]));
  PetscCall(PetscSFSetGraph(distributed->scatter[s], distributed->point_set->n[s], distributed->n[s], NULL,
                            PETSC_OWN_POINTER, homes, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(distributed->scatter[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Distribute(Builder *b)
{
  const double *const by_count[2] = {NULL, NULL};
  PetscBool           balanced    = (PetscBool)(b->size == 1 || b->placed);

  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_PARTITION, NormalizePoints(b));
  if (b->kind.tree == DM_FMM_TREE_OCTREE || (b->kind.partition != DM_FMM_PARTITION_ORB && !b->placed))
    FMMCallLogged(FMM_EVENT_PARTITION, SortAlongCurve(b));
  if (b->placed) PetscCall(PetscArraycpy(b->distributed->splitters, b->distributed->point_set->splitters, b->size + 1));
  else FMMCallLogged(FMM_EVENT_PARTITION, Migrate(b, by_count));
  FMMCallLogged(FMM_EVENT_TREE, BuildTree(b));
  for (int round = 0; round < ROUNDS && !balanced; round++) {
    PetscCall(Rebalance(b, &balanced));
    if (!balanced) FMMCallLogged(FMM_EVENT_TREE, BuildTree(b));
  }
  for (int s = 0; s < 2; s++) FMMCallLogged(FMM_EVENT_PARTITION, KeepPoints(b, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(FMMDistributedTree distributed, const FMMDistributedTreeInput *input, PetscBool placed)
{
  Builder b = {.distributed = distributed,
               .comm        = distributed->point_set->comm,
               .nsets       = distributed->point_set->same ? 1 : 2,
               .input       = input,
               .kind        = distributed->kind,
               .placed      = placed};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(b.comm, &b.rank));
  PetscCallMPI(MPI_Comm_size(b.comm, &b.size));
  b.sets[0] = &b.points[0];
  b.sets[1] = &b.points[b.nsets - 1];
  PetscCall(FMMBufferCreate(b.size + 1, &distributed->splitters));
  const PetscErrorCode code = Distribute(&b);

  for (int s = 0; s < 2; s++) {
    PetscCall(FMMBufferDestroy(&b.points[s].at));
    PetscCall(PetscFree(b.order[s]));
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
    FMMCallOrUndo(Build(distributed, input, (PetscBool)placed), FMMDistributedTreeDestroy(&distributed));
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
  for (int s = 0; s < (distributed->point_set->same ? 1 : 2); s++) {
    PetscCall(FMMBufferDestroy(&distributed->x[s]));
    PetscCall(PetscSFDestroy(&distributed->scatter[s]));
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

  for (int s = 0; s < (distributed->point_set->same ? 1 : 2); s++)
    bytes += point * (double)distributed->point_set->n[s] +
             (point + sizeof(PetscSFNode) + 3 * sizeof(PetscInt)) * (double)distributed->n[s];
  return bytes;
}
