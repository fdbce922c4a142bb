static const char help[] = "Times a moving surface's Stokes layers, in seconds and in applies of the single layer.\n\
  -bodies 1 -divisions 8 -degree 2 : spheres of 20 divisions^2 triangles; one is sheared, several move rigidly\n\
  -spacing 4 : between the centres of several, in radii\n\
  -targets 0 : evaluates a potential at so many points instead, half of them near the surface\n\n";

#include <sys/resource.h>
#include <time.h>
#include "sphere.h"

#define STEPS 3

/* Of this process, so that other jobs count for little. */
static double Seconds(void)
{
  return (double)clock() / CLOCKS_PER_SEC;
}

static double PeakMegabytes(void)
{
  struct rusage usage;

  return getrusage(RUSAGE_SELF, &usage) ? 0 : (double)usage.ru_maxrss / 1e3;
}

static PetscErrorCode Report(const char name[], double seconds, double apply)
{
  return PetscPrintf(PETSC_COMM_WORLD, "%s: %.3f s, %.1f applies\n", name, seconds, seconds / apply);
}

static PetscErrorCode CreateLayer(PetscFMMSurface surface, MatFMMSourceType type, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreateLayer(surface, A));
  PetscCall(MatFMMSetKernel(*A, MATFMMSTOKES));
  PetscCall(MatFMMSetTolerance(*A, 1e-6));
  PetscCall(MatFMMSetSourceType(*A, type));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(PetscFMMSurfaceAssembleLayer(surface, PETSC_FMM_LIMIT_EXTERIOR, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeApply(Mat A, Vec *density, double *seconds)
{
  Vec field;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, density, &field));
  PetscCall(VecSetRandom(*density, NULL));
  *seconds = PETSC_MAX_REAL;
  for (int i = 0; i < 4; i++) {
    const double start = Seconds();

    PetscCall(MatMult(A, *density, field));
    *seconds = PetscMin(*seconds, Seconds() - start);
  }
  PetscCall(VecDestroy(&field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindCenter(PetscInt body, PetscReal spacing, PetscReal center[3])
{
  for (int d = 0; d < 3; d++, body /= 5) center[d] = spacing * (PetscReal)(d < 2 ? body % 5 : body);
}

/* Each of several bodies turns and drifts in a way of its own. */
static void Move(PetscInt nbodies, PetscReal spacing, SphereMesh *mesh)
{
  for (PetscInt v = 0; v < mesh->nvertices; v++) {
    const PetscInt  body  = v / (mesh->nvertices / nbodies);
    const PetscReal angle = 0.05 * (PetscReal)(1 + body % 7);
    const PetscInt  a = body % 3, b = (body + 1) % 3;
    PetscReal      *x = &mesh->x[3 * v], center[3];

    FindCenter(body, spacing, center);
    const PetscReal along = x[a] - center[a], across = x[b] - center[b];

    if (nbodies == 1) x[0] += 0.02 * x[1];
    else {
      x[a] = center[a] + cos(angle) * along - sin(angle) * across + 0.02;
      x[b] = center[b] + sin(angle) * along + cos(angle) * across;
    }
  }
}

static PetscErrorCode TimeUpdates(PetscFMMSurface surface, PetscInt nbodies, PetscReal spacing, SphereMesh *mesh,
                                  Mat layers[2], double apply)
{
  const PetscFMMLimit limits[] = {PETSC_FMM_LIMIT_EXTERIOR, PETSC_FMM_LIMIT_EXTERIOR};

  PetscFunctionBeginUser;
  for (int step = 0; step < STEPS; step++) {
    Move(nbodies, spacing, mesh);
    const double start = Seconds();

    PetscCall(PetscFMMSurfaceSetCoordinates(surface, mesh->nvertices, mesh->x));
    PetscCall(PetscFMMSurfaceAssembleLayers(surface, 2, limits, layers));
    PetscCall(Report("moving, and updating both", Seconds() - start, apply));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The near ones lie from a thousandth to a tenth of the radius outside the sphere, and the others up to a radius more.
*/
static PetscErrorCode TimeEvaluation(PetscFMMSurface surface, Mat layer, Vec density, PetscInt n, double apply)
{
  PetscReal(*x)[3];
  PetscScalar *out;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(n, &x, 3 * n, &out));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal z      = 1 - (2 * (PetscReal)i + 1) / (PetscReal)n;
    const PetscReal angle  = 2.39996322972865 * (PetscReal)i;
    const PetscReal random = fmod(0.7548776662 * (PetscReal)i, 1);
    const PetscReal radius = i % 2 ? 1.1 + random : 1 + pow(10, -1 - 2 * random);

    x[i][0] = radius * sqrt(1 - z * z) * cos(angle);
    x[i][1] = radius * sqrt(1 - z * z) * sin(angle);
    x[i][2] = radius * z;
  }
  const double before = PeakMegabytes(), start = Seconds();

  PetscCall(PetscFMMSurfaceEvaluate(surface, layer, MAT_FMM_TARGET_VALUE, density, n, *x, NULL, out));
  PetscCall(Report("evaluating", Seconds() - start, apply));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "memory beyond the layer's: %.0f MB\n", PeakMegabytes() - before));
  PetscCall(PetscFree2(x, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  SphereMesh      mesh    = {.degree = 2};
  PetscInt        nbodies = 1, divisions = 8, ntargets = 0, nodes;
  PetscReal       spacing = 4, center[3];
  PetscFMMSurface surface;
  Mat             layers[2] = {NULL, NULL};
  Vec             density;
  double          apply = 1;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-bodies", &nbodies, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-divisions", &divisions, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-degree", &mesh.degree, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-targets", &ntargets, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-spacing", &spacing, NULL));
  for (PetscInt body = 0; body < nbodies; body++) {
    FindCenter(body, spacing, center);
    PetscCall(SphereMeshAdd(PETSC_COMM_WORLD, divisions, center, 1, &mesh));
  }
  const double start = Seconds();

  PetscCall(SphereMeshCreateSurface(PETSC_COMM_WORLD, &mesh, &surface));
  PetscCall(PetscFMMSurfaceSetFromOptions(surface));
  PetscCall(CreateLayer(surface, MAT_FMM_SOURCE_SINGLE, &layers[0]));
  if (!ntargets) PetscCall(CreateLayer(surface, MAT_FMM_SOURCE_DOUBLE, &layers[1]));
  const double making = Seconds() - start;

  PetscCall(TimeApply(layers[0], &density, &apply));
  PetscCall(PetscFMMSurfaceGetSizes(surface, NULL, NULL, &nodes));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "nodes: %" PetscInt_FMT "\napply: %.4f s\n", nodes, apply));
  PetscCall(Report(ntargets ? "making one" : "making both", making, apply));
  if (ntargets) PetscCall(TimeEvaluation(surface, layers[0], density, ntargets, apply));
  else PetscCall(TimeUpdates(surface, nbodies, spacing, &mesh, layers, apply));

  PetscCall(VecDestroy(&density));
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&layers[i]));
  PetscCall(PetscFMMSurfaceDestroy(&surface));
  PetscCall(SphereMeshDestroy(&mesh));
  PetscCall(PetscFinalize());
  return 0;
}
