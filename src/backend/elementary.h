/*
  The logarithm, the exponential, the sine and the cosine of vectors, as kernels/class/pair.h asks for them. Each
  reduces its argument and sums a Taylor series, to the last bit or, if rough, to a little better than a rough 1 / R.
*/
#pragma once
#include "backend/simd.h"

#if FMM_SINGLE
typedef uint32_t Word;
  #define BY_PRECISION(in_single, in_double) (in_single)
#else
typedef uint64_t Word;
  #define BY_PRECISION(in_single, in_double) (in_double)
#endif
typedef Word Words __attribute__((vector_size(FMM_VECTOR_BYTES)));

enum {
  MANTISSA = BY_PRECISION(23, 52),
  BIAS     = BY_PRECISION(127, 1023)
};

/* Adding this rounds to a whole number, which is then in the lowest bits. */
#define ROUNDER ((Real)(3 * ((Word)1 << (MANTISSA - 1))))

/* Whether the formulas may be rough, given the terms of 1 / R. */
FMM_INLINE int IsRough(int terms)
{
  return rsqrt_errors[terms] > 1e-9;
}

FMM_INLINE Vector FMMWherePositive(Vector x, Vector value)
{
  return (Vector)((Words)(x > 0) & (Words)value);
}

/* The sum of c[i stride] x^i over i < n, or over i < least if rough. */
FMM_INLINE Vector Series(const double c[], int stride, int least, int n, int rough, Vector x)
{
  Vector sum = Broadcast((Real)c[(least - 1) * stride]);

  if (!rough) {
    sum = Broadcast((Real)c[(n - 1) * stride]);
    FMM_UNROLL
    for (int i = n - 2; i >= least - 1; i--) sum = sum * x + (Real)c[i * stride];
  }
  FMM_UNROLL
  for (int i = least - 2; i >= 0; i--) sum = sum * x + (Real)c[i * stride];
  return sum;
}

static const double inverse_factorials[] = {1.,
                                            1.,
                                            1 / 2.,
                                            1 / 6.,
                                            1 / 24.,
                                            1 / 120.,
                                            1 / 720.,
                                            1 / 5040.,
                                            1 / 40320.,
                                            1 / 362880.,
                                            1 / 3628800.,
                                            1 / 39916800.,
                                            1 / 479001600.,
                                            1 / 6227020800.,
                                            1 / 87178291200.,
                                            1 / 1307674368000.,
                                            1 / 20922789888000.,
                                            1 / 355687428096000.,
                                            1 / 6402373705728000.,
                                            1 / 121645100408832000.,
                                            1 / 2432902008176640000.};

/* x - n c, where c is `high` in double precision and `low` beyond it. */
FMM_INLINE Vector Reduce(Vector x, Vector n, double high, double low)
{
  return x - n * (Real)high - n * (Real)(high - (Real)high + low);
}

/* x = 2^e m with m within a factor sqrt(2) of 1, and log m = 2 atanh((m - 1) / (m + 1)). */
FMM_INLINE Vector FMMLog(Vector x, int rough)
{
  static const double odd[] = {2., 2 / 3., 2 / 5., 2 / 7., 2 / 9., 2 / 11., 2 / 13., 2 / 15., 2 / 17.};
  const Words         low = (Words)Broadcast((Real)M_SQRT1_2), shifted = (Words)x + ((Words)Broadcast(1) - low);
  const Vector        m = (Vector)((shifted & (((Word)1 << MANTISSA) - 1)) + low), s = (m - 1) / (m + 1);
  const Vector        e = (Vector)(shifted >> MANTISSA | (Words)Broadcast(ROUNDER)) - (ROUNDER + BIAS);

  return e * (Real)M_LN2 + s * Series(odd, 1, BY_PRECISION(4, 5), BY_PRECISION(4, 9), rough, s * s);
}

/* Zero where it would underflow. It stops growing well before overflow, so that the points that pad a panel stay
 * finite. */
FMM_INLINE Vector FMMExp(Vector x, int rough)
{
  const Real least = BY_PRECISION(-80, -700), most = BY_PRECISION(40, 600);

  x                    = x - FMMWherePositive(x - most, x - most);
  const Vector rounded = x * (Real)M_LOG2E + ROUNDER,
               rest    = Reduce(x, rounded - ROUNDER, M_LN2, 2.3190468138462996e-17);
  const Vector sum     = Series(inverse_factorials, 1, BY_PRECISION(6, 9), BY_PRECISION(8, 13), rough, rest);

  return FMMWherePositive(x - least, (Vector)((Words)sum + ((Words)rounded << MANTISSA)));
}

/* Each half turn changes the sign of both. */
FMM_INLINE void FMMSinCos(Vector x, int rough, Vector *sine, Vector *cosine)
{
  const Vector rounded = x * (Real)M_1_PI + ROUNDER, rest = Reduce(x, rounded - ROUNDER, M_PI, 1.2246467991473532e-16),
               square = -rest * rest;
  const Words sign    = (Words)rounded << (8 * sizeof(Word) - 1);

  *sine = (Vector)((Words)rest ^ sign) *
          Series(inverse_factorials + 1, 2, BY_PRECISION(5, 7), BY_PRECISION(6, 10), rough, square);
  *cosine =
    (Vector)((Words)Series(inverse_factorials, 2, BY_PRECISION(5, 8), BY_PRECISION(7, 11), rough, square) ^ sign);
}
