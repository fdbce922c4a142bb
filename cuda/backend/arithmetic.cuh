/* What the formulas and the series ask of a type, for the FMMReal that the including file defines. */
#pragma once
#include "launch.cuh"
#include "sys/inline.h"

typedef FMMReal FMMValue;

FMM_INLINE FMMReal FMMLog(FMMReal x, int)
{
  return log(x);
}

FMM_INLINE FMMReal FMMExp(FMMReal x, int)
{
  return exp(x);
}

/* In half turns, which need no slow reduction through local memory. */
FMM_INLINE void FMMSinCos(FMMReal x, int, FMMReal *sine, FMMReal *cosine)
{
  sincospi(x * (FMMReal)M_1_PI, sine, cosine);
}

FMM_INLINE FMMReal FMMWherePositive(FMMReal x, FMMReal value)
{
  return x > 0 ? value : 0;
}

FMM_INLINE float FMMInverseRoot(float x)
{
  return rsqrt(x);
}

#if defined(__CUDACC__)
/* From the upper 32 bits of x to those of the result. A subnormal x counts as zero. */
FMM_INLINE double RoughInverseRoot(double x)
{
  #if defined(__CUDA_ARCH__)
  asm("rsqrt.approx.ftz.f64 %0, %0;" : "+d"(x));
  #endif
  return x;
}
#endif

/*
  CUDA's rsqrt() branches around special cases, which keeps the compiler from interleaving pairs. This one gives NaN for
  them. With e = 1 - x y^2, the root is y (1 + e / 2 + 3 e^2 / 8 + ...), and e^3 is below the last bit.
*/
FMM_INLINE double FMMInverseRoot(double x)
{
  const double y = RoughInverseRoot(x);
  const double e = fma(-x * y, y, 1.0);

  return fma(y * e, fma(0.375, e, 0.5), y);
}
