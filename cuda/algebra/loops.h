/* The loops of a Krylov solve. A scalar is `parts` doubles: 1 if it is real, 2 if complex. */
#pragma once
#include "cuda/backend/launcher.h"

/* Vectors in one launch. */
#define FMM_MOST_VECTORS 32

typedef struct {
  double re, im;
} FMMComplex;

/* y = constant + beta y + sum of alpha[k] x[k]. With beta zero, y is not read. */
typedef struct {
  double       *y;
  const double *x[FMM_MOST_VECTORS];
  FMMComplex    constant, beta, alpha[FMM_MOST_VECTORS];
  int           n, parts, count;
} FMMCombination;

/* w = x y, entry by entry. */
typedef struct {
  double       *w;
  const double *x, *y;
  int           n, parts;
} FMMPointwiseProduct;

/* The most sums that a dot product is split into. */
#define FMM_DOT_PARTS 2048

/* dots[k] = sum of x y[k], or of x conj(y[k]), in a fixed order. */
typedef struct {
  const double *x, *y[FMM_MOST_VECTORS];
  FMMComplex   *partial; /* room for [FMM_MOST_VECTORS][FMM_DOT_PARTS] */
  FMMComplex   *dots;
  int           n, parts, count, conjugate;
} FMMDots;

/*
  y = M x, or y += M x, for a matrix of square blocks. Block row i has the blocks [first[i], first[i + 1]), and its
  values lie row after row. Block columns from `own` on count the entries of `ghosts`.
*/
typedef struct {
  const long long *first;
  const int       *columns;
  const double    *values, *x, *ghosts;
  double          *y;
  int              rows, own, block_size, parts, add;
} FMMSparseProduct;

FMM_LAUNCHER FMMLaunchCombination(const FMMCombination *, cudaStream_t);
FMM_LAUNCHER FMMLaunchPointwiseProduct(const FMMPointwiseProduct *, cudaStream_t);
FMM_LAUNCHER FMMLaunchDots(const FMMDots *, cudaStream_t);
FMM_LAUNCHER FMMLaunchSparseProduct(const FMMSparseProduct *, cudaStream_t);
