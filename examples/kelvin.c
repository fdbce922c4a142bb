static const char help[] =
  "Adds a kernel of its own, Kelvin's solution of linear elasticity, and sums the displacements of point forces.\n\
  -n 20000 : points, random in the unit cube\n\
  -shear_modulus 1 -poisson_ratio 0.3\n\n";

#include <petscfmm.h>

typedef struct {
  PetscReal shear_modulus, poisson_ratio;
} Material;

/* ((3 - 4 nu) I / R + r r^T / R^3) / (16 pi mu (1 - nu)). What it gives for R = 0 is ignored. */
static void Kelvin(PetscInt ntargets, const PetscReal x[], PetscInt nsources, const PetscReal y[], PetscReal K[],
                   void *ctx)
{
  const Material *material = ctx;
  const PetscReal nu = material->poisson_ratio, scale = 1 / (16 * PETSC_PI * material->shear_modulus * (1 - nu));
  const PetscInt  columns = 3 * nsources;

  for (PetscInt i = 0; i < ntargets; i++)
    for (PetscInt j = 0; j < nsources; j++) {
      const PetscReal r[3]    = {x[3 * i] - y[3 * j], x[3 * i + 1] - y[3 * j + 1], x[3 * i + 2] - y[3 * j + 2]};
      const PetscReal inverse = 1 / PetscSqrtReal(r[0] * r[0] + r[1] * r[1] + r[2] * r[2]);
      const PetscReal radial  = scale * inverse * inverse * inverse;

      for (int a = 0; a < 3; a++) {
        PetscReal *row = K + (3 * i + a) * columns + 3 * j;

        for (int b = 0; b < 3; b++) row[b] = radial * r[a] * r[b];
        row[a] += scale * (3 - 4 * nu) * inverse;
      }
    }
}

static PetscErrorCode CreateOperator(PetscRandom random, PetscInt N, Mat *A)
{
  PetscInt   n = PETSC_DECIDE;
  PetscReal *points;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &n, &N));
  PetscCall(PetscMalloc1(3 * n, &points));
  for (PetscInt i = 0; i < 3 * n; i++) PetscCall(PetscRandomGetValueReal(random, &points[i]));
  PetscCall(MatCreateFMM(PETSC_COMM_WORLD, 3, n, points, n, points, A));
  PetscCall(PetscFree(points));
  PetscCall(MatFMMSetKernel(*A, "kelvin"));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Material    material = {.shear_modulus = 1, .poisson_ratio = 0.3};
  PetscInt    N        = 20000;
  PetscReal   error;
  PetscRandom random;
  Mat         A;
  Vec         force, displacement;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &N, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-shear_modulus", &material.shear_modulus, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-poisson_ratio", &material.poisson_ratio, NULL));

  /* Three entries at a target and three at a source; the kernel falls as R to the power -1. */
  PetscCall(MatFMMRegisterKernel("kelvin", 3, 3, -1, Kelvin, &material));

  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &random));
  PetscCall(CreateOperator(random, N, &A));
  PetscCall(MatCreateVecs(A, &force, &displacement));
  PetscCall(VecSetRandom(force, random));
  PetscCall(VecShift(force, -0.5));
  PetscCall(MatMult(A, force, displacement));

  PetscCall(MatFMMComputeError(A, force, displacement, 500, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error: %.10e\n", (double)error));

  PetscCall(VecDestroy(&displacement));
  PetscCall(VecDestroy(&force));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscRandomDestroy(&random));
  PetscCall(PetscFinalize());
  return 0;
}
