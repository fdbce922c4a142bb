/* The micro-kernels of Galerkin's method: the field of a facet with a constant density, at many points. */
#pragma once
#include "backend/variants.h"

typedef enum {
  FMM_FLAT_LAPLACE,
  FMM_FLAT_STOKES,
  FMM_NUM_FLAT_KERNELS
} FMMFlatKernel;

/* A kernel's entries are one, or those of a symmetric tensor: xx, yy, zz, xy, xz, yz. */
#define FMM_MAX_FLAT_ENTRIES 6

FMM_INLINE int FMMFlatEntry(int row, int column)
{
  return row == column ? row : 2 + row + column;
}

/* A facet in a frame of its own, whose last axis is its normal, and the points that stand for it from afar. */
typedef struct {
  double origin[3], axes[3][3];
  double corner[4][2];
  double tangent[4][2], length[4]; /* of the side from each corner */
  double spans[2];                 /* twice the areas of the triangles 012 and 023 */
  int    corners, npoints;
  const double (*points)[4]; /* x, y, z and weight */
} FMMFlatSource;

#define FMM_FLAT_BATCH 264 /* not a power of two, whose strides would collide in the cache */
typedef double FMMFlatRow[FMM_FLAT_BATCH];

/* The loops run over whole vectors, past n. x has three rows. */
typedef struct {
  /* A row of the field for each entry, in closed form and from the source's points. */
  void (*exact)(const FMMFlatSource *, int n, FMMFlatRow x[], FMMFlatRow field[]);
  void (*points)(const FMMFlatSource *, int n, FMMFlatRow x[], FMMFlatRow field[]);
  /* Adds the difference of the two, times each column of a density. Rows and density go by component, then column. */
  void (*correct)(const FMMFlatSource *, int n, FMMFlatRow x[], int columns, const double density[], FMMFlatRow sums[]);
} FMMFlatLoops;

typedef struct {
  FMMFlatLoops kernels[FMM_NUM_FLAT_KERNELS];
} FMMFlatMicro;

FMM_DECLARE_VARIANTS(FMMFlatMicro);
