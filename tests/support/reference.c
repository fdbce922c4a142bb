/* Only the layers' values and pressures are written out. Gradients and fluxes follow from them by dual numbers. */
#include "derived.h"

/* Eight pairs at a time. */
#define LANES 8
typedef double Lanes __attribute__((vector_size(8 * LANES)));

#define INLINE static inline __attribute__((always_inline))
#if defined(__x86_64__) && !defined(__clang__)
  #define WIDEST __attribute__((target_clones("avx512f", "default")))
#else
  #define WIDEST
#endif

/* A value and its gradient with respect to the target. */
typedef struct {
  Lanes v, d[3];
} Dual;

static const Lanes zero;

#define Times(a, b) \
  ((Dual){ \
    (a).v * (b).v, \
    {(a).v * (b).d[0] + (a).d[0] * (b).v, (a).v * (b).d[1] + (a).d[1] * (b).v, (a).v * (b).d[2] + (a).d[2] * (b).v}})
/* s a + t b */
#define Mix(s, a, t, b) \
  ((Dual){(s) * (a).v + (t) * (b).v, \
          {(s) * (a).d[0] + (t) * (b).d[0], (s) * (a).d[1] + (t) * (b).d[1], (s) * (a).d[2] + (t) * (b).d[2]}})

const MatFMMKernel KernelNames[] = {MATFMMLAPLACE, MATFMMSTOKES,  MATFMMYUKAWA, MATFMMHELMHOLTZ,
                                    "elasticity",  "biot-savart", "maxwell"};

Form FormMake(KernelKind kernel, MatFMMSourceType source, MatFMMTargetType target)
{
  return (Form){kernel, 3, source, target, 1, 1, {1, 0}, {1, 0}, {1, 0}, 1, 0.3};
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

  (void)snprintf(name, sizeof(name), "%s%s %s %s", KernelNames[form.kernel], form.dim == 2 ? " 2D" : "",
                 MatFMMSourceTypes[form.source], MatFMMTargetTypes[form.target]);
  return name;
}

PetscBool FormsAreSame(Form a, Form b)
{
  const size_t reals = sizeof(Form) - offsetof(Form, viscosity);

  return (PetscBool)(a.kernel == b.kernel && a.dim == b.dim && a.source == b.source && a.target == b.target &&
                     !memcmp((char *)&a + offsetof(Form, viscosity), (char *)&b + offsetof(Form, viscosity), reals));
}

PetscBool FormIsComplex(Form form)
{
  return (PetscBool)(form.kernel == KERNEL_HELMHOLTZ || form.kernel == KERNEL_MAXWELL);
}

int FormComponents(Form form)
{
  return form.kernel == KERNEL_STOKES || form.kernel > KERNEL_HELMHOLTZ ? form.dim : 1;
}

int FormSourceWidth(Form form)
{
  const int width = FormComponents(form) * (1 + FormIsComplex(form));

  if (form.source == MAT_FMM_SOURCE_DIPOLE) return width * form.dim;
  return form.source == MAT_FMM_SOURCE_CHARGE_DIPOLE ? width * (1 + form.dim) : width;
}

int FormTargetWidth(Form form)
{
  const int width = FormComponents(form) * (1 + FormIsComplex(form));

  switch (form.target) {
  case MAT_FMM_TARGET_PRESSURE:
    return 1;
  case MAT_FMM_TARGET_GRADIENT:
    return width * form.dim;
  case MAT_FMM_TARGET_VALUE_GRADIENT:
    return width * (1 + form.dim);
  case MAT_FMM_TARGET_HESSIAN:
    return width * form.dim * (form.dim + 1) / 2;
  default:
    return width;
  }
}

/* What the layers are made of. All are zero at r = 0. */
typedef struct {
  Lanes  r[3], n[3], m[3], R;
  double a[2], b[2];              /* the layers' weights, over the unit sphere's area */
  Dual   inverse, single, dipole; /* 1 / R; Laplace's two layers */
} Pair;

