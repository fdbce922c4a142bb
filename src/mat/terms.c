/* Shifts, scalings, added Mats and zeroed rows. */
#include "mat/matfmm.h"

PetscErrorCode MatFMMResetTerms(Mat_FMM *fmm)
{
  PetscFunctionBegin;
  for (FMMTerm *term = fmm->terms.at; term < fmm->terms.at + fmm->terms.n; term++) {
    PetscCall(MatDestroy(&term->mat));
    PetscCall(MatDestroy(&term->readable));
    PetscCall(PetscFree(term->replicated));
    for (int side = 0; side < 2; side++) PetscCall(VecDestroy(&term->scalings[side]));
  }
  fmm->terms.n = 0;
  FMMArrayPush(&fmm->terms, (FMMTerm){.factor = 1, .state = FMM_PRIVATE_COPY});
  PetscCall(VecDestroy(&fmm->diagonal));
  fmm->shift  = 0;
  fmm->zeroed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMTermScale(FMMTerm *term, const Vec scalings[2])
{
  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    Vec *own = &term->scalings[side];

    if (!scalings[side]) continue;
    if (*own) PetscCall(VecPointwiseMult(*own, *own, scalings[side]));
    else {
      PetscCall(VecDuplicate(scalings[side], own));
      PetscCall(VecCopy(scalings[side], *own));
    }
  }
  if (scalings[FMM_SOURCES]) PetscCall(PetscFree(term->replicated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMAddTerm(Mat_FMM *fmm, const FMMTerm *term)
{
  FMMTerm copy = {.mat = term->mat, .state = term->state, .factor = term->factor};

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)copy.mat));
  PetscCall(FMMTermScale(&copy, term->scalings));
  FMMArrayPush(&fmm->terms, copy);
  fmm->zeroed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMTermsChanged(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatFMMReserveWork(A));
  PetscCall(MatFMMReplicate(A));
  PetscCall(MatFMMUpdateSymmetry(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The duplicate of a shell or of a composite would share its context or its parts with the original. */
PetscErrorCode FMMSnapshot(Mat X, Mat *snapshot, PetscObjectState *state)
{
  PetscBool is_fmm, shows_entries, is_stored;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)X, MATFMM, &is_fmm));
  PetscCall(FMMShowsEntries(X, &shows_entries));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)X, &is_stored, MATSEQSBAIJ, MATMPISBAIJ, MATSEQSELL, MATMPISELL,
                                          MATCONSTANTDIAGONAL, "diagonal", ""));
  *state = FMM_PRIVATE_COPY;
  if (X->assembled && (is_fmm || shows_entries)) PetscCall(MatDuplicate(X, MAT_COPY_VALUES, snapshot));
  else if (X->assembled && is_stored) PetscCall(MatConvert(X, MATAIJ, MAT_INITIAL_MATRIX, snapshot));
  else {
    PetscCall(PetscObjectReference((PetscObject)X));
    PetscCall(PetscObjectStateGet((PetscObject)X, state));
    *snapshot = X;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCreateDiagonalMat(Mat A, Vec diagonal, Mat *D)
{
  const PetscInt     first = A->rmap->rstart;
  const PetscInt     end   = PetscMin(A->rmap->rend, A->cmap->N);
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(
    MatCreateAIJ(PetscObjectComm((PetscObject)A), A->rmap->n, A->cmap->n, A->rmap->N, A->cmap->N, 1, NULL, 1, NULL, D));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (PetscInt i = first; i < end; i++) PetscCall(MatSetValue(*D, i, i, values[i - first], INSERT_VALUES));
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(MatAssemblyBegin(*D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*D, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetAddedDiagonal(Mat A, Vec *added)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  *added = NULL;
  if (fmm->shift == 0 && !fmm->diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, NULL, added));
  PetscCall(VecSet(*added, fmm->shift));
  if (fmm->diagonal) PetscCall(VecAXPY(*added, 1, fmm->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSquare(Mat A)
{
  PetscBool square;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(A, &square));
  PetscCheck(square, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A MATFMM can be shifted only if it has as many rows as columns on every rank");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatShift_FMM(Mat A, PetscScalar shift)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(CheckSquare(A));
  fmm->shift += shift;
  fmm->zeroed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatScale_FMM(Mat A, PetscScalar factor)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  for (PetscInt k = 0; k < fmm->terms.n; k++) fmm->terms.at[k].factor *= factor;
  fmm->shift *= factor;
  if (fmm->diagonal) PetscCall(VecScale(fmm->diagonal, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDiagonalSet_FMM(Mat A, Vec values, InsertMode mode)
{
  Mat_FMM *fmm;
  Vec      present;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(CheckSquare(A));
  if (!fmm->diagonal) {
    PetscCall(MatCreateVecs(A, NULL, &fmm->diagonal));
    PetscCall(VecSet(fmm->diagonal, 0));
  }
  PetscCall(MatFMMReserveWork(A));
  if (mode == INSERT_VALUES) {
    PetscCall(VecDuplicate(fmm->diagonal, &present));
    FMMCallOrUndo(MatGetDiagonal_FMM(A, present), VecDestroy(&present));
    PetscCall(VecAXPY(fmm->diagonal, -1, present));
    PetscCall(VecDestroy(&present));
  }
  PetscCall(VecAXPY(fmm->diagonal, 1, values));
  fmm->zeroed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDiagonalScale_FMM(Mat A, Vec left, Vec right)
{
  const Vec scalings[2] = {[FMM_SOURCES] = right, [FMM_TARGETS] = left};
  Mat_FMM  *fmm;
  Vec       diagonal;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  for (int side = 0; side < 2; side++) {
    PetscInt n = FMMSideLayout(A, side)->n;

    if (scalings[side]) PetscCall(VecGetLocalSize(scalings[side], &n));
    FMMCheckAll(PetscObjectComm((PetscObject)A), n == FMMSideLayout(A, side)->n, PETSC_ERR_ARG_SIZ,
                "The scaling's local size differs from the Mat's");
  }
  for (PetscInt k = 0; k < fmm->terms.n; k++) PetscCall(FMMTermScale(&fmm->terms.at[k], scalings));
  PetscCall(MatFMMGetAddedDiagonal(A, &diagonal));
  for (int side = 0; side < 2; side++)
    if (diagonal && scalings[side]) PetscCall(VecPointwiseMult(diagonal, diagonal, scalings[side]));
  PetscCall(VecDestroy(&fmm->diagonal));
  fmm->diagonal = diagonal;
  fmm->shift    = 0;
  PetscCall(MatFMMTermsChanged(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatAXPY_FMM(Mat A, PetscScalar factor, Mat X, PETSC_UNUSED MatStructure structure)
{
  FMMTerm  term = {.factor = factor};
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(FMMSnapshot(X, &term.mat, &term.state));
  PetscCall(MatFMMAddTerm(fmm, &term));
  PetscCall(MatDestroy(&term.mat));
  PetscCall(MatFMMTermsChanged(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatZeroEntries_FMM(Mat A)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(MatFMMResetTerms(fmm));
  fmm->terms.at[0].factor = 0;
  fmm->zeroed             = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new vector of one side that is 0 at those of the indices that it has, and 1 elsewhere. */
static PetscErrorCode CreateMask(Mat A, int side, PetscInt n, const PetscInt indices[], Vec *mask)
{
  PetscFunctionBegin;
  PetscCall(FMMCreateSideVector(A, side, mask));
  PetscCall(VecSet(*mask, 1));
  for (PetscInt i = 0; i < n; i++)
    if (indices[i] < FMMSideLayout(A, side)->N) PetscCall(VecSetValue(*mask, indices[i], 0, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(*mask));
  PetscCall(VecAssemblyEnd(*mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b -= A x for the part of x that the mask removes. */
static PetscErrorCode MoveColumnsToRightSide(Mat A, Vec mask, Vec x, Vec b)
{
  Vec known;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &known));
  PetscCall(VecPointwiseMult(known, mask, x));
  PetscCall(VecAXPY(known, -1, x));
  PetscCall(MatMultAdd(A, known, b, b));
  PetscCall(VecDestroy(&known));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ZeroRows(Mat A, PetscBool columns_too, PetscInt n, const PetscInt rows[], PetscScalar value,
                               Vec x, Vec b)
{
  PetscBool in_range = PETSC_TRUE, square;
  Vec       left, right = NULL, diagonal;
  Mat       D;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++)
    if (rows[i] >= A->rmap->N) in_range = PETSC_FALSE;
  FMMCheckAll(PetscObjectComm((PetscObject)A), in_range, PETSC_ERR_ARG_OUTOFRANGE,
              "A row to be zeroed is out of range");
  PetscCall(MatHasCongruentLayouts(A, &square));
  PetscCall(CreateMask(A, FMM_TARGETS, n, rows, &left));
  if (columns_too) PetscCall(CreateMask(A, FMM_SOURCES, n, rows, &right));
  if (columns_too && x && b) PetscCall(MoveColumnsToRightSide(A, right, x, b));
  PetscCall(MatDiagonalScale_FMM(A, left, right));

  PetscCall(VecDuplicate(left, &diagonal));
  PetscCall(VecSet(diagonal, value));
  PetscCall(VecAXPY(diagonal, -value, left));
  PetscCall(FMMCreateDiagonalMat(A, diagonal, &D));
  if (value != 0)
    PetscCall(square ? MatDiagonalSet_FMM(A, diagonal, ADD_VALUES) : MatAXPY_FMM(A, 1, D, DIFFERENT_NONZERO_PATTERN));
  if (x && b) {
    PetscCall(VecPointwiseMult(b, b, left));
    PetscCall(MatMultAdd(D, x, b, b));
  }
  PetscCall(MatDestroy(&D));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&left));
  PetscCall(VecDestroy(&right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatZeroRows_FMM(Mat A, PetscInt n, const PetscInt rows[], PetscScalar value, Vec x, Vec b)
{
  return ZeroRows(A, PETSC_FALSE, n, rows, value, x, b);
}

static PetscErrorCode MatZeroRowsColumns_FMM(Mat A, PetscInt n, const PetscInt rows[], PetscScalar value, Vec x, Vec b)
{
  return ZeroRows(A, PETSC_TRUE, n, rows, value, x, b);
}

void MatFMMSetAlgebraOperations(Mat A)
{
  A->ops->shift           = MatShift_FMM;
  A->ops->scale           = MatScale_FMM;
  A->ops->diagonalset     = MatDiagonalSet_FMM;
  A->ops->diagonalscale   = MatDiagonalScale_FMM;
  A->ops->axpy            = MatAXPY_FMM;
  A->ops->zeroentries     = MatZeroEntries_FMM;
  A->ops->zerorows        = MatZeroRows_FMM;
  A->ops->zerorowscolumns = MatZeroRowsColumns_FMM;
}
