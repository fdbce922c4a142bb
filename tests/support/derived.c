#include "derived.h"
#include <complex.h>

#define LANES 8
typedef double Lanes __attribute__((vector_size(8 * LANES)));

#if defined(__x86_64__) && !defined(__clang__)
  #define WIDEST __attribute__((target_clones("avx512f", "default")))
#else
  #define WIDEST
#endif

#define MOST_ORDER 4
#define MOST_TERMS 96
#define NONE       3 /* in place of an axis */

typedef enum {
  GREEN,      /* the Green's function of Laplace's, Yukawa's or Helmholtz's equation */
  BIHARMONIC, /* R / (4 pi), or its like in the plane: (1 / R) d / dR of it is the Green's function */
  NUM_FUNCTIONS
} Function;

/* A coefficient times a derivative of a function with respect to r, times a component of each normal. */
typedef struct {
  double complex coefficient;
  struct {
    char function, orders[3], n, m;
  } of;
} Term;

typedef struct {
  int  n;
  Term at[MOST_TERMS];
} Sum;

static void AddTerm(Term term, Sum *sum)
{
  int i = 0;

  if (term.coefficient == 0) return;
  while (i < sum->n && memcmp(&sum->at[i].of, &term.of, sizeof(term.of)) != 0) i++;
  if (i == MOST_TERMS) abort();
  if (i < sum->n) sum->at[i].coefficient += term.coefficient;
  else sum->at[sum->n++] = term;
}

/* sum += coefficient n_n m_m (the derivative of `from` along an axis). Each of the three may be NONE. */
static void Add(double complex coefficient, int n, int m, int axis, const Sum *from, Sum *sum)
{
  for (int i = 0; i < from->n; i++) {
    Term term = from->at[i];

    term.coefficient *= coefficient;
    if (n != NONE) term.of.n = (char)n;
    if (m != NONE) term.of.m = (char)m;
    if (axis != NONE) term.of.orders[axis]++;
    AddTerm(term, sum);
  }
}

static void AddFunction(double complex coefficient, Function function, int first, int second, Sum *sum)
{
  Term term = {coefficient, {(char)function, {0, 0, 0}, NONE, NONE}};

  if (first != NONE) term.of.orders[first]++;
  if (second != NONE) term.of.orders[second]++;
  AddTerm(term, sum);
}

static double complex Wavenumber(Form form)
{
  if (form.kernel == KERNEL_YUKAWA) return I * form.screening;
  return FormIsComplex(form) ? form.wavenumber[0] + I * form.wavenumber[1] : 0;
}

static int Epsilon(int i, int j, int k)
{
  return (i - j) * (j - k) * (k - i) / 2;
}

static int IsSolid(Form form)
{
  return form.kernel == KERNEL_STOKES || form.kernel == KERNEL_ELASTICITY;
}

static double Modulus(Form form)
{
  return form.kernel == KERNEL_STOKES ? form.viscosity : form.shear_modulus;
}

static double Poisson(Form form)
{
  return form.kernel == KERNEL_STOKES ? 0.5 : form.poisson_ratio;
}

/* Entry (i, j) of the single layer. */
static Sum Single(Form form, int i, int j)
{
  const double complex k   = Wavenumber(form);
  Sum                  sum = {0};

  if (form.kernel == KERNEL_BIOT_SAVART) {
    if (i != j) AddFunction(Epsilon(i, 3 - i - j, j), GREEN, 3 - i - j, NONE, &sum);
    return sum;
  }
  AddFunction((i == j) / (IsSolid(form) ? Modulus(form) : 1), GREEN, NONE, NONE, &sum);
  if (IsSolid(form)) AddFunction(-1 / (4 * (1 - Poisson(form)) * Modulus(form)), BIHARMONIC, i, j, &sum);
  if (form.kernel == KERNEL_MAXWELL) AddFunction(1 / (k * k), GREEN, i, j, &sum);
  return sum;
}

/* The isotropic part of a unit force's stress: lambda div u, or minus the pressure. */
static Sum Swelling(Form form, int j)
{
  Sum sum = {0};

  AddFunction(Poisson(form) / (1 - Poisson(form)), GREEN, j, NONE, &sum);
  return sum;
}

