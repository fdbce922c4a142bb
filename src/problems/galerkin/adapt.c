/* Solve, estimate, refine: until every wanted response has its accuracy. */
#include "problems/galerkin/step.h"
#include "sys/threads.h"

#define DEFAULT_MAX_UNKNOWNS 2000000
#define MOST_STEPS           40

/* The entries' share of the accuracy, and the range of their tolerance. */
#define ENTRY_SHARE      0.06
#define LOOSEST_ENTRIES  3e-4
#define TIGHTEST_ENTRIES 1e-10
/* A first step this small can afford entries that show how much a narrow gap amplifies their errors. */
#define FEW_FACETS    200
#define FIRST_ENTRIES 1e-7

/*
  A step aims at this fraction of the accuracy; but it divides the error, and multiplies the facets, by no more than
  these.
*/
#define AIM          0.8
#define MOST_GAIN    12
#define MOST_GROWTH  4
#define LEAST_GROWTH 400

/* Beyond this many facets, refinement gives up if that factor more have not brought the error down by a third. */
#define PATIENCE        20000
#define HOPELESS_GROWTH 6

/*
  A rival's error is wanted to this fraction; if that is below the second number, only with this share of its unknowns.
*/
#define JUDGE_FRACTION 0.25
#define JUDGE_ENOUGH   1e-3
#define JUDGE_EFFORT   0.1

typedef struct {
  FMMStep    step;
  FMMFacets  kept; /* the facets of the latest step that succeeded */
  double    *kept_density;
  FMMIndices parents;
  PetscInt   best_facets;
  double     best_error;
} Course;

