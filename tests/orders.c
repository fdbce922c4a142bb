/*
  Expansions of a given order, which assembly does not check, so that it cannot hide their faults behind a direct sum.
*/
// run: 1
#include "support/problem.h"

/* With an order given, the tolerance governs only the near field and a series' theta. */
static PetscErrorCode CheckOrder(const Problem *p, Form form, PetscInt order, MatFMMBackend backend, PetscReal tol,
                                 PetscReal bound, PetscBool transposed_too)
{
  char title[64];
  Mat  A;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(title, sizeof(title), "order %" PetscInt_FMT " on %s", order, MatFMMBackends[backend]));
  PetscCall(ProblemCreateMat(p, form, PetscMax(tol, 1e-12), &A));
  PetscCall(MatFMMSetOrder(A, order));
  PetscCall(MatFMMSetBackend(A, backend));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(p, form, bound, A, PETSC_FALSE, title));
  if (transposed_too) PetscCall(CheckProduct(p, form, bound, A, PETSC_TRUE, title));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On these points a term gains a factor of about 0.45; the worst case is theta, 0.55. */
static PetscErrorCode CheckSeries(int dim, DMFMMTreeType tree)
{
  Problem p[2]; /* at high orders, the smaller may have no far field */

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    PetscCall(ProblemCreateIn(dim, PETSC_COMM_WORLD, DISTRIBUTION_PLUMMER, i ? 300 : 800, i ? 400 : 1200, &p[i]));
    p[i].tree     = tree;
    p[i].leafsize = 8;
    p[i].far      = PETSC_TRUE;
    p[i].pairs /= 4;
  }
  for (PetscInt order = 3; order <= (dim == 2 ? 48 : 30); order += 3) {
    const PetscReal tol   = pow(0.55, (double)order + 1) / 10;
    const PetscReal bound = PetscMax(0.2 * pow(0.45, (double)order) + tol, 1e-13);

    PetscCall(CheckOrder(&p[0], FormNumbered(0), order, MAT_FMM_BACKEND_AUTO, tol, bound, PETSC_FALSE));
  }
  for (int k = 0; k < FORM_COUNT; k++)
    PetscCall(
      CheckOrder(&p[k > 0], FormNumbered(k), 18, MAT_FMM_BACKEND_AUTO, 1e-5, dim == 2 ? 1.2e-5 : 3e-6, PETSC_TRUE));
  for (int i = 0; i < 2; i++) PetscCall(ProblemDestroy(&p[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pairs along a smooth surface, where r . n cancels: single precision would leave nothing of the closer ones. */
static PetscErrorCode CheckTangentialPairs(Form form)
{
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, SAME_POINTS, 2000, &p));
  p.leafsize = 100;
  for (PetscInt i = 0; i < 8; i++) {
    PetscReal      *x = p.sources.x + 6 * i, *normal = p.sources.normals + 6 * i;
    const PetscReal angle     = 1e-4 * (double)(i + 1),
                    turned[3] = {x[0] * cos(angle) - x[1] * sin(angle), x[0] * sin(angle) + x[1] * cos(angle), x[2]};

    for (int d = 0; d < 3; d++) x[3 + d] = normal[3 + d] = turned[d];
  }
  PetscCall(CheckPromise(&p, form, 1e-3, "close pairs on a sphere"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem p;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_PLUMMER, 500, 700, &p));
  p.leafsize = 30;
  p.pairs /= 4;
  /* Each order gains over a digit, until rounding takes over. */
  for (PetscInt order = 3; order <= 14; order++) {
    const PetscReal bound = PetscMax(4e-3 * pow(12, (double)(3 - order)), 2e-13);

    PetscCall(CheckOrder(&p, FormNumbered(0), order, MAT_FMM_BACKEND_AUTO, bound / 10, bound, PETSC_FALSE));
    if (order < 10)
      PetscCall(CheckOrder(&p, FormNumbered(0), order, MAT_FMM_BACKEND_PORTABLE, bound / 10, bound, PETSC_FALSE));
  }
  for (int k = 0; k < FORM_COUNT; k++)
    PetscCall(CheckOrder(&p, FormNumbered(k), 7, MAT_FMM_BACKEND_AUTO, 2e-6, 2.5e-6, PETSC_TRUE));
  PetscCall(ProblemDestroy(&p));
  PetscCall(CheckSeries(3, DM_FMM_TREE_BISECTION));
  PetscCall(CheckSeries(2, DM_FMM_TREE_BISECTION));
  PetscCall(CheckSeries(2, DM_FMM_TREE_OCTREE));
  PetscCall(CheckTangentialPairs(FormMake(KERNEL_LAPLACE, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE)));
  PetscCall(CheckTangentialPairs(FormMake(KERNEL_STOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX)));
  PetscCall(PetscFinalize());
  return 0;
}
