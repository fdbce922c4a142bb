/*
  The series of a diagonal translation, and where to cut it.

  Gegenbauer's theorem gives exp(i k R) / R = i k sum_l (-1)^l (2 l + 1) j_l(k |d|) h_l(k |X|) P_l(d.X / |d| |X|) for
  R = |X + d|. The terms beyond L are lost. Those before it are sums over directions that cancel down to j_l, so once
  h_l grows, past l = k |X|, they magnify rounding errors: for narrow boxes no L is good. That is the low-frequency
  breakdown.
*/
#include "farfield/planewave/sphere.h"

/* Lengths |d| over which the error is averaged. */
#define LENGTHS 32
/* The error of the nearest pairs of boxes over that of all; units of rounding in a sample. Both as measured. */
#define NEAREST_OVER_ALL 2.0
#define ROUNDINGS        8.0

/* Replaces h_{l - 1}(z) and h_l(z) with the next two. */
static void NextHankel(double complex z, int l, double complex h[2])
{
  const double complex next = (2 * l + 1) / z * h[1] - h[0];

  h[0] = h[1];
  h[1] = next;
}

void FMMTranslatorTerms(double complex k, double distance, int n, FMMLegendreTerm terms[])
{
  const double complex z      = k * distance;
  double complex       h[2]   = {cexp(I * z) / z, -I * cexp(I * z) / z};
  double complex       factor = I * k / (4 * PETSC_PI);

  for (int l = 0; l < 2 * n; l++, factor *= I) {
    const double complex term = factor * (2 * l + 1) * h[1];

    terms[l] = (FMMLegendreTerm){creal(term), cimag(term), (2.0 * l + 1) / (l + 1), (double)l / (l + 1)};
    NextHankel(z, l, h);
  }
}

static double SquaredModulus(double complex z)
{
  return PetscSqr(creal(z)) + PetscSqr(cimag(z));
}

/*
  Adds weight |j_l(z)|^2 to squares[l] for l < n, which is well past |z|. The ratios j_l / j_{l - 1} are stable
  downwards.
*/
static void AddBesselSquares(double complex z, double weight, int n, double ratios[], double squares[])
{
  double complex ratio  = 0;
  double         square = weight * SquaredModulus(csin(z) / z);

  for (int l = n - 1; l > 0; l--) {
    ratio     = z / (2 * l + 1 - z * ratio);
    ratios[l] = SquaredModulus(ratio);
  }
  ratios[0] = 1;
  for (int l = 0; l < n; l++) squares[l] += square *= ratios[l];
}

/*
  The mean of |j_l(k |d|)|^2. For points that fill their boxes, u = |d| / sqrt(3) has about the density u^2 (1 - u)^5;
  the power here is one less, as surfaces favour the corners more. The nodes crowd at u = 1, which decides the high
  degrees.
*/
static void AverageBesselSquares(double complex k, int n, double work[], double squares[])
{
  const double normaliser = 105;

  for (int i = 0; i < LENGTHS; i++) {
    const double v = (i + 0.5) / LENGTHS, u = 1 - v * v;

    AddBesselSquares(k * sqrt(3) * u, normaliser * u * u * pow(1 - u, 4) * 2 * v / LENGTHS, n, work, squares);
  }
}

PetscErrorCode FMMSphereChoose(double complex k, double distance, double error, double rounding, int *n, PetscBool *met)
{
  const double complex z = k * distance;
  /* Errors count against the nearest boxes' field; a wave that decays is held to the standard of one that does not. */
  const double   scale    = SquaredModulus(z) * exp(2 * PetscMin(cimag(z), 0));
  const int      ndegrees = 2 * (int)(cabs(z) / 2 + 5 * cbrt(cabs(z)) + 25);
  double complex h[2]     = {cexp(I * z) / z, -I * cexp(I * z) / z};
  double        *lost, *kept, best = INFINITY; /* squared: the terms from a degree on; T's coefficients up to it */

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(ndegrees + 1, &lost, ndegrees, &kept));
  AverageBesselSquares(k, ndegrees, kept, lost);
  const double waves = PetscMax(1, lost[0] * SquaredModulus(k)); /* their size, which is 1 for a real k */

  for (int l = 0; l < ndegrees; l++) {
    const double term = (2 * l + 1) * SquaredModulus(h[1]);

    lost[l] *= term;
    kept[l] = term + (l ? kept[l - 1] : 0);
    NextHankel(z, l, h);
  }
  for (int l = ndegrees - 1; l >= 0; l--) lost[l] += lost[l + 1];
  /* The bandwidth must cover pairs at opposite corners, though they are rare. */
  *n = (int)(fabs(creal(k)) * sqrt(3) / 2) + 2;
  for (int m = *n; 2 * m < ndegrees && best > error; m++) {
    const double noise    = PetscSqr(ROUNDINGS * rounding) * waves * kept[2 * m - 1] / (8.0 * m * m);
    const double estimate = sqrt(scale * (lost[2 * m] + noise)) / NEAREST_OVER_ALL;

    if (estimate < best) *n = m;
    best = fmin(best, estimate);
  }
  *met = (PetscBool)(best <= error);
  PetscCall(PetscFree2(lost, kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}
