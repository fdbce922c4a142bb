#include "bie/list.h"
#include <unistd.h>

PetscErrorCode FMMMemoryDemand(MPI_Comm comm, double bytes, double *demand, double *memory)
{
  const long pages = sysconf(_SC_PHYS_PAGES);
  MPI_Comm   machine;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Allreduce(&bytes, demand, 1, MPI_DOUBLE, MPI_SUM, machine));
  PetscCallMPI(MPI_Comm_free(&machine));
  *memory = pages > 0 ? (double)pages * sysconf(_SC_PAGESIZE) : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBroadcastRecords(PetscSF sf, size_t bytes, const void *roots, void *leaves)
{
  MPI_Datatype record;

  PetscFunctionBegin;
  PetscCall(FMMCreateRealsType(bytes / sizeof(double), &record));
  PetscCall(PetscSFBcastBegin(sf, record, roots, leaves, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, record, roots, leaves, MPI_REPLACE));
  PetscCallMPI(MPI_Type_free(&record));
  PetscFunctionReturn(PETSC_SUCCESS);
}
