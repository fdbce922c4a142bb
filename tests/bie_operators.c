// run: 1,3 -malloc_dump
/*
  Layer operators and potentials against what is known exactly on a sphere, their order of convergence, and their
  misuse.
*/
#include "bie_values.h"

#define LAPLACE \
  { \
    MATFMMLAPLACE, 0 \
  }
#define STOKES \
  { \
    MATFMMSTOKES, 0 \
  }

static PetscMPIInt rank;

/* A spherical harmonic of degree 2, and two rigid motions. */
static double complex Harmonic(PETSC_UNUSED Kernel kernel, const PetscReal x[], PETSC_UNUSED const PetscReal normal[],
                               PETSC_UNUSED PetscInt c)
{
  return x[0] * x[1] + 0.3 * (x[2] * x[2] - x[0] * x[0]);
}

static double complex Translation(PETSC_UNUSED Kernel kernel, PETSC_UNUSED const PetscReal x[],
                                  PETSC_UNUSED const PetscReal normal[], PetscInt c)
{
  return c == 2;
}

static double complex Rotation(PETSC_UNUSED Kernel kernel, const PetscReal x[], PETSC_UNUSED const PetscReal normal[],
                               PetscInt c)
{
  return c == 0 ? -x[1] : c == 1 ? x[0] : 0;
}

/* The spherical Hankel function of degree 2 at k r, or its derivative by r. */
static double complex Hankel(double complex k, PetscReal r, int derivative)
{
  const double complex z = k * r, first = -(z + I) / (z * z) * cexp(I * z),
                       second = I * (z * z + 3 * I * z - 3) / (z * z * z) * cexp(I * z);

  return derivative ? k * (first - 3 * second / z) : second;
}

/*
  The layers of that harmonic, outside the unit sphere: by the addition theorem, with a derivative for a dipole and one
  for a flux.
*/
static double complex Outside(double complex k, int dipole, PetscReal r, int flux)
{
  return I * k * (Hankel(k, 1, dipole) + Hankel(-k, 1, dipole)) / 2 * Hankel(k, r, flux);
}

/* The relative residual of f as an eigenfunction. */
static PetscErrorCode Residual(PetscFMMSurface s, Kernel kernel, Mat A, Density *f, double complex eigenvalue,
                               PetscReal *residual)
{
  PetscScalar *in, *out;
  PetscReal    norm;
  PetscInt     n;
  Vec          q, u;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, NULL, NULL, NULL, NULL));
  PetscCall(Sample(s, kernel, A, f, &q));
  PetscCall(VecDuplicate(q, &u));
  PetscCall(MatMult(A, q, u));
  PetscCall(VecGetArrayPair(q, u, &in, &out));
  for (PetscInt i = 0; i < (Is(kernel, MATFMMSTOKES) ? 3 : 1) * n; i++)
    Put(kernel, out, i, Get(kernel, out, i) - eigenvalue * Get(kernel, in, i));
  PetscCall(VecRestoreArrayPair(q, u, &in, &out));
  PetscCall(VecNorm(u, NORM_2, residual));
  PetscCall(VecNorm(q, NORM_2, &norm));
  *residual /= norm;
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  One Mat serves all cases, assembled again for each. Waves have the combination (3 + i, -2 + 4 i), the others its real
  part.
