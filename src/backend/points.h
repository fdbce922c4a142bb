/* Points as the loops of every backend see them. */
#pragma once
#include "backend/shapes.h"
#include "kernels/class/kernel.h"
#include "geometry/tree/frame.h"

/* Planes of n entries, one for each axis. Entry e of point i in column c is values[(e * n + i) * columns + c]. */
typedef struct {
  PetscInt n;
  double  *x, *normals, *values;
} FMMPointPlanes;

typedef struct {
  PetscInt start, n;
} FMMRange;
