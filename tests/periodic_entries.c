/*
  The exact periodic entries against the manual's definition, with no Ewald split. Between two layers of a lattice, the
  Fourier series along the layers converges exponentially. Other types are checked as derivatives of those entries.
*/
#include "support/periodic.h"

typedef long double Long;

#define PI      3.141592653589793238462643383279503L
#define HIGHEST 12 /* index of a mode */
#define LAYERS  8
#define STEP    0.004
#define POISSON 0.3

/* The first vector lies along x, and the second in the plane of x and y. */
static const Lattice lattices[] = {
  {"a triclinic cell", 3, 3, {1, 0, 0, 0.3, 0.9, 0, -0.2, 0.35, 1.1}},
  {"an oblique sheet", 3, 2, {1, 0, 0, 0.3, 0.9, 0}},
  {"a chain", 3, 1, {0.9, 0, 0}},
  {"an oblique cell in the plane", 2, 2, {1, 0, 0.3, 1.1}},
  {"a chain in the plane", 2, 1, {0.9, 0}},
};

/* Of a sixth-order central difference, at 1, 2 and 3 steps. */
static const Long difference[] = {45.0L / 60, -9.0L / 60, 1.0L / 60};

static Long BesselK(int order, Long x)
{
  Long sum = expl(-x) / 2;

  for (int i = 1; i < 60; i++) sum += expl(-x * coshl(0.08L * i)) * coshl(0.08L * i * order);
  return 0.08L * sum;
}

/* The coefficient of G, or of B, for a wave number k at a distance across so many open directions. */
static Long Coefficient(int is_B, int open, Long k, Long z)
{
  if (open == 2 && k == 0) return is_B ? -z * z * (logl(z) - 1) : -logl(z) / (2 * PI);
  if (open == 2) return is_B ? -2 * z * BesselK(1, k * z) / k : BesselK(0, k * z) / (2 * PI);
  if (k == 0) return is_B ? -2 * PI * z * z * z / 3 : -z / 2;
  return expl(-k * z) * (is_B ? -2 * PI * (1 + k * z) / (k * k * k) : 1 / (2 * k));
}

/* With no open direction, the layers' zero modes add up to Bernoulli's polynomials, whose mean is zero. */
static Long Background(int is_B, Long height, Long z)
{
  const Long s = z / height;

  if (!is_B) return height * (s * s - s + 1.0L / 6) / 2;
  return PI / 3 * height * height * height * (s * s * (s - 1) * (s - 1) - 1.0L / 30);
}

static Long Series(const Lattice *l, int is_B, const Long r[3])
{
  const int        closed = l->n == l->dim, along = l->n - closed, last = l->dim - 1;
  const PetscReal *v = l->vectors, *stack = v + last * l->dim;
  const Long       area = along == 2 ? v[0] * (Long)v[4] : v[0];
  Long             sum  = closed ? Background(is_B, stack[last], r[last]) : 0;

  for (int i = -HIGHEST; i <= HIGHEST; i++)
    for (int j = -HIGHEST * (along - 1); j <= HIGHEST * (along - 1); j++) {
      const Long kx = 2 * PI * i / v[0], ky = along == 2 ? (2 * PI * j - kx * v[3]) / v[4] : 0;

      if (closed && !i && !j) continue;
      for (int layer = -LAYERS * closed; layer <= LAYERS * closed; layer++) {
        const Long phase = kx * (r[0] - layer * (Long)stack[0]) + ky * (r[1] - layer * (Long)stack[1]);
        const Long z     = l->dim - along == 2 ? hypotl(r[1], r[2]) : fabsl(r[last] - layer * (Long)stack[last]);

        if (hypotl(kx, ky) * z < 45) sum += cosl(phase) * Coefficient(is_B, l->dim - along, hypotl(kx, ky), z);
      }
    }
  return sum / area;
}

/* Along the first n of two axes. */
static Long Derivative(const Lattice *l, int is_B, int n, const int axes[], const Long r[3])
{
  Long sum = 0;

  if (!n) return Series(l, is_B, r);
  for (int step = -3; step <= 3; step++) {
    Long moved[3] = {r[0], r[1], r[2]};

    moved[axes[0]] += step * (Long)STEP;
    if (step) sum += (step > 0 ? 1 : -1) * difference[abs(step) - 1] * Derivative(l, is_B, n - 1, axes + 1, moved);
  }
  return sum / STEP;
}

