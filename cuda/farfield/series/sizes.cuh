/*
  A thread keeps its series in local memory, which the driver reserves for every thread that the device can hold. So the
  kernels come in sizes: the plane, the low orders of space, and its high ones.
*/
#pragma once
#include "series.h"

constexpr int PLANE = FMM_SERIES_MAX_ORDER_2D, LOW = FMM_SERIES_SINGLE_ORDER, HIGH = FMM_SERIES_MAX_ORDER_3D;

template <int DIM, int ORDER> constexpr int ROOM = DIM == 2 ? 2 * ORDER : ORDER *ORDER;

template <class Kernel> static Kernel OfSize(const FMMSeriesShape &shape, Kernel plane, Kernel low, Kernel high)
{
  return shape.dim == 2 ? plane : shape.order <= LOW ? low : high;
}