/* A derivative with respect to the source is minus that with respect to r. */
static Sum Double(Form form, int i, int j)
{
  const Sum own = Single(form, i, j);
  Sum       sum = {0};

  for (int k = 0; k < form.dim; k++) {
    const Sum other = Single(form, i, k);

    Add(IsSolid(form) ? -Modulus(form) : -1, k, NONE, k, &own, &sum);
    if (IsSolid(form)) Add(-Modulus(form), k, NONE, j, &other, &sum);
  }
  if (IsSolid(form)) {
    const Sum swelling = Swelling(form, i);

    Add(-1, j, NONE, NONE, &swelling, &sum);
  }
  return sum;
}

static void LayerWeights(Form form, double complex *single, double complex *dipole)
{
  const int combined = form.source == MAT_FMM_SOURCE_COMBINED;

  *single = combined ? form.a[0] + I * form.a[1] : form.source == MAT_FMM_SOURCE_SINGLE;
  *dipole = combined ? form.b[0] + I * form.b[1] : form.source == MAT_FMM_SOURCE_DOUBLE;
}

/* Component i of the value, for entry j of the source. */
static Sum Value(Form form, int i, int j)
{
  const int      has_charge = form.source == MAT_FMM_SOURCE_CHARGE_DIPOLE;
  double complex a, b;
  Sum            sum = {0};

  if (has_charge || form.source == MAT_FMM_SOURCE_DIPOLE) {
    const Sum single = Single(form, 0, 0);

    Add(j < has_charge ? 1 : -1, NONE, NONE, j < has_charge ? NONE : j - has_charge, &single, &sum);
    return sum;
  }
  const Sum single = Single(form, i, j), dipole = Double(form, i, j);

  LayerWeights(form, &a, &b);
  Add(a, NONE, NONE, NONE, &single, &sum);
  Add(b, NONE, NONE, NONE, &dipole, &sum);
  return sum;
}

/* The isotropic stress of entry j of the source. A double layer's own isotropic part has no divergence. */
static Sum SwellingOfSource(Form form, int j)
{
  const Sum      own = Swelling(form, j);
  double complex a, b;
  Sum            sum = {0};

  LayerWeights(form, &a, &b);
  Add(a, NONE, NONE, NONE, &own, &sum);
  for (int k = 0; k < form.dim; k++) Add(-2 * b * Modulus(form), k, NONE, k, &own, &sum);
  return sum;
}

static Sum Flux(Form form, int i, int j)
{
  const Sum own = Value(form, i, j);
  Sum       sum = {0};

  for (int k = 0; k < form.dim; k++) Add(IsSolid(form) ? Modulus(form) : 1, NONE, k, k, &own, &sum);
  if (!IsSolid(form)) return sum;
  for (int k = 0; k < form.dim; k++) {
    const Sum other = Value(form, k, j);

    Add(Modulus(form), NONE, k, i, &other, &sum);
  }
  const Sum swelling = SwellingOfSource(form, j);

  Add(1, NONE, i, NONE, &swelling, &sum);
  return sum;
}

static Sum Slope(const Sum of, int axis)
{
  Sum sum = {0};

  Add(1, NONE, NONE, axis, &of, &sum);
  return sum;
}

static Sum Curl(Form form, int i, int j)
{
  const Sum other = Slope(Value(form, (i + 1) % 3, j), (i + 2) % 3);
  Sum       sum   = Slope(Value(form, (i + 2) % 3, j), (i + 1) % 3);

  Add(-1, NONE, NONE, NONE, &other, &sum);
  return sum;
}

static Sum Entry(Form form, int row, int j)
{
  static const int in_space[6][2] = {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}};
  const int       *axes           = in_space[form.dim == 2 && row == 2 ? 3 : row % 6];
  const int        values         = FormComponents(form);

  switch (form.target) {
  case MAT_FMM_TARGET_VALUE:
    return Value(form, row, j);
  case MAT_FMM_TARGET_GRADIENT:
    return Slope(Value(form, row / form.dim, j), row % form.dim);
  case MAT_FMM_TARGET_VALUE_GRADIENT:
    if (row < values) return Value(form, row, j);
    return Slope(Value(form, (row - values) / form.dim, j), (row - values) % form.dim);
  case MAT_FMM_TARGET_HESSIAN:
    return Slope(Slope(Value(form, 0, j), axes[0]), axes[1]);
  case MAT_FMM_TARGET_FLUX:
    return Flux(form, row, j);
  case MAT_FMM_TARGET_CURL:
    return Curl(form, row, j);
  default:
    abort();
  }
}

