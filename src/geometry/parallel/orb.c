/*
  Orthogonal recursive bisection on any number of ranks. A group of ranks is halved, as evenly as it goes, and its
  points are cut across their longest side in the ratio of the halves. All groups find their cuts together, by
  histograms.
*/
#include "geometry/parallel/steps.h"

#define BINS 64
/* A cut is placed to this part of one rank's work, unless it falls among equal coordinates. */
#define IMBALANCE  0.002
#define MAX_PASSES 9

/* Named by its first rank. */
typedef struct {
  PetscMPIInt size;
  int         axis, open;
  double      low, high; /* the cut lies between */
  double      wanted;    /* work that is still to go below it */
  double      share;     /* of one rank */
} Group;

typedef struct {
  MPI_Comm              comm;
  PetscMPIInt           size;
  int                   nsets;
  const FMMCoordinates *points;
  double *const        *work;
  PetscMPIInt *const   *group; /* of each point */
  Group                *groups;
} Cutter;

static double WorkOf(const Cutter *c, int s, PetscInt i)
{
  return c->work[s] ? c->work[s][i] : 1;
}

static double Coordinate(const Cutter *c, int s, PetscInt i, int axis)
{
  double x[3];

  FMMCoordinatesGet(&c->points[s], i, x);
  return x[axis];
}

static PetscErrorCode ChooseAxes(const Cutter *c)
{
  FMMBounds *bounds;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(c->size, &bounds));
  for (PetscMPIInt g = 0; g < c->size; g++) bounds[g] = FMMBoundsEmpty();
  for (int s = 0; s < c->nsets; s++)
    for (PetscInt i = 0; i < c->points[s].nown; i++) {
      double x[3];

      FMMCoordinatesGet(&c->points[s], i, x);
      FMMBoundsAdd(&bounds[c->group[s][i]], x, x);
    }
  for (PetscMPIInt g = 0; g < c->size; g++)
    for (int d = 0; d < 3; d++) bounds[g].low[d] = -bounds[g].low[d];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 6 * c->size, MPI_DOUBLE, MPI_MAX, c->comm));
  for (PetscMPIInt g = 0; g < c->size; g++) {
    Group *group = &c->groups[g];

    for (int d = 0; d < 3; d++) bounds[g].low[d] = -bounds[g].low[d];
    group->open = group->size > 1 && bounds[g].low[0] <= bounds[g].high[0];
    if (!group->open) continue;
    group->axis = FMMLongestSide(&bounds[g]);
    group->low  = bounds[g].low[group->axis];
    group->high = bounds[g].high[group->axis] + (bounds[g].high[group->axis] - group->low) / BINS;
    group->open = group->high > group->low;
  }
  PetscCall(PetscFree(bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Narrows the interval to the bin that holds the cut; or closes it, at that bin's better end. */
static void Narrow(Group *group, const double bins[BINS], int pass)
{
  const double width = (group->high - group->low) / BINS;
  int          bin   = 0;

  if (!pass) {
    const PetscMPIInt half = group->size / 2;

    group->share = 0;
    for (int i = 0; i < BINS; i++) group->share += bins[i] / group->size;
    group->wanted = group->share * half;
  }
  for (; bin < BINS - 1 && bins[bin] <= group->wanted; bin++) group->wanted -= bins[bin];
  group->low += bin * width;
  group->high = group->low + width;
  group->open = bins[bin] > IMBALANCE * group->share && pass + 1 < MAX_PASSES && group->high > group->low;
  if (!group->open && 2 * group->wanted > bins[bin]) group->low = group->high;
}

/* Leaves each group's cut in its `low`. */
static PetscErrorCode FindCuts(const Cutter *c)
{
  double(*bins)[BINS];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(c->size, &bins));
  for (int pass = 0, open = 1; open; pass++) {
    PetscCall(PetscArrayzero(bins, c->size));
    for (int s = 0; s < c->nsets; s++)
      for (PetscInt i = 0; i < c->points[s].nown; i++) {
        const Group *group = &c->groups[c->group[s][i]];
        const double x     = Coordinate(c, s, i, group->axis);

        if (group->open && x >= group->low && x < group->high)
          bins[c->group[s][i]][PetscMin((int)((x - group->low) / (group->high - group->low) * BINS), BINS - 1)] +=
            WorkOf(c, s, i);
      }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bins, BINS * c->size, MPI_DOUBLE, MPI_SUM, c->comm));
    open = 0;
    for (PetscMPIInt g = 0; g < c->size; g++) {
      if (c->groups[g].open) Narrow(&c->groups[g], bins[g], pass);
      open |= c->groups[g].open;
    }
  }
  PetscCall(PetscFree(bins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void HalveGroups(const Cutter *c)
{
  for (int s = 0; s < c->nsets; s++)
    for (PetscInt i = 0; i < c->points[s].nown; i++) {
      const Group *group = &c->groups[c->group[s][i]];

      if (Coordinate(c, s, i, group->axis) >= group->low) c->group[s][i] += group->size / 2;
    }
  for (PetscMPIInt g = c->size - 1; g >= 0; g--) {
    const PetscMPIInt size = c->groups[g].size;

    if (size < 2) continue;
    c->groups[g]            = (Group){.size = size / 2};
    c->groups[g + size / 2] = (Group){.size = size - size / 2};
  }
}

PetscErrorCode FMMPartitionByORB(const FMMPartition *p)
{
  Cutter c = {.comm = p->comm, .nsets = p->nsets, .points = p->points, .work = p->work, .group = p->destinations};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(c.comm, &c.size));
  PetscCall(PetscCalloc1(c.size, &c.groups));
  for (int s = 0; s < c.nsets; s++) PetscCall(PetscArrayzero(c.group[s], c.points[s].nown));
  c.groups[0].size = c.size;
  for (PetscMPIInt largest = c.size; largest > 1; largest -= largest / 2) {
    PetscCall(ChooseAxes(&c));
    PetscCall(FindCuts(&c));
    HalveGroups(&c);
  }
  PetscCall(PetscFree(c.groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}
