// run: 1,3 -malloc_dump
/*
  Green's identity: for a field u that is regular inside, S[flux of u] - D[u] is u inside, 0 outside, and has those
  limits on the surface. A linear u is interpolated exactly on flat panels, so that only the quadrature errs; curved
  ones and waves need a high order.
*/
#include "bie_values.h"

#define DEPTHS 8 /* targets lie 1e-1 to 1e-8 panel widths from the surface */
#define PLACES 6 /* of targets, on each rank */

typedef struct {
  const char *name;
  Kernel      kernel;
  PetscInt    order, refinement, grading;
  PetscReal   tolerance;
} Case;

/* Without divergence, so with constant pressure it is a Stokes flow; its first component is harmonic. */
static const PetscReal constant[3]    = {0.7, -0.4, 0.2},
                       gradient[3][3] = {{0.3, -0.5, 0.8}, {0.1, 0.6, 0.4}, {-0.7, 0.2, -0.9}};

/* Of the plane waves that take its place for the kernels with a wavenumber. */
static const PetscReal direction[3] = {0.48, -0.6, 0.64};

static PetscReal Dot(const PetscReal a[], const PetscReal b[])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static double complex Field(Kernel kernel, const PetscReal x[], PETSC_UNUSED const PetscReal normal[], PetscInt c)
{
  return kernel.k != 0 ? cexp(I * kernel.k * Dot(direction, x)) : constant[c] + Dot(gradient[c], x);
}

static double complex Flux(Kernel kernel, const PetscReal x[], const PetscReal normal[], PetscInt c)
{
  const PetscReal transposed[] = {gradient[0][c], gradient[1][c], gradient[2][c]};

  if (kernel.k != 0) return I * kernel.k * Dot(direction, normal) * Field(kernel, x, normal, c);
  return Dot(gradient[c], normal) + (Is(kernel, MATFMMSTOKES) ? Dot(transposed, normal) - 0.5 * normal[c] : 0);
}

