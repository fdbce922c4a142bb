/*
  The error in energy, from the residual: the boundary values less the density's field. On each facet it is sampled and
  expanded in Legendre polynomials. Its mean is zero, and any other term is a wave of some wavenumber k, which a density
  of k times the kernel's stiffness would remove. Probes add what the samples cannot see.
*/
#include <omp.h>
#include "problems/galerkin/galerkin.h"

#define MAX_SAMPLES 9 /* along a side */

/*
  The wavenumber, times the facet's length, of the terms of degree 1, 2 and each further one. The first is that of the
  sawtooth that a smooth density leaves; the second is fitted to the singularities at the edges of a plate and a cube.
*/
#define LINEAR_WAVE    6.3
#define QUADRATIC_WAVE 12.0
#define FURTHER_WAVE   3.2

/* A facet's targets are its samples, then the foot and the origin of each probe. */
typedef struct {
  int      orders[2];    /* 0 if it is passed over */
  double   multiplicity; /* the facets that it stands for */
  PetscInt nprobes, first_probe, first_target;
} Layout;

typedef struct {
  FMMGalerkin   *g;
  const double  *density;
  const double  *chances;
  FMMBoundaryFn *boundary;
  const void    *ctx;
  Layout        *layouts; /* of this rank's facets, and one more */
  FMMProbe      *probes;
  double (*targets)[3];
  double *values;                                                /* the field at the targets, and then the residual */
  double  transforms[MAX_SAMPLES + 1][MAX_SAMPLES][MAX_SAMPLES]; /* by order, degree and sample */
} Sampling;

/* A thread's work space. */
typedef struct {
  PetscInt   *found;
  FMMFlatRow *sums;
  double     *lines, *term, *products;
} Work;

/* To the coefficients of the Legendre polynomials of mean square 1. */
static void MakeTransforms(Sampling *s)
{
  for (int n = 1; n <= MAX_SAMPLES; n++) {
    for (int i = 0; i < n; i++) {
      const double x      = 2 * s->g->rules->t[0][n][i] - 1;
      double       before = 0, value = 1;

      for (int a = 0; a < n; a++) {
        const double next = ((2 * a + 1) * x * value - a * before) / (a + 1);

        s->transforms[n][a][i] = sqrt(2 * a + 1) * value * s->g->rules->w[0][n][i];
        before                 = value;
        value                  = next;
      }
    }
  }
}

/* A long facet gets more samples, and along its length they fall between its own points. */
static void ChooseOrders(const FMMGalerkin *g, const FMMFacet *f, int orders[2])
{
  const int    along  = f->length[1] > f->length[0];
  const double aspect = FMMFacetLength(f) / FMMFacetWidth(f);
  double       reach;
  int          far[2];

  (void)FMMFlatFarRule(g->rules, f, &reach, far, NULL);
  orders[1 - along] = 3;
  orders[along]     = aspect < 2.5 ? 3 : aspect < 8 ? 4 : 5;
  if ((orders[along] + far[along]) % 2 == 0) orders[along]++;
}

static double ProbeHeight(const FMMFacet *f, const Layout *layout)
{
  return 0.5 * PetscMax(f->length[0] / layout->orders[0], f->length[1] / layout->orders[1]);
}

static void PlaceTargets(const Sampling *s, PetscInt i)
{
  const FMMGalerkin *g      = s->g;
  const FMMFacet    *f      = &g->facets[i];
  const Layout      *layout = &s->layouts[i - g->first];
  FMMProbe          *probes = &s->probes[layout->first_probe];
  double(*target)[3]        = &s->targets[layout->first_target];

  for (int a = 0; a < layout->orders[0]; a++) {
    for (int b = 0; b < layout->orders[1]; b++)
      FMMFacetPoint(f, g->rules->t[0][layout->orders[0]][a], g->rules->t[0][layout->orders[1]][b], *target++);
  }
  if (layout->nprobes) (void)FMMGalerkinProbe(g, i, ProbeHeight(f, layout), layout->nprobes, probes);
  for (PetscInt k = 0; k < layout->nprobes; k++) {
    Copy3(probes[k].foot, *target++);
    Copy3(probes[k].paired ? probes[k].origin : probes[k].foot, *target++);
  }
}

static PetscErrorCode LayOut(Sampling *s)
{
  const FMMGalerkin *g = s->g;
  const PetscInt     n = g->last - g->first;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n + 1, &s->layouts));
