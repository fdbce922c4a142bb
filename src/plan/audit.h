/* A device's plan against the same plan on the host, pass by pass. */
#pragma once
#include "plan/plan.h"

/* Each needs only those before it. */
typedef enum {
  FMM_PASS_NEAR,
  FMM_PASS_UPWARD,
  FMM_PASS_XLIST,
  FMM_PASS_VLIST,
  FMM_PASS_WLIST,
  FMM_PASS_DOWNWARD,
  FMM_NUM_PASSES
} FMMPass;
PETSC_INTERN const char *const FMMPassNames[FMM_NUM_PASSES];

/* All collective. A twin shares all but the backend's work with its plan, which must outlive it. */
PETSC_INTERN PetscErrorCode FMMPlanCreateTwin(FMMPlan, FMMPlan *on_host);
PETSC_INTERN PetscErrorCode FMMPlanDestroyTwin(FMMPlan *);

/* How much the field of a random density changes, relative to itself, when each pass in turn moves to the device. */
PETSC_INTERN PetscErrorCode FMMPlanComparePasses(FMMPlan, FMMPlan twin, double differences[FMM_NUM_PASSES]);

/* On this rank, with each pass waited for; the seconds are the least of a few applies. */
PETSC_INTERN PetscErrorCode FMMPlanTimePasses(FMMPlan, double seconds[FMM_NUM_PASSES], double flops[FMM_NUM_PASSES]);
