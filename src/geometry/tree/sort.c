/* Radix sort of points, most significant digit first, so that only crowded places see the keys' low bits. */
#include "geometry/tree/key.h"

/* Runs this short go to insertion sort. */
#define SHORT_RUN 24
/* Runs longer than this are sorted by whichever thread is free. */
#define TASK_RUN 1000

static void InsertionSort(const FMMPoint from[], FMMPoint to[], PetscInt n)
{
  for (PetscInt i = 0; i < n; i++) {
    const FMMPoint point = from[i];
    PetscInt       j     = i;

    for (; j > 0 && to[j - 1].key > point.key; j--) to[j] = to[j - 1];
    to[j] = point;
  }
}

/* Sorts points that agree above the given bit into result, which is either points or spare. */
static void RadixSort(FMMPoint points[], FMMPoint spare[], FMMPoint result[], PetscInt n, int bit)
{
  const int digit = PetscMin(bit, n > 2048 ? 9 : n > 192 ? 6 : 3), buckets = 1 << digit;
  PetscInt  end[512];

  if (n <= SHORT_RUN || !digit) {
    InsertionSort(points, result, n);
    return;
  }
  bit -= digit;
  for (int b = 0; b < buckets; b++) end[b] = 0;
  for (PetscInt i = 0; i < n; i++) end[(points[i].key >> bit) & (buckets - 1)]++;
  for (PetscInt b = 0, start = 0; b < buckets; b++) {
    const PetscInt count = end[b];

    end[b] = start;
    start += count;
  }
  for (PetscInt i = 0; i < n; i++) spare[end[(points[i].key >> bit) & (buckets - 1)]++] = points[i];
  for (PetscInt b = 0, start = 0; b < buckets; start = end[b++]) {
    const PetscInt count = end[b] - start;

    if (count > TASK_RUN) {
#pragma omp task
      RadixSort(spare + start, points + start, result + start, count, bit);
    } else if (count) RadixSort(spare + start, points + start, result + start, count, bit);
  }
}

PetscErrorCode FMMPointsSort(FMMPoints *points, int threads)
{
  FMMPoint *spare;
  PetscInt  sorted = 1;

  PetscFunctionBegin;
  while (sorted < points->n && points->at[sorted - 1].key <= points->at[sorted].key) sorted++;
  if (sorted >= points->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMBufferCreate(points->n, &spare));
#pragma omp parallel num_threads(threads) if (threads > 1)
#pragma omp          single
  RadixSort(points->at, spare, points->at, points->n, 3 * FMM_MAX_LEVEL);
  PetscCall(FMMBufferDestroy(&spare));
  PetscFunctionReturn(PETSC_SUCCESS);
}
