/*
  The vectors that an operator on the device makes, its correction and the preconditioner, against PETSc's on the host.
*/
#include "../support/problem.h"
#include <petscfmmbie.h>

/* More than one launch takes. */
#define MANY 35

static const PetscScalar scalars[] = {-0.75, 2.5, 0.375};

/* Complex where scalars are. */
static PetscScalar Coefficient(int k)
{
  PetscScalar z = scalars[k % 3] + k;

  ((PetscReal *)&z)[SCALAR_PARTS - 1] -= 0.25;
  return z;
}

/* Only a complex kernel takes complex vectors on the device. */
static PetscErrorCode CreateOperator(const Problem *p, MatFMMBackend backend, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, SCALAR_PARTS > 1 ? FormHelmholtz(0, 1, 0) : FormNumbered(0), 1e-12, A));
  PetscCall(MatFMMSetBackend(*A, backend));
  PetscCall(Assemble(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Filling a vector moves it to the host; its copy stays on the device. */
static PetscErrorCode CreateRandom(Mat A, PetscInt seed, Vec *v)
{
  Vec filled;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &filled, NULL));
  PetscCall(RandomVector(filled, seed));
  PetscCall(VecDuplicate(filled, v));
  PetscCall(VecCopy(filled, *v));
  PetscCall(VecDestroy(&filled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each step feeds the next, so that any wrong one spoils v[0] or a number. */
static PetscErrorCode Calculate(Vec v[MANY + 1], PetscScalar numbers[2 * MANY + 4])
{
  PetscScalar alpha[MANY], *more = numbers + 2 * MANY;
  PetscReal   norm;
  Vec         fresh;

  PetscFunctionBeginUser;
  for (int k = 0; k < MANY; k++) alpha[k] = Coefficient(k) / MANY;
  PetscCall(VecDuplicate(v[0], &fresh));
  PetscCall(VecAXPY(fresh, Coefficient(0), v[1]));
  PetscCall(VecAYPX(v[2], Coefficient(1), fresh));
  PetscCall(VecAXPBY(v[3], Coefficient(2), Coefficient(0), v[2]));
  PetscCall(VecSet(fresh, NAN));
  PetscCall(VecWAXPY(fresh, Coefficient(1), v[3], v[4]));
  PetscCall(VecAXPBYPCZ(v[5], Coefficient(0), Coefficient(1), Coefficient(2), fresh, v[1]));
  PetscCall(VecPointwiseMult(v[5], v[5], v[2]));
  PetscCall(VecScale(v[6], Coefficient(2)));
  PetscCall(VecSet(v[7], Coefficient(1)));
  PetscCall(VecSwap(v[7], v[8]));
  PetscCall(VecMAXPY(v[0], MANY, alpha, v + 1));
  PetscCall(VecMDot(v[0], MANY, v + 1, numbers));
  PetscCall(VecMTDot(v[0], MANY, v + 1, numbers + MANY));
  PetscCall(VecDot(v[1], v[2], &more[0]));
  PetscCall(VecDotNorm2(v[3], v[4], &more[1], &norm));
  more[2] = norm;
  PetscCall(VecNorm(v[5], NORM_2, &norm));
  more[3] = norm;
  PetscCall(VecDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first rank alone has looked at every so-many-th vector, which has then moved to its host. */
static PetscErrorCode CheckOperations(const Mat A[2], int every)
{
  PetscScalar numbers[2][2 * MANY + 4];
  PetscReal   error, largest = 0, difference = 0;
  PetscMPIInt rank;
  Vec         v[2][MANY + 1];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  for (int side = 0; side < 2; side++) {
    for (int k = 0; k <= MANY; k++) {
      const PetscScalar *entries;

      PetscCall(CreateRandom(A[side], k, &v[side][k]));
      if (rank || !every || k % every) continue;
      PetscCall(VecGetArrayRead(v[side][k], &entries));
      PetscCall(VecRestoreArrayRead(v[side][k], &entries));
    }
    PetscCall(Calculate(v[side], numbers[side]));
  }
  for (int k = 0; k < 2 * MANY + 4; k++) {
    largest    = Worse(largest, PetscAbsScalar(numbers[1][k]));
    difference = Worse(difference, PetscAbsScalar(numbers[0][k] - numbers[1][k]));
  }
  PetscCall(Distance(v[0][0], v[1][0], &error));
  PetscCall(Check(error < 1e-14 && difference < 1e-13 * largest,
                  "vector operations, with one in %d on the host (0 for none): errors %.1e and %.1e", every, error,
                  difference / largest));
  for (int k = 0; k < 2 * (MANY + 1); k++) PetscCall(VecDestroy(&v[k % 2][k / 2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each block row reaches some columns of every rank, and one in seven is empty. */
static PetscErrorCode CreateCorrection(Mat A, MatType type, PetscInt bs, Mat *C)
{
  PetscInt m, N, start, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetSize(A, NULL, &N));
  PetscCall(MatCreate(PETSC_COMM_WORLD, C));
  PetscCall(MatSetSizes(*C, m, m, N, N));
  PetscCall(MatSetBlockSize(*C, bs));
  PetscCall(MatSetType(*C, type));
  PetscCall(MatSetUp(*C));
  PetscCall(MatGetOwnershipRange(*C, &start, &end));
  for (PetscInt i = start; i < end; i++) {
    if (i / bs % 7 == 3) continue;
    for (PetscInt j = i % 3; j < N; j += 2 + i % 23)
      PetscCall(MatSetValue(*C, i, j, Coefficient((int)(i + 2 * j) % 11), INSERT_VALUES));
  }
  PetscCall(Assemble(*C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareProducts(const Mat A[2], PetscReal *worst)
{
  PetscReal error;
  Vec       q[2], u[2];

  PetscFunctionBeginUser;
  for (int transposed = 0; transposed < 2; transposed++) {
    for (int side = 0; side < 2; side++) {
      PetscCall(CreateRandom(A[side], 1, &q[side]));
      PetscCall(VecDuplicate(q[side], &u[side]));
      PetscCall((transposed ? MatMultTranspose : MatMult)(A[side], q[side], u[side]));
    }
    PetscCall(Distance(u[0], u[1], &error));
    *worst = Worse(*worst, error);
    for (int side = 0; side < 2; side++) {
      PetscCall(VecDestroy(&q[side]));
      PetscCall(VecDestroy(&u[side]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCorrection(const Mat A[2], MatType type, PetscInt bs)
{
  PetscReal worst = 0;
  Mat       C;

  PetscFunctionBeginUser;
  PetscCall(CreateCorrection(A[0], type, bs, &C));
  for (int change = 0; change < 2; change++) {
    PetscCall(MatScale(C, 1e-2));
    for (int side = 0; side < 2; side++) {
      PetscCall(MatFMMSetCorrection(A[side], C));
      PetscCall(Assemble(A[side]));
    }
    PetscCall(CompareProducts(A, &worst));
  }
  PetscCall(
    Check(worst < 1e-11, "a correction of type %s, its transpose, and both after a change: error %.1e", type, worst));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some of these solvers keep the arrays of vectors that they have restored. */
static PetscErrorCode CheckSolver(const Mat A[2], KSPType type)
{
  PetscReal error;
  Vec       b, x, residual;
  KSP       ksp;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A[0], A[0]));
  PetscCall(KSPSetType(ksp, type));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFMM));
  PetscCall(PCFMMSetOverlap(pc, 8));
  PetscCall(KSPSetTolerances(ksp, 1e-9, 0, PETSC_DEFAULT, 100));
  PetscCall(CreateRandom(A[0], 2, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(MatCreateVecs(A[1], &residual, NULL));
  PetscCall(MatMult(A[1], x, residual));
  PetscCall(Distance(residual, b, &error));
  PetscCall(Check(error < 1e-7, "%s with the preconditioner: residual %.1e on the host", type, error));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&residual));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const KSPType solvers[] = {KSPGMRES, KSPBCGS, SCALAR_PARTS > 1 ? KSPTFQMR : KSPIBCGS,
                             SCALAR_PARTS > 1 ? KSPCGS : KSPFBCGSR};
  Problem       p;
  Mat           A[2]; /* on the device and on the host */

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, SAME_POINTS, 108, &p));
  PetscCall(CreateOperator(&p, MAT_FMM_BACKEND_CUDA, &A[0]));
  PetscCall(CreateOperator(&p, MAT_FMM_BACKEND_AUTO, &A[1]));
  for (int every = 0; every < 3; every++) PetscCall(CheckOperations(A, every));
  PetscCall(CheckCorrection(A, MATAIJ, 1));
  PetscCall(CheckCorrection(A, MATBAIJ, 3));
  for (int side = 0; side < 2; side++) PetscCall(MatShift(A[side], 20));
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(solvers); s++) PetscCall(CheckSolver(A, solvers[s]));
  for (int side = 0; side < 2; side++) PetscCall(MatDestroy(&A[side]));
  PetscCall(ProblemDestroy(&p));
  PetscCall(PetscFinalize());
  return 0;
}
