/* What a solve gives: tables of results by name, their error, and the field on the surface. */
#include "problems/problem.h"

PetscErrorCode FMMResultsAdd(FMMResults *results, const char name[], PetscInt rows, PetscInt columns, FMMResult **added)
{
  const size_t size = (size_t)rows * columns;

  PetscFunctionBegin;
  FMMArrayPush(results, (FMMResult){.name = name, .rows = rows, .columns = columns, .numbered = (PetscBool)(rows > 1)});
  *added = &results->at[results->n - 1];
  PetscCall(PetscCalloc2(size, &(*added)->values, size, &(*added)->scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMResultsAddRow(FMMResults *results, const char name[], PetscInt n, const double values[])
{
  FMMResult *result;

  PetscFunctionBegin;
  PetscCall(FMMResultsAdd(results, name, 1, n, &result));
  PetscCall(PetscArraycpy(result->values, values, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMResultsDestroy(FMMResults *results)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < results->n; k++) PetscCall(PetscFree2(results->at[k].values, results->at[k].scales));
  PetscCall(PetscFree(results->at));
  *results = (FMMResults){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is not a number is infinitely far. */
double FMMResultsDistance(const FMMResults *results, const FMMResults *right)
{
  double worst = 0;

  if (results->n != right->n) return INFINITY;
  for (const FMMResult *a = results->at, *b = right->at; b < right->at + right->n; a++, b++) {
    const size_t group = b->measure == FMM_BY_ROW ? b->columns : 1;

    if (a->rows != b->rows || a->columns != b->columns) return INFINITY;
    for (size_t first = 0; first < (size_t)b->rows * b->columns; first += group) {
      double error = 0;

      if (b->scales[first] == 0) continue;
      for (size_t k = first; k < first + group; k++)
        error = hypot(error, (a->values[k] - b->values[k]) / b->scales[first]);
      worst = isnan(error) ? INFINITY : PetscMax(worst, error);
    }
  }
  return worst;
}

PetscErrorCode FMMAnswerDestroy(FMMAnswer *a)
{
  PetscFunctionBegin;
  PetscCall(FMMResultsDestroy(&a->results));
  PetscCall(PetscFMMSurfaceDestroy(&a->surface));
  PetscCall(VecDestroy(&a->density));
  PetscCall(VecDestroy(&a->field));
  PetscCall(PetscFree(a->roughness));
  *a = (FMMAnswer){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMCompleteFrame(const double first[3], double frame[3][3])
{
  const int lean = fabs(first[0]) > sqrt(0.75);

  Copy3(first, frame[0]);
  for (int d = 0; d < 3; d++) frame[1][d] = (d == lean) - first[lean] * first[d];
  (void)Normalize3(frame[1]);
  Cross3(frame[0], frame[1], frame[2]);
}

PetscErrorCode FMMProblemRequireAnswer(PetscFMMProblem p)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscCheck(p->solved, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "Call PetscFMMProblemSolve() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMProblemGetResult - Gets a result by its name

  Not Collective

  Input Parameters:
+ p    - the solved problem
- name - as `PetscFMMProblemView()` prints it, such as "capacitance", "force on body" or "resistance matrix"

  Output Parameters:
+ rows    - the number of rows; may be NULL
. columns - the number of columns; may be NULL
- values  - the numbers row by row, the same on every rank, until the next solve; may be NULL

  Level: beginner

.seealso: `PetscFMMProblemGetResultName()`, `PetscFMMProblemGetError()`
@*/
PetscErrorCode PetscFMMProblemGetResult(PetscFMMProblem p, const char name[], PetscInt *rows, PetscInt *columns,
                                        const PetscReal *values[])
{
  char known[256] = "";

  PetscFunctionBegin;
  PetscCall(FMMProblemRequireAnswer(p));
  PetscAssertPointer(name, 2);
  for (const FMMResult *r = p->answer.results.at; r < p->answer.results.at + p->answer.results.n; r++) {
    if (!r->name) continue;
    if (known[0]) PetscCall(PetscStrlcat(known, ", ", sizeof(known)));
    PetscCall(PetscStrlcat(known, r->name, sizeof(known)));
    if (strcmp(name, r->name) != 0) continue;
    if (rows) *rows = r->rows;
    if (columns) *columns = r->columns;
    if (values) *values = r->values;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_ARG_UNKNOWN_TYPE, "There is no result \"%s\"; this solve gave %s", name, known);
}

/*@C
  PetscFMMProblemGetResultName - Lists the names of the results

  Not Collective

  Input Parameters:
+ p     - the solved problem
- index - from 0

  Output Parameter:
. name - that of this result, or NULL after the last

  Level: intermediate

.seealso: `PetscFMMProblemGetResult()`
@*/
PetscErrorCode PetscFMMProblemGetResultName(PetscFMMProblem p, PetscInt index, const char *name[])
{
  PetscFunctionBegin;
  PetscCall(FMMProblemRequireAnswer(p));
  PetscAssertPointer(name, 3);
  *name = NULL;
  for (PetscInt k = 0; k < p->answer.results.n; k++) {
    if (p->answer.results.at[k].name && index-- == 0) *name = p->answer.results.at[k].name;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetError - Gets the estimated error of the results, in the measure of the accuracy

  Not Collective

  Input Parameter:
. p - the solved problem

  Output Parameters:
+ error   - the largest of any result; -1 if the estimate is switched off; may be NULL
- reached - whether there is an estimate, and it is within the accuracy; may be NULL

  Level: beginner

.seealso: `PetscFMMProblemSetAccuracy()`, `PetscFMMProblemSetEstimate()`
@*/
PetscErrorCode PetscFMMProblemGetError(PetscFMMProblem p, PetscReal *error, PetscBool *reached)
{
  PetscFunctionBegin;
  PetscCall(FMMProblemRequireAnswer(p));
  if (error) *error = p->answer.error;
  if (reached) *reached = (PetscBool)(p->answer.error >= 0 && p->answer.error <= p->target);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetCounts - Gets the sizes of the latest solve

  Not Collective

  Input Parameter:
. p - the solved problem

  Output Parameters:
+ bodies     - their number, with those that touch as one; may be NULL
. unknowns   - of the last step of refinement, with a complex one counted once; may be NULL
- iterations - of the linear solver, in the step that took the most; may be NULL

  Level: intermediate

.seealso: `PetscFMMProblemGetBodyOf()`, `PetscFMMProblemView()`
@*/
PetscErrorCode PetscFMMProblemGetCounts(PetscFMMProblem p, PetscInt *bodies, PetscInt *unknowns, PetscInt *iterations)
{
  PetscFunctionBegin;
  PetscCall(FMMProblemRequireAnswer(p));
  if (bodies) *bodies = p->answer.surface->report.nbodies;
  if (unknowns) *unknowns = p->answer.unknowns;
  if (iterations) *iterations = p->answer.iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetBodyOf - Gets the body of the results that one of the surface's bodies belongs to

  Not Collective

  Input Parameters:
+ p    - the solved problem
- body - the number on the surface

  Output Parameter:
. owner - the number in the results, which differs only if some bodies touch

  Level: intermediate

.seealso: `PetscFMMProblemGetCounts()`, `PetscFMMSurfaceGetBodyName()`
@*/
PetscErrorCode PetscFMMProblemGetBodyOf(PetscFMMProblem p, PetscInt body, PetscInt *owner)
{
  PetscFunctionBegin;
  PetscCall(FMMProblemRequireAnswer(p));
  PetscAssertPointer(owner, 3);
  PetscCall(
    FMMCheckCount("body", body, 0, (FMMProblemUsesSkin(p) ? p->skin.nowners : p->answer.surface->report.nbodies) - 1));
  *owner = FMMProblemUsesSkin(p) ? p->skin.owners[body] : body;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemGetSolution - Gets the refined surface, and the field on its nodes

  Collective

  Input Parameter:
. p - the solved problem

  Output Parameters:
+ surface - the surface that was solved on, the problem's own if its panels are fixed; may be NULL
- field   - the charge density, the traction, a hard body's pressure, or a soft one's normal derivative; may be NULL

  Level: intermediate

  Notes:
  Both last until the next solve, and the caller must not destroy them. They suit `PetscFMMSurfaceWriteVTU()`, and the
  surface's operators. A density's integral is the printed result. After an equation of the second kind, the first call
  for the field takes one more linear solve.

.seealso: `PetscFMMProblemSolve()`, `PetscFMMSurfaceGetNodes()`
@*/
PetscErrorCode PetscFMMProblemGetSolution(PetscFMMProblem p, PetscFMMSurface *surface, Vec *field)
{
  PetscFunctionBegin;
  PetscCall(FMMProblemRequireAnswer(p));
  if (field && !p->answer.field) FMMCallOrUndo(p->answer.make_field(p, &p->answer), VecDestroy(&p->answer.field));
  if (surface) *surface = p->answer.surface;
  if (field) *field = p->answer.field;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bodies that touch have all their names. */
static PetscErrorCode ViewNames(PetscFMMProblem p, PetscViewer viewer)
{
  const PetscFMMSurface s = p->surface;

  PetscFunctionBegin;
  if (!s->names || (FMMProblemUsesSkin(p) && p->skin.nowners != s->report.nbodies)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt b = 0; b < p->answer.surface->report.nbodies; b++) {
    char names[4 * FMM_GROUP_NAME_LENGTH] = "";

    for (PetscInt member = b; member < s->report.nbodies; member++) {
      if ((FMMProblemUsesSkin(p) ? p->skin.owners[member] : member) != b || !s->names[member][0]) continue;
      if (names[0]) PetscCall(PetscStrlcat(names, " + ", sizeof(names)));
      PetscCall(PetscStrlcat(names, s->names[member], sizeof(names)));
    }
    if (names[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "name of body %" PetscInt_FMT ": %s\n", b, names));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewMethod(PetscFMMProblem p, PetscViewer viewer)
{
  const FMMAnswer      *a = &p->answer;
  const PetscFMMSurface s = a->surface;

  PetscFunctionBegin;
  if (s->report.repairs[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "repairs: %s\n", s->report.repairs));
  PetscCall(PetscViewerASCIIPrintf(viewer, "bodies: %" PetscInt_FMT "\n", s->report.nbodies));
  PetscCall(ViewNames(p, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "panels: %" PetscInt_FMT "\norder: %d\n", s->npanels, s->nodes.basis.order));
  if (a->nodes_per_wavelength > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "nodes per wavelength: %.3g\n", a->nodes_per_wavelength));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%sformulation: %s\n", p->notes, a->formulation));
  PetscCall(PetscViewerASCIIPrintf(viewer, "unknowns: %" PetscInt_FMT "\n", a->unknowns));
  PetscCall(PetscViewerASCIIPrintf(viewer, "quadrature tolerance: %.3g\n", a->quadrature));
  if (p->adaptive) PetscCall(PetscViewerASCIIPrintf(viewer, "refinements: %" PetscInt_FMT "\n", a->steps));
  PetscCall(PetscViewerASCIIPrintf(viewer, "iterations: %" PetscInt_FMT "\n", a->iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewResult(const FMMResult *r, PetscViewer viewer)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < r->rows; i++) {
    if (r->numbered) PetscCall(PetscViewerASCIIPrintf(viewer, "%s %" PetscInt_FMT ":", r->name, i));
    else PetscCall(PetscViewerASCIIPrintf(viewer, "%s:", r->name));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
    for (PetscInt j = 0; j < r->columns; j++)
      PetscCall(PetscViewerASCIIPrintf(viewer, " %.12e", r->values[(size_t)i * r->columns + j]));
    PetscCall(PetscViewerASCIIPrintf(viewer, "\n"));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemView - Prints how a problem was solved, and its results, as lines of the form "name: value"

  Collective

  Input Parameters:
+ p      - the problem; before a solve only its type is printed
- viewer - an ASCII viewer, or NULL for standard output

  Level: beginner

.seealso: `PetscFMMProblemGetResult()`
@*/
PetscErrorCode PetscFMMProblemView(PetscFMMProblem p, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(FMMProblemComm(p), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (!p->solved) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "problem: %s, not solved\n", p->cls->name));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ViewMethod(p, viewer));
  for (const FMMResult *r = p->answer.results.at; r < p->answer.results.at + p->answer.results.n; r++) {
    if (r->name && !r->redundant) PetscCall(ViewResult(r, viewer));
  }
  if (p->answer.error >= 0) PetscCall(PetscViewerASCIIPrintf(viewer, "estimated error: %.3e\n", p->answer.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
