/* What a PetscFMMProblem is: its type, its parameters and the results wanted; and its options. */
#include "problems/problem.h"

const char *const PetscFMMMatrices[]   = {"none", "joint", "separate", "PetscFMMMatrix", "PETSC_FMM_MATRIX_", NULL};
const char *const PetscFMMBoundaries[] = {"soft", "hard", "PetscFMMBoundary", "PETSC_FMM_BOUNDARY_", NULL};

static PetscErrorCode CheckDirection(PetscInt given, double values[])
{
  const double length = hypot(hypot(values[0], values[1]), values[2]);

  PetscFunctionBegin;
  PetscCheck(given == 3 && length > 0 && isfinite(length), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The direction needs three finite numbers, not all zero, such as 1,0,0");
  for (int d = 0; d < 3; d++) values[d] /= length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMProblemParameter FMMDirectionParameter = {
  "direction",   "-fmm_problem_direction", "Direction of the motion, or of the incident wave", 3, {0, 0, 1},
  CheckDirection};

/*@
  PetscFMMProblemGetSurface - Gets the surface that the problem was created on

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. surface - the surface, which the caller must not destroy

  Level: intermediate

.seealso: `PetscFMMProblemCreate()`, `PetscFMMProblemGetSolution()`
@*/
PetscErrorCode PetscFMMProblemGetSurface(PetscFMMProblem p, PetscFMMSurface *surface)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(surface, 2);
  *surface = p->surface;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListTypes(char list[], size_t size)
{
  PetscFunctionBegin;
  list[0] = 0;
  for (int k = 0; FMMProblemClasses[k]; k++) {
    if (k) PetscCall(PetscStrlcat(list, ", ", size));
    PetscCall(PetscStrlcat(list, FMMProblemClasses[k]->name, size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMProblemSetType - Sets what to solve for

  Logically Collective

  Input Parameters:
+ p    - the problem
- type - `PETSCFMMCAPACITANCE`, `PETSCFMMDRAG` or `PETSCFMMSCATTER`

  Options Database Key:
. -fmm_problem_type (capacitance|drag|scatter) - the type

  Level: beginner

  Notes:
  A new type forgets the results, and starts from the defaults of its parameters.

.seealso: `PetscFMMProblemGetType()`, `PetscFMMProblemSetParameter()`
@*/
PetscErrorCode PetscFMMProblemSetType(PetscFMMProblem p, PetscFMMProblemType type)
{
  const FMMProblemClass *const *cls   = FMMProblemClasses;
  PetscBool                     found = PETSC_FALSE;
  char                          known[256];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(type, 2);
  for (; *cls; cls++) {
    PetscCall(PetscStrcasecmp(type, (*cls)->name, &found));
    if (found) break;
  }
  PetscCall(ListTypes(known, sizeof(known)));
  PetscCheck(*cls, PETSC_COMM_SELF, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown problem \"%s\"; the choices are %s", type,
             known);
  if (*cls == p->cls) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMProblemReset(p));
  p->cls = *cls;
  for (int k = 0; k < FMM_PROBLEM_PARAMETERS && p->cls->parameters[k]; k++)
    PetscCall(PetscArraycpy(p->parameters[k], p->cls->parameters[k]->defaults, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMProblemGetType - Gets what is solved for

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. type - its name

  Level: beginner

.seealso: `PetscFMMProblemSetType()`
@*/
PetscErrorCode PetscFMMProblemGetType(PetscFMMProblem p, PetscFMMProblemType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(type, 2);
  *type = p->cls->name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const double *FMMProblemValues(PetscFMMProblem p, const FMMProblemParameter *parameter)
{
  for (int k = 0; k < FMM_PROBLEM_PARAMETERS; k++) {
    if (p->cls->parameters[k] == parameter) return p->parameters[k];
  }
  return parameter->defaults;
}

static PetscErrorCode FindParameter(PetscFMMProblem p, const char name[], int *k)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(name, 2);
  for (*k = 0; *k < FMM_PROBLEM_PARAMETERS && p->cls->parameters[*k]; ++*k) {
    if (!strcmp(name, p->cls->parameters[*k]->name)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_ARG_UNKNOWN_TYPE, "The problem \"%s\" has no parameter \"%s\"", p->cls->name,
          name);
}

/*@C
  PetscFMMProblemSetParameter - Sets one of the numbers, or vectors, that the type of problem takes

  Logically Collective

  Input Parameters:
+ p      - the problem
. name   - "direction" or "viscosity" for drag; "direction" or "wavenumber" for scattering
. n      - the number of values: 3 for a direction, and 2 for a wavenumber that is complex
- values - the values; a direction may have any length

  Options Database Keys:
+ -fmm_problem_direction x,y,z - of the motion, or of the incident wave
. -mat_fmm_viscosity mu        - the viscosity
- -mat_fmm_wavenumber re[,im]  - the wavenumber

  Level: beginner

  Notes:
  It forgets the results.

.seealso: `PetscFMMProblemGetParameter()`, `PetscFMMProblemSetType()`
@*/
PetscErrorCode PetscFMMProblemSetParameter(PetscFMMProblem p, const char name[], PetscInt n, const PetscReal values[])
{
  double checked[3] = {0};
  int    k;

  PetscFunctionBegin;
  PetscCall(FindParameter(p, name, &k));
  if (n > 0) PetscAssertPointer(values, 4);
  for (PetscInt i = 0; i < PetscMin(n, 3); i++) checked[i] = values[i];
  PetscCall(p->cls->parameters[k]->check(n, checked));
  PetscCall(PetscArraycpy(p->parameters[k], checked, 3));
  p->solved = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMProblemGetParameter - Gets one of the numbers, or vectors, that the type of problem takes

  Not Collective

  Input Parameters:
+ p    - the problem
- name - the parameter's

  Output Parameters:
+ n      - the number of values; may be NULL
- values - the values, which last until they are set again; may be NULL

  Level: beginner

.seealso: `PetscFMMProblemSetParameter()`
@*/
PetscErrorCode PetscFMMProblemGetParameter(PetscFMMProblem p, const char name[], PetscInt *n, const PetscReal *values[])
{
  int k;

  PetscFunctionBegin;
  PetscCall(FindParameter(p, name, &k));
  if (n) *n = p->cls->parameters[k]->count;
  if (values) *values = p->parameters[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemSetMatrix - Sets which capacitance or resistance matrix is wanted

  Logically Collective

  Input Parameters:
+ p     - the problem
- value - `PETSC_FMM_MATRIX_NONE`, `PETSC_FMM_MATRIX_JOINT` or `PETSC_FMM_MATRIX_SEPARATE`

  Options Database Key:
. -fmm_problem_matrix (none|joint|separate) - the matrix

  Level: beginner

  Notes:
  The joint resistance matrix is 6 by 6, and the separate one has six rows for each body. Either choice gives the
  capacitance matrix of all bodies.

.seealso: `PetscFMMProblemGetMatrix()`, `PetscFMMProblemSolve()`
@*/
PetscErrorCode PetscFMMProblemSetMatrix(PetscFMMProblem p, PetscFMMMatrix value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscCall(FMMCheckEnum(PetscFMMMatrices, value));
  p->matrix = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetMatrix - Gets which capacitance or resistance matrix is wanted

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. value - as it was set

  Level: beginner

.seealso: `PetscFMMProblemSetMatrix()`
@*/
PetscErrorCode PetscFMMProblemGetMatrix(PetscFMMProblem p, PetscFMMMatrix *value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(value, 2);
  *value = p->matrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemSetBoundary - Sets what vanishes on a scatterer

  Logically Collective

  Input Parameters:
+ p     - the problem
- value - `PETSC_FMM_BOUNDARY_SOFT` for the pressure, or `PETSC_FMM_BOUNDARY_HARD` for its normal derivative

  Options Database Key:
. -fmm_problem_boundary (soft|hard) - the boundary

  Level: beginner

.seealso: `PetscFMMProblemGetBoundary()`, `PetscFMMProblemSolve()`
@*/
PetscErrorCode PetscFMMProblemSetBoundary(PetscFMMProblem p, PetscFMMBoundary value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscCall(FMMCheckEnum(PetscFMMBoundaries, value));
  if (value != p->boundary) p->solved = PETSC_FALSE;
  p->boundary = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetBoundary - Gets what vanishes on a scatterer

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. value - as it was set

  Level: beginner

.seealso: `PetscFMMProblemSetBoundary()`
@*/
PetscErrorCode PetscFMMProblemGetBoundary(PetscFMMProblem p, PetscFMMBoundary *value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(value, 2);
  *value = p->boundary;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemSetPattern - Sets whether a scatterer's accuracy holds in all directions, or for the echo alone

  Logically Collective

  Input Parameters:
+ p     - the problem
- value - false by default

  Options Database Key:
. -fmm_problem_pattern (true|false) - the choice

  Level: intermediate

  Notes:
  Set it if `PetscFMMProblemComputeAmplitudes()` is to follow.

.seealso: `PetscFMMProblemGetPattern()`, `PetscFMMProblemSolve()`
@*/
PetscErrorCode PetscFMMProblemSetPattern(PetscFMMProblem p, PetscBool value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  p->pattern = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetPattern - Gets whether a scatterer's accuracy holds in all directions, or for the echo alone

  Not Collective

  Input Parameter:
. p - the problem

  Output Parameter:
. value - as it was set

  Level: intermediate

.seealso: `PetscFMMProblemSetPattern()`
@*/
PetscErrorCode PetscFMMProblemGetPattern(PetscFMMProblem p, PetscBool *value)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscAssertPointer(value, 2);
  *value = p->pattern;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The arrays have room for one number too many, which would otherwise be dropped in silence. */
static PetscErrorCode ReadParameters(PetscFMMProblem p, FMMOptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  for (int k = 0; k < FMM_PROBLEM_PARAMETERS && p->cls->parameters[k]; k++) {
    const FMMProblemParameter *parameter = p->cls->parameters[k];
    PetscReal                  values[4] = {p->parameters[k][0], p->parameters[k][1], p->parameters[k][2]};
    PetscInt                   n         = parameter->count + 1;
    PetscBool                  set;

    PetscCall(
      PetscOptionsRealArray(parameter->option, parameter->help, "PetscFMMProblemSetParameter", values, &n, &set));
    if (set) PetscCall(PetscFMMProblemSetParameter(p, parameter->name, n, values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadType(PetscFMMProblem p, FMMOptionItems PetscOptionsObject)
{
  char      type[64], help[256] = "What to solve for: ";
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(ListTypes(help + strlen(help), sizeof(help) - strlen(help)));
  PetscCall(
    PetscOptionsString("-fmm_problem_type", help, "PetscFMMProblemSetType", p->cls->name, type, sizeof(type), &set));
  if (set) PetscCall(PetscFMMProblemSetType(p, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSettings(PetscFMMProblem p, FMMOptionItems PetscOptionsObject)
{
  PetscReal        accuracy = p->accuracy, coarse = p->coarse_tolerance;
  PetscInt         most     = p->max_unknowns;
  PetscFMMBoundary boundary = p->boundary;

  PetscFunctionBegin;
  PetscCall(ReadType(p, PetscOptionsObject));
  PetscCall(ReadParameters(p, PetscOptionsObject));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-fmm_problem_matrix", "The capacitance or resistance matrix",
                           "PetscFMMProblemSetMatrix", PetscFMMMatrices, &p->matrix));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-fmm_problem_boundary", "A scatterer's boundary",
                           "PetscFMMProblemSetBoundary", PetscFMMBoundaries, &boundary));
  PetscCall(PetscOptionsBool("-fmm_problem_pattern", "Whether the accuracy holds for the whole far field",
                             "PetscFMMProblemSetPattern", p->pattern, &p->pattern, NULL));
  PetscCall(PetscOptionsReal("-fmm_problem_accuracy",
                             "Relative error that each result may have; -1 is 5e-3 on flat faces",
                             "PetscFMMProblemSetAccuracy", accuracy, &accuracy, NULL));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-fmm_problem_panels", "Whether the panels are refined",
                           "PetscFMMProblemSetPanels", PetscFMMPanelChoices, &p->panels));
  PetscCall(PetscOptionsInt("-fmm_problem_max_unknowns", "Where refinement gives up; -1 suits the method",
                            "PetscFMMProblemSetMaxUnknowns", most, &most, NULL));
  PetscCall(PetscOptionsBool("-fmm_problem_estimate", "Whether the error is estimated on fixed panels too",
                             "PetscFMMProblemSetEstimate", p->estimate, &p->estimate, NULL));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-fmm_problem_formulation", "Kind of integral equation",
                           "PetscFMMProblemSetFormulation", PetscFMMFormulations, &p->formulation));
  PetscCall(PetscOptionsReal("-fmm_problem_coarse_tol", "Precondition with a copy of the operator at this tolerance",
                             "PetscFMMProblemSetCoarseTolerance", coarse, &coarse, NULL));
  PetscCall(PetscOptionsBool("-fmm_problem_monitor", "Print a line for each step of refinement",
                             "PetscFMMProblemMonitorSet", p->print_steps, &p->print_steps, NULL));
  PetscCall(PetscFMMProblemSetBoundary(p, boundary));
  PetscCall(PetscFMMProblemSetAccuracy(p, accuracy));
  PetscCall(PetscFMMProblemSetMaxUnknowns(p, most));
  PetscCall(PetscFMMProblemSetCoarseTolerance(p, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemSetFromOptions - Sets a problem's type, parameters and settings from the options database

  Collective

  Input Parameter:
. p - the problem

  Level: beginner

  Notes:
  The options start with `-fmm_problem_`, after the surface's prefix; each is listed with its setter. The surface's own
  are left to `PetscFMMSurfaceSetFromOptions()`.

.seealso: `PetscFMMProblemCreate()`, `PetscFMMProblemSetPanels()`
@*/
PetscErrorCode PetscFMMProblemSetFromOptions(PetscFMMProblem p)
{
  static const char *const pins[] = {
    "-fmm_surface_order",          "-fmm_surface_refinement", "-fmm_surface_grading", "-fmm_surface_sharp_angle",
    "-fmm_surface_quadrature_tol", "-fmm_surface_view",       "-mat_fmm_tol"};
  PetscErrorCode status = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)p, ((PetscObject)p->surface)->prefix));
  PetscObjectOptionsBegin((PetscObject)p);
  status = ReadSettings(p, PetscOptionsObject);
  PetscOptionsEnd();
  PetscCall(status);
  PetscCall(PetscOptionsHasName(NULL, ((PetscObject)p)->prefix, "-fmm_surface_refinement", &p->refinement_given));
  p->pinned = PETSC_FALSE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(pins) && !p->pinned; k++)
    PetscCall(PetscOptionsHasName(NULL, ((PetscObject)p)->prefix, pins[k], &p->pinned));
  PetscFunctionReturn(PETSC_SUCCESS);
}
