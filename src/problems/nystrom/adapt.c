/*
  The error of Nystrom's method, from two solves on the same panels at successive orders; and refinement by it. Two
  solves may be blind to the same thing, so panels are first made to resolve the wavelength and the small bodies near
  them.
*/
#include "problems/nystrom/nystrom.h"

#define DEFAULT_MAX_UNKNOWNS 300000
#define MOST_STEPS           25

/* The shares of the accuracy that the fast sum and the quadrature get. */
#define SUM_SHARE        0.01
#define QUADRATURE_SHARE 0.02

/* Where the last term of the density is above this fraction of the one before, it converges only as a power. */
#define SLOW_DECAY 0.45
/* Fixed panels are judged by the order below if theirs is this high, or if they have this many unknowns. */
#define HIGH_ORDER    6
#define MANY_UNKNOWNS 30000

/* Refinement stops on its estimate, which must therefore err on the safe side. */
#define MARGIN 1.3

/* Panels that hold this share of the roughness are cut; the second, while the error is far above the accuracy. */
#define MARKED_NEAR 0.7
#define MARKED_FAR  0.92
/* After a step that left this much of the error, the roughness is trusted less. */
#define STUCK        0.7
#define MARKED_STUCK 0.99

PetscInt FMMNystromMaxUnknowns(PetscFMMProblem p)
{
  return p->max_unknowns == PETSC_DECIDE ? DEFAULT_MAX_UNKNOWNS : p->max_unknowns;
}

/* The higher order's error over the difference of the two. At edges the error falls about as the order's square. */
static double Remainder(const FMMAnswer *high)
{
  const double low = high->surface->nodes.basis.order - 1;

  if (high->surface->report.degree != 1 && high->decay < SLOW_DECAY) return 1;
  return PetscMax(low * low / (2 * low + 1), 1);
}

/* Nothing is surer than its operators. */
static double Floor(const FMMAnswer *a)
{
  return a->quadrature / 10;
}

