// run: 1,3 -malloc_dump
/* Layer operators and potentials against what is known exactly on a sphere, their order of convergence, and their misuse. */
#include <petscfmmbie.h>
#include "bie_refused.h"

static PetscMPIInt rank;

/* A spherical harmonic of degree 2, and two rigid motions. */
static PetscReal Harmonic(const PetscReal x[], PETSC_UNUSED PetscInt c)
{
  return x[0] * x[1] + 0.3 * (x[2] * x[2] - x[0] * x[0]);
}

static PetscReal Translation(PETSC_UNUSED const PetscReal x[], PetscInt c)
{
  return c == 2;
}

static PetscReal Rotation(const PetscReal x[], PetscInt c)
{
  return c == 0 ? -x[1] : c == 1 ? x[0] : 0;
}

static PetscErrorCode Sample(PetscFMMSurface s, Mat A, PetscReal (*f)(const PetscReal[], PetscInt), Vec *v)
{
  const PetscReal *x;
  PetscScalar     *array;
  PetscInt         n, bs;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, NULL, NULL, NULL));
  PetscCall(MatGetBlockSizes(A, NULL, &bs));
  PetscCall(MatCreateVecs(A, v, NULL));
  PetscCall(VecGetArrayWrite(*v, &array));
  for (PetscInt i = 0; i < n * bs; i++) array[i] = f(&x[i / bs * 3], i % bs);
  PetscCall(VecRestoreArrayWrite(*v, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative residual of f as an eigenfunction. */
static PetscErrorCode Residual(PetscFMMSurface s, Mat A, PetscReal (*f)(const PetscReal[], PetscInt), PetscReal eigenvalue, PetscReal *residual)
{
  PetscReal norm;
  Vec       q, u;

  PetscFunctionBeginUser;
  PetscCall(Sample(s, A, f, &q));
  PetscCall(VecDuplicate(q, &u));
  PetscCall(MatMult(A, q, u));
  PetscCall(VecAXPY(u, -eigenvalue, q));
  PetscCall(VecNorm(u, NORM_2, residual));
  PetscCall(VecNorm(q, NORM_2, &norm));
  *residual /= norm;
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One Mat serves all cases of a kernel, assembled again for each. */
static PetscErrorCode Eigenvalues(PetscFMMSurface s)
{
  static const struct {
    PetscBool        stokes;
    MatFMMSourceType source;
    MatFMMTargetType target;
    PetscFMMLimit    limit;
    PetscReal        eigenvalue;
  } cases[] = {
    {PETSC_FALSE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_INTERIOR, 0.2},
    {PETSC_FALSE, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_PRINCIPAL, -0.1},
    {PETSC_FALSE, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_INTERIOR, -0.6},
    {PETSC_FALSE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX, PETSC_FMM_LIMIT_EXTERIOR, -0.6},
    {PETSC_FALSE, MAT_FMM_SOURCE_COMBINED, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_EXTERIOR, 3 * 0.2 - 2 * 0.4},
    {PETSC_TRUE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX, PETSC_FMM_LIMIT_EXTERIOR, -1},
    {PETSC_TRUE, MAT_FMM_SOURCE_COMBINED, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_INTERIOR, 3 * 2 / (3 * 4.0) + 2},
  };
  PetscReal residual;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetOrder(s, 7));
  PetscCall(PetscFMMSurfaceCreateLayer(s, &A));
  PetscCall(MatFMMSetCombination(A, 3, -2));
  PetscCall(MatFMMSetViscosity(A, 4));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    PetscCall(MatFMMSetKernel(A, cases[k].stokes ? MATFMMSTOKES : MATFMMLAPLACE));
    PetscCall(MatFMMSetSourceType(A, cases[k].source));
    PetscCall(MatFMMSetTargetType(A, cases[k].target));
    PetscCall(PetscFMMSurfaceAssembleLayer(s, cases[k].limit, A));
    PetscCall(Residual(s, A, cases[k].stokes ? Translation : Harmonic, cases[k].eigenvalue, &residual));
    PetscCall(Check(residual <= 1e-6, "%s %s layer's %s, %s: eigenvalue %g to %.1e", cases[k].stokes ? "Stokes" : "Laplace", MatFMMSourceTypes[cases[k].source],
                    MatFMMTargetTypes[cases[k].target], PetscFMMLimits[cases[k].limit], cases[k].eigenvalue, residual));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With order p the density is interpolated to h^p, and the single layer gains one more power. */
static PetscErrorCode Convergence(PetscFMMSurface s, MatFMMKernel kernel, PetscInt order)
{
  const PetscBool stokes = (PetscBool)!strcmp(kernel, MATFMMSTOKES);
  PetscReal       errors[2], rate;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetOrder(s, order));
  for (PetscInt level = 1; level >= 0; level--) {
    Mat A;

    PetscCall(PetscFMMSurfaceSetRefinement(s, level));
    PetscCall(PetscFMMSurfaceCreateLayer(s, &A));
    PetscCall(MatFMMSetKernel(A, kernel));
    PetscCall(MatFMMSetTolerance(A, PetscPowRealInt(10, -4 - order)));
    PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A));
    PetscCall(Residual(s, A, stokes ? Rotation : Harmonic, stokes ? 1.0 / 3 : 0.2, &errors[level]));
    PetscCall(MatDestroy(&A));
  }
  rate = PetscLog2Real(errors[0] / errors[1]);
  PetscCall(Check(rate >= order + 0.5, "%s at order %d: errors %.1e and %.1e converge as h^%.1f", kernel, (int)order, errors[0], errors[1], rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stokes's flow past a sphere, and the gradient of a double layer, from far away to right above a node. */
static PetscErrorCode Potentials(PetscFMMSurface s, PetscBool stokes)
{
  static const PetscReal radii[] = {30, 1.1, 1.001, 1 + 1e-5};
  const PetscInt         bs      = stokes ? 1 : 3;
  const PetscReal       *x;
  const PetscScalar     *values;
  PetscReal              targets[4][3], error = 0;
  PetscInt               n;
  Mat                    A, E;
  Vec                    q, u;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetOrder(s, 10));
  PetscCall(PetscFMMSurfaceCreateLayer(s, &A));
  PetscCall(MatFMMSetKernel(A, stokes ? MATFMMSTOKES : MATFMMLAPLACE));
  PetscCall(MatFMMSetSourceType(A, stokes ? MAT_FMM_SOURCE_SINGLE : MAT_FMM_SOURCE_DOUBLE));
  PetscCall(PetscFMMSurfaceGetNodes(s, NULL, &x, NULL, NULL, NULL));
  n = rank == 1 ? 0 : 4;
  for (PetscInt i = 0; i < 3 * n; i++) targets[i / 3][i % 3] = radii[i / 3] * x[3 * 123 + i % 3];
  PetscCall(PetscFMMSurfaceCreatePotential(s, A, stokes ? MAT_FMM_TARGET_PRESSURE : MAT_FMM_TARGET_GRADIENT, n, *targets, NULL, &E));
  PetscCall(Sample(s, E, stokes ? Translation : Harmonic, &q));
  PetscCall(MatCreateVecs(E, NULL, &u));
  PetscCall(MatMult(E, q, u));
  PetscCall(VecGetArrayRead(u, &values));
  for (PetscInt i = 0; i < n * bs; i++) {
    const PetscReal *t = targets[i / bs], r = radii[i / bs], gradient[] = {t[1] - 0.6 * t[0], t[0], 0.6 * t[2]};
    const PetscReal  exact = stokes ? t[2] / (r * r * r) : 0.4 * (gradient[i % 3] - 5 * Harmonic(t, 0) * t[i % 3] / (r * r)) / PetscPowRealInt(r, 5);

    error = PetscMax(error, PetscAbs(values[i] - exact));
  }
  PetscCall(VecRestoreArrayRead(u, &values));
  PetscCall(Check(error <= 1e-5, "%s off the surface: error %.1e", stokes ? "pressure of a single layer" : "gradient of a double layer", error));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&E));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Misuse(PetscFMMSurface s)
{
  static const PetscReal sheets[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, .1, .1, 0, 2, 0, 0, 0, 2, 0}, on[] = {0.2, 0.1, 0.5};
  Mat                    A, E;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_CUBE, 0, NULL));
  PetscCall(PetscFMMSurfaceSetOrder(s, 3));
  PetscCall(PetscFMMSurfaceCreateLayer(s, &A));
  PetscCall(PetscFMMSurfaceCreatePotential(s, A, MAT_FMM_TARGET_VALUE, !rank, on, NULL, &E));
  PetscCall(MatDestroy(&E));
  PetscCall(MatFMMSetSourceType(A, MAT_FMM_SOURCE_DOUBLE));
  REFUSED(PetscFMMSurfaceCreatePotential(s, A, MAT_FMM_TARGET_VALUE, !rank, on, NULL, &E), "(0.2, 0.1, 0.5) lies on the surface");
  REFUSED(PetscFMMSurfaceCreatePotential(s, A, MAT_FMM_TARGET_VALUE, !rank, (PetscReal[]){0, NAN, 0}, NULL, &E), "Target 0 of rank 0");
  REFUSED(PetscFMMSurfaceCreatePotential(s, A, MAT_FMM_TARGET_PRESSURE, 1, sheets, NULL, &E), "pressure");
  REFUSED(PetscFMMSurfaceCreatePotential(s, A, MAT_FMM_TARGET_FLUX, 1, sheets, NULL, &E), "normals");
  PetscCall(MatFMMSetTargetType(A, MAT_FMM_TARGET_FLUX));
  REFUSED(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_EXTERIOR, A), "integrable");
  PetscCall(PetscFMMSurfaceSetMesh(s, 6, sheets, rank ? 0 : 2, NULL, 1, (PetscInt[]){0, 1, 2, 3, 4, 5}));
  REFUSED(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_EXTERIOR, A), "as it now is");
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFMMSurfaceCreateLayer(s, &A));
  REFUSED(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_EXTERIOR, A), "overlaps itself at (");
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscFMMSurface s;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &s));
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_SPHERE, 0, NULL));
  PetscCall(Eigenvalues(s));
  for (PetscInt order = 2; order <= 6; order++) PetscCall(Convergence(s, MATFMMLAPLACE, order));
  PetscCall(Convergence(s, MATFMMSTOKES, 4));
  PetscCall(Potentials(s, PETSC_FALSE));
  PetscCall(Potentials(s, PETSC_TRUE));
  PetscCall(Misuse(s));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscCall(PetscFinalize());
  return 0;
}
