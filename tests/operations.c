/* PETSc's operations on the operator, each against the same operation on the exact dense matrix. */
// run: 1,3 -malloc_dump
// run: 2 -dim 2
#include "support/problem.h"

#define TOL 1e-8

/* A scalar of size 1 that is as little like 1 as PETSc allows. */
#if defined(PETSC_USE_COMPLEX)
  #define TURN PetscCMPLX(0.6, 0.8)
#else
  #define TURN (-1)
#endif

/* The exact matrix, from the same DM and calls that would give the fast one. */
static PetscErrorCode CreateDense(const Problem *p, Form form, Mat correction, Mat *D)
{
  PetscBool dense;
  DM        dm;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsSetValue(NULL, "-mat_type", MATDENSE));
  PetscCall(DMFMMCreate(p->comm, p->dim, 0, NULL, 0, NULL, &dm));
  PetscCall(DMCreateMatrix(dm, D));
  PetscCall(DMDestroy(&dm));
  PetscCall(ProblemSetPoints(p, *D));
  PetscCall(SetForm(*D, form));
  PetscCall(MatSetFromOptions(*D));
  PetscCall(PetscOptionsClearValue(NULL, "-mat_type"));
  if (correction) PetscCall(MatFMMSetCorrection(*D, correction));
  PetscCall(Assemble(*D));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)*D, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCheck(dense, p->comm, PETSC_ERR_PLIB, "-mat_type dense did not give a dense matrix");
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  MULT,
  MULT_ADD,
  MULT_ADD_IN_PLACE,
  TRANSPOSE,
  TRANSPOSE_ADD,
  HERMITIAN,
  HERMITIAN_ADD,
  DIAGONAL,
  BLOCK,
  BLOCK_TRANSPOSE,
  PRODUCT_COUNT
} Product;

static const char *const ProductNames[] = {"MatMult",
                                           "MatMultAdd",
                                           "MatMultAdd in place",
                                           "MatMultTranspose",
                                           "MatMultTransposeAdd",
                                           "MatMultHermitianTranspose",
                                           "MatMultHermitianTransposeAdd",
                                           "MatGetDiagonal",
                                           "MatMatMult",
                                           "MatTransposeMatMult"};