/* A form's entries, and the derivatives of each function that they need; -1 if they do not use it. */
typedef struct {
  Form form;
  int  rows, columns, orders[NUM_FUNCTIONS];
  Sum  entries[12][4];
} Matrix;

static const Matrix *MatrixOf(Form form)
{
  static Matrix matrix;
  const int     parts = 1 + FormIsComplex(form);

  if (matrix.rows && FormsAreSame(form, matrix.form)) return &matrix;
  matrix.form    = form;
  matrix.rows    = FormTargetWidth(form) / parts;
  matrix.columns = FormSourceWidth(form) / parts;
  for (int f = 0; f < NUM_FUNCTIONS; f++) matrix.orders[f] = -1;
  for (int i = 0; i < matrix.rows; i++)
    for (int j = 0; j < matrix.columns; j++) {
      Sum *sum = &matrix.entries[i][j];

      *sum = Entry(form, i, j);
      for (const Term *t = sum->at; t < sum->at + sum->n; t++) {
        int *order = &matrix.orders[(int)t->of.function];

        *order = PetscMax(*order, t->of.orders[0] + t->of.orders[1] + t->of.orders[2]);
      }
    }
  return &matrix;
}

/* f[n] = ((1 / R) d / dR)^n of the function. The next follows from the equation that the Green's function solves. */
static void Radial(Form form, Function function, int order, double R, double complex f[])
{
  const double complex k = Wavenumber(form);

  if (function == BIHARMONIC) {
    Radial(form, GREEN, order - 1, R, f + 1);
    f[0] = 0; /* never used, as B always has two derivatives */
    return;
  }
  if (form.dim == 2) {
    f[0] = -log(R) / (2 * M_PI);
    f[1] = -1 / (2 * M_PI * R * R);
  } else {
    f[0] = (k == 0 ? 1 : cexp(I * k * R)) / (4 * M_PI * R);
    f[1] = (I * k * R - 1) * f[0] / (R * R);
  }
  for (int n = 1; n < order; n++) f[n + 1] = -((2 * n + form.dim - 2) * f[n] + k * k * f[n - 1]) / (R * R);
}

typedef Lanes Derivatives[MOST_ORDER + 1][MOST_ORDER + 1][MOST_ORDER + 1];

/* d_x^(t + 1) f[n] = x d_x^t f[n + 1] + t d_x^(t - 1) f[n + 1]. Each pass overwrites the highest orders first. */
static inline __attribute__((always_inline)) void Differentiate(int order, const Lanes r[3], const Lanes f[],
                                                                Derivatives d)
{
  for (int n = order; n >= 0; n--) {
    for (int total = order - n; total > 0; total--)
      for (int t = 0; t <= total; t++)
        for (int u = 0; t + u <= total; u++) {
          const int v = total - t - u;

          if (t) d[t][u][v] = r[0] * d[t - 1][u][v] + (double)(t - 1) * d[PetscMax(t - 2, 0)][u][v];
          else if (u) d[t][u][v] = r[1] * d[t][u - 1][v] + (double)(u - 1) * d[t][PetscMax(u - 2, 0)][v];
          else d[t][u][v] = r[2] * d[t][u][v - 1] + (double)(v - 1) * d[t][u][PetscMax(v - 2, 0)];
        }
    d[0][0][0] = f[n];
  }
}

/* Eight pairs. Each normal has a 1 at NONE. */
typedef struct {
  Lanes       r[3], n[4], m[4], weight;
  Derivatives d[NUM_FUNCTIONS][2]; /* real and imaginary parts */
} Pairs;

