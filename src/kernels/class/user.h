/* A kernel that a user has registered. Its formula is unit K(unit r), where a length of 1 is `unit` of the user's. */
#pragma once
#include "kernels/class/registry.h"

/* Most entries on either side. */
#define FMM_USER_ENTRIES FMM_GREEN_ENTRIES

typedef struct FMMUserKernel {
  FMMKernelClass  cls;
  char            name[FMM_KERNEL_NAME];
  MatFMMKernelFn *evaluate;
  void           *ctx;
} FMMUserKernel;

/* Checks the arguments of MatFMMRegisterKernel(), and makes a class of them. */
PETSC_INTERN PetscErrorCode FMMUserKernelRegister(const char name[], PetscInt target_entries, PetscInt source_entries,
                                                  double degree, MatFMMKernelFn *, void *ctx);

/* Entry a of target i against entry b of source j is K[(i td + a) by_target + (j sd + b) by_source]. */
typedef struct {
  size_t by_target, by_source;
} FMMUserStrides;

/*
  Calls the user's function, for the kernel or its transpose, on interleaved points in the user's units. The result
  lacks the factor `unit`. If guarded, pairs at distance zero get zeros.
*/
PETSC_INTERN FMMUserStrides FMMUserBlock(FMMFormula, int ntargets, const double x[], int nsources, const double y[],
                                         int guarded, double K[]);