/* The block's columns, summed with the weights 1, 2, ..., so that none can stand in for another. */
static PetscErrorCode MultiplyBlock(Mat A, PetscBool transposed, Vec out)
{
  const PetscInt columns = 9;
  PetscInt       n;
  Mat            Q, U;
  Vec            column;

  PetscFunctionBeginUser;
  PetscCall(transposed ? MatGetLocalSize(A, &n, NULL) : MatGetLocalSize(A, NULL, &n));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, n, PETSC_DECIDE, PETSC_DETERMINE, columns, NULL, &Q));
  for (PetscInt k = 0; k < columns; k++) {
    PetscCall(MatDenseGetColumnVecWrite(Q, k, &column));
    PetscCall(RandomVector(column, 10 + k));
    PetscCall(MatDenseRestoreColumnVecWrite(Q, k, &column));
  }
  PetscCall(Assemble(Q));
  PetscCall((transposed ? MatTransposeMatMult : MatMatMult)(A, Q, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &U));
  for (PetscInt k = 0; k < columns; k++) {
    PetscCall(MatDenseGetColumnVecRead(U, k, &column));
    PetscCall(VecAXPY(out, k + 1, column));
    PetscCall(MatDenseRestoreColumnVecRead(U, k, &column));
  }
  PetscCall(MatDestroy(&U));
  PetscCall(MatDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(Mat A, Product product, Vec *out)
{
  const int transposed = (product >= TRANSPOSE && product <= HERMITIAN_ADD) || product == BLOCK_TRANSPOSE;
  Vec       in, added;

  PetscFunctionBeginUser;
  PetscCall(transposed ? MatCreateVecs(A, out, &in) : MatCreateVecs(A, &in, out));
  PetscCall(VecDuplicate(*out, &added));
  PetscCall(RandomVector(in, 1));
  PetscCall(RandomVector(added, 2));
  PetscCall(RandomVector(*out, 3));
  if (product == MULT) PetscCall(MatMult(A, in, *out));
  if (product == MULT_ADD || product == MULT_ADD_IN_PLACE)
    PetscCall(MatMultAdd(A, in, product == MULT_ADD ? added : *out, *out));
  if (product == TRANSPOSE) PetscCall(MatMultTranspose(A, in, *out));
  if (product == TRANSPOSE_ADD) PetscCall(MatMultTransposeAdd(A, in, added, *out));
  if (product == HERMITIAN) PetscCall(MatMultHermitianTranspose(A, in, *out));
  if (product == HERMITIAN_ADD) PetscCall(MatMultHermitianTransposeAdd(A, in, added, *out));
  if (product == DIAGONAL) PetscCall(MatGetDiagonal(A, *out));
  if (product == BLOCK || product == BLOCK_TRANSPOSE) PetscCall(MultiplyBlock(A, (PetscBool)transposed, *out));
  PetscCall(VecDestroy(&added));
  PetscCall(VecDestroy(&in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAgree(Mat A, Mat D, const char title[])
{
  PetscReal gap;
  PetscInt  rows, columns;
  Vec       u, exact;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(D, &rows, &columns));
  for (int product = 0; product < PRODUCT_COUNT; product++) {
    if (product == DIAGONAL && rows != columns) continue;
    PetscCall(Evaluate(A, (Product)product, &u));
    PetscCall(Evaluate(D, (Product)product, &exact));
    PetscCall(Distance(u, exact, &gap));
    PetscCall(Check(gap <= TOL, "%s: %s (%.1e)", title, ProductNames[product], gap));
    PetscCall(VecDestroy(&exact));
    PetscCall(VecDestroy(&u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckConversion(Mat A, Mat D)
{
  PetscReal gap, norm;
  Mat       B;

  PetscFunctionBeginUser;
  PetscCall(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &B));
  PetscCall(MatAXPY(B, -1, D, SAME_NONZERO_PATTERN));
  PetscCall(MatNorm(B, NORM_FROBENIUS, &gap));
  PetscCall(MatNorm(D, NORM_FROBENIUS, &norm));
  PetscCall(Check(gap <= TOL * norm, "MatConvert to dense (%.1e)", gap / norm));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two entries a row, one of them on the diagonal where there is one. */
static PetscErrorCode CreateCorrection(Mat A, Mat *C)
{
  PetscInt m, n, columns, start, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatGetSize(A, NULL, &columns));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, m, n, PETSC_DETERMINE, PETSC_DETERMINE, 2, NULL, 2, NULL, C));
  PetscCall(MatGetOwnershipRange(*C, &start, &end));
  for (PetscInt i = start; i < end; i++) {
    for (PetscInt k = 0; k < 2; k++)
      PetscCall(MatSetValue(*C, i, (i + k * columns / 2) % columns, RandomDensity(9, i, k), INSERT_VALUES));
  }
  PetscCall(Assemble(*C));
  PetscCall(MatScale(*C, TURN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The dense matrix's correction is added by PETSc here, so that the library's is compared with something else. */
static PetscErrorCode CheckCorrection(const Problem *p, Form form, Mat A, Mat D)
{
  Mat C, held, E;

  PetscFunctionBeginUser;
  PetscCall(CreateCorrection(A, &C));
  PetscCall(MatFMMSetCorrection(A, C));
  PetscCall(MatFMMGetCorrection(A, &held));
  PetscCall(Check(held == C, "the correction can be had back"));
  PetscCall(MatConvert(C, MATDENSE, MAT_INITIAL_MATRIX, &E));
  PetscCall(MatAXPY(D, 1, E, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&E));
  PetscCall(CreateDense(p, form, C, &E));
  PetscCall(MatDestroy(&C));
  PetscCall(Assemble(A));
  PetscCall(CheckAgree(A, D, "corrected"));
  PetscCall(CheckAgree(E, D, "corrected and dense"));
  PetscCall(MatDestroy(&E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transform(Mat A, PetscBool square)
{
  Vec left, right;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &right, &left));
  PetscCall(RandomVector(left, 4));
  PetscCall(RandomVector(right, 5));
  if (square) PetscCall(MatShift(A, 0.5));
  PetscCall(MatScale(A, 2 * TURN));
  PetscCall(MatDiagonalScale(A, left, right));
  if (square) PetscCall(MatShift(A, -3 * TURN));
  PetscCall(VecDestroy(&left));
  PetscCall(VecDestroy(&right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Form form, PetscInt ntargets, PetscInt nsources)
{
  const PetscBool square = ntargets == SAME_POINTS || ntargets == nsources ? PETSC_TRUE : PETSC_FALSE;
  Problem         p;
  Mat             A, D, copy;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, ntargets, nsources, &p));
  PetscCall(ProblemAddWeights(&p));
  /* The Laplace operators have a far field; the others would be slow to convert with one. */
  if (form.kernel != KERNEL_STOKES && ntargets == SAME_POINTS) p.leafsize = 40;
  PetscCall(ProblemCreateMat(&p, form, TOL, &A));
  PetscCall(Assemble(A));
  PetscCall(CreateDense(&p, form, NULL, &D));
  PetscCall(CheckProduct(&p, form, 1e-13, D, PETSC_FALSE, "dense"));
  PetscCall(CheckAgree(A, D, FormName(form)));
  PetscCall(CheckCorrection(&p, form, A, D));

  PetscCall(Transform(A, square));
  PetscCall(Transform(D, square));
  PetscCall(CheckAgree(A, D, "shifted and scaled"));
  if (!p.leafsize) PetscCall(CheckConversion(A, D));
  PetscCall(Assemble(A));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  PetscCall(MatScale(A, 10));
  PetscCall(MatDestroy(&A));
  PetscCall(CheckAgree(copy, D, "a duplicate after an idle assembly"));
  PetscCall(MatDestroy(&copy));
  PetscCall(MatDestroy(&D));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A spoilt result shows that the library's own measure of the error measures something. */
static PetscErrorCode CheckComputeError(Form form, PetscInt nrows)
{
  PetscReal good = 1, spoilt = 0;
  Problem   p;
  Mat       A;
  Vec       q, u;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, 300, 500, &p));
  PetscCall(ProblemAddWeights(&p));
  p.sharing = SHARE_ODD_RANKS;
  PetscCall(ProblemCreateMat(&p, form, TOL, &A));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(MatFMMComputeError(A, q, u, 1000, &good));
  PetscCall(VecScale(u, 1 - 0.01 * TURN));
  PetscCall(MatFMMComputeError(A, q, u, nrows, &spoilt));
  PetscCall(Check(good <= TOL && fabs(spoilt - 0.01) < 2e-4,
                  "MatFMMComputeError gives %.1e, and %.4f for a result 1%% off", good, spoilt));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&q));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt dim = 3;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &dim, NULL));
  PetscCall(Run(FormNumbered(6), SAME_POINTS, 600));
  PetscCall(Run(FormNumbered(19), 90, 90));
  PetscCall(Run(FormNumbered(14), 40, 70));
  if (dim == 3) PetscCall(Run(FormHelmholtz(8, 3, 0.5), 50, 50));
  if (dim == 3) PetscCall(Run(FormHelmholtz(7, 3, 0), 30, 90));
  PetscCall(CheckComputeError(FormNumbered(19), 50));
  if (dim == 3) PetscCall(CheckComputeError(FormHelmholtz(5, 3, 0), 300));
  PetscCall(PetscFinalize());
  return 0;
}
