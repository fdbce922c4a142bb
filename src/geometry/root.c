/* The root of a distributed tree: fitted to the points, and kept while they move within it. */
#include "geometry/build.h"

/* A root is fitted again when the extent of the points falls below this part of what it was. */
#define SHRUNK 0.95
/* The typical leaf is measured again when the leaves' occupancy has changed by this factor. */
#define OCCUPANCY_DRIFT 1.25
/* In leaves, around the points, where the width should last: at first, if they fill a volume; once they move. */
#define FIRST_CLEARANCE  0.1
#define MOVING_CLEARANCE 0.3

PetscErrorCode FMMDistributedTreeCount(FMMDistributedTree distributed, double *occupancy, double share[2])
{
  const FMMTree *tree   = &distributed->tree;
  double         own[2] = {(double)(distributed->n[0] + distributed->n[1]), 0};
  double         all[2];

  PetscFunctionBegin;
  for (PetscInt b = 0; b < tree->nlocal; b++) own[1] += tree->boxes.at[b].leaf;
  PetscCallMPI(MPI_Allreduce(own, all, 2, MPI_DOUBLE, MPI_SUM, distributed->point_set->comm));
  *occupancy = all[0] / PetscMax(all[1], 1);
  for (int i = 0; i < 2; i++) share[i] = own[i] / PetscMax(all[i], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The previous root in the new points' normalised lengths, and whether it holds them. */
static PetscBool CarryOver(FMMPointSet now, FMMDistributedTree previous, FMMRoot *root)
{
  const FMMPointSet before = previous->point_set;
  const FMMRoot    *old    = &previous->tree.root;
  const double      factor = now->scale / before->scale;
  int               holds  = 1;

  root->width = factor * old->width;
  for (int d = 0; d < 3; d++)
    root->corner[d] = factor * old->corner[d] + (before->origin[d] - now->origin[d]) * now->scale;
  FMMRootAlign(root);
  for (int d = 0; d < 3; d++) holds &= root->corner[d] <= now->low[d] && now->high[d] < root->corner[d] + root->width;
  return (PetscBool)holds;
}

/* Takes over the previous tree's typical leaf unless its leaves have since filled or emptied. */
static PetscErrorCode InheritLeaf(FMMDistributedTree distributed, FMMDistributedTree previous, PetscBool *inherited)
{
  const double factor = distributed->point_set->scale / previous->point_set->scale;
  double       occupancy, share[2];

  PetscFunctionBegin;
  PetscCall(FMMDistributedTreeCount(previous, &occupancy, share));
  const double measured = previous->history.occupancy;

  *inherited = (PetscBool)(occupancy < OCCUPANCY_DRIFT * measured && measured < OCCUPANCY_DRIFT * occupancy);
  if (!*inherited) PetscFunctionReturn(PETSC_SUCCESS);
  distributed->history.occupancy  = measured;
  distributed->history.extent     = factor * previous->history.extent;
  distributed->history.leaf       = previous->history.leaf;
  distributed->history.leaf.width = factor * previous->history.leaf.width;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDistributedTreeChooseRoot(FMMDistributedTree distributed, FMMDistributedTree previous,
                                            PetscBool steady_width, FMMRoot *root)
{
  const FMMPointSet    point_set = distributed->point_set;
  const int            larger    = FMMPointSetTotal(point_set, 1) > FMMPointSetTotal(point_set, 0);
  const FMMCoordinates points    = FMMPointSetCoordinates(point_set, larger);
  const double         occupancy = (double)distributed->kind.leaf_size / FMM_FULL_OVER_TYPICAL;
  FMMTreeHistory      *history   = &distributed->history;
  PetscBool            inherited = PETSC_FALSE;
  FMMBounds            bounds;

  PetscFunctionBegin;
  root->hilbert = (PetscBool)(distributed->kind.partition == DM_FMM_PARTITION_HILBERT);
  if (previous) PetscCall(InheritLeaf(distributed, previous, &inherited));
  if (inherited && CarryOver(point_set, previous, root) && FMMPointSetExtent(point_set) >= SHRUNK * history->extent)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!inherited) PetscCall(FMMLeafShapeMeasure(point_set->comm, &points, occupancy, &history->leaf));
  PetscCall(PetscArraycpy(bounds.low, point_set->low, 3));
  PetscCall(PetscArraycpy(bounds.high, point_set->high, 3));
  const double clearance = previous ? MOVING_CLEARANCE : history->leaf.volume ? FIRST_CLEARANCE : 0;

  FMMRootFit(bounds, history->leaf, steady_width ? clearance : 0, root);
  history->extent = FMMPointSetExtent(point_set);
  PetscFunctionReturn(PETSC_SUCCESS);
}
