/* A MATFMM without added Mats as three vectors: reading them off, and giving them to another Mat. */
#include "mat/matfmm.h"

PetscErrorCode MatFMMGetScalings(Mat A, Vec scalings[2])
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  const FMMTerm *own = fmm->terms.at;

  for (int side = 0; side < 2; side++) {
    PetscCall(FMMCreateSideVector(A, side, &scalings[side]));
    PetscCall(own->scalings[side] ? VecCopy(own->scalings[side], scalings[side]) : VecSet(scalings[side], 1));
  }
  PetscCall(VecScale(scalings[FMM_TARGETS], own->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetNeededScalings(Mat A, const char purpose[], Vec scalings[FMM_NUM_SCALINGS])
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  const FMMTerm *own = fmm->terms.at;

  PetscCheck(fmm->terms.n == 1, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "After MatAXPY() a MATFMM cannot be %s; use MatFMMSetCorrection() in its place", purpose);
  PetscCheck(FMMSelectionIsPlain(&fmm->selection), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A MATFMM that is transposed, conjugated, or has only some entries of its points cannot be %s", purpose);
  PetscCall(MatFMMGetScalings(A, scalings));
  if (!own->scalings[FMM_SOURCES]) PetscCall(VecDestroy(&scalings[FMM_SOURCES]));
  if (!own->scalings[FMM_TARGETS] && own->factor == 1) PetscCall(VecDestroy(&scalings[FMM_TARGETS]));
  PetscCall(MatFMMGetAddedDiagonal(A, &scalings[FMM_DIAGONAL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMApplyScalings(Mat A, Vec scalings[FMM_NUM_SCALINGS])
{
  PetscFunctionBegin;
  if (scalings[FMM_TARGETS] || scalings[FMM_SOURCES])
    PetscCall(MatDiagonalScale(A, scalings[FMM_TARGETS], scalings[FMM_SOURCES]));
  if (scalings[FMM_DIAGONAL]) PetscCall(MatDiagonalSet(A, scalings[FMM_DIAGONAL], ADD_VALUES));
  for (int k = 0; k < FMM_NUM_SCALINGS; k++) PetscCall(VecDestroy(&scalings[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
