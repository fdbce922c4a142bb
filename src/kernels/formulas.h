/*
  The pair formulas, in C and C++, for any arithmetic type: a scalar or a SIMD vector. The including file defines it as
  FMMValue, its scalar as FMMReal, and these, which may drop digits if `rough`:

    FMMValue FMMLog(FMMValue x, int rough), FMMExp(FMMValue x, int rough)
    void     FMMSinCos(FMMValue x, int rough, FMMValue *sine, FMMValue *cosine)
    FMMValue FMMWherePositive(FMMValue x, FMMValue value)    value where x > 0, else 0

  Each formula adds to u the field at a target with normal m of a source with normal n and density q, given r = target -
  source and its FMMDistance. A distance of all zeros leaves a pair out. The formula is a constant at each call: the
  branches fold, and what a port does not use is never computed.
*/
#pragma once
#include "kernels/formula.h"

/* A file that serves one family names it as FMM_FAMILY, so that the compiler drops the others before it inlines. */
#if defined(FMM_FAMILY)
  #define FMM_PIN_FAMILY(f) ((f).family = FMM_FAMILY)
#else
  #define FMM_PIN_FAMILY(f) ((void)0)
#endif

/* FMMParameters, in the formulas' precision. */
typedef struct {
  FMMReal k[2], a[2], b[2], log_unit;
} FMMConstants;

FMM_INLINE FMMConstants FMMConstantsMake(const FMMParameters *p)
{
  const FMMConstants c = {{(FMMReal)p->k[0], (FMMReal)p->k[1]},
                          {(FMMReal)p->a[0], (FMMReal)p->a[1]},
                          {(FMMReal)p->b[0], (FMMReal)p->b[1]},
                          (FMMReal)p->log_unit};

  return c;
}

/* What both directions of a pair share. */
typedef struct {
  FMMValue R, y;     /* |r| and its inverse */
  FMMValue green[2]; /* 1 / R, -log R or exp(i k R) / R */
} FMMDistance;

/* From r . r and y. Where r may be zero, y must be too, and the pair must be called guarded. */
FMM_INLINE FMMDistance FMMDistanceMake(FMMFormula f, const FMMConstants *c, FMMValue r2, FMMValue y, int guarded,
                                       int rough)
{
  FMMDistance s = {r2 * y, y, {y, FMM_NOTHING}};

  FMM_PIN_FAMILY(f);
  if (FMMFormulaDim(f) == 2) {
    s.green[0] = (FMMReal)-0.5 * FMMLog(r2, rough) - c->log_unit;
    if (guarded) s.green[0] = FMMWherePositive(r2, s.green[0]);
  }
  if (f.family == FMM_YUKAWA || (f.family == FMM_HELMHOLTZ && c->k[1] != 0))
    s.green[0] *= FMMExp(-c->k[1] * s.R, rough);
  if (f.family == FMM_HELMHOLTZ) {
    FMMValue sine, cosine;

    FMMSinCos(c->k[0] * s.R, rough, &sine, &cosine);
    s.green[1] = s.green[0] * sine;
    s.green[0] *= cosine;
  }
  return s;
}

FMM_INLINE FMMValue FMMDot(int dim, const FMMValue a[], const FMMValue b[])
{
  return dim == 2 ? a[0] * b[0] + a[1] * b[1] : a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

#include "kernels/laplace.h"
#include "kernels/stokes.h"
#include "kernels/wave.h"

FMM_INLINE void FMMFormulaApply(FMMFormula f, const FMMConstants *c, const FMMValue r[], FMMDistance s,
                                const FMMValue m[], const FMMValue n[], const FMMValue q[], FMMValue u[])
{
  FMM_PIN_FAMILY(f);
  if (FMMFamilyIsWave(f.family)) FMMWave(f, c, r, s, m, n, q, u);
  else if (FMMFamilyIsStokes(f.family)) FMMStokes(f, r, s, m, n, q, u);
  else FMMLaplace(f, r, s, m, n, q, u);
}
