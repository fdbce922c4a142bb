/*
  Every pair formula of the plane and of waves, in one leaf, against the reference: both ways, in both precisions, at
  any scale.
*/
// run: 1
#include "support/problem.h"

static PetscErrorCode Run(Form form, PetscReal scale, PetscReal tol, PetscBool same)
{
  Problem p;
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(
    ProblemCreateIn(form.dim, PETSC_COMM_WORLD, DISTRIBUTION_CUBE, same ? SAME_POINTS : 37, same ? 150 : 45, &p));
  for (PetscInt i = 0; i < 3 * p.sources.n; i++) p.sources.x[i] *= scale;
  for (PetscInt i = 0; i < 3 * p.targets.n && !same; i++) p.targets.x[i] *= scale;
  form.screening /= scale;
  for (int i = 0; i < 2; i++) form.wavenumber[i] /= scale;
  p.leafsize = 1000;
  PetscCall(ProblemCreateMat(&p, form, tol, &A));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, form, tol, A, PETSC_FALSE, "one leaf"));
  PetscCall(CheckProduct(&p, form, tol, A, PETSC_TRUE, "one leaf"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunAll(int k, Form form)
{
  static const PetscReal tolerances[] = {1e-3, 1e-5, 1e-7, 1e-12}, scales[] = {1, 1e-20, 1e20};

  PetscFunctionBeginUser;
  for (int t = 0; t < 4; t++) PetscCall(Run(form, scales[(k + t) % 3], tolerances[t], (PetscBool)((k + t) % 2)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Form dipoles = FormHelmholtz(6, 5, 0);

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int k = 0; k < FORM_COUNT; k++) PetscCall(RunAll(k, FormInPlane(FormNumbered(k))));
  for (int k = 0; k < WAVE_FORM_COUNT; k++) {
    PetscCall(RunAll(k, FormYukawa(k, 7)));
    PetscCall(RunAll(k, FormHelmholtz(k, 20, 0)));
    PetscCall(RunAll(k + 1, FormHelmholtz(k, -9, k % 2 ? 2 : -2)));
  }
  dipoles.a[0] = dipoles.a[1] = 0;
  PetscCall(RunAll(0, dipoles));
  PetscCall(PetscFinalize());
  return 0;
}
