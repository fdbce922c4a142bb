/* Registers the library's types with PETSc. */
#include "problems/problem.h"
#include "farfield/cache.h"
#include "mat/matfmm.h"
#include "sys/log.h"

static PetscBool initialized = PETSC_FALSE;

/* Frees the translation operators that Mats share. Only PetscFinalize() may, as no Mat is used after it. */
static PetscErrorCode Finalize(void)
{
  PetscFunctionBegin;
  PetscCall(FMMCacheFinalize());
  PetscCall(FMMRecyclingFlush());
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMFinalizePackage - Ends a program's use of the library

  Not Collective

  Level: developer

  Notes:
  No program needs this call. Existing objects go on working after it, and `PetscFinalize()` frees what they share.

.seealso: `PetscFMMInitializePackage()`
@*/
PetscErrorCode PetscFMMFinalizePackage(void)
{
  return PETSC_SUCCESS;
}

/*@
  PetscFMMInitializePackage - Makes the library's types known to PETSc

  Not Collective

  Level: intermediate

  Notes:
  The creators call it. A program needs it only before it names a type, as in `MatSetType()` or with `-mat_type fmm`.

.seealso: `MatCreateFMM()`, `DMFMMCreate()`
@*/
PetscErrorCode PetscFMMInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  FMMCurvesInitialize();
  PetscCall(FMMRegisterEvents());
  PetscCall(MatRegister(MATFMM, MatCreate_FMM));
  PetscCall(MatFMMRegisterFactor());
  PetscCall(DMRegister(DMFMM, DMCreate_FMM));
  PetscCall(FMMSurfaceRegister());
  PetscCall(FMMProblemRegister());
  PetscCall(PetscRegisterFinalize(Finalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What -dll_append calls. */
PETSCFMM_EXTERN PetscErrorCode PetscDLLibraryRegister_petscfmm(void);
PetscErrorCode                 PetscDLLibraryRegister_petscfmm(void)
{
  return PetscFMMInitializePackage();
}
