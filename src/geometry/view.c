/* A distributed tree's shape and balance, as text. */
#include "geometry/distributed.h"

static PetscErrorCode ViewBalance(FMMDistributedTree distributed, PetscViewer viewer, const char name[], double value)
{
  double      sum, most[2] = {value, -value};
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(distributed->point_set->comm, &size));
  PetscCallMPI(MPI_Allreduce(&value, &sum, 1, MPI_DOUBLE, MPI_SUM, distributed->point_set->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_DOUBLE, MPI_MAX, distributed->point_set->comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%-16s %12.6g %12.6g %12.6g\n", name, -most[1], sum / size, most[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDistributedTreeView(FMMDistributedTree distributed, const FMMLoad *load, PetscViewer viewer)
{
  const FMMTree *tree = &distributed->tree;
  struct {
    double leaves, points;
  } sum = {0, 0};
  struct {
    double depth, largest, minus_smallest;
  } max = {0, 0, -PETSC_MAX_REAL};
  double samples;

  PetscFunctionBegin;
  for (const FMMBox *box = tree->boxes.at; box < tree->boxes.at + tree->nlocal; box++) {
    const double n = (double)PetscMax(box->n[0], box->n[1]);

    if (!box->leaf || n == 0) continue;
    sum.leaves++;
    sum.points += n;
    max.depth          = PetscMax(max.depth, box->octant.level);
    max.largest        = PetscMax(max.largest, n);
    max.minus_smallest = PetscMax(max.minus_smallest, -n);
  }
  const double points = sum.points;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 2, MPI_DOUBLE, MPI_SUM, distributed->point_set->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &max, 3, MPI_DOUBLE, MPI_MAX, distributed->point_set->comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "tree: %s, depth %.0f, leaf size %" PetscInt_FMT "\n",
                                   DMFMMTreeTypes[distributed->kind.tree], max.depth, distributed->kind.leaf_size));
  if (sum.leaves > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "leaves: %.0f, with %.0f to %.0f points, mean %.1f\n", sum.leaves,
                                     -max.minus_smallest, max.largest, sum.points / sum.leaves));
  PetscCall(PetscViewerASCIIPrintf(viewer, "partition: %s, exchange: %s\n",
                                   DMFMMPartitionTypes[distributed->kind.partition], load->exchange));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%-16s %12s %12s %12s\n", "on a rank", "least", "mean", "most"));
  PetscCall(ViewBalance(distributed, viewer, "  points", points));
  PetscCall(ViewBalance(distributed, viewer, "  work (Mflop)", load->flops / 1e6));
  PetscCallMPI(MPI_Allreduce(&load->samples, &samples, 1, MPI_DOUBLE, MPI_MAX, distributed->point_set->comm));
  if (samples > 0) PetscCall(ViewBalance(distributed, viewer, "  wave samples", load->samples));
  PetscCall(ViewBalance(distributed, viewer, "  messages sent", load->messages));
  PetscCall(ViewBalance(distributed, viewer, "  bytes sent", load->bytes));
  PetscCall(ViewBalance(distributed, viewer, "  memory (MB)", load->memory / 1e6));
  PetscFunctionReturn(PETSC_SUCCESS);
}
