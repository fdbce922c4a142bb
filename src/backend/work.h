/* The threads that run a plan's passes on the host. */
#pragma once
#include "backend/backend.h"
#include "backend/variants.h"

/* One thread's scratch, and its count of flops. */
typedef struct {
  void  *pairs[2]; /* for pair sums, by precision */
  void  *far;      /* for the method's passes */
  double flops;
} __attribute__((aligned(64))) FMMThread;

/* A plan's `work`. */
typedef struct {
  FMMThread *threads;
  void      *far; /* the method's passes' */
} FMMWork;

typedef void FMMSectionFn(FMMPlan, const void *ctx, int section, FMMThread *);

/* Runs one section on each thread, and logs their flops. */
PETSC_INTERN PetscErrorCode FMMRunSections(FMMPlan, FMMSectionFn *, const void *ctx);
PETSC_INTERN PetscErrorCode FMMZeroExpansions(FMMPlan);

/* Section t's equal share of n items starts here. */
static inline PetscInt FMMShare(FMMPlan plan, PetscInt n, int t)
{
  return (PetscInt)((PetscInt64)n * t / plan->threads);
}
