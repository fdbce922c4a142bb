/* Whether a MATFMM is symmetric. */
#include "mat/matfmm.h"

/* Products with the Mat and with its transpose may differ by this multiple of the tolerance. */
#define SLACK 4

/* Collective. */
static PetscErrorCode HasEqualWeights(const FMMGeometry *geometry, PetscBool *equal)
{
  const FMMCallerPoints sources   = FMMGeometryPoints(geometry, FMM_SOURCES);
  double                bounds[2] = {-INFINITY, -INFINITY}; /* the largest, and minus the least */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < (sources.weights ? sources.n : PetscMin(sources.n, 1)); i++) {
    const double weight = sources.weights ? sources.weights[i] : 1;

    bounds[0] = PetscMax(bounds[0], weight);
    bounds[1] = PetscMax(bounds[1], -weight);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 2, MPI_DOUBLE, MPI_MAX, geometry->point_set->comm));
  *equal = (PetscBool)(bounds[0] <= -bounds[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A complex kernel is symmetric in complex scalars, but its real blocks of 2 by 2 are not. */
static PetscErrorCode PointSumIsSymmetric(const Mat_FMM *fmm, PetscBool *symmetric)
{
  const FMMFormula f = fmm->op->kernel.formula;
  const int        formula =
    FMMFormulaIsSymmetric(f) || (FMMScalarEntries(f) > 1 && f.target == FMM_TYPE_VALUE && f.source == FMM_TYPE_VALUE);

  PetscFunctionBegin;
  *symmetric = (PetscBool)(formula && fmm->op->geometry.point_set->same && !fmm->selection.partial);
  if (*symmetric) PetscCall(HasEqualWeights(&fmm->op->geometry, symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. False may mean that it is not known. */
static PetscErrorCode TermIsSymmetric(const Mat_FMM *fmm, const FMMTerm *term, PetscBool *symmetric)
{
  const Mat X     = FMMTermMat(fmm, term);
  const Vec left  = term->scalings[FMM_TARGETS];
  const Vec right = term->scalings[FMM_SOURCES];

  PetscFunctionBegin;
  *symmetric = (PetscBool)((!X || X->symmetric == PETSC_BOOL3_TRUE) && !left == !right);
  if (*symmetric && left) PetscCall(VecEqual(left, right, symmetric));
  if (*symmetric && !term->mat) PetscCall(PointSumIsSymmetric(fmm, symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMUpdateSymmetry(Mat A)
{
  Mat_FMM  *fmm;
  PetscBool symmetric;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  PetscCall(MatHasCongruentLayouts(A, &symmetric));
  for (PetscInt k = 0; k < fmm->terms.n; k++)
    if (symmetric && fmm->terms.at[k].factor != 0) PetscCall(TermIsSymmetric(fmm, &fmm->terms.at[k], &symmetric));
  if (!A->symmetry_eternal) A->symmetric = A->hermitian = PETSC_BOOL3_UNKNOWN;
  if (symmetric) PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc asks only where the flag is not set. The answer comes from one vector, and holds to the Mat's own tolerance. */
PetscErrorCode MatIsSymmetric_FMM(Mat A, PetscReal tol, PetscBool *symmetric)
{
  Mat_FMM     *fmm;
  PetscScalar *entries;
  PetscReal    norm, difference, input;
  Vec          x, y, z;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  *symmetric = PETSC_FALSE;
  if (A->rmap->N != A->cmap->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscBool square;

  PetscCall(MatHasCongruentLayouts(A, &square));
  PetscCheck(square, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "MatIsSymmetric() of a MATFMM needs as many rows as columns on every rank");
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecDuplicate(y, &z));
  PetscCall(VecGetArrayWrite(x, &entries));
  for (PetscInt i = 0; i < A->cmap->n; i++) entries[i] = 2 * FMMHashUniform(A->cmap->rstart + i) - 1;
  PetscCall(VecRestoreArrayWrite(x, &entries));
  PetscCall(MatMult(A, x, y));
  PetscCall(MatMultTranspose(A, x, z));
  PetscCall(VecAXPY(z, -1, y));
  PetscCall(VecNorm(x, NORM_2, &input));
  PetscCall(VecNorm(y, NORM_2, &norm));
  PetscCall(VecNorm(z, NORM_2, &difference));
  *symmetric = (PetscBool)(difference <= tol * input + SLACK * fmm->op->settings.tolerance * norm);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
