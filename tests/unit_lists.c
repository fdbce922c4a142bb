/* On random trees, the lists give every target every source exactly once, and far boxes are well separated. */
// run: 1,2,3,7
#include "support/check.h"
#include "geometry/distributed.h"

#define TRIALS 20

typedef struct {
  FMMKey first, end;
} Interval;

static uint64_t draws;

static double Draw(void)
{
  return FMMHashUniform(draws++);
}

/* Clusters of random widths, down to none at all, some flattened to planes or lines. */
static void Scatter(int dim, PetscInt n, double x[])
{
  for (PetscInt i = 0; i < n;) {
    const double center[3] = {Draw(), Draw(), Draw()}, width = Draw() < 0.5 ? 1 : pow(10, -14 * Draw());
    const int    dimensions = (int)(5 * Draw());

    for (const PetscInt last = i + (PetscInt)((double)n * Draw() / 2); i <= last && i < n; i++)
      for (int d = 0; d < dim; d++) x[dim * i + d] = center[d] + (d < dimensions ? width * Draw() : 0);
  }
}

static int CompareKeys(const void *a, const void *b)
{
  return (*(const FMMKey *)a > *(const FMMKey *)b) - (*(const FMMKey *)a < *(const FMMKey *)b);
}

/* What a leaf's targets receive, from its own lists and its ancestors'. */
typedef struct {
  const FMMTree  *tree;
  int             set;
  double          theta;
  const PetscInt *before; /* by rank: the sources of the ranks before it */
  FMMArray(Interval) covered;
  int separated;
} Inbox;

enum {
  U,
  W,
  X,
  M
};

/* Whether a ball's series converges at the rate theta within a distance of a point. */
static int Converges(const Inbox *inbox, PetscInt box, const double x[3], double within)
{
  const FMMFrame ball = FMMTreeFrame(inbox->tree, box);

  return ball.half_width <=
         1.000001 * inbox->theta *
           (hypot(hypot(x[0] - ball.center[0], x[1] - ball.center[1]), x[2] - ball.center[2]) - within);
}

