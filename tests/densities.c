/*
  The promise holds for the densities that come, not only for a lucky one. That is hardest where the result has few
  degrees of freedom, and where the field of a density that sums to zero all but cancels at the targets.
*/
// run: 1
#include "support/problem.h"

#define DENSITIES 12

static const struct {
  const char  *name;
  Distribution kind;
  PetscInt     ntargets;
  PetscReal    scale, shift; /* of the targets */
  int          form;
} cases[] = {
  {"one target", DISTRIBUTION_CUBE, 1, 1, 0, 0},
  {"three targets", DISTRIBUTION_CUBE, 3, 1, 0, 0},
  {"far targets", DISTRIBUTION_CUBE, 150, 1, 1000, 0},
  {"far targets", DISTRIBUTION_CUBE, 150, 1, 1000, 1},
  {"far targets", DISTRIBUTION_CUBE, 150, 1, 1000, 3},
  {"far targets", DISTRIBUTION_CUBE, 150, 1, 1000, 9},
  {"targets on a wide sphere", DISTRIBUTION_SPHERE, 150, 300, 0, 0},
  {"targets near the centre", DISTRIBUTION_SPHERE, 150, 0.01, 0, 0},
};

static PetscErrorCode RemoveMean(Vec q)
{
  PetscScalar *values, sums[3];
  PetscInt     n, total, width;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(q, &n));
  PetscCall(VecGetSize(q, &total));
  PetscCall(VecGetBlockSize(q, &width));
  PetscCall(VecStrideSumAll(q, sums));
  PetscCall(VecGetArray(q, &values));
  for (PetscInt i = 0; i < n; i++) values[i] -= sums[i % width] * width / total;
  PetscCall(VecRestoreArray(q, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const Problem *p, Form form, PetscReal tol, const char title[])
{
  PetscReal worst[2] = {0, 0}, error;
  Mat       A;
  Vec       q, u;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, form, tol, &A));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, &u));
  for (int k = 0; k < (Full() ? 20 * DENSITIES : DENSITIES); k++) {
    PetscCall(RandomVector(q, k));
    if (k % 2) PetscCall(RemoveMean(q));
    PetscCall(MatMult(A, q, u));
    PetscCall(ProblemError(p, form, PETSC_FALSE, q, u, &error));
    worst[k % 2] = Worse(worst[k % 2], error);
  }
  PetscCall(Check(worst[0] <= tol && worst[1] <= tol,
                  "%s: %s, worst error %.1e, and %.1e with no mean at all, for %.0e", title, FormName(form), worst[0],
                  worst[1], tol));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&q));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem p;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t c = 0; c < sizeof(cases) / sizeof(cases[0]); c++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, cases[c].kind, cases[c].ntargets, 1500, &p));
    p.leafsize = 30;
    for (PetscInt i = 0; i < 3 * p.targets.n; i++)
      p.targets.x[i] = cases[c].scale * p.targets.x[i] + (i % 3 ? 0 : cases[c].shift);
    for (int digits = Full() ? 2 : 2 + (int)c % 2; digits <= (Full() ? 9 : 5); digits += Full() ? 1 : 3)
      PetscCall(Run(&p, FormNumbered(cases[c].form), pow(10, -digits), cases[c].name));
    PetscCall(ProblemDestroy(&p));
  }
  PetscCall(PetscFinalize());
  return 0;
}
