/*
  Building a distributed tree: partition by count, build the tree, weigh its leaves, partition by work, build it again.

  For points that have moved, an octree keeps its root and its splitters while they fit, and is sorted anew. A bisection
  tree keeps its order and its boxes, and only their balls follow the points.
*/
#include "geometry/build.h"
#include "geometry/tree/bisection.h"
#include "sys/log.h"
#include "sys/threads.h"

/* The partition is rebalanced up to three times, because moving a boundary changes its cost. */
#define ROUNDS        3
#define WELL_BALANCED 1.02
/* Kept splitters are weighed again when a rank's part of the points, or of the leaves, has grown by this factor. */
#define POINTS_DRIFT 1.04
#define LEAVES_DRIFT 1.1
/* A bisection tree is sorted again when its leaves' radii have grown by this factor. */
#define RADII_DRIFT 1.06
/* Points ahead whose coordinates are fetched early. */
#define AHEAD 32

typedef struct {
  FMMDistributedTree             distributed;
  const FMMDistributedTreeInput *input;
  FMMDistributedTreeKind         kind;
  MPI_Comm                       comm;
  PetscMPIInt                    rank, size;
  int                            nsets; /* 1 if the targets are the sources */
  FMMRoot                        root;
  FMMPartition                   partition;
  FMMTreePoints                  points[2];
  double                        *arrived[2]; /* the coordinates that other ranks sent */
} Builder;

/* Brings the coordinates to the ranks that the orderings name. */
static PetscErrorCode SendPoints(Builder *b)
{
  const FMMDistributedTree distributed = b->distributed;
  const FMMPointSet        point_set   = distributed->point_set;

  PetscFunctionBegin;
  for (int s = 0; s < b->nsets; s++) {
    const FMMOrdering ordering = distributed->ordering[s];

    PetscCall(FMMBufferDestroy(&b->arrived[s]));
    PetscCall(FMMScratchCreate(point_set->dim * FMMOrderingTravelers(ordering), &b->arrived[s]));
    PetscCall(FMMOrderingSend(ordering, (FMMCargo){point_set->dim, b->input->threads, b->arrived[s]}, point_set->x[s]));
    b->points[s] = (FMMTreePoints){FMMPointSetCoordinates(point_set, s), ordering->n, ordering->index};
    b->points[s].coordinates.arrived = b->arrived[s];
  }
  distributed->ordering[1] = distributed->ordering[b->nsets - 1];
  for (int s = 0; s < 2; s++) distributed->n[s] = distributed->ordering[s]->n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  STAY,           /* no point leaves its rank */
  KEEP_SPLITTERS, /* of the curve */
  BALANCE         /* the partition's work */
} Placement;

