#include "cloud.h"

PetscErrorCode CloudGenerate(int dim, Distribution kind, PetscInt seed, PetscInt count, Cloud *cloud)
{
  PetscReal *x, *normals;
  PetscInt   end;

  PetscFunctionBeginUser;
  *cloud = (Cloud){.dim = dim, .n = PETSC_DECIDE};
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &cloud->n, &count));
  PetscCallMPI(MPI_Scan(&cloud->n, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  /* Never NULL, so that ranks with no points agree with the others on what the cloud has. */
  PetscCall(PetscMalloc1(6 * (size_t)cloud->n + 1, &cloud->generated));
  x       = cloud->generated;
  normals = x + 3 * (size_t)cloud->n;
  /* In the plane, each point overwrites the z of the one before. */
  for (PetscInt i = 0; i < cloud->n; i++)
    DistributionPoint(dim, kind, seed, end - cloud->n + i, x + dim * i, normals + dim * i);
  cloud->x       = x;
  cloud->normals = normals;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CloudRead(const char path[], int dim, PetscBool targets, const char columns[], Cloud *cloud)
{
  PetscFunctionBeginUser;
  *cloud = (Cloud){.dim = dim, .path = path};
  PetscCall(PetscFMMTableRead(PETSC_COMM_WORLD, path, dim, targets, columns, &cloud->table));
  PetscCall(PetscFMMTableGetSizes(cloud->table, &cloud->n, NULL));
  PetscCall(PetscFMMTableGetValues(cloud->table, PETSC_FMM_QUANTITY_POSITION, &cloud->x));
  PetscCall(PetscFMMTableGetValues(cloud->table, PETSC_FMM_QUANTITY_NORMAL, &cloud->normals));
  PetscCall(PetscFMMTableGetValues(cloud->table, PETSC_FMM_QUANTITY_WEIGHT, &cloud->weights));
  PetscCall(PetscFMMTableGetValues(cloud->table, PETSC_FMM_QUANTITY_CHARGE, &cloud->charges));
  PetscCall(PetscFMMTableGetValues(cloud->table, PETSC_FMM_QUANTITY_CHARGE_IMAGINARY, &cloud->imaginary));
  PetscCall(PetscFMMTableGetValues(cloud->table, PETSC_FMM_QUANTITY_FORCE, &cloud->forces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CloudDestroy(Cloud *cloud)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMTableDestroy(&cloud->table));
  PetscCall(PetscFree(cloud->generated));
  PetscFunctionReturn(PETSC_SUCCESS);
}
