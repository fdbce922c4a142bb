static const char help[] = "Finds the charge on a conducting unit sphere with KSP. Its capacitance is exactly 1.\n\n";

#include <petscfmm.h>
#include <petscksp.h>

int main(int argc, char **argv)
{
  PetscInt    N = 20000, n = PETSC_DECIDE, first, iterations;
  PetscReal  *points;
  PetscScalar charge;
  Mat         A;
  Vec         q, potential;
  KSP         ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &N, NULL));

  /* Each rank makes its share of a Fibonacci lattice, whose points stand for patches of equal area. */
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &n, &N));
  PetscCallMPI(MPI_Scan(&n, &first, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  first -= n;
  PetscCall(PetscMalloc1(3 * n, &points));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal z     = 1 - (2 * (first + i) + 1.0) / N;
    const PetscReal angle = PETSC_PI * (3 - PetscSqrtReal(5)) * (first + i);

    points[3 * i]     = PetscSqrtReal(1 - z * z) * PetscCosReal(angle);
    points[3 * i + 1] = PetscSqrtReal(1 - z * z) * PetscSinReal(angle);
    points[3 * i + 2] = z;
  }

  /* A q is the potential at each point of the charges on all the others. */
  PetscCall(MatCreateFMM(PETSC_COMM_WORLD, 3, n, points, n, points, &A));
  PetscCall(PetscFree(points));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));

  /* A patch's own potential, as at the centre of a disc of its area: 1 / (2 pi radius). */
  PetscCall(MatShift(A, PetscSqrtReal(N) / (4 * PETSC_PI)));

  PetscCall(MatCreateVecs(A, &q, &potential));
  PetscCall(VecSet(potential, 1));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, potential, q));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecSum(q, &charge));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations: %" PetscInt_FMT "\ncapacitance: %.10f\n", iterations,
                        (double)(PetscRealPart(charge) / (4 * PETSC_PI))));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&potential));
  PetscCall(VecDestroy(&q));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
