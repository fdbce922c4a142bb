/* A dense Mat of the exact entries: in place of a MATFMM, or converted from one. */
#include "mat/matfmm.h"

typedef struct {
  PetscScalar *entries;
  size_t       lda;
} Storage;

static void StoreRows(PetscInt first, PetscInt m, size_t n, const PetscScalar values[], void *ctx)
{
  const Storage *dense = ctx;

  for (size_t j = 0; j < n; j++)
    for (PetscInt i = 0; i < m; i++) dense->entries[j * dense->lda + first + i] = values[i * n + j];
}

/* A and D may be one Mat. */
static PetscErrorCode Fill(Mat A, Mat D)
{
  PetscScalar *entries;
  PetscInt     lda;

  PetscFunctionBegin;
  PetscCall(MatDenseGetLDA(D, &lda));
  PetscCall(MatDenseGetArrayWrite(D, &entries));
  FMMCallOrUndo(MatFMMVisitRows(A, StoreRows, &(Storage){entries, lda}), MatDenseRestoreArrayWrite(D, &entries));
  PetscCall(MatDenseRestoreArrayWrite(D, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode CheckDenseSize(Mat A)
{
  const MPI_Comm comm    = PetscObjectComm((PetscObject)A);
  const double   entries = (double)A->rmap->n * (double)A->cmap->N;
  double         demand = 0, memory = 0;

  PetscFunctionBegin;
  PetscCall(FMMMemoryDemand(comm, entries * sizeof(PetscScalar), &demand, &memory));
  FMMCheckAll(comm, entries <= (double)PETSC_MAX_INT && demand < memory, PETSC_ERR_MEM,
              "A dense matrix of %" PetscInt_FMT " by %" PetscInt_FMT
              " would take %.1f GB on a machine; use -mat_type fmm",
              A->rmap->N, A->cmap->N, 1e-9 * demand);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The dense types' own operation, by whether the Mat is MPIDENSE. A duplicate inherits ours, but not the data. */
static PetscErrorCode (*dense_assembly_begin[2])(Mat, MatAssemblyType);

/* Collective. As for a MATFMM: after MatZeroEntries(), or always on request; but never over values being set. */
static PetscErrorCode AsksForPlainOperator(Mat A, const Mat_FMM *fmm, PetscBool *asks)
{
  const PetscScalar *entries;
  PetscInt           lda;
  int                keeps = A->insertmode != NOT_SET_VALUES;

  PetscFunctionBegin;
  PetscCall(MatDenseGetLDA(A, &lda));
  PetscCall(MatDenseGetArrayRead(A, &entries));
  for (size_t j = 0; j < (size_t)A->cmap->N && !keeps; j++)
    for (PetscInt i = 0; i < A->rmap->n; i++) keeps |= fmm->keeps_shifts && entries[j * lda + i] != 0;
  PetscCall(MatDenseRestoreArrayRead(A, &entries));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &keeps, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)A)));
  *asks = (PetscBool)!keeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillIfChanged(Mat A, Mat_FMM *fmm)
{
  PetscFunctionBegin;
  PetscCall(MatFMMRenew(A));
  if (!fmm->renewed) PetscCall(AsksForPlainOperator(A, fmm, &fmm->renewed));
  if (fmm->renewed) PetscCall(Fill(A, A));
  fmm->renewed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatAssemblyBegin_FMMDense(Mat A, MatAssemblyType type)
{
  Mat_FMM  *fmm;
  PetscBool parallel;

  PetscFunctionBegin;
  PetscCall(MatFMMFindData(A, &fmm));
  if (fmm && type == MAT_FINAL_ASSEMBLY) FMMCallOrUndo(FillIfChanged(A, fmm), FMMOperatorDestroy(&fmm->op));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIDENSE, &parallel));
  if (dense_assembly_begin[parallel]) PetscCall(dense_assembly_begin[parallel](A, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSetUpDense(Mat A)
{
  PetscBool parallel;

  PetscFunctionBegin;
  if (A->ops->assemblybegin != MatAssemblyBegin_FMMDense) {
    PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIDENSE, &parallel));
    dense_assembly_begin[parallel] = A->ops->assemblybegin;
    A->ops->assemblybegin          = MatAssemblyBegin_FMMDense;
  }
  PetscCall(CheckDenseSize(A));
  PetscCall(MatSetUp(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Mat that stands in for a MATFMM is assembled first, since that may fill it with its own entries. */
static PetscErrorCode FillAndAssemble(Mat A, Mat D)
{
  Mat_FMM *stand_in;

  PetscFunctionBegin;
  PetscCall(MatFMMFindData(D, &stand_in));
  if (stand_in && !D->assembled) {
    PetscCall(MatAssemblyBegin(D, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(D, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(Fill(A, D));
  if (stand_in) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(D, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDense(Mat A, Mat *D)
{
  PetscFunctionBegin;
  PetscCall(CheckDenseSize(A));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), D));
  PetscCall(MatSetSizes(*D, A->rmap->n, A->cmap->n, A->rmap->N, A->cmap->N));
  PetscCall(MatSetBlockSizesFromMats(*D, A, A));
  PetscCall(MatSetType(*D, MATDENSE));
  PetscCall(MatSetUp(*D));
  FMMCallOrUndo(FillAndAssemble(A, *D), MatDestroy(D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConvertInto(Mat A, Mat B)
{
  PetscBool is_fmm, is_dense;
  Mat       D;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)B, MATFMM, &is_fmm));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)B, &is_dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (is_fmm) PetscCall(MatCopy(A, B, DIFFERENT_NONZERO_PATTERN));
  else if (is_dense) PetscCall(FillAndAssemble(A, B));
  else {
    PetscCall(MatConvert_FMM(A, ((PetscObject)B)->type_name, MAT_INITIAL_MATRIX, &D));
    if (!B->assembled) {
      PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
      PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
    }
    FMMCallOrUndo(MatCopy(D, B, DIFFERENT_NONZERO_PATTERN), MatDestroy(&D));
    PetscCall(MatDestroy(&D));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other types are reached through the dense one. */
PetscErrorCode MatConvert_FMM(Mat A, MatType type, MatReuse reuse, Mat *result)
{
  Mat B = NULL;

  PetscFunctionBegin;
  if (reuse == MAT_REUSE_MATRIX) {
    PetscCall(ConvertInto(A, *result));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CreateDense(A, &B));
  FMMCallOrUndo(MatConvert(B, type, MAT_INPLACE_MATRIX, &B), MatDestroy(&B));
  if (B->rmap->bs != A->rmap->bs || B->cmap->bs != A->cmap->bs)
    PetscCall(MatSetBlockSizes(B, A->rmap->bs, A->cmap->bs));
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(MatHeaderReplace(A, &B));
  else *result = B;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCREDUNDANT and PCTELESCOPE stack sequential submatrices, which have different points. The result is dense. */
PetscErrorCode MatConcatenate_FMM(MPI_Comm comm, Mat A, PetscInt n, MatReuse reuse, Mat *result)
{
  Mat D = NULL;

  PetscFunctionBegin;
  FMMCallAll(comm, CreateDense(A, &D));
  FMMCallOrUndo(MatCreateMPIMatConcatenateSeqMat(comm, D, n, reuse, result), MatDestroy(&D));
  PetscCall(MatDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}