static PetscErrorCode Start(PetscFMMProblem p, const FMMModes *m, FMMStep *s)
{
  const FMMFacets *skin   = &p->skin.facets;
  FMMBounds        bounds = FMMBoundsEmpty();

  PetscFunctionBegin;
  *s = (FMMStep){.problem = p, .modes = m, .amplification = 1};
  for (PetscInt i = 0; i < skin->n; i++) {
    for (int k = 0; k < 4; k++) FMMBoundsAddBall(&bounds, skin->at[i].x[k], 0);
  }
  s->size = Distance3(bounds.low, bounds.high);
  for (int d = 0; d < 3; d++) s->origin[d] = (bounds.low[d] + bounds.high[d]) / 2;
  for (PetscInt i = 0; i < skin->n; i++)
    FMMArrayPush(&s->facets, FMMFacetTransform(&skin->at[i], s->origin, 1 / s->size, (double[3]){0}));
  PetscCall(FMMFlatRulesCreate(&s->rules));
  FMMCallAll(FMMProblemComm(p), PetscCalloc1((size_t)skin->n * m->bs * m->ncolumns, &s->density));
  FMMCallAll(FMMProblemComm(p), PetscCalloc3(m->ncolumns, &s->previous, PetscSqr((size_t)m->ncolumns), &s->responses,
                                             m->nbodies * m->bs, &s->shares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The induced charge on a grounded conductor is negative, so a positive one is all error. */
static PetscErrorCode Record(const FMMStep *s, FMMAnswer *a)
{
  const FMMModes *m = s->modes;
  const size_t    n = m->ncolumns, nshares = (size_t)m->nbodies * m->bs;
  double         *responses, *shares;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n * n, &responses, nshares, &shares));
  for (size_t k = 0; k < n * n; k++) {
    const PetscBool mutual = (PetscBool)(m->bs == 1 && m->separate && k / n != k % n && k / n && k % n);

    responses[k] = s->size * m->viscosity * (mutual ? PetscMin(s->responses[k], 0) : s->responses[k]);
  }
  for (size_t k = 0; k < nshares; k++) shares[k] = s->size * m->viscosity * s->shares[k];
  PetscCall(FMMResultsDestroy(&a->results));
  PetscCall(FMMModesReport(m, responses, shares, &a->results));
  PetscCall(PetscFree2(responses, shares));
  a->formulation = "first kind, Galerkin";
  a->error       = s->error;
  a->unknowns    = s->facets.n * m->bs;
  a->quadrature  = s->rules->tolerance;
  a->iterations  = PetscMax(a->iterations, s->iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps that remain share the way evenly, so that the last is not a small one at the full price. */
static PetscErrorCode Refine(Course *c, double accuracy, PetscInt most_facets)
{
  FMMStep     *s     = &c->step;
  const size_t width = (size_t)s->modes->bs * s->modes->ncolumns;
  const double gain  = PetscMax(s->unresolved / (AIM * accuracy), 1);
  const double steps = PetscMax(ceil(log(gain) / log(MOST_GAIN)), 1);
  const double limit = PetscMin((double)MOST_GROWTH * s->facets.n + LEAST_GROWTH, most_facets);

  PetscFunctionBegin;
  PetscCall(PetscFree(c->kept.at));
  PetscCall(PetscFree(c->kept_density));
  c->kept         = s->facets;
  c->kept_density = s->density;
  c->parents.n    = 0;
  s->facets       = (FMMFacets){0};
  s->density      = NULL;
  PetscCall(FMMFacetsRefine(&c->kept, s->indicators, pow(gain, -1 / steps), (PetscInt)limit, &s->facets, &c->parents));
  PetscCall(PetscMalloc1(s->facets.n * width, &s->density));
  for (PetscInt i = 0; i < s->facets.n; i++)
    PetscCall(PetscArraycpy(&s->density[i * width], &c->kept_density[c->parents.at[i] * width], width));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void TakeBack(Course *c)
{
  const FMMFacets facets  = c->step.facets;
  double         *density = c->step.density;

  c->step.facets  = c->kept;
  c->step.density = c->kept_density;
  c->kept         = facets;
  c->kept_density = density;
}

static PetscBool IsHopeless(Course *c)
{
  const FMMStep *s = &c->step;

  if (!c->best_facets || s->error < c->best_error * 2 / 3) {
    c->best_error  = s->error;
    c->best_facets = s->facets.n;
  }
  return (PetscBool)(s->facets.n > PATIENCE && s->facets.n > HOPELESS_GROWTH * (double)c->best_facets);
}

static double JudgeAccuracy(const FMMAnswer *rival, const FMMAnswer *a)
{
  const double wanted = PetscMax(JUDGE_FRACTION * FMMResultsDistance(&rival->results, &a->results), 1e-8);

  if (a->unknowns > JUDGE_EFFORT * rival->unknowns) return PetscClipInterval(wanted, JUDGE_ENOUGH, 0.1);
  return PetscMin(PetscMax(wanted, PetscMin(a->error / MOST_GAIN, JUDGE_ENOUGH)), 0.1);
}

static PetscErrorCode Run(PetscFMMProblem p, const FMMAnswer *rival, Course *c, FMMAnswer *a)
{
  FMMStep       *s        = &c->step;
  const PetscInt most     = (p->max_unknowns == PETSC_DECIDE ? DEFAULT_MAX_UNKNOWNS : p->max_unknowns) / s->modes->bs;
  double         accuracy = rival ? JUDGE_ENOUGH : p->target;

  PetscFunctionBegin;
  for (PetscInt step = 0; step < MOST_STEPS; step++) {
    /* No step needs more digits than it can reach. */
    const double reachable = PetscMax(accuracy, PetscMin(step ? s->unresolved / MOST_GAIN : 1, JUDGE_ENOUGH));
    const double before    = s->rules->tolerance;
    double tolerance = PetscClipInterval(ENTRY_SHARE * reachable / s->amplification, TIGHTEST_ENTRIES, LOOSEST_ENTRIES);
    PetscErrorCode status = PETSC_SUCCESS;

    if (!step && s->facets.n < FEW_FACETS) tolerance = PetscMin(tolerance, FIRST_ENTRIES);
    if (step && s->facets.n == c->kept.n && tolerance > before / 2) {
      a->obstacle = s->facets.n > most / 2 ? "refinement reached its limit on unknowns"
                                           : "a gap is too narrow for the precision of the integrals";
      break;
    }
    FMMFlatRulesSetTolerance(s->rules, tolerance);
    if (step) FMMProblemTry(status, FMMStepSolve(s, reachable, PETSC_TRUE));
    else PetscCall(FMMStepSolve(s, reachable, PETSC_FALSE));
    if (status || s->stalled) {
      a->obstacle =
        status == PETSC_ERR_MEM ? "the next step would not fit in memory" : "the solver failed on the next step";
      TakeBack(c);
      break;
    }
    a->steps = step;
    PetscCall(Record(s, a));
    if (rival) accuracy = JudgeAccuracy(rival, a);
    else PetscCall(FMMProblemMonitor(p, a));
    a->obstacle = "refinement made no more headway";
    if (s->error <= accuracy || IsHopeless(c) || step + 1 == MOST_STEPS) break;
    FMMProblemCallLogged(FMM_PROBLEM_REFINE, Refine(c, accuracy, most));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The correction of each body's share is spread over its facets in proportion to their density. */
static PetscErrorCode FillField(const FMMStep *s, const double shares[], PetscInt first, PetscInt n,
                                PetscScalar field[])
{
  const FMMModes *m      = s->modes;
  const double    factor = m->cls->unit * m->viscosity / s->size;
  const double    square = PetscSqr(s->size);
  double         *missing, *sizes;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(m->nbodies * m->bs, &missing, m->nbodies * m->bs, &sizes));
  PetscCall(PetscArraycpy(missing, shares, m->nbodies * m->bs));
  for (size_t k = 0; k < (size_t)s->facets.n * m->bs; k++) {
    const FMMFacet *f    = &s->facets.at[k / m->bs];
    const double    load = factor * s->density[k * m->ncolumns] * f->area * square;

    missing[f->body * m->bs + k % m->bs] -= load;
    sizes[f->body * m->bs + k % m->bs] += fabs(load);
  }
  for (size_t k = 0; k < (size_t)n * m->bs; k++) {
    const size_t share = s->facets.at[first + k / m->bs].body * m->bs + k % m->bs;
    const double value = factor * s->density[((size_t)first * m->bs + k) * m->ncolumns];

    field[k] = value + (sizes[share] > 0 ? fabs(value) * missing[share] / sizes[share] : 0);
  }
  PetscCall(PetscFree2(missing, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A facet is a panel with one node. */
static PetscErrorCode MakeSolution(const FMMStep *s, FMMAnswer *a)
{
  const FMMModes *m      = s->modes;
  FMMPanels       panels = {0};
  PetscScalar    *field;
  PetscInt        first;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < s->facets.n; i++) {
    const FMMFacet f = FMMFacetTransform(&s->facets.at[i], (double[3]){0}, s->size, s->origin);

    PetscCall(FMMPanelsAddFacet(&panels, &f));
  }
  FMMCallOrUndo(FMMProblemCreateSurface(s->problem, &panels, 1, &a->surface), FMMPanelsDestroy(&panels));
  PetscCall(FMMPanelsDestroy(&panels));
  if (a->surface->report.topology >= PETSC_FMM_TOPOLOGY_OPEN)
    PetscCall(FMMProblemNote(s->problem, "solved as thin sheets, since the surface is %s", a->surface->report.defect));
  PetscCall(VecCreateMPI(FMMProblemComm(s->problem), a->surface->nodes.n * m->bs, PETSC_DETERMINE, &a->field));
  PetscCall(VecSetBlockSize(a->field, m->bs));
  PetscCall(PetscObjectSetName((PetscObject)a->field, m->cls->field));
  PetscCall(VecGetOwnershipRange(a->field, &first, NULL));
  PetscCall(VecGetArrayWrite(a->field, &field));
  PetscCall(FillField(s, a->results.at[1].values, first / m->bs, a->surface->nodes.n, field));
  PetscCall(VecRestoreArrayWrite(a->field, &field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGalerkinSolve(PetscFMMProblem p, const FMMModes *m, const FMMAnswer *rival, FMMAnswer *a)
{
  Course         c = {0};
  PetscErrorCode status;

  PetscFunctionBegin;
  /* The threads of BLAS would spin after each norm, on the cores that ours need. */
  const FMMThreadCounts threads = FMMSerialBLASBegin();

  status = Start(p, m, &c.step);
  if (!status) status = Run(p, rival, &c, a);
  if (!status && !rival && m->cls->kernel->loops == FMM_FLAT_STOKES) status = FMMStepFixPressures(&c.step);
  if (!status && !rival) status = MakeSolution(&c.step, a);
  FMMSerialBLASEnd(threads);
  PetscCall(PetscFree(c.step.rules));
  PetscCall(PetscFree(c.step.facets.at));
  PetscCall(PetscFree(c.step.density));
  PetscCall(PetscFree(c.step.indicators));
  PetscCall(PetscFree3(c.step.previous, c.step.responses, c.step.shares));
  PetscCall(PetscFree(c.kept.at));
  PetscCall(PetscFree(c.kept_density));
  PetscCall(PetscFree(c.parents.at));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
