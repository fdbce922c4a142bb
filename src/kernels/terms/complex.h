/* Complex numbers of the arithmetic type, for formulas that also serve real ones. */
#pragma once

/* An operation's constant `im` says whether the imaginary parts exist. */
typedef struct {
  FMMValue re, im;
} FMMComplex;

FMM_INLINE FMMComplex FMMComplexMake(FMMValue re, FMMValue im)
{
  const FMMComplex z = {re, im};

  return z;
}

FMM_INLINE FMMComplex FMMComplexLoad(int im, const FMMValue q[], int i)
{
  return im ? FMMComplexMake(q[2 * i], q[2 * i + 1]) : FMMComplexMake(q[i], FMM_NOTHING);
}

FMM_INLINE void FMMComplexStore(int im, FMMComplex z, FMMValue u[], int i)
{
  u[im ? 2 * i : i] = z.re;
  if (im) u[2 * i + 1] = z.im;
}

FMM_INLINE void FMMComplexAdd(int im, FMMComplex z, FMMValue u[], int i)
{
  u[im ? 2 * i : i] += z.re;
  if (im) u[2 * i + 1] += z.im;
}

FMM_INLINE FMMComplex FMMTurn(const FMMReal phase[2], FMMComplex z)
{
  return FMMComplexMake(phase[0] * z.re - phase[1] * z.im, phase[0] * z.im + phase[1] * z.re);
}

/* z + a b */
FMM_INLINE FMMComplex FMMAddProduct(int im, FMMComplex z, FMMComplex a, FMMComplex b)
{
  return im ? FMMComplexMake(z.re + a.re * b.re - a.im * b.im, z.im + a.re * b.im + a.im * b.re)
            : FMMComplexMake(z.re + a.re * b.re, z.im);
}

/* z + a x */
FMM_INLINE FMMComplex FMMAddMultiple(FMMComplex z, FMMComplex a, FMMValue x)
{
  return FMMComplexMake(z.re + a.re * x, z.im + a.im * x);
}

#define FMM_COMPLEX_NOTHING  FMMComplexMake(FMM_NOTHING, FMM_NOTHING)
#define FMMProduct(im, a, b) FMMAddProduct(im, FMM_COMPLEX_NOTHING, a, b)
#define FMMMultiple(a, x)    FMMAddMultiple(FMM_COMPLEX_NOTHING, a, x)
