/* The spot check's targets and density, and their direct sums. */
#include "plan/spot.h"
#include "nearfield/nearfield.h"
#include "nearfield/survey.h"
#include "sys/algebra.h"

/* In the mean. With its scatter on one rank, that fills twelve vectors of 16. */
#define ROWS 191
/* This part of the samples is shared equally among the levels, as errors crowd where boxes are smallest. */
#define BY_LEVEL (1.0 / 3)
/* Sources of one group that are summed at a time. */
#define RUN 256

typedef struct {
  PetscInt place;
  double   chance;
} Sample;

typedef FMMArray(Sample) Samples;

static int ByPlace(const void *a, const void *b)
{
  const PetscInt first  = ((const Sample *)a)->place;
  const PetscInt second = ((const Sample *)b)->place;

  return (first > second) - (first < second);
}

/* Stratified: the chances are laid end to end, leaf by leaf, and one sample falls at random in each unit of length. */
static PetscErrorCode Draw(const FMMSpotCheck *c, Samples *samples)
{
  const FMMDistributedTree distributed = c->plan->distributed;
  const FMMTree           *tree        = &distributed->tree;
  const int                set         = !c->plan->source_set;
  const double             total       = (double)FMMPointSetTotal(distributed->point_set, set);
  double                   counts[FMM_MAX_LEVEL + 1], passed = 0;
  int                      levels = 0, drawn = 0;
  PetscMPIInt              rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(distributed->point_set->comm, &rank));
  PetscCall(FMMCountByLevel(distributed, set, counts, &levels));
  const uint64_t seed = (uint64_t)c->round << 56 | (uint64_t)rank << 20;
  double         next = FMMHashUniform(seed);

  for (PetscInt b = 0; b < tree->nlocal; b++) {
    const FMMBox *box = &tree->boxes.at[b];

    if (!box->leaf || !box->n[set]) continue;
    const double share  = (1 - BY_LEVEL) / total + BY_LEVEL / (levels * counts[FMMLevelOfBox(tree, b)]);
    const double chance = PetscMin(ROWS * share, 1);
    const double end    = passed + chance * (double)box->n[set];

    while (next < end) {
      const PetscInt within = PetscMin((PetscInt)((next - passed) / chance), box->n[set] - 1);
      const Sample   sample = {box->start[set] + within, chance};

      /* A point that is drawn twice counts twice. */
      if (samples->n && samples->at[samples->n - 1].place == sample.place) samples->at[samples->n - 1].chance /= 2;
      else FMMArrayPush(samples, sample);
      drawn++;
      next = drawn + FMMHashUniform(seed + drawn);
    }
    passed = end;
  }
  if (samples->n) qsort(samples->at, samples->n, sizeof(Sample), ByPlace);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSpotSampleTargets(FMMSpotCheck *c)
{
  const FMMPointPlanes *own     = &c->plan->targets;
  const FMMPointSet     set     = c->plan->distributed->point_set;
  const double         *weights = c->plan->weights[!c->plan->source_set];
  Samples               samples = {0};

  PetscFunctionBegin;
  PetscCall(Draw(c, &samples));
  c->n = samples.n;
  PetscCallMPI(MPI_Scan(&c->n, &c->first, 1, MPIU_INT, MPI_SUM, set->comm));
  PetscCallMPI(MPI_Allreduce(&c->n, &c->targets.n, 1, MPIU_INT, MPI_SUM, set->comm));
  c->first -= c->n;
  const size_t total = c->targets.n;

  PetscCall(FMMBufferCreate(c->n, &c->places));
  PetscCall(FMMBufferCreate(8 * total, &c->targets.x));
  c->targets.normals = c->targets.x + 3 * total;
  c->chances         = c->targets.x + 6 * total;
  c->weights         = c->targets.x + 7 * total;
  for (PetscInt k = 0; k < samples.n; k++) {
    const size_t from = c->places[k] = samples.at[k].place;
    const size_t to                  = c->first + k;

    for (size_t d = 0; d < (size_t)set->dim; d++) {
      c->targets.x[d * total + to] = own->x[d * own->n + from];
      if (own->normals) c->targets.normals[d * total + to] = own->normals[d * own->n + from];
    }
    c->chances[to] = samples.at[k].chance;
    c->weights[to] = weights ? weights[from] : 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, c->targets.x, (int)(8 * total), MPI_DOUBLE, MPI_SUM, set->comm));
  PetscCall(PetscFree(samples.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One source, at random, from each run of so many in the tree's order. */
static PetscErrorCode ChooseSources(FMMSpotCheck *c, uint64_t seed)
{
  const PetscInt n = c->plan->sources[FMM_OWN].n;

  PetscFunctionBegin;
  c->nsources = 0;
  PetscCall(FMMScratchCreate(n / c->thinning + 1, &c->sources));
  for (PetscInt first = 0; first < n; first += c->thinning) {
    const PetscInt i = first + (c->thinning > 1 ? (PetscInt)(c->thinning * FMMHashUniform(seed + first)) : 0);

    if (i < n) c->sources[c->nsources++] = i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uniform in (-1, 1), less the multiple of the weights that leaves each group without a net strength. */
PetscErrorCode FMMSpotDrawDensity(FMMSpotCheck *c)
{
  const MPI_Comm comm    = c->plan->distributed->point_set->comm;
  const double  *weights = c->plan->weights[c->plan->source_set];
  const size_t   sd      = c->sd;
  const size_t   width   = sd + 1;
  double         largest = 1;
  double         totals[FMM_SPOT_GROUPS * width]; /* by group: w . q for each entry, and w . w */
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  const uint64_t seed = (uint64_t)(c->round + 1) << 60 | (uint64_t)rank << 38;

  PetscCall(ChooseSources(c, ~seed << 1));
  if (weights) PetscCall(FMMFindUnit(comm, c->plan->sources[FMM_OWN].n, weights, &largest));
  const double scale = FMMNormalizer(largest);
  const size_t n     = c->nsources;

  PetscCall(PetscArrayzero(totals, FMM_SPOT_GROUPS * width));
  PetscCall(FMMScratchCreate(n * width, &c->densities));
  for (size_t j = 0; j < n; j++) {
    const double w     = weights ? scale * weights[c->sources[j]] : 1;
    double      *q     = c->densities + j * width;
    double      *total = totals + j % FMM_SPOT_GROUPS * width;

    for (size_t e = 0; e < sd; e++) q[e] = w * (2 * FMMHashUniform(seed + j * sd + e) - 1);
    for (size_t e = 0; e < sd; e++) total[e] += q[e];
    q[sd] = w;
    total[sd] += w * w;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, (int)(FMM_SPOT_GROUPS * width), MPI_DOUBLE, MPI_SUM, comm));
  for (double *total = totals; total < totals + FMM_SPOT_GROUPS * width; total += width)
    for (size_t e = 0; e < sd; e++) total[e] = isnormal(total[sd]) ? total[e] / total[sd] : 0;
  for (size_t j = 0; j < n; j++) {
    double *q = c->densities + j * width;

    for (size_t e = 0; e < sd; e++) q[e] -= q[sd] * q[sd] * totals[j % FMM_SPOT_GROUPS * width + e];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const FMMSpotCheck *check;
  FMMArithmetic       arithmetic;
  double             *scratch; /* for each thread: the exact fields, and a run of sources */
  size_t              length;  /* of one thread's */
} Summing;

/* Copies a group's sources in a block to a run, with their random density and then the constant one. */
static PetscInt GatherGroup(const FMMSpotCheck *c, FMMRange block, size_t group, const FMMPointPlanes *run)
{
  const FMMPointPlanes *all = &c->plan->sources[FMM_OWN];
  const size_t          dim = FMMFormulaDim(c->plan->kernel.formula);
  const size_t          n   = (block.n + FMM_SPOT_GROUPS - 1 - group) / FMM_SPOT_GROUPS;

  for (size_t k = 0; k < n; k++) {
    const size_t  j = block.start + group + FMM_SPOT_GROUPS * k;
    const size_t  i = c->sources[j];
    const double *q = c->densities + j * (c->sd + 1);

    for (size_t d = 0; d < dim; d++) run->x[d * RUN + k] = all->x[d * all->n + i];
    if (all->normals)
      for (size_t d = 0; d < dim; d++) run->normals[d * RUN + k] = all->normals[d * all->n + i];
    for (size_t e = 0; e < c->sd; e++) {
      run->values[e * RUN + k]           = q[e];
      run->values[(c->sd + e) * RUN + k] = q[c->sd];
    }
  }
  return (PetscInt)n;
}

/* A run's sources lie close together. Single precision takes lengths from their middle, in their size. */
static void FrameRun(const Summing *s, FMMPairSum *sum)
{
  const FMMPlan     plan   = s->check->plan;
  const FMMPointRun run    = {FMMFormulaDim(sum->formula), sum->sources, *sum->from.ranges};
  const FMMBounds   bounds = FMMSurveyMicroGet(plan->backend->isa, PETSC_TRUE)->enclose(run);
  const int         axis   = FMMLongestSide(&bounds);

  for (int d = 0; d < 3; d++) sum->frame.center[d] = (bounds.low[d] + bounds.high[d]) / 2;
  sum->frame.half_width = PetscMax(bounds.high[axis] - bounds.low[axis], 1e-6);
  sum->factor           = PetscPowRealInt(1 / sum->frame.half_width, FMMFormulaDegree(sum->formula));
}

static void SumSection(FMMPlan plan, const void *ctx, int section, FMMThread *thread)
{
  const Summing       *s       = ctx;
  const FMMSpotCheck   c       = *s->check;
  const PetscInt       n       = c.nsources;
  const PetscInt       size    = FMM_SPOT_GROUPS * RUN;
  const PetscInt       nblocks = (n + size - 1) / size;
  const size_t         field   = c.td * c.targets.n;
  double              *exact   = s->scratch + section * s->length;
  double              *room    = exact + FMM_SPOT_FIELDS * field;
  const FMMPointPlanes run     = {RUN, room, room + 3 * RUN, room + 6 * RUN};
  FMMPointPlanes       targets = c.targets, sources = run;
  FMMRange             rows = {0, c.targets.n}, gathered = {0, 0};
  FMMPairSum           sum = {.formula = plan->kernel.formula,
                              .guarded = PETSC_TRUE,
                              .frame   = {.half_width = 1},
                              .factor  = 1,
                              .targets = &targets,
                              .sources = &sources,
                              .to      = {&rows, 1, PETSC_FALSE},
                              .from    = {&gathered, 1, PETSC_FALSE}};

  for (PetscInt b = FMMShare(plan, nblocks, section); b < FMMShare(plan, nblocks, section + 1); b++) {
    const FMMRange block = {b * size, PetscMin(size, n - b * size)};

    for (int group = 0; group < PetscMin(FMM_SPOT_GROUPS, block.n); group++) {
      gathered.n = GatherGroup(&c, block, group, &run);
      if (s->arithmetic.single) FrameRun(s, &sum);
      for (int constant = 0; constant < 2; constant++) {
        targets.values = exact + (constant ? FMM_SPOT_GROUPS : group) * field;
        sources.values = run.values + constant * c.sd * RUN;
        FMMRunPairSum(plan, s->arithmetic, &sum, thread);
      }
    }
  }
}

PetscErrorCode FMMSpotSumDirectly(FMMSpotCheck *c, FMMArithmetic arithmetic)
{
  const FMMPlan plan    = c->plan;
  const size_t  fields  = FMM_SPOT_FIELDS * c->td * c->targets.n;
  Summing       summing = {c, arithmetic, NULL, fields + (6 + 2 * c->sd) * RUN + FMM_OVERHANG};

  PetscFunctionBegin;
  PetscCall(FMMBufferCreate(plan->threads * summing.length, &c->exact));
  summing.scratch = c->exact;
  PetscCall(FMMRunSections(plan, SumSection, &summing));
  for (int t = 1; t < plan->threads; t++)
    for (size_t i = 0; i < fields; i++) c->exact[i] += c->exact[t * summing.length + i];
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, c->exact, (int)fields, MPI_DOUBLE, MPI_SUM, plan->distributed->point_set->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
