/*
  The error of the response of two columns is the product in energy of their errors. The residual estimates that product
  with its sign, which corrects the response; and without the signs, which bounds what is left.
*/
#include "problems/galerkin/step.h"

/* The linear solver's share of the accuracy; small systems, where it costs little, get the second. */
#define SOLVER_SHARE       2e-2
#define SMALL_SOLVER_SHARE 1e-3
#define SMALL_SYSTEM       1000
/* By about this much the preconditioner overrates the energy of smooth boundary values. */
#define SMOOTH_EXCESS 3
#define MOST_PASSES   4

/* The bound is within a third of the error before the correction on most surfaces; beside gaps it may be less. */
#define MARGIN 1.25

/* A share is lubricated if moving its body alone takes this many times the energy of moving all. */
#define LUBRICATED 30
/* About so many facets make a survey. */
#define SURVEY 1200

/* Responses whose error is below this fraction of the accuracy ask for no refinement. */
#define SATISFIED 0.6

typedef struct {
  FMMStep    *step;
  FMMGalerkin g;
  FMMResidual estimate;
  PetscInt    columns;
  double     *b, *residual;
  double     *tolerances, *norms;
  double     *self_energies; /* of each column: its energy if the facets did not interact */
} Work;

static void Boundary(const void *ctx, PetscInt body, const double scaled[3], double values[])
{
  const FMMStep  *s = ctx;
  const FMMModes *m = s->modes;
  double          x[3], value[3];

  for (int d = 0; d < 3; d++) x[d] = s->origin[d] + s->size * scaled[d];
  for (PetscInt c = 0; c < m->ncolumns; c++) {
    FMMModesEvaluate(m, c, body, x, value);
    for (int a = 0; a < m->bs; a++) values[a * m->ncolumns + c] = value[a];
  }
}

/* Modes are linear, so their integrals are their values at the centroids times the areas. */
static void Load(const Work *w)
{
  const size_t width = FMMGalerkinWidth(&w->g);

  for (PetscInt i = 0; i < w->g.n; i++) {
    Boundary(w->step, w->g.facets[i].body, w->g.facets[i].center, &w->b[i * width]);
    for (size_t k = 0; k < width; k++) w->b[i * width + k] *= w->g.facets[i].area;
  }
}

/* b_a . x_b + x_a . r_b, whose error is the product of those of the two solves. */
static PetscErrorCode Respond(const Work *w)
{
  const PetscInt n         = w->columns;
  double        *responses = w->step->responses;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(responses, (size_t)n * n));
  for (size_t row = (size_t)w->g.first * w->g.bs; row < (size_t)w->g.last * w->g.bs; row++) {
    const double *x = &w->step->density[row * n];
    const double *b = &w->b[row * n];
    const double *r = &w->residual[row * n];

    for (PetscInt i = 0; i < n; i++) {
#pragma omp simd
      for (PetscInt j = 0; j < n; j++) responses[i * n + j] += b[i] * x[j] + x[i] * r[j];
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, responses, (int)(n * n), MPI_DOUBLE, MPI_SUM, w->g.comm));
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < i; j++)
      responses[i * n + j] = responses[j * n + i] = (responses[i * n + j] + responses[j * n + i]) / 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Energy(const Work *w, PetscInt column)
{
  return fabs(w->step->responses[column * (w->columns + 1)]);
}

/* Sampled shares are plain integrals of the first column's density, so its error counts in the first order. */
static void ChooseTolerances(const Work *w, double accuracy)
{
  const FMMModes *m     = w->step->modes;
  const double    share = w->g.n < SMALL_SYSTEM ? SMALL_SOLVER_SHARE : SOLVER_SHARE;

  for (PetscInt a = 0; a < w->columns; a++) {
    double square = Energy(w, a) > 0 ? share * accuracy * Energy(w, a) : 1;

    for (PetscInt b = 0; b < w->columns; b++) {
      const double scale = FMMModesScale(m, w->step->responses, a, b);

      if (scale == 0 || Energy(w, a) == 0 || Energy(w, b) == 0) continue;
      square = PetscMin(square, share * accuracy * scale * sqrt(Energy(w, a) / Energy(w, b)));
      if (m->sampled_shares && b >= m->first_share)
        square = PetscMin(square, PetscSqr(0.05 * accuracy * scale) / Energy(w, b));
    }
    w->tolerances[a] = sqrt(PetscMax(square, 1e-24 * Energy(w, a)));
  }
}

