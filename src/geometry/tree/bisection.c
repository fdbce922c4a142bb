#include "geometry/tree/bisection.h"

/* Runs longer than this are ordered by whichever thread is free. */
#define TASK_RUN 20000

PetscErrorCode FMMSpotsCreate(int nsets, const FMMTreePoints sets[], PetscInt *n, FMMSpot **spots)
{
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(PetscIntCast((PetscInt64)sets[0].n + (nsets > 1 ? sets[1].n : 0), n));
  PetscCall(FMMScratchCreate(*n, spots));
  for (int s = 0; s < nsets; s++)
    for (PetscInt i = 0; i < sets[s].n; i++, count++) {
      FMMCoordinatesGet(&sets[s].coordinates, sets[s].index[i], (*spots)[count].x);
      (*spots)[count].index = count;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static FMMBounds Enclose(PetscInt n, const FMMSpot spots[])
{
  FMMBounds bounds = FMMBoundsEmpty();

  for (PetscInt i = 0; i < n; i++) FMMBoundsAdd(&bounds, spots[i].x, spots[i].x);
  return bounds;
}

static PetscBool IsOnePoint(const FMMBounds *bounds)
{
  const int axis = FMMLongestSide(bounds);

  return (PetscBool)(bounds->high[axis] <= bounds->low[axis]);
}

/*
  Moves the spots below the pivot to the front, and counts them. It always swaps, as no branch here could be predicted.
*/
static PetscInt Partition(int axis, double pivot, PetscInt n, FMMSpot spots[])
{
  PetscInt below = 0;

  for (PetscInt i = 0; i < n; i++) {
    const FMMSpot spot = spots[i];

    spots[i]     = spots[below];
    spots[below] = spot;
    below += spot.x[axis] < pivot;
  }
  return below;
}

/* Hoare's selection, with the median of three random spots as its pivot. */
void FMMSpotsSelect(int axis, PetscInt k, PetscInt n, FMMSpot spots[])
{
  while (k > 0 && k < n) {
    double x[3];

    for (int i = 0; i < 3; i++) x[i] = spots[(PetscInt)(FMMHashUniform(3 * (uint64_t)n + i) * (double)n)].x[axis];
    const double pivot = PetscClipInterval(x[2], PetscMin(x[0], x[1]), PetscMax(x[0], x[1]));
    PetscInt     below = Partition(axis, pivot, n, spots);

    if (k < below) {
      n = below;
      continue;
    }
    /* Those equal to the least are in order among themselves. */
    if (!below) below = Partition(axis, nextafter(pivot, INFINITY), n, spots);
    spots += below;
    n -= below;
    k -= below;
  }
}

static void Bisect(PetscInt most, PetscInt n, FMMSpot spots[])
{
  while (n > most) {
    const FMMBounds bounds = Enclose(n, spots);
    const PetscInt  half   = (PetscInt)FMMFirstHalf(n);

    if (IsOnePoint(&bounds)) return;
    FMMSpotsSelect(FMMLongestSide(&bounds), half, n, spots);
    if (half > TASK_RUN) {
#pragma omp task
      Bisect(most, half, spots);
    } else Bisect(most, half, spots);
    spots += half;
    n -= half;
  }
}

void FMMSpotsBisect(PetscInt most, PetscInt n, FMMSpot spots[], int threads)
{
#pragma omp parallel num_threads(threads) if (threads > 1)
#pragma omp          single
  Bisect(most, n, spots);
}

PetscErrorCode FMMBisectionAdd(FMMTree *tree, FMMBox box, FMMShape shape)
{
  PetscFunctionBegin;
  for (int c = 0; c < 8; c++) {
    box.child[c]    = FMM_NO_BOX;
    box.sequence[c] = (uint8_t)c;
  }
  if (box.parent != FMM_NO_BOX) {
    PetscInt *child = tree->boxes.at[box.parent].child;

    child[child[0] != FMM_NO_BOX] = tree->boxes.n;
  }
  FMMArrayPush(&tree->boxes, box);
  FMMArrayPush(&tree->shapes, shape);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AllCoincide(PetscInt n, const FMMSpot spots[])
{
  for (PetscInt i = 1; i < n; i++)
    for (int d = 0; d < 3; d++)
      if (spots[i].x[d] != spots[0].x[d]) return PETSC_FALSE;
  return PETSC_TRUE;
}

typedef struct {
  FMMTree       *tree;
  const FMMSpot *spots;
  PetscInt      *sources_before; /* by place among the spots; NULL for one set */
  PetscInt       most;
  PetscMPIInt    rank;
} Builder;

static PetscErrorCode AddRun(const Builder *b, PetscInt parent, PetscInt start, PetscInt n)
{
  const int root = parent == FMM_NO_BOX;
  FMMBox    box  = {.parent = parent, .start = {start, start}, .n = {n, n}, .owner = {b->rank, b->tree->boxes.n}};

  PetscFunctionBegin;
  box.octant.level = root ? 0 : b->tree->boxes.at[parent].octant.level + 1;
  box.leaf         = (PetscBool)(n <= b->most || AllCoincide(n, b->spots + start) || box.octant.level == FMM_MAX_LEVEL);
  if (b->sources_before) {
    box.start[FMM_SOURCES] = b->sources_before[start];
    box.n[FMM_SOURCES]     = b->sources_before[start + n] - b->sources_before[start];
    box.start[FMM_TARGETS] -= box.start[FMM_SOURCES];
    box.n[FMM_TARGETS] -= box.n[FMM_SOURCES];
  }
  for (int s = 0; s < 2; s++) box.total[s] = box.n[s];
  PetscCall(FMMBisectionAdd(b->tree, box, (FMMShape){.bounds = FMMBoundsEmpty()}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBisectionBuild(int nsets, FMMTreePoints sets[], const FMMSpot spots[], PetscInt most,
                                 PetscMPIInt rank, FMMTree *tree)
{
  const int apart    = nsets > 1;
  Builder   b        = {tree, spots, NULL, most, rank};
  PetscInt  taken[2] = {0, 0};
  PetscInt *order[2] = {NULL, NULL};

  PetscFunctionBegin;
  const PetscInt n = sets[0].n + (apart ? sets[1].n : 0);

  for (int s = 0; s <= apart; s++) PetscCall(FMMBufferCreateUnset(sets[s].n, &order[s]));
  if (apart) PetscCall(PetscCalloc1(n + 1, &b.sources_before));
  for (PetscInt i = 0; i < n; i++) {
    const int s = apart && spots[i].index >= sets[0].n;

    order[s][taken[s]++] = sets[s].index[spots[i].index - s * sets[0].n];
    if (apart) b.sources_before[i + 1] = taken[FMM_SOURCES];
  }
  *tree = (FMMTree){0};
  PetscCall(AddRun(&b, FMM_NO_BOX, 0, n));
  for (PetscInt parent = 0; parent < tree->boxes.n; parent++) {
    const FMMBox  *box   = &tree->boxes.at[parent];
    const PetscInt start = box->start[0] + apart * box->start[1];
    const PetscInt count = box->n[0] + apart * box->n[1];
    const PetscInt half  = (PetscInt)FMMFirstHalf(count);

    /* Points that are in the tree's order already then stay in it. */
    if (box->leaf) {
      for (int s = 0; s <= apart; s++) PetscCall(PetscSortInt(box->n[s], order[s] + box->start[s]));
      continue;
    }
    PetscCall(AddRun(&b, parent, start, half));
    PetscCall(AddRun(&b, parent, start + half, count - half));
  }
  tree->nlocal = tree->boxes.n;
  for (int s = 0; s <= apart; s++) {
    PetscCall(PetscArraycpy(sets[s].index, order[s], sets[s].n));
    PetscCall(FMMBufferDestroy(&order[s]));
  }
  PetscCall(PetscFree(b.sources_before));
  PetscFunctionReturn(PETSC_SUCCESS);
}
