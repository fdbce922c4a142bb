/*
  Vectors of the instruction set that this file is compiled for, and the few operations that C's operators lack.
  The makefile sets FMM_SINGLE to 0 or 1, and FMM_VECTOR_BYTES to 64 (AVX-512), 32 (AVX2) or 16 (portable).
*/
#pragma once
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include "backend/shapes.h"
#if FMM_VECTOR_BYTES > 16
  #include <immintrin.h>
#endif

#if FMM_SINGLE
typedef float Real;
#else
typedef double Real;
#endif

enum {
  LANES     = FMM_VECTOR_BYTES / sizeof(Real),
  DOUBLES   = FMM_VECTOR_BYTES / sizeof(double),
  REGISTERS = FMM_VECTOR_BYTES == 64 ? 32 : 16
};

typedef Real Vector __attribute__((vector_size(FMM_VECTOR_BYTES)));
/* These may lie at any address. Narrowed has as many lanes as Doubles. */
typedef Real   Unaligned __attribute__((vector_size(FMM_VECTOR_BYTES), aligned(sizeof(Real))));
typedef double Doubles __attribute__((vector_size(FMM_VECTOR_BYTES), aligned(sizeof(double))));
typedef Real   Narrowed __attribute__((vector_size(DOUBLES * sizeof(Real)), aligned(sizeof(Real))));

FMM_INLINE Vector Broadcast(Real x)
{
  return x - (Vector){0};
}

FMM_INLINE Narrowed Narrow(Doubles x)
{
  return __builtin_convertvector(x, Narrowed);
}

FMM_INLINE Doubles Widen(Narrowed x)
{
#if FMM_SINGLE && FMM_VECTOR_BYTES == 64
  return _mm512_cvtps_pd(x);
#elif FMM_SINGLE && FMM_VECTOR_BYTES == 32
  return _mm256_cvtps_pd(x);
#else
  return __builtin_convertvector(x, Doubles);
#endif
}

/* Copies whole vectors, so up to DOUBLES - 1 values beyond the n. */
FMM_INLINE void PackValues(const double *from, ptrdiff_t n, Real *to)
{
  for (ptrdiff_t i = 0; i < n; i += DOUBLES) *(Narrowed *)(to + i) = Narrow(*(const Doubles *)(from + i));
}

/* to[i] += x[i] for i < n < DOUBLES, touching nothing beyond. */
FMM_INLINE void AddFirst(double to[], Doubles x, int n)
{
#if FMM_VECTOR_BYTES == 64
  const __mmask8 mask = (__mmask8)((1U << n) - 1);

  _mm512_mask_storeu_pd(to, mask, _mm512_maskz_loadu_pd(mask, to) + x);
#else
  for (int i = 0; i < n; i++) to[i] += x[i];
#endif
}

FMM_INLINE Real Total(Vector x)
{
#if FMM_VECTOR_BYTES == 64 && FMM_SINGLE
  return _mm512_reduce_add_ps(x);
#elif FMM_VECTOR_BYTES == 64
  return _mm512_reduce_add_pd(x);
#else
  Real total = x[0];

  FMM_UNROLL
  for (int i = 1; i < LANES; i++) total += x[i];
  return total;
#endif
}

/* Lane i gets lane (i & keep) ^ flip; compilers find the one instruction for constant arguments. */
FMM_INLINE Vector Permute(Vector x, int keep, int flip)
{
  Vector y;

  FMM_UNROLL
  for (int i = 0; i < LANES; i++) y[i] = x[(i & keep) ^ flip];
  return y;
}

/* For (re, im) pairs: both lanes get re; both get im; the pair times i. */
#if FMM_VECTOR_BYTES == 64 && FMM_SINGLE
  #define RealParts(x)      ((Vector)_mm512_moveldup_ps(*(x)))
  #define ImaginaryParts(x) ((Vector)_mm512_movehdup_ps(*(x)))
  #define AddTimesI(a, b)   ((Vector)_mm512_fmaddsub_ps(a, Broadcast(1), _mm512_permute_ps(b, 0xb1)))
#elif FMM_VECTOR_BYTES == 64
  #define RealParts(x)      ((Vector)_mm512_movedup_pd(*(x)))
  #define ImaginaryParts(x) ((Vector)_mm512_movedup_pd(_mm512_loadu_pd((const double *)(x) + 1)))
  #define AddTimesI(a, b)   ((Vector)_mm512_fmaddsub_pd(a, Broadcast(1), _mm512_permute_pd(b, 0x55)))
#elif FMM_VECTOR_BYTES == 32 && FMM_SINGLE
  #define RealParts(x)      ((Vector)_mm256_moveldup_ps(*(x)))
  #define ImaginaryParts(x) ((Vector)_mm256_movehdup_ps(*(x)))
  #define AddTimesI(a, b)   ((Vector)_mm256_addsub_ps(a, _mm256_permute_ps(b, 0xb1)))
