static const char help[] = "A drop with surface tension deforms in the shear flow (Ca y, 0, 0), stepped by TS.\n\
  -capillary 0.02 -viscosity_ratio 0.5\n\
  -divisions 3 -degree 2 : the mesh has 20 divisions^2 triangles of that degree\n\n";

/*
  The radius, the surface tension and the outer viscosity are 1. With H the mean curvature, the velocity u of the
  surface solves

    ((1 + ratio) / 2 - (1 - ratio) D) u = (Ca y, 0, 0) - S (2 H n),

  and the vertices follow its normal part.
*/
#include <petscts.h>
#include "sphere.h"

typedef struct {
  PetscReal       capillary, ratio;
  SphereMesh      mesh;
  PetscFMMSurface surface;
  Mat             layers[2]; /* S and D */
  KSP             ksp;
  Vec             u, force, b;
} Drop;

static PetscErrorCode MoveTo(Drop *drop, Vec vertices)
{
  const PetscScalar *x;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(vertices, &x));
  for (PetscInt i = 0; i < 3 * drop->mesh.nvertices; i++) drop->mesh.x[i] = PetscRealPart(x[i]);
  PetscCall(VecRestoreArrayRead(vertices, &x));
  PetscCall(PetscFMMSurfaceSetCoordinates(drop->surface, drop->mesh.nvertices, drop->mesh.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes keep their order, so the last velocity is the first guess. */
static PetscErrorCode SolveFlow(Drop *drop)
{
  const PetscFMMLimit limits[] = {PETSC_FMM_LIMIT_PRINCIPAL, PETSC_FMM_LIMIT_PRINCIPAL};
  const Mat           S = drop->layers[0], D = drop->layers[1];
  const PetscReal    *x, *normals, *H;
  PetscScalar        *force, *b;
  PetscInt            n;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceAssembleLayers(drop->surface, 2, limits, drop->layers));
  PetscCall(PetscFMMSurfaceGetNodes(drop->surface, &n, &x, &normals, NULL, NULL));
  PetscCall(PetscFMMSurfaceGetCurvature(drop->surface, &H));
  PetscCall(VecGetArrayWrite(drop->force, &force));
  PetscCall(VecGetArrayWrite(drop->b, &b));
  for (PetscInt i = 0; i < 3 * n; i++) {
    force[i] = -2 * H[i / 3] * normals[i];
    b[i]     = i % 3 == 0 ? drop->capillary * x[i + 1] : 0;
  }
  PetscCall(VecRestoreArrayWrite(drop->force, &force));
  PetscCall(VecRestoreArrayWrite(drop->b, &b));
  PetscCall(MatMultAdd(S, drop->force, drop->b, drop->b));

  PetscCall(MatScale(D, drop->ratio - 1));
  PetscCall(MatShift(D, (1 + drop->ratio) / 2));
  PetscCall(KSPSetOperators(drop->ksp, D, D));
  PetscCall(KSPSolve(drop->ksp, drop->b, drop->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Velocity(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec vertices, Vec velocity, void *ctx)
{
  Drop            *drop = ctx;
  const PetscReal *normals;
  PetscScalar     *v;
  PetscInt         n;
  Mat              projection;

  PetscFunctionBeginUser;
  PetscCall(MoveTo(drop, vertices));
  PetscCall(SolveFlow(drop));
  PetscCall(PetscFMMSurfaceGetNodes(drop->surface, &n, NULL, &normals, NULL, NULL));
  PetscCall(VecCopy(drop->u, drop->b));
  PetscCall(VecGetArray(drop->b, &v));
  for (PetscInt i = 0; i < 3 * n; i += 3) {
    const PetscScalar speed = v[i] * normals[i] + v[i + 1] * normals[i + 1] + v[i + 2] * normals[i + 2];

    for (int d = 0; d < 3; d++) v[i + d] = speed * normals[i + d];
  }
  PetscCall(VecRestoreArray(drop->b, &v));
  PetscCall(PetscFMMSurfaceCreateProjection(drop->surface, 3, &projection));
  PetscCall(MatMult(projection, drop->b, velocity));
  PetscCall(MatDestroy(&projection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The deformation is (L - B) / (L + B), for the axes in the flow's plane of the ellipsoid with the drop's inertia. */
static PetscErrorCode Measure(PetscFMMSurface surface, PetscReal *volume, PetscReal *deformation)
{
  const PetscReal *x, *normals, *weights;
  PetscReal        sums[4] = {0}; /* of 1, x^2, y^2 and x y over the drop */
  PetscInt         n;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(surface, &n, &x, &normals, &weights, NULL));
  for (PetscInt i = 0; i < n; i++, x += 3, normals += 3) {
    const PetscReal cone = weights[i] * (x[0] * normals[0] + x[1] * normals[1] + x[2] * normals[2]);

    sums[0] += cone / 3;
    sums[1] += cone / 5 * x[0] * x[0];
    sums[2] += cone / 5 * x[1] * x[1];
    sums[3] += cone / 5 * x[0] * x[1];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 4, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  const PetscReal spread  = hypot(sums[1] - sums[2], 2 * sums[3]);
  const PetscReal length  = sqrt(sums[1] + sums[2] + spread);
  const PetscReal breadth = sqrt(sums[1] + sums[2] - spread);

  *volume      = sums[0];
  *deformation = (length - breadth) / (length + breadth);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Drop *drop, PetscInt divisions, Vec *vertices)
{
  PetscScalar *x;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(SphereMeshAdd(PETSC_COMM_WORLD, divisions, (PetscReal[]){0, 0, 0}, 1, &drop->mesh));
  PetscCall(SphereMeshCreateSurface(PETSC_COMM_WORLD, &drop->mesh, &drop->surface));
  PetscCall(PetscFMMSurfaceSetOrder(drop->surface, drop->mesh.degree + 1));
  PetscCall(PetscFMMSurfaceSetFromOptions(drop->surface));
  for (int i = 0; i < 2; i++) {
    PetscCall(PetscFMMSurfaceCreateLayer(drop->surface, &drop->layers[i]));
    PetscCall(MatFMMSetKernel(drop->layers[i], MATFMMSTOKES));
    PetscCall(MatFMMSetTolerance(drop->layers[i], 1e-5));
    PetscCall(MatSetFromOptions(drop->layers[i]));
  }
  PetscCall(MatFMMSetSourceType(drop->layers[1], MAT_FMM_SOURCE_DOUBLE));
  PetscCall(MatCreateVecs(drop->layers[0], &drop->u, &drop->b));
  PetscCall(VecDuplicate(drop->u, &drop->force));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &drop->ksp));
  PetscCall(KSPGetPC(drop->ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetInitialGuessNonzero(drop->ksp, PETSC_TRUE));
  PetscCall(KSPSetErrorIfNotConverged(drop->ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(drop->ksp));

  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 3 * drop->mesh.nvertices, PETSC_DECIDE, vertices));
  PetscCall(VecGetArrayWrite(*vertices, &x));
  for (PetscInt i = 0; i < 3 * drop->mesh.nvertices; i++) x[i] = drop->mesh.x[i];
  PetscCall(VecRestoreArrayWrite(*vertices, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Drop      drop      = {.capillary = 0.02, .ratio = 0.5, .mesh = {.degree = 2}};
  PetscInt  divisions = 3;
  PetscReal before, after, deformation;
  Vec       vertices;
  TS        ts;
  TSAdapt   adapt;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-capillary", &drop.capillary, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-viscosity_ratio", &drop.ratio, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-divisions", &divisions, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-degree", &drop.mesh.degree, NULL));
  PetscCall(SetUp(&drop, divisions, &vertices));
  PetscCall(Measure(drop.surface, &before, &deformation));

  /* Surface tension limits an explicit step to about the vertices' spacing. */
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSRKSetType(ts, TSRK3));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(TSSetRHSFunction(ts, NULL, Velocity, &drop));
  PetscCall(TSSetTimeStep(ts, 3.0 / (PetscReal)(divisions * drop.mesh.degree)));
  PetscCall(TSSetMaxTime(ts, 11));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, vertices));

  PetscCall(MoveTo(&drop, vertices));
  PetscCall(Measure(drop.surface, &after, &deformation));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "deformation: %.6f\nleak: %.2e\n", deformation, 1 - after / before));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&vertices));
  PetscCall(VecDestroy(&drop.u));
  PetscCall(VecDestroy(&drop.force));
  PetscCall(VecDestroy(&drop.b));
  PetscCall(KSPDestroy(&drop.ksp));
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&drop.layers[i]));
  PetscCall(PetscFMMSurfaceDestroy(&drop.surface));
  PetscCall(SphereMeshDestroy(&drop.mesh));
  PetscCall(PetscFinalize());
  return 0;
}
