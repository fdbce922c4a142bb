// run: 1,3 -malloc_dump
/* Layers of the vector kernels beside Stokes', against fields that are known in closed form. */
#include <petscfmmbie.h>
#include "bie_check.h"

#define TOLERANCE 1e-7

typedef void FieldFn(const PetscReal x[], const PetscReal normal[], PetscReal value[3]);

static const PetscReal uniform[3] = {0.7, -0.4, 0.2};
/* Two points inside the unit sphere and the unit cube about the origin, and two outside. */
static const PetscReal places[4][3] = {{0.1, 0.2, 0.3}, {0.49, 0.01, 0.3}, {1.0001, 0, 0}, {-2, 1, 3}};

static PetscErrorCode CreateSurface(PetscFMMShape shape, PetscInt order, PetscFMMSurface *s)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, s));
  PetscCall(PetscFMMSurfaceSetShape(*s, shape, 0, NULL));
  PetscCall(PetscFMMSurfaceSetOrder(*s, order));
  PetscCall(PetscFMMSurfaceSetRefinement(*s, shape == PETSC_FMM_SHAPE_CUBE));
  PetscCall(PetscFMMSurfaceSetGrading(*s, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLayer(PetscFMMSurface s, Form form, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreateLayer(s, A));
  PetscCall(SetForm(*A, form));
  PetscCall(MatFMMSetTolerance(*A, TOLERANCE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sample(FieldFn *field, PetscInt n, const PetscReal x[], const PetscReal normals[], Vec *v)
{
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 3 * n, PETSC_DETERMINE, v));
  PetscCall(VecGetArray(*v, &values));
  for (PetscInt i = 0; i < n; i++) {
    PetscReal value[3];

    field(x + 3 * i, normals + 3 * i, value);
    for (int c = 0; c < 3; c++) values[3 * i + c] = value[c];
  }
  PetscCall(VecRestoreArray(*v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum += factor A (the field at the nodes) */
static PetscErrorCode AddLayer(PetscFMMSurface s, PetscReal factor, Mat A, FieldFn *field, Vec sum)
{
  const PetscReal *x, *normals;
  PetscInt         n;
  Vec              density;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, &normals, NULL, NULL));
  PetscCall(Sample(field, n, x, normals, &density));
  PetscCall(VecScale(density, factor));
  PetscCall(MatMultAdd(A, density, sum, sum));
  PetscCall(VecDestroy(&density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for the layer's potential at the first rank's n places. */
static PetscErrorCode AddPotential(PetscFMMSurface s, PetscReal factor, Mat A, FieldFn *field, PetscInt n, Vec sum)
{
  Mat potential;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreatePotential(s, A, MAT_FMM_TARGET_VALUE, n, *places, NULL, &potential));
  PetscCall(AddLayer(s, factor, potential, field, sum));
  PetscCall(MatDestroy(&potential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckVanishes(Vec *residual, PetscReal bound, const char what[])
{
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(*residual, NORM_INFINITY, &error));
  PetscCall(Check(error <= bound, "%s: error %.1e", what, error));
  PetscCall(VecDestroy(residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt OnFirstRank(PetscInt n)
{
  PetscMPIInt rank = 0;

  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return rank ? 0 : n;
}

/* A uniform strain, with a rotation and a change of volume. */
static const PetscReal strain[3][3]  = {{0.3, -0.5, 0.8}, {0.1, 0.6, 0.4}, {-0.7, 0.2, 0.5}};
static const PetscReal shear_modulus = 2.5, poisson_ratio = 0.2;

static void Displacement(const PetscReal x[], PETSC_UNUSED const PetscReal normal[], PetscReal u[3])
{
  for (int i = 0; i < 3; i++) u[i] = uniform[i] + strain[i][0] * x[0] + strain[i][1] * x[1] + strain[i][2] * x[2];
}

static void DisplacementInside(const PetscReal x[], const PetscReal normal[], PetscReal u[3])
{
  Displacement(x, normal, u);
  if (fabs(x[0]) > 1) u[0] = u[1] = u[2] = 0;
}

static void Traction(PETSC_UNUSED const PetscReal x[], const PetscReal normal[], PetscReal t[3])
{
  const PetscReal lambda = 2 * shear_modulus * poisson_ratio / (1 - 2 * poisson_ratio);

  for (int i = 0; i < 3; i++) {
    t[i] = lambda * (strain[0][0] + strain[1][1] + strain[2][2]) * normal[i];
    for (int k = 0; k < 3; k++) t[i] += shear_modulus * (strain[i][k] + strain[k][i]) * normal[k];
  }
}

static void Constant(PETSC_UNUSED const PetscReal x[], PETSC_UNUSED const PetscReal normal[], PetscReal value[3])
{
  for (int i = 0; i < 3; i++) value[i] = uniform[i];
}

static Form Elastic(MatFMMSourceType source, MatFMMTargetType target)
{
  Form form = FormMake(KERNEL_ELASTICITY, source, target);

  form.shear_modulus = shear_modulus;
  form.poisson_ratio = poisson_ratio;
  return form;
}

/* S[traction] - D[u] is u inside and 0 outside, with those limits on the surface and their mean as principal value. */
static PetscErrorCode Somigliana(PetscFMMShape shape, PetscInt order, PetscFMMLimit limit, PetscReal bound)
{
  static const PetscReal shares[] = {
    [PETSC_FMM_LIMIT_PRINCIPAL] = 0.5, [PETSC_FMM_LIMIT_EXTERIOR] = 0, [PETSC_FMM_LIMIT_INTERIOR] = 1};
  const PetscInt   nplaces = OnFirstRank(4);
  const PetscReal *x;
  PetscFMMSurface  s;
  PetscInt         n;
  Mat              S, D;
  Vec              residual;
  char             what[128];

  PetscFunctionBeginUser;
  PetscCall(CreateSurface(shape, order, &s));
  PetscCall(CreateLayer(s, Elastic(MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE), &S));
  PetscCall(CreateLayer(s, Elastic(MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE), &D));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, limit, S));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, limit, D));
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, NULL, NULL, NULL));

  PetscCall(Sample(Displacement, n, x, x, &residual));
  PetscCall(VecScale(residual, -shares[limit]));
  PetscCall(AddLayer(s, 1, S, Traction, residual));
  PetscCall(AddLayer(s, -1, D, Displacement, residual));
  PetscCall(PetscSNPrintf(what, sizeof(what), "Somigliana's identity on a %s of order %d, %s", PetscFMMShapes[shape],
                          (int)order, PetscFMMLimits[limit]));
  PetscCall(CheckVanishes(&residual, bound, what));

  PetscCall(Sample(DisplacementInside, nplaces, *places, *places, &residual));
  PetscCall(AddPotential(s, -1, S, Traction, nplaces, residual));
  PetscCall(AddPotential(s, 1, D, Displacement, nplaces, residual));
  PetscCall(CheckVanishes(&residual, bound, "  and off it"));
  PetscCall(MatDestroy(&S));
  PetscCall(MatDestroy(&D));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A uniform force on a sphere moves its inside rigidly, so the traction outside is minus that force. */
static PetscErrorCode TractionOfSphere(void)
{
  const PetscReal *x;
  PetscFMMSurface  s;
  PetscInt         n;
  Mat              T;
  Vec              residual;

  PetscFunctionBeginUser;
  PetscCall(CreateSurface(PETSC_FMM_SHAPE_SPHERE, 5, &s));
  PetscCall(CreateLayer(s, Elastic(MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX), &T));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_EXTERIOR, T));
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, NULL, NULL, NULL));
  PetscCall(Sample(Constant, n, x, x, &residual));
  PetscCall(AddLayer(s, 1, T, Constant, residual));
  PetscCall(CheckVanishes(&residual, 10 * TOLERANCE, "the traction outside a uniformly pulled sphere"));
  PetscCall(MatDestroy(&T));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Swirl(PETSC_UNUSED const PetscReal x[], const PetscReal normal[], PetscReal q[3])
{
  for (int i = 0; i < 3; i++)
    q[i] = uniform[(i + 1) % 3] * normal[(i + 2) % 3] - uniform[(i + 2) % 3] * normal[(i + 1) % 3];
}

/* A vortex sheet U x n on a sphere moves the fluid in it at 2 U / 3. */
static PetscErrorCode VortexSheet(void)
{
  const PetscInt  nplaces = OnFirstRank(2);
  PetscFMMSurface s;
  Mat             A;
  Vec             residual;

  PetscFunctionBeginUser;
  PetscCall(CreateSurface(PETSC_FMM_SHAPE_SPHERE, 6, &s));
  PetscCall(CreateLayer(s, FormMake(KERNEL_BIOT_SAVART, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE), &A));
  REFUSED(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A), "biot-savart kernel is too singular");
  PetscCall(Sample(Constant, nplaces, *places, *places, &residual));
  PetscCall(AddPotential(s, -1.5, A, Swirl, nplaces, residual));
  PetscCall(CheckVanishes(&residual, 10 * TOLERANCE, "the flow in a spherical vortex sheet"));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  /* Flat panels hold a linear field exactly. An odd order puts nodes on the lines along which panels are halved. */
  PetscCall(Somigliana(PETSC_FMM_SHAPE_CUBE, 3, PETSC_FMM_LIMIT_INTERIOR, 10 * TOLERANCE));
  if (Wanted(SERIAL)) {
    PetscCall(Somigliana(PETSC_FMM_SHAPE_CUBE, 2, PETSC_FMM_LIMIT_PRINCIPAL, 10 * TOLERANCE));
    PetscCall(Somigliana(PETSC_FMM_SHAPE_SPHERE, 8, PETSC_FMM_LIMIT_EXTERIOR, 10 * TOLERANCE));
    PetscCall(TractionOfSphere());
  }
  PetscCall(VortexSheet());
  PetscCall(PetscFinalize());
  return 0;
}