static PetscErrorCode SolveAtOrder(PetscFMMProblem p, const FMMNystromTask *task, const FMMAnswer *model,
                                   PetscInt order, double quadrature, FMMAnswer *a)
{
  const PetscFMMSurface s      = model->surface;
  FMMPanels             panels = {0};

  PetscFunctionBegin;
  PetscCall(FMMPanelsAddRange(&panels, &s->panels, 0, s->panels.n));
  PetscCall(FMMSurfaceDerive(s, &s->report, order, &panels, &a->surface));
  a->surface->tolerance = quadrature;
  a->tolerance          = model->tolerance;
  PetscCall(task->solve(p, task->ctx, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindBlindness(const FMMAnswer *a, double *blindness)
{
  const PetscFMMSurface s = a->surface;
  FMMPanels             all;

  PetscFunctionBegin;
  *blindness = 0;
  if (s->report.nbodies == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMPanelsGather(PetscObjectComm((PetscObject)s), &s->panels, &all));
  PetscCall(FMMPanelsBlindness(&all, s->report.nbodies, s->nodes.basis.order, blindness));
  PetscCall(FMMPanelsDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JudgeFixed(PetscFMMProblem p, const FMMNystromTask *task, FMMAnswer *a)
{
  const PetscInt  order = a->surface->nodes.basis.order;
  const PetscBool below = (PetscBool)((order >= HIGH_ORDER && !p->flat) || order + 1 == FMM_MAX_PANEL_ORDER ||
                                      (order > 2 && a->unknowns > MANY_UNKNOWNS));
  FMMAnswer       other = {0};
  PetscErrorCode  status;
  double          blindness;

  PetscFunctionBegin;
  /* A low order would make a tight quadrature very dear. */
  const double quadrature = below ? PetscMax(a->quadrature, PetscPowRealInt(10, -order - 1)) : a->quadrature;

  FMMProblemTry(status, SolveAtOrder(p, task, a, below ? order - 1 : order + 1, quadrature, &other));
  if (status) {
    a->error    = INFINITY;
    a->obstacle = "the solve at another order, which was to judge the answer, failed";
  } else if (below) a->error = Remainder(a) * FMMResultsDistance(&other.results, &a->results);
  else a->error = (Remainder(&other) + 1) * FMMResultsDistance(&a->results, &other.results);
  PetscCall(FMMAnswerDestroy(&other));
  PetscCall(FindBlindness(a, &blindness));
  a->error += blindness + Floor(a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On flat faces the edges hold the error, and cuts reduce it for less than nodes do. */
static PetscErrorCode StartingPanels(PetscFMMProblem p, FMMPanels *panels, PetscInt *order)
{
  PetscFunctionBegin;
  if (FMMProblemUsesSkin(p)) {
    for (PetscInt i = 0; i < p->skin.facets.n; i++) PetscCall(FMMPanelsAddFacet(panels, &p->skin.facets.at[i]));
    *order = 3 + (panels->n <= 200) + (p->target < 1e-3);
  } else {
    PetscCall(PetscFMMSurfaceSetUp(p->surface));
    PetscCall(FMMPanelsGather(FMMProblemComm(p), &p->surface->panels, panels));
    *order = p->surface->nodes.basis.order;
  }
  if (p->surface->order != PETSC_DECIDE) *order = p->surface->order;
  *order = PetscMax(*order, 3);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolvePair(PetscFMMProblem p, const FMMNystromTask *task, const FMMPanels *panels, PetscInt order,
                                FMMAnswer *low, FMMAnswer *high)
{
  const double quadrature = PetscClipInterval(QUADRATURE_SHARE * p->target, 1e-12, 3e-4);
  double       blindness;

  PetscFunctionBegin;
  PetscCall(FMMProblemCreateSurface(p, panels, order, &high->surface));
  high->surface->tolerance = quadrature;
  high->tolerance          = PetscClipInterval(SUM_SHARE * p->target, 1e-12, 1e-4);
  PetscCall(task->solve(p, task->ctx, high));
  PetscCall(SolveAtOrder(p, task, high, order - 1, quadrature, low));
  PetscCall(FMMPanelsBlindness(panels, high->surface->report.nbodies, order, &blindness));
  high->error = MARGIN * Remainder(high) * FMMResultsDistance(&low->results, &high->results) + blindness + Floor(high);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(PetscFMMProblem p, const FMMAnswer *a, double previous, PetscInt limit, FMMPanels *panels)
{
  const double share = a->error > 2 * p->target ? MARKED_FAR : MARKED_NEAR;
  PetscInt     n;
  void        *roughness;

  PetscFunctionBegin;
  PetscCall(
    FMMGatherRecords(FMMProblemComm(p), a->surface->panels.n, sizeof(FMMRoughness), a->roughness, &n, &roughness));
  PetscCall(FMMPanelsRefine(panels, roughness, a->error > STUCK * previous ? MARKED_STUCK : share, limit));
  PetscCall(PetscFree(roughness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two orders may agree by chance. So a step is not believed to have gained more than it plausibly can. */
static PetscErrorCode Adapt(PetscFMMProblem p, const FMMNystromTask *task, FMMPanels *panels, FMMAnswer pair[2],
                            FMMAnswer *a)
{
  const double   k     = cabs(task->equation->wavenumber);
  const PetscInt most  = FMMNystromMaxUnknowns(p);
  PetscInt       order = 0;

  PetscFunctionBegin;
  PetscCall(StartingPanels(p, panels, &order));
  const PetscInt limit   = most / (task->equation->bs * order * order);
  const PetscInt nbodies = FMMProblemUsesSkin(p) ? p->skin.report.nbodies : p->surface->report.nbodies;
  const double   longest = k > 0 ? 2 * PETSC_PI * order / (k * FMMWaveNodesNeeded(order)) : INFINITY;

  PetscCall(FMMPanelsResolve(panels, nbodies, order, longest, limit));
  for (PetscInt step = 0; step < MOST_STEPS; step++) {
    const PetscInt before = panels->n, iterations = a->iterations;
    const double   previous = step ? a->error : INFINITY;
    PetscErrorCode status   = PETSC_SUCCESS;

    if (step) FMMProblemTry(status, SolvePair(p, task, panels, order, &pair[0], &pair[1]));
    else PetscCall(SolvePair(p, task, panels, order, &pair[0], &pair[1]));
    if (status) {
      a->obstacle =
        status == PETSC_ERR_MEM ? "the next step would not fit in memory" : "the solve failed on the next step";
      break;
    }
    if (step && p->flat) pair[1].error = PetscMax(pair[1].error, FMMResultsDistance(&a->results, &pair[1].results) / 6);
    PetscCall(FMMAnswerDestroy(&pair[0]));
    PetscCall(FMMAnswerDestroy(a));
    *a            = pair[1];
    pair[1]       = (FMMAnswer){0};
    a->steps      = step;
    a->iterations = PetscMax(a->iterations, iterations);
    PetscCall(FMMProblemMonitor(p, a));
    a->obstacle =
      panels->n > limit * 0.9 ? "refinement reached its limit on unknowns" : "refinement made no more headway";
    if (a->error <= p->target || panels->n > limit * 0.9) break;
    FMMProblemCallLogged(FMM_PROBLEM_REFINE, Refine(p, a, previous, limit, panels));
    if (panels->n == before) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveFixed(PetscFMMProblem p, const FMMNystromTask *task, FMMAnswer *a)
{
  PetscFunctionBegin;
  if (!a->surface) {
    PetscCall(PetscFMMSurfaceSetUp(p->surface));
    PetscCall(PetscObjectReference((PetscObject)p->surface));
    a->surface = p->surface;
  }
  PetscCall(task->solve(p, task->ctx, a));
  a->error = -1;
  if (task->estimate) FMMProblemCallLogged(FMM_PROBLEM_ESTIMATE, JudgeFixed(p, task, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMNystromSolve(PetscFMMProblem p, const FMMNystromTask *task, FMMAnswer *a)
{
  FMMPanels panels  = {0};
  FMMAnswer pair[2] = {0};

  PetscFunctionBegin;
  const PetscErrorCode status = p->adaptive ? Adapt(p, task, &panels, pair, a) : SolveFixed(p, task, a);

  PetscCall(FMMPanelsDestroy(&panels));
  for (int k = 0; k < 2; k++) PetscCall(FMMAnswerDestroy(&pair[k]));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
