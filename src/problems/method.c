/* How a PetscFMMProblem is solved. Each setting takes effect at the next solve. */
#include "problems/problem.h"

/* The operators' tolerance, a hundredth of the accuracy, goes no further. */
#define TIGHTEST_ACCURACY 1e-10

const char *const PetscFMMPanelChoices[] = {"auto", "fixed", "adaptive", "PetscFMMPanels", "PETSC_FMM_PANELS_", NULL};
const char *const PetscFMMFormulations[] = {"auto", "first", "second", "PetscFMMFormulation", "PETSC_FMM_FORMULATION_",
                                            NULL};

/*@
  PetscFMMProblemSetAccuracy - Sets the relative error that each result may have

  Logically Collective

  Input Parameters:
+ p     - the problem
- value - from 1e-10 to below 1; or `PETSC_DECIDE`, which is 5e-3 on flat faces

  Options Database Key:
. -fmm_problem_accuracy value - the accuracy

  Level: beginner

  Notes:
  The error is that from the exact solution for the geometry as given. The manual says what each result's is relative
to.

.seealso: `PetscFMMProblemGetAccuracy()`, `PetscFMMProblemSolve()`
@*/
PetscErrorCode PetscFMMProblemSetAccuracy(PetscFMMProblem p, PetscReal value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscCheck(value == PETSC_DECIDE || (value >= 0.999 * TIGHTEST_ACCURACY && value < 1), PETSC_COMM_SELF,
             PETSC_ERR_ARG_OUTOFRANGE, "The accuracy must be from %g to below 1, not %g", TIGHTEST_ACCURACY, value);
  p->accuracy = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetAccuracy - Gets the relative error that each result may have

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. value - as it was set

  Level: beginner

.seealso: `PetscFMMProblemSetAccuracy()`
@*/
PetscErrorCode PetscFMMProblemGetAccuracy(PetscFMMProblem p, PetscReal *value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(value, 2);
  *value = p->accuracy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemSetPanels - Sets whether the panels are refined

  Logically Collective

  Input Parameters:
+ p     - the problem
- value - `PETSC_FMM_PANELS_AUTO`, `PETSC_FMM_PANELS_FIXED` or `PETSC_FMM_PANELS_ADAPTIVE`

  Options Database Key:
. -fmm_problem_panels (auto|fixed|adaptive) - the choice

  Level: intermediate

  Notes:
  By default they are refined if an accuracy is set. Without one they are on a mesh of flat faces, unless the surface
  has an order, refinement, grading or tolerance of its own, or `PetscFMMProblemSetFromOptions()` has found any
  `-fmm_surface_` option or `-mat_fmm_tol`. A built-in shape with no refinement of its own gets what a wave needs.

.seealso: `PetscFMMProblemGetPanels()`, `PetscFMMProblemSolve()`
@*/
PetscErrorCode PetscFMMProblemSetPanels(PetscFMMProblem p, PetscFMMPanels value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscCall(FMMCheckEnum(PetscFMMPanelChoices, value));
  p->panels = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetPanels - Gets whether the panels are refined

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. value - as it was set

  Level: intermediate

.seealso: `PetscFMMProblemSetPanels()`
@*/
PetscErrorCode PetscFMMProblemGetPanels(PetscFMMProblem p, PetscFMMPanels *value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(value, 2);
  *value = p->panels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemSetMaxUnknowns - Sets the number of unknowns at which refinement gives up

  Logically Collective

  Input Parameters:
+ p     - the problem
- value - a positive number; or `PETSC_DECIDE`, which is two million on facets and 300,000 on panels with nodes

  Options Database Key:
. -fmm_problem_max_unknowns value - the limit

  Level: intermediate

  Notes:
  The first solve is made even if it has more.

.seealso: `PetscFMMProblemGetMaxUnknowns()`, `PetscFMMProblemSolve()`
@*/
PetscErrorCode PetscFMMProblemSetMaxUnknowns(PetscFMMProblem p, PetscInt value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  if (value != PETSC_DECIDE) PetscCall(FMMCheckCount("limit on unknowns", value, 1, PETSC_MAX_INT));
  p->max_unknowns = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetMaxUnknowns - Gets the number of unknowns at which refinement gives up

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. value - as it was set

  Level: intermediate

.seealso: `PetscFMMProblemSetMaxUnknowns()`
@*/
PetscErrorCode PetscFMMProblemGetMaxUnknowns(PetscFMMProblem p, PetscInt *value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(value, 2);
  *value = p->max_unknowns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemSetEstimate - Sets whether the error is estimated on fixed panels too

  Logically Collective

  Input Parameters:
+ p     - the problem
- value - true by default

  Options Database Key:
. -fmm_problem_estimate (true|false) - the choice

  Level: intermediate

  Notes:
  On fixed panels the estimate takes a second solve, which this saves.

.seealso: `PetscFMMProblemGetEstimate()`, `PetscFMMProblemSolve()`
@*/
PetscErrorCode PetscFMMProblemSetEstimate(PetscFMMProblem p, PetscBool value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  p->estimate = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetEstimate - Gets whether the error is estimated on fixed panels too

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. value - as it was set

  Level: intermediate

.seealso: `PetscFMMProblemSetEstimate()`
@*/
PetscErrorCode PetscFMMProblemGetEstimate(PetscFMMProblem p, PetscBool *value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(value, 2);
  *value = p->estimate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemSetFormulation - Sets the kind of integral equation

  Logically Collective

  Input Parameters:
+ p     - the problem
- value - `PETSC_FMM_FORMULATION_AUTO`, `PETSC_FMM_FORMULATION_FIRST` or `PETSC_FMM_FORMULATION_SECOND`

  Options Database Key:
. -fmm_problem_formulation (auto|first|second) - the kind

  Level: advanced

  Notes:
  Capacitance and drag on refined flat faces use the first kind by default. All else uses the second, if the bodies are
  closed and none is nested.

.seealso: `PetscFMMProblemGetFormulation()`, `PetscFMMProblemSolve()`
@*/
PetscErrorCode PetscFMMProblemSetFormulation(PetscFMMProblem p, PetscFMMFormulation value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscCall(FMMCheckEnum(PetscFMMFormulations, value));
  p->formulation = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetFormulation - Gets the kind of integral equation

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. value - as it was set

  Level: advanced

.seealso: `PetscFMMProblemSetFormulation()`
@*/
PetscErrorCode PetscFMMProblemGetFormulation(PetscFMMProblem p, PetscFMMFormulation *value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(value, 2);
  *value = p->formulation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemSetCoarseTolerance - Sets the tolerance of a copy of the operator that preconditions it

  Logically Collective

  Input Parameters:
+ p     - the problem
- value - the tolerance, or 0 for no copy

  Options Database Key:
. -fmm_problem_coarse_tol value - the tolerance

  Level: advanced

  Notes:
  It serves `-ksp_type fgmres -pc_type ksp`, and makes the problem use panels with nodes.

.seealso: `PetscFMMProblemGetCoarseTolerance()`, `PetscFMMProblemSolve()`
@*/
PetscErrorCode PetscFMMProblemSetCoarseTolerance(PetscFMMProblem p, PetscReal value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscCheck(value >= 0 && value < 1, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The coarse tolerance must be from 0 to below 1, not %g", value);
  p->coarse_tolerance = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetCoarseTolerance - Gets the tolerance of a copy of the operator that preconditions it

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. value - as it was set

  Level: advanced

.seealso: `PetscFMMProblemSetCoarseTolerance()`
@*/
PetscErrorCode PetscFMMProblemGetCoarseTolerance(PetscFMMProblem p, PetscReal *value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(value, 2);
  *value = p->coarse_tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMProblemMonitorSet - Sets the function that is told of each step of refinement

  Not Collective

  Input Parameters:
+ p       - the problem
. monitor - the function, which replaces any other; or NULL
- ctx     - its last argument

  Options Database Key:
. -fmm_problem_monitor - prints a line for each step

  Level: intermediate

.seealso: `PetscFMMProblemSolve()`, `PetscFMMSurfaceMonitorSet()`
@*/
PetscErrorCode PetscFMMProblemMonitorSet(PetscFMMProblem p, PetscFMMProblemMonitorFn *monitor, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  p->monitor     = monitor;
  p->monitor_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMProblemKSPMonitorSet - Sets the function that is told of each iteration of the linear solves

  Not Collective

  Input Parameters:
+ p       - the problem
. monitor - the function, which replaces any other; or NULL
- ctx     - its last argument

  Level: intermediate

.seealso: `PetscFMMProblemSolve()`, `PetscFMMSurfaceMonitorSet()`
@*/
PetscErrorCode PetscFMMProblemKSPMonitorSet(PetscFMMProblem p, PetscFMMProblemKSPMonitorFn *monitor, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  p->ksp_monitor     = monitor;
  p->ksp_monitor_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}
