/* Sparse matrices of bs x bs blocks with an operator's layouts: BAIJ, or AIJ where bs is 1. */
#pragma once
#include "sys/sys.h"

/* Collective. own[] and other[] count each block row's blocks in this rank's columns and in the rest. */
static inline PetscErrorCode FMMCreateSparse(Mat A, PetscInt bs, const PetscInt own[], const PetscInt other[],
                                             Mat *sparse)
{
  PetscInt m, n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), sparse));
  PetscCall(MatSetSizes(*sparse, m, n, PETSC_DECIDE, PETSC_DECIDE));
  PetscCall(MatSetType(*sparse, bs > 1 ? MATBAIJ : MATAIJ));
  PetscCall(MatXAIJSetPreallocation(*sparse, bs, own, other, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* AIJ's blocked insertion would copy the indices first. */
static inline PetscErrorCode FMMSparseSetBlocks(Mat sparse, PetscInt bs, PetscInt m, const PetscInt rows[], PetscInt n,
                                                const PetscInt columns[], const PetscScalar values[])
{
  return (bs > 1 ? MatSetValuesBlocked : MatSetValues)(sparse, m, rows, n, columns, values, INSERT_VALUES);
}

static inline PetscErrorCode FMMAssemble(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces an assembled matrix of scalars by one that acts on each of bs interleaved components. */
static inline PetscErrorCode FMMInterleave(PetscInt bs, Mat *A)
{
  Mat scalar = *A;

  PetscFunctionBegin;
  PetscCall(MatCreateMAIJ(scalar, bs, A));
  PetscCall(MatDestroy(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}
