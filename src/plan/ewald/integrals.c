/* The integrals over time of split.h, and their ladders of derivatives. */
#include "plan/ewald/split.h"
#include <petscdt.h>

#define EULER 0.57721566490153286
/* Nodes for each factor e in time. The integrands are analytic in log t, and this many give all digits. */
#define PANEL 12
/* An exponent that leaves nothing. */
#define DEAD 45

/* E1(b) + log b + Euler's constant, which is entire; for b up to 2. */
static double EntireIntegral(double b)
{
  double sum = 0, term = -1;

  for (int j = 1; j < 28; j++) {
    term *= -b / j;
    sum += term / j;
  }
  return sum;
}

static double ExponentialIntegral(double b)
{
  if (b <= 2) return EntireIntegral(b) - log(b) - EULER;
  double tail = 0;

  for (int j = 8 + (int)(100 / b); j > 0; j--) tail = j * j / (b + 2 * j + 1 - tail);
  return exp(-b) / (b + 1 - tail);
}

/* The integral of v^(s - 1) exp(-b v) over [0, 1], continued to negative s. */
static double LowerGamma(double s, double b)
{
  if (b > DEAD + 3 * s) return tgamma(s) / pow(b, s);
  double term = 1 / s, sum = term;

  for (int j = 1; fabs(term) > 1e-17 * fabs(sum); j++) {
    term *= b / (s + j);
    sum += term;
  }
  return exp(-b) * sum;
}

static double HeatKernelAtZero(int dim, double time)
{
  return pow(4 * PETSC_PI * time, -0.5 * dim);
}

/* With I_n for (-1)^n times rung n of G: R^2 I_(n+1) = (2 n + d - 2) I_n + lambda^2 I_(n-1) + a boundary term. */
FMMLadder FMMEwaldShortPart(FMMEwald ewald, double distance2)
{
  const int    dim    = ewald->cell.dim;
  const double t      = ewald->time;
  const double lambda = ewald->screening;
  const double b      = distance2 / (4 * t);
  FMMLadder    ladder = {{0}};
  double       current;
  double       screened = 0; /* lambda^2 I_(n-1) */

  if (dim == 2) current = ExponentialIntegral(b) / (4 * PETSC_PI);
  else if (lambda == 0) current = erfc(sqrt(b)) / (4 * PETSC_PI * sqrt(distance2));
  else {
    const double R       = sqrt(distance2);
    const double falling = exp(-lambda * R) * erfc(sqrt(b) - lambda * sqrt(t));
    const double tail    = erfc(sqrt(b) + lambda * sqrt(t));
    const double rising  = tail > 0 ? exp(lambda * R) * tail : 0;

    current  = (falling + rising) / (8 * PETSC_PI * R);
    screened = lambda * (falling - rising) / (8 * PETSC_PI);
  }
  ladder.rungs[1] = current;
  if (!ewald->order) return ladder;
  double boundary = exp(-b - lambda * lambda * t) / (2 * PETSC_PI) / (dim == 2 ? 1 : sqrt(4 * PETSC_PI * t));

  for (int n = 0; n < ewald->order; n++) {
    const double next = ((2 * n + dim - 2) * current + screened + boundary) / distance2;

    screened = lambda * lambda * current;
    current  = next;
    boundary /= 2 * t;
    ladder.rungs[n + 2] = n % 2 ? current : -current;
  }
  return ladder;
}

/* Without decay the integral diverges. What stands for it is G of the open directions, less its short part. */
static FMMLadder ZeroMode(FMMEwald ewald, int open)
{
  const double t      = ewald->time;
  const double b      = ewald->distance2 / (4 * t);
  double       factor = t * HeatKernelAtZero(open, t);
  FMMLadder    ladder = {{0}};

  for (int n = 0; n <= ewald->order; n++) {
    if (open != 2 || n) ladder.rungs[n + 1] = factor * LowerGamma(0.5 * open + n - 1, b);
    factor /= -2 * t;
  }
  if (open == 2) {
    const double entire = b <= 2 ? EntireIntegral(b) : ExponentialIntegral(b) + log(b) + EULER;

    /* The logarithm is that of the caller's lengths. */
    ladder.rungs[1] = (EULER - entire - log(4 * t) + 2 * log(ewald->scale)) / (4 * PETSC_PI);
  }
  return ladder;
}

