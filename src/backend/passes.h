/* What the passes of the CPU backends share. */
#pragma once
#include "backend/cpu.h"
#include "farfield/kifmm/levels.h"

/* Rows of coefficients that are multiplied together, unless one box has more. */
#define FMM_BATCH 32

/* One thread's room, and its count of flops. */
typedef struct {
  void   *pairs[2], *transform[2]; /* the micro-kernels' scratch, by precision */
  double *in, *out;                /* a batch of rows */
  double *nodes;                   /* one box's values at nodes, twice */
  double  flops;
} __attribute__((aligned(64))) FMMThread;

/* A Green's function's spectra in the layout of a transform: [vector][table][offset index]. */
typedef struct FMMGreenSpectra {
  const FMMTransform     *transform;
  int                     tables, level; /* the latter as FMMLevel's `spectra` */
  char                   *at;
  struct FMMGreenSpectra *next;
} FMMGreenSpectra;

typedef struct {
  FMMThread             *threads;
  int                    batch; /* rows, a multiple of a box's */
  char                  *spectra;
  ptrdiff_t             *rows[2]; /* of the sources' and the targets' spectra */
  const FMMGreenSpectra *green[FMM_MAX_LEVEL + 1];
  FMMGreenSpectra       *owned; /* a list of those that no other plan shares */
  void                  *far;   /* of another method's passes */
} FMMWork;

/* The room of the near field; what equivalent densities add to it; and the end of both. */
PETSC_INTERN PetscErrorCode FMMWorkSetUp(FMMPlan);
PETSC_INTERN PetscErrorCode FMMWorkSetUpGrids(FMMPlan);
PETSC_INTERN PetscErrorCode FMMWorkDestroy(FMMPlan);

typedef void FMMSectionFn(FMMPlan, const void *ctx, int section, FMMThread *);

/* Set a thread's floating-point mode for the micro-kernels, and restore the former one. */
PETSC_INTERN unsigned FMMEnterLoops(PetscBool single);
PETSC_INTERN void     FMMLeaveLoops(unsigned mode);

/* Runs one section on each thread, and logs their flops. */
PETSC_INTERN PetscErrorCode FMMRunSections(FMMPlan, FMMSectionFn *, const void *ctx);

/* Runs a pair sum in the given arithmetic, which sets its terms. The second takes other parameters than the kernel's.
 */
PETSC_INTERN void FMMRunPairSum(FMMPlan, FMMArithmetic, FMMPairSum *, FMMThread *);
PETSC_INTERN void FMMRunPairSumWith(FMMPlan, const FMMParameters *, FMMArithmetic, FMMPairSum *, FMMThread *);

/*
  On a batch's rows, from a thread's `in` to its `out`: between expansions and the classes of values at nodes, which are
  [entry][class][pitch]. Potentials that are `paired` have their classes as a backward transform leaves them.
*/
PETSC_INTERN void FMMRunSynthesis(FMMPlan, PetscInt nrows, const FMMBasis *, const FMMNodes *, FMMThread *);
PETSC_INTERN void FMMRunAnalysis(FMMPlan, PetscInt nrows, const FMMBasis *, const FMMNodes *, PetscBool paired,
                                 FMMThread *);

/* The spectra of a level that has its grids. Harmonic ones last until PetscFinalize(); others join the list `owned`. */
PETSC_INTERN PetscErrorCode FMMGreenSpectraGet(const FMMGridMicro *, const FMMLevel *, FMMGreenSpectra **owned,
                                               const FMMGreenSpectra **);
PETSC_INTERN PetscErrorCode FMMGreenSpectraDestroy(FMMGreenSpectra **list);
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

/* Row r of a slot of equivalent densities. */
static inline double *FMMSlotRow(FMMPlan plan, double expansions[], PetscInt slot, int r)
{
  return expansions + slot * plan->slot_size + r * FMMPlanLevels(plan)->row;
}

static inline void FMMAddScaled(size_t n, double a, const double *restrict x, double *restrict y)
{
#pragma omp simd
  for (size_t i = 0; i < n; i++) y[i] += a * x[i];
}
