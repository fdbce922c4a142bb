/*
  Each pass on the device against the host and against the device's peak, for the report. -n gives the points of a rank.
*/
#include "../support/catch.h"
#include "../support/problem.h"
#include <petsctime.h>

#define TIMED_PRODUCTS 3

typedef struct {
  const char   *title;
  Form          form;
  PetscReal     tol;
  Distribution  distribution;
  DMFMMTreeType tree;
} Case;

/* The least of a few, with the vectors where MatCreateVecs() puts them. */
static PetscErrorCode TimeProduct(Mat A, double *seconds)
{
  Vec q, u;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecSet(q, 1));
  *seconds = INFINITY;
  for (int i = 0; i < TIMED_PRODUCTS; i++) {
    PetscLogDouble start, end;

    PetscCall(PetscTime(&start));
    PetscCall(MatMult(A, q, u));
    PetscCall(PetscTime(&end));
    *seconds = PetscMin(*seconds, end - start);
  }
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An assembly that fails stops only its own case. */
static PetscErrorCode Report(const Case *c, PetscInt n, PetscInt leaf_size)
{
  PetscLogDouble start, end;
  PetscErrorCode code;
  PetscReal      difference = 0;
  double         seconds    = 0;
  Problem        p;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n-- %s, %" PetscInt_FMT " points, tolerance %g\n", c->title, n, c->tol));
  PetscCall(ProblemCreateIn(c->form.dim, PETSC_COMM_WORLD, c->distribution, SAME_POINTS, n, &p));
  p.tree     = c->tree;
  p.leafsize = leaf_size;
  PetscCall(ProblemCreateMat(&p, c->form, c->tol, &A));
  PetscCall(MatFMMSetBackend(A, MAT_FMM_BACKEND_CUDA));
  PetscCall(PetscTime(&start));
  PetscCall(CatchErrors());
  code = Assemble(A);
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscTime(&end));
  if (code) PetscCall(Check(PETSC_FALSE, "%s: %s", c->title, CaughtMessage()));
  else {
    PetscCall(MatView(A, PETSC_VIEWER_STDOUT_WORLD));
    PetscCall(MatFMMViewDevicePasses(A, NULL, &difference));
    PetscCall(TimeProduct(A, &seconds));
    PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "assembly: %.1f ms\nproduct: %.3f ms\n", 1e3 * (end - start), 1e3 * seconds));
    PetscCall(Check(difference <= c->tol, "%s: each pass is within %.1e of the host's", c->title, difference));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Form laplace = FormNumbered(0);
  const Form stokes  = FormMake(KERNEL_STOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE);
  const Case cases[] = {
    {"Laplace in a cube", laplace, 1e-3, DISTRIBUTION_CUBE, DM_FMM_TREE_OCTREE},
    {"Laplace in a cluster", laplace, 1e-6, DISTRIBUTION_PLUMMER, DM_FMM_TREE_OCTREE},
    {"Laplace in the plane", FormInPlane(laplace), 1e-9, DISTRIBUTION_PLUMMER, DM_FMM_TREE_OCTREE},
    {"Laplace by series", laplace, 1e-4, DISTRIBUTION_SPHERE, DM_FMM_TREE_BISECTION},
    {"Laplace in double precision", laplace, 1e-9, DISTRIBUTION_CUBE, DM_FMM_TREE_OCTREE},
    {"Stokes on a sphere", stokes, 1e-6, DISTRIBUTION_SPHERE, DM_FMM_TREE_OCTREE},
    {"Helmholtz on a sphere", FormHelmholtz(0, 7 * PETSC_PI, 0), 1e-3, DISTRIBUTION_SPHERE, DM_FMM_TREE_OCTREE},
  };
  PetscInt    n         = 200000;
  PetscInt    leaf_size = 0;
  PetscMPIInt size;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-leaf_size", &leaf_size, NULL));
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); c++)
    if (Chosen()) PetscCall(Report(&cases[c], n * size, leaf_size));
  PetscCall(PetscFinalize());
  return 0;
}
