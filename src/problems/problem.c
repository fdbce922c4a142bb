/* PetscFMMProblem: its life, and the course of a solve. */
#include "problems/problem.h"

/*
  For flat faces. Elsewhere the surface's own panels give many digits, and only an answer as poor as the second is
  flagged.
*/
#define DEFAULT_ACCURACY 5e-3
#define POOR_ANSWER      5e-2

const FMMProblemClass *const FMMProblemClasses[] = {&FMMCapacitanceClass, &FMMDragClass, &FMMScatterClass, NULL};

PetscClassId  PETSCFMMPROBLEM_CLASSID;
PetscLogEvent FMMProblemEvents[FMM_NUM_PROBLEM_EVENTS];

PetscErrorCode FMMProblemRegister(void)
{
  static const char *const names[FMM_NUM_PROBLEM_EVENTS] = {"FMMProblemSolve",  "FMMProblemSkin",  "FMMProblemNear",
                                                            "FMMProblemFactor", "FMMProblemError", "FMMProblemRefine"};

  PetscFunctionBegin;
  PetscCall(PetscClassIdRegister("FMM Problem", &PETSCFMMPROBLEM_CLASSID));
  for (int e = 0; e < FMM_NUM_PROBLEM_EVENTS; e++)
    PetscCall(PetscLogEventRegister(names[e], PETSCFMMPROBLEM_CLASSID, &FMMProblemEvents[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemCreate - Creates a problem on a surface; at first, that of its capacitance

  Collective

  Input Parameter:
. surface - the bodies, which need their mesh or shape only by the time of the solve

  Output Parameter:
. problem - the new problem

  Level: beginner

  Notes:
  The problem keeps a reference to the surface. It, its operators and its solvers take the surface's options prefix.

.seealso: `PetscFMMProblemSetType()`, `PetscFMMProblemSolve()`, `PetscFMMProblemDestroy()`
@*/
PetscErrorCode PetscFMMProblemCreate(PetscFMMSurface surface, PetscFMMProblem *problem)
{
  PetscFMMProblem p;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(surface, PETSCFMMSURFACE_CLASSID, 1);
  PetscAssertPointer(problem, 2);
  PetscCall(PetscHeaderCreate(p, PETSCFMMPROBLEM_CLASSID, "PetscFMMProblem", "Problem on a surface", "Mat",
                              PetscObjectComm((PetscObject)surface), PetscFMMProblemDestroy, PetscFMMProblemView));
  PetscCall(PetscObjectReference((PetscObject)surface));
  p->surface      = surface;
  p->accuracy     = PETSC_DECIDE;
  p->max_unknowns = PETSC_DECIDE;
  p->estimate     = PETSC_TRUE;
  PetscCall(PetscFMMProblemSetType(p, PETSCFMMCAPACITANCE));
  *problem = p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMProblemReset(PetscFMMProblem p)
{
  PetscFunctionBegin;
  p->solved = p->warned = PETSC_FALSE;
  p->notes[0]           = 0;
  PetscCall(FMMAnswerDestroy(&p->answer));
  PetscCall(FMMSkinDestroy(&p->skin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemDestroy - Destroys a problem, with its results

  Collective

  Input Parameter:
. problem - the problem, which becomes NULL

  Level: beginner

.seealso: `PetscFMMProblemCreate()`
@*/
PetscErrorCode PetscFMMProblemDestroy(PetscFMMProblem *problem)
{
  PetscFunctionBegin;
  if (!*problem) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(*problem, PETSCFMMPROBLEM_CLASSID, 1);
  if (--((PetscObject)*problem)->refct == 0) {
    PetscCall(FMMProblemReset(*problem));
    PetscCall(PetscFMMSurfaceDestroy(&(*problem)->surface));
    PetscCall(PetscHeaderDestroy(problem));
  }
  *problem = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMProblemNote(PetscFMMProblem p, const char format[], ...)
{
  char    line[FMM_NOTES_LENGTH / 2] = "note: ";
  va_list args;

  PetscFunctionBegin;
  va_start(args, format);
  (void)vsnprintf(line + strlen(line), sizeof(line) - strlen(line) - 1, format, args);
  va_end(args);
  PetscCall(PetscStrlcat(line, "\n", sizeof(line)));
  if (!strstr(p->notes, line) && strlen(p->notes) + strlen(line) < sizeof(p->notes))
    PetscCall(PetscStrlcat(p->notes, line, sizeof(p->notes)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMProblemCreateKSP(PetscFMMProblem p, Mat A, Mat P, KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPCreate(FMMProblemComm(p), ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, ((PetscObject)p->surface)->prefix));
  PetscCall(KSPSetOperators(*ksp, A, P));
  PetscCall(KSPSetType(*ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, 200));
#if PETSC_VERSION_LT(3, 26, 0)
  PetscCall(KSPGMRESSetCGSRefinementType(*ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
#else
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(*ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED));
#endif
  if (p->ksp_monitor) PetscCall(KSPMonitorSet(*ksp, p->ksp_monitor, p->ksp_monitor_ctx, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMProblemMonitor(PetscFMMProblem p, const FMMAnswer *a)
{
  PetscFunctionBegin;
  if (p->print_steps)
    PetscCall(PetscPrintf(FMMProblemComm(p),
                          "%3" PetscInt_FMT " unknowns %" PetscInt_FMT ", iterations %" PetscInt_FMT
                          ", estimated error %.2e\n",
                          a->steps, a->unknowns, a->iterations, a->error));
  if (p->monitor) PetscCall(p->monitor(p, a->steps, a->unknowns, a->error, p->monitor_ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the answer's surface is like. */
static PetscErrorCode DescribeBodies(PetscFMMProblem p, FMMMeshReport *report)
{
  PetscFunctionBegin;
  *report = p->surface->report;
  if (!FMMProblemUsesSkin(p)) PetscFunctionReturn(PETSC_SUCCESS);
  report->nbodies = p->skin.report.nbodies;
  if (p->skin.report.closed) {
    report->topology  = PETSC_FMM_TOPOLOGY_CLOSED;
    report->defect[0] = 0;
  } else if (!report->defect[0] || p->skin.report.sewn) {
    report->topology = PETSC_FMM_TOPOLOGY_OPEN;
    PetscCall(PetscSNPrintf(report->defect, FMM_NOTE_LENGTH,
                            "open: the field reaches both sides of the face at " FMM_POINT_FORMAT,
                            FMM_POINT(p->skin.report.open)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMProblemCreateSurface(PetscFMMProblem p, const FMMPanels *all, PetscInt order,
                                       PetscFMMSurface *surface)
{
  FMMPanels     mine = {0};
  FMMMeshReport report;
  PetscMPIInt   rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(FMMProblemComm(p), &rank));
  PetscCallMPI(MPI_Comm_size(FMMProblemComm(p), &size));
  PetscCall(DescribeBodies(p, &report));
  PetscCall(FMMPanelsAddRange(&mine, all, (PetscInt)((PetscInt64)all->n * rank / size),
                              (PetscInt)((PetscInt64)all->n * (rank + 1) / size)));
  PetscCall(FMMSurfaceDerive(p->surface, &report, order, &mine, surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSettingsAgree(PetscFMMProblem p)
{
  static const char *const names[] = {"type of problem", "accuracy",        "choice of panels", "limit on unknowns",
                                      "matrix",          "formulation",     "boundary",         "pattern",
                                      "estimate",        "coarse tolerance"};
  int                      type    = 0;

  PetscFunctionBegin;
  while (FMMProblemClasses[type] != p->cls) type++;
  const double values[] = {
    type,       p->accuracy, p->panels + 4 * p->pinned, p->max_unknowns, p->matrix, p->formulation, p->boundary,
    p->pattern, p->estimate, p->coarse_tolerance};

  PetscCall(FMMCheckAgreement(FMMProblemComm(p), PETSC_STATIC_ARRAY_LENGTH(values), names, values));
  for (int k = 0; k < FMM_PROBLEM_PARAMETERS && p->cls->parameters[k]; k++) {
    const char *name = p->cls->parameters[k]->name;

    PetscCall(FMMCheckAgreement(FMMProblemComm(p), 3, (const char *const[]){name, name, name}, p->parameters[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The threads are those that the options give an operator. */
static PetscErrorCode CountThreads(PetscFMMProblem p)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatCreateFMM(PETSC_COMM_SELF, 3, 0, NULL, 0, NULL, &A));
  PetscCall(MatSetOptionsPrefix(A, ((PetscObject)p->surface)->prefix));
  FMMCallOrUndo(MatSetFromOptions(A), MatDestroy(&A));
  PetscCall(MatFMMGetThreads(A, &p->threads));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the single layer on nodes serves there: the periodic double layer shifts by the mean velocity. */
static PetscErrorCode FindLattice(PetscFMMProblem p)
{
  const char *prefix = ((PetscObject)p->surface)->prefix;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, prefix, "-dm_fmm_periods", &p->periodic));
  if (!p->periodic) PetscCall(PetscOptionsHasName(NULL, prefix, "-dm_fmm_lattice", &p->periodic));
  PetscCheck(!p->periodic || p->cls->periodic, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The problem \"%s\" is not solved on a lattice", p->cls->name);
  PetscCheck(!p->periodic || p->formulation != PETSC_FMM_FORMULATION_SECOND, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The second kind is not solved on a lattice");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ChooseCourse(PetscFMMProblem p)
{
  const PetscFMMSurface s      = p->surface;
  const PetscBool       asked  = (PetscBool)(p->accuracy != PETSC_DECIDE);
  const PetscBool       pinned = (PetscBool)(p->pinned || s->built_in || s->order != PETSC_DECIDE || s->refinement ||
                                       s->grading || s->tolerance != PETSC_DECIDE);

  p->flat = (PetscBool)(!s->smooth && s->report.degree == 1 && !p->periodic);
  if (p->panels == PETSC_FMM_PANELS_AUTO) p->adaptive = (PetscBool)(asked || (p->flat && !pinned));
  else p->adaptive = (PetscBool)(p->panels == PETSC_FMM_PANELS_ADAPTIVE);
  if (asked) p->target = p->accuracy;
  else p->target = p->flat || p->adaptive ? DEFAULT_ACCURACY : POOR_ANSWER;
}

static PetscErrorCode NoteSkin(PetscFMMProblem p)
{
  const FMMSkinReport *report = &p->skin.report;
  PetscInt             hidden = 0, first = 0;

  PetscFunctionBegin;
  if (report->contacts.count)
    PetscCall(FMMProblemNote(p,
                             "bodies %" PetscInt_FMT " and %" PetscInt_FMT
                             " of the mesh touch or cross at " FMM_POINT_FORMAT
                             "; bodies that do are solved as one, which leaves %" PetscInt_FMT " of %" PetscInt_FMT,
                             report->contacts.bodies[0], report->contacts.bodies[1], FMM_POINT(report->contacts.place),
                             report->nbodies, p->surface->report.nbodies));
  if (report->sewn) PetscCall(FMMProblemNote(p, "narrow seams were closed"));
  if (report->walls)
    PetscCall(
      FMMProblemNote(p, "%" PetscInt_FMT " faces are walls inside a closed body, and were left out", report->walls));
  for (PetscInt b = report->nbodies - 1; b >= 0; b--) {
    if (p->skin.bodies[b].hidden) first = b;
    hidden += p->skin.bodies[b].hidden;
  }
  if (hidden)
    PetscCall(FMMProblemNote(p,
                             "body %" PetscInt_FMT " lies inside another, where no field reaches, and was left out%s",
                             first, hidden > 1 ? ", as were others like it" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Four triangles in place of a warped quadrilateral change the answer by about the square of its warp. The corners of
  nested curved faces say nothing of whether these touch.
*/
static PetscErrorCode MakeSkin(PetscFMMProblem p, FMMSkinRequest request)
{
  const PetscFMMSurface s = p->surface;

  PetscFunctionBegin;
  if (s->smooth || (!p->adaptive && !p->estimate)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!p->flat && (s->report.nbodies == 1 || s->report.topology == PETSC_FMM_TOPOLOGY_NESTED))
    PetscFunctionReturn(PETSC_SUCCESS);
  request.sew = (PetscBool)(request.sew && p->adaptive);
  PetscCall(FMMSkinCreate(FMMProblemComm(p), &s->mesh, s->report.nbodies, request, &p->skin));
  if (4 * PetscSqr(p->skin.report.warp) > p->target) p->flat = PETSC_FALSE;
  if (FMMProblemUsesSkin(p)) PetscCall(NoteSkin(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each solve that falls short says so, not only the first. */
static PetscErrorCode Warn(PetscFMMProblem p)
{
  const FMMAnswer     *a      = &p->answer;
  const FMMSkinReport *report = &p->skin.report;
  const char *advice = a->obstacle ? a->obstacle : "the panels are fixed; ask for an accuracy to have them refined";
  MPI_Comm    comm   = FMMProblemComm(p);

  PetscFunctionBegin;
  if (report->contacts.count && !FMMProblemUsesSkin(p)) {
    p->answer.error = PetscMax(a->error, 1);
    PetscCall(PetscFPrintf(comm, PETSC_STDERR,
                           "warning: bodies %" PetscInt_FMT " and %" PetscInt_FMT " touch or cross at " FMM_POINT_FORMAT
                           ", but were solved as if apart: only refinement on flat faces forms their union\n",
                           report->contacts.bodies[0], report->contacts.bodies[1], FMM_POINT(report->contacts.place)));
  } else if (!(a->error <= p->target) && !p->warned)
    PetscCall(PetscFPrintf(comm, PETSC_STDERR, "warning: the estimated error is %.2g, above %g: %s\n", a->error,
                           p->target, advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PetscFMMProblem p)
{
  FMMSkinRequest request = {0};

  PetscFunctionBegin;
  PetscCall(FindLattice(p));
  ChooseCourse(p);
  PetscCall(p->cls->prepare(p, &request));
  FMMCallAll(FMMProblemComm(p), CountThreads(p));
  FMMProblemCallLogged(FMM_PROBLEM_SKIN, MakeSkin(p, request));
  /* Refinement chooses its operators' tolerances with room to spare, and its own estimate has the last word. */
  (void)FMMWarningsMute(p->adaptive);
  const PetscErrorCode status = p->cls->solve(p, &p->answer);

  (void)FMMWarningsMute(PETSC_FALSE);
  PetscCall(status);
  PetscCall(Warn(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMProblemSolve - Solves the problem, refining until it has its accuracy, and estimates the error

  Collective

  Input Parameter:
. p - the problem

  Level: beginner

  Notes:
  An answer that falls short of the accuracy is still a success. A line that starts with `warning:` then goes to
  standard error, and `PetscFMMProblemGetError()` tells.

  Refinement makes a new surface, and leaves the panels of the problem's own as they are.

.seealso: `PetscFMMProblemSetAccuracy()`, `PetscFMMProblemGetResult()`, `PetscFMMProblemView()`
@*/
PetscErrorCode PetscFMMProblemSolve(PetscFMMProblem p)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(p, PETSCFMMPROBLEM_CLASSID, 1);
  PetscCall(FMMProblemReset(p));
  PetscCheck(p->surface->defined && !p->surface->derived, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The surface has no shape or mesh yet");
  PetscCall(CheckSettingsAgree(p));
  FMMProblemCallLogged(FMM_PROBLEM_SOLVE, Solve(p));
  p->solved = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
