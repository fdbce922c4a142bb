/*
  The pair formulas, for any arithmetic type FMMValue that the including file defines: a scalar or a SIMD vector.

  Each adds to u the field at a target with normal m of a source with normal n and density q, given r = target -
  source and y = 1 / |r|. Every term holds a factor y, so y = 0 leaves a pair out. The ports are constants at each
  call: the branches fold, and what a port does not use is never computed.
*/
#pragma once
#include "kernel/kernel.h"

/* The one zero that IEEE arithmetic lets a compiler drop from a sum. */
#define FMM_NOTHING (-(FMMValue){0})

FMM_INLINE FMMValue FMMDot(const FMMValue a[3], const FMMValue b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

#include "kernel/laplace.h"
#include "kernel/stokes.h"

FMM_INLINE void FMMFormulaApply(FMMFormula f, const FMMValue r[3], FMMValue y, const FMMValue m[3], const FMMValue n[3], const FMMValue q[], FMMValue u[])
{
  if (f.family == FMM_LAPLACE) FMMLaplace(f, r, y, m, n, q, u);
  else FMMStokes(f, r, y, m, n, q, u);
}

/* X(family, target, source) for every formula that an operator, its transpose or its far field uses. */
#define FMM_EACH_LAYER(X, family, target)        X(family, target, VALUE) X(family, target, NORMAL) X(family, target, COMBINED)
#define FMM_EACH_LAYER_TARGET(X, family, source) X(family, VALUE, source) X(family, NORMAL, source) X(family, COMBINED, source)
#define FMM_EACH_DERIVED(X, family, port)        FMM_EACH_LAYER(X, family, port) FMM_EACH_LAYER_TARGET(X, family, port)
#define FMM_EACH_COMMON(X, family) \
  FMM_EACH_LAYER(X, family, VALUE) \
  FMM_EACH_LAYER(X, family, NORMAL) \
  X(family, COMBINED, VALUE) \
  X(family, COMBINED, NORMAL) \
  FMM_EACH_DERIVED(X, family, GRADIENT)
#define FMM_EACH_FORMULA(X) \
  FMM_EACH_COMMON(X, LAPLACE) \
  FMM_EACH_COMMON(X, STOKES) \
  FMM_EACH_DERIVED(X, STOKES, PRESSURE) \
  FMM_EACH_DERIVED(X, STOKES, FIELDS) \
  X(STOKES, FIELDS, GRADIENT) \
  X(STOKES, FIELDS, PRESSURE) \
  X(STOKES, GRADIENT, FIELDS) \
  X(STOKES, PRESSURE, FIELDS)

/* The entry of that list which computes f: Laplace's one field is its value. */
FMM_INLINE FMMFormula FMMFormulaListed(FMMFormula f)
{
  if (f.family == FMM_LAPLACE && f.target == FMM_PORT_FIELDS) f.target = FMM_PORT_VALUE;
  if (f.family == FMM_LAPLACE && f.source == FMM_PORT_FIELDS) f.source = FMM_PORT_VALUE;
  return f;
}