/* With no open direction, the zero mode takes away the mean of the short part. */
static FMMLadder ClosedMode(FMMEwald ewald, double decay)
{
  if (decay == 0) return (FMMLadder){{0, -ewald->time}};
  const double green = exp(-decay * ewald->time) / decay;

  return (FMMLadder){{-2 * (ewald->time + 1 / decay) * green, green}};
}

void FMMEwaldSetDistance(FMMEwald ewald, int open, double distance2)
{
  const size_t ntimes = ewald->times.n;

  ewald->distance2 = distance2;
  if (!open) return;
  for (size_t q = 0; q < ntimes; q++) {
    const double t     = ewald->times.at[q];
    const double root  = open % 2 ? sqrt(4 * PETSC_PI * t) : 1;
    const double heat  = exp(-distance2 / (4 * t)) / (root * (open > 1 ? 4 * PETSC_PI * t : 1));
    double       value = -2 * t * ewald->weights.at[q] * heat;

    for (int rung = 0; rung <= ewald->order + 1; rung++) {
      ewald->integrands[rung * ntimes + q] = value;
      value /= -2 * t;
    }
  }
}

FMMLadder FMMEwaldLongPart(FMMEwald ewald, int open, const FMMMode *mode)
{
  FMMLadder ladder = {{0}};

  if (!open) return ClosedMode(ewald, mode->decay);
  if (mode->decay == 0) return ZeroMode(ewald, open);
  if (!mode->ntimes) return ladder;
  for (int rung = !ewald->formula.cls->moments; rung <= ewald->order + 1; rung++) {
    const double *integrand = ewald->integrands + rung * (size_t)ewald->times.n;
    const double *decays    = ewald->decays.at + mode->first;
    double        sum       = 0;

#pragma omp simd reduction(+ : sum)
    for (int q = 0; q < mode->ntimes; q++) sum += decays[q] * integrand[q];
    ladder.rungs[rung] = sum;
  }
  return ladder;
}

PetscErrorCode FMMEwaldSetQuadrature(FMMEwald ewald)
{
  const PetscBool closed = (PetscBool)(ewald->cell.n == ewald->cell.dim);
  PetscReal       nodes[PANEL], weights[PANEL];

  PetscFunctionBegin;
  PetscCall(PetscDTGaussQuadrature(PANEL, 0, 1, nodes, weights));
  /* The first mode also serves for a point's own long part, which has open directions in any cell. */
  for (FMMMode *mode = ewald->modes.at; mode < ewald->modes.at + (closed ? 1 : ewald->modes.n); mode++) {
    if (mode->decay == 0) continue;
    mode->ntimes = PANEL * (int)PetscMax(0, ceil(log(DEAD / ewald->time) - log(mode->decay)));
    mode->first  = ewald->decays.n;
    for (int q = (int)ewald->times.n; q < mode->ntimes; q++) {
      const int    panel = q / PANEL;
      const double t     = ewald->time * exp(panel + nodes[q % PANEL]);

      FMMArrayPush(&ewald->times, t);
      FMMArrayPush(&ewald->weights, t * weights[q % PANEL]);
    }
    for (int q = 0; q < mode->ntimes; q++) FMMArrayPush(&ewald->decays, exp(-mode->decay * ewald->times.at[q]));
  }
  PetscCall(PetscMalloc1((size_t)(ewald->order + 2) * ewald->times.n, &ewald->integrands));
  PetscFunctionReturn(PETSC_SUCCESS);
}
