/* The reference that the other tests trust, against finite differences, the field equations and closed forms. */
#include "support/check.h"
#include "support/reference.h"

static const double r[3] = {0.7, -0.4, 0.9}, n[3] = {0.6, 0, 0.8}, m[3] = {-2.0 / 3, 1.0 / 3, 2.0 / 3};

static double Entry(Form form, MatFMMTargetType target, const double at[3], int row, int column)
{
  double K[27];

  form.target = target;
  ReferenceKernel(form, at, n, m, K);
  return K[row * FormSourceWidth(form) + column];
}

static double Difference(Form form, MatFMMTargetType target, int row, int column, int axis)
{
  const double h        = 1e-5;
  double       ahead[3] = {r[0], r[1], r[2]}, behind[3] = {r[0], r[1], r[2]};

  ahead[axis] += h;
  behind[axis] -= h;
  return (Entry(form, target, ahead, row, column) - Entry(form, target, behind, row, column)) / (2 * h);
}

static PetscErrorCode CheckDerivatives(Form form)
{
  const int width    = FormSourceWidth(form);
  double    gradient = 0, equations = 0;

  PetscFunctionBeginUser;
  for (int j = 0; j < width; j++) {
    double divergence = 0;

    for (int i = 0; i < width; i++) {
      double residual = form.stokes ? -Difference(form, MAT_FMM_TARGET_PRESSURE, 0, j, i) : 0;

      for (int k = 0; k < 3; k++) {
        gradient += fabs(Difference(form, MAT_FMM_TARGET_VALUE, i, j, k) - Entry(form, MAT_FMM_TARGET_GRADIENT, r, 3 * i + k, j));
        residual += form.viscosity * Difference(form, MAT_FMM_TARGET_GRADIENT, 3 * i + k, j, k);
      }
      equations += fabs(residual);
      if (form.stokes) divergence += Entry(form, MAT_FMM_TARGET_GRADIENT, r, 4 * i, j);
    }
    equations += fabs(divergence);
  }
  PetscCall(Check(gradient < 1e-8, "%s: the gradient is the value's (%.1e)", FormName(form), gradient));
  PetscCall(Check(equations < 1e-8, "%s: the field equations hold (%.1e)", FormName(form), equations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckClosedForms(void)
{
  const double R = sqrt(r[0] * r[0] + r[1] * r[1] + r[2] * r[2]), rm = r[0] * m[0] + r[1] * m[1] + r[2] * m[2];
  const Form   laplace = FormMake(PETSC_FALSE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE);
  Form         stokes  = FormMake(PETSC_TRUE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE);
  double       gap     = fabs(Entry(laplace, MAT_FMM_TARGET_VALUE, r, 0, 0) - 1 / (4 * M_PI * R));

  PetscFunctionBeginUser;
  stokes.viscosity = 2.5;
  gap += fabs(Entry(laplace, MAT_FMM_TARGET_FLUX, r, 0, 0) + rm / (4 * M_PI * pow(R, 3)));
  for (int j = 0; j < 3; j++) {
    gap += fabs(Entry(stokes, MAT_FMM_TARGET_PRESSURE, r, 0, j) - r[j] / (4 * M_PI * pow(R, 3)));
    for (int i = 0; i < 3; i++) {
      gap += fabs(Entry(stokes, MAT_FMM_TARGET_VALUE, r, i, j) - ((i == j) / R + r[i] * r[j] / pow(R, 3)) / (8 * M_PI * 2.5));
      gap += fabs(Entry(stokes, MAT_FMM_TARGET_FLUX, r, i, j) + 3 * r[i] * r[j] * rm / (4 * M_PI * pow(R, 5)));
    }
  }
  PetscCall(Check(gap < 1e-15, "the single layers' values, fluxes and pressure have their closed forms (%.1e)", gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over the unit sphere, by the midpoint rule in the height and the longitude. */
static PetscErrorCode CheckSign(PetscBool stokes)
{
  const Form   form      = FormMake(stokes, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE);
  const double inside[3] = {0.1, -0.2, 0.15};
  const int    steps     = 200;
  double       sum       = 0, K[27];

  PetscFunctionBeginUser;
  for (int i = 0; i < steps; i++) {
    for (int j = 0; j < steps; j++) {
      const double z = (2 * i + 1.0) / steps - 1, turn = 2 * M_PI * j / steps;
      const double y[3] = {sqrt(1 - z * z) * cos(turn), sqrt(1 - z * z) * sin(turn), z};

      ReferenceKernel(form, (double[]){inside[0] - y[0], inside[1] - y[1], inside[2] - y[2]}, y, m, K);
      sum += K[0] * 4 * M_PI / (steps * steps);
    }
  }
  PetscCall(Check(fabs(sum + 1) < 1e-4, "%s: the double layer of 1 is -1 inside (%.6f)", FormName(form), sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int k = 0; k < FORM_COUNT; k++) {
    if (FormNumbered(k).target == MAT_FMM_TARGET_VALUE) PetscCall(CheckDerivatives(FormNumbered(k)));
  }
  PetscCall(CheckSign(PETSC_FALSE));
  PetscCall(CheckSign(PETSC_TRUE));
  PetscCall(CheckClosedForms());
  PetscCall(PetscFinalize());
  return 0;
}
