#include "farfield/planewave/slice_layout.h"

/* A cluster of fewer boxes would need several times its own samples from other clusters. */
#define CLUSTER_BOXES 256

/* Where part i starts if a total is cut into n equal parts; and the part that an item falls in. */
static PetscInt64 PartStart(PetscInt64 total, PetscInt64 n, PetscInt64 i)
{
  return total * i / n;
}

static PetscInt64 PartOf(PetscInt64 total, PetscInt64 n, PetscInt64 item)
{
  return ((item + 1) * n - 1) / total;
}

static PetscInt64 RunStart(const FMMSliceLayout *layout, PetscInt64 rank)
{
  return PartStart((PetscInt64)layout->nboxes * layout->nslices, layout->size, rank);
}

/* The boxes [*first, *first + *n) of the cluster that holds a box. */
static void FindCluster(const FMMSliceLayout *layout, PetscInt64 box, PetscInt64 *first, PetscInt64 *n)
{
  const PetscInt64 cluster = PartOf(layout->nboxes, layout->nclusters, box);

  *first = PartStart(layout->nboxes, layout->nclusters, cluster);
  *n     = PartStart(layout->nboxes, layout->nclusters, cluster + 1) - *first;
}

int FMMSliceLayoutSlices(double nboxes, PetscMPIInt ranks, int threads)
{
  const double clusters = PetscMax(floor(nboxes / CLUSTER_BOXES), 1);
  const double tasks    = threads > 1 ? (double)FMM_TASKS_A_THREAD * ranks * threads : 0;

  return (int)ceil(PetscMax(ranks / clusters, tasks / PetscMax(nboxes, 1)));
}

PetscErrorCode FMMSliceLayoutCreate(MPI_Comm comm, PetscInt nboxes, int nslices, FMMSliceLayout *layout)
{
  PetscFunctionBegin;
  *layout = (FMMSliceLayout){.comm = comm, .nboxes = nboxes, .nslices = nslices};
  PetscCallMPI(MPI_Comm_rank(comm, &layout->rank));
  PetscCallMPI(MPI_Comm_size(comm, &layout->size));
  layout->nclusters = PetscMax(PetscMin(layout->size / nslices, nboxes), 1);
  PetscCall(PetscIntCast(RunStart(layout, layout->rank + 1) - RunStart(layout, layout->rank), &layout->n));
  for (PetscInt i = 0; i < layout->n; i++) {
    const PetscInt box = FMMSliceLayoutBoxSlice(layout, i).box;

    layout->first = i ? PetscMin(layout->first, box) : box;
    layout->end   = PetscMax(layout->end, box + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FMMBoxSlice FMMSliceLayoutBoxSlice(const FMMSliceLayout *layout, PetscInt i)
{
  const PetscInt64 position = RunStart(layout, layout->rank) + i;
  PetscInt64       first, n;

  FindCluster(layout, position / layout->nslices, &first, &n);
  const PetscInt64 within = position - first * layout->nslices;

  return (FMMBoxSlice){(PetscInt)(first + within % n), (int)(within / n)};
}

PetscSFNode FMMSliceLayoutHolder(const FMMSliceLayout *layout, FMMBoxSlice box_slice)
{
  PetscInt64 first, n;

  FindCluster(layout, box_slice.box, &first, &n);
  const PetscInt64 position = first * layout->nslices + box_slice.slice * n + (box_slice.box - first);
  const PetscInt64 rank     = PartOf((PetscInt64)layout->nboxes * layout->nslices, layout->size, position);

  return (PetscSFNode){(PetscMPIInt)rank, (PetscInt)(position - RunStart(layout, rank))};
}

PetscErrorCode FMMSliceLayoutLink(MPI_Comm comm, PetscInt nroots, FMMHolders *leaves, const PetscInt places[],
                                  PetscSF *sf)
{
  PetscFunctionBegin;
  PetscCall(PetscSFCreate(comm, sf));
  PetscCall(
    PetscSFSetGraph(*sf, nroots, leaves->n, (PetscInt *)places, PETSC_COPY_VALUES, leaves->at, PETSC_COPY_VALUES));
  PetscCall(PetscSFSetUp(*sf));
  PetscCall(PetscFree(leaves->at));
  *leaves = (FMMHolders){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSliceLayoutLinkPieces(const FMMSliceLayout *layout, int npieces, FMMHolders *leaves,
                                        const PetscInt piece[], FMMIndices *wanted, PetscSF *sf)
{
  const PetscInt *degree;
  PetscInt       *starts, *theirs;
  PetscSF         box_slices;

  PetscFunctionBegin;
  PetscCall(PetscSFCreate(layout->comm, &box_slices));
  PetscCall(PetscSFSetGraph(box_slices, layout->n, leaves->n, NULL, PETSC_COPY_VALUES, leaves->at, PETSC_COPY_VALUES));
  PetscCall(PetscSFComputeDegreeBegin(box_slices, &degree));
  PetscCall(PetscSFComputeDegreeEnd(box_slices, &degree));
  PetscCall(PetscMalloc2(layout->n, &starts, leaves->n, &theirs));
  for (PetscInt i = 0; i < layout->n; i++) {
    starts[i] = wanted->n * npieces;
    if (degree[i]) FMMArrayPush(wanted, i);
  }
  PetscCall(PetscSFBcastBegin(box_slices, MPIU_INT, starts, theirs, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(box_slices, MPIU_INT, starts, theirs, MPI_REPLACE));
  for (PetscInt i = 0; i < leaves->n; i++) leaves->at[i].index = theirs[i] + piece[i];
  PetscCall(PetscFree2(starts, theirs));
  PetscCall(PetscSFDestroy(&box_slices));
  PetscCall(FMMSliceLayoutLink(layout->comm, wanted->n * npieces, leaves, NULL, sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}
