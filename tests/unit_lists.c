/* On random trees, the lists give every target every source exactly once, and far boxes are well separated. */
// run: 1,2,3,7
#include "support/check.h"
#include "dist/domain.h"

#define TRIALS 16

typedef struct {
  FMMKey first, end;
} Interval;

static uint64_t draws;

static double Draw(void)
{
  return FMMHashUniform(draws++);
}

/* Clusters of random widths, down to none at all, some flattened to planes or lines. */
static void Scatter(PetscInt n, double x[])
{
  for (PetscInt i = 0; i < n;) {
    const double center[3] = {Draw(), Draw(), Draw()}, width = Draw() < 0.5 ? 1 : pow(10, -14 * Draw());
    const int    dimensions = (int)(5 * Draw());

    for (const PetscInt last = i + (PetscInt)((double)n * Draw() / 2); i <= last && i < n; i++)
      for (int d = 0; d < 3; d++) x[3 * i + d] = center[d] + (d < dimensions ? width * Draw() : 0);
  }
}

static int CompareKeys(const void *a, const void *b)
{
  return (*(const FMMKey *)a > *(const FMMKey *)b) - (*(const FMMKey *)a < *(const FMMKey *)b);
}

/* What a leaf's targets receive, from its own lists and its ancestors'. */
typedef struct {
  const FMMTree *tree;
  FMMArray(Interval) covered;
  int separated;
} Inbox;

static PetscErrorCode Receive(Inbox *inbox, PetscInt target, PetscInt source, PetscBool far)
{
  const FMMOctant *octant = &inbox->tree->boxes.at[source].octant;
  const FMMKey     first  = FMMOctantKey(&inbox->tree->root, octant);

  PetscFunctionBeginUser;
  FMMArrayPush(&inbox->covered, (Interval){first, first + FMMKeySpan(octant->level)});
  if (far) inbox->separated &= !FMMOctantsTouch(octant, &inbox->tree->boxes.at[target].octant);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReceiveLists(Inbox *inbox, const FMMLists *lists, PetscInt b)
{
  const FMMBoxPairs *pairs[] = {&lists->u, &lists->w, &lists->x};
  const FMMBox      *boxes   = inbox->tree->boxes.at;

  PetscFunctionBeginUser;
  for (int list = 0; list < 3; list++)
    for (PetscInt i = 0; i < pairs[list]->n; i++)
      if (pairs[list]->at[i].target == b) PetscCall(Receive(inbox, b, pairs[list]->at[i].source, (PetscBool)(list > 0)));
  for (PetscInt i = 0; i < lists->v.n; i++) {
    const FMMFamilyList *family = &lists->v.at[i];

    if (family->box != boxes[b].parent || !(family->targets >> FMMOctantBranch(&boxes[b].octant, boxes[b].octant.level) & 1)) continue;
    for (int k = 0; k < FMM_NEIGHBORS; k++)
      for (int c = 0; c < 8; c++) {
        const PetscInt source = family->sources[k] >> c & 1 ? boxes[family->neighbor[k]].child[c] : FMM_NO_BOX;

        if (source != FMM_NO_BOX && !FMMOctantsTouch(&boxes[source].octant, &boxes[b].octant)) PetscCall(Receive(inbox, b, source, PETSC_TRUE));
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `keys` are those of all ranks' sources, sorted. */
static PetscErrorCode CheckLeaves(const FMMTree *tree, int set, PetscInt few, PetscInt n, const FMMKey keys[], int *ok, PetscInt64 *targets)
{
  Inbox    inbox = {.tree = tree, .separated = 1};
  FMMLists lists;

  PetscFunctionBeginUser;
  PetscCall(FMMListsBuild(tree, set, (FMMListRule){.few = few}, &lists));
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
  PetscCall(PetscFree(inbox.covered.at));
  PetscCall(FMMListsClear(&lists));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uneven enough to move the points again. */
static PetscErrorCode WeighByDepth(PETSC_UNUSED FMMCloud cloud, const FMMTree *tree, PETSC_UNUSED const void *ctx, double work[], double *point)
{
  PetscFunctionBeginUser;
  *point = 1;
  for (PetscInt b = 0; b < tree->nlocal; b++) work[b] += tree->boxes.at[b].octant.level;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trial(int trial, PetscMPIInt rank, PetscMPIInt size)
{
  const int            same  = Draw() < 0.5;
  const FMMDomainInput input = {.leaf_size = 1 + (PetscInt)(30 * Draw()), .hilbert = (PetscBool)(trial % 2), .threads = 1, .weigh = WeighByDepth};
  const PetscInt       few   = (PetscInt)(20 * Draw());
  PetscInt             total[2], n[2];
  double              *all[2];
  const double        *own[2];
  FMMCloud             cloud;
  FMMDomain            domain;
  int                  ok = 1;

  PetscFunctionBeginUser;
  for (int s = 0; s < 2; s++) {
    total[s] = s && same ? total[0] : (PetscInt)(1500 * pow(Draw(), 2));
    PetscCall(PetscMalloc1(3 * total[s] + 1, &all[s]));
    Scatter(total[s], all[s]);
    n[s]   = total[s] * (rank + 1) / size - total[s] * rank / size;
    own[s] = all[same ? 0 : s] + 3 * (total[s] * rank / size);
  }
  PetscCall(FMMCloudCreate(PETSC_COMM_WORLD, 3, n, own, &cloud));
  PetscCall(FMMDomainGet(cloud, &input, &domain));
  for (int set = 0; set < 2; set++) {
    PetscInt64 targets = 0;
    FMMKey    *keys;

    PetscCall(FMMBufferCreate(total[set], &keys));
    for (PetscInt i = 0; i < total[set]; i++) {
      double x[3];

      for (int d = 0; d < 3; d++) x[d] = (all[same ? 0 : set][3 * i + d] - cloud->origin[d]) * cloud->scale;
      keys[i] = FMMKeyOfPoint(&domain->tree.root, x);
    }
    qsort(keys, total[set], sizeof(FMMKey), CompareKeys);
    PetscCall(CheckLeaves(&domain->tree, set, few, total[set], keys, &ok, &targets));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &targets, 1, MPIU_INT64, MPI_SUM, PETSC_COMM_WORLD));
    ok &= targets == total[!set];
    PetscCall(FMMBufferDestroy(&keys));
  }
  PetscCall(Check(ok, "tree %d covers each pair once, both ways: %" PetscInt_FMT " and %" PetscInt_FMT " points, leaves of %" PetscInt_FMT, trial, total[0],
                  total[1], input.leaf_size));
  PetscCall(FMMDomainDestroy(&domain));
  PetscCall(FMMCloudDestroy(&cloud));
  for (int s = 0; s < 2; s++) PetscCall(PetscFree(all[s]));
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

    ok &= a >= 0 && b >= 0 && abs(a % SIDE - b % SIDE) + abs(a / SIDE % SIDE - b / SIDE % SIDE) + abs(a / SIDE / SIDE - b / SIDE / SIDE) == 1;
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
  for (int trial = 0; trial < trials; trial++) PetscCall(Trial(trial, rank, size));
  PetscCall(PetscFinalize());
  return 0;
}
