/* The shifts and scalings that the shell has gathered: reading them off, and giving them to another Mat. */
#include "mat/matfmm.h"

/* The shell does not tell its scalings, but shows them when the operator inside it is replaced by a constant. */
static PetscErrorCode MultiplyAround(Mat A, Vec x, MatFMMStandIn stand_in, Vec y)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fmm));
  fmm->stand_in             = &stand_in;
  const PetscErrorCode code = A->ops->mult(A, x, y);

  fmm->stand_in = NULL;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetScalings(Mat A, Vec *left, Vec *right, Vec *diagonal)
{
  Vec          x, y;
  PetscScalar *entries;
  PetscReal    size, rest;
  PetscBool    square;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(A, &square));
  PetscCall(MatCreateVecs(A, right, left));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecDuplicate(y, diagonal));
  PetscCall(VecSet(x, 0));
  PetscCall(MultiplyAround(A, x, (MatFMMStandIn){1, NULL}, *left));
  PetscCall(VecSet(x, 1));
  PetscCall(MultiplyAround(A, x, (MatFMMStandIn){0, *right}, *diagonal));

  /* What is left with the operator gone must be diagonal. */
  PetscCall(VecGetArrayWrite(x, &entries));
  for (PetscInt i = 0; i < A->cmap->n; i++) entries[i] = 1 + FMMHashUniform(A->cmap->rstart + i);
  PetscCall(VecRestoreArrayWrite(x, &entries));
  PetscCall(MultiplyAround(A, x, (MatFMMStandIn){0, NULL}, y));
  PetscCall(VecNorm(y, NORM_MAX, &size));
  if (square) {
    PetscCall(VecPointwiseMult(x, x, *diagonal));
    PetscCall(VecAXPY(y, -1, x));
  }
  PetscCall(VecNorm(y, NORM_MAX, &rest));
  const PetscBool fits = (PetscBool)(rest <= 16 * PETSC_MACHINE_EPSILON * size);

  if (!fits || !square) PetscCall(VecDestroy(diagonal));
  if (!fits) PetscCall(VecDestroy(left));
  if (!fits) PetscCall(VecDestroy(right));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether any entry has the value, or whether any differs from it. */
static PetscErrorCode HasEntry(Vec v, PetscBool equal, PetscScalar value, int *found)
{
  const PetscScalar *entries;
  PetscInt           n;

  PetscFunctionBegin;
  *found = 0;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &entries));
  for (PetscInt i = 0; i < n; i++) *found |= (entries[i] == value) == equal;
  PetscCall(VecRestoreArrayRead(v, &entries));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)v)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetNeededScalings(Mat A, const char purpose[], Vec scalings[FMM_NUM_SCALINGS])
{
  PetscFunctionBegin;
  PetscCall(MatFMMGetScalings(A, &scalings[FMM_TARGETS], &scalings[FMM_SOURCES], &scalings[FMM_DIAGONAL]));
  PetscCheck(scalings[FMM_SOURCES], PETSC_COMM_SELF, PETSC_ERR_SUP,
             "After MatAXPY() a MATFMM cannot be %s; use MatFMMSetCorrection() in its place", purpose);
  for (int k = 0; k < FMM_NUM_SCALINGS; k++) {
    int needed;

    PetscCall(HasEntry(scalings[k], PETSC_FALSE, k == FMM_DIAGONAL ? 0 : 1, &needed));
    if (!needed) PetscCall(VecDestroy(&scalings[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddAsMatrix(Mat A, Vec diagonal)
{
  Mat D;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)A), A->rmap->n, A->cmap->n, A->rmap->N, A->cmap->N, 1, NULL, 0,
                         NULL, &D));
  PetscCall(MatDiagonalSet(D, diagonal, INSERT_VALUES));
  PetscCall(MatAXPY(A, 1, D, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell keeps its diagonal inside its scalings, and would lose it where one of them is zero, as after MatZeroRows().
 */
PetscErrorCode MatFMMApplyScalings(Mat A, Vec scalings[FMM_NUM_SCALINGS])
{
  PetscBool shell;
  int       zeros[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATFMM, &shell));
  for (int set = 0; set < 2 && shell; set++) PetscCall(HasEntry(scalings[set], PETSC_TRUE, 0, &zeros[set]));
  if (scalings[FMM_TARGETS] || scalings[FMM_SOURCES])
    PetscCall(MatDiagonalScale(A, scalings[FMM_TARGETS], scalings[FMM_SOURCES]));
  if (scalings[FMM_DIAGONAL])
    PetscCall(zeros[0] || zeros[1] ? AddAsMatrix(A, scalings[FMM_DIAGONAL])
                                   : MatDiagonalSet(A, scalings[FMM_DIAGONAL], ADD_VALUES));
  for (int k = 0; k < FMM_NUM_SCALINGS; k++) PetscCall(VecDestroy(&scalings[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
