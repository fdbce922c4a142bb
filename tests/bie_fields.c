// run: 1,3 -malloc_dump
/* Fields on a user's mesh: faces, projection, curvature and gradient, limits at vertices, and interior problems. */
#include "../examples/sphere.h"
#include "bie_check.h"

static const PetscReal origin[3] = {0, 0, 0}, axes[3] = {1, 0.7, 0.5};

static PetscReal Dot(const PetscReal a[], const PetscReal b[])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static PetscErrorCode Largest(PetscInt n, PetscReal values[])
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (int)n, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscReal Field(const PetscReal x[3], PetscInt component);

static PetscErrorCode Sample(Field *field, PetscInt bs, PetscInt n, const PetscReal x[], Vec *samples)
{
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, bs * n, PETSC_DECIDE, samples));
  PetscCall(VecGetArray(*samples, &values));
  for (PetscInt i = 0; i < bs * n; i++) values[i] = field(&x[i / bs * 3], i % bs);
  PetscCall(VecRestoreArray(*samples, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Ripple(const PetscReal x[3], PetscInt component)
{
  return sin(x[0] + 2 * x[1] - x[2] + (PetscReal)component);
}

/* Without divergence, and a Stokes flow at constant pressure. */
static PetscReal Strain(const PetscReal x[3], PetscInt component)
{
  return 0.3 + x[(component + 1) % 3];
}

/* A box of awkward faces: one repeated, one without area, one reversed, and a thin quadrilateral. */
static PetscErrorCode Faces(void)
{
  static const PetscReal x[][3]    = {{0, 0, 0}, {1, 0, 0}, {5, 1, 0}, {4.5, 1, 0},
                                      {0, 0, 1}, {1, 0, 1}, {5, 1, 1}, {4.5, 1, 1}};
  static const PetscInt  corners[] = {4, 3, 4, 4, 3, 3, 4, 4, 4};
  static const PetscInt  starts[]  = {0, 4, 7, 11, 15, 18, 21, 25, 29};
  static const PetscInt  nodes[]   = {0, 3, 2, 1, 0, 0, 1, 0, 1, 5, 4, 1, 5, 4, 0, 4, 5,
                                      6, 7, 6, 4, 1, 2, 6, 5, 2, 3, 7, 6, 3, 0, 4, 7};
  const PetscInt        *faces;
  const PetscReal       *uv, *y;
  PetscFMMSurface        s;
  PetscMPIInt            rank, size;
  PetscInt               n;
  PetscReal              error = 0;
  Mat                    P, R;
  Vec                    given, nodal, back;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  const PetscInt first = 9 * rank / size, count = 9 * (rank + 1) / size - first;

  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &s));
  PetscCall(PetscFMMSurfaceSetMesh(s, 8, *x, count, &corners[first], 1, &nodes[starts[first]]));
  PetscCall(PetscFMMSurfaceSetRefinement(s, 1));
  PetscCall(PetscFMMSurfaceSetGrading(s, 1));
  PetscCall(PetscFMMSurfaceGetNodeFaces(s, &faces, &uv));
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &y, NULL, NULL, NULL));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal u = uv[2 * i], v = uv[2 * i + 1];
    const PetscReal shapes[2][4] = {{1 - u - v, u, v}, {(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v}};

    for (int d = 0; d < 3; d++) {
      PetscReal place = 0;

      for (PetscInt k = 0; k < corners[faces[i]]; k++)
        place += shapes[corners[faces[i]] - 3][k] * x[nodes[starts[faces[i]] + k]][d];
      error = Worse(error, fabs(place - y[3 * i + d]));
    }
  }
  PetscCall(Check(error < 1e-12, "each node is at its place in the caller's face: %.1e", error));

  PetscCall(PetscFMMSurfaceCreateInterpolation(s, 2, &P));
  PetscCall(PetscFMMSurfaceCreateProjection(s, 2, &R));
  PetscCall(Sample(Ripple, 2, 8, *x, &given));
  PetscCall(MatCreateVecs(R, &nodal, &back));
  PetscCall(MatMult(P, given, nodal));
  PetscCall(MatMult(R, nodal, back));
  PetscCall(Distance(back, given, &error));
  PetscCall(Check(error < 1e-12, "projection undoes interpolation at every rank's copy of a vertex: %.1e", error));
  PetscCall(VecDestroy(&given));
  PetscCall(VecDestroy(&nodal));
  PetscCall(VecDestroy(&back));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&R));

  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_CUBE, 0, NULL));
  PetscCall(PetscFMMSurfaceGetCurvature(s, &y));
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, NULL, NULL, NULL, NULL));
  error = 0;
  for (PetscInt i = 0; i < n; i++) error = Worse(error, fabs(y[i]));
  PetscCall(Check(error < 1e-9, "a cube has no curvature between its edges: %.1e", error));
  REFUSED(PetscFMMSurfaceGetLabelIS(s, "lid", &(IS){NULL}), "no group \"lid\"");
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest errors on the ellipsoid: of the curvature, relative to itself, and of the ripple's gradient. */
static PetscErrorCode MeasureGeometry(PetscFMMSurface s, PetscReal errors[2])
{
  const PetscReal   *x, *H;
  const PetscScalar *slopes;
  PetscInt           n;
  Mat                G;
  Vec                f, gradient;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetCurvature(s, &H));
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, NULL, NULL, NULL));
  PetscCall(PetscFMMSurfaceCreateGradient(s, &G));
  PetscCall(Sample(Ripple, 1, n, x, &f));
  PetscCall(MatCreateVecs(G, NULL, &gradient));
  PetscCall(MatMult(G, f, gradient));
  PetscCall(VecGetArrayRead(gradient, &slopes));
  errors[0] = errors[1] = 0;
  for (PetscInt i = 0; i < n; i++, x += 3) {
    const PetscReal wave[] = {1, 2, -1}, unit[] = {x[0] / axes[0], x[1] / axes[1], x[2] / axes[2]};
    PetscReal       g[3], trace = 0, along = 0;

    for (int d = 0; d < 3; d++) {
      g[d] = unit[d] / sqrt(Dot(unit, unit)) / axes[d];
      trace += 1 / PetscSqr(axes[d]);
      along += PetscSqr(g[d] / axes[d]);
    }
    const PetscReal square = Dot(g, g), exact = (trace - along / square) / (2 * sqrt(square));

    errors[0] = Worse(errors[0], fabs(H[i] / exact - 1));
    for (int d = 0; d < 3; d++)
      errors[1] = Worse(
        errors[1], PetscAbsScalar(slopes[3 * i + d] - cos(Dot(wave, x)) * (wave[d] - Dot(wave, g) * g[d] / square)));
  }
  PetscCall(VecRestoreArrayRead(gradient, &slopes));
  PetscCall(Largest(2, errors));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&gradient));
  PetscCall(MatDestroy(&G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Geometry(PetscInt degree)
{
  PetscReal       errors[2][2];
  PetscFMMSurface s;

  PetscFunctionBeginUser;
  for (int level = 0; level < 2; level++) {
    SphereMesh mesh = {.degree = degree};

    PetscCall(SphereMeshAdd(PETSC_COMM_WORLD, 5 << level, origin, 1, &mesh));
    for (PetscInt i = 0; i < 3 * mesh.nvertices; i++) mesh.x[i] *= axes[i % 3];
    PetscCall(SphereMeshCreateSurface(PETSC_COMM_WORLD, &mesh, &s));
    PetscCall(PetscFMMSurfaceSetOrder(s, degree + 1));
    PetscCall(MeasureGeometry(s, errors[level]));
    PetscCall(PetscFMMSurfaceDestroy(&s));
    PetscCall(SphereMeshDestroy(&mesh));
  }
  PetscCall(Check(errors[1][0] < 0.02 && errors[1][0] < errors[0][0] / 3,
                  "curvature from 500 and 2000 faces of degree %d: %.1e, %.1e", (int)degree, errors[0][0],
                  errors[1][0]));
  PetscCall(Check(errors[1][1] < errors[0][1] / pow(1.7, (double)degree), "and the gradient: %.1e, %.1e", errors[0][1],
                  errors[1][1]));
  if (degree > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &s));
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_ELLIPSOID, 3, axes));
  PetscCall(MeasureGeometry(s, errors[0]));
  PetscCall(Check(errors[0][0] < 1e-8 && errors[0][1] < 1e-3, "both on the built-in shape: %.1e, %.1e", errors[0][0],
                  errors[0][1]));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLayer(PetscFMMSurface s, MatFMMKernel kernel, MatFMMSourceType source,
                                  MatFMMTargetType target, PetscFMMLimit limit, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreateLayer(s, A));
  PetscCall(MatFMMSetKernel(*A, kernel));
  PetscCall(MatFMMSetSourceType(*A, source));
  PetscCall(MatFMMSetTargetType(*A, target));
  PetscCall(MatFMMSetTolerance(*A, 1e-6));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, limit, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By Green's identity S[traction] - D[u] is u inside and 0 outside, also in the limit at a polyhedron's corners. */