/* From r, n and m. */
INLINE void CompletePair(Form form, Pair *p)
{
  const Lanes *r = p->r, *n = p->n;
  Lanes        s;

  if (form.dim == 2) p->r[2] = p->n[2] = zero;
  p->R = r[0] * r[0] + r[1] * r[1] + r[2] * r[2];
#pragma omp simd
  for (int l = 0; l < LANES; l++) p->R[l] = sqrt(p->R[l]);
  s = (Lanes)((p->R > 0) & (__typeof__(s > 0))(1 / p->R));
  for (int i = 0; i < 2; i++) {
    p->a[i] = (form.source == MAT_FMM_SOURCE_COMBINED ? form.a[i] : !i && form.source == MAT_FMM_SOURCE_SINGLE) /
              (2 * M_PI * (form.dim - 1));
    p->b[i] = (form.source == MAT_FMM_SOURCE_COMBINED ? form.b[i] : !i && form.source == MAT_FMM_SOURCE_DOUBLE) /
              (2 * M_PI * (form.dim - 1));
  }
  const Dual along = {r[0] * n[0] + r[1] * n[1] + r[2] * n[2], {n[0], n[1], n[2]}};

  p->inverse = (Dual){s, {-r[0] * s * s * s, -r[1] * s * s * s, -r[2] * s * s * s}};
  p->single  = form.dim == 3 ? p->inverse : (Dual){zero, {-r[0] * s * s, -r[1] * s * s, zero}};
  for (int l = 0; l < LANES && form.dim == 2 && p->a[0] != 0; l++) p->single.v[l] = p->R[l] > 0 ? -log(p->R[l]) : 0;
  p->dipole = along;
  for (int i = 0; i < form.dim; i++) p->dipole = Times(p->dipole, p->inverse);
}

INLINE void Stokes(Form form, const Pair *p, Dual u[3][3], Lanes pressure[3])
{
  const double mu = form.viscosity, a = p->a[0], b = p->b[0];
  const Lanes  s = p->inverse.v, falloff = form.dim == 3 ? s * s * s : s * s;
  const Dual   level = form.dim == 3 ? p->inverse : (Dual){zero + 1, {zero, zero, zero}},
             radial  = Mix(a / (2 * mu), level, form.dim * b, p->dipole);
  Dual e[3];

  for (int i = 0; i < form.dim; i++) {
    const Dual coordinate = {p->r[i], {zero + (i == 0), zero + (i == 1), zero + (i == 2)}};

    e[i] = Times(coordinate, p->inverse);
  }
  for (int j = 0; j < form.dim; j++) {
    const Dual column = Times(e[j], radial);

    for (int i = 0; i < form.dim; i++) u[i][j] = Times(e[i], column);
    u[j][j] = Mix(1, u[j][j], a / (2 * mu), p->single);
    pressure[j] =
      a * p->r[j] * falloff + 2 * mu * b * ((double)form.dim * e[j].v * s * p->dipole.v - p->n[j] * falloff);
  }
}

/* z w, for (re, im) */
INLINE void Multiply(const Dual z[2], const Dual w[2], Dual product[2])
{
  const Dual terms[4] = {Times(z[0], w[0]), Times(z[1], w[1]), Times(z[0], w[1]), Times(z[1], w[0])};

  product[0] = Mix(1, terms[0], -1, terms[1]);
  product[1] = Mix(1, terms[2], 1, terms[3]);
}

/*
  Laplace's single layer times exp(i k R), and its double layer times (1 - i k R) exp(i k R); as a real matrix of 2 by
  2.
*/
INLINE void Wave(Form form, const Pair *p, Dual u[3][3])
{
  const double k[2] = {form.kernel == KERNEL_YUKAWA ? 0 : form.wavenumber[0],
                       form.kernel == KERNEL_YUKAWA ? form.screening : form.wavenumber[1]};
  const Dual distance   = {p->R, {p->r[0] * p->inverse.v, p->r[1] * p->inverse.v, p->r[2] * p->inverse.v}},
             stretched  = Times(distance, p->dipole);
  const Dual falling[2] = {Mix(1, p->dipole, k[1], stretched), Mix(0, p->dipole, -k[0], stretched)};
  Dual       wave[2], layers[2], product[2];

  for (int l = 0; l < LANES; l++) {
    const double size = k[1] != 0 ? exp(-k[1] * p->R[l]) : 1;

    wave[0].v[l] = size * cos(k[0] * p->R[l]);
    wave[1].v[l] = size * sin(k[0] * p->R[l]);
  }
  for (int i = 0; i < 2; i++) {
    const Dual dipoles = Mix(p->b[i], falling[0], i ? p->b[0] : -p->b[1], falling[1]);

    for (int d = 0; d < 3; d++) wave[i].d[d] = ((i ? k[0] : -k[0]) * wave[!i].v - k[1] * wave[i].v) * distance.d[d];
    layers[i] = Mix(p->a[i], p->single, 1, dipoles);
  }
  Multiply(layers, wave, product);
  u[0][0] = u[1][1] = product[0];
  u[1][0]           = product[1];
  u[0][1]           = Mix(-1, product[1], 0, product[1]);
}

