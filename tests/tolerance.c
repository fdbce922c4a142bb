/*
  The tolerance is a promise: every form, at tolerances from 1e-2 to 1e-12, on the four distributions, trees and
  dimensions. Each form takes a few of the cases, in rotation; with -full it takes them all, and -seed changes the
  points.
*/
// run: 1 -part 0 -every 2 -from 0
// run: 1 -part 0 -every 2 -from 1
// run: 1 -part 1
// run: 2 -part 2 -every 2 -from 0
// run: 2 -part 2 -every 2 -from 1
// run: 1 -dm_fmm_tree bisection -every 12 -from 0
// run: 1 -dm_fmm_tree bisection -every 3 -from 1
// run: 3 -dm_fmm_tree bisection -every 30 -from 5
// run: 7 -dm_fmm_tree bisection -every 30 -from 2
// run: 1 -dim 2 -every 4 -from 0
// run: 1 -dim 2 -every 2 -from 1
// run: 3 -dim 2 -every 10 -from 2
// run: 7 -dim 2 -every 20 -from 3
// run: 1 -dim 2 -dm_fmm_tree octree -every 6 -from 3
// run: 3,7 -dim 2 -dm_fmm_tree octree -every 20 -from 5
#include "support/problem.h"

#define PARTS 3

/* Small leaves keep the far field in play where the library would choose a direct sum. */
static PetscErrorCode Sweep(int k)
{
  const Form form = FormNumbered(k);
  Problem    p;

  PetscFunctionBeginUser;
  for (int digits = 2; digits <= 12; digits++) {
    for (int d = 0; d < DISTRIBUTION_COUNT; d++) {
      if (!Full() && ((digits + k / PARTS) % 3 || (digits / 3 + k) % DISTRIBUTION_COUNT != d)) continue;
      /* High orders of Stokes' four fields are the dearest by far. */
      if (!Full() && form.kernel == KERNEL_STOKES && digits > 7 && (k + digits) % 4 != 1) continue;
      PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Distribution)d, SAME_POINTS,
                              Full() ? 20000 : (digits <= 6 ? 4000 : 2000), &p));
      p.leafsize = HasSeries(&p) ? 30 : digits <= 6 ? 60 : 150;
      /* The last digits may be beyond expansions, where assembly rightly sums directly. */
      p.far = (PetscBool)(digits <= 10);
      PetscCall(CheckPromise(&p, form, pow(10, -digits), DistributionNames[d]));
      PetscCall(ProblemDestroy(&p));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights, targets apart from the sources, and the transpose. */
static PetscErrorCode Rectangular(int k)
{
  const Form form = FormNumbered(k);
  Problem    p;
  Mat        A;

  PetscFunctionBeginUser;
  for (int digits = 3; digits <= 12; digits++) {
    const PetscReal    tol  = pow(10, -digits);
    const Distribution kind = (Distribution)((k + digits) % DISTRIBUTION_COUNT);

    if ((!Full() && digits != 3 + k % 4) || !Chosen()) continue;
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, kind, 1500, 2500, &p));
    PetscCall(ProblemAddWeights(&p));
    p.leafsize = HasSeries(&p) ? 20 : 80;
    /* On a circle the double layer's kernel is a constant, so a neutral density has no field to be accurate against. */
    p.far = (PetscBool)(digits <= 10 && !(p.dim == 2 && kind == DISTRIBUTION_SPHERE && form.kernel == KERNEL_LAPLACE &&
                                          form.source == MAT_FMM_SOURCE_DOUBLE && form.target == MAT_FMM_TARGET_VALUE));
    PetscCall(ProblemCreateMat(&p, form, tol, &A));
    PetscCall(Assemble(A));
    PetscCall(CheckProduct(&p, form, tol, A, PETSC_FALSE, "weights and separate targets"));
    PetscCall(CheckProduct(&p, form, tol, A, PETSC_TRUE, "weights and separate targets"));
    PetscCall(MatDestroy(&A));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the leaves, the order and the precision that a user gets. */
static PetscErrorCode Defaults(int k)
{
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, (Distribution)(k % DISTRIBUTION_COUNT), SAME_POINTS, 20000, &p));
  PetscCall(CheckPromise(&p, FormNumbered(k), pow(10, -2 - k % 5), "default leaves"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt part = -1;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-part", &part, NULL));
  for (int k = 0; k < FORM_COUNT; k++) {
    if (part >= 0 && (k + k / PARTS) % PARTS != part) continue;
    PetscCall(Sweep(k));
    PetscCall(Rectangular(k));
    if (Full() || FormNumbered(k).kernel != KERNEL_STOKES || k % 3 == 0) PetscCall(Defaults(k));
  }
  PetscCall(PetscFinalize());
  return 0;
}
