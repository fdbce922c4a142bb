// run: 1,3 -malloc_dump
/* Preconditioners for layer and point operators, and solves that ask for more digits than the operator has. */
#include "bie_values.h"

/* Solves with a seeded right-hand side. The residual is the true one, relative to it. */
static PetscErrorCode Solve(Mat A, Mat P, PetscBool transpose, const char options[], PetscInt *iterations,
                            PetscReal *residual)
{
  PetscOptions database;
  PetscRandom  random;
  PetscReal    norm;
  KSP          ksp;
  Vec          x, b, r;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsInsertString(database, "-ksp_gmres_restart 300 -ksp_max_it 300 -ksp_rtol 1e-7"));
  PetscCall(PetscOptionsInsertString(database, options));
  PetscCall(PetscOptionsPush(database));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &random));
  PetscCall(VecSetRandom(b, random));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(transpose ? KSPSolveTranspose(ksp, b, x) : KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(transpose ? MatMultTranspose(A, x, r) : MatMult(A, x, r));
  PetscCall(VecAXPY(r, -1, b));
  PetscCall(VecNorm(r, NORM_2, residual));
  PetscCall(VecNorm(b, NORM_2, &norm));
  *residual /= norm;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscRandomDestroy(&random));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&r));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSolve(const char what[], Mat A, Mat P, PetscBool transpose, const char options[],
                                 PetscInt most)
{
  PetscReal residual   = 1;
  PetscInt  iterations = 0;

  PetscFunctionBeginUser;
  PetscCall(Solve(A, P, transpose, options, &iterations, &residual));
  PetscCall(Check(iterations <= most && residual <= 1e-5, "%s, %s: %d iterations (at most %d), residual %.0e", what,
                  options, (int)iterations, (int)most, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The near field must cut the iterations to a third, for the transpose too. */
static PetscErrorCode CheckNearField(const char what[], Mat A, PetscInt *plain)
{
  PetscReal residual;

  PetscFunctionBeginUser;
  PetscCall(Solve(A, A, PETSC_FALSE, "-pc_type none", plain, &residual));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s, -pc_type none: %d iterations\n", what, (int)*plain));
  PetscCall(CheckSolve(what, A, A, PETSC_FALSE, "-pc_type fmm", *plain / 3));
  PetscCall(CheckSolve("  transposed", A, A, PETSC_TRUE, "-pc_type fmm -pc_fmm_cluster_size 16 -pc_fmm_overlap 80",
                       *plain / 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The equation of the first kind on a square plate, graded towards its edges. */
static PetscErrorCode Plate(Kernel kernel, PetscInt refinement)
{
  static const PetscReal corners[] = {0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0};
  PetscFMMSurface        s;
  PetscInt               plain = 0;
  Mat                    A, coarse;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &s));
  PetscCall(PetscFMMSurfaceSetMesh(s, 4, corners, 1, (PetscInt[]){4}, 1, (PetscInt[]){0, 1, 2, 3}));
  PetscCall(PetscFMMSurfaceSetOrder(s, 3));
  PetscCall(PetscFMMSurfaceSetRefinement(s, refinement));
  PetscCall(PetscFMMSurfaceSetGrading(s, 1));
  PetscCall(CreateLayer(s, kernel, MAT_FMM_SOURCE_SINGLE, 1e-7, &A));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscCall(CheckNearField(kernel.name, A, &plain));
  PetscCall(CheckSolve("  with its diagonal", A, A, PETSC_FALSE, "-pc_type jacobi", plain - 1));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &coarse));
  PetscCall(MatFMMSetTolerance(coarse, 1e-3));
  PetscCall(Assemble(coarse));
  PetscCall(CheckSolve("  with a coarse copy", A, coarse, PETSC_FALSE,
                       "-ksp_type fgmres -pc_type ksp -ksp_ksp_rtol 1e-3 -ksp_pc_type fmm", 5));
  PetscCall(MatDestroy(&coarse));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Points on a spiral round the sphere, dealt to all ranks but the second; or copies of one point. */
static PetscErrorCode CreatePoints(PetscInt total, PetscBool coincide, Mat *A)
{
  PetscMPIInt rank, size;
  PetscReal  *x;
  PetscInt    n = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscMalloc1(3 * total, &x));
  for (PetscInt i = 0; i < total; i++) {
    const PetscReal z = coincide ? 1 : (2 * i + 1.0) / total - 1, angle = i * PETSC_PI * (3 - PetscSqrtReal(5));

    if (rank != (i % 2 ? size - 1 : 0)) continue;
    x[3 * n]       = PetscSqrtReal(1 - z * z) * PetscCosReal(angle);
    x[3 * n + 1]   = PetscSqrtReal(1 - z * z) * PetscSinReal(angle);
    x[3 * n++ + 2] = z;
  }
  PetscCall(MatCreateFMM(PETSC_COMM_WORLD, 3, n, x, n, x, A));
  PetscCall(Assemble(*A));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cloud(void)
{
  const PetscInt n          = Full() ? 3000 : 2000;
  PetscReal      residual   = 1;
  PetscInt       iterations = 0;
  PC             pc;
  Mat            A;

  PetscFunctionBeginUser;
  /* The diagonal of disks with the points' share of the area. */
  PetscCall(CreatePoints(n, PETSC_FALSE, &A));
  PetscCall(MatShift(A, PetscSqrtReal(n) / (4 * PETSC_PI)));
  PetscCall(CheckNearField("shifted points", A, &iterations));
  PetscCall(MatScale(A, -1e-3));
  PetscCall(CheckNearField("scaled points", A, &iterations));
  PetscCall(Solve(A, A, PETSC_FALSE, "-pc_type fmm -ksp_rtol 1e-16 -ksp_gmres_restart 30 -ksp_max_it 10000",
                  &iterations, &residual));
  PetscCall(Check(iterations < 10000 && residual <= 1e-5,
                  "a solve to 1e-16 with an operator good to 1e-6 ends after %d iterations, at %.0e", (int)iterations,
                  residual));
  PetscCall(MatDestroy(&A));

  PetscCall(CreatePoints(50, PETSC_TRUE, &A));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCFMM));
  PetscCall(PCSetOperators(pc, A, A));
  REFUSED(PCSetUp(pc), "singular among the points near (");
  REFUSED(PCFMMSetClusterSize(pc, 0), "cluster size");
  PetscCall(MatDestroy(&A));
  PetscCall(PCReset(pc));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, 2, 2, PETSC_DECIDE, PETSC_DECIDE, 1, &A));
  PetscCall(PCSetOperators(pc, A, A));
  REFUSED(PCSetUp(pc), "MATFMM");
  PetscCall(MatDestroy(&A));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The trapezoidal rule for the single layer on a circle of radius 1/2, whose diagonal is that of the logarithm's exact
  rule.
