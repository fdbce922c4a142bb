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

/* k^2 u */
static double WaveTerm(Form form, int i, int j)
{
  const double *k = form.wavenumber;

  if (form.kernel == KERNEL_YUKAWA) return -PetscSqr(form.screening) * Entry(form, MAT_FMM_TARGET_VALUE, r, i, j);
  if (form.kernel != KERNEL_HELMHOLTZ) return 0;
  return (k[0] * k[0] - k[1] * k[1]) * Entry(form, MAT_FMM_TARGET_VALUE, r, i, j) +
         (i ? 2 : -2) * k[0] * k[1] * Entry(form, MAT_FMM_TARGET_VALUE, r, !i, j);
}

static PetscErrorCode CheckDerivatives(Form form)
{
  const int width    = FormSourceWidth(form);
  double    gradient = 0, equations = 0;

  PetscFunctionBeginUser;
  for (int j = 0; j < width; j++) {
    double divergence = 0;

    for (int i = 0; i < width; i++) {
      double residual = form.kernel == KERNEL_STOKES ? -Difference(form, MAT_FMM_TARGET_PRESSURE, 0, j, i) : 0;

      for (int k = 0; k < form.dim; k++) {
        const int row = form.kernel == KERNEL_STOKES ? form.dim * i + k : width * k + i;

        gradient +=
          fabs(Difference(form, MAT_FMM_TARGET_VALUE, i, j, k) - Entry(form, MAT_FMM_TARGET_GRADIENT, r, row, j));
        residual += form.viscosity * Difference(form, MAT_FMM_TARGET_GRADIENT, row, j, k);
      }
      residual += WaveTerm(form, i, j);
      equations += fabs(residual);
      if (form.kernel == KERNEL_STOKES) divergence += Entry(form, MAT_FMM_TARGET_GRADIENT, r, (form.dim + 1) * i, j);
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
  const Form   laplace = FormMake(KERNEL_LAPLACE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE);
  Form         stokes  = FormMake(KERNEL_STOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE);
  double       gap     = fabs(Entry(laplace, MAT_FMM_TARGET_VALUE, r, 0, 0) - 1 / (4 * M_PI * R));

  PetscFunctionBeginUser;
  stokes.viscosity = 2.5;
  gap += fabs(Entry(laplace, MAT_FMM_TARGET_FLUX, r, 0, 0) + rm / (4 * M_PI * pow(R, 3)));
  for (int j = 0; j < 3; j++) {
    gap += fabs(Entry(stokes, MAT_FMM_TARGET_PRESSURE, r, 0, j) - r[j] / (4 * M_PI * pow(R, 3)));
    for (int i = 0; i < 3; i++) {
      gap += fabs(Entry(stokes, MAT_FMM_TARGET_VALUE, r, i, j) -
                  ((i == j) / R + r[i] * r[j] / pow(R, 3)) / (8 * M_PI * 2.5));
      gap += fabs(Entry(stokes, MAT_FMM_TARGET_FLUX, r, i, j) + 3 * r[i] * r[j] * rm / (4 * M_PI * pow(R, 5)));
    }
  }
  PetscCall(Check(gap < 1e-15, "the single layers' values, fluxes and pressure have their closed forms (%.1e)", gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOtherClosedForms(void)
{
  const double R = sqrt(r[0] * r[0] + r[1] * r[1] + r[2] * r[2]), flat = hypot(r[0], r[1]),
               rn              = r[0] * n[0] + r[1] * n[1];
  const MatFMMTargetType value = MAT_FMM_TARGET_VALUE;
  double                 gap   = fabs(Entry(FormInPlane(FormNumbered(0)), value, r, 0, 0) + log(flat) / (2 * M_PI));

  PetscFunctionBeginUser;
  gap += fabs(Entry(FormInPlane(FormNumbered(3)), value, r, 0, 0) - rn / (2 * M_PI * flat * flat));
  for (int i = 0; i < 2; i++) {
    for (int j = 0; j < 2; j++) {
      gap += fabs(Entry(FormInPlane(FormNumbered(9)), value, r, i, j) -
                  (r[i] * r[j] / (flat * flat) - (i == j) * log(flat)) / (4 * M_PI * 2.5));
      gap += fabs(Entry(FormInPlane(FormNumbered(13)), value, r, i, j) - r[i] * r[j] * rn / (M_PI * pow(flat, 4)));
    }
    gap += fabs(Entry(FormHelmholtz(0, 3, 0.5), value, r, i, 0) -
                exp(-0.5 * R) * (i ? sin(3 * R) : cos(3 * R)) / (4 * M_PI * R));
    /* Moving the source is moving the target the other way. */
    double dipole = Entry(FormHelmholtz(3, 3, 0.5), value, r, i, 0);

    for (int k = 0; k < 3; k++)
      dipole += n[k] * Entry(FormHelmholtz(0, 3, 0.5), MAT_FMM_TARGET_GRADIENT, r, 2 * k + i, 0);
    gap += fabs(dipole);
  }
  gap += fabs(Entry(FormYukawa(0, 2), value, r, 0, 0) - exp(-2 * R) / (4 * M_PI * R));
  PetscCall(Check(gap < 1e-15, "the layers of the plane and of waves have their closed forms (%.1e)", gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over the unit sphere, by the midpoint rule in the height and the longitude. */
static PetscErrorCode CheckSign(KernelKind kernel)
{
  const Form   form      = FormMake(kernel, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE);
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
    if (FormNumbered(k).target != MAT_FMM_TARGET_VALUE) continue;
    PetscCall(CheckDerivatives(FormNumbered(k)));
    PetscCall(CheckDerivatives(FormInPlane(FormNumbered(k))));
    if (k < WAVE_FORM_COUNT) PetscCall(CheckDerivatives(FormYukawa(k, 1.5)));
    if (k < WAVE_FORM_COUNT) PetscCall(CheckDerivatives(FormHelmholtz(k, 1.5, 0.3)));
  }
  PetscCall(CheckSign(KERNEL_LAPLACE));
  PetscCall(CheckSign(KERNEL_STOKES));
  PetscCall(CheckClosedForms());
  PetscCall(CheckOtherClosedForms());
  PetscCall(PetscFinalize());
  return 0;
}
