// run: 1,3 -malloc_dump
/* A surface whose vertices move: its nodes keep their order, its layers follow it, and it refuses to fold. */
#include <petscdmplex.h>
#include "../examples/sphere.h"
#include "bie_check.h"

#define TOLERANCE 1e-5

static const PetscReal origin[3] = {0, 0, 0};

typedef void Map(PetscInt body, PetscReal x[3]);

/* Bodies lie along x, this far apart: near enough to have near pairs. */
#define SPACING 2.6

static void Nudge(PETSC_UNUSED PetscInt body, PetscReal x[3])
{
  x[0] += 1e-9 * x[1];
}

static void Shear(PETSC_UNUSED PetscInt body, PetscReal x[3])
{
  x[2] += 0.9 * x[1] + 0.1 * sin(x[0]);
}

static void Tumble(PetscInt body, PetscReal x[3])
{
  for (int turn = 0; turn < 2; turn++) {
    const PetscReal angle = 1.3 + 0.9 * (PetscReal)body + turn, shift = turn ? 0 : SPACING * (PetscReal)body;
    const PetscReal a = x[turn] - shift, b = x[turn + 1];

    x[turn]     = cos(angle) * a - sin(angle) * b + shift;
    x[turn + 1] = sin(angle) * a + cos(angle) * b;
  }
}

static void Drift(PetscInt body, PetscReal x[3])
{
  x[1] += 0.05 * (PetscReal)body;
}

/* The second body is stretched too little to see, but more than the tolerance allows. */
static void TumbleAndStretch(PetscInt body, PetscReal x[3])
{
  Tumble(body, x);
  if (body == 1) x[2] *= 1 + 100 * TOLERANCE;
}