#elif FMM_VECTOR_BYTES == 32
  #define RealParts(x)      ((Vector)_mm256_movedup_pd(*(x)))
  #define ImaginaryParts(x) ((Vector)_mm256_permute_pd(*(x), 0xf))
  #define AddTimesI(a, b)   ((Vector)_mm256_addsub_pd(a, _mm256_permute_pd(b, 0x5)))
#else
  #define RealParts(x)      Permute(*(x), ~1, 0)
  #define ImaginaryParts(x) Permute(*(x), ~1, 1)
FMM_INLINE Vector AddTimesI(Vector a, Vector b)
{
  FMM_UNROLL
  for (int i = 0; i < LANES; i++) a[i] += i & 1 ? b[i ^ 1] : -b[i ^ 1];
  return a;
}
#endif

#if FMM_VECTOR_BYTES == 64
static const double rsqrt_errors[] = {2.5e-5, FMM_SINGLE ? 0 : 1.2e-9, 8e-14, 0};
#elif FMM_VECTOR_BYTES == 32
static const double rsqrt_errors[] = {1.2e-4, FMM_SINGLE ? 0 : 3.5e-8, 1.3e-11, 6e-15, 0};
#else
static const double rsqrt_errors[] = {0};
#endif

/* 1 / sqrt(x), to the first of the errors above; the others follow each term of InverseRoots(). */
FMM_INLINE Vector Estimate(Vector x)
{
#if FMM_VECTOR_BYTES == 64 && FMM_SINGLE
  return _mm512_rsqrt14_ps(x);
#elif FMM_VECTOR_BYTES == 64
  return _mm512_rsqrt14_pd(x);
#elif FMM_VECTOR_BYTES == 32 && FMM_SINGLE
  return _mm256_rsqrt_ps(x);
#elif FMM_VECTOR_BYTES == 32
  /* AVX2 estimates only floats, whose range x may exceed: estimate for x / 4^k in [1/2, 2), and take k from the
   * exponent. */
  typedef uint64_t Bits __attribute__((vector_size(32)));
  const Bits       reduced = ((Bits)x >> 29 & 0x00ffffff) | 0x3f000000;

  return (Vector)(((Bits)_mm256_rsqrt_ps((__m256)reduced) << 29) + ((uint64_t)(896 + 511) << 52) -
                  ((Bits)x >> 53 << 52));
#else
  FMM_UNROLL
  for (int i = 0; i < LANES; i++) x[i] = FMM_SINGLE ? sqrtf((float)x[i]) : sqrt(x[i]);
  return 1 / x;
#endif
}

/* The same, but 0 where x is 0. */
FMM_INLINE Vector GuardedEstimate(Vector x)
{
#if FMM_VECTOR_BYTES == 64 && FMM_SINGLE
  return _mm512_maskz_rsqrt14_ps(_mm512_cmp_ps_mask(x, Broadcast(0), _CMP_GT_OQ), x);
#elif FMM_VECTOR_BYTES == 64
  return _mm512_maskz_rsqrt14_pd(_mm512_cmp_pd_mask(x, Broadcast(0), _CMP_GT_OQ), x);
#else
  return (Vector)((x > 0) & (__typeof__(x > 0))Estimate(x));
#endif
}

/*
  y[v] = 1 / sqrt(x[v]) for v < n, from the series y (1 - e)^(-1/2) = y (1 + e/2 + 3 e^2/8 + ...) with e = 1 - x y^2.
  One term is a Newton step; each further one gains as many digits again for one more operation.
*/
FMM_INLINE void InverseRoots(int n, const Vector x[], int terms, int guarded, Vector y[])
{
  static const Real series[] = {0.5F, 0.375F, 0.3125F, 0.2734375F};
  Vector            e[4], sum[4];

  if (guarded) {
    FMM_UNROLL
    for (int v = 0; v < n; v++) y[v] = GuardedEstimate(x[v]);
  } else {
    FMM_UNROLL
    for (int v = 0; v < n; v++) y[v] = Estimate(x[v]);
  }
  if (FMM_VECTOR_BYTES == 16 || (FMM_SINGLE && !terms)) return;
  FMM_UNROLL
  for (int v = 0; v < n; v++) {
    e[v]   = 1 - x[v] * y[v] * y[v];
    sum[v] = Broadcast(series[FMM_SINGLE || terms < 1 ? 0 : terms - 1]);
  }
  for (int t = FMM_SINGLE ? -1 : terms - 2; t >= 0; t--) {
    FMM_UNROLL
    for (int v = 0; v < n; v++) sum[v] = sum[v] * e[v] + series[t];
  }
  FMM_UNROLL
  for (int v = 0; v < n; v++) y[v] += y[v] * e[v] * sum[v];
}