static Long Screened(const Lattice *l, const Long r[3])
{
  const int reach[3] = {16, l->n > 1 ? 16 : 0, l->n > 2 ? 16 : 0};
  Long      sum      = 0;

  for (int i = -reach[0]; i <= reach[0]; i++)
    for (int j = -reach[1]; j <= reach[1]; j++)
      for (int k = -reach[2]; k <= reach[2]; k++) {
        double R2 = 0;

        for (int d = 0; d < 3; d++)
          R2 += PetscSqr((double)r[d] - i * l->vectors[d] - j * l->vectors[3 + d] - k * l->vectors[6 + d]);
        sum += exp(-PERIODIC_SCREENING * sqrt(R2)) / (4 * PI * sqrt(R2));
      }
  return sum;
}

static PetscReal Mismatch(int n, const PetscReal got[], const PetscReal expected[])
{
  PetscReal error = 0, size = 0;

  for (int i = 0; i < n; i++) {
    error = Worse(error, fabs(got[i] - expected[i]));
    size  = PetscMax(size, fabs(expected[i]));
  }
  return error / size;
}

/* The separation lies between the layers in both dimensions. */
static const PetscReal source[3] = {0.125, -0.25, 0.5}, target[3] = {0.5, 0.25, 1.0625};
static const PetscReal normal[3] = {0.6, -0.48, 0.64};

static PetscErrorCode Entries(const Lattice *l, Operator op, const PetscReal x[], const PetscReal y[], PetscReal K[27])
{
  return PeriodicEntries(l, op, &(Sites){1, x, normal, NULL}, &(Sites){1, y, normal, NULL}, 27, K);
}