/* The tolerances follow from the responses, so a solve may show that it has to go on. */
static PetscErrorCode Iterate(Work *w, double accuracy, PetscBool warm)
{
  FMMStep           *s    = w->step;
  const size_t       size = w->g.n * FMMGalerkinWidth(&w->g);
  KSPConvergedReason reason;

  PetscFunctionBegin;
  if (warm) PetscCall(FMMGalerkinMult(&w->g, s->density, w->residual));
  for (size_t k = 0; k < size; k++) w->residual[k] = w->b[k] - w->residual[k];
  if (!warm) {
    PetscCall(FMMGalerkinNorms(&w->g, w->b, w->norms));
    for (PetscInt c = 0; c < w->columns; c++) {
      const double energy = PetscSqr(w->norms[c]) / SMOOTH_EXCESS;

      w->tolerances[c] = energy > 0 ? sqrt(SOLVER_SHARE * accuracy * energy) : 1;
    }
  } else ChooseTolerances(w, accuracy);
  s->iterations = 0;
  for (int pass = 0; pass < MOST_PASSES; pass++) {
    double   excess = 0;
    PetscInt iterations;

    PetscCall(FMMGalerkinIterate(&w->g, w->b, w->tolerances, s->density, w->residual, &iterations, &reason));
    s->iterations += iterations;
    PetscCall(Respond(w));
    PetscCall(FMMGalerkinNorms(&w->g, w->residual, w->norms));
    ChooseTolerances(w, accuracy);
    for (PetscInt c = 0; c < w->columns; c++) excess += PetscSqr(w->norms[c] / w->tolerances[c]) / w->columns;
    s->stalled = (PetscBool)(reason < 0 && !(excess < 100));
    if (reason < 0 || excess < 4) break;
  }
  PetscCheck(warm || !s->stalled, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
             "The solver stopped (%s) at a relative residual of %.1e", KSPConvergedReasons[reason],
             w->norms[0] / sqrt(Energy(w, 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumSelfEnergies(Work *w)
{
  const FMMGalerkin *g = &w->g;
  const PetscInt     n = w->columns;

  PetscFunctionBegin;
  for (PetscInt i = g->first; i < g->last; i++) {
    const double *x = &w->step->density[i * FMMGalerkinWidth(g)];

    for (size_t k = 0; k < FMMGalerkinWidth(g); k++) w->self_energies[k % n] += g->self[i][k / n] * x[k] * x[k];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, w->self_energies, (int)n, MPI_DOUBLE, MPI_SUM, g->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a response's part to the facets' indicators. Each column tells of the shape in proportion to its own error. */
static void Mark(const Work *w, PetscInt a, PetscInt b, double weight)
{
  const PetscInt n       = w->columns;
  const double   balance = sqrt(w->estimate.bounds[b * (n + 1)] / w->estimate.bounds[a * (n + 1)]);

  for (PetscInt i = w->g.first; i < w->g.last; i++) {
    const FMMIndicator *of_a = &w->estimate.indicators[(i - w->g.first) * n + a];
    const FMMIndicator *of_b = of_a + (b - a);
    FMMIndicator       *sum  = &w->step->indicators[i];

    for (int d = 0; d < 2; d++) {
      sum->energy[d] += (float)(weight * (b ? sqrt((double)of_a->energy[d] * of_b->energy[d]) : of_a->with_first[d]));
      sum->odd[d] += (float)(weight * (balance * of_a->odd[d] + of_b->odd[d] / balance));
      sum->even[d] += (float)(weight * (balance * of_a->even[d] + of_b->even[d] / balance));
      sum->cross[d] += (float)(weight * (balance * of_a->cross[d] + of_b->cross[d] / balance));
    }
  }
}

/*
  What more facets would take off a response's relative error. The bound is useless for the share of a body beside a
  lubricated gap: moving that body alone leaves huge residuals, whose products cancel across the gap. Such a share is
  judged by its correction and by its change since the last step.
*/
static double Unresolved(const Work *w, PetscInt a, PetscInt b, double scale)
{
  const FMMStep *s     = w->step;
  const double   bound = MARGIN * w->estimate.bounds[a * w->columns + b];
  const double   total = MARGIN * w->estimate.bounds[0];

  if (b > 0 || s->steps < 2 || !w->g.kernel->lubrication || Energy(w, a) < LUBRICATED * Energy(w, 0))
    return bound / scale;
  const double change     = fabs(s->responses[a] - s->previous[a]);
  const double correction = fabs(w->estimate.products[a]);

  return PetscMin(bound, total + 2 * (change + correction)) / scale;
}

/* Three things err: the facets, the entries and the solver. */
static void Judge(const Work *w)
{
  FMMStep *s = w->step;

  s->error = s->unresolved = 0;
  s->amplification         = 1;
  for (PetscInt a = 0; a < w->columns; a++) {
    for (PetscInt b = 0; b <= a; b++) {
      const double scale = FMMModesScale(s->modes, s->responses, a, b);

      if (scale == 0) continue;
      const double unresolved    = Unresolved(w, a, b, scale);
      const double amplification = sqrt(w->self_energies[a] * w->self_energies[b]) / scale;
      const double error         = unresolved + amplification * s->rules->tolerance + w->norms[a] * w->norms[b] / scale;

      s->unresolved    = PetscMax(s->unresolved, unresolved);
      s->amplification = PetscMax(s->amplification, amplification);
      s->error         = isnan(error) ? INFINITY : PetscMax(s->error, error);
    }
  }
}

/* Each column's worst response guides the refinement, and the nearer it is to the worst of all the more so. */
static PetscErrorCode Guide(const Work *w, double accuracy)
{
  FMMStep *s = w->step;

  PetscFunctionBegin;
  PetscCall(PetscFree(s->indicators));
  PetscCall(PetscCalloc1(w->g.n, &s->indicators));
  for (PetscInt a = 0; a < w->columns; a++) {
    double   worst = 0;
    PetscInt other = a;

    for (PetscInt b = 0; b <= a; b++) {
      const double scale      = FMMModesScale(s->modes, s->responses, a, b);
      const double unresolved = scale > 0 ? Unresolved(w, a, b, scale) : 0;

      if (unresolved > worst) other = b;
      worst = PetscMax(worst, unresolved);
    }
    if (worst > SATISFIED * PetscMin(accuracy, s->unresolved))
      Mark(w, a, other, worst * worst / s->unresolved / w->estimate.bounds[a * w->columns + other]);
  }
  PetscCall(FMMGalerkinShare(&w->g, NULL, sizeof(FMMIndicator), s->indicators));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A facet's error is a fraction of its own energy, so it is looked at in proportion to that, in any column. */
static void ChooseChances(const Work *w, double chances[])
{
  const FMMGalerkin *g = &w->g;

  for (PetscInt i = 0; i < g->n; i++) {
    const double *x     = &w->step->density[i * FMMGalerkinWidth(g)];
    double        share = 0;

    for (size_t k = 0; k < FMMGalerkinWidth(g); k++) {
      const double all = w->self_energies[k % w->columns];

      if (all > 0) share = PetscMax(share, g->self[i][k / w->columns] * x[k] * x[k] / all);
    }
    chances[i] = PetscMin(SURVEY * (share + 0.25 / g->n), 1);
  }
}

static PetscErrorCode Estimate(Work *w, const double chances[])
{
  PetscFunctionBegin;
  PetscCall(FMMResidualDestroy(&w->estimate));
  FMMProblemCallLogged(FMM_PROBLEM_ESTIMATE,
                       FMMGalerkinEstimate(&w->g, w->step->density, chances, Boundary, w->step, &w->estimate));
  Judge(w);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A large mesh often needs no refinement at all, which a survey of its facets can show. */
static PetscErrorCode Survey(Work *w, double accuracy, PetscBool *enough)
{
  double *chances;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(w->g.n, &chances));
  ChooseChances(w, chances);
  FMMCallOrUndo(Estimate(w, chances), PetscFree(chances));
  PetscCall(PetscFree(chances));
  *enough = (PetscBool)(w->step->error <= accuracy / 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A share without a column of its own is the density's integral, and takes of the total's correction by its error. */
static PetscErrorCode FindShares(const Work *w)
{
  const FMMModes *m      = w->step->modes;
  const size_t    size   = (size_t)m->nbodies * m->bs;
  double         *shares = w->step->shares, *errors, missing[3] = {0};

  PetscFunctionBegin;
  if (m->share_stride) {
    for (size_t k = 0; k < size; k++)
      shares[k] = w->step->responses[m->first_share + k / m->bs * m->share_stride + k % m->bs];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscArrayzero(shares, size));
  PetscCall(PetscCalloc1(m->nbodies, &errors));
  for (PetscInt i = w->g.first; i < w->g.last; i++) {
    const FMMIndicator *indicator = &w->estimate.indicators[(i - w->g.first) * w->columns];
    const FMMFacet     *f         = &w->g.facets[i];

    errors[f->body] += ((double)indicator->energy[0] + indicator->energy[1] + DBL_MIN * f->area);
    for (int a = 0; a < m->bs; a++)
      shares[f->body * m->bs + a] += f->area * w->step->density[((size_t)i * m->bs + a) * w->columns];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, shares, (int)size, MPI_DOUBLE, MPI_SUM, w->g.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, errors, (int)m->nbodies, MPI_DOUBLE, MPI_SUM, w->g.comm));
  double all = 0;

  for (PetscInt b = 0; b < m->nbodies; b++) all += errors[b];
  for (size_t k = 0; k < size; k++) missing[k % m->bs] -= shares[k];
  for (int k = 0; k < m->bs; k++) {
    for (int a = 0; a < m->bs; a++) missing[a] += w->step->responses[k] * (m->bs == 1 ? 1 : m->frame[k][a]);
  }
  for (size_t k = 0; k < size; k++) shares[k] += missing[k % m->bs] * errors[k / m->bs] / all;
  PetscCall(PetscFree(errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Work *w, double accuracy, PetscBool warm)
{
  FMMStep       *s      = w->step;
  const PetscInt n      = w->columns;
  const size_t   size   = (size_t)s->facets.n * s->modes->bs * n;
  PetscBool      enough = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FMMGalerkinCreate(s->problem, s->modes->cls->kernel, s->rules, &s->facets, (int)n, &w->g));
  FMMCallAll(w->g.comm,
             PetscCalloc5(size, &w->b, size, &w->residual, n, &w->tolerances, n, &w->norms, n, &w->self_energies));
  Load(w);
  PetscCall(Iterate(w, accuracy, warm));
  PetscCall(SumSelfEnergies(w));
  if (!warm && w->g.n > 3 * SURVEY && s->problem->adaptive) PetscCall(Survey(w, s->problem->target, &enough));
  if (!enough) PetscCall(Estimate(w, NULL));
  PetscCall(Guide(w, accuracy));
  PetscCall(PetscArraycpy(s->previous, s->responses, n));
  s->steps++;
  PetscCall(PetscInfo(
    s->problem,
    "The total is %.9g, and its correction %.3g; the facets leave %.3g, and errors of entries count %.3g times\n",
    s->responses[0] * s->size * s->modes->cls->unit, w->estimate.products[0] * s->size * s->modes->cls->unit,
    s->unresolved, s->amplification));
  /* The estimate is a correction only while it is small. */
  for (PetscInt k = 0; k < n * n; k++) s->responses[k] += w->estimate.products[k] / PetscMax(1, 4 * s->unresolved);
  PetscCall(FindShares(w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMStepSolve(FMMStep *s, double accuracy, PetscBool warm)
{
  Work w = {.step = s, .columns = s->modes->ncolumns};

  PetscFunctionBegin;
  const PetscErrorCode status = Solve(&w, accuracy, warm);

  PetscCall(PetscFree5(w.b, w.residual, w.tolerances, w.norms, w.self_energies));
  PetscCall(FMMResidualDestroy(&w.estimate));
  PetscCall(FMMGalerkinDestroy(&w.g));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
