/* Only the layers' values and pressures are written out. Gradients and fluxes follow from them by dual numbers. */
#include "reference.h"

/* A value and its gradient with respect to the target. */
typedef struct {
  double v, d[3];
} Dual;

static inline Dual Times(Dual a, Dual b)
{
  return (Dual){a.v * b.v, {a.v * b.d[0] + a.d[0] * b.v, a.v * b.d[1] + a.d[1] * b.v, a.v * b.d[2] + a.d[2] * b.v}};
}

/* s a + t b */
static inline Dual Mix(double s, Dual a, double t, Dual b)
{
  return (Dual){s * a.v + t * b.v, {s * a.d[0] + t * b.d[0], s * a.d[1] + t * b.d[1], s * a.d[2] + t * b.d[2]}};
}

Form FormMake(PetscBool stokes, MatFMMSourceType source, MatFMMTargetType target)
{
  return (Form){stokes, source, target, 1, 1, 1};
}

Form FormNumbered(int k)
{
  k %= FORM_COUNT;
  if (k < 9) return (Form){PETSC_FALSE, (MatFMMSourceType)(k / 3), (MatFMMTargetType)(k % 3), 1, 0.7, -1.3};
  return (Form){PETSC_TRUE, (MatFMMSourceType)((k - 9) / 4), (MatFMMTargetType)((k - 9) % 4), 2.5, 0.7, -1.3};
}

const char *FormName(Form form)
{
  static char name[64];

  (void)snprintf(name, sizeof(name), "%s %s %s", form.stokes ? MATFMMSTOKES : MATFMMLAPLACE, MatFMMSourceTypes[form.source], MatFMMTargetTypes[form.target]);
  return name;
}

int FormSourceWidth(Form form)
{
  return form.stokes ? 3 : 1;
}

int FormTargetWidth(Form form)
{
  return form.target == MAT_FMM_TARGET_PRESSURE ? 1 : FormSourceWidth(form) * (form.target == MAT_FMM_TARGET_GRADIENT ? 3 : 1);
}

static inline __attribute__((always_inline)) void Kernel(Form form, const double r[3], const double n[3], const double m[3], double K[27])
{
  const int    width = FormSourceWidth(form);
  const double R2 = r[0] * r[0] + r[1] * r[1] + r[2] * r[2], mu = form.viscosity;
  const double a = (form.source == MAT_FMM_SOURCE_COMBINED ? form.a : form.source == MAT_FMM_SOURCE_SINGLE) / (4 * M_PI);
  const double b = (form.source == MAT_FMM_SOURCE_COMBINED ? form.b : form.source == MAT_FMM_SOURCE_DOUBLE) / (4 * M_PI);
  const double s = R2 > 0 ? 1 / sqrt(R2) : 0, s3 = s * s * s;
  const Dual   inverse = {s, {-r[0] * s3, -r[1] * s3, -r[2] * s3}};
  const Dual   dipole  = Times(Times((Dual){r[0] * n[0] + r[1] * n[1] + r[2] * n[2], {n[0], n[1], n[2]}}, inverse), Times(inverse, inverse)); /* (r.n) / R^3 */
  Dual         u[3][3], e[3];
  double       p[3] = {0, 0, 0};

  if (form.stokes) {
    const Dual radial = Mix(a / (2 * mu), inverse, 3 * b, dipole);

    for (int i = 0; i < 3; i++) e[i] = Times((Dual){r[i], {i == 0, i == 1, i == 2}}, inverse);
    for (int j = 0; j < 3; j++) {
      const Dual column = Times(e[j], radial);

      for (int i = 0; i < 3; i++) u[i][j] = Times(e[i], column);
      u[j][j] = Mix(1, u[j][j], a / (2 * mu), inverse);
      p[j]    = a * r[j] * s3 + 2 * mu * b * (3 * e[j].v * s * dipole.v - n[j] * s3);
    }
  } else u[0][0] = Mix(a, inverse, b, dipole);

  for (int j = 0; j < width; j++) {
    if (form.target == MAT_FMM_TARGET_PRESSURE) K[j] = p[j];
    for (int i = 0; i < width && form.target != MAT_FMM_TARGET_PRESSURE; i++) {
      double flux = -p[j] * m[i];

      if (form.target == MAT_FMM_TARGET_VALUE) K[i * width + j] = u[i][j].v;
      else if (form.target == MAT_FMM_TARGET_GRADIENT) {
        for (int k = 0; k < 3; k++) K[(3 * i + k) * width + j] = u[i][j].d[k];
      } else {
        for (int k = 0; k < 3; k++) flux += m[k] * (form.stokes ? mu * (u[i][j].d[k] + u[k][j].d[i]) : u[i][j].d[k]);
        K[i * width + j] = flux;
      }
    }
  }
}

void ReferenceKernel(Form form, const double r[3], const double n[3], const double m[3], double K[27])
{
  Kernel(form, r, n, m, K);
}

static inline __attribute__((always_inline)) void Sum(Form form, const Points *targets, const Points *sources, PetscBool transposed, PetscInt at,
                                                      const double in[], double out[9])
{
  const int rows = FormTargetWidth(form), columns = FormSourceWidth(form);
  double    K[27], sum[9]                         = {0};

  for (PetscInt other = 0; other < (transposed ? targets : sources)->n; other++) {
    const PetscInt t = transposed ? other : at, s = transposed ? at : other;
    const double  *x = targets->x + 3 * t, *y = sources->x + 3 * s, w = sources->weights ? sources->weights[s] : 1;

    Kernel(form, (double[]){x[0] - y[0], x[1] - y[1], x[2] - y[2]}, sources->normals + 3 * s, targets->normals + 3 * t, K);
    for (int i = 0; i < rows; i++) {
      for (int j = 0; j < columns; j++) sum[transposed ? j : i] += K[i * columns + j] * w * in[transposed ? t * rows + i : s * columns + j];
    }
  }
  memcpy(out, sum, sizeof(sum));
}

void ReferenceSum(Form form, const Points *targets, const Points *sources, PetscBool transposed, PetscInt at, const double in[], double out[9])
{
  /* Told what it is summing, the compiler drops the derivatives that the commonest forms do not need. */
  const Form value[2] = {{PETSC_FALSE, form.source, MAT_FMM_TARGET_VALUE, form.viscosity, form.a, form.b},
                         {PETSC_TRUE, form.source, MAT_FMM_TARGET_VALUE, form.viscosity, form.a, form.b}};

  if (form.target != MAT_FMM_TARGET_VALUE || transposed) Sum(form, targets, sources, transposed, at, in, out);
  else if (form.stokes) Sum(value[1], targets, sources, PETSC_FALSE, at, in, out);
  else Sum(value[0], targets, sources, PETSC_FALSE, at, in, out);
}