static PetscErrorCode Place(Builder *b, Placement placement)
{
  const FMMDistributedTree distributed = b->distributed;
  FMMPartition            *partition   = &b->partition;

  PetscFunctionBegin;
  if (placement != STAY) {
    for (int s = 0; s < b->nsets; s++)
      PetscCall(FMMScratchCreate(partition->points[s].nown, &partition->destinations[s]));
    if (b->kind.partition == DM_FMM_PARTITION_ORB) PetscCall(FMMPartitionByORB(partition));
    else {
      if (placement == BALANCE)
        PetscCall(FMMSplittersFind(partition, &b->root, b->kind.leaf_size, distributed->splitters));
      PetscCall(FMMPartitionByCurve(partition, &b->root, distributed->splitters));
    }
  }
  for (int s = 0; s < b->nsets; s++) {
    PetscCall(FMMOrderingDestroy(&distributed->ordering[s]));
    PetscCall(
      FMMOrderingCreate(b->comm, partition->points[s].nown, partition->destinations[s], &distributed->ordering[s]));
    PetscCall(FMMBufferDestroy(&partition->destinations[s]));
  }
  PetscCall(SendPoints(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const FMMTreePoints *points;
  double              *planes;
  size_t               nsections;
} Gathering;

static void GatherSection(void *ctx, int section)
{
  const Gathering     g      = *(Gathering *)ctx;
  const FMMTreePoints points = *g.points;
  const size_t        n      = points.n;
  const size_t        end    = n * (section + 1) / g.nsections;

  for (size_t i = n * section / g.nsections; i < end; i++) {
    const double *ahead = FMMCoordinatesAt(&points.coordinates, points.index[PetscMin(i + AHEAD, n - 1)]);
    double        x[3];

    __builtin_prefetch(ahead);
    __builtin_prefetch(ahead + points.coordinates.dim - 1);
    FMMCoordinatesGet(&points.coordinates, points.index[i], x);
    g.planes[i]     = x[0];
    g.planes[n + i] = x[1];
    if (points.coordinates.dim == 3) g.planes[2 * n + i] = x[2];
  }
}

/* Gives the tree its normalised coordinates. */
static PetscErrorCode GatherPlanes(Builder *b)
{
  const FMMDistributedTree distributed = b->distributed;

  PetscFunctionBegin;
  for (int s = 0; s < b->nsets; s++) {
    PetscCall(FMMBufferDestroy(&distributed->x[s]));
    PetscCall(FMMBufferCreateUnset((size_t)distributed->point_set->dim * distributed->n[s], &distributed->x[s]));
    FMMParallelFor(b->input->threads, GatherSection, &(Gathering){&b->points[s], distributed->x[s], b->input->threads});
  }
  distributed->x[1] = distributed->x[b->nsets - 1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SortOnDevice(const Builder *b, FMMTreePoints *points)
{
  FMMPoints records = {.n = points->n};

  PetscFunctionBegin;
  PetscCall(FMMBufferCreate(records.n, &records.at));
  for (PetscInt i = 0; i < records.n; i++) {
    records.at[i].index = points->index[i];
    FMMCoordinatesGet(&points->coordinates, points->index[i], records.at[i].x);
  }
  FMMCallOrUndo(b->input->sorter->sort(b->comm, b->input->ctx, &b->root, &records), FMMBufferDestroy(&records.at));
  for (PetscInt i = 0; i < records.n; i++) points->index[i] = records.at[i].index;
  PetscCall(FMMBufferDestroy(&records.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildOctree(Builder *b)
{
  const FMMDistributedTree distributed = b->distributed;
  const FMMOctreeInput     input       = {.root      = &b->root,
                                          .keys      = distributed->splitters + b->rank,
                                          .leaf_size = b->kind.leaf_size,
                                          .rank      = b->rank,
                                          .threads   = b->input->threads,
                                          .sorted    = (PetscBool)(b->input->sorter != NULL)};

  PetscFunctionBegin;
  if (input.sorted)
    for (int s = 0; s < b->nsets; s++) PetscCall(SortOnDevice(b, &b->points[s]));
  PetscCall(FMMOctreeBuild(&input, b->nsets, b->points, &distributed->tree));
  PetscCall(FMMTreeAddEssential(b->comm, distributed->splitters, &distributed->tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A leaf's size counts for each of two sets. */
static PetscInt MostInLeaf(const Builder *b)
{
  return (PetscInt)PetscMin((PetscInt64)b->nsets * b->kind.leaf_size, PETSC_MAX_INT);
}

/* Gives the sum of all ranks' leaves' radii: infinite if an overfull leaf, once a single point, has spread. */
static PetscErrorCode FitShapes(Builder *b, double *radii)
{
  FMMTree *tree = &b->distributed->tree;

  PetscFunctionBegin;
  PetscCall(GatherPlanes(b));
  FMMBisectionFitShapes(b->distributed->point_set->dim, b->nsets, b->distributed->x, tree);
  *radii = 0;
  for (PetscInt i = 0; i < tree->nlocal; i++) {
    const FMMBox    *box    = &tree->boxes.at[i];
    const FMMBounds *bounds = &tree->shapes.at[i].bounds;
    const int        axis   = FMMLongestSide(bounds);

    if (!box->leaf) continue;
    *radii += tree->shapes.at[i].ball.half_width / b->distributed->point_set->scale;
    if (PetscMax(box->n[0], box->n[1]) > MostInLeaf(b) && bounds->high[axis] > bounds->low[axis]) *radii = INFINITY;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, radii, 1, MPI_DOUBLE, MPI_SUM, b->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildBisection(Builder *b)
{
  const FMMSorter *sorter = b->input->sorter;
  FMMSpot         *spots;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(FMMSpotsCreate(b->nsets, b->points, &n, &spots));
  if (sorter) FMMCallOrUndo(sorter->bisect(b->comm, b->input->ctx, MostInLeaf(b), n, spots), FMMBufferDestroy(&spots));
  else FMMSpotsBisect(MostInLeaf(b), n, spots, b->input->threads);
  PetscCall(FMMBisectionBuild(b->nsets, b->points, spots, MostInLeaf(b), b->rank, &b->distributed->tree));
  PetscCall(FMMBufferDestroy(&spots));
  PetscCall(FitShapes(b, &b->distributed->history.radii));
  PetscCall(FMMTreeAddRemoteSubtrees(b->comm, b->kind.theta, &b->distributed->tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the previous tree's order and boxes, if the ranks have as many points as before and the balls stay tight. */
static PetscErrorCode RefitBisection(Builder *b, FMMDistributedTree previous, PetscBool *refitted)
{
  const FMMDistributedTree distributed = b->distributed;
  FMMTree                 *tree        = &distributed->tree;
  const size_t             bytes       = (b->size + 1) * sizeof(PetscInt64);
  double                   radii;

  PetscFunctionBegin;
  *refitted = PETSC_FALSE;
  for (int s = 0; s < b->nsets; s++)
    if (memcmp(distributed->point_set->ranges[s], previous->point_set->ranges[s], bytes) != 0)
      PetscFunctionReturn(PETSC_SUCCESS);
  for (int s = 0; s < b->nsets; s++) {
    distributed->ordering[s] = previous->ordering[s];
    distributed->ordering[s]->references++;
  }
  PetscCall(SendPoints(b));
  tree->boxes.n = tree->shapes.n = tree->nlocal = previous->tree.nlocal;
  tree->boxes.capacity = tree->shapes.capacity = tree->nlocal;
  PetscCall(PetscMalloc1(tree->nlocal, &tree->boxes.at));
  PetscCall(PetscMalloc1(tree->nlocal, &tree->shapes.at));
  PetscCall(PetscArraycpy(tree->boxes.at, previous->tree.boxes.at, tree->nlocal));
  PetscCall(FitShapes(b, &radii));
  if (!(radii <= RADII_DRIFT * previous->history.radii)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMTreeAddRemoteSubtrees(b->comm, b->kind.theta, tree));
  distributed->history = previous->history;
  *refitted            = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceAndBuild(Builder *b, Placement placement)
{
  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_PARTITION, Place(b, placement));
  PetscCall(FMMTreeClear(&b->distributed->tree));
  FMMCallLogged(FMM_EVENT_TREE, b->kind.tree == DM_FMM_TREE_OCTREE ? BuildOctree(b) : BuildBisection(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Turns the work of each box's own lists into the work of each of its points, its ancestors' included. Gives the total.
*/
static double ShareAmongPoints(const FMMTree *tree, double point, double work[])
{
  double total = 0;

  for (PetscInt i = 0; i < tree->nlocal; i++) {
    const FMMBox *box    = &tree->boxes.at[i];
    const double  points = (double)(box->n[0] + box->n[1]);

    work[i] = work[i] / PetscMax(points, 1) + (i ? work[box->parent] : point);
    if (box->leaf) total += points * work[i];
  }
  return total;
}

/* Gives the partition the work of each of the caller's points. */
static PetscErrorCode SendWorkHome(Builder *b, const double box_work[])
{
  const FMMTree *tree = &b->distributed->tree;

  PetscFunctionBegin;
  for (int s = 0; s < b->nsets; s++) {
    double *ordered;

    PetscCall(FMMScratchCreate(b->points[s].n, &ordered));
    for (PetscInt i = 0; i < tree->nlocal; i++) {
      const FMMBox *box = &tree->boxes.at[i];

      if (!box->leaf) continue;
      for (PetscInt j = 0; j < box->n[s]; j++) ordered[box->start[s] + j] = box_work[i];
    }
    if (!b->partition.work[s]) PetscCall(FMMScratchCreate(b->partition.points[s].nown, &b->partition.work[s]));
    PetscCall(FMMOrderingToCaller(b->distributed->ordering[s], (FMMCargo){1, b->input->threads, NULL}, ordered,
                                  b->partition.work[s]));
    PetscCall(FMMBufferDestroy(&ordered));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Builds the tree again unless its work is balanced already. */
static PetscErrorCode Rebalance(Builder *b, PetscBool *balanced)
{
  const FMMPointSet point_set = b->distributed->point_set;
  const FMMTree    *tree      = &b->distributed->tree;
  const PetscInt64  points    = FMMPointSetTotal(point_set, 0) + FMMPointSetTotal(point_set, 1);
  double           *work, point = 0, most, all;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(tree->nlocal, &work));
  FMMCallLogged(FMM_EVENT_LISTS, b->input->weigh(point_set, tree, b->input->ctx, work, &point));
  const double own = ShareAmongPoints(tree, point, work);

  PetscCallMPI(MPI_Allreduce(&own, &all, 1, MPI_DOUBLE, MPI_SUM, b->comm));
  PetscCallMPI(MPI_Allreduce(&own, &most, 1, MPI_DOUBLE, MPI_MAX, b->comm));
  *balanced = (PetscBool)(most * b->size <= WELL_BALANCED * all || points < (PetscInt64)b->size * b->kind.leaf_size);
  if (!*balanced) FMMCallLogged(FMM_EVENT_PARTITION, SendWorkHome(b, work));
  PetscCall(PetscFree(work));
  if (!*balanced) PetscCall(PlaceAndBuild(b, BALANCE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether each rank has about the part of the points and of the leaves that it had when the work was last balanced. */
static PetscErrorCode IsStillBalanced(const Builder *b, const FMMTreeHistory *then, PetscBool *balanced)
{
  double occupancy, share[2];

  PetscFunctionBegin;
  PetscCall(FMMDistributedTreeCount(b->distributed, &occupancy, share));
  int drifted = share[0] > POINTS_DRIFT * then->share[0] || share[1] > LEAVES_DRIFT * then->share[1];

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &drifted, 1, MPI_INT, MPI_MAX, b->comm));
  *balanced = (PetscBool)!drifted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the root and, where the points' ranks follow from what is known, the splitters. */
static PetscErrorCode ChoosePlacement(Builder *b, FMMDistributedTree previous, PetscBool placed, Placement *placement)
{
  const FMMDistributedTree distributed = b->distributed;
  const FMMKey *splitters = placed ? distributed->point_set->splitters : previous ? previous->splitters : NULL;
  const int     on_curve  = b->size > 1 && b->kind.partition != DM_FMM_PARTITION_ORB;

  PetscFunctionBegin;
  if (placed) b->root = distributed->point_set->root;
  else if (b->kind.tree == DM_FMM_TREE_OCTREE || on_curve)
    PetscCall(FMMDistributedTreeChooseRoot(distributed, previous, b->input->steady_width, &b->root));
  b->root.min_level = 0;
  if (b->kind.widest_leaf > 0)
    while (b->root.min_level < FMM_MAX_LEVEL && 2 * FMMHalfWidth(&b->root, b->root.min_level) > b->kind.widest_leaf)
      b->root.min_level++;
  distributed->splitters[b->size] = FMM_KEY_END;
  if (splitters) PetscCall(PetscArraycpy(distributed->splitters, splitters, b->size + 1));
  *placement = placed || b->size == 1 ? STAY : previous ? KEEP_SPLITTERS : BALANCE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Distribute(Builder *b, FMMDistributedTree previous, PetscBool placed)
{
  FMMTreeHistory *history  = &b->distributed->history;
  PetscBool       refitted = PETSC_FALSE, kept = PETSC_FALSE;
  Placement       placement = STAY;
  double          occupancy;

  PetscFunctionBegin;
  if (previous && b->kind.tree == DM_FMM_TREE_BISECTION) {
    FMMCallLogged(FMM_EVENT_TREE, RefitBisection(b, previous, &refitted));
    if (refitted) PetscFunctionReturn(PETSC_SUCCESS);
    previous = NULL;
  }
  FMMCallLogged(FMM_EVENT_PARTITION, ChoosePlacement(b, previous, placed, &placement));
  PetscCall(PlaceAndBuild(b, placement));
  if (previous && placement == KEEP_SPLITTERS) PetscCall(IsStillBalanced(b, &previous->history, &kept));
  PetscBool balanced = (PetscBool)(placement == STAY || kept);

  for (int round = 0; round < ROUNDS && !balanced; round++) PetscCall(Rebalance(b, &balanced));
  if (b->kind.tree == DM_FMM_TREE_OCTREE) FMMCallLogged(FMM_EVENT_TREE, GatherPlanes(b));
  PetscCall(FMMDistributedTreeCount(b->distributed, &occupancy, history->share));
  if (previous && kept) PetscCall(PetscArraycpy(history->share, previous->history.share, 2));
  if (history->occupancy == 0 && !placed) history->occupancy = occupancy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDistributedTreeBuild(FMMDistributedTree distributed, const FMMDistributedTreeInput *input,
                                       PetscBool placed)
{
  const FMMPointSet  point_set = distributed->point_set;
  FMMDistributedTree previous  = placed ? NULL : input->previous;
  Builder            b         = {.distributed = distributed,
                                  .input       = input,
                                  .kind        = distributed->kind,
                                  .comm        = point_set->comm,
                                  .nsets       = FMMPointSetCount(point_set)};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(b.comm, &b.rank));
  PetscCallMPI(MPI_Comm_size(b.comm, &b.size));
  b.partition = (FMMPartition){.comm = b.comm, .nsets = b.nsets};
  for (int s = 0; s < b.nsets; s++) b.partition.points[s] = FMMPointSetCoordinates(point_set, s);
  if (previous && (previous->kind.tree != b.kind.tree || previous->kind.partition != b.kind.partition ||
                   previous->kind.leaf_size != b.kind.leaf_size))
    previous = NULL;
  PetscCall(FMMBufferCreate(b.size + 1, &distributed->splitters));
  const PetscErrorCode code = Distribute(&b, previous, placed);

  for (int s = 0; s < b.nsets; s++) {
    PetscCall(FMMBufferDestroy(&b.arrived[s]));
    PetscCall(FMMBufferDestroy(&b.partition.work[s]));
    PetscCall(FMMBufferDestroy(&b.partition.destinations[s]));
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