#pragma omp parallel for schedule(dynamic, 16) num_threads(g->threads)
  for (PetscInt i = g->first; i < g->last; i++) {
    Layout *layout = &s->layouts[i - g->first];

    ChooseOrders(g, &g->facets[i], layout->orders);
    layout->nprobes = FMMGalerkinProbe(g, i, ProbeHeight(&g->facets[i], layout), 0, NULL);

    const double chance = s->chances && !layout->nprobes ? s->chances[i] : 1;

    layout->multiplicity = 1 / chance;
    if (FMMHashUniform(i) >= chance) layout->orders[0] = layout->orders[1] = 0;
  }
  for (Layout *layout = s->layouts; layout < s->layouts + n; layout++) {
    layout[1].first_probe  = layout->first_probe + layout->nprobes;
    layout[1].first_target = layout->first_target + layout->orders[0] * layout->orders[1] + 2 * layout->nprobes;
  }
  const size_t targets = s->layouts[n].first_target;

  PetscCall(PetscMalloc3(s->layouts[n].first_probe + 1, &s->probes, targets + 1, &s->targets,
                         targets * FMMGalerkinWidth(g), &s->values));
#pragma omp parallel for schedule(dynamic, 16) num_threads(g->threads)
  for (PetscInt i = g->first; i < g->last; i++) PlaceTargets(s, i);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sources whose points do not stand for them at some of the facet's targets. */
static PetscInt FindSources(const Sampling *s, PetscInt i, PetscInt found[])
{
  const FMMGalerkin *g      = s->g;
  const Layout      *layout = &s->layouts[i - g->first];
  const double       margin = layout->nprobes ? ProbeHeight(&g->facets[i], layout) : 0;
  FMMBounds          bounds = FMMBoundsEmpty();
  PetscInt           n      = 0;

  for (PetscInt t = layout->first_target; t < layout[1].first_target; t++) FMMBoundsAddBall(&bounds, s->targets[t], 0);
  const PetscInt count = FMMFacetTreeSearch(&g->tree, &bounds, 0, found);

  for (PetscInt k = 0; k < count; k++) {
    if (FMMFacetGap(&g->facets[i], &g->facets[found[k]]) < g->reach[found[k]] + margin) found[n++] = found[k];
  }
  return n;
}

/* Turns the point sum at a facet's targets into the residual. */
static void FormResidual(const Sampling *s, PetscInt i, const Work *work)
{
  const FMMGalerkin *g       = s->g;
  const Layout      *layout  = &s->layouts[i - g->first];
  const size_t       width   = FMMGalerkinWidth(g);
  const PetscInt     samples = layout->orders[0] * layout->orders[1];
  const PetscInt     total   = samples + 2 * layout->nprobes;
  const PetscInt     sources = FindSources(s, i, work->found);
  const int          room    = FMM_FLAT_BATCH - FMM_MAX_LANES;
  FMMFlatRow         x[3];

  for (PetscInt done = 0; done < total; done += room) {
    const int n      = (int)PetscMin(total - done, room);
    const int padded = (int)FMMRoundUp(n, 8);

    for (int t = 0; t < padded; t++) {
      for (int d = 0; d < 3; d++) x[d][t] = s->targets[layout->first_target + done + PetscMin(t, n - 1)][d];
      for (size_t k = 0; k < width; k++) work->sums[k][t] = 0;
    }
    for (PetscInt k = 0; k < sources; k++)
      g->loops->correct(&g->sources[work->found[k]], n, x, g->columns, &s->density[work->found[k] * width], work->sums);
    for (int t = 0; t < n; t++) {
      const PetscInt  target = layout->first_target + done + t;
      const PetscInt  extra  = done + t - samples;
      const FMMProbe *probe  = extra > 0 && extra % 2 ? &s->probes[layout->first_probe + extra / 2] : NULL;
      double         *values = &s->values[target * width];

      s->boundary(s->ctx, probe && probe->paired ? probe->body : g->facets[i].body, s->targets[target], work->term);
      for (size_t k = 0; k < width; k++) values[k] = work->term[k] - values[k] - work->sums[k][t];
    }
  }
}