static PetscErrorCode Limits(void)
{
  static const PetscReal shares[] = {
    [PETSC_FMM_LIMIT_PRINCIPAL] = 0.5, [PETSC_FMM_LIMIT_EXTERIOR] = 0, [PETSC_FMM_LIMIT_INTERIOR] = 1};
  SphereMesh       mesh = {.degree = 1};
  const PetscReal *x, *normals;
  PetscReal        targets[6][3];
  PetscScalar      single[18], dipole[18], *values;
  PetscFMMSurface  s;
  PetscInt         n;
  Mat              S, D, E;
  Vec              u, traction, field;

  PetscFunctionBeginUser;
  PetscCall(SphereMeshAdd(PETSC_COMM_WORLD, 1, origin, 1, &mesh));
  PetscCall(SphereMeshCreateSurface(PETSC_COMM_WORLD, &mesh, &s));
  PetscCall(PetscFMMSurfaceSetOrder(s, 3));
  PetscCall(CreateLayer(s, MATFMMSTOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_PRINCIPAL, &S));
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, &normals, NULL, NULL));
  /* Three vertices, a point of an edge, one of a face, and a node. */
  PetscCall(PetscArraycpy(*targets, mesh.x, 9));
  for (int d = 0; d < 3; d++) {
    targets[3][d] = 0.3 * targets[0][d] + 0.7 * targets[1][d];
    targets[4][d] = 0.6 * targets[3][d] + 0.4 * targets[2][d];
    targets[5][d] = x[d];
  }
  PetscCall(Sample(Strain, 3, n, x, &u));
  PetscCall(VecDuplicate(u, &traction));
  PetscCall(VecGetArray(traction, &values));
  for (PetscInt i = 0; i < 3 * n; i++) values[i] = normals[i - i % 3 + (i + 1) % 3] + normals[i - i % 3 + (i + 2) % 3];
  PetscCall(VecRestoreArray(traction, &values));
  PetscCall(PetscFMMSurfaceEvaluate(s, S, MAT_FMM_TARGET_VALUE, traction, 6, *targets, NULL, single));
  for (int limit = 0; limit < 3; limit++) {
    PetscReal errors[2] = {0, 0};

    PetscCall(CreateLayer(s, MATFMMSTOKES, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE, (PetscFMMLimit)limit, &D));
    PetscCall(PetscFMMSurfaceEvaluate(s, D, MAT_FMM_TARGET_VALUE, u, 6, *targets, NULL, dipole));
    PetscCall(PetscFMMSurfaceCreatePotential(s, D, MAT_FMM_TARGET_VALUE, 6, *targets, NULL, &E));
    PetscCall(MatCreateVecs(E, NULL, &field));
    PetscCall(MatMult(E, u, field));
    PetscCall(VecGetArray(field, &values));
    for (int i = 0; i < 18; i++) {
      errors[0] =
        Worse(errors[0], PetscAbsScalar(single[i] - dipole[i] - shares[limit] * Strain(targets[i / 3], i % 3)));
      errors[1] = Worse(errors[1], PetscAbsScalar(values[i] - dipole[i]));
    }
    PetscCall(VecRestoreArray(field, &values));
    PetscCall(Check(errors[0] < 2e-6, "the %s limit at vertices, an edge, a face and a node: %.1e",
                    PetscFMMLimits[limit], errors[0]));
    PetscCall(Check(errors[1] < 1e-11, "and the stored potential agrees: %.1e", errors[1]));
    PetscCall(VecDestroy(&field));
    PetscCall(MatDestroy(&E));
    PetscCall(MatDestroy(&D));
  }
  PetscCall(Sample(Strain, 1, n, x, &field));
  REFUSED(PetscFMMSurfaceEvaluate(s, S, MAT_FMM_TARGET_VALUE, field, 6, *targets, NULL, single), "The density has");
  PetscCall(VecDestroy(&field));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&traction));
  PetscCall(MatDestroy(&S));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscCall(SphereMeshDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sphere of radius 1 in a container of radius 2. */
static PetscErrorCode CreateContainer(PetscInt divisions, PetscInt degree, PetscInt order, PetscFMMSurface *s)
{
  SphereMesh mesh = {.degree = degree};

  PetscFunctionBeginUser;
  for (int body = 0; body < 2; body++) PetscCall(SphereMeshAdd(PETSC_COMM_WORLD, divisions, origin, 1 + body, &mesh));
  PetscCall(SphereMeshCreateSurface(PETSC_COMM_WORLD, &mesh, s));
  PetscCall(SphereMeshDestroy(&mesh));
  PetscCall(PetscFMMSurfaceSetOrder(*s, order));
  PetscCall(PetscFMMSurfaceSetFluidSide(*s, 0, PETSC_FMM_LIMIT_EXTERIOR));
  PetscCall(PetscFMMSurfaceSetFluidSide(*s, 1, PETSC_FMM_LIMIT_INTERIOR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WallFactor(void)
{
  const PetscReal radii[]    = {0, 0.9999, 1.0001, 1.9999, 2.0001, 9}, *x, *normals, *weights;
  const PetscInt  expected[] = {0, 0, 1, 1, -1, -1}, *bodies;
  PetscReal       points[6][3], drag = 0, error = 0;
  PetscInt        n, found[6];
  PetscScalar    *values;
  PetscFMMSurface s;
  Mat             S;
  Vec             u, f;
  KSP             ksp;
  PC              pc;

  PetscFunctionBeginUser;
  PetscCall(CreateContainer(2, 5, 4, &s));
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, &normals, &weights, &bodies));
  for (PetscInt i = 0; i < n; i++) error = Worse(error, fabs(Dot(&x[3 * i], &normals[3 * i]) - (bodies[i] ? -2 : 1)));
  PetscCall(Check(error < 1e-4, "the normals of a sphere and its container point into the fluid"));
  for (int i = 0; i < 18; i++) points[i / 3][i % 3] = radii[i / 3] * (PetscReal[]){0.48, -0.6, 0.64}[i % 3];
  PetscCall(PetscFMMSurfaceLocatePoints(s, 6, *points, found));
  PetscCall(Check(!memcmp(found, expected, sizeof(found)), "points are found on either side of curved faces"));

  PetscCall(CreateLayer(s, MATFMMSTOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE, PETSC_FMM_LIMIT_EXTERIOR, &S));
  PetscCall(PetscFMMSurfaceAttachNullSpaces(s, S));
  PetscCall(MatCreateVecs(S, &f, &u));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt i = 0; i < n; i++) values[3 * i] = !bodies[i];
  PetscCall(VecRestoreArray(u, &values));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, S, S));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, 200));
  PetscCall(KSPSolve(ksp, u, f));
  PetscCall(VecGetArray(f, &values));
  for (PetscInt i = 0; i < n; i++) drag += bodies[i] ? 0 : weights[i] * PetscRealPart(values[3 * i]) / (6 * PETSC_PI);
  PetscCall(VecRestoreArray(f, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &drag, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(Check(fabs(drag / 7.294118 - 1) < 1e-5, "the container's wall factor: %.7f", drag));
  REFUSED(PetscFMMSurfaceSetFluidSide(s, 2, PETSC_FMM_LIMIT_INTERIOR), "no body 2");
  REFUSED(PetscFMMSurfaceSetFluidSide(s, 0, PETSC_FMM_LIMIT_PRINCIPAL), "exterior or the interior");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&f));
  PetscCall(MatDestroy(&S));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNullSpaces(PetscFMMSurface s, MatFMMKernel kernel, PetscBool adjoint, PetscFMMLimit limit,
                                      PetscInt dimension)
{
  PetscReal error = 0, norm;
  PetscInt  n[2]  = {0, 0};
  Mat       A;
  Vec       image;

  PetscFunctionBeginUser;
  PetscCall(CreateLayer(s, kernel, adjoint ? MAT_FMM_SOURCE_SINGLE : MAT_FMM_SOURCE_DOUBLE,
                        adjoint ? MAT_FMM_TARGET_FLUX : MAT_FMM_TARGET_VALUE, limit, &A));
  PetscCall(PetscFMMSurfaceAttachNullSpaces(s, A));
  PetscCall(MatCreateVecs(A, NULL, &image));
  for (int side = 0; side < 2; side++) {
    const Vec   *vectors = NULL;
    MatNullSpace space;

    PetscCall((side ? MatGetTransposeNullSpace : MatGetNullSpace)(A, &space));
    if (space) PetscCall(MatNullSpaceGetVecs(space, NULL, &n[side], &vectors));
    for (PetscInt j = 0; j < n[side]; j++) {
      PetscCall((side ? MatMultTranspose : MatMult)(A, vectors[j], image));
      PetscCall(VecNorm(image, NORM_2, &norm));
      error = Worse(error, norm);
    }
  }
  PetscCall(Check(n[0] == dimension && n[1] == dimension && error < 0.03,
                  "%s's %s layer has %d null vectors at its %s limit: %.1e", kernel, adjoint ? "adjoint" : "double",
                  (int)n[0], PetscFMMLimits[limit], error));
  PetscCall(VecDestroy(&image));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NullSpaces(void)
{
  PetscFMMSurface s;

  PetscFunctionBeginUser;
  PetscCall(CreateContainer(1, 4, 3, &s));
  PetscCall(CheckNullSpaces(s, MATFMMLAPLACE, PETSC_TRUE, PETSC_FMM_LIMIT_EXTERIOR, 1));
  PetscCall(CheckNullSpaces(s, MATFMMSTOKES, PETSC_FALSE, PETSC_FMM_LIMIT_EXTERIOR, 7));
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_SPHERE, 0, NULL));
  PetscCall(CheckNullSpaces(s, MATFMMLAPLACE, PETSC_FALSE, PETSC_FMM_LIMIT_INTERIOR, 0));
  PetscCall(CheckNullSpaces(s, MATFMMSTOKES, PETSC_TRUE, PETSC_FMM_LIMIT_INTERIOR, 6));
  PetscCall(PetscFMMSurfaceSetFluidSide(s, 0, PETSC_FMM_LIMIT_INTERIOR));
  PetscCall(CheckNullSpaces(s, MATFMMLAPLACE, PETSC_FALSE, PETSC_FMM_LIMIT_INTERIOR, 1));
  PetscCall(CheckNullSpaces(s, MATFMMSTOKES, PETSC_FALSE, PETSC_FMM_LIMIT_EXTERIOR, 1));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Faces());
  for (PetscInt degree = 1; degree <= 2; degree++) PetscCall(Geometry(degree));
  PetscCall(Limits());
  PetscCall(WallFactor());
  PetscCall(NullSpaces());
  PetscCall(PetscFinalize());
  return 0;
}
