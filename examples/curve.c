static const char help[] =
  "Solves Laplace's equation inside a smooth closed curve, as a double layer, and compares it with the exact solution.\n\n";

#include <petscfmm.h>
#include <petscksp.h>

typedef struct {
  PetscReal x[2], normal[2], speed, curvature;
} CurvePoint;

/* A starfish, of radius 1 + 0.3 cos(5 t). */
static CurvePoint Starfish(PetscReal t)
{
  const PetscReal r     = 1 + 0.3 * PetscCosReal(5 * t);
  const PetscReal dr    = -1.5 * PetscSinReal(5 * t);
  const PetscReal ddr   = -7.5 * PetscCosReal(5 * t);
  const PetscReal c     = PetscCosReal(t);
  const PetscReal s     = PetscSinReal(t);
  const PetscReal speed = PetscSqrtReal(r * r + dr * dr);

  return (CurvePoint){{r * c, r * s},
                      {(r * c + dr * s) / speed, (r * s - dr * c) / speed},
                      speed,
                      (r * r + 2 * dr * dr - r * ddr) / (speed * speed * speed)};
}

static PetscReal Exact(const PetscReal x[2])
{
  return PetscExpReal(x[0]) * PetscCosReal(x[1]);
}

/* The double layer from this rank's n sources, at the given targets. */
static PetscErrorCode CreateLayer(PetscInt ntargets, const PetscReal targets[], PetscInt n, const PetscReal points[],
                                  const PetscReal normals[], const PetscReal weights[], Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateFMM(PETSC_COMM_WORLD, 2, ntargets, targets, n, points, A));
  PetscCall(MatFMMSetNormals(*A, NULL, normals));
  PetscCall(MatFMMSetWeights(*A, weights));
  PetscCall(MatFMMSetSourceType(*A, MAT_FMM_SOURCE_DOUBLE));
  PetscCall(MatFMMSetTolerance(*A, 1e-10));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetExact(PetscInt n, const PetscReal points[], Vec v)
{
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = Exact(points + 2 * i);
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt     N = 4000, n = PETSC_DECIDE, first, iterations;
  PetscReal   *points, *normals, *weights, *inside, error;
  PetscScalar *limits;
  Mat          A, E;
  Vec          diagonal, f, density, u;
  KSP          ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &N, NULL));
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &n, &N));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, n, N, &diagonal));
  PetscCall(VecGetOwnershipRange(diagonal, &first, NULL));

  /*
    The trapezoidal rule. From inside, the layer jumps by -1/2, and its kernel tends to -curvature / (4 pi) where the
    points meet.
  */
  PetscCall(PetscMalloc4(2 * n, &points, 2 * n, &normals, n, &weights, 2 * n, &inside));
  PetscCall(VecGetArrayWrite(diagonal, &limits));
  for (PetscInt i = 0; i < n; i++) {
    const CurvePoint p = Starfish(2 * PETSC_PI * (first + i) / N);

    for (int d = 0; d < 2; d++) {
      points[2 * i + d]  = p.x[d];
      normals[2 * i + d] = p.normal[d];
      inside[2 * i + d]  = 0.9 * (i + 1) / n * p.x[d];
    }
    weights[i] = 2 * PETSC_PI * p.speed / N;
    limits[i]  = -0.5 - weights[i] * p.curvature / (4 * PETSC_PI);
  }
  PetscCall(VecRestoreArrayWrite(diagonal, &limits));
  PetscCall(CreateLayer(n, points, n, points, normals, weights, &A));
  PetscCall(MatDiagonalSet(A, diagonal, ADD_VALUES));

  PetscCall(MatCreateVecs(A, &density, &f));
  PetscCall(SetExact(n, points, f));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetTolerances(ksp, 1e-12, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, f, density));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));

  /* The solution on spirals inside the curve. */
  PetscCall(CreateLayer(n, inside, n, points, normals, weights, &E));
  PetscCall(MatCreateVecs(E, NULL, &u));
  PetscCall(MatMult(E, density, u));
  PetscCall(SetExact(n, inside, f));
  PetscCall(VecAXPY(u, -1, f));
  PetscCall(VecNorm(u, NORM_MAX, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations: %" PetscInt_FMT "\nerror: %.10e\n", iterations, (double)error));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&density));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatDestroy(&E));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFree4(points, normals, weights, inside));
  PetscCall(PetscFinalize());
  return 0;
}
