/*
  LU of a MATFMM on one rank, through its dense matrix: for the blocks of PCBJACOBI and PCASM, and for small problems.
*/
#include "mat/matfmm.h"

/* The factor is a shell with the dense factors composed under this name. */
#define DENSE_NAME "MatFMM_DenseFactors"

static PetscErrorCode Solve(Mat F, PetscBool transposed, Vec b, Vec x)
{
  Mat dense;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)F, DENSE_NAME, (PetscObject *)&dense));
  PetscCheck(dense, PETSC_COMM_SELF, PETSC_ERR_ORDER, "Call MatLUFactorNumeric() first");
  PetscCall((transposed ? MatSolveTranspose : MatSolve)(dense, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSolve_FMM(Mat F, Vec b, Vec x)
{
  return Solve(F, PETSC_FALSE, b, x);
}

static PetscErrorCode MatSolveTranspose_FMM(Mat F, Vec b, Vec x)
{
  return Solve(F, PETSC_TRUE, b, x);
}

static PetscErrorCode MatLUFactorSymbolic_FMM(PETSC_UNUSED Mat F, PETSC_UNUSED Mat A, PETSC_UNUSED IS rows,
                                              PETSC_UNUSED IS columns, PETSC_UNUSED const MatFactorInfo *info)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode MatLUFactorNumeric_FMM(Mat F, Mat A, const MatFactorInfo *info)
{
  Mat dense;

  PetscFunctionBegin;
  PetscCall(PetscObjectCompose((PetscObject)F, DENSE_NAME, NULL));
  PetscCall(MatConvert(A, MATSEQDENSE, MAT_INITIAL_MATRIX, &dense));
  FMMCallOrUndo(MatLUFactor(dense, NULL, NULL, info), MatDestroy(&dense));
  PetscCall(MatFactorGetError(dense, &F->factorerrortype));
  PetscCall(PetscObjectCompose((PetscObject)F, DENSE_NAME, (PetscObject)dense));
  PetscCall(MatDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetInfo_FMMFactor(Mat F, PETSC_UNUSED MatInfoType type, MatInfo *info)
{
  const double entries = (double)F->rmap->N * (double)F->cmap->N;

  *info =
    (MatInfo){.block_size = 1, .nz_allocated = entries, .nz_used = entries, .memory = entries * sizeof(PetscScalar)};
  return PETSC_SUCCESS;
}

static PetscErrorCode MatGetFactor_FMM(Mat A, MatFactorType type, Mat *F)
{
  PetscFunctionBegin;
  PetscCheck(A->rmap->size == 1, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A MATFMM is factored only on one rank; use -pc_type bjacobi -sub_pc_type lu, or -pc_type fmm");
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)A), A->rmap->n, A->cmap->n, A->rmap->N, A->cmap->N, NULL, F));
  (*F)->ops->lufactorsymbolic = MatLUFactorSymbolic_FMM;
  (*F)->ops->lufactornumeric  = MatLUFactorNumeric_FMM;
  (*F)->ops->solve            = MatSolve_FMM;
  (*F)->ops->solvetranspose   = MatSolveTranspose_FMM;
  (*F)->ops->getinfo          = MatGetInfo_FMMFactor;
  (*F)->factortype            = type;
  PetscCall(PetscFree((*F)->solvertype));
  PetscCall(PetscStrallocpy(MATSOLVERPETSC, &(*F)->solvertype));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own solvers must come first in its list, as they do once its Mats are initialised. */
PetscErrorCode MatFMMRegisterFactor(void)
{
  PetscFunctionBegin;
  PetscCall(MatInitializePackage());
  PetscCall(MatSolverTypeRegister(MATSOLVERPETSC, MATFMM, MAT_FACTOR_LU, MatGetFactor_FMM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
