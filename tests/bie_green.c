// run: 1,3 -malloc_dump
/*
  Green's identity: for a field u that is regular inside, S[flux of u] - D[u] is u inside, 0 outside, and has those limits on the
  surface. A linear u is interpolated exactly on flat panels, so that only the quadrature errs; curved ones need a high order.
*/
#include <petscfmmbie.h>
#include "support/check.h"

#define DEPTHS 8 /* targets lie 1e-1 to 1e-8 panel widths from the surface */
#define PLACES 6 /* of targets, on each rank */

typedef struct {
  const char *name;
  PetscBool   stokes;
  PetscInt    order, refinement, grading;
  PetscReal   tolerance;
} Case;

/* Without divergence, so with constant pressure it is a Stokes flow; its first component is harmonic. */
static const PetscReal constant[3] = {0.7, -0.4, 0.2}, gradient[3][3] = {{0.3, -0.5, 0.8}, {0.1, 0.6, 0.4}, {-0.7, 0.2, -0.9}};

static PetscReal Field(const PetscReal x[], PetscInt c)
{
  return constant[c] + gradient[c][0] * x[0] + gradient[c][1] * x[1] + gradient[c][2] * x[2];
}

static PetscReal Flux(PetscBool stokes, const PetscReal normal[], PetscInt c)
{
  PetscReal flux = stokes ? -0.5 * normal[c] : 0;

  for (int d = 0; d < 3; d++) flux += (gradient[c][d] + (stokes ? gradient[d][c] : 0)) * normal[d];
  return flux;
}