/*
  Counts one row of columns with a weight, which is shared between the two directions. The bounds follow the products.
*/
static void Count(int columns, const double row[], double weight, double share_of_u, FMMIndicator indicators[],
                  double products[])
{
  const double shares[] = {share_of_u, 1 - share_of_u};
  double      *bounds   = &products[(size_t)columns * columns];

  for (int a = 0; a < columns; a++) {
    const double weighted = weight * row[a];

    for (int d = 0; d < 2; d++) {
      indicators[a].energy[d] += (float)(weighted * row[a] * shares[d]);
      indicators[a].with_first[d] += (float)(fabs(weighted * row[0]) * shares[d]);
    }
#pragma omp simd
    for (int b = 0; b <= a; b++) {
      products[a * columns + b] += weighted * row[b];
      bounds[a * columns + b] += fabs(weighted * row[b]);
    }
  }
}

static double Wavenumber(int degree, double length)
{
  return (degree < 2 ? degree * LINEAR_WAVE : QUADRATIC_WAVE + (degree - 2) * FURTHER_WAVE) / length;
}

/* The coefficient of degrees a and b, from the lines that are already transformed along v. */
static void Coefficient(const Sampling *s, const Layout *layout, int a, int b, const double lines[], double term[])
{
  const size_t width = FMMGalerkinWidth(s->g);

  memset(term, 0, width * sizeof(double));
  for (int i = 0; i < layout->orders[0]; i++) {
    const double factor = s->transforms[layout->orders[0]][a][i];

    for (size_t k = 0; k < width; k++) term[k] += factor * lines[(i * layout->orders[1] + b) * width + k];
  }
}

/* The linear and quadratic terms tell at which end of a direction the residual gathers. */
static void DescribeShape(const Sampling *s, const Layout *layout, const Work *work, FMMIndicator indicators[])
{
  const size_t width = FMMGalerkinWidth(s->g);
  double      *odd = work->term, *even = work->term + width;

  for (int d = 0; d < 2; d++) {
    Coefficient(s, layout, 1 - d, d, work->lines, odd);
    Coefficient(s, layout, 2 - 2 * d, 2 * d, work->lines, even);
    for (size_t k = 0; k < width; k++) {
      FMMIndicator *indicator = &indicators[k % s->g->columns];

      indicator->odd[d] += (float)(odd[k] * odd[k]);
      indicator->even[d] += (float)(even[k] * even[k]);
      indicator->cross[d] += (float)(odd[k] * even[k]);
    }
  }
}

/* A wave along a thin wire has too little surface around it to be as soft as on a plane. */
static void CountSamples(const Sampling *s, PetscInt i, const Work *work, FMMIndicator indicators[])
{
  const FMMGalerkin *g      = s->g;
  const FMMFacet    *f      = &g->facets[i];
  const Layout      *layout = &s->layouts[i - g->first];
  const size_t       width  = FMMGalerkinWidth(g);
  const int          m = layout->orders[0], n = layout->orders[1];
  const double      *values = &s->values[layout->first_target * width];

  memset(work->lines, 0, m * n * width * sizeof(double));
  for (int line = 0; line < m * n; line++) {
    for (int j = 0; j < n; j++) {
      const double factor = s->transforms[n][line % n][j];

      for (size_t k = 0; k < width; k++)
        work->lines[line * width + k] += factor * values[(line / n * n + j) * width + k];
    }
  }
  for (int term = 1; term < m * n; term++) {
    const double ku        = Wavenumber(term / n, f->length[0]);
    const double kv        = Wavenumber(term % n, f->length[1]);
    const double squared   = ku * ku + kv * kv;
    const double stiffness = PetscMax(g->kernel->stiffness * sqrt(squared), 1 / g->near_potential[i]);

    Coefficient(s, layout, term / n, term % n, work->lines, work->term);
    for (int a = 0; a < g->bs; a++)
      Count(g->columns, &work->term[a * g->columns], stiffness * f->area * layout->multiplicity, ku * ku / squared,
            indicators, work->products);
  }
  DescribeShape(s, layout, work, indicators);
}

