/*
  Random clouds against Ewald's sum: every kernel and type that free space has, on lattices of every kind, with and
  without a net strength.
*/
// run: 1 -every 23
// run: 3 -every 101 -from 2 -malloc_dump
// run: 2 -every 2 -from 1
#include "support/catch.h"
#include "support/periodic.h"

static const struct {
  Lattice   lattice;
  PetscReal open; /* the cloud's length in the open directions */
} cells[] = {
  {{"a cube", 3, 3, {1, 0, 0, 0, 1, 0, 0, 0, 1}}, 0},
  {{"a tilted sheet", 3, 2, {1, 0.1, 0.2, -0.3, 0.8, 0.1}}, 1},
  {{"a cell sheared by 60 degrees", 3, 3, {3, 0, 0, 5.196152422706632, 3, 0, 0.4, -0.5, 3}}, 0},
  {{"a tilted chain", 3, 1, {0.8, 0.3, -0.2}}, 0.7},
  {{"a cell of 20:1:1", 3, 3, {2, 0, 0, 0, 0.1, 0, 0, 0, 0.1}}, 0},
  {{"a cell of 20:20:1", 3, 3, {4, 0, 0, 0, 4, 0, 0, 0, 0.2}}, 0},
  {{"a sheet 50 periods thick", 3, 2, {0.2, 0, 0, 0, 0.2, 0}}, 10},
  {{"a chain 50 periods wide", 3, 1, {0.1, 0, 0}}, 5},
  {{"an oblique cell in the plane", 2, 2, {5, 1, 2, 4}}, 0},
  {{"a chain in the plane, 50 periods wide", 2, 1, {0.3, 0.1}}, 16},
};

static const PetscReal tolerances[] = {1e-6, 1e-3, 1e-9};

static PetscErrorCode CountNames(const char *const names[], int *n)
{
  PetscFunctionBeginUser;
  for (*n = 0; names[*n + 2];) ++*n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether free space has this operator, and it is real. */
static PetscErrorCode Exists(int dim, Operator op, PetscBool *exists)
{
  const PetscReal x[3] = {0, 0, 1};
  PetscBool       is_complex;
  Mat             A;

  PetscFunctionBeginUser;
  PetscCall(MatFMMKernelIsComplex(op.kernel, &is_complex));
  PetscCall(PeriodicCreateMat(PETSC_COMM_SELF, &(Lattice){.dim = dim}, op, &(Sites){1, x, x, NULL},
                              &(Sites){1, x, x, NULL}, 1e-3, &A));
  PetscCall(CatchErrors());
  *exists = (PetscBool)(!is_complex && Assemble(A) == PETSC_SUCCESS);
  PetscCall(PetscPopErrorHandler());
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The worst error over a density of both signs, and one of one sign; and how far the transpose is from the adjoint. */
static PetscErrorCode Measure(Mat A, PetscReal *error, PetscReal *asymmetry)
{
  PetscReal   one, norms[4];
  PetscScalar products[2];
  Vec         q, u, v, w;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(MatCreateVecs(A, &w, &v));
  PetscCall(RandomVector(q, 1));
  PetscCall(VecShift(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(MatFMMComputeError(A, q, u, 50, &one));
  PetscCall(RandomVector(q, 2));
  PetscCall(MatMult(A, q, u));
  PetscCall(MatFMMComputeError(A, q, u, 50, error));
  *error = Worse(*error, one);
  PetscCall(RandomVector(v, 3));
  PetscCall(MatMultTranspose(A, v, w));
  PetscCall(VecTDot(u, v, &products[0]));
  PetscCall(VecTDot(q, w, &products[1]));
  Vec vectors[] = {u, v, q, w};

  for (int i = 0; i < 4; i++) {
    PetscCall(VecNorm(vectors[i], NORM_2, &norms[i]));
    PetscCall(VecDestroy(&vectors[i]));
  }
  *asymmetry = PetscAbsScalar(products[0] - products[1]) / (norms[0] * norms[1] + norms[2] * norms[3]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The case's number varies the tolerance, the weights, and whether the targets are the sources. */
static PetscErrorCode CheckCloud(int cell, Operator op, int number)
{
  const Lattice  *lattice = &cells[cell].lattice;
  const PetscReal tol     = tolerances[number % 3];
  const PetscInt  n       = Full() ? 20000 : 1200;
  PetscReal      *x, *normals, error = 0, asymmetry = 0;
  Mat             A;

  PetscFunctionBeginUser;
  PetscCall(PeriodicDraw(lattice, 2 * n, cells[cell].open, number, &x, &normals));
  const Sites sources = {n, x, normals, number % 5 < 2 ? normals : NULL};
  const Sites apart   = {n / 2, x + lattice->dim * n, normals + lattice->dim * n, NULL};

  PetscCall(PeriodicCreateMat(PETSC_COMM_WORLD, lattice, op, number % 4 == 3 ? &apart : &sources, &sources, tol, &A));
  PetscCall(Assemble(A));
  PetscCall(Measure(A, &error, &asymmetry));
  PetscCall(Check(error <= tol && asymmetry <= tol, "%s, %s to %s, in %s: error %.1e, transpose %.1e, tolerance %g",
                  op.kernel, MatFMMSourceTypes[op.source], MatFMMTargetTypes[op.target], lattice->name, error,
                  asymmetry, tol));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFree(x));
  PetscCall(PetscFree(normals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The single layer's value meets every lattice, and the other types each meet two in turn. */
static PetscErrorCode CheckOperator(Operator op, int *number)
{
  const int ncells = PETSC_STATIC_ARRAY_LENGTH(cells);
  const int plain  = op.source == MAT_FMM_SOURCE_SINGLE && op.target == MAT_FMM_TARGET_VALUE;
  PetscBool exists[2];

  PetscFunctionBeginUser;
  for (int dim = 2; dim <= 3; dim++) PetscCall(Exists(dim, op, &exists[dim - 2]));
  if (!exists[1]) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < (plain || Full() ? ncells : 2); i++) {
    const int cell = ++*number % ncells;

    if (exists[cells[cell].lattice.dim - 2] && Chosen()) PetscCall(CheckCloud(cell, op, *number));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  int nsources = 0, ntargets = 0, number = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscFMMInitializePackage());
  PetscCall(CountNames(MatFMMSourceTypes, &nsources));
  PetscCall(CountNames(MatFMMTargetTypes, &ntargets));
  for (PetscInt k = 0;; k++) {
    MatFMMKernel kernel;

    PetscCall(MatFMMKernelGetName(k, &kernel));
    if (!kernel) break;
    for (int s = 0; s < nsources; s++)
      for (int t = 0; t < ntargets; t++) PetscCall(CheckOperator((Operator){kernel, s, t}, &number));
  }
  PetscCall(PetscFinalize());
  return 0;
}
