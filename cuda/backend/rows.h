/* Moving and scaling rows of doubles: a point's values, or a box's expansion. */
#pragma once
#include "launcher.h"

/* to[to_rows[i]] = from[from_rows[i]], or +=, for i < n, where a NULL list stands for i itself. */
typedef struct {
  const double *from;
  double       *to;
  const int    *from_rows, *to_rows;
  int           n, width, add;
} FMMRowCopy;

/*
  values = factor weight (values + added), on [point][entry][column], with a factor for each column and a weight for
  each point. `largest` is raised to each column's largest magnitude. Any array but `values` may be NULL. The columns
  are a power of two.
*/
typedef struct {
  double       *values, *largest;
  const double *added, *weights;
  double        factor[FMM_MOST_COLUMNS];
  int           n, width, columns;
} FMMRowScaling;

FMM_LAUNCHER FMMLaunchRowCopy(const FMMRowCopy *, cudaStream_t);
FMM_LAUNCHER FMMLaunchRowScaling(const FMMRowScaling *, cudaStream_t);

/* Loads a kernel, which fails if the current device cannot run the code that was built. */
FMM_LAUNCHER FMMLoadKernel(void);