static inline __attribute__((always_inline)) void Tabulate(const Matrix *matrix, Pairs *p)
{
  for (Function function = GREEN; function < NUM_FUNCTIONS; function++) {
    const int order                = matrix->orders[function];
    Lanes     f[2][MOST_ORDER + 1] = {{{0}}};

    if (order < 0) continue;
    for (int l = 0; l < LANES; l++) {
      const double   R = sqrt(p->r[0][l] * p->r[0][l] + p->r[1][l] * p->r[1][l] + p->r[2][l] * p->r[2][l]);
      double complex radial[MOST_ORDER + 3] = {0};

      if (R > 0) Radial(matrix->form, function, order, R, radial);
      for (int n = 0; n <= order; n++) {
        f[0][n][l] = creal(radial[n]);
        f[1][n][l] = cimag(radial[n]);
      }
    }
    for (int part = 0; part <= (int)FormIsComplex(matrix->form); part++)
      Differentiate(order, p->r, f[part], p->d[function][part]);
  }
}

static inline __attribute__((always_inline)) void Evaluate(const Sum *sum, const Pairs *p, Lanes value[2])
{
  value[0] = value[1] = (Lanes){0};
  for (const Term *t = sum->at; t < sum->at + sum->n; t++) {
    const int   x = (int)t->of.orders[0], y = (int)t->of.orders[1], z = (int)t->of.orders[2];
    const Lanes factor = p->n[(int)t->of.n] * p->m[(int)t->of.m] * p->weight;
    const Lanes re = p->d[(int)t->of.function][0][x][y][z], im = p->d[(int)t->of.function][1][x][y][z];

    value[0] += factor * (creal(t->coefficient) * re - cimag(t->coefficient) * im);
    value[1] += factor * (creal(t->coefficient) * im + cimag(t->coefficient) * re);
  }
}

static void LoadPair(int dim, const Points *targets, PetscInt t, const Points *sources, PetscInt s, int lane, Pairs *p)
{
  for (int d = 0; d < dim; d++) {
    p->r[d][lane] = targets->x[3 * t + d] - sources->x[3 * s + d];
    p->n[d][lane] = sources->normals[3 * s + d];
    p->m[d][lane] = targets->normals[3 * t + d];
  }
  p->n[NONE][lane] = p->m[NONE][lane] = 1;
  p->weight[lane]                     = sources->weights ? sources->weights[s] : 1;
}

WIDEST void DerivedSum(Form form, const Points *targets, const Points *sources, PetscBool transposed, PetscInt at,
                       const double in[], double out[])
{
  const Matrix  *matrix                 = MatrixOf(form);
  const int      parts                  = 1 + FormIsComplex(form);
  const int      width                  = transposed ? FormTargetWidth(form) : FormSourceWidth(form);
  const double   sign                   = transposed ? -1 : 1; /* the real matrix's transpose is the conjugate's */
  const PetscInt n                      = (transposed ? targets : sources)->n;
  Lanes          sums[FORM_ENTRIES + 1] = {{0}}, q[FORM_ENTRIES + 1] = {{0}};
  Pairs          p = {0};

  for (PetscInt first = 0; first < n; first += LANES) {
    for (int l = 0; l < LANES; l++) {
      const PetscInt other = PetscMin(first + l, n - 1);

      LoadPair(form.dim, targets, transposed ? other : at, sources, transposed ? at : other, l, &p);
      for (int e = 0; e < width; e++) q[e][l] = first + l < n ? in[other * width + e] : 0;
    }
    Tabulate(matrix, &p);
    for (int i = 0; i < matrix->rows; i++)
      for (int j = 0; j < matrix->columns; j++) {
        const Lanes *density = &q[parts * (transposed ? i : j)];
        Lanes       *field   = &sums[parts * (transposed ? j : i)];
        Lanes        K[2];

        Evaluate(&matrix->entries[i][j], &p, K);
        field[0] += K[0] * density[0];
        if (parts == 1) continue;
        field[0] -= sign * K[1] * density[1];
        field[1] += K[0] * density[1] + sign * K[1] * density[0];
      }
  }
  for (int e = 0; e < (transposed ? FormSourceWidth(form) : FormTargetWidth(form)); e++) {
    out[e] = 0;
    for (int l = 0; l < LANES; l++) out[e] += sums[e][l];
  }
}
