/* Values at a node's 8 mirror images, or of its 8 classes. */
#pragma once
#include "cuda/backend/launch.cuh"
#include "kernels/class/formula.h"

typedef double FMMValue;
#include "farfield/kifmm/operators/parity.h"

FMM_DEVICE void LoadEight(const double from[], size_t step, double v[8])
{
  FMM_UNROLL
  for (int s = 0; s < 8; s++) v[s] = from[s * step];
}

FMM_DEVICE void StoreEight(const double v[8], double to[], size_t step)
{
  FMM_UNROLL
  for (int s = 0; s < 8; s++) to[s * step] = v[s];
}
