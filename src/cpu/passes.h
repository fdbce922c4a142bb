/* What the passes of the CPU backends share. */
#pragma once
#include "cpu/cpu.h"

/* Rows of coefficients that are multiplied together, unless one box has more. */
#define FMM_BATCH 32

/* One thread's room, and its count of flops. */
typedef struct {
  void   *pairs[2], *transform[2]; /* the micro-kernels' scratch, by precision */
  double *in, *out;                /* a batch of rows */
  double *nodes;                   /* one box's values at nodes, twice */
  double  flops;
} __attribute__((aligned(64))) FMMThread;

typedef struct {
  FMMThread          *threads;
  int                 batch; /* rows, a multiple of a box's */
  char               *spectra;
  ptrdiff_t          *rows[2];                          /* of the sources' and the targets' spectra */
  const FMMTransform *transforms[2][FMM_MAX_ORDER + 1]; /* by precision and order */
  void               *far;                              /* of another method's passes */
} FMMWork;

typedef void FMMSectionFn(FMMPlan, const void *ctx, int section, FMMThread *);

/* Runs one section on each thread, and logs their flops. */
PETSC_INTERN PetscErrorCode FMMRunSections(FMMPlan, FMMSectionFn *, const void *ctx);

/* Runs a pair sum in the given arithmetic, which sets its terms. */
PETSC_INTERN void FMMRunPairSum(FMMPlan, FMMArithmetic, FMMPairSum *, FMMThread *);

/* out = in M for each class, on a batch's rows: M is [class][k][n], and the rows are [class][in_pitch] and [class][n]. */
PETSC_INTERN void FMMRunClassProduct(FMMPlan, PetscInt nrows, int n, int k, int in_pitch, const double M[], FMMThread *);

PETSC_INTERN PetscErrorCode FMMTransformGet(const FMMMicro *, int order, const FMMTransform **);
PETSC_INTERN PetscErrorCode FMMSetUpVList(FMMPlan);

PETSC_INTERN PetscErrorCode  FMMZeroExpansions(FMMPlan);
PETSC_INTERN const FMMPasses FMMSeriesPasses;

PETSC_INTERN PetscErrorCode FMMPassUpward(FMMPlan);
PETSC_INTERN PetscErrorCode FMMPassNear(FMMPlan, int place, int piece, int npieces);
PETSC_INTERN PetscErrorCode FMMPassXList(FMMPlan, int place);
PETSC_INTERN PetscErrorCode FMMPassVList(FMMPlan, int place);
PETSC_INTERN PetscErrorCode FMMPassWList(FMMPlan);
PETSC_INTERN PetscErrorCode FMMPassDownward(FMMPlan);

/* Section t's equal share of n items starts here. */
static inline PetscInt FMMShare(FMMPlan plan, PetscInt n, int t)
{
  return (PetscInt)((PetscInt64)n * t / plan->threads);
}

/* The length of one field of an expansion. */
static inline size_t FMMRowLength(FMMPlan plan)
{
  return (size_t)8 * plan->basis->check.pitch;
}

static inline void FMMAddScaled(size_t n, double a, const double *restrict x, double *restrict y)
{
#pragma omp simd
  for (size_t i = 0; i < n; i++) y[i] += a * x[i];
}