/* Under something compact the longer direction needs the cut; otherwise the samples know best. */
static void CountProbes(const Sampling *s, PetscInt i, const Work *work, FMMIndicator indicators[])
{
  const FMMGalerkin *g      = s->g;
  const FMMFacet    *f      = &g->facets[i];
  const Layout      *layout = &s->layouts[i - g->first];
  const size_t       width  = FMMGalerkinWidth(g);
  const double      *values = &s->values[(layout->first_target + layout->orders[0] * layout->orders[1]) * width];
  const double       longer = PetscSqr(f->length[0]) / (PetscSqr(f->length[0]) + PetscSqr(f->length[1]));
  double            *jump = work->term, *squeeze = work->term + width, sampled = 0;

  for (int c = 0; c < g->columns; c++) {
    const double both = indicators[c].energy[0] + indicators[c].energy[1];

    sampled += (both > 0 ? indicators[c].energy[0] / both : longer) / g->columns;
  }
  for (PetscInt p = 0; p < layout->nprobes; p++, values += 2 * width) {
    const FMMProbe *probe = &s->probes[layout->first_probe + p];
    const double    share = probe->compact ? longer : sampled;

    for (size_t k = 0; k < width; k++) jump[k] = values[k] - (probe->paired ? values[width + k] : 0);
    for (int a = 0; a < g->bs; a++)
      Count(g->columns, &jump[a * g->columns], probe->weight, share, indicators, work->products);
    if (!g->kernel->lubrication) continue;
    for (int c = 0; c < g->columns; c++)
      squeeze[c] = Dot3(f->normal, (double[]){jump[c], jump[g->columns + c], jump[2 * g->columns + c]});
    Count(g->columns, squeeze, probe->weight * probe->lubrication, share, indicators, work->products);
  }
}

static PetscErrorCode Measure(const Sampling *s, FMMResidual *r)
{
  const FMMGalerkin *g      = s->g;
  const size_t       width  = FMMGalerkinWidth(g);
  const size_t       lines  = 3 * MAX_SAMPLES * width;
  const size_t       square = 2 * PetscSqr((size_t)g->columns);
  const size_t       size   = FMMRoundUp((PetscInt)(lines + 2 * width + square), 16);
  Work               all;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3((size_t)g->threads * (g->n + 1), &all.found, g->threads * width, &all.sums, g->threads * size,
                         &all.lines));
#pragma omp parallel for schedule(dynamic, 16) num_threads(g->threads)
  for (PetscInt i = g->first; i < g->last; i++) {
    const size_t t    = omp_get_thread_num();
    double      *mine = &all.lines[t * size];
    const Work work = {&all.found[t * (g->n + 1)], &all.sums[t * width], mine, mine + lines, mine + lines + 2 * width};
    FMMIndicator *indicators = &r->indicators[(size_t)(i - g->first) * g->columns];

    if (!s->layouts[i - g->first].orders[0]) continue;
    FormResidual(s, i, &work);
    CountSamples(s, i, &work, indicators);
    CountProbes(s, i, &work, indicators);
  }
  for (int t = 0; t < g->threads; t++) {
    for (size_t k = 0; k < square; k++) r->products[k] += all.lines[t * size + lines + 2 * width + k];
  }
  PetscCall(PetscFree3(all.found, all.sums, all.lines));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, r->products, (int)square, MPI_DOUBLE, MPI_SUM, g->comm));
  for (int a = 0; a < g->columns; a++) {
    for (int b = 0; b < a; b++) {
      r->products[b * g->columns + a] = r->products[a * g->columns + b];
      r->bounds[b * g->columns + a]   = r->bounds[a * g->columns + b];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Estimate(Sampling *s, FMMResidual *r)
{
  FMMGalerkin   *g = s->g;
  const PetscInt n = g->last - g->first;

  PetscFunctionBegin;
  MakeTransforms(s);
  FMMCallAll(g->comm,
             PetscCalloc2((size_t)n * g->columns, &r->indicators, 2 * PetscSqr((size_t)g->columns), &r->products));
  r->bounds = r->products + PetscSqr((size_t)g->columns);
  FMMCallAll(g->comm, LayOut(s));
  PetscCall(PetscInfo(g->problem, "%" PetscInt_FMT " targets for the residual, with %" PetscInt_FMT " probes\n",
                      s->layouts[n].first_target, s->layouts[n].first_probe));
  PetscCall(FMMGalerkinSumAt(g, s->density, s->layouts[n].first_target, *s->targets, s->values));
  PetscCall(Measure(s, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGalerkinEstimate(FMMGalerkin *g, const double density[], const double chances[],
                                   FMMBoundaryFn *boundary, const void *ctx, FMMResidual *r)
{
  Sampling s = {.g = g, .density = density, .chances = chances, .boundary = boundary, .ctx = ctx};

  PetscFunctionBegin;
  const PetscErrorCode status = Estimate(&s, r);

  PetscCall(PetscFree3(s.probes, s.targets, s.values));
  PetscCall(PetscFree(s.layouts));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMResidualDestroy(FMMResidual *r)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(r->indicators, r->products));
  PetscFunctionReturn(PETSC_SUCCESS);
}
