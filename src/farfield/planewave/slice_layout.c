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

static PetscInt64 RunStart(const FMMDeal *deal, PetscInt64 rank)
{
  return PartStart((PetscInt64)deal->nboxes * deal->nslices, deal->size, rank);
}

/* The boxes [*first, *first + *n) of the cluster that holds a box. */
static void FindCluster(const FMMDeal *deal, PetscInt64 box, PetscInt64 *first, PetscInt64 *n)
{
  const PetscInt64 cluster = PartOf(deal->nboxes, deal->nclusters, box);

  *first = PartStart(deal->nboxes, deal->nclusters, cluster);
  *n     = PartStart(deal->nboxes, deal->nclusters, cluster + 1) - *first;
}

int FMMDealSlices(double nboxes, PetscMPIInt ranks, int threads)
{
  const double clusters = PetscMax(floor(nboxes / CLUSTER_BOXES), 1), tasks = threads > 1 ? (double)FMM_TASKS_A_THREAD * ranks * threads : 0;

  return (int)ceil(PetscMax(ranks / clusters, tasks / PetscMax(nboxes, 1)));
}

PetscErrorCode FMMDealCreate(MPI_Comm comm, PetscInt nboxes, int nslices, FMMDeal *deal)
{
  PetscFunctionBegin;
  *deal = (FMMDeal){.comm = comm, .nboxes = nboxes, .nslices = nslices};
  PetscCallMPI(MPI_Comm_rank(comm, &deal->rank));
  PetscCallMPI(MPI_Comm_size(comm, &deal->size));
  deal->nclusters = PetscMax(PetscMin(deal->size / nslices, nboxes), 1);
  PetscCall(PetscIntCast(RunStart(deal, deal->rank + 1) - RunStart(deal, deal->rank), &deal->n));
  for (PetscInt i = 0; i < deal->n; i++) {
    const PetscInt box = FMMDealSheet(deal, i).box;

    deal->first = i ? PetscMin(deal->first, box) : box;
    deal->end   = PetscMax(deal->end, box + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FMMSheet FMMDealSheet(const FMMDeal *deal, PetscInt i)
{
  const PetscInt64 position = RunStart(deal, deal->rank) + i;
  PetscInt64       first, n;

  FindCluster(deal, position / deal->nslices, &first, &n);
  const PetscInt64 within = position - first * deal->nslices;

  return (FMMSheet){(PetscInt)(first + within % n), (int)(within / n)};
}

PetscSFNode FMMDealHolder(const FMMDeal *deal, FMMSheet sheet)
{
  PetscInt64 first, n;

  FindCluster(deal, sheet.box, &first, &n);
  const PetscInt64 position = first * deal->nslices + sheet.slice * n + (sheet.box - first);
  const PetscInt64 rank     = PartOf((PetscInt64)deal->nboxes * deal->nslices, deal->size, position);

  return (PetscSFNode){(PetscMPIInt)rank, (PetscInt)(position - RunStart(deal, rank))};
}

PetscErrorCode FMMDealLink(MPI_Comm comm, PetscInt nroots, FMMHolders *leaves, const PetscInt places[], PetscSF *sf)
{
  PetscFunctionBegin;
  PetscCall(PetscSFCreate(comm, sf));
  PetscCall(PetscSFSetGraph(*sf, nroots, leaves->n, (PetscInt *)places, PETSC_COPY_VALUES, leaves->at, PETSC_COPY_VALUES));
  PetscCall(PetscSFSetUp(*sf));
  PetscCall(PetscFree(leaves->at));
  *leaves = (FMMHolders){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDealLinkPieces(const FMMDeal *deal, int npieces, FMMHolders *leaves, const PetscInt piece[], FMMIndices *wanted, PetscSF *sf)
{
  const PetscInt *degree;
  PetscInt       *starts, *theirs;
  PetscSF         sheets;

  PetscFunctionBegin;
  PetscCall(PetscSFCreate(deal->comm, &sheets));
  PetscCall(PetscSFSetGraph(sheets, deal->n, leaves->n, NULL, PETSC_COPY_VALUES, leaves->at, PETSC_COPY_VALUES));
  PetscCall(PetscSFComputeDegreeBegin(sheets, &degree));
  PetscCall(PetscSFComputeDegreeEnd(sheets, &degree));
  PetscCall(PetscMalloc2(deal->n, &starts, leaves->n, &theirs));
  for (PetscInt i = 0; i < deal->n; i++) {
    starts[i] = wanted->n * npieces;
    if (degree[i]) FMMArrayPush(wanted, i);
  }
  PetscCall(PetscSFBcastBegin(sheets, MPIU_INT, starts, theirs, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sheets, MPIU_INT, starts, theirs, MPI_REPLACE));
  for (PetscInt i = 0; i < leaves->n; i++) leaves->at[i].index = theirs[i] + piece[i];
  PetscCall(PetscFree2(starts, theirs));
  PetscCall(PetscSFDestroy(&sheets));
  PetscCall(FMMDealLink(deal->comm, wanted->n * npieces, leaves, NULL, sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}