/* A box of 1 x 1 x 1/2 whose top has a needle, a cap, and a triangle with both faults. */
static PetscErrorCode SetSlivers(PetscFMMSurface s)
{
  static const PetscReal x[]       = {0, 0, 0,  1, 0, 0,  1, 1, 0,  0,  1,    0,  0,    0,     .5,
                                      1, 0, .5, 1, 1, .5, 0, 1, .5, .4, 5e-4, .5, .999, .9985, .5};
  static const PetscInt  corners[] = {4, 4, 4, 4, 4, 3, 3, 3, 3, 3, 3};
  static const PetscInt  nodes[]   = {0, 3, 2, 1, 0, 1, 5, 4, 1, 2, 6, 5, 2, 3, 7, 6, 3, 0, 4,
                                      7, 4, 5, 8, 5, 9, 8, 5, 6, 9, 6, 7, 9, 7, 8, 9, 7, 4, 8};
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
  Targets straight above nodes, which is hardest on the point sum, and half way to the next node. Every other one is
  inside; the cube and the box are convex, but a node near their edge has less than a tenth of a panel behind it.
*/
static PetscErrorCode CheckOffSurface(const Case *c, PetscFMMSurface s, Mat layers[2], Vec densities[2],
                                      PetscReal scale)
{
  const PetscInt     bs = Is(c->kernel, MATFMMSTOKES) ? 3 : 1;
  const PetscReal   *x, *normals, *weights;
  const PetscScalar *values;
  PetscReal          targets[PLACES * DEPTHS * 2][3], error = 0;
  PetscInt           n, nt                                  = 0;
  Mat                potentials[2];
  Vec                sum;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, &normals, &weights, NULL));
  for (PetscInt place = 0; place < PLACES && n; place++) {
    const PetscInt size = c->order * c->order, panel = place * (n / size - 1) / (PLACES - 1),
                   i = panel * size + (5 * place) % PetscMax(size - 1, 1);
    const PetscBool flat =
      (PetscBool)(normals[3 * i] == normals[3 * i + 3] && normals[3 * i + 1] == normals[3 * i + 4]);
    PetscReal area = 0;

    for (PetscInt j = 0; j < size; j++) area += weights[panel * size + j];
    for (PetscInt k = 0; k < 2 * DEPTHS; k++, nt++) {
      const PetscReal offset = (k % 2 ? -1 : 1) * PetscSqrtReal(area) * PetscPowRealInt(10, -1 - k / 2);

      for (int d = 0; d < 3; d++)
        targets[nt][d] =
          (flat && place % 2 ? (x[3 * i + d] + x[3 * i + 3 + d]) / 2 : x[3 * i + d]) + offset * normals[3 * i + d];
    }
  }
  for (int l = 0; l < 2; l++)
    PetscCall(PetscFMMSurfaceCreatePotential(s, layers[l], MAT_FMM_TARGET_VALUE, nt, *targets, NULL, &potentials[l]));
  PetscCall(Represent(potentials, densities, &sum));
  PetscCall(VecGetArrayRead(sum, &values));
  for (PetscInt i = 0; i < nt * bs; i++)
    error = Worse(error,
                  cabs(Get(c->kernel, values, i) - (i / bs % 2 ? Field(c->kernel, targets[i / bs], NULL, i % bs) : 0)) /
                    scale);
  PetscCall(VecRestoreArrayRead(sum, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(Check(error <= 1.5 * c->tolerance,
                  "  at targets down to 1e-8 panel widths away: largest error %.2g tolerances", error / c->tolerance));
  PetscCall(VecDestroy(&sum));
  for (int l = 0; l < 2; l++) PetscCall(MatDestroy(&potentials[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const Case *c)
{
  PetscFMMSurface s;
  PetscReal       error, norm, scale;
  Mat             layers[2];
  Vec             densities[2], sum;

  PetscFunctionBeginUser;
  PetscCall(CreateSurface(c, &s));
  for (int l = 0; l < 2; l++) {
    PetscCall(CreateLayer(s, c->kernel, l ? MAT_FMM_SOURCE_DOUBLE : MAT_FMM_SOURCE_SINGLE, c->tolerance, &layers[l]));
    PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_EXTERIOR, layers[l]));
    PetscCall(Sample(s, c->kernel, layers[l], l ? Field : Flux, &densities[l]));
  }
  PetscCall(Represent(layers, densities, &sum));
  PetscCall(VecNorm(sum, NORM_2, &error));
  PetscCall(VecNorm(densities[1], NORM_2, &norm));
  PetscCall(VecNorm(densities[1], NORM_INFINITY, &scale));
  PetscCall(Check(error <= 0.6 * c->tolerance * norm, "%s on the %s, order %d, tolerance %g: error %.2g tolerances",
                  c->kernel.name, c->name, (int)c->order, c->tolerance, error / norm / c->tolerance));
  PetscCall(CheckOffSurface(c, s, layers, densities, scale));
  PetscCall(VecDestroy(&sum));
  for (int l = 0; l < 2; l++) {
    PetscCall(MatDestroy(&layers[l]));
    PetscCall(VecDestroy(&densities[l]));
  }
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes k^2 m . S[n] from a vector, where m and n are the normals at the target and at the source. */
static PetscErrorCode SubtractNormals(PetscFMMSurface s, Kernel kernel, Mat single, Vec v)
{
  const PetscReal *normals;
  PetscScalar     *in, *out, *array;
  PetscInt         n;
  Vec              q, u;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, NULL, &normals, NULL, NULL));
  PetscCall(MatCreateVecs(single, &q, &u));
  PetscCall(VecGetArray(v, &array));
  for (int d = 0; d < 3; d++) {
    PetscCall(VecGetArrayWrite(q, &in));
    for (PetscInt i = 0; i < n; i++) Put(kernel, in, i, normals[3 * i + d]);
    PetscCall(VecRestoreArrayWrite(q, &in));
    PetscCall(MatMult(single, q, u));
    PetscCall(VecGetArray(u, &out));
    for (PetscInt i = 0; i < n; i++)
      Put(kernel, array, i, Get(kernel, array, i) - kernel.k * kernel.k * normals[3 * i + d] * Get(kernel, out, i));
    PetscCall(VecRestoreArray(u, &out));
  }
  PetscCall(VecRestoreArray(v, &array));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Maue's identity: on any closed surface the flux of a double layer of unit density is k^2 m . S[n], which vanishes for
  k = 0.
*/
static PetscErrorCode RunDifference(const Case *c)
{
  const Kernel    still = {Is(c->kernel, MATFMMYUKAWA) ? MATFMMLAPLACE : MATFMMHELMHOLTZ, 0};
  PetscFMMSurface s;
  PetscReal       error, norm;
  Mat             single, other, difference;
  Vec             ones, flux;

  PetscFunctionBeginUser;
  PetscCall(CreateSurface(c, &s));
  PetscCall(CreateLayer(s, c->kernel, MAT_FMM_SOURCE_SINGLE, c->tolerance, &single));
  PetscCall(CreateLayer(s, still, MAT_FMM_SOURCE_SINGLE, c->tolerance, &other));
  PetscCall(PetscFMMSurfaceAssembleLayer(s, PETSC_FMM_LIMIT_PRINCIPAL, single));
  PetscCall(PetscFMMSurfaceCreateFluxDifference(s, single, other, &difference));
  PetscCall(Sample(s, c->kernel, difference, Unit, &ones));
  PetscCall(VecDuplicate(ones, &flux));
  PetscCall(MatMult(difference, ones, flux));
  PetscCall(VecNorm(flux, NORM_2, &norm));
  PetscCall(SubtractNormals(s, c->kernel, single, flux));
  PetscCall(VecNorm(flux, NORM_2, &error));
  PetscCall(Check(error <= 0.6 * c->tolerance * norm,
                  "difference of fluxes, %s on the %s, order %d, tolerance %g: error %.2g tolerances", c->kernel.name,
                  c->name, (int)c->order, c->tolerance, error / norm / c->tolerance));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecDestroy(&flux));
  PetscCall(MatDestroy(&single));
  PetscCall(MatDestroy(&other));
  PetscCall(MatDestroy(&difference));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With -on: every order and tolerance on the surface that it names, as far as the order allows. */
static PetscErrorCode Sweep(void)
{
  char      name[PETSC_MAX_PATH_LEN] = "cube", kernel[32] = MATFMMLAPLACE;
  PetscReal parts[2]   = {0, 0};
  Case      c          = {.name = name};
  PetscInt  orders[12] = {2, 3, 4, 6, 8}, n = 12;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-on", name, sizeof(name), NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-refine", &c.refinement, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-grade", &c.grading, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-kernel", kernel, sizeof(kernel), NULL));
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-k", parts, &(PetscInt){2}, NULL));
  c.kernel = (Kernel){kernel, parts[0] + I * parts[1]};
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-orders", orders, &n, NULL));
  for (PetscInt k = 0; k < (n ? n : 5); k++) {
    c.order = orders[k];
    for (PetscInt digits = 3; digits <= PetscMin(11, 2 * c.order + 1); digits += 2) {
      c.tolerance = PetscPowRealInt(10, -digits);
      PetscCall(Run(&c));
      if (c.kernel.k != 0) PetscCall(RunDifference(&c));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const struct {
  Runs runs;
  PetscErrorCode (*run)(const Case *);
  Case c;
} cases[] = {
  {PARALLEL, Run, {"cube", {MATFMMLAPLACE, 0}, 2, 2, 0, 1e-3}},
  {SERIAL, Run, {"cube", {MATFMMLAPLACE, 0}, 4, 1, 0, 1e-6}},
  {PARALLEL, Run, {"cube", {MATFMMSTOKES, 0}, 5, 0, 0, 1e-8}},
  {SERIAL, Run, {"cube", {MATFMMLAPLACE, 0}, 3, 0, 2, 1e-6}},
  {FULL, Run, {"slivers", {MATFMMLAPLACE, 0}, 3, 1, 0, 1e-6}},
  {SERIAL, Run, {"slivers", {MATFMMLAPLACE, 0}, 6, 0, 0, 1e-8}},
  {SERIAL, Run, {"slivers", {MATFMMSTOKES, 0}, 4, 0, 0, 1e-6}},
  {SERIAL, Run, {"ellipsoid", {MATFMMLAPLACE, 0}, 10, 0, 0, 1e-6}},
  {SERIAL, Run, {"sphere", {MATFMMSTOKES, 0}, 7, 0, 0, 1e-5}},
  {PARALLEL, Run, {"cube", {MATFMMHELMHOLTZ, 5}, 6, 0, 0, 1e-4}},
  {SERIAL, Run, {"slivers", {MATFMMHELMHOLTZ, -1 + 0.5 * I}, 5, 0, 0, 1e-4}},
  {FULL, Run, {"slivers", {MATFMMHELMHOLTZ, -2 + I}, 8, 0, 0, 1e-6}},
  {SERIAL, Run, {"sphere", {MATFMMHELMHOLTZ, PETSC_PI}, 7, 0, 0, 1e-4}},
  {SERIAL, Run, {"cube", {MATFMMYUKAWA, 3 * I}, 8, 0, 0, 1e-7}},
  {FULL, Run, {"slivers", {MATFMMYUKAWA, I}, 6, 0, 0, 1e-6}},
  {PARALLEL, RunDifference, {"slivers", {MATFMMHELMHOLTZ, 3}, 5, 0, 0, 1e-4}},
  {SERIAL, RunDifference, {"cube", {MATFMMYUKAWA, 4 * I}, 4, 0, 1, 1e-6}},
};

int main(int argc, char **argv)
{
  PetscBool sweep;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-on", &sweep));
  if (sweep) PetscCall(Sweep());
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases) && !sweep; k++) {
    if (Wanted(cases[k].runs)) PetscCall(cases[k].run(&cases[k].c));
  }
  PetscCall(PetscFinalize());
  return 0;
}