INLINE void Kernel(Form form, Pair *pair, Lanes K[27])
{
  const int width = FormSourceWidth(form), stokes = form.kernel == KERNEL_STOKES;
  Dual      u[3][3];
  Lanes     p[3] = {zero, zero, zero};

  CompletePair(form, pair);
  if (stokes) Stokes(form, pair, u, p);
  else if (form.kernel == KERNEL_LAPLACE) u[0][0] = Mix(pair->a[0], pair->single, pair->b[0], pair->dipole);
  else Wave(form, pair, u);

  for (int j = 0; j < width; j++) {
    if (form.target == MAT_FMM_TARGET_PRESSURE) K[j] = p[j];
    for (int i = 0; i < width && form.target != MAT_FMM_TARGET_PRESSURE; i++) {
      Lanes flux = -p[j] * pair->m[i];

      if (form.target == MAT_FMM_TARGET_VALUE) K[i * width + j] = u[i][j].v;
      else if (form.target == MAT_FMM_TARGET_GRADIENT) {
        for (int k = 0; k < form.dim; k++) K[(stokes ? form.dim * i + k : width * k + i) * width + j] = u[i][j].d[k];
      } else {
        for (int k = 0; k < form.dim; k++)
          flux += pair->m[k] * (stokes ? form.viscosity * (u[i][j].d[k] + u[k][j].d[i]) : u[i][j].d[k]);
        K[i * width + j] = flux;
      }
    }
  }
}

/* The one point against the eight from `first` on, of which those past the end count for nothing. */
INLINE void LoadPairs(const Points *targets, const Points *sources, PetscBool transposed, PetscInt at, PetscInt first,
                      int width, const double in[], Pair *pair, Lanes q[9])
{
  const PetscInt n = (transposed ? targets : sources)->n;

  for (int l = 0; l < LANES; l++) {
    const PetscInt other = PetscMin(first + l, n - 1), t = transposed ? other : at, s = transposed ? at : other;
    const double   w = first + l >= n ? 0 : sources->weights ? sources->weights[s] : 1;

    for (int d = 0; d < 3; d++) {
      pair->r[d][l] = targets->x[3 * t + d] - sources->x[3 * s + d];
      pair->n[d][l] = sources->normals[3 * s + d];
      pair->m[d][l] = targets->normals[3 * t + d];
    }
    for (int e = 0; e < width; e++) q[e][l] = w * in[other * width + e];
  }
}

static WIDEST void WrittenSum(Form form, const Points *targets, const Points *sources, PetscBool transposed,
                              PetscInt at, const double in[], double out[9])
{
  const int rows = FormTargetWidth(form), columns = FormSourceWidth(form);
  Lanes     K[27], q[9], sums[9] = {{0}};
  Pair      pair;

  for (PetscInt first = 0; first < (transposed ? targets : sources)->n; first += LANES) {
    LoadPairs(targets, sources, transposed, at, first, transposed ? rows : columns, in, &pair, q);
    Kernel(form, &pair, K);
    for (int i = 0; i < rows; i++)
      for (int j = 0; j < columns; j++) sums[transposed ? j : i] += K[i * columns + j] * q[transposed ? i : j];
  }
  for (int e = 0; e < 9; e++) {
    out[e] = 0;
    for (int l = 0; l < LANES; l++) out[e] += sums[e][l];
  }
}

void ReferenceSum(Form form, const Points *targets, const Points *sources, PetscBool transposed, PetscInt at,
                  const double in[], double out[FORM_ENTRIES])
{
  const int written =
    form.kernel <= KERNEL_HELMHOLTZ && form.source <= MAT_FMM_SOURCE_COMBINED && form.target <= MAT_FMM_TARGET_PRESSURE;

  (written ? WrittenSum : DerivedSum)(form, targets, sources, transposed, at, in, out);
}

/* Its columns are the fields of unit densities. */
void ReferenceKernel(Form form, const double r[3], const double n[3], const double m[3], double K[27])
{
  PetscReal    x[4][3] = {{r[0], r[1], r[2]}, {m[0], m[1], m[2]}, {0, 0, 0}, {n[0], n[1], n[2]}};
  const Points target = {1, x[0], x[1], NULL}, source = {1, x[2], x[3], NULL};
  const int    columns = FormSourceWidth(form);

  for (int j = 0; j < columns; j++) {
    double unit[9] = {j == 0, j == 1, j == 2}, field[FORM_ENTRIES];

    ReferenceSum(form, &target, &source, PETSC_FALSE, 0, unit, field);
    for (int i = 0; i < FormTargetWidth(form); i++) K[i * columns + j] = field[i];
  }
}
