/* Registers the library's types with PETSc. */
#include "surface/surface.h"
#include "mat/matfmm.h"
#include "sys/log.h"

static PetscBool initialized = PETSC_FALSE;

/* Called by PetscFinalize(). Frees the translation operators that Mats share. */
PetscErrorCode PetscFMMFinalizePackage(void)
{
  PetscFunctionBegin;
  PetscCall(FMMTransformsFinalize());
  PetscCall(FMMExpansionsFinalize());
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. Makes the types known to MatSetType(), DMSetType() and their options; the creators call it. */
PetscErrorCode PetscFMMInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  FMMHilbertInitialize();
  PetscCall(FMMRegisterEvents());
  PetscCall(MatRegister(MATFMM, MatCreate_FMM));
  PetscCall(DMRegister(DMFMM, DMCreate_FMM));
  PetscCall(FMMSurfaceRegister());
  PetscCall(PetscRegisterFinalize(PetscFMMFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What -dll_append calls. */
PETSCFMM_EXTERN PetscErrorCode PetscDLLibraryRegister_petscfmm(void);
PetscErrorCode                 PetscDLLibraryRegister_petscfmm(void)
{
  return PetscFMMInitializePackage();
}
