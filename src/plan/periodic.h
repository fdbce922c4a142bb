/*
  A periodic plan is a plan in free space, over the points in one cell and the sources' images in a halo around it,
  and a far lattice for all other images. The plan's point set is its own; `periodic` leads to it from the caller's.
*/
#pragma once
#include "plan/plan.h"

/*
  The background cancels nearly all of a net strength's field in free space, but none of its error. So densities of one
  sign need about the root of their number more accuracy than others, and get a plan of their own when the first comes.

  A density's net share is 1 if it is constant, and 0 if it is neutral. Those above `most_net` go to that plan.
*/
struct FMMSums;
PETSC_INTERN void FMMPeriodicLimitNet(struct _n_FMMPeriodic *, double most_net, struct FMMSums *owner);

/* All collective. plan.h's functions call these for an input that has a cell, and for the plan that came of it. */
PETSC_INTERN PetscErrorCode FMMPeriodicPlanCreate(FMMPointSet, const FMMPlanInput *, FMMPlan *);
PETSC_INTERN PetscErrorCode FMMPeriodicPlanApply(FMMPlan, const double q[], double u[]);
PETSC_INTERN PetscErrorCode FMMPeriodicView(struct _n_FMMPeriodic *, PetscViewer);
PETSC_INTERN PetscErrorCode FMMPeriodicDestroy(struct _n_FMMPeriodic **);
