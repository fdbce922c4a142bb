#include "surface/halo.h"
#include "sys/memory.h"

/* Lists the global indices of this rank's points in each rank's box, and that rank beside each. */
static PetscErrorCode ListOffers(MPI_Comm comm, PetscInt n, const double x[], const FMMBounds *wanted,
                                 FMMIndices *points, FMMIndices *ranks)
{
  FMMBounds   own = FMMBoundsEmpty(), *boxes;
  PetscMPIInt size;
  PetscInt    end;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(PetscMalloc1(size, &boxes));
  PetscCallMPI(MPI_Allgather(wanted, sizeof(FMMBounds), MPI_BYTE, boxes, sizeof(FMMBounds), MPI_BYTE, comm));
  for (PetscInt i = 0; i < n; i++) FMMBoundsAddBall(&own, &x[3 * (size_t)i], 0);
  for (PetscMPIInt rank = 0; rank < size; rank++) {
    if (FMMBoundsGap2(&own, boxes[rank].low, boxes[rank].high) > 0) continue;
    for (PetscInt i = 0; i < n; i++) {
      if (!FMMBoundsHold(&boxes[rank], &x[3 * (size_t)i])) continue;
      FMMArrayPush(points, end - n + i);
      FMMArrayPush(ranks, rank);
    }
  }
  PetscCall(PetscFree(boxes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank is one root, which gathers the offers made to it. */
static PetscErrorCode GatherOffers(MPI_Comm comm, const FMMIndices *points, const FMMIndices *ranks, FMMHalo *halo)
{
  const PetscInt *degree;
  PetscSFNode    *remote;
  PetscSF         sf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(ranks->n, &remote));
  for (PetscInt i = 0; i < ranks->n; i++) remote[i] = (PetscSFNode){.rank = ranks->at[i], .index = 0};
  PetscCall(PetscSFCreate(comm, &sf));
  PetscCall(PetscSFSetRankOrder(sf, PETSC_FALSE));
  PetscCall(PetscSFSetGraph(sf, 1, ranks->n, NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCall(PetscSFComputeDegreeBegin(sf, &degree));
  PetscCall(PetscSFComputeDegreeEnd(sf, &degree));
  halo->n = degree[0];
  PetscCall(PetscCalloc3(3 * (size_t)halo->n, &halo->x, 3 * (size_t)halo->n, &halo->normals, halo->n, &halo->index));
  PetscCall(PetscSFGatherBegin(sf, MPIU_INT, points->at, halo->index));
  PetscCall(PetscSFGatherEnd(sf, MPIU_INT, points->at, halo->index));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscSortInt(halo->n, halo->index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMHaloFetch(MPI_Comm comm, const FMMHalo *halo, PetscInt n, PetscInt bs, const double owned[],
                            double absent, double copies[])
{
  PetscLayout layout;
  PetscSF     sf;
  double     *filler = NULL;

  PetscFunctionBegin;
  if (!owned) PetscCall(PetscMalloc1((size_t)n * bs, &filler));
  if (!owned)
    for (size_t i = 0; i < (size_t)n * bs; i++) filler[i] = absent;
  PetscCall(PetscLayoutCreateFromSizes(comm, n, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscSFCreate(comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, halo->n, NULL, PETSC_OWN_POINTER, halo->index));
  PetscCall(FMMBroadcastRecords(sf, bs * sizeof(double), owned ? owned : filler, copies));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(filler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMHaloCreate(MPI_Comm comm, PetscInt n, const double x[], const double normals[],
                             const FMMBounds *wanted, FMMHalo *halo)
{
  FMMIndices points = {0}, ranks = {0};

  PetscFunctionBegin;
  PetscCall(ListOffers(comm, n, x, wanted, &points, &ranks));
  PetscCall(GatherOffers(comm, &points, &ranks, halo));
  PetscCall(PetscFree(points.at));
  PetscCall(PetscFree(ranks.at));
  PetscCall(FMMHaloFetch(comm, halo, n, 3, x, 0, halo->x));
  PetscCall(FMMHaloFetch(comm, halo, n, 3, normals, 0, halo->normals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMHaloDestroy(FMMHalo *halo)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(halo->x, halo->normals, halo->index));
  PetscFunctionReturn(PETSC_SUCCESS);
}
