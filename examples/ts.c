static const char help[] = "Integrates du/dt = A u with TS, where A sums Laplace's kernel over the unit sphere.\n"
                           "A constant density grows as exp(t), but for the error of the points' quadrature.\n\n";

#include <petscfmm.h>
#include <petscts.h>

static PetscErrorCode Rate(TS ts, PetscReal t, Vec u, Vec f, void *A)
{
  PetscFunctionBeginUser;
  (void)ts, (void)t;
  PetscCall(MatMult((Mat)A, u, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  TS scales and shifts the Jacobian after each call. Zeroing and assembling leads back to the plain operator, at no
  cost.
*/
static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec u, Mat J, Mat P, void *ctx)
{
  PetscFunctionBeginUser;
  (void)ts, (void)t, (void)u, (void)P, (void)ctx;
  PetscCall(MatZeroEntries(J));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On this rank's share of a Fibonacci lattice, whose points stand for patches of equal area. */
static PetscErrorCode CreateOperator(PetscInt N, Mat *A)
{
  PetscInt   n = PETSC_DECIDE, end;
  PetscReal *points, *areas;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &n, &N));
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscMalloc2(3 * n, &points, n, &areas));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt  k     = end - n + i;
    const PetscReal z     = 1 - (2 * k + 1.0) / N;
    const PetscReal angle = PETSC_PI * (3 - PetscSqrtReal(5)) * k;

    points[3 * i]     = PetscSqrtReal(1 - z * z) * PetscCosReal(angle);
    points[3 * i + 1] = PetscSqrtReal(1 - z * z) * PetscSinReal(angle);
    points[3 * i + 2] = z;
    areas[i]          = 4 * PETSC_PI / N;
  }
  PetscCall(MatCreateFMM(PETSC_COMM_WORLD, 3, n, points, n, points, A));
  PetscCall(MatFMMSetWeights(*A, areas));
  PetscCall(PetscFree2(points, areas));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt    N = 10000;
  PetscReal   time;
  PetscScalar sum;
  Mat         A, J;
  Vec         u;
  TS          ts;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &N, NULL));
  PetscCall(CreateOperator(N, &A));
  /* TS changes the Jacobian, so that is another Mat. The two share their tree and their expansions. */
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &J));
  PetscCall(MatCreateVecs(A, &u, NULL));
  PetscCall(VecSet(u, 1));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSCN));
  PetscCall(TSSetProblemType(ts, TS_LINEAR));
  PetscCall(TSSetRHSFunction(ts, NULL, Rate, A));
  PetscCall(TSSetRHSJacobian(ts, J, J, Jacobian, NULL));
  PetscCall(TSSetTimeStep(ts, 0.05));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));

  PetscCall(TSGetTime(ts, &time));
  PetscCall(VecSum(u, &sum));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "rate: %.6f\n", (double)(PetscLogReal(PetscRealPart(sum) / N) / time)));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
