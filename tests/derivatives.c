/* The library against itself: each derivative that it offers is a finite difference of its values. */
// run: 1
#include "support/problem.h"

#define STEP 1e-4

static const PetscReal target[3] = {0.7, -0.4, 0.9}, source[3] = {-0.1, 0.2, 0.3}, normal[3] = {0.6, 0.8, 0};

/* The field of one source at one target, with one of the two moved along an axis. The density is 1 in one entry. */
static PetscErrorCode Evaluate(Form form, int entry, int axis, PetscReal by_target, PetscReal by_source,
                               PetscScalar u[])
{
  PetscReal          x[3] = {target[0], target[1], target[2]}, y[3] = {source[0], source[1], source[2]};
  const PetscScalar *values;
  PetscInt           n;
  Mat                A;
  Vec                q, field;

  PetscFunctionBeginUser;
  x[axis] += by_target;
  y[axis] += by_source;
  PetscCall(MatCreateFMM(PETSC_COMM_SELF, form.dim, 1, x, 1, y, &A));
  PetscCall(MatFMMSetNormals(A, normal, normal));
  PetscCall(SetForm(A, form));
  PetscCall(MatFMMSetTolerance(A, 1e-12));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, &field));
  PetscCall(VecSetValue(q, entry, 1, INSERT_VALUES));
  PetscCall(MatMult(A, q, field));
  PetscCall(VecGetSize(field, &n));
  PetscCall(VecGetArrayRead(field, &values));
  PetscCall(PetscArraycpy(u, values, n));
  PetscCall(VecRestoreArrayRead(field, &values));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&field));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Difference(Form form, int axis, PetscBool at_source, PetscScalar slope[FORM_ENTRIES])
{
  const PetscReal by_target = at_source ? 0 : STEP, by_source = at_source ? STEP : 0;
  PetscScalar     ahead[FORM_ENTRIES] = {0}, behind[FORM_ENTRIES] = {0};

  PetscFunctionBeginUser;
  PetscCall(Evaluate(form, 0, axis, by_target, by_source, ahead));
  PetscCall(Evaluate(form, 0, axis, -by_target, -by_source, behind));
  for (int e = 0; e < FORM_ENTRIES; e++) slope[e] = (ahead[e] - behind[e]) / (2 * STEP);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scalars of one component. */
static int Parts(Form form)
{
  return FormIsComplex(form) ? 2 / SCALAR_PARTS : 1;
}

static PetscReal Gap(Form form, const PetscScalar a[], int i, const PetscScalar b[], int j)
{
  PetscReal gap = 0;

  for (int p = 0; p < Parts(form); p++) gap += PetscAbsScalar(a[i * Parts(form) + p] - b[j * Parts(form) + p]);
  return gap;
}

static Form With(Form form, MatFMMSourceType source_type, MatFMMTargetType target_type)
{
  form.source = source_type;
  form.target = target_type;
  return form;
}

static PetscErrorCode CheckGradient(Form form)
{
  const int   n = FormComponents(form);
  PetscScalar value[FORM_ENTRIES], both[FORM_ENTRIES], gradient[FORM_ENTRIES], slope[FORM_ENTRIES];
  PetscReal   gap = 0;

  PetscFunctionBeginUser;
  PetscCall(Evaluate(form, 0, 0, 0, 0, value));
  PetscCall(Evaluate(With(form, form.source, MAT_FMM_TARGET_GRADIENT), 0, 0, 0, 0, gradient));
  PetscCall(Evaluate(With(form, form.source, MAT_FMM_TARGET_VALUE_GRADIENT), 0, 0, 0, 0, both));
  for (int k = 0; k < form.dim; k++) {
    PetscCall(Difference(form, k, PETSC_FALSE, slope));
    for (int i = 0; i < n; i++) {
      gap += Gap(form, gradient, form.dim * i + k, slope, i);
      gap += Gap(form, both, n + form.dim * i + k, slope, i) + Gap(form, both, i, value, i);
    }
  }
  PetscCall(Check(gap < 1e-6, "%s: gradients differ from differences by %.1e", FormName(form), gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckScalar(Form form)
{
  static const int in_space[3][3] = {{0, 3, 4}, {3, 1, 5}, {4, 5, 2}}, in_plane[2][2] = {{0, 2}, {2, 1}};
  PetscScalar      hessian[FORM_ENTRIES], dipole[FORM_ENTRIES], slope[FORM_ENTRIES];
  PetscReal        gap = 0;

  PetscFunctionBeginUser;
  PetscCall(Evaluate(With(form, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_HESSIAN), 0, 0, 0, 0, hessian));
  for (int k = 0; k < form.dim; k++) {
    PetscCall(Difference(With(form, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT), k, PETSC_FALSE, slope));
    for (int i = 0; i < form.dim; i++)
      gap += Gap(form, hessian, form.dim == 2 ? in_plane[i][k] : in_space[i][k], slope, i);
    PetscCall(Difference(form, k, PETSC_TRUE, slope));
    PetscCall(Evaluate(With(form, MAT_FMM_SOURCE_DIPOLE, MAT_FMM_TARGET_VALUE), k * Parts(form), 0, 0, 0, dipole));
    gap += Gap(form, dipole, 0, slope, 0);
    PetscCall(
      Evaluate(With(form, MAT_FMM_SOURCE_CHARGE_DIPOLE, MAT_FMM_TARGET_VALUE), (1 + k) * Parts(form), 0, 0, 0, dipole));
    gap += Gap(form, dipole, 0, slope, 0);
  }
  PetscCall(Check(gap < 1e-6, "%s: Hessians and dipoles differ from differences by %.1e", FormName(form), gap));
  PetscCall(CheckGradient(With(form, MAT_FMM_SOURCE_CHARGE_DIPOLE, MAT_FMM_TARGET_VALUE)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMaxwell(void)
{
  Form        form = FormHelmholtz(0, 2, 0.3);
  PetscScalar curl[FORM_ENTRIES], slopes[3][FORM_ENTRIES];
  PetscReal   gap = 0, divergence = 0;

  PetscFunctionBeginUser;
  form.kernel     = KERNEL_MAXWELL;
  const int parts = Parts(form);

  PetscCall(Evaluate(With(form, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_CURL), 0, 0, 0, 0, curl));
  for (int k = 0; k < 3; k++) PetscCall(Difference(form, k, PETSC_FALSE, slopes[k]));
  for (int p = 0; p < parts; p++) {
    divergence += PetscAbsScalar(slopes[0][p] + slopes[1][parts + p] + slopes[2][2 * parts + p]);
    for (int i = 0; i < 3; i++) {
      const int j = (i + 1) % 3, k = (i + 2) % 3;

      gap += PetscAbsScalar(curl[i * parts + p] - slopes[j][k * parts + p] + slopes[k][j * parts + p]);
    }
  }
  PetscCall(Check(gap < 1e-6, "Maxwell's curl differs from differences by %.1e", gap));
  PetscCall(Check(divergence < 1e-6, "Maxwell's field has a divergence of %.1e", divergence));
  PetscCall(CheckGradient(form));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CheckScalar(FormNumbered(0)));
  PetscCall(CheckScalar(FormInPlane(FormNumbered(0))));
  PetscCall(CheckScalar(FormYukawa(0, 0.7)));
  PetscCall(CheckScalar(FormHelmholtz(0, 2, 0.3)));
  for (MatFMMSourceType layer = MAT_FMM_SOURCE_SINGLE; layer <= MAT_FMM_SOURCE_COMBINED; layer++) {
    PetscCall(CheckGradient(FormMake(KERNEL_STOKES, layer, MAT_FMM_TARGET_VALUE)));
    PetscCall(CheckGradient(FormMake(KERNEL_ELASTICITY, layer, MAT_FMM_TARGET_VALUE)));
  }
  PetscCall(CheckGradient(FormMake(KERNEL_BIOT_SAVART, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE)));
  PetscCall(CheckMaxwell());
  PetscCall(PetscFinalize());
  return 0;
}
