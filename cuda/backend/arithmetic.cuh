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

FMM_INLINE FMMReal FMMInverseRoot(FMMReal x)
{
  return rsqrt(x);
}