static PetscErrorCode Move(PetscFMMSurface s, PetscInt nbodies, Map *map, SphereMesh *mesh)
{
  PetscFunctionBeginUser;
  for (PetscInt v = 0; v < mesh->nvertices; v++) map(v / (mesh->nvertices / nbodies), &mesh->x[3 * v]);
  PetscCall(PetscFMMSurfaceSetCoordinates(s, mesh->nvertices, mesh->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLayer(PetscFMMSurface s, MatFMMKernel kernel, int source, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreateLayer(s, A));
  PetscCall(MatFMMSetKernel(*A, kernel));
  if (!strcmp(kernel, MATFMMHELMHOLTZ)) PetscCall(MatFMMSetWavenumber(*A, 1.5, 0));
  PetscCall(MatFMMSetSourceType(*A, (MatFMMSourceType)source));
  PetscCall(MatFMMSetTolerance(*A, TOLERANCE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat A, Vec *field)
{
  Vec density;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &density, field));
  PetscCall(RandomVector(density, 1));
  PetscCall(MatMult(A, density, *field));
  PetscCall(VecDestroy(&density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the error to the distance of the operator's field from this one, which it destroys. */
static PetscErrorCode Compare(Mat A, Vec *expected, PetscReal *error)
{
  PetscReal distance;
  Vec       field;

  PetscFunctionBeginUser;
  PetscCall(Multiply(A, &field));
  PetscCall(Distance(field, *expected, &distance));
  *error = Worse(*error, distance);
  PetscCall(VecDestroy(&field));
  PetscCall(VecDestroy(expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareWithFresh(PetscFMMSurface s, MatFMMKernel kernel, int source, PetscFMMLimit limit, Mat A,
                                       PetscReal *error)
{
  Mat fresh;
  Vec expected;

  PetscFunctionBeginUser;
  PetscCall(CreateLayer(s, kernel, source, &fresh));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, limit, fresh));
  PetscCall(Multiply(fresh, &expected));
  PetscCall(Compare(A, &expected, error));
  PetscCall(MatDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the nodes are from where an interpolation, made before any move, puts them. */
static PetscErrorCode NodeError(PetscFMMSurface s, Mat interpolation, const PetscReal vertices[], PetscReal *error)
{
  const PetscReal *x;
  PetscScalar     *values;
  PetscInt         m, n, nnodes;
  Vec              given, placed;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(interpolation, &m, &n));
  PetscCall(MatCreateVecs(interpolation, &given, &placed));
  PetscCall(VecGetArray(given, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = vertices[i];
  PetscCall(VecRestoreArray(given, &values));
  PetscCall(MatMult(interpolation, given, placed));
  PetscCall(PetscFMMSurfaceGetNodes(s, &nnodes, &x, NULL, NULL, NULL));
  PetscCall(VecGetArray(placed, &values));
  *error = m == 3 * nnodes ? 0 : INFINITY;
  for (PetscInt i = 0; i < PetscMin(m, 3 * nnodes); i++) *error = Worse(*error, PetscAbsScalar(values[i] - x[i]));
  PetscCall(VecRestoreArray(placed, &values));
  PetscCall(VecDestroy(&given));
  PetscCall(VecDestroy(&placed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow(MatFMMKernel kernel, PetscInt degree, PetscInt grading, PetscInt threads)
{
  static const struct {
    const char *name;
    Map        *map;
  } steps[]                    = {{"a tumble", Tumble},
                                  {"a tumble with a stretch", TumbleAndStretch},
                                  {"a drift", Drift},
                                  {"a shear of 1e-9", Nudge},
                                  {"a strong shear", Shear}};
  const PetscFMMLimit limits[] = {PETSC_FMM_LIMIT_PRINCIPAL, PETSC_FMM_LIMIT_EXTERIOR};
  SphereMesh          mesh     = {.degree = degree};
  PetscFMMSurface     s;
  Mat                 layers[2], interpolation;

  PetscFunctionBeginUser;
  for (int body = 0; body < 2; body++)
    PetscCall(SphereMeshAdd(PETSC_COMM_WORLD, 1, (PetscReal[]){SPACING * body, 0, 0}, 1, &mesh));
  PetscCall(SphereMeshCreateSurface(PETSC_COMM_WORLD, &mesh, &s));
  PetscCall(PetscFMMSurfaceSetOrder(s, grading ? 2 : 3));
  PetscCall(PetscFMMSurfaceSetGrading(s, grading));
  PetscCall(PetscFMMSurfaceCreateInterpolation(s, 3, &interpolation));
  for (int i = 0; i < 2; i++) PetscCall(CreateLayer(s, kernel, i, &layers[i]));
  PetscCall(MatFMMSetThreads(layers[0], threads));
  PetscCall(PetscFMMSurfaceAssembleLayers(s, 2, limits, layers));
  for (size_t step = grading ? 4 : 0; step < PETSC_STATIC_ARRAY_LENGTH(steps); step++) {
    PetscReal misplaced, error = 0;

    PetscCall(MatShift(layers[1], 3));
    PetscCall(Move(s, 2, steps[step].map, &mesh));
    PetscCall(NodeError(s, interpolation, mesh.x, &misplaced));
    PetscCall(Check(misplaced < 1e-13, "nodes keep their order after %s: %.1e", steps[step].name, misplaced));
    PetscCall(PetscFMMSurfaceAssembleLayers(s, 2, limits, layers));
    for (int i = 0; i < 2; i++) PetscCall(CompareWithFresh(s, kernel, i, limits[i], layers[i], &error));
    PetscCall(Check(error < TOLERANCE, "%s layers equal fresh ones after %s: %.1e", kernel, steps[step].name, error));
  }
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&layers[i]));
  PetscCall(MatDestroy(&interpolation));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscCall(SphereMeshDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries may be carried over only while they are the layer's alone, and for its present settings. */
static PetscErrorCode KeepOrCompute(void)
{
  const PetscFMMLimit limit = PETSC_FMM_LIMIT_EXTERIOR;
  SphereMesh          mesh  = {.degree = 2};
  PetscFMMSurface     s;
  PetscReal           error = 0;
  Mat                 A, copy, correction;
  Vec                 before;

  PetscFunctionBeginUser;
  PetscCall(SphereMeshAdd(PETSC_COMM_WORLD, 1, origin, 1, &mesh));
  PetscCall(SphereMeshCreateSurface(PETSC_COMM_WORLD, &mesh, &s));
  PetscCall(PetscFMMSurfaceSetOrder(s, 3));
  PetscCall(CreateLayer(s, MATFMMSTOKES, MAT_FMM_SOURCE_DOUBLE, &A));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, limit, A));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  PetscCall(Multiply(copy, &before));
  PetscCall(Move(s, 1, Tumble, &mesh));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, limit, A));
  PetscCall(Compare(copy, &before, &error));
  PetscCall(Check(error < 1e-12, "a duplicate stays as it was when its original is updated: %.1e", error));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, limit, copy));
  PetscCall(CompareWithFresh(s, MATFMMSTOKES, MAT_FMM_SOURCE_DOUBLE, limit, copy, &error));
  PetscCall(CompareWithFresh(s, MATFMMSTOKES, MAT_FMM_SOURCE_DOUBLE, limit, A, &error));
  PetscCall(Check(error < TOLERANCE, "and both can be brought up to date: %.1e", error));

  PetscCall(MatFMMGetCorrection(A, &correction));
  PetscCall(MatScale(correction, 2));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, limit, A));
  PetscCall(CompareWithFresh(s, MATFMMSTOKES, MAT_FMM_SOURCE_DOUBLE, limit, A, &error));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_INTERIOR, A));
  PetscCall(CompareWithFresh(s, MATFMMSTOKES, MAT_FMM_SOURCE_DOUBLE, PETSC_FMM_LIMIT_INTERIOR, A, &error));
  PetscCall(MatFMMSetSourceType(A, MAT_FMM_SOURCE_SINGLE));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, limit, A));
  PetscCall(CompareWithFresh(s, MATFMMSTOKES, MAT_FMM_SOURCE_SINGLE, limit, A, &error));
  PetscCall(MatFMMSetKernel(A, MATFMMLAPLACE));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, limit, A));
  PetscCall(CompareWithFresh(s, MATFMMLAPLACE, MAT_FMM_SOURCE_SINGLE, limit, A, &error));
  PetscCall(
    Check(error < TOLERANCE, "an altered correction, limit, source type or kernel is computed anew: %.1e", error));

  REFUSED(PetscFMMSurfaceAssembleLayers(s, 2, (PetscFMMLimit[]){limit, limit}, (Mat[]){A, A}), "the same Mat");
  PetscCall(PetscFMMSurfaceSetOrder(s, 2));
  REFUSED(PetscFMMSurfaceAssembleLayer(s, limit, A), "as it now is");
  PetscCall(MatDestroy(&copy));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscCall(SphereMeshDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preconditioner that is set up again, with the clusters that it had or with new ones, is as good as a new one. */
static PetscErrorCode Precondition(void)
{
  Map *const      maps[] = {Nudge, Tumble, Shear};
  SphereMesh      mesh   = {.degree = 1};
  PetscFMMSurface s;
  PetscInt        iterations[2];
  KSP             solvers[2];
  PC              pc;
  Mat             A;
  Vec             x, b;

  PetscFunctionBeginUser;
  PetscCall(SphereMeshAdd(PETSC_COMM_WORLD, 2, origin, 1, &mesh));
  PetscCall(SphereMeshCreateSurface(PETSC_COMM_WORLD, &mesh, &s));
  PetscCall(PetscFMMSurfaceSetOrder(s, 3));
  PetscCall(CreateLayer(s, MATFMMLAPLACE, MAT_FMM_SOURCE_SINGLE, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(RandomVector(b, 2));
  for (int i = 0; i < 2; i++) {
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &solvers[i]));
    PetscCall(KSPGetPC(solvers[i], &pc));
    PetscCall(PCSetType(pc, PCFMM));
  }
  for (int step = 0; step < 3; step++) {
    PetscCall(Move(s, 1, maps[step], &mesh));
    PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A));
    PetscCall(KSPReset(solvers[1]));
    for (int i = 0; i < 2; i++) {
      PetscCall(KSPSetOperators(solvers[i], A, A));
      PetscCall(KSPSolve(solvers[i], b, x));
      PetscCall(KSPGetIterationNumber(solvers[i], &iterations[i]));
    }
    PetscCall(Check(iterations[0] <= iterations[1] + 2 && iterations[0] < 20,
                    "a preconditioner that follows takes %d iterations, and a new one %d", (int)iterations[0],
                    (int)iterations[1]));
  }
  for (int i = 0; i < 2; i++) PetscCall(KSPDestroy(&solvers[i]));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscCall(SphereMeshDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries the unit sphere's mesh with all copies of its north pole at another place, and x scaled. */
static PetscErrorCode TryPole(PetscFMMSurface s, const SphereMesh *mesh, const PetscReal pole[3], PetscReal scale,
                              PetscReal x[])
{
  for (PetscInt i = 0; i < 3 * mesh->nvertices; i++)
    x[i] = (i % 3 ? 1 : scale) * (mesh->x[i / 3 * 3 + 2] > 1 - 1e-12 ? pole[i % 3] : mesh->x[i]);
  return PetscFMMSurfaceSetCoordinates(s, mesh->nvertices, x);
}

static PetscErrorCode Folds(PetscInt degree)
{
  const PetscReal pole[] = {0, 0, 1};
  SphereMesh      mesh   = {.degree = degree};
  PetscFMMSurface s;
  PetscReal      *x, error;
  PetscMPIInt     rank;
  Mat             interpolation;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(SphereMeshAdd(PETSC_COMM_WORLD, 3, origin, 1, &mesh));
  PetscCall(SphereMeshCreateSurface(PETSC_COMM_WORLD, &mesh, &s));
  PetscCall(PetscFMMSurfaceCreateInterpolation(s, 3, &interpolation));
  PetscCall(PetscMalloc1(3 * mesh.nvertices, &x));
  REFUSED(TryPole(s, &mesh, (PetscReal[]){0.6, 0, 0.8}, 1, x), "folds");
  REFUSED(TryPole(s, &mesh, (PetscReal[]){0.3, 0.3, 0.9}, 1, x), "folds");
  REFUSED(TryPole(s, &mesh, (PetscReal[]){0, 0, -1}, 1, x), "folds");
  REFUSED(TryPole(s, &mesh, (PetscReal[]){0.1, 0, -1.5}, 1, x), "folds");
  REFUSED(TryPole(s, &mesh, pole, -1, x), "inside out");
  REFUSED(TryPole(s, &mesh, pole, 0, x), "folds");
  REFUSED(TryPole(s, &mesh, (PetscReal[]){0, NAN, 1}, 1, x), "finite");
  REFUSED(PetscFMMSurfaceSetCoordinates(s, mesh.nvertices - !rank, mesh.x), "Rank 0 has");
  PetscCall(PetscArraycpy(x, mesh.x, 3 * mesh.nvertices));
  if (!rank) x[2] += 0.01;
  REFUSED(PetscFMMSurfaceSetCoordinates(s, mesh.nvertices, x), "tears");
  PetscCall(NodeError(s, interpolation, mesh.x, &error));
  PetscCall(Check(error < 1e-13, "a refused move leaves the surface as it was"));
  PetscCall(TryPole(s, &mesh, pole, 0.05, x));
  PetscCall(NodeError(s, interpolation, x, &error));
  PetscCall(Check(error < 1e-13, "a sphere may be squeezed to a twentieth"));
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_SPHERE, 0, NULL));
  REFUSED(PetscFMMSurfaceSetCoordinates(s, 0, NULL), "no vertices");
  PetscCall(PetscFree(x));
  PetscCall(MatDestroy(&interpolation));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscCall(SphereMeshDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAgainstDM(PetscFMMSurface s, DM dm, Mat interpolation, const char title[])
{
  const PetscScalar *values;
  PetscReal         *x, error;
  PetscInt           n;
  Vec                coordinates;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCall(DMGetCoordinates(dm, &coordinates));
  PetscCall(VecGetLocalSize(coordinates, &n));
  PetscCall(PetscMalloc1(n, &x));
  PetscCall(VecGetArrayRead(coordinates, &values));
  for (PetscInt i = 0; i < n; i++) x[i] = PetscRealPart(values[i]);
  PetscCall(VecRestoreArrayRead(coordinates, &values));
  PetscCall(NodeError(s, interpolation, x, &error));
  PetscCall(Check(error < 1e-13, "the nodes follow %s: %.1e", title, error));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A label, if given, must hold the nodes of one unit square. */
static PetscErrorCode FollowDM(const char options[], const char label[])
{
  PetscFMMSurface s;
  PetscOptions    database;
  PetscReal       error = 0;
  Mat             A, interpolation;
  Vec             coordinates, moved;
  DM              dm;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsInsertString(database, options));
  /* The default partitioner of Debian's 64-bit PETSc crashes. */
  PetscCall(PetscOptionsInsertString(database, "-petscpartitioner_type simple"));
  PetscCall(PetscOptionsPush(database));
  PetscCall(DMPlexCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &s));
  PetscCall(PetscFMMSurfaceSetDMPlex(s, dm));
  PetscCall(PetscFMMSurfaceSetOrder(s, 2));
  PetscCall(PetscFMMSurfaceCreateInterpolation(s, 3, &interpolation));
  PetscCall(CreateLayer(s, MATFMMLAPLACE, MAT_FMM_SOURCE_SINGLE, &A));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A));
  if (label) {
    const PetscReal *weights;
    const PetscInt  *nodes;
    PetscReal        area = 0;
    PetscInt         n;
    IS               is;

    PetscCall(PetscFMMSurfaceGetLabelIS(s, label, &is));
    PetscCall(PetscFMMSurfaceGetNodes(s, NULL, NULL, NULL, &weights, NULL));
    PetscCall(ISGetLocalSize(is, &n));
    PetscCall(ISGetIndices(is, &nodes));
    for (PetscInt i = 0; i < n; i++) area += weights[nodes[i]];
    PetscCall(ISRestoreIndices(is, &nodes));
    PetscCall(ISDestroy(&is));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &area, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
    PetscCall(Check(fabs(area - 1) < 1e-13, "%s holds one side of the cube: %g", label, area));
    REFUSED(PetscFMMSurfaceGetLabelIS(s, "lid", &is), "no label \"lid\"");
  }
  PetscCall(DMGetCoordinates(dm, &coordinates));
  PetscCall(VecStrideScale(coordinates, 0, 1.7));
  PetscCall(CheckAgainstDM(s, dm, interpolation, "a DMPlex's coordinates that are changed in place"));
  PetscCall(VecDuplicate(coordinates, &moved));
  PetscCall(VecCopy(coordinates, moved));
  PetscCall(VecStrideScale(moved, 1, 0.6));
  PetscCall(DMSetCoordinates(dm, moved));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, A));
  PetscCall(CheckAgainstDM(s, dm, interpolation, "DMSetCoordinates()"));
  PetscCall(CompareWithFresh(s, MATFMMLAPLACE, MAT_FMM_SOURCE_SINGLE, PETSC_FMM_LIMIT_PRINCIPAL, A, &error));
  PetscCall(Check(error < TOLERANCE, "and so does a layer: %.1e", error));
  PetscCall(VecStrideScale(moved, 2, -1));
  for (int i = 0; i < 2; i++) REFUSED(PetscFMMSurfaceSetUp(s), "inside out");
  REFUSED(PetscFMMSurfaceSetCoordinates(s, 0, NULL), "change them there");
  PetscCall(VecDestroy(&moved));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&interpolation));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Follow(MATFMMSTOKES, 2, 0, 1));
  PetscCall(Follow(MATFMMHELMHOLTZ, 1, 0, 2));
  if (Wanted(SERIAL)) PetscCall(Follow(MATFMMLAPLACE, 1, 1, 1));
  PetscCall(KeepOrCompute());
  PetscCall(Precondition());
  for (PetscInt degree = 1; degree <= 2; degree++) PetscCall(Folds(degree));
  PetscCall(
    FollowDM("-dm_plex_dim 3 -dm_plex_simplex 0 -dm_plex_box_faces 3,2,2 -dm_distribute_overlap 1", "Face Sets=2"));
  PetscCall(FollowDM("-dm_plex_shape sphere -dm_plex_dim 2 -dm_coord_petscspace_degree 2", NULL));
  PetscCall(PetscFinalize());
  return 0;
}
