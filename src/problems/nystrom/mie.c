/*
  A sphere scatters straight back with the amplitude (i / k) times the sum of (-1)^n (2 n + 1) j_n(x) / h_n(x), for x =
  k radius; a hard one has the derivatives of both. The functions themselves overflow or lose their digits, but the
  ratios of neighbours do not.
*/
#include "problems/nystrom/nystrom.h"

/* j_(n+1) / j_n, by the recurrence from far above, where it is stable. */
static double complex BesselRatio(int n, int top, double complex x)
{
  double complex ratio = 0;

  for (int m = top; m > n; m--) ratio = x / (2 * m + 1 - x * ratio);
  return ratio;
}

double complex FMMMieBackscatter(double complex wavenumber, PetscReal radius, PetscBool hard)
{
  const double complex x     = wavenumber * radius;
  const int            terms = (int)(cabs(x) + 8 * cbrt(cabs(x))) + 10;
  double complex       up = 1 / x - I, sum = 0; /* h_(n+1) / h_n */
  double complex       hankel = -I * cexp(I * x) / x;

  for (int n = 0; n < terms && isfinite(cabs(hankel * hankel)); n++) {
    const double complex ratio = BesselRatio(n, 2 * terms, x);
    /* By the Wronskian, j_(n+1) h_n - j_n h_(n+1) = i / x^2. */
    const double complex soft = I / (x * hankel * x * hankel * (ratio - up));

    sum += (n % 2 ? -1 : 1) * (2 * n + 1) * (hard ? soft * (n / x - ratio) / (n / x - up) : soft);
    hankel *= up;
    up = (2 * n + 3) / x - 1 / up;
  }
  return I * sum / wavenumber;
}