*/
static PetscErrorCode Eigenvalues(PetscFMMSurface s)
{
  const double complex k = 2 + 0.5 * I;
  const struct {
    Kernel           kernel;
    Runs             runs;
    MatFMMSourceType source;
    MatFMMTargetType target;
    PetscFMMLimit    limit;
    double complex   eigenvalue;
  } cases[] = {
    {LAPLACE, SERIAL, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_INTERIOR, 0.2},
    {LAPLACE, SERIAL, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_PRINCIPAL, -0.1},
    {LAPLACE, SERIAL, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_INTERIOR, -0.6},
    {LAPLACE, PARALLEL, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX, PETSC_FMM_LIMIT_EXTERIOR, -0.6},
    {LAPLACE, SERIAL, MAT_FMM_SOURCE_COMBINED, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_EXTERIOR, 3 * 0.2 - 2 * 0.4},
    {STOKES, PARALLEL, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX, PETSC_FMM_LIMIT_EXTERIOR, -1},
    {STOKES, SERIAL, MAT_FMM_SOURCE_COMBINED, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_INTERIOR, 3 * 2 / (3 * 4.0) + 2},
    {{MATFMMYUKAWA, 2 * I},
     SERIAL,
     MAT_FMM_SOURCE_SINGLE,
     MAT_FMM_TARGET_FLUX,
     PETSC_FMM_LIMIT_INTERIOR,
     Outside(2 * I, 0, 1, 1) + 1},
    {{MATFMMHELMHOLTZ, k},
     SERIAL,
     MAT_FMM_SOURCE_SINGLE,
     MAT_FMM_TARGET_FLUX,
     PETSC_FMM_LIMIT_EXTERIOR,
     Outside(k, 0, 1, 1)},
    {{MATFMMHELMHOLTZ, k},
     PARALLEL,
     MAT_FMM_SOURCE_COMBINED,
     MAT_FMM_TARGET_VALUE,
     PETSC_FMM_LIMIT_EXTERIOR,
     (3 + I) * Outside(k, 0, 1, 0) + (4 * I - 2) * Outside(k, 1, 1, 0)},
  };
  PetscReal residual = 1;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetOrder(s, 7));
  PetscCall(PetscFMMSurfaceCreateLayer(s, &A));
  PetscCall(MatFMMSetViscosity(A, 4));
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); c++) {
    const Kernel    kernel = cases[c].kernel;
    const PetscReal waves  = Is(kernel, MATFMMHELMHOLTZ);

    if (!Wanted(cases[c].runs)) continue;
    PetscCall(SetKernel(A, kernel));
    PetscCall(MatFMMSetComplexCombination(A, (PetscReal[]){3, waves}, (PetscReal[]){-2, 4 * waves}));
    PetscCall(MatFMMSetSourceType(A, cases[c].source));
    PetscCall(MatFMMSetTargetType(A, cases[c].target));
    PetscCall(PetscFMMSurfaceAssembleLayer(s, cases[c].limit, A));
    PetscCall(
      Residual(s, kernel, A, Is(kernel, MATFMMSTOKES) ? Translation : Harmonic, cases[c].eigenvalue, &residual));
    PetscCall(Check(residual <= 1e-6, "%s %s layer's %s, %s: eigenvalue %g%+gi to %.1e", kernel.name,
                    MatFMMSourceTypes[cases[c].source], MatFMMTargetTypes[cases[c].target],
                    PetscFMMLimits[cases[c].limit], creal(cases[c].eigenvalue), cimag(cases[c].eigenvalue), residual));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FluxDifference(PetscFMMSurface s)
{
  const Kernel kernels[] = {{MATFMMHELMHOLTZ, 2}, {MATFMMHELMHOLTZ, 2 * I}};
  PetscReal    residual  = 1;
  Mat          layers[2], difference;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetOrder(s, 7));
  for (int l = 0; l < 2; l++) PetscCall(CreateLayer(s, kernels[l], MAT_FMM_SOURCE_SINGLE, 1e-6, &layers[l]));
  PetscCall(PetscFMMSurfaceCreateFluxDifference(s, layers[0], layers[1], &difference));
  PetscCall(Residual(s, kernels[0], difference, Harmonic,
                     Outside(kernels[0].k, 1, 1, 1) - Outside(kernels[1].k, 1, 1, 1), &residual));
  PetscCall(Check(residual <= 1e-6, "the difference of two double layers' fluxes: eigenvalue to %.1e", residual));
  PetscCall(MatDestroy(&difference));
  for (int l = 0; l < 2; l++) PetscCall(MatDestroy(&layers[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With order p the density is interpolated to h^p, and the single layer gains one more power. */
static PetscErrorCode Convergence(PetscFMMSurface s, Kernel kernel, PetscInt order)
{
  const PetscBool stokes    = Is(kernel, MATFMMSTOKES);
  PetscReal       errors[2] = {1, 1}, rate;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetOrder(s, order));
  for (PetscInt level = 1; level >= 0; level--) {
    Mat A;

    PetscCall(PetscFMMSurfaceSetRefinement(s, level));
    PetscCall(CreateLayer(s, kernel, MAT_FMM_SOURCE_SINGLE, PetscPowRealInt(10, -4 - order), &A));
    PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A));
    PetscCall(Residual(s, kernel, A, stokes ? Rotation : Harmonic, stokes ? 1.0 / 3 : 0.2, &errors[level]));
    PetscCall(MatDestroy(&A));
  }
  rate = PetscLog2Real(errors[0] / errors[1]);
  PetscCall(Check(rate >= order + 0.5, "%s at order %d: errors %.1e and %.1e converge as h^%.1f", kernel.name,
                  (int)order, errors[0], errors[1], rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pressure of Stokes's flow past a sphere, or else the gradient of the harmonic's double layer. */
static double complex ExactPotential(Kernel kernel, const PetscReal t[], PetscReal r, PetscInt c)
{
  const PetscReal      gradient[] = {t[1] - 0.6 * t[0], t[0], 0.6 * t[2]};
  const double complex radial     = kernel.k != 0 ? Outside(kernel.k, 1, r, 0) : 0.4 / (r * r * r),
                       slope      = kernel.k != 0 ? Outside(kernel.k, 1, r, 1) : -3 * radial / r;

  if (Is(kernel, MATFMMSTOKES)) return t[2] / (r * r * r);
  return (radial * gradient[c] + (slope - 2 * radial / r) * Harmonic(kernel, t, NULL, 0) * t[c] / r) / (r * r);
}

/* From far away to right above a node. */
static PetscErrorCode Potentials(PetscFMMSurface s, Kernel kernel)
{
  static const PetscReal radii[] = {30, 1.1, 1.001, 1 + 1e-5};
  const PetscBool        stokes  = Is(kernel, MATFMMSTOKES);
  const PetscInt         bs = stokes ? 1 : 3, n = rank == 1 ? 0 : 4;
  const PetscReal       *x;
  const PetscScalar     *values;
  PetscReal              targets[4][3], error = 0;
  Mat                    A, E;
  Vec                    q, u;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetOrder(s, 10));
  PetscCall(CreateLayer(s, kernel, stokes ? MAT_FMM_SOURCE_SINGLE : MAT_FMM_SOURCE_DOUBLE, 1e-6, &A));
  PetscCall(PetscFMMSurfaceGetNodes(s, NULL, &x, NULL, NULL, NULL));
  for (PetscInt i = 0; i < 3 * n; i++) targets[i / 3][i % 3] = radii[i / 3] * x[3 * 123 + i % 3];
  PetscCall(PetscFMMSurfaceCreatePotential(s, A, stokes ? MAT_FMM_TARGET_PRESSURE : MAT_FMM_TARGET_GRADIENT, n,
                                           *targets, NULL, &E));
  PetscCall(Sample(s, kernel, E, stokes ? Translation : Harmonic, &q));
  PetscCall(MatCreateVecs(E, NULL, &u));
  PetscCall(MatMult(E, q, u));
  PetscCall(VecGetArrayRead(u, &values));
  for (PetscInt i = 0; i < n * bs; i++)
    error = Worse(error, cabs(Get(kernel, values, i) - ExactPotential(kernel, targets[i / bs], radii[i / bs], i % bs)));
  PetscCall(VecRestoreArrayRead(u, &values));
  PetscCall(Check(error <= 1e-5, "%s, %s off the surface: error %.1e", kernel.name,
                  stokes ? "pressure of a single layer" : "gradient of a double layer", error));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&E));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A kernel that dies away long before the next edge sees a plane, where the single layer of a unit density is i / (2 k).
*/
static PetscErrorCode Screened(PetscFMMSurface s, Kernel kernel)
{
  PetscReal residual = 1;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_CUBE, 0, NULL));
  PetscCall(PetscFMMSurfaceSetOrder(s, 3));
  PetscCall(CreateLayer(s, kernel, MAT_FMM_SOURCE_SINGLE, 1e-6, &A));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A));
  PetscCall(Residual(s, kernel, A, Unit, I / (2 * kernel.k), &residual));
  residual *= 2 * cabs(kernel.k);
  PetscCall(Check(residual <= 1e-6, "%s, on panels %g times as long as its range: error %.1e", kernel.name,
                  cimag(kernel.k) / 2, residual));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R to a power, over 4 pi. */
