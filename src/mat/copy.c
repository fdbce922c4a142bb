/* Duplicates, copies, transposes and conjugates. They share the point sum, which never changes, and copy the rest. */
#include "mat/matfmm.h"

PetscErrorCode FMMSelectionClear(FMMSelection *selection)
{
  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) PetscCall(PetscFree(selection->index[side]));
  *selection = (FMMSelection){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopySelection(const FMMSelection *from, PetscBool transposed, FMMSelection *to)
{
  PetscFunctionBegin;
  PetscCall(FMMSelectionClear(to));
  to->transposed = (PetscBool)(from->transposed != transposed);
  to->conjugated = from->conjugated;
  to->partial    = from->partial;
  for (int side = 0; side < 2; side++) {
    const int origin = transposed ? !side : side;

    to->n[side]     = from->n[origin];
    to->whole[side] = from->whole[origin];
    PetscCall(PetscMalloc1(to->n[side], &to->index[side]));
    PetscCall(PetscArraycpy(to->index[side], from->index[origin], to->n[side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes B the point sum of A, or its transpose. The layouts are the operator's, as the DM may have other points by now.
*/
static PetscErrorCode SharePointSum(Mat A, PetscBool transposed, Mat B)
{
  Mat_FMM *from, *to;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &from));
  PetscCall(MatFMMGetData(B, &to));
  if (from->has_layouts)
    PetscCall(MatFMMSetLayouts(B, to, transposed ? A->cmap : A->rmap, transposed ? A->rmap : A->cmap));
  to->settings          = from->settings;
  to->keeps_shifts      = from->keeps_shifts;
  to->replication_limit = from->replication_limit;
  to->renewed           = PETSC_FALSE;
  if (from->dm) PetscCall(MatFMMSetDM(B, from->dm));
  PetscCall(CopySelection(&from->selection, transposed, &to->selection));
  if (from->op) from->op->references++;
  PetscCall(FMMOperatorDestroy(&to->op));
  to->op = from->op;
  PetscCall(MatDestroy(&to->correction));
  PetscCall(MatDestroy(&to->applied_correction));
  to->correction_state = 0;
  to->is_quadrature = to->shares_correction = PETSC_FALSE;
  PetscCall(MatFMMDropReplica(to));
  PetscCall(MatFMMResetTerms(to));
  B->preallocated = to->has_layouts;
  B->assembled    = A->assembled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSharing(Mat A, PetscBool transposed, Mat *B)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), B));
  PetscCall(MatSetType(*B, MATFMM));
  PetscCall(SharePointSum(A, transposed, *B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMCreateBare(Mat A, Mat *B)
{
  return CreateSharing(A, PETSC_FALSE, B);
}

PetscErrorCode MatFMMFinishDerived(Mat B)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(B, &fmm));
  PetscCall(PetscObjectReference((PetscObject)fmm->correction));
  PetscCall(MatDestroy(&fmm->applied_correction));
  fmm->applied_correction = fmm->correction;
  if (fmm->correction) PetscCall(PetscObjectStateGet((PetscObject)fmm->correction, &fmm->correction_state));
  B->assembled = PETSC_TRUE;
  B->num_ass++;
  PetscCall(MatFMMTermsChanged(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyCorrection(const Mat_FMM *from, Mat_FMM *to)
{
  PetscObjectState state;

  PetscFunctionBegin;
  if (!from->correction) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMSnapshot(from->correction, &to->correction, &state));
  to->shares_correction = (PetscBool)(state != FMM_PRIVATE_COPY);
  to->is_quadrature     = from->is_quadrature;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Into a Mat that has none. The added Mats never change, so they are shared. */
static PetscErrorCode CopyTerms(const Mat_FMM *from, Mat_FMM *to)
{
  PetscFunctionBegin;
  to->terms.at[0].factor = from->terms.at[0].factor;
  PetscCall(FMMTermScale(&to->terms.at[0], from->terms.at[0].scalings));
  for (PetscInt k = 1; k < from->terms.n; k++) PetscCall(MatFMMAddTerm(to, &from->terms.at[k]));
  to->shift = from->shift;
  if (from->diagonal) {
    PetscCall(VecDuplicate(from->diagonal, &to->diagonal));
    PetscCall(VecCopy(from->diagonal, to->diagonal));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDuplicate_FMM(Mat A, MatDuplicateOption option, Mat *B)
{
  Mat_FMM *from, *to;

  PetscFunctionBegin;
  PetscCall(MatFMMCreateBare(A, B));
  PetscCall(MatFMMGetData(A, &from));
  PetscCall(MatFMMGetData(*B, &to));
  PetscCall(CopyCorrection(from, to));
  if (option == MAT_COPY_VALUES) PetscCall(CopyTerms(from, to));
  if (A->assembled && from->op) PetscCall(MatFMMFinishDerived(*B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatCopy_FMM(Mat A, Mat B, PETSC_UNUSED MatStructure structure)
{
  Mat_FMM  *from, *to;
  PetscBool is_fmm, is_shell;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &from));
  FMMCheckAll(PetscObjectComm((PetscObject)A), B->rmap->n == A->rmap->n && B->cmap->n == A->cmap->n, PETSC_ERR_ARG_SIZ,
              "The copy's local sizes differ from the original's");
  PetscCall(PetscObjectTypeCompare((PetscObject)B, MATFMM, &is_fmm));
  if (!is_fmm) {
    PetscCall(MatIsShell(B, &is_shell));
    PetscCheck(!is_shell, PETSC_COMM_SELF, PETSC_ERR_SUP, "A MATFMM cannot be copied into a Mat of type %s",
               ((PetscObject)B)->type_name);
    PetscCall(MatConvert_FMM(A, ((PetscObject)B)->type_name, MAT_REUSE_MATRIX, &B));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatFMMGetData(B, &to));
  const PetscBool keeps_shifts = to->keeps_shifts;

  PetscCall(SharePointSum(A, PETSC_FALSE, B));
  to->keeps_shifts = keeps_shifts;
  PetscCall(CopyCorrection(from, to));
  PetscCall(CopyTerms(from, to));
  PetscCall(MatFMMFinishDerived(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a Mat that the caller holds a reference to. */
static PetscErrorCode TransposePart(Mat *X)
{
  PetscBool is_fmm, shows_entries;
  Mat       transpose;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)*X, MATFMM, &is_fmm));
  PetscCall(FMMShowsEntries(*X, &shows_entries));
  if (is_fmm || shows_entries) PetscCall(MatTranspose(*X, MAT_INITIAL_MATRIX, &transpose));
  else PetscCall(MatCreateTranspose(*X, &transpose));
  PetscCall(MatDestroy(X));
  *X = transpose;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatTranspose_FMM(Mat A, MatReuse reuse, Mat *result)
{
  Mat_FMM *from, *to;
  Mat      B;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &from));
  PetscCall(CreateSharing(A, PETSC_TRUE, &B));
  PetscCall(MatFMMGetData(B, &to));
  PetscCall(CopyCorrection(from, to));
  if (to->correction) PetscCall(TransposePart(&to->correction));
  PetscCall(CopyTerms(from, to));
  for (FMMTerm *term = to->terms.at; term < to->terms.at + to->terms.n; term++) {
    const Vec left = term->scalings[FMM_SOURCES];

    term->scalings[FMM_SOURCES] = term->scalings[FMM_TARGETS];
    term->scalings[FMM_TARGETS] = left;
    term->state                 = FMM_PRIVATE_COPY;
    if (term->mat) PetscCall(TransposePart(&term->mat));
  }
  PetscCall(MatFMMFinishDerived(B));
  if (reuse == MAT_INITIAL_MATRIX) *result = B;
  else if (reuse == MAT_INPLACE_MATRIX) PetscCall(MatHeaderReplace(A, &B));
  else {
    FMMCallOrUndo(MatCopy(B, *result, DIFFERENT_NONZERO_PATTERN), MatDestroy(&B));
    PetscCall(MatDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As TransposePart(). */
static PetscErrorCode ConjugatePart(Mat *X)
{
  PetscBool is_fmm;
  Mat       conjugate;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)*X, MATFMM, &is_fmm));
  PetscCall(MatConvert(*X, is_fmm ? MATSAME : MATAIJ, MAT_INITIAL_MATRIX, &conjugate));
  PetscCall(MatConjugate(conjugate));
  PetscCall(MatDestroy(X));
  *X = conjugate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc calls this only with complex scalars. */
static PetscErrorCode MatConjugate_FMM(Mat A)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  if (FMMScalarEntries(fmm->op->kernel.formula) > 1) fmm->selection.conjugated = (PetscBool)!fmm->selection.conjugated;
  if (fmm->correction) PetscCall(ConjugatePart(&fmm->correction));
  fmm->shares_correction = PETSC_FALSE;
  for (FMMTerm *term = fmm->terms.at; term < fmm->terms.at + fmm->terms.n; term++) {
    term->factor = PetscConj(term->factor);
    term->state  = FMM_PRIVATE_COPY;
    if (term->mat) PetscCall(ConjugatePart(&term->mat));
    for (int side = 0; side < 2; side++)
      if (term->scalings[side]) PetscCall(VecConjugate(term->scalings[side]));
  }
  fmm->shift = PetscConj(fmm->shift);
  if (fmm->diagonal) PetscCall(VecConjugate(fmm->diagonal));
  PetscCall(MatFMMDropReplica(fmm));
  PetscCall(MatFMMFinishDerived(A));
  PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void MatFMMSetCopyOperations(Mat A)
{
  A->ops->duplicate = MatDuplicate_FMM;
  A->ops->copy      = MatCopy_FMM;
  A->ops->transpose = MatTranspose_FMM;
  A->ops->conjugate = MatConjugate_FMM;
}
