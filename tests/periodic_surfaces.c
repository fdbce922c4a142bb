/* Layers on a lattice: the drag on a cubic array of spheres, and Gauss's law beside a body's own image. */
// run: 1
// run: 2 -every 4 -from 3 -malloc_dump
#include "support/problem.h"
#include <petscfmmbie.h>
#include <petscksp.h>

/* Over 6 pi mu a U, for the superficial velocity U: Zick and Homsy's, with further digits from a series. */
static const struct {
  PetscReal fraction, drag;
} arrays[] = {{0.027, 2.007748}, {0.064, 2.810198}, {0.125, 4.291594}};

/* The unit sphere is centred on a corner of the cell, so it crosses all faces. */
static PetscErrorCode CreateLayer(PetscReal period, PetscInt order, PetscInt refinement, PetscFMMSurface *s, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, s));
  PetscCall(PetscFMMSurfaceSetShape(*s, PETSC_FMM_SHAPE_SPHERE, 1, (PetscReal[]){1}));
  PetscCall(PetscFMMSurfaceSetOrder(*s, order));
  PetscCall(PetscFMMSurfaceSetRefinement(*s, refinement));
  PetscCall(PetscFMMSurfaceCreateLayer(*s, A));
  PetscCall(MatFMMSetPeriods(*A, (PetscReal[]){period, period, period}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The periodic Stokeslet has no mean velocity, so a sphere that moves at U has the superficial velocity U past it. */
static PetscErrorCode CheckDrag(PetscReal fraction, PetscReal expected)
{
  const PetscReal   *weights;
  const PetscScalar *values;
  PetscReal          drag = 0;
  PetscFMMSurface    s;
  PetscInt           n;
  Vec                traction, velocity;
  KSP                ksp;
  PC                 pc;
  Mat                S;

  PetscFunctionBeginUser;
  PetscCall(CreateLayer(cbrt(4 * PETSC_PI / 3 / fraction), 5, 1, &s, &S));
  PetscCall(MatFMMSetKernel(S, MATFMMSTOKES));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, S));
  PetscCall(MatCreateVecs(S, &traction, &velocity));
  PetscCall(VecStrideSet(velocity, 0, 1));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, S, S));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetTolerances(ksp, 1e-5, PETSC_DEFAULT, PETSC_DEFAULT, 60));
  PetscCall(KSPSolve(ksp, velocity, traction));
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, NULL, NULL, &weights, NULL));
  PetscCall(VecGetArrayRead(traction, &values));
  for (PetscInt i = 0; i < n; i++) drag += weights[i] * PetscRealPart(values[3 * i]) / (6 * PETSC_PI);
  PetscCall(VecRestoreArrayRead(traction, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &drag, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(Check(fabs(drag - expected) < 1e-4, "the drag at a volume fraction of %g is %.6f, against %.6f", fraction,
                  drag, expected));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&traction));
  PetscCall(VecDestroy(&velocity));
  PetscCall(MatDestroy(&S));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A uniform double layer is 1 less inside the bodies than outside, and the background gives it a mean of zero. */
static PetscErrorCode CheckGauss(void)
{
  const PetscReal period = 2.01, fraction = 4 * PETSC_PI / 3 / PetscPowRealInt(period, 3);
  const PetscReal beside[3] = {3 * period + 0.6 * 1.001, -period + 0.8 * 1.001, 0}; /* an image */
  PetscReal       error;
  PetscFMMSurface s;
  Vec             one, u;
  Mat             D, E;

  PetscFunctionBeginUser;
  PetscCall(CreateLayer(period, 6, 1, &s, &D));
  PetscCall(MatFMMSetSourceType(D, MAT_FMM_SOURCE_DOUBLE));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_EXTERIOR, D));
  PetscCall(PetscFMMSurfaceCreatePotential(s, D, MAT_FMM_TARGET_VALUE, 1, beside, NULL, &E));
  for (int off = 0; off < 2; off++) {
    PetscCall(MatCreateVecs(off ? E : D, &one, &u));
    PetscCall(VecSet(one, 1));
    PetscCall(MatMult(off ? E : D, one, u));
    PetscCall(VecShift(u, -fraction));
    PetscCall(VecNorm(u, NORM_MAX, &error));
    PetscCall(Check(error < 2e-5, "Gauss's law %s spheres that nearly touch: %.1e", off ? "beside" : "on", error));
    PetscCall(VecDestroy(&one));
    PetscCall(VecDestroy(&u));
  }
  PetscCall(MatDestroy(&E));
  PetscCall(MatDestroy(&D));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++)
    if (Chosen()) PetscCall(CheckDrag(arrays[i].fraction, arrays[i].drag));
  if (Chosen()) PetscCall(CheckGauss());
  PetscCall(PetscFinalize());
  return 0;
}
