/* A plan's life. backend/work_lists.h has what it holds. */
#pragma once
#include "farfield/method.h"

/* Not collective. Refuses a backend that this machine or build lacks. */
PETSC_INTERN PetscErrorCode FMMBackendGet(MatFMMBackend, const FMMBackend **);

/* Chooses the input's tree, its backend and the method. Refuses a tree or a partition that the kernel cannot use. */
PETSC_INTERN PetscErrorCode FMMMethodChoose(FMMPointSet, FMMPlanInput *, const FMMMethod **, const FMMPasses **);

/* All collective. q and u, which may be one array, are in the caller's order: [point][entry][column]. */
PETSC_INTERN PetscErrorCode FMMPlanCreate(FMMPointSet, const FMMPlanInput *, FMMPlan *);
PETSC_INTERN PetscErrorCode FMMPlanApply(FMMPlan, const double q[], double u[]);
PETSC_INTERN PetscErrorCode FMMPlanView(FMMPlan, PetscViewer);
PETSC_INTERN PetscErrorCode FMMPlanDestroy(FMMPlan *);

/* The sum over the plan's own points alone: of a periodic plan, the part that a backend runs. */
PETSC_INTERN PetscErrorCode FMMPlanApplyInFreeSpace(FMMPlan, const double q[], double u[]);

/* The middle of an apply: from the staged densities, times a scale for each column, to the targets' values. */
PETSC_INTERN PetscErrorCode FMMPlanRunPasses(FMMPlan, const double scale[]);

/*
  For a plan on the host with one column. The same from the staged densities to n targets alone, whose places ascend:
  only they, and the boxes above them, are evaluated. fields is [target][entry].
*/
PETSC_INTERN PetscErrorCode FMMPlanEvaluateAt(FMMPlan, PetscInt n, const PetscInt places[], double fields[]);

PETSC_INTERN const FMMStaging FMMHostStaging;
