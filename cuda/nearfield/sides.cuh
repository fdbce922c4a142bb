#pragma once
#include "cuda/backend/launch.cuh"
#include "pairs.h"

/* One value of point i. */
FMM_DEVICE double &Value(const FMMDeviceSide &side, int entries, int columns, int i, int entry, int column)
{
  if (!side.nodes) return side.values[((size_t)i * entries + entry) * columns + column];
  return side.values[(((size_t)(i / side.nodes) * columns + column) * entries + entry) * side.nodes + i % side.nodes];
}
