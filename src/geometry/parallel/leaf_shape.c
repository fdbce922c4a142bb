/*
  Sizing the root. A leaf's occupancy jumps eightfold from one level to the next, so a root that just fits the
  points can be far from the best occupancy at every level. Any width from once to twice the extent is as valid.
*/
#include "geometry/parallel/steps.h"

#define PROBES     64
#define PER_OCTAVE 8
#define BINS       (PER_OCTAVE * (FMM_MAX_LEVEL + 4))

/* A clearance counts in leaves of at most this width. */
#define MOST_ROOM 0.25

/* Bins count down from a distance of 4, which no two of the normalised points exceed. */
static int BinOfDistance(float distance)
{
  const union {
    float   value;
    int32_t bits;
  } top = {4}, given = {distance};

  return PetscMin((top.bits - given.bits) >> 20, BINS - 1);
}

/* log2 of the width of the cube about a probe that holds `count` points. */
static double WidthHolding(const double histogram[BINS], double count)
{
  int bin = BINS - 1;

  for (; bin > 0 && histogram[bin] < count; bin--) count -= histogram[bin];
  const double steps   = bin + 1 - (histogram[bin] > count ? count / histogram[bin] : 1);
  const double octaves = floor(steps / PER_OCTAVE);

  return 3 - octaves + log2(1 - (steps / PER_OCTAVE - octaves) / 2);
}

/* Counts a sample of the points by their distance, in the maximum norm, from each of a few of them. */
static PetscErrorCode CountNeighbors(MPI_Comm comm, const FMMCoordinates *points, PetscInt stride,
                                     double (*histogram)[BINS])
{
  double     probe[3][PROBES] = {{0}};
  PetscInt64 n                = points->nown, end, total;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT64, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(&n, &total, 1, MPIU_INT64, MPI_SUM, comm));
  const PetscInt64 first = end - n;

  for (int p = 0; p < PROBES; p++) {
    const PetscInt64 i = (PetscInt64)((p + FMMHashUniform(p)) / PROBES * (double)total) - first;
    double           x[3];

    if (i < 0 || i >= n) continue;
    FMMCoordinatesGet(points, i, x);
    for (int d = 0; d < 3; d++) probe[d][p] = x[d];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, probe, 3 * PROBES, MPI_DOUBLE, MPI_SUM, comm));
  for (PetscInt start = 0; start < n; start += stride) {
    const PetscInt i = start + (PetscInt)(FMMHashUniform(~(uint64_t)(first + start)) * stride);
    float          distance[PROBES];
    double         x[3];

    if (i >= n) break;
    FMMCoordinatesGet(points, i, x);

#pragma omp simd
    for (int p = 0; p < PROBES; p++) {
      const double dx  = fabs(x[0] - probe[0][p]);
      const double dy  = fabs(x[1] - probe[1][p]);
      const double dz  = fabs(x[2] - probe[2][p]);
      const double dxy = PetscMax(dx, dy);

      distance[p] = (float)PetscMax(dxy, dz);
    }
    for (int p = 0; p < PROBES; p++) histogram[p][BinOfDistance(distance[p])] += stride;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, histogram, PROBES * BINS, MPI_DOUBLE, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLeafShapeMeasure(MPI_Comm comm, const FMMCoordinates *points, double occupancy, FMMLeafShape *leaf)
{
  double(*histogram)[BINS], cosine = 0, sine = 0, mean = 0, growth = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(PROBES, &histogram));
  PetscCall(CountNeighbors(comm, points, (PetscInt)PetscMax(1, occupancy / 8), histogram));
  for (int p = 0; p < PROBES; p++) {
    const double octaves = WidthHolding(histogram[p], occupancy);

    /* Widths that differ by a factor of two give the same root, so their logarithms are averaged modulo 1. */
    cosine += cos(2 * PETSC_PI * octaves);
    sine += sin(2 * PETSC_PI * octaves);
    mean += octaves / PROBES;
    growth += (WidthHolding(histogram[p], 4 * occupancy) - octaves) / PROBES;
  }
  const double phase = atan2(sine, cosine) / (2 * PETSC_PI);

  leaf->width  = exp2(phase + round(mean - phase));
  leaf->volume = (PetscBool)(2.4 * growth < 2);
  PetscCall(PetscFree(histogram));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last of the 10 significant bits of a root's width. */
static double WidthUnit(double width)
{
  return ldexp(1, ilogb(width) - 9);
}

void FMMRootAlign(FMMRoot *root)
{
  const double fine = ldexp(WidthUnit(root->width), -FMM_MAX_LEVEL - 1);

  for (int d = 0; d < 3; d++) root->corner[d] = fine * floor(root->corner[d] / fine);
}

void FMMRootFit(FMMBounds bounds, FMMLeafShape leaf, double clearance, FMMRoot *root)
{
  const double room   = clearance * PetscMin(leaf.width, MOST_ROOM);
  double       extent = 1;
  double       width  = leaf.width;

  for (int d = 0; d < 3; d++) {
    bounds.low[d] -= room;
    bounds.high[d] += room;
    extent = PetscMax(extent, bounds.high[d] - bounds.low[d]);
  }
  /* A volume gets a whole number of leaves across; anything thinner gets room to move off the boxes' faces. */
  if (leaf.volume) width = extent / PetscMax(1, round(extent / width));
  width = ldexp(width, (int)ceil(log2(extent * (leaf.volume ? 1 - 1e-9 : 1.04) / width)));

  root->width = WidthUnit(width) * ceil(width / WidthUnit(width) + 1e-3);
  for (int d = 0; d < 3; d++) {
    /* Errors are largest on the boxes' faces. An offset of a third of a box avoids them at every level. */
    double margin = leaf.volume ? 0 : root->width / 3;

    while (margin > 0 && margin > root->width - (bounds.high[d] - bounds.low[d])) margin /= 2;
    root->corner[d] = bounds.low[d] - margin;
  }
  FMMRootAlign(root);
}