static PetscErrorCode Compare(const Lattice *l, Operator op, int n, const PetscReal expected[], const char what[])
{
  PetscReal K[27];

  PetscFunctionBeginUser;
  PetscCall(Entries(l, op, target, source, K));
  const PetscReal error = Mismatch(n, K, expected);

  PetscCall(Check(error < 1e-9, "%s in %s: %s, to %.1e", op.kernel, l->name, what, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* gradient[(i dim + k) width + j] is the derivative along k of entry (i, j) of a square kernel. */
static PetscErrorCode Differentiate(const Lattice *l, MatFMMKernel kernel, int width, PetscReal gradient[27])
{
  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(gradient, 27));
  for (int k = 0; k < l->dim; k++)
    for (int step = -3; step <= 3; step++) {
      PetscReal x[3] = {target[0], target[1], target[2]}, K[27];

      if (!step) continue;
      x[k] += step * STEP;
      PetscCall(Entries(l, (Operator){.kernel = kernel}, x, source, K));
      for (int e = 0; e < width * width; e++)
        gradient[(e / width * l->dim + k) * width + e % width] +=
          (step > 0 ? K[e] : -K[e]) * (double)difference[abs(step) - 1] / STEP;
    }
  PetscCall(Compare(l, (Operator){kernel, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT}, width * width * l->dim,
                    gradient, "the gradient"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The double layer is the flux with the points and the entries exchanged. */
static PetscErrorCode CheckFlux(const Lattice *l, MatFMMKernel kernel, int width, const PetscReal flux[])
{
  PetscReal K[27], transposed[9];

  PetscFunctionBeginUser;
  PetscCall(
    Compare(l, (Operator){kernel, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX}, width * width, flux, "the flux"));
  PetscCall(Entries(l, (Operator){kernel, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX}, source, target, K));
  for (int e = 0; e < width * width; e++) transposed[e] = K[e % width * width + e / width];
  PetscCall(Compare(l, (Operator){kernel, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_VALUE}, width * width, transposed,
                    "the double layer"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point's own entry is the limit of the periodic kernel less the free one, which is even. */
static PetscErrorCode CheckOwnImages(const Lattice *l, MatFMMKernel kernel, int width)
{
  const Lattice free_space = {.dim = l->dim};
  PetscReal     limit[9]   = {0}, K[27], free[27];

  PetscFunctionBeginUser;
  for (int steps = 1; steps <= 2; steps++) {
    const PetscReal x[3] = {source[0] + steps * 0x1p-10, source[1] + steps * 0x1p-10, source[2]};

    PetscCall(Entries(l, (Operator){.kernel = kernel}, x, source, K));
    PetscCall(Entries(&free_space, (Operator){.kernel = kernel}, x, source, free));
    for (int e = 0; e < width * width; e++) limit[e] += (steps == 1 ? 4 : -1) * (K[e] - free[e]) / 3;
  }
  PetscCall(Entries(l, (Operator){.kernel = kernel}, source, source, K));
  const PetscReal error = Mismatch(width * width, K, limit);

  PetscCall(Check(error < 1e-8, "%s in %s: a point's own images, to %.1e", kernel, l->name, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckScalar(const Lattice *l, MatFMMKernel kernel, PetscReal value)
{
  PetscReal gradient[27], flux = 0;

  PetscFunctionBeginUser;
  PetscCall(Compare(l, (Operator){.kernel = kernel}, 1, &value, "the value"));
  PetscCall(Differentiate(l, kernel, 1, gradient));
  for (int k = 0; k < l->dim; k++) flux += gradient[k] * normal[k];
  PetscCall(CheckFlux(l, kernel, 1, &flux));
  PetscCall(CheckOwnImages(l, kernel, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal G, gradient[3], hessian[3][3]; /* the last is B's */
} Definition;

/* A force f has the pressure -f . grad G, and a displacement the like in its divergence. */
static PetscErrorCode CheckTensor(const Lattice *l, MatFMMKernel kernel, double modulus, double nu,
                                  const Definition *def)
{
  const int dim = l->dim;
  PetscReal value[9], gradient[27], traction[9];

  PetscFunctionBeginUser;
  for (int e = 0; e < dim * dim; e++)
    value[e] = ((e / dim == e % dim) * def->G - def->hessian[e / dim][e % dim] / (16 * PETSC_PI * (1 - nu))) / modulus;
  PetscCall(Compare(l, (Operator){.kernel = kernel}, dim * dim, value, "the value"));
  PetscCall(Differentiate(l, kernel, dim, gradient));
  for (int e = 0; e < dim * dim; e++) {
    const int i = e / dim, j = e % dim;

    traction[e] = nu / (1 - nu) * def->gradient[j] * normal[i];
    for (int k = 0; k < dim; k++)
      traction[e] += modulus * (gradient[(i * dim + k) * dim + j] + gradient[(k * dim + i) * dim + j]) * normal[k];
  }
  PetscCall(CheckFlux(l, kernel, dim, traction));
  PetscCall(CheckOwnImages(l, kernel, dim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A double layer's traction is Hooke's law of its gradient, to which the background of three periods adds a dilatation.
*/
static PetscErrorCode CheckHooke(const Lattice *l)
{
  PetscReal gradient[27], traction[9] = {0};

  PetscFunctionBeginUser;
  PetscCall(
    Entries(l, (Operator){"elasticity", MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_GRADIENT}, target, source, gradient));
  for (int i = 0; i < 3; i++)
    for (int j = 0; j < 3; j++)
      for (int k = 0; k < 3; k++) {
        traction[3 * i + j] += 2 * POISSON / (1 - 2 * POISSON) * gradient[12 * k + j] * normal[i];
        traction[3 * i + j] += (gradient[9 * i + 3 * k + j] + gradient[9 * k + 3 * i + j]) * normal[k];
      }
  PetscCall(Compare(l, (Operator){"elasticity", MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_FLUX}, 9, traction,
                    "the double layer's traction"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLattice(const Lattice *l)
{
  const Long r[3] = {target[0] - source[0], target[1] - source[1], target[2] - source[2]};
  Definition def  = {.G = (double)Series(l, 0, r)};
  PetscReal  pressure[3];

  PetscFunctionBeginUser;
  for (int i = 0; i < l->dim; i++) {
    def.gradient[i] = (double)Derivative(l, 0, 1, (int[]){i, 0}, r);
    pressure[i]     = -def.gradient[i];
    for (int j = 0; j <= i; j++) def.hessian[i][j] = def.hessian[j][i] = (double)Derivative(l, 1, 2, (int[]){i, j}, r);
  }
  PetscCall(CheckScalar(l, MATFMMLAPLACE, def.G));
  PetscCall(CheckTensor(l, MATFMMSTOKES, PERIODIC_VISCOSITY, 0.5, &def));
  PetscCall(Compare(l, (Operator){MATFMMSTOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_PRESSURE}, l->dim, pressure,
                    "the pressure"));
  if (l->dim == 2) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal *g = def.gradient;

  PetscCall(CheckScalar(l, MATFMMYUKAWA, (double)Screened(l, r)));
  PetscCall(CheckTensor(l, "elasticity", 1, POISSON, &def));
  PetscCall(CheckHooke(l));
  PetscCall(Compare(l, (Operator){.kernel = "biot-savart"}, 9,
                    (PetscReal[]){0, -g[2], g[1], g[2], 0, -g[0], -g[1], g[0], 0}, "the value"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(lattices); i++) PetscCall(CheckLattice(&lattices[i]));
  PetscCall(PetscFinalize());
  return 0;
}
