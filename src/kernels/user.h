/* A kernel that a user has registered. Its formula is unit K(unit r), where a length of 1 is `unit` of the user's. */
#pragma once
#include "kernels/kernel.h"

typedef struct FMMUserKernel {
  char                  name[64];
  int                   target_entries, source_entries;
  double                degree; /* or MAT_FMM_NOT_HOMOGENEOUS */
  MatFMMKernelFn       *evaluate;
  void                 *ctx;
  struct FMMUserKernel *next;
} FMMUserKernel;

/* Entry a of target i against entry b of source j is K[(i td + a) by_target + (j sd + b) by_source]. */
typedef struct {
  size_t by_target, by_source;
} FMMUserStrides;

/*
  Calls the user's function, for the kernel or its transpose, on interleaved points in the user's units. The result
  lacks the factor `unit`. If guarded, pairs at distance zero get zeros.
*/
PETSC_INTERN FMMUserStrides FMMUserBlock(const FMMParameters *, int ntargets, const double x[], int nsources,
                                         const double y[], int guarded, double K[]);