/* A box of 1 x 1 x 1/2 whose top has a needle, a cap, and a triangle with both faults. */
static PetscErrorCode SetSlivers(PetscFMMSurface s)
{
  static const PetscReal x[]       = {0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 0, .5, 1, 0, .5, 1, 1, .5, 0, 1, .5, .4, 5e-4, .5, .999, .9985, .5};
  static const PetscInt  corners[] = {4, 4, 4, 4, 4, 3, 3, 3, 3, 3, 3};
  static const PetscInt  nodes[]   = {0, 3, 2, 1, 0, 1, 5, 4, 1, 2, 6, 5, 2, 3, 7, 6, 3, 0, 4, 7, 4, 5, 8, 5, 9, 8, 5, 6, 9, 6, 7, 9, 7, 8, 9, 7, 4, 8};
  PetscMPIInt            rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscFMMSurfaceSetMesh(s, rank ? 0 : 10, x, rank ? 0 : 11, corners, 1, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSurface(const Case *c, PetscFMMSurface *s)
{
  PetscEnum shape;
  PetscBool builtin;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, s));
  PetscCall(PetscEnumFind(PetscFMMShapes, c->name, &shape, &builtin));
  PetscCall(builtin                      ? PetscFMMSurfaceSetShape(*s, (PetscFMMShape)shape, 0, NULL)
            : strcmp(c->name, "slivers") ? PetscFMMSurfaceReadMesh(*s, c->name)
                                         : SetSlivers(*s));
  PetscCall(PetscFMMSurfaceSetOrder(*s, c->order));
  PetscCall(PetscFMMSurfaceSetRefinement(*s, c->refinement));
  PetscCall(PetscFMMSurfaceSetGrading(*s, c->grading));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The identity's left side, for a single and a double layer with these densities. */
static PetscErrorCode Represent(Mat operators[2], Vec densities[2], Vec *sum)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(operators[0], NULL, sum));
  PetscCall(MatMult(operators[1], densities[1], *sum));
  PetscCall(VecScale(*sum, -1));
  PetscCall(MatMultAdd(operators[0], densities[0], *sum, *sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Targets straight above nodes, which is hardest on the point sum, and half way to the next node. Every other one is inside; the
  cube and the box are convex, but a node near their edge has less than a tenth of a panel behind it.
*/
static PetscErrorCode CheckOffSurface(const Case *c, PetscFMMSurface s, Mat layers[2], Vec densities[2], PetscReal scale)
{
  const PetscInt     bs = c->stokes ? 3 : 1;
  const PetscReal   *x, *normals, *weights;
  const PetscScalar *values;
  PetscReal          targets[PLACES * DEPTHS * 2][3], error = 0;
  PetscInt           n, nt                                  = 0;
  Mat                potentials[2];
  Vec                sum;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, &normals, &weights, NULL));
  for (PetscInt place = 0; place < PLACES && n; place++) {
    const PetscInt  size = c->order * c->order, panel = place * (n / size - 1) / (PLACES - 1), i = panel * size + (5 * place) % PetscMax(size - 1, 1);
    const PetscBool flat = (PetscBool)(normals[3 * i] == normals[3 * i + 3] && normals[3 * i + 1] == normals[3 * i + 4]);
    PetscReal       area = 0;

    for (PetscInt j = 0; j < size; j++) area += weights[panel * size + j];
    for (PetscInt k = 0; k < 2 * DEPTHS; k++, nt++) {
      const PetscReal offset = (k % 2 ? -1 : 1) * PetscSqrtReal(area) * PetscPowRealInt(10, -1 - k / 2);

      for (int d = 0; d < 3; d++) targets[nt][d] = (flat && place % 2 ? (x[3 * i + d] + x[3 * i + 3 + d]) / 2 : x[3 * i + d]) + offset * normals[3 * i + d];
    }
  }
  for (int l = 0; l < 2; l++) PetscCall(PetscFMMSurfaceCreatePotential(s, layers[l], MAT_FMM_TARGET_VALUE, nt, *targets, NULL, &potentials[l]));
  PetscCall(Represent(potentials, densities, &sum));
  PetscCall(VecGetArrayRead(sum, &values));
  for (PetscInt i = 0; i < nt * bs; i++) error = PetscMax(error, PetscAbs(values[i] - (i / bs % 2 ? Field(targets[i / bs], i % bs) : 0)) / scale);
  PetscCall(VecRestoreArrayRead(sum, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(Check(error <= 10 * c->tolerance, "  at targets down to 1e-8 panel widths away: largest error %.2g tolerances", error / c->tolerance));
  PetscCall(VecDestroy(&sum));
  for (int l = 0; l < 2; l++) PetscCall(MatDestroy(&potentials[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const Case *c)
{
  const PetscInt   bs = c->stokes ? 3 : 1;
  const PetscReal *x, *normals;
  PetscFMMSurface  s;
  PetscReal        error, norm, scale;
  PetscScalar     *array;
  PetscInt         n;
  Mat              layers[2];
  Vec              densities[2], sum;

  PetscFunctionBeginUser;
  PetscCall(CreateSurface(c, &s));
  for (int l = 0; l < 2; l++) {
    PetscCall(PetscFMMSurfaceCreateLayer(s, &layers[l]));
    PetscCall(MatFMMSetKernel(layers[l], c->stokes ? MATFMMSTOKES : MATFMMLAPLACE));
    PetscCall(MatFMMSetSourceType(layers[l], l ? MAT_FMM_SOURCE_DOUBLE : MAT_FMM_SOURCE_SINGLE));
    PetscCall(MatFMMSetTolerance(layers[l], c->tolerance));
    PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_EXTERIOR, layers[l]));
    PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, &normals, NULL, NULL));
    PetscCall(MatCreateVecs(layers[l], &densities[l], NULL));
    PetscCall(VecGetArrayWrite(densities[l], &array));
    for (PetscInt i = 0; i < n * bs; i++) array[i] = l ? Field(&x[i / bs * 3], i % bs) : Flux(c->stokes, &normals[i / bs * 3], i % bs);
    PetscCall(VecRestoreArrayWrite(densities[l], &array));
  }
  PetscCall(Represent(layers, densities, &sum));
  PetscCall(VecNorm(sum, NORM_2, &error));
  PetscCall(VecNorm(densities[1], NORM_2, &norm));
  PetscCall(VecNorm(densities[1], NORM_INFINITY, &scale));
  PetscCall(Check(error <= c->tolerance * norm, "%s on the %s, order %d, tolerance %g: error %.2g tolerances", c->stokes ? "Stokes" : "Laplace", c->name,
                  (int)c->order, c->tolerance, error / norm / c->tolerance));
  PetscCall(CheckOffSurface(c, s, layers, densities, scale));
  PetscCall(VecDestroy(&sum));
  for (int l = 0; l < 2; l++) {
    PetscCall(MatDestroy(&layers[l]));
    PetscCall(VecDestroy(&densities[l]));
  }
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With -full: every order and tolerance on the surface that -on names, as far as the order allows. */
static PetscErrorCode Sweep(void)
{
  char     name[PETSC_MAX_PATH_LEN] = "cube";
  Case     c                        = {.name = name};
  PetscInt orders[12] = {2, 3, 4, 6, 8}, n = 12;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-on", name, sizeof(name), NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-refine", &c.refinement, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-grade", &c.grading, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-stokes", &c.stokes, NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-orders", orders, &n, NULL));
  for (PetscInt k = 0; k < (n ? n : 5); k++) {
    c.order = orders[k];
    for (PetscInt digits = 3; digits <= PetscMin(11, 2 * c.order + 1); digits += 2) {
      c.tolerance = PetscPowRealInt(10, -digits);
      PetscCall(Run(&c));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Case cases[] = {
    {"cube", PETSC_FALSE, 2, 2, 0, 1e-3},   {"cube", PETSC_FALSE, 4, 1, 0, 1e-6},       {"cube", PETSC_TRUE, 5, 0, 0, 1e-8},
    {"cube", PETSC_FALSE, 3, 0, 2, 1e-6},   {"slivers", PETSC_FALSE, 3, 1, 0, 1e-6},    {"slivers", PETSC_FALSE, 6, 0, 0, 1e-8},
    {"slivers", PETSC_TRUE, 4, 0, 0, 1e-6}, {"ellipsoid", PETSC_FALSE, 10, 0, 0, 1e-6}, {"sphere", PETSC_TRUE, 7, 0, 0, 1e-5},
  };
  PetscBool   full = PETSC_FALSE;
  PetscMPIInt size;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-full", &full, NULL));
  if (full) PetscCall(Sweep());
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases) && !full; k += size > 1 ? 3 : 1) PetscCall(Run(&cases[k]));
  PetscCall(PetscFinalize());
  return 0;
}
