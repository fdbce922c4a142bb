#include "pc/readable.h"
#include "mat/matfmm.h"

/* A vector counts as a combination of others if no more than this part of it is left. */
#define DEPENDENT 1e-10

/* Of an additive composite; 0 for any other Mat. */
static PetscErrorCode CountParts(Mat X, PetscInt *n)
{
  MatCompositeType type = MAT_COMPOSITE_MULTIPLICATIVE;
  PetscBool        composite;

  PetscFunctionBegin;
  *n = 0;
  PetscCall(PetscObjectTypeCompare((PetscObject)X, MATCOMPOSITE, &composite));
  if (composite) PetscCall(MatCompositeGetType(X, &type));
  if (type == MAT_COMPOSITE_ADDITIVE) PetscCall(MatCompositeGetNumberMat(X, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL if there is none. */
static PetscErrorCode FindPointSum(Mat X, Mat *found)
{
  Mat_FMM *fmm;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatFMMFindData(X, &fmm));
  PetscCall(CountParts(X, &n));
  *found = fmm ? X : NULL;
  for (PetscInt k = 0; k < n && !*found; k++) {
    Mat part;

    PetscCall(MatCompositeGetMat(X, k, &part));
    PetscCall(FindPointSum(part, found));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the last of n + 1 vectors apart into the others, by Gram-Schmidt, which overwrites them all. */
static PetscErrorCode Decompose(PetscInt n, Vec v[], PetscScalar coefficients[], PetscBool *spanned)
{
  const PetscInt ld = n + 1;
  PetscScalar   *R;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(ld * ld, &R));
  for (PetscInt j = 0; j <= n; j++) {
    PetscReal before, after;

    PetscCall(VecNorm(v[j], NORM_2, &before));
    for (PetscInt i = 0; i < j; i++) {
      PetscCall(VecDot(v[j], v[i], &R[i * ld + j]));
      PetscCall(VecAXPY(v[j], -R[i * ld + j], v[i]));
    }
    PetscCall(VecNorm(v[j], NORM_2, &after));
    *spanned      = (PetscBool)(after <= DEPENDENT * before);
    R[j * ld + j] = *spanned ? 0 : after;
    PetscCall(VecScale(v[j], *spanned ? 0 : 1 / after));
  }
  for (PetscInt i = n - 1; i >= 0; i--) {
    PetscScalar rest = R[i * ld + n];

    for (PetscInt j = i + 1; j < n; j++) rest -= R[i * ld + j] * coefficients[j];
    coefficients[i] = R[i * ld + i] != 0 ? rest / R[i * ld + i] : 0;
  }
  PetscCall(PetscFree(R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A composite does not tell its parts' factors, nor its shift, which comes last. One product with each part shows them.
*/
static PetscErrorCode FindFactors(Mat X, PetscInt n, PetscScalar factors[], PetscBool *found)
{
  PetscScalar *entries;
  Vec          x, *v;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(X, &x, NULL));
  PetscCall(VecGetArrayWrite(x, &entries));
  for (PetscInt i = 0; i < X->cmap->n; i++) entries[i] = 2 * FMMHashUniform(X->cmap->rstart + i) - 1;
  PetscCall(VecRestoreArrayWrite(x, &entries));
  PetscCall(VecDuplicateVecs(x, n + 2, &v));
  for (PetscInt k = 0; k < n; k++) {
    Mat part;

    PetscCall(MatCompositeGetMat(X, k, &part));
    PetscCall(MatMult(part, x, v[k]));
  }
  PetscCall(VecCopy(x, v[n]));
  PetscCall(MatMult(X, x, v[n + 1]));
  PetscCall(Decompose(n + 1, v, factors, found));
  PetscCall(VecDestroyVecs(n + 2, &v));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a Mat, with the factor and the scalings of `around`, as terms that can be read. */
static PetscErrorCode Expand(Mat X, const FMMTerm *around, Mat_FMM *sum);

static PetscErrorCode ExpandComposite(Mat X, PetscInt n, const FMMTerm *around, Mat_FMM *sum)
{
  PetscScalar *factors;
  PetscBool    found = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n + 1, &factors));
  FMMCallOrUndo(FindFactors(X, n, factors, &found), PetscFree(factors));
  for (PetscInt k = 0; k < n && found; k++) {
    FMMTerm term = *around;
    Mat     part;

    term.factor *= factors[k];
    PetscCall(MatCompositeGetMat(X, k, &part));
    FMMCallOrUndo(Expand(part, &term, sum), PetscFree(factors));
  }
  PetscCall(PetscFree(factors));
  PetscCheck(found, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "-pc_type fmm cannot take a MATCOMPOSITE after MatDiagonalScale(); scale its parts");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpandTerm(Mat X, const Mat_FMM *fmm, const FMMTerm *own, const FMMTerm *around, Mat_FMM *sum)
{
  FMMTerm        term = {.state = FMM_PRIVATE_COPY, .factor = around->factor * own->factor};
  PetscErrorCode code = PETSC_SUCCESS;

  PetscFunctionBegin;
  if (term.factor == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMTermScale(&term, own->scalings));
  PetscCall(FMMTermScale(&term, around->scalings));
  if (!own->mat) {
    PetscCall(MatFMMCreateBare(X, &term.mat));
    PetscCall(MatFMMAddTerm(sum, &term));
    PetscCall(MatDestroy(&term.mat));
  }
  if (FMMTermMat(fmm, own)) code = Expand(FMMTermMat(fmm, own), &term, sum);
  for (int side = 0; side < 2; side++) PetscCall(VecDestroy(&term.scalings[side]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Expand(Mat X, const FMMTerm *around, Mat_FMM *sum)
{
  FMMTerm   term = *around;
  Mat_FMM  *fmm;
  PetscInt  nparts;
  PetscBool is_fmm, shows_entries;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)X, MATFMM, &is_fmm));
  PetscCall(FMMShowsEntries(X, &shows_entries));
  PetscCall(CountParts(X, &nparts));
  if (is_fmm) {
    PetscCall(MatFMMGetAssembledData(X, &fmm));
    for (PetscInt k = 0; k < fmm->terms.n; k++) PetscCall(ExpandTerm(X, fmm, &fmm->terms.at[k], around, sum));
  } else if (nparts) PetscCall(ExpandComposite(X, nparts, around, sum));
  else if (shows_entries) {
    term.mat = X;
    PetscCall(MatFMMAddTerm(sum, &term));
  } else {
    PetscCall(FMMSnapshot(X, &term.mat, &term.state));
    if (term.state == FMM_PRIVATE_COPY) PetscCall(MatFMMAddTerm(sum, &term));
    PetscCall(MatDestroy(&term.mat));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCreateReadable(Mat P, Mat *readable)
{
  Mat_FMM  *sum;
  Mat       first;
  PetscBool square;

  PetscFunctionBegin;
  PetscCall(FindPointSum(P, &first));
  PetscCheck(
    first, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
    "-pc_type fmm needs a preconditioning matrix that is a MATFMM, or made by a DMFMM, or an additive MATCOMPOSITE with such a part");
  PetscCheck(first->assembled, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The Mat must be assembled");
  PetscCall(MatFMMGetAssembledData(first, &sum));
  PetscCall(MatHasCongruentLayouts(first, &square));
  PetscCheck(square && (sum->selection.partial || first->rmap->bs == first->cmap->bs), PETSC_COMM_SELF,
             PETSC_ERR_ARG_SIZ, "-pc_type fmm needs as many targets as sources on each rank, with as many components");
  PetscCall(MatFMMCreateBare(first, readable));
  PetscCall(MatFMMGetData(*readable, &sum));
  sum->terms.at[0].factor = 0;
  PetscCall(Expand(P, &(FMMTerm){.state = FMM_PRIVATE_COPY, .factor = 1}, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a submatrix has only some entries of its points, each row counts as a point of its own. */
PetscErrorCode FMMGetRowPoints(Mat A, PetscInt *bs, PetscInt *n, double *x[])
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  const FMMSelection *selection = &fmm->selection;
  const FMMPointSet   point_set = fmm->op->geometry.point_set;
  const int           set       = FMMSelectedSet(selection, FMM_TARGETS);
  const int           scalars   = FMMPointScalars(fmm->op->kernel.formula, set);

  *bs = selection->partial ? 1 : scalars;
  *n  = A->rmap->n / *bs;
  PetscCall(PetscCalloc1(3 * (size_t)*n, x));
  for (size_t i = 0; i < (size_t)*n; i++) {
    const size_t point = selection->partial ? (size_t)selection->index[FMM_TARGETS][i] / scalars : i;

    PetscCall(PetscArraycpy(*x + 3 * i, point_set->x[set] + point_set->dim * point, point_set->dim));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