*/
static PetscErrorCode Circle(void)
{
  PetscReal x[400][2], ones[400];
  PetscInt  total = PETSC_STATIC_ARRAY_LENGTH(x), n = PETSC_DECIDE, end, plain;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &n, &total));
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  for (PetscInt i = 0; i < n; i++) {
    x[i][0] = PetscCosReal(2 * PETSC_PI * (end - i) / total) / 2;
    x[i][1] = PetscSinReal(2 * PETSC_PI * (end - i) / total) / 2;
    ones[i] = 1;
  }
  PetscCall(MatCreateFMM(PETSC_COMM_WORLD, 2, n, *x, n, *x, &A));
  PetscCall(MatFMMSetWeights(A, end < total ? ones : NULL)); /* the last rank's are 1 by default */
  PetscCall(MatFMMSetTolerance(A, 1e-8));
  PetscCall(Assemble(A));
  PetscCall(MatShift(A, PetscLogReal(2.0 * total) / (2 * PETSC_PI)));
  PetscCall(CheckNearField("a circle in the plane", A, &plain));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Plate((Kernel){MATFMMLAPLACE, 0}, Full() ? 4 : 3));
  if (Wanted(SERIAL)) PetscCall(Plate((Kernel){MATFMMSTOKES, 0}, 2));
  PetscCall(Plate((Kernel){MATFMMHELMHOLTZ, 5}, 2));
  PetscCall(Cloud());
  PetscCall(Circle());
  PetscCall(PetscFinalize());
  return 0;
}
