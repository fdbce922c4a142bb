/* What a build without CUDA has in place of the rest of this folder. */
#include "backend/residence.h"

PetscErrorCode FMMDeviceBackendGet(PETSC_UNUSED const FMMBackend *host, PETSC_UNUSED const FMMBackend **backend)
{
  PetscFunctionBegin;
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_SUP,
          "No CUDA device was found, as this build of petscfmm has no cuda backend; use -mat_fmm_backend auto");
}

PetscErrorCode FMMDeviceSparseMult(PETSC_UNUSED Mat M, PETSC_UNUSED const char name[],
                                   PETSC_UNUSED PetscBool transposed, PETSC_UNUSED PetscBool add, PETSC_UNUSED Vec x,
                                   PETSC_UNUSED Vec y, PetscBool *done)
{
  *done = PETSC_FALSE;
  return PETSC_SUCCESS;
}
