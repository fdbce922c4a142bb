/* Lagrange's polynomials, for any arithmetic type FMMValue that the including file defines: a scalar or a SIMD vector.
 */
#pragma once
#include "surface/panel/micro.h"

/* values[a * stride] is function a at t, times the factor. */
FMM_INLINE void FMMLagrangeEvaluate(const FMMLagrange *basis, FMMValue t, FMMValue factor, size_t stride,
                                    FMMValue values[])
{
  const int order   = basis->order;
  FMMValue  product = 1 - (FMMValue){0};

  for (int a = 0; a < order; a++) {
    values[a * stride] = product * basis->scale[a];
    product *= t - basis->x[a];
  }
  for (int a = order - 1; a >= 0; a--) {
    values[a * stride] *= factor;
    factor *= t - basis->x[a];
  }
}
