#include "bie/halo.h"
#include "bie/kdtree.h"
#include "bie/pc/schwarz.h"
#include "bie/sparse.h"
#include "mat/layer.h"
#include <petscblaslapack.h>

/* A range of the tree of this rank's points, and its block's part of the list of places in the halo, members first. */
typedef struct {
  PetscInt first, n, size;
  PetscInt start;
  double   center[3], radius;
} Cluster;

typedef struct {
  MPI_Comm     comm;
  FMMEvaluator evaluator;
  PetscInt     bs, n, first; /* this rank's points, and the global number of its first */
  FMMKDTree    tree;
  Cluster     *clusters;
  PetscInt     nclusters, capacity;
  FMMIndices   places;

  /* The operator on the halo, where this rank's points start at `own`. */
  FMMHalo    halo;
  PetscInt   own;
  double    *sources, *normals, *weights, *diagonal, *scalings[2]; /* of rows and columns */
  Mat        correction, *ghost_rows; /* of the correction: the rows of other ranks, in the order of `ghosts`, by the halo's columns */
  FMMIndices ghosts;

  PetscInt     *rows, *columns, *global, *local;
  PetscBLASInt *pivots;
  double       *y, *kernel, *block, *solution;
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
    for (PetscInt i = first; i < first + n; i++) cluster.radius = PetscMax(cluster.radius, Distance3(cluster.center, w->tree.points[i].x));
    PetscCall(FMMReserve(w->nclusters + 1, &w->capacity, &w->clusters));
    w->clusters[w->nclusters++] = cluster;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective: copies the points around this rank's clusters, with their normals and weights. */
static PetscErrorCode FetchHalo(DM dm, Work *w)
{
  const PetscReal *targets, *sources, *target_normals, *normals, *weights;
  FMMBounds        bounds = FMMBoundsEmpty();
  int              given[2];

  PetscFunctionBegin;
  PetscCall(DMFMMGetPoints(dm, NULL, NULL, &targets, NULL, &sources));
  PetscCall(DMFMMGetNormals(dm, &target_normals, &normals));
  PetscCall(DMFMMGetWeights(dm, &weights));
  for (PetscInt c = 0; c < w->nclusters; c++) FMMBoundsAdd(&bounds, w->clusters[c].center, 3 * w->clusters[c].radius);
  PetscCall(FMMHaloCreate(w->comm, w->n, targets, target_normals, &bounds, &w->halo));
  while (w->own < w->halo.n && w->halo.index[w->own] < w->first) w->own++;

  PetscCall(PetscCalloc3(3 * w->halo.n, &w->sources, 3 * w->halo.n, &w->normals, w->halo.n, &w->weights));
  for (PetscInt i = 0; i < w->halo.n; i++) w->weights[i] = 1;
  given[0] = w->n && normals;
  given[1] = w->n && weights;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, given, 2, MPI_INT, MPI_LOR, w->comm));
  PetscCall(FMMHaloFetch(w->comm, &w->halo, w->n, 3, sources, w->sources));
  if (given[0]) PetscCall(FMMHaloFetch(w->comm, &w->halo, w->n, 3, normals, w->normals));
  if (given[1]) PetscCall(FMMHaloFetch(w->comm, &w->halo, w->n, 1, weights, w->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective: copies a vector to the halo and destroys it. NULL stands for ones. */
static PetscErrorCode FetchVector(const Work *w, Vec *v, double copies[])
{
  const PetscScalar *entries;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < w->bs * w->halo.n; i++) copies[i] = 1;
  if (!*v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(*v, &entries));
  PetscCall(FMMHaloFetch(w->comm, &w->halo, w->n, w->bs, entries, copies));
  PetscCall(VecRestoreArrayRead(*v, &entries));
  PetscCall(VecDestroy(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective: what shifts and scalings have made of the operator. A dense Mat shows only its diagonal. */
static PetscErrorCode FetchDiagonals(Mat A, Work *w)
{
  const PetscInt n    = w->bs * w->halo.n;
  Vec            left = NULL, right = NULL, diagonal = NULL;
  PetscBool      shell;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n, &w->diagonal, n, &w->scalings[0], n, &w->scalings[1]));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATFMM, &shell));
  if (shell) PetscCall(MatFMMGetScalings(A, &left, &right, &diagonal));
  if (!diagonal) PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(FetchVector(w, &diagonal, w->diagonal));
  PetscCall(FetchVector(w, &left, w->scalings[0]));
  PetscCall(FetchVector(w, &right, w->scalings[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsGhost(const Work *w, PetscInt place)
{
  return (PetscBool)(place < w->own || place >= w->own + w->n);
}

/* Ranks the points that were found by their distance from the nearest member; the members themselves come first. */
static void MeasureDistances(const Work *w, const Cluster *cluster, const FMMIndices *found, double distances[])
{
  for (PetscInt j = 0; j < found->n; j++) {
    distances[j] = INFINITY;
    for (const FMMKDPoint *p = &w->tree.points[cluster->first]; p < &w->tree.points[cluster->first + cluster->n]; p++) {
      distances[j] = PetscMin(distances[j], found->at[j] == w->own + p->index ? -1 : DistanceSquared3(p->x, &w->halo.x[3 * (size_t)found->at[j]]));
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
  PetscCall(FMMKDTreeCreate(w->halo.n, w->halo.x, &tree));
  for (Cluster *cluster = w->clusters; cluster < w->clusters + w->nclusters; cluster++) {
    double radius = cluster->radius;

    cluster->size  = PetscMin(cluster->n + overlap, w->halo.n);
    cluster->start = w->places.n;
    do {
      radius = 1.5 * radius + 1e-12 * Norm3(cluster->center) + 1e-100;
      PetscCall(FMMKDTreeSearch(&tree, cluster->center, radius, &found));
    } while (found.n < PetscMin(3 * cluster->size / 2, w->halo.n));
    PetscCall(FMMReserve(found.n, &capacity, &distances));
    MeasureDistances(w, cluster, &found, distances);
    PetscCall(PetscSortRealWithArrayInt(found.n, distances, found.at));
    for (PetscInt j = 0; j < cluster->size; j++) {
      FMMArrayPush(&w->places, found.at[j]);
      if (IsGhost(w, found.at[j])) FMMArrayPush(&w->ghosts, w->halo.index[found.at[j]]);
    }
  }
  PetscCall(FMMKDTreeDestroy(&tree));
  PetscCall(PetscFree(distances));
  PetscCall(PetscFree(found.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A correction that has no entries to read, such as a shell, counts by its diagonal alone. */
static PetscErrorCode FetchCorrection(Mat A, Work *w)
{
  PetscInt  n = w->ghosts.n;
  PetscBool readable;
  IS        rows, columns;

  PetscFunctionBegin;
  PetscCall(MatFMMGetCorrection(A, &w->correction));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)w->correction, &readable, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, ""));
  if (!readable) w->correction = NULL;
  if (!readable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSortRemoveDupsInt(&n, w->ghosts.at));
  w->ghosts.n = n;
  PetscCall(ISCreateBlock(PETSC_COMM_SELF, w->bs, n, w->ghosts.at, PETSC_COPY_VALUES, &rows));
  PetscCall(ISCreateBlock(PETSC_COMM_SELF, w->bs, w->halo.n, w->halo.index, PETSC_COPY_VALUES, &columns));
  PetscCall(MatCreateSubMatrices(w->correction, 1, &rows, &columns, MAT_INITIAL_MATRIX, &w->ghost_rows));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Preallocate(Mat A, const Work *w, Mat *inverse)
{
  PetscInt *own, *other;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(w->n, &own, w->n, &other));
  for (const Cluster *cluster = w->clusters; cluster < w->clusters + w->nclusters; cluster++) {
    const PetscInt *places = &w->places.at[cluster->start];
    PetscInt        ghosts = 0;

    for (PetscInt j = 0; j < cluster->size; j++) ghosts += IsGhost(w, places[j]);
    for (PetscInt i = 0; i < cluster->n; i++) {
      own[places[i] - w->own]   = cluster->size - ghosts;
      other[places[i] - w->own] = ghosts;
    }
  }
  PetscCall(FMMCreateSparse(A, w->bs, own, other, inverse));
  PetscCall(PetscFree2(own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The correction's rows for the point at a place, in the columns that w->global and w->local list. */
static PetscErrorCode ReadCorrection(const Work *w, PetscInt place, PetscInt size, double values[])
{
  const PetscBool ghost = IsGhost(w, place);
  PetscInt        point = w->halo.index[place];

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(values, w->bs * size));
  if (!w->correction) PetscFunctionReturn(PETSC_SUCCESS);
  if (ghost) PetscCall(PetscFindInt(point, w->ghosts.n, w->ghosts.at, &point));
  for (PetscInt a = 0, row = point * w->bs; a < w->bs; a++, row++) {
    PetscCall(MatGetValues(ghost ? w->ghost_rows[0] : w->correction, 1, &row, size, ghost ? w->local : w->global, &values[a * size]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator between n places, by rows. */
static PetscErrorCode FillBlock(const Work *w, PetscInt n, const PetscInt places[])
{
  const PetscInt bs = w->bs, size = n * bs, ld = FMMRoundUp(n, 8);

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    for (int d = 0; d < 3; d++) {
      w->y[d * ld + j]       = w->sources[3 * places[j] + d];
      w->y[(3 + d) * ld + j] = w->normals[3 * places[j] + d];
    }
    for (PetscInt b = 0; b < bs; b++) {
      w->local[j * bs + b]  = places[j] * bs + b;
      w->global[j * bs + b] = w->halo.index[places[j]] * bs + b;
    }
  }
  for (PetscInt i = 0; i < n; i++) {
    double *rows = &w->block[(size_t)i * bs * size];

    PetscCall(ReadCorrection(w, places[i], size, rows));
    FMMEvaluatorRow(w->evaluator, &w->halo.x[3 * places[i]], &w->halo.normals[3 * places[i]], n, w->y, &w->y[3 * ld], ld, w->kernel, ld);
    for (PetscInt a = 0; a < bs; a++) {
      for (PetscInt b = 0; b < bs; b++) {
        for (PetscInt j = 0; j < n; j++) rows[a * size + j * bs + b] += w->kernel[(a * bs + b) * ld + j] * w->weights[places[j]];
      }
      for (PetscInt j = 0; j < size; j++) rows[a * size + j] *= w->scalings[0][places[i] * bs + a] * w->scalings[1][w->local[j]];
      rows[a * size + i * bs + a] = w->diagonal[places[i] * bs + a];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* LAPACK sees the block transposed, so the columns that it solves for are rows of the inverse. */
static PetscErrorCode InvertBlocks(Work *w, Mat inverse)
{
  PetscFunctionBegin;
  for (const Cluster *cluster = w->clusters; cluster < w->clusters + w->nclusters; cluster++) {
    PetscInt          *places = &w->places.at[cluster->start];
    const PetscBLASInt size = (PetscBLASInt)(cluster->size * w->bs), members = (PetscBLASInt)(cluster->n * w->bs);
    PetscBLASInt       info;

    /* Sparse rows are read and written fastest in order. */
    for (PetscInt i = 0; i < cluster->n; i++) w->rows[i] = w->halo.index[places[i]];
    PetscCall(PetscSortInt(cluster->size, places));
    for (PetscInt j = 0; j < cluster->size; j++) w->columns[j] = w->halo.index[places[j]];
    PetscCall(FillBlock(w, cluster->size, places));
    PetscCall(PetscArrayzero(w->solution, (size_t)size * members));
    for (PetscInt i = 0, j; i < cluster->n; i++) {
      PetscCall(PetscFindInt(w->rows[i], cluster->size, w->columns, &j));
      for (PetscInt a = 0; a < w->bs; a++) w->solution[(i * w->bs + a) * size + j * w->bs + a] = 1;
    }
    PetscCallBLAS("LAPACKgesv", LAPACKgesv_(&size, &members, w->block, &size, w->pivots, w->solution, &size, &info));
    PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_MAT_LU_ZRPVT, "The operator is singular among the points near " FMM_POINT_FORMAT ": do some of them coincide?",
               FMM_POINT(cluster->center));
    PetscCall(PetscLogFlops(2.0 * size * size * (size / 3.0 + members)));
    PetscCall(FMMSparseSetBlocks(inverse, w->bs, cluster->n, w->rows, cluster->size, w->columns, w->solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Mat A, PetscInt size, PetscInt overlap, Work *w, Mat *inverse)
{
  const PetscInt   most = FMMRoundUp(size + overlap, 8);
  const PetscReal *targets;
  PetscInt         sd, ns;
  PetscBool        ours;
  DM               dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(A, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMFMM, &ours));
  PetscCheck(ours, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "-pc_type fmm needs a preconditioning matrix that is a MATFMM, or made by a DMFMM");
  PetscCall(MatFMMCreateEvaluator(A, &w->evaluator));
  FMMEvaluatorGetBlockSizes(w->evaluator, &w->bs, &sd);
  PetscCall(DMFMMGetPoints(dm, NULL, &w->n, &targets, &ns, NULL));
  FMMCheckAll(w->comm, w->bs == sd && w->n == ns, PETSC_ERR_ARG_SIZ, "-pc_type fmm needs as many targets as sources on each rank, with as many components");
  PetscCall(MatGetOwnershipRange(A, &w->first, NULL));
  w->first /= w->bs;

  PetscCall(FMMKDTreeCreate(w->n, targets, &w->tree));
  PetscCall(CutClusters(w, 0, w->n, size));
  PetscCall(FetchHalo(dm, w));
  PetscCall(FetchDiagonals(A, w));
  PetscCall(ChooseBlocks(w, overlap));
  PetscCall(FetchCorrection(A, w));
  PetscCall(Preallocate(A, w, inverse));
  PetscCall(PetscMalloc5(most, &w->rows, most, &w->columns, most * sd, &w->global, most * sd, &w->local, most * sd, &w->pivots));
  PetscCall(PetscCalloc4(6 * most, &w->y, most * sd * sd, &w->kernel, PetscSqr((size_t)most * sd), &w->block, (size_t)most * size * sd * sd, &w->solution));
  FMMCallAll(w->comm, InvertBlocks(w, *inverse));
  PetscCall(MatAssemblyBegin(*inverse, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*inverse, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSchwarzCreate(Mat A, PetscInt size, PetscInt overlap, Mat *inverse)
{
  Work           w = {.comm = PetscObjectComm((PetscObject)A)};
  PetscErrorCode status;

  PetscFunctionBegin;
  *inverse = NULL;
  status   = Build(A, size, overlap, &w, inverse);
  if (status) PetscCall(MatDestroy(inverse));
  PetscCall(FMMEvaluatorDestroy(&w.evaluator));
  if (w.ghost_rows) PetscCall(MatDestroySubMatrices(1, &w.ghost_rows));
  PetscCall(FMMKDTreeDestroy(&w.tree));
  PetscCall(FMMHaloDestroy(&w.halo));
  PetscCall(PetscFree(w.clusters));
  PetscCall(PetscFree(w.places.at));
  PetscCall(PetscFree(w.ghosts.at));
  PetscCall(PetscFree3(w.sources, w.normals, w.weights));
  PetscCall(PetscFree3(w.diagonal, w.scalings[0], w.scalings[1]));
  PetscCall(PetscFree5(w.rows, w.columns, w.global, w.local, w.pivots));
  PetscCall(PetscFree4(w.y, w.kernel, w.block, w.solution));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