/* Its sources are numbered rank by rank, in the trees' order. */
static PetscErrorCode ReceiveInBisection(Inbox *inbox, PetscInt target, PetscInt source, int list)
{
  const FMMBox   *box   = &inbox->tree->boxes.at[source];
  const FMMKey    first = inbox->before[box->owner.rank] + box->start[inbox->set];
  const FMMFrame  to = FMMTreeFrame(inbox->tree, target), from = FMMTreeFrame(inbox->tree, source);
  const FMMBounds points = FMMTreeBounds(inbox->tree, list == W ? target : source);
  double          nearest[3];

  PetscFunctionBeginUser;
  FMMArrayPush(&inbox->covered, (Interval){first, first + box->total[inbox->set]});
  for (int d = 0; d < 3; d++)
    nearest[d] = PetscClipInterval((list == W ? from : to).center[d], points.low[d], points.high[d]);
  if (list == U || list == X) inbox->separated &= box->leaf;
  if (list == M)
    inbox->separated &=
      Converges(inbox, source, to.center, to.half_width) && Converges(inbox, target, from.center, from.half_width);
  if (list == X || list == W) inbox->separated &= Converges(inbox, list == W ? source : target, nearest, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReceiveInOctree(Inbox *inbox, PetscInt target, PetscInt source, int list)
{
  const FMMOctant *octant = &inbox->tree->boxes.at[source].octant;
  const FMMKey     first  = FMMOctantKey(&inbox->tree->root, octant);

  PetscFunctionBeginUser;
  FMMArrayPush(&inbox->covered, (Interval){first, first + FMMKeySpan(octant->level)});
  if (list != U) inbox->separated &= !FMMOctantsTouch(octant, &inbox->tree->boxes.at[target].octant);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReceiveLists(Inbox *inbox, const FMMLists *lists, PetscInt b)
{
  const FMMBoxPairs *pairs[] = {&lists->u, &lists->w, &lists->x, &lists->m};
  const FMMBox      *boxes   = inbox->tree->boxes.at;

  PetscFunctionBeginUser;
  for (int list = 0; list < 4; list++)
    for (PetscInt i = 0; i < pairs[list]->n; i++)
      if (pairs[list]->at[i].target == b)
        PetscCall((FMMTreeIsOctree(inbox->tree) ? ReceiveInOctree
                                                : ReceiveInBisection)(inbox, b, pairs[list]->at[i].source, list));
  for (PetscInt i = 0; i < lists->v.n; i++) {
    const FMMSiblingList *family = &lists->v.at[i];

    if (family->box != boxes[b].parent ||
        !(family->targets >> FMMOctantBranch(&boxes[b].octant, boxes[b].octant.level) & 1))
      continue;
    for (int k = 0; k < FMM_NEIGHBORS; k++)
      for (int c = 0; c < 8; c++) {
        const PetscInt source = family->sources[k] >> c & 1 ? boxes[family->neighbor[k]].child[c] : FMM_NO_BOX;

        if (source != FMM_NO_BOX && !FMMOctantsTouch(&boxes[source].octant, &boxes[b].octant))
          PetscCall(ReceiveInOctree(inbox, b, source, M));
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `keys` are those of all ranks' sources, sorted. */
static PetscErrorCode CheckLeaves(const FMMTree *tree, int set, FMMListRule rule, PetscInt n, const FMMKey keys[],
                                  int *ok, PetscInt64 *targets)
{
  Inbox       inbox = {.tree = tree, .set = set, .theta = rule.theta, .separated = 1};
  FMMLists    lists;
  PetscInt   *before;
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscCalloc1(size + 1, &before));
  PetscCallMPI(MPI_Allgather(&tree->boxes.at[0].n[set], 1, MPIU_INT, before + 1, 1, MPIU_INT, PETSC_COMM_WORLD));
  for (PetscMPIInt r = 0; r < size; r++) before[r + 1] += before[r];
  inbox.before = before;
  PetscCall(FMMListsBuild(tree, set, rule, &lists));
  for (PetscInt leaf = 0; leaf < tree->nlocal; leaf++) {
    PetscInt next = 0;

    if (!tree->boxes.at[leaf].leaf || !tree->boxes.at[leaf].n[!set]) continue;
    *targets += tree->boxes.at[leaf].n[!set];
    inbox.covered.n = 0;
    for (PetscInt b = leaf; b != FMM_NO_BOX; b = tree->boxes.at[b].parent) PetscCall(ReceiveLists(&inbox, &lists, b));
    if (inbox.covered.n) qsort(inbox.covered.at, inbox.covered.n, sizeof(Interval), CompareKeys);
    for (PetscInt i = 0; i < inbox.covered.n; i++) {
      *ok &= !i || inbox.covered.at[i - 1].end <= inbox.covered.at[i].first;
      while (next < n && keys[next] >= inbox.covered.at[i].first && keys[next] < inbox.covered.at[i].end) next++;
    }
    *ok &= next == n;
  }
  *ok &= inbox.separated;
  PetscCall(PetscFree(before));
  PetscCall(PetscFree(inbox.covered.at));
  PetscCall(FMMListsClear(&lists));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uneven enough to move the points again. */
static PetscErrorCode WeighByDepth(PETSC_UNUSED FMMPointSet point_set, const FMMTree *tree,
                                   PETSC_UNUSED const void *ctx, double work[], double *point)
{
  PetscFunctionBeginUser;
  *point = 1;
  for (PetscInt b = 0; b < tree->nlocal; b++) work[b] += tree->boxes.at[b].octant.level;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each ball holds its points, and the tree is no deeper than halving makes it. */
static int IsSoundBisection(FMMDistributedTree distributed)
{
  const FMMTree *tree = &distributed->tree;
  const double depth  = log2(1 + (double)(distributed->n[0] + distributed->n[1]) / (double)distributed->kind.leaf_size);
  int          ok     = 1;

  for (PetscInt b = 0; b < tree->nlocal; b++) {
    const FMMBox  *box  = &tree->boxes.at[b];
    const FMMFrame ball = FMMTreeFrame(tree, b);

    ok &= box->octant.level <= depth + 2;
    for (int s = 0; s < 2; s++)
      for (PetscInt i = box->start[s]; i < box->start[s] + box->n[s]; i++) {
        double distance = 0;

        for (int d = 0; d < distributed->point_set->dim; d++)
          distance = hypot(distance, distributed->x[s][d * distributed->n[s] + i] - ball.center[d]);
        ok &= distance <= 1.000001 * ball.half_width;
      }
  }
  return ok;
}

/* Both trees with each of their partitions, in both dimensions. In the plane, an octree's V list comes as pairs. */
static PetscErrorCode Trial(int trial, PetscMPIInt rank, PetscMPIInt size)
{
  const int                    same = Draw() < 0.5, dim = 2 + trial / 5 % 2, octree = trial % 5 < 2;
  const DMFMMPartitionType     partitions[] = {DM_FMM_PARTITION_MORTON, DM_FMM_PARTITION_HILBERT, DM_FMM_PARTITION_ORB};
  const FMMListRule            rule         = {(PetscInt)(20 * Draw()), octree && dim == 3 ? 0 : 0.3 + 0.4 * Draw()};
  const FMMDistributedTreeKind kind   = {octree ? DM_FMM_TREE_OCTREE : DM_FMM_TREE_BISECTION, partitions[trial % 5 % 3],
                                       1 + (PetscInt)(30 * Draw()), 0, rule.theta};
  const FMMDistributedTreeInput input = {.kind = kind, .threads = 1, .weigh = WeighByDepth};
  PetscInt                      total[2], n[2];
  double                       *all[2];
  const double                 *own[2];
  FMMPointSet                   point_set;
  FMMDistributedTree            distributed;
  int                           ok = 1;

  PetscFunctionBeginUser;
  for (int s = 0; s < 2; s++) {
    total[s] = s && same ? total[0] : (PetscInt)(1500 * pow(Draw(), 2));
    PetscCall(PetscMalloc1(3 * total[s] + 1, &all[s]));
    Scatter(dim, total[s], all[s]);
    n[s]   = total[s] * (rank + 1) / size - total[s] * rank / size;
    own[s] = all[same ? 0 : s] + dim * (total[s] * rank / size);
  }
  PetscCall(FMMPointSetCreate(PETSC_COMM_WORLD, dim, n, own, &point_set));
  PetscCall(FMMDistributedTreeGet(point_set, &input, &distributed));
  if (!octree) ok = IsSoundBisection(distributed);
  for (int set = 0; set < 2; set++) {
    PetscInt64 targets = 0;
    FMMKey    *keys;

    PetscCall(FMMBufferCreate(total[set], &keys));
    for (PetscInt i = 0; i < total[set]; i++) {
      double x[3] = {0, 0, 0};

      for (int d = 0; d < dim; d++) x[d] = (all[same ? 0 : set][dim * i + d] - point_set->origin[d]) * point_set->scale;
      keys[i] = octree ? FMMKeyOfPoint(&distributed->tree.root, x) : (FMMKey)i;
    }
    qsort(keys, total[set], sizeof(FMMKey), CompareKeys);
    PetscCall(CheckLeaves(&distributed->tree, set, rule, total[set], keys, &ok, &targets));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &targets, 1, MPIU_INT64, MPI_SUM, PETSC_COMM_WORLD));
    ok &= targets == total[!set];
    PetscCall(FMMBufferDestroy(&keys));
  }
  PetscCall(Check(ok,
                  "%s %d covers each pair once, both ways, in %dD by %s: %" PetscInt_FMT " and %" PetscInt_FMT
                  " points, leaves of %" PetscInt_FMT,
                  DMFMMTreeTypes[kind.tree], trial, dim, DMFMMPartitionTypes[kind.partition], total[0], total[1],
                  kind.leaf_size));
  PetscCall(FMMDistributedTreeDestroy(&distributed));
  PetscCall(FMMPointSetDestroy(&point_set));
  for (int s = 0; s < 2; s++) PetscCall(PetscFree(all[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeighEvenly(PETSC_UNUSED FMMPointSet point_set, PETSC_UNUSED const FMMTree *tree,
                                  PETSC_UNUSED const void *ctx, PETSC_UNUSED double work[], double *point)
{
  *point = 1;
  return PETSC_SUCCESS;
}

/* Points that all start on one rank and crowd into a corner end in equal shares, in boxes that do not overlap. */
static PetscErrorCode CheckMultisection(PetscMPIInt rank, PetscMPIInt size)
{
  enum {
    POINTS = 4000
  };
  const FMMDistributedTreeInput input = {
    .kind = {DM_FMM_TREE_BISECTION, DM_FMM_PARTITION_ORB, 30, 0, 0.5}, .threads = 1, .weigh = WeighEvenly};
  static double      x[3 * POINTS];
  const PetscInt     n = rank ? 0 : POINTS;
  FMMPointSet        point_set;
  FMMDistributedTree distributed;
  int                roots = 0;

  PetscFunctionBeginUser;
  for (int i = 0; i < 3 * POINTS; i++) x[i] = pow(Draw(), 6);
  PetscCall(FMMPointSetCreate(PETSC_COMM_WORLD, 3, (PetscInt[]){n, n}, (const double *[]){x, x}, &point_set));
  PetscCall(FMMDistributedTreeGet(point_set, &input, &distributed));
  const FMMTree *tree = &distributed->tree;

  for (PetscInt b = 1; b < tree->boxes.n; b++)
    roots +=
      tree->boxes.at[b].parent == FMM_NO_BOX &&
      FMMBoundsGap2(&tree->shapes.at[0].bounds, tree->shapes.at[b].bounds.low, tree->shapes.at[b].bounds.high) > 0;
  PetscCall(Check(roots == size - 1 && fabs((double)distributed->n[0] * size / POINTS - 1) < 0.01,
                  "orb gives each rank a box with its share"));
  PetscCall(FMMDistributedTreeDestroy(&distributed));
  PetscCall(FMMPointSetDestroy(&point_set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What makes a curve Hilbert's: it visits every box of a level once, and each shares a face with the one before. */
static PetscErrorCode CheckHilbert(void)
{
  enum {
    LEVEL = 5,
    SIDE  = 1 << LEVEL,
    BOXES = SIDE * SIDE * SIDE
  };
  const FMMRoot root = {.width = 1, .hilbert = PETSC_TRUE};
  static int    visited[BOXES];
  int           ok = 1;

  PetscFunctionBeginUser;
  for (int i = 0; i < BOXES; i++) {
    const int64_t   width  = FMMOctantWidth(LEVEL);
    const FMMOctant octant = {{i % SIDE * width, i / SIDE % SIDE * width, i / SIDE / SIDE * width}, LEVEL};

    visited[FMMOctantKey(&root, &octant) / FMMKeySpan(LEVEL)] = i + 1;
  }
  for (int k = 1; k < BOXES; k++) {
    const int a = visited[k - 1] - 1, b = visited[k] - 1;

    ok &=
      a >= 0 && b >= 0 &&
      abs(a % SIDE - b % SIDE) + abs(a / SIDE % SIDE - b / SIDE % SIDE) + abs(a / SIDE / SIDE - b / SIDE / SIDE) == 1;
  }
  PetscCall(Check(ok, "the Hilbert curve moves from face to face"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscMPIInt rank, size;
  PetscInt    seed = 0, trials = TRIALS;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscFMMInitializePackage());
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  draws = (uint64_t)(seed * 1000 + size) << 32;
  PetscCall(CheckHilbert());
  PetscCall(CheckMultisection(rank, size));
  for (int trial = 0; trial < trials; trial++) PetscCall(Trial(trial, rank, size));
  PetscCall(PetscFinalize());
  return 0;
}
