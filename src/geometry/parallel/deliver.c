#include "geometry/parallel/steps.h"

PetscErrorCode FMMDeliver(MPI_Comm comm, PetscMPIInt nparcels, const FMMParcel parcels[], size_t size,
                          const void *records, PetscInt *nreceived, void *received)
{
  PetscMPIInt *to, *sizes, nfrom, *from, *lengths, tag;
  MPI_Request *requests;
  MPI_Datatype record;
  char        *buffer;
  PetscInt64   total = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(nparcels, &to, nparcels, &sizes));
  for (PetscMPIInt p = 0; p < nparcels; p++) {
    to[p] = parcels[p].rank;
    PetscCall(PetscMPIIntCast(parcels[p].n, &sizes[p]));
  }
  PetscCall(PetscCommBuildTwoSided(comm, 1, MPI_INT, nparcels, to, sizes, &nfrom, &from, &lengths));
  PetscCall(PetscSortMPIIntWithArray(nfrom, from, lengths));
  for (PetscMPIInt p = 0; p < nfrom; p++) total += lengths[p];
  PetscCall(PetscIntCast(total, nreceived));
  PetscCall(FMMBufferCreate(total * size, &buffer));
  *(void **)received = buffer;

  PetscCall(PetscCommGetNewTag(comm, &tag));
  PetscCall(PetscMalloc1(nfrom + nparcels, &requests));
  PetscCallMPI(MPI_Type_contiguous((int)size, MPI_BYTE, &record));
  PetscCallMPI(MPI_Type_commit(&record));
  for (PetscMPIInt p = 0; p < nfrom; buffer += lengths[p++] * size)
    PetscCallMPI(MPI_Irecv(buffer, lengths[p], record, from[p], tag, comm, &requests[p]));
  for (PetscMPIInt p = 0; p < nparcels; p++)
    PetscCallMPI(MPI_Isend((const char *)records + parcels[p].start * size, sizes[p], record, to[p], tag, comm,
                           &requests[nfrom + p]));
  PetscCallMPI(MPI_Waitall(nfrom + nparcels, requests, MPI_STATUSES_IGNORE));
  PetscCallMPI(MPI_Type_free(&record));
  PetscCall(PetscFree(requests));
  PetscCall(PetscFree(from));
  PetscCall(PetscFree(lengths));
  PetscCall(PetscFree2(to, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeliverEach(MPI_Comm comm, PetscInt n, const PetscMPIInt to[], size_t size, const void *records,
                              PetscInt *nreceived, void *received)
{
  FMMArray(FMMParcel) parcels = {0};
  PetscMPIInt nranks;
  PetscInt   *next;
  char       *sorted;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &nranks));
  PetscCall(PetscCalloc2(nranks, &next, n * size, &sorted));
  for (PetscInt i = 0; i < n; i++) next[to[i]]++;
  for (PetscInt r = 0, start = 0; r < nranks; r++) {
    const PetscInt count = next[r];

    if (count) FMMArrayPush(&parcels, (FMMParcel){(PetscMPIInt)r, start, count});
    next[r] = start;
    start += count;
  }
  for (PetscInt i = 0; i < n; i++) memcpy(sorted + next[to[i]]++ * size, (const char *)records + i * size, size);
  PetscCall(FMMDeliver(comm, (PetscMPIInt)parcels.n, parcels.at, size, sorted, nreceived, received));
  PetscCall(PetscFree(parcels.at));
  PetscCall(PetscFree2(next, sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
