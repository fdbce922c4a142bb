/* Only the layers' values and pressures are written out. Gradients and fluxes follow from them by dual numbers. */
#include "reference.h"
#include <complex.h>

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

const MatFMMKernel KernelNames[] = {MATFMMLAPLACE, MATFMMSTOKES, MATFMMYUKAWA, MATFMMHELMHOLTZ};

Form FormMake(KernelKind kernel, MatFMMSourceType source, MatFMMTargetType target)
{
  return (Form){kernel, 3, source, target, 1, 1, {1, 0}, {1, 0}, {1, 0}};
}

Form FormNumbered(int k)
{
  k %= FORM_COUNT;
  Form form = k < 9 ? FormMake(KERNEL_LAPLACE, (MatFMMSourceType)(k / 3), (MatFMMTargetType)(k % 3))
                    : FormMake(KERNEL_STOKES, (MatFMMSourceType)((k - 9) / 4), (MatFMMTargetType)((k - 9) % 4));

  form.viscosity = k < 9 ? 1 : 2.5;
  form.a[0]      = 0.7;
  form.b[0]      = -1.3;
  return form;
}

Form FormInPlane(Form form)
{
  form.dim = 2;
  return form;
}

Form FormYukawa(int k, PetscReal screening)
{
  Form form = FormNumbered(k % WAVE_FORM_COUNT);

  form.kernel    = KERNEL_YUKAWA;
  form.screening = screening;
  return form;
}

Form FormHelmholtz(int k, PetscReal re, PetscReal im)
{
  Form form = FormNumbered(k % WAVE_FORM_COUNT);

  form.kernel        = KERNEL_HELMHOLTZ;
  form.wavenumber[0] = re;
  form.wavenumber[1] = im;
  form.a[1]          = -2.1;
  form.b[1]          = 0.4;
  return form;
}

const char *FormName(Form form)
{
  static char name[64];

  (void)snprintf(name, sizeof(name), "%s%s %s %s", KernelNames[form.kernel], form.dim == 2 ? " 2D" : "", MatFMMSourceTypes[form.source],
                 MatFMMTargetTypes[form.target]);
  return name;
}

int FormSourceWidth(Form form)
{
  return form.kernel == KERNEL_STOKES ? form.dim : 1 + (form.kernel == KERNEL_HELMHOLTZ);
}

int FormTargetWidth(Form form)
{
  return form.target == MAT_FMM_TARGET_PRESSURE ? 1 : FormSourceWidth(form) * (form.target == MAT_FMM_TARGET_GRADIENT ? form.dim : 1);
}

#define INLINE static inline __attribute__((always_inline))

/* What the layers are made of. All are zero at r = 0. */
typedef struct {
  double a[2], b[2]; /* the layers' weights, over the unit sphere's area */
  double r[3], R;
  Dual   inverse, single, dipole; /* 1 / R; Laplace's two layers */
} Pair;

INLINE Pair MakePair(Form form, const double r[3], const double n[3])
{
  const double z = form.dim == 3, R = sqrt(r[0] * r[0] + r[1] * r[1] + z * r[2] * r[2]), s = R > 0 ? 1 / R : 0, s3 = s * s * s;
  Pair         p = {.r = {r[0], r[1], z * r[2]}, .R = R};

  for (int i = 0; i < 2; i++) {
    p.a[i] = (form.source == MAT_FMM_SOURCE_COMBINED ? form.a[i] : !i && form.source == MAT_FMM_SOURCE_SINGLE) / (2 * M_PI * (form.dim - 1));
    p.b[i] = (form.source == MAT_FMM_SOURCE_COMBINED ? form.b[i] : !i && form.source == MAT_FMM_SOURCE_DOUBLE) / (2 * M_PI * (form.dim - 1));
  }
  p.inverse = (Dual){s, {-p.r[0] * s3, -p.r[1] * s3, -p.r[2] * s3}};
  p.single  = form.dim == 3 ? p.inverse : (Dual){R > 0 ? -log(R) : 0, {-r[0] * s * s, -r[1] * s * s, 0}};
  p.dipole  = Times(Times((Dual){r[0] * n[0] + r[1] * n[1] + p.r[2] * n[2], {n[0], n[1], z * n[2]}}, p.inverse), p.inverse);
  if (form.dim == 3) p.dipole = Times(p.dipole, p.inverse);
  return p;
}

