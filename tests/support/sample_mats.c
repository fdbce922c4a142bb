#include "sample_mats.h"

#if defined(PETSC_USE_COMPLEX)
  #define TURN PetscCMPLX(0.6, 0.8)
#else
  #define TURN (-1)
#endif

PetscErrorCode DenseByProducts(Mat A, Mat *D)
{
  PetscInt m, n, N;
  Vec      unit, column;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatGetSize(A, NULL, &N));
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)A), m, n, PETSC_DETERMINE, N, NULL, D));
  PetscCall(MatCreateVecs(A, &unit, NULL));
  for (PetscInt j = 0; j < N; j++) {
    PetscCall(VecSet(unit, 0));
    PetscCall(VecSetValue(unit, j, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(unit));
    PetscCall(VecAssemblyEnd(unit));
    PetscCall(MatDenseGetColumnVecWrite(*D, j, &column));
    PetscCall(MatMult(A, unit, column));
    PetscCall(MatDenseRestoreColumnVecWrite(*D, j, &column));
  }
  PetscCall(Assemble(*D));
  PetscCall(VecDestroy(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three entries a row, far apart. It may be blocked, as the correction of a surface is. */
static PetscErrorCode CreateSparse(Mat A, PetscInt seed, PetscBool blocked, Mat *C)
{
  PetscInt m, n, N, first, end, rbs, cbs;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatGetSize(A, NULL, &N));
  PetscCall(MatGetBlockSizes(A, &rbs, &cbs));
  if (blocked && rbs == cbs && rbs > 1)
    PetscCall(MatCreateBAIJ(PETSC_COMM_WORLD, rbs, m, n, PETSC_DETERMINE, N, 3 * rbs, NULL, 3 * rbs, NULL, C));
  else PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, m, n, PETSC_DETERMINE, N, 3, NULL, 3, NULL, C));
  PetscCall(MatGetOwnershipRange(*C, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt k = 0; k < 3; k++)
      PetscCall(MatSetValue(*C, i, (i + k * (N / 3 + seed)) % N, RandomDensity(seed, i, k), INSERT_VALUES));
  PetscCall(Assemble(*C));
  PetscCall(MatScale(*C, TURN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddToBoth(Sample *s, PetscScalar factor, Mat X)
{
  Mat dense;

  PetscFunctionBeginUser;
  PetscCall(DenseByProducts(X, &dense));
  PetscCall(MatAXPY(s->A, factor, X, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatAXPY(s->D, factor, dense, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleBoth(Sample *s, PetscInt seed)
{
  Vec sides[2];

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(s->A, &sides[0], &sides[1]));
  for (int k = 0; k < 2; k++) {
    PetscCall(RandomVector(sides[k], seed + k));
    PetscCall(VecScale(sides[k], 0.3));
    PetscCall(VecShift(sides[k], 1));
  }
  PetscCall(MatDiagonalScale(s->A, sides[1], sides[0]));
  PetscCall(MatDiagonalScale(s->D, sides[1], sides[0]));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&sides[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SampleCreate(Form form, PetscInt ntargets, PetscInt nsources, Sample *s)
{
  PetscReal norm;
  Mat       plain;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateIn(form.dim, PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, ntargets, nsources, &s->problem));
  PetscCall(ProblemCreateMat(&s->problem, form, 1e-12, &plain));
  PetscCall(Assemble(plain));
  PetscCall(ProblemAddWeights(&s->problem));
  PetscCall(ProblemCreateMat(&s->problem, form, 1e-12, &s->A));
  PetscCall(CreateSparse(s->A, 1, PETSC_TRUE, &s->correction));
  PetscCall(CreateSparse(s->A, 2, PETSC_FALSE, &s->added));
  PetscCall(MatFMMSetCorrection(s->A, s->correction));
  PetscCall(Assemble(s->A));
  PetscCall(DenseByProducts(s->A, &s->D));
  PetscCall(ScaleBoth(s, 4));
  PetscCall(AddToBoth(s, 0.5, s->added));
  PetscCall(MatScale(s->A, 2 * TURN));
  PetscCall(MatScale(s->D, 2 * TURN));
  PetscCall(AddToBoth(s, TURN, plain));
  PetscCall(MatDestroy(&plain));
  PetscCall(MatNorm(s->D, NORM_INFINITY, &norm));
  for (int twice = 0; twice < 2 && ntargets == SAME_POINTS; twice++) {
    PetscCall(MatShift(s->A, norm));
    PetscCall(MatShift(s->D, norm));
    if (!twice) PetscCall(ScaleBoth(s, 6));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SampleDestroy(Sample *s)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&s->A));
  PetscCall(MatDestroy(&s->D));
  PetscCall(MatDestroy(&s->correction));
  PetscCall(MatDestroy(&s->added));
  PetscCall(ProblemDestroy(&s->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block of equal columns, of which one is compared. */
static PetscErrorCode MultiplyBlock(Mat A, Vec x, Vec y)
{
  const PetscInt columns = 9;
  PetscInt       n;
  Mat            X, Y;
  Vec            column;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)A), n, PETSC_DECIDE, PETSC_DETERMINE, columns, NULL, &X));
  for (PetscInt k = 0; k < columns; k++) {
    PetscCall(MatDenseGetColumnVecWrite(X, k, &column));
    PetscCall(VecCopy(x, column));
    PetscCall(MatDenseRestoreColumnVecWrite(X, k, &column));
  }
  PetscCall(Assemble(X));
  PetscCall(MatMatMult(A, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &Y));
  PetscCall(MatGetColumnVector(Y, y, 2));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGap(Mat A, Mat reference, PetscReal *worst)
{
  PetscFunctionBeginUser;
  *worst = 0;
  for (int product = 0; product < 3; product++) {
    const PetscBool transposed = (PetscBool)(product == 1);
    PetscReal       gap;
    Vec             x, y, exact;

    PetscCall(transposed ? MatCreateVecs(A, &y, &x) : MatCreateVecs(A, &x, &y));
    PetscCall(VecDuplicate(y, &exact));
    PetscCall(RandomVector(x, 1));
    PetscCall((product == 2 ? MultiplyBlock : transposed ? MatMultTranspose : MatMult)(A, x, y));
    PetscCall((transposed ? MatMultTranspose : MatMult)(reference, x, exact));
    PetscCall(Distance(y, exact, &gap));
    *worst = Worse(*worst, gap);
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&y));
    PetscCall(VecDestroy(&exact));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
