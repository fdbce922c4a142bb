/* What the host's passes for equivalent densities share. */
#pragma once
#include "farfield/kifmm/kifmm.h"
#include "farfield/kifmm/micro.h"
#include "nearfield/nearfield.h"

/* Rows of coefficients that are multiplied together, unless one box has more. */
#define FMM_BATCH 32

/* A thread's `far`. */
typedef struct {
  void   *transform[2]; /* the micro-kernels', by precision */
  double *in, *out;     /* a batch of rows */
  double *nodes;        /* one box's values at nodes, twice */
} FMMGridScratch;

/* A Green's function's spectra in the layout of a transform: [vector][table][offset index]. */
typedef struct {
  const FMMTransform *transform;
  int                 tables;
  char               *at;
} FMMGreenSpectra;

/* The work's `far`. */
typedef struct {
  FMMGridScratch        *scratch; /* by thread */
  int                    batch;   /* rows, a multiple of a box's */
  char                  *spectra; /* of a tile's boxes */
  ptrdiff_t             *rows[2]; /* of the sources' and the targets' spectra */
  const FMMGreenSpectra *green[FMM_MAX_LEVEL + 1];
  FMMReferences          references; /* to those */
} FMMGridWork;

static inline FMMGridWork *FMMGridWorkOf(FMMPlan plan)
{
  return ((FMMWork *)plan->work)->far;
}

static inline FMMGridScratch *FMMScratchOf(FMMThread *thread)
{
  return thread->far;
}

/*
  On a batch's rows, from a thread's `in` to its `out`: between expansions and the classes of values at nodes, which are
  [entry][class][pitch]. Potentials that are `paired` have their classes as a backward transform leaves them.
*/
PETSC_INTERN void FMMRunSynthesis(FMMPlan, PetscInt nrows, const FMMBasis *, const FMMNodes *, FMMThread *);
PETSC_INTERN void FMMRunAnalysis(FMMPlan, PetscInt nrows, const FMMBasis *, const FMMNodes *, PetscBool paired,
                                 FMMThread *);

/* The spectra of a level that has its grids. */
PETSC_INTERN PetscErrorCode FMMGreenSpectraGet(const FMMGridMicro *, const FMMLevel *, FMMReferences *,
                                               const FMMGreenSpectra **);
PETSC_INTERN PetscErrorCode FMMSetUpVList(FMMPlan);

PETSC_INTERN PetscErrorCode FMMPassUpward(FMMPlan);
PETSC_INTERN PetscErrorCode FMMPassXList(FMMPlan, int place);
PETSC_INTERN PetscErrorCode FMMPassVList(FMMPlan, int place);
PETSC_INTERN PetscErrorCode FMMPassWList(FMMPlan);
PETSC_INTERN PetscErrorCode FMMPassDownward(FMMPlan);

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