INLINE void Stokes(Form form, const Pair *p, const double n[3], Dual u[3][3], double pressure[3])
{
  const double mu = form.viscosity, a = p->a[0], b = p->b[0], s = p->inverse.v, falloff = form.dim == 3 ? s * s * s : s * s;
  const Dual   radial = Mix(a / (2 * mu), form.dim == 3 ? p->inverse : (Dual){1, {0, 0, 0}}, form.dim * b, p->dipole);
  Dual         e[3];

  for (int i = 0; i < form.dim; i++) e[i] = Times((Dual){p->r[i], {i == 0, i == 1, i == 2}}, p->inverse);
  for (int j = 0; j < form.dim; j++) {
    const Dual column = Times(e[j], radial);

    for (int i = 0; i < form.dim; i++) u[i][j] = Times(e[i], column);
    u[j][j]     = Mix(1, u[j][j], a / (2 * mu), p->single);
    pressure[j] = a * p->r[j] * falloff + 2 * mu * b * (form.dim * e[j].v * s * p->dipole.v - n[j] * falloff);
  }
}

/* Laplace's single layer times exp(i k R), and its double layer times (1 - i k R) exp(i k R); as a real matrix of 2 by 2. */
INLINE void Wave(Form form, const Pair *p, Dual u[3][3])
{
  const double complex ik = form.kernel == KERNEL_YUKAWA ? -form.screening : I * form.wavenumber[0] - form.wavenumber[1], wave = cexp(ik * p->R);
  const double complex a = (p->a[0] + I * p->a[1]) * wave, b = (p->b[0] + I * p->b[1]) * wave, slope = ik * (a * p->single.v - b * ik * p->R * p->dipole.v);
  const double complex falling = b * (1 - ik * p->R);
  const Dual           outward = {0, {p->r[0] * p->inverse.v, p->r[1] * p->inverse.v, p->r[2] * p->inverse.v}};

  u[0][0] = u[1][1] = Mix(1, Mix(creal(a), p->single, creal(falling), p->dipole), creal(slope), outward);
  u[1][0]           = Mix(1, Mix(cimag(a), p->single, cimag(falling), p->dipole), cimag(slope), outward);
  u[0][1]           = Mix(-1, u[1][0], 0, outward);
}

INLINE void Kernel(Form form, const double r[3], const double n[3], const double m[3], double K[27])
{
  const int  width = FormSourceWidth(form), stokes = form.kernel == KERNEL_STOKES;
  const Pair pair = MakePair(form, r, n);
  Dual       u[3][3];
  double     p[3] = {0, 0, 0};

  if (stokes) Stokes(form, &pair, n, u, p);
  else if (form.kernel == KERNEL_LAPLACE) u[0][0] = Mix(pair.a[0], pair.single, pair.b[0], pair.dipole);
  else Wave(form, &pair, u);

  for (int j = 0; j < width; j++) {
    if (form.target == MAT_FMM_TARGET_PRESSURE) K[j] = p[j];
    for (int i = 0; i < width && form.target != MAT_FMM_TARGET_PRESSURE; i++) {
      double flux = -p[j] * m[i];

      if (form.target == MAT_FMM_TARGET_VALUE) K[i * width + j] = u[i][j].v;
      else if (form.target == MAT_FMM_TARGET_GRADIENT) {
        for (int k = 0; k < form.dim; k++) K[(stokes ? form.dim * i + k : width * k + i) * width + j] = u[i][j].d[k];
      } else {
        for (int k = 0; k < form.dim; k++) flux += m[k] * (stokes ? form.viscosity * (u[i][j].d[k] + u[k][j].d[i]) : u[i][j].d[k]);
        K[i * width + j] = flux;
      }
    }
  }
}

void ReferenceKernel(Form form, const double r[3], const double n[3], const double m[3], double K[27])
{
  Kernel(form, r, n, m, K);
}

INLINE void Sum(Form form, const Points *targets, const Points *sources, PetscBool transposed, PetscInt at, const double in[], double out[9])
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

INLINE Form ValueOf(KernelKind kernel, Form form)
{
  form.kernel = kernel;
  form.dim    = 3;
  form.target = MAT_FMM_TARGET_VALUE;
  return form;
}

void ReferenceSum(Form form, const Points *targets, const Points *sources, PetscBool transposed, PetscInt at, const double in[], double out[9])
{
  /* Told what it is summing, the compiler drops the derivatives that the commonest forms do not need. */
  const int plain = form.target == MAT_FMM_TARGET_VALUE && !transposed && form.dim == 3;

  if (plain && form.kernel == KERNEL_STOKES) Sum(ValueOf(KERNEL_STOKES, form), targets, sources, PETSC_FALSE, at, in, out);
  else if (plain && form.kernel == KERNEL_LAPLACE) Sum(ValueOf(KERNEL_LAPLACE, form), targets, sources, PETSC_FALSE, at, in, out);
  else Sum(form, targets, sources, transposed, at, in, out);
}
