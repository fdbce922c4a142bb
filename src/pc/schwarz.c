#include "surface/kdtree.h"
#include "pc/blocks.h"
#include "pc/schwarz.h"
#include "surface/sparse.h"
#include "sys/threads.h"
#include <petscblaslapack.h>

/* Clusters are cut anew once the radius of one has changed by this factor. */
#define MOST_STRAIN 1.25

/* A range of the tree of this rank's points, and its block's part of the list of places in the halo, members first. */
typedef struct {
  PetscInt first, n, size;
  PetscInt start;
  double   center[3], radius;
} Cluster;

typedef struct {
  FMMBlocks op;
  FMMKDTree tree;
  FMMArray(Cluster) clusters;
  FMMIndices places;

  PetscInt     *rows, *columns;
  PetscBLASInt *pivots;
  PetscScalar  *block, *solution;
} Work;

static PetscErrorCode CutClusters(Work *w, PetscInt first, PetscInt n, PetscInt size)
{
  Cluster cluster = {.first = first, .n = n};

  PetscFunctionBegin;
  if (n > size) {
    PetscCall(CutClusters(w, first, n / 2, size));
    PetscCall(CutClusters(w, first + n / 2, n - n / 2, size));
  } else if (n) {
    for (PetscInt i = first; i < first + n; i++) {
      for (int d = 0; d < 3; d++) cluster.center[d] += w->tree.points[i].x[d] / n;
    }
    for (PetscInt i = first; i < first + n; i++)
      cluster.radius = PetscMax(cluster.radius, Distance3(cluster.center, w->tree.points[i].x));
    FMMArrayPush(&w->clusters, cluster);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMClustersReset(FMMClusters *kept)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(kept->order, kept->radii));
  *kept = (FMMClusters){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryKeptClusters(Work *w, const FMMClusters *kept, PetscBool *hold)
{
  PetscFunctionBegin;
  w->tree.n = kept->n;
  PetscCall(PetscMalloc2(kept->n, &w->tree.points, 0, &w->tree.cuts));
  for (PetscInt i = 0; i < kept->n; i++) {
    w->tree.points[i].index = kept->order[i];
    Copy3(&w->op.targets[3 * (size_t)kept->order[i]], w->tree.points[i].x);
  }
  PetscCall(CutClusters(w, 0, kept->n, kept->size));
  *hold = PETSC_TRUE;
  for (PetscInt c = 0; c < w->clusters.n; c++) {
    const double now = w->clusters.at[c].radius;

    if (now > MOST_STRAIN * kept->radii[c] || kept->radii[c] > MOST_STRAIN * now) *hold = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindClusters(Mat A, PetscInt size, FMMClusters *kept, Work *w)
{
  PetscBool hold = PETSC_FALSE;

  PetscFunctionBegin;
  if (kept->mat == ((PetscObject)A)->id && kept->n == w->op.n && kept->size == size)
    PetscCall(TryKeptClusters(w, kept, &hold));
  PetscCall(PetscInfo(A, "The preconditioner's clusters are %s\n", hold ? "kept" : "cut anew"));
  if (hold) PetscFunctionReturn(PETSC_SUCCESS);
  w->clusters.n = 0;
  PetscCall(FMMKDTreeDestroy(&w->tree));
  PetscCall(FMMKDTreeCreate(w->op.n, w->op.targets, &w->tree));
  PetscCall(CutClusters(w, 0, w->op.n, size));

  PetscCall(FMMClustersReset(kept));
  *kept = (FMMClusters){.mat = ((PetscObject)A)->id, .n = w->op.n, .size = size};
  PetscCall(PetscMalloc2(kept->n, &kept->order, w->clusters.n, &kept->radii));
  for (PetscInt i = 0; i < kept->n; i++) kept->order[i] = (PetscInt)w->tree.points[i].index;
  for (PetscInt c = 0; c < w->clusters.n; c++) kept->radii[c] = w->clusters.at[c].radius;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ranks the points that were found by their distance from the nearest member; the members themselves come first. */
static void MeasureDistances(const Work *w, const Cluster *cluster, const FMMIndices *found, double distances[])
{
  for (PetscInt j = 0; j < found->n; j++) {
    distances[j] = INFINITY;
    for (const FMMSpot *p = &w->tree.points[cluster->first]; p < &w->tree.points[cluster->first + cluster->n]; p++) {
      distances[j] = PetscMin(distances[j], found->at[j] == w->op.own + p->index
                                              ? -1
                                              : DistanceSquared3(p->x, &w->op.halo.x[3 * (size_t)found->at[j]]));
    }
  }
}

static PetscErrorCode ChooseBlocks(Work *w, PetscInt overlap)
{
  FMMIndices found     = {0};
  double    *distances = NULL;
  PetscInt   capacity  = 0;
  FMMKDTree  tree;

  PetscFunctionBegin;
  PetscCall(FMMKDTreeCreate(w->op.halo.n, w->op.halo.x, &tree));
  for (Cluster *cluster = w->clusters.at; cluster < w->clusters.at + w->clusters.n; cluster++) {
    double radius = cluster->radius;

    cluster->size  = PetscMin(cluster->n + overlap, w->op.halo.n);
    cluster->start = w->places.n;
    do {
      radius = 1.5 * radius + 1e-12 * Norm3(cluster->center) + 1e-100;
      PetscCall(FMMKDTreeSearch(&tree, cluster->center, radius, &found));
    } while (found.n < PetscMin(3 * cluster->size / 2, w->op.halo.n));
    PetscCall(FMMReserve(found.n, &capacity, &distances));
    MeasureDistances(w, cluster, &found, distances);
    PetscCall(PetscSortRealWithArrayInt(found.n, distances, found.at));
    for (PetscInt j = 0; j < cluster->size; j++) FMMArrayPush(&w->places, found.at[j]);
    PetscCall(FMMBlocksAnnounce(&w->op, cluster->size, found.at));
  }
  PetscCall(FMMKDTreeDestroy(&tree));
  PetscCall(PetscFree(distances));
  PetscCall(PetscFree(found.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Preallocate(Mat A, const Work *w, Mat *inverse)
{
  PetscInt *own, *other;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(w->op.n, &own, w->op.n, &other));
  for (const Cluster *cluster = w->clusters.at; cluster < w->clusters.at + w->clusters.n; cluster++) {
    const PetscInt *places = &w->places.at[cluster->start];
    PetscInt        ghosts = 0;

    for (PetscInt j = 0; j < cluster->size; j++) ghosts += FMMBlocksIsGhost(&w->op, places[j]);
    for (PetscInt i = 0; i < cluster->n; i++) {
      own[places[i] - w->op.own]   = cluster->size - ghosts;
      other[places[i] - w->op.own] = ghosts;
    }
  }
  PetscCall(FMMCreateSparse(A, w->op.bs, own, other, inverse));
  PetscCall(PetscFree2(own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* LAPACK sees the block transposed, so the columns that it solves for are rows of the inverse. */
static PetscErrorCode InvertBlocks(Work *w, Mat inverse)
{
  PetscFunctionBegin;
  for (const Cluster *cluster = w->clusters.at; cluster < w->clusters.at + w->clusters.n; cluster++) {
    PetscInt          *places  = &w->places.at[cluster->start];
    const PetscBLASInt size    = (PetscBLASInt)(cluster->size * w->op.bs);
    const PetscBLASInt members = (PetscBLASInt)(cluster->n * w->op.bs);
    PetscBLASInt       info;

    /* Sparse rows are read and written fastest in order. */
    for (PetscInt i = 0; i < cluster->n; i++) w->rows[i] = w->op.halo.index[places[i]];
    PetscCall(PetscSortInt(cluster->size, places));
    for (PetscInt j = 0; j < cluster->size; j++) w->columns[j] = w->op.halo.index[places[j]];
    PetscCall(FMMBlocksFill(&w->op, cluster->size, places, w->block));
    PetscCall(PetscArrayzero(w->solution, (size_t)size * members));
    for (PetscInt i = 0, j; i < cluster->n; i++) {
      PetscCall(PetscFindInt(w->rows[i], cluster->size, w->columns, &j));
      for (PetscInt a = 0; a < w->op.bs; a++) w->solution[(i * w->op.bs + a) * size + j * w->op.bs + a] = 1;
    }
    const FMMThreadCounts host = FMMSerialBLASBegin();

    LAPACKgesv_(&size, &members, w->block, &size, w->pivots, w->solution, &size, &info);
    FMMSerialBLASEnd(host);
    PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_MAT_LU_ZRPVT,
               "The operator is singular among the points near " FMM_POINT_FORMAT ": do some of them coincide?",
               FMM_POINT(cluster->center));
    PetscCall(PetscLogFlops(2.0 * size * size * (size / 3.0 + members)));
    PetscCall(FMMSparseSetBlocks(inverse, w->op.bs, cluster->n, w->rows, cluster->size, w->columns, w->solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Mat A, PetscInt size, PetscInt overlap, FMMClusters *kept, Work *w, Mat *inverse)
{
  const size_t most   = size + overlap;
  FMMBounds    bounds = FMMBoundsEmpty();

  PetscFunctionBegin;
  PetscCall(FMMBlocksCreate(A, &w->op));
  PetscCall(FindClusters(A, size, kept, w));
  for (PetscInt c = 0; c < w->clusters.n; c++)
    FMMBoundsAddBall(&bounds, w->clusters.at[c].center, 3 * w->clusters.at[c].radius);
  PetscCall(FMMBlocksFetchPoints(&bounds, &w->op));
  PetscCall(ChooseBlocks(w, overlap));
  PetscCall(FMMBlocksFetchEntries(A, &w->op));
  PetscCall(Preallocate(A, w, inverse));

  const size_t entries = most * w->op.bs;

  PetscCall(PetscMalloc5(most, &w->rows, most, &w->columns, entries, &w->pivots, entries * entries, &w->block,
                         entries * size * w->op.bs, &w->solution));
  FMMCallAll(w->op.comm, InvertBlocks(w, *inverse));
  PetscCall(MatAssemblyBegin(*inverse, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*inverse, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSchwarzCreate(Mat A, PetscInt size, PetscInt overlap, FMMClusters *kept, Mat *inverse)
{
  Work           w = {0};
  PetscErrorCode status;

  PetscFunctionBegin;
  *inverse = NULL;
  status   = Build(A, size, overlap, kept, &w, inverse);
  if (status) PetscCall(MatDestroy(inverse));
  PetscCall(FMMBlocksDestroy(&w.op));
  PetscCall(FMMKDTreeDestroy(&w.tree));
  PetscCall(PetscFree(w.clusters.at));
  PetscCall(PetscFree(w.places.at));
  PetscCall(PetscFree5(w.rows, w.columns, w.pivots, w.block, w.solution));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