static void Power(PetscInt m, const PetscReal x[], PetscInt n, const PetscReal y[], PetscReal K[], void *power)
{
  for (PetscInt e = 0; e < m * n; e++) {
    const PetscReal *a = &x[e / n * 3], *b = &y[e % n * 3];

    K[e] =
      PetscPowReal(PetscSqr(a[0] - b[0]) + PetscSqr(a[1] - b[1]) + PetscSqr(a[2] - b[2]), *(PetscReal *)power / 2) /
      (4 * PETSC_PI);
  }
}

/* The mean distance between two points of the unit sphere is 4/3. */
static PetscErrorCode Registered(PetscFMMSurface s)
{
  static PetscReal powers[]  = {1, -2, -0.5};
  const Kernel     kernels[] = {{"distance", 0}, {"steep", 0}, {"root", 0}};
  PetscReal        residual  = 1;
  Mat              A;

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) PetscCall(MatFMMRegisterKernel(kernels[k].name, 1, 1, powers[k], Power, &powers[k]));
  PetscCall(PetscFMMSurfaceSetOrder(s, 4));
  PetscCall(CreateLayer(s, kernels[0], MAT_FMM_SOURCE_SINGLE, 1e-5, &A));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A));
  PetscCall(Residual(s, kernels[0], A, Unit, 4.0 / 3, &residual));
  PetscCall(Check(residual <= 1e-5, "a registered kernel: error %.1e", residual));
  PetscCall(SetKernel(A, kernels[1]));
  REFUSED(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A), "goes as R^-2");
  PetscCall(SetKernel(A, kernels[2]));
  REFUSED(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A), "goes as R^-0.5");
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MisuseWaves(PetscFMMSurface s)
{
  Mat A, B, E;

  PetscFunctionBeginUser;
  PetscCall(CreateLayer(s, (Kernel){MATFMMHELMHOLTZ, 1e6}, MAT_FMM_SOURCE_SINGLE, 1e-6, &A));
  PetscCall(CreateLayer(s, (Kernel)LAPLACE, MAT_FMM_SOURCE_SINGLE, 1e-6, &B));
  REFUSED(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_EXTERIOR, A), "wavelengths long");
  REFUSED(PetscFMMSurfaceCreateFluxDifference(s, A, B, &E), "two helmholtz kernels");
  REFUSED(PetscFMMSurfaceCreateFluxDifference(s, B, B, &E), "two different kernels");
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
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
  REFUSED(PetscFMMSurfaceCreatePotential(s, A, MAT_FMM_TARGET_VALUE, !rank, on, NULL, &E),
          "(0.2, 0.1, 0.5) lies on the surface");
  REFUSED(PetscFMMSurfaceCreatePotential(s, A, MAT_FMM_TARGET_VALUE, !rank, (PetscReal[]){0, NAN, 0}, NULL, &E),
          "Target 0 of rank 0");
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
  if (Wanted(SERIAL)) PetscCall(FluxDifference(s));
  for (PetscInt order = 2; order <= 6; order++) {
    if (Wanted(order == 2 ? PARALLEL : order <= 4 ? SERIAL : FULL)) PetscCall(Convergence(s, (Kernel)LAPLACE, order));
  }
  if (Wanted(SERIAL)) PetscCall(Convergence(s, (Kernel)STOKES, Full() ? 4 : 2));
  PetscCall(Potentials(s, (Kernel)LAPLACE));
  PetscCall(Potentials(s, (Kernel)STOKES));
  PetscCall(Potentials(s, (Kernel){MATFMMHELMHOLTZ, 2}));
  PetscCall(Registered(s));
  if (Wanted(SERIAL)) PetscCall(Screened(s, (Kernel){MATFMMYUKAWA, 2000 * I}));
  PetscCall(Screened(s, (Kernel){MATFMMHELMHOLTZ, 10 + 400 * I}));
  PetscCall(MisuseWaves(s));
  PetscCall(Misuse(s));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscCall(PetscFinalize());
  return 0;
}
