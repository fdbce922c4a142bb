/*
  Adaptive quadrature over one panel for all its near targets at once. The panel is halved across its longer direction
  until each target is clear of the part, which then gets a Gauss rule, or lies on a part regular enough for the polar
  rule. Targets that stop at the same part share its points. Most are clear of the whole panel, and get the shortest
  rule that serves them.
*/
#include <float.h>
#include "surface/quadrature/quadrature.h"

#define MAX_BEND 0.2
/* A part's error exceeds rho^(-2n) by the kernel's derivatives, and several parts add up. */
#define SAFETY 0.3
/* The rho for which the number of points is chosen: larger means more parts, smaller means more points on each. */
#define RHO 2.8
/* Parts below this multiple of the coordinates' rounding are left out. */
#define SMALLEST (64 * DBL_EPSILON)
/* The factor by which parts shrink before they get a base of their own, and enough bases to reach the smallest. */
#define ZOOM      32
#define MAX_BASES 12
/* Of a part's Gauss rule, along each side. */
#define MAX_POINTS 16
/* Targets whose integrals are held at once. */
#define BATCH 256

/*
  The panel, or a part of it, expanded about its own centre: what is far smaller than a base would lose its digits
  there. Its parts are no nearer to their targets than about size / ZOOM, so they need only the first terms of its
  patch.
*/
typedef struct {
  FMMPatch  patch;
  int       terms[2];        /* all that it has */
  FMMWindow window;          /* in the panel */
  double    high[3], low[3]; /* their sum is its centre, relative to the panel's */
  double    size;
} Base;

typedef struct {
  Base      *base;
  FMMWindow  window;  /* in the base */
  FMMOutline outline; /* relative to the base's centre */
} Part;

struct _n_FMMIntegrator { /* NOLINT(clang-analyzer-optin.performance.Padding): the rule must start on a cache line */
  FMMRule    rule;
  FMMAspects near;
  Base       bases[MAX_BASES];
  FMMGauss   gauss;
  double     tolerance, smallest;
  int        points;                  /* of the largest Gauss rule on a part, along each side */
  double     aspects[MAX_POINTS + 1]; /* from which a rule of so many points serves */
  double     phases[MAX_POINTS + 1];  /* by which the kernel may then turn along a part, if the density turns as fast */
  PetscBool  hypersingular;
  PetscInt   touching;

  FMMTarget *targets;        /* of the panel */
  PetscInt  *next;           /* links the targets that share a rule on the whole panel, and those that have none */
  PetscInt   batch[BATCH];   /* the targets that are on their way down the parts */
  PetscInt   settled[BATCH]; /* those of them that are clear of a part */
  double    *integrals;      /* for each of a batch */
};

PetscErrorCode FMMIntegratorCreate(const FMMKernelTerms *terms, const FMMPanelBasis *basis, PetscInt most,
                                   FMMIntegrator *integrator)
{
  FMMIntegrator in;

  PetscFunctionBegin;
  PetscCall(FMMBufferCreate(1, &in));
  FMMRuleSetUp(&in->rule, terms, basis);
  PetscCall(PetscMalloc1(most, &in->next));
  PetscCall(FMMBufferCreate(PetscMin(most, BATCH) * in->rule.length, &in->integrals));
  PetscCall(FMMGaussCreate(&in->gauss));
  in->tolerance     = SAFETY * terms->tolerance;
  in->hypersingular = terms->hypersingular;
  in->points = (int)PetscClipInterval(2 * ceil(log(in->tolerance) / (-4 * log(RHO))), basis->order + 2, MAX_POINTS);
  for (int n = 1; n <= in->points; n++) {
    /* Short rules have less to spare for the density. */
    in->aspects[n] = FMMOutlineAspect(n < in->points ? n - 0.5 : n, in->tolerance);
    in->phases[n]  = FMMGaussBandwidth(n, -log(in->tolerance));
  }
  *integrator = in;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMIntegratorDestroy(FMMIntegrator *integrator)
{
  PetscFunctionBegin;
  if (!*integrator) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogFlops((*integrator)->rule.flops));
  PetscCall(PetscFree((*integrator)->next));
  PetscCall(FMMBufferDestroy(&(*integrator)->integrals));
  PetscCall(FMMBufferDestroy(integrator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int LongerDirection(const Part *part)
{
  return part->outline.longest[1] > part->outline.longest[0];
}

/* Makes the whole of a base, whose patch and place are set, into a part. */
static void BeginBase(FMMIntegrator in, Base *base, Part *part)
{
  memcpy(base->terms, base->patch.terms, sizeof(base->terms));
  if (!in->hypersingular) FMMPatchTruncate(&base->patch, in->tolerance / ZOOM);
  *part = (Part){.base = base, .window = {{0, 0}, {1, 1}}};
  FMMOutlineCreate(&base->patch, &part->outline);
  base->size = part->outline.longest[LongerDirection(part)];
}

/* The centre is summed exactly (Knuth's TwoSum), or rounding would open cracks that a close target sees. */
static void Rebase(FMMIntegrator in, Part *part)
{
  Base  *old  = part->base;
  Base  *base = old + 1;
  double offset[3];
  int    truncated[2];

  memcpy(truncated, old->patch.terms, sizeof(truncated));
  memcpy(old->patch.terms, old->terms, sizeof(truncated));
  FMMPatchRestrict(&old->patch, part->window.center, part->window.half, &base->patch);
  memcpy(old->patch.terms, truncated, sizeof(truncated));
  FMMPatchRemoveCenter(&base->patch, offset);
  for (int d = 0; d < 2; d++) {
    base->window.center[d] = old->window.center[d] + old->window.half[d] * part->window.center[d];
    base->window.half[d]   = old->window.half[d] * part->window.half[d];
  }
  for (int d = 0; d < 3; d++) {
    const double sum   = old->high[d] + offset[d];
    const double added = sum - old->high[d];

    base->high[d] = sum;
    base->low[d]  = old->low[d] + ((old->high[d] - (sum - added)) + (offset[d] - added));
  }
  BeginBase(in, base, part);
}

/* Fills the rule with points[0] x points[1] Gauss points on a part. */
static void MakeGaussRule(FMMIntegrator in, const Part *part, const int points[2])
{
  const FMMWindow *window           = &part->window;
  double           v[FMM_MAX_GAUSS] = {0};
  FMMLine          line             = {.n = points[1], .scale = 1, .t = v, .w = in->gauss.w[points[1]]};

  for (int k = 0; k < points[1]; k++) v[k] = window->center[1] + window->half[1] * in->gauss.x[points[1]][k];
  for (int k = 0; k < points[0]; k++) {
    line.s      = window->center[0] + window->half[0] * in->gauss.x[points[0]][k];
    line.factor = window->half[0] * window->half[1] * in->gauss.w[points[0]][k];
    in->rule.loops->add_line(&in->rule.samples, &part->base->patch, &part->base->window, &line);
  }
}

/* Whether Gauss rules suit a part at all. Decay needs no limit: on the ellipses, exp(-lambda R) is at most 1. */
static PetscBool IsRegular(FMMIntegrator in, const Part *part)
{
  const double phase = in->rule.terms->oscillation * part->outline.longest[LongerDirection(part)];

  return (PetscBool)(part->outline.bend <= MAX_BEND && phase <= in->phases[in->points]);
}

/* The fewest points, from `least` up, for a singularity at an aspect. */
static inline int CountPoints(FMMIntegrator in, int least, double aspect)
{
  while (least < in->points && aspect < in->aspects[least]) least++;
  return least;
}

/* The points that a part needs along each side for any target: for the density, its own shape, and the wave. */
static void CountLeastPoints(FMMIntegrator in, const Part *part, int points[2])
{
  const int least = CountPoints(in, in->rule.samples.order + 1, FMMOutlineOwnAspect(&part->outline));

  for (int d = 0; d < 2; d++) {
    const double phase = in->rule.terms->oscillation * part->outline.longest[d];

    points[d] = least;
    while (points[d] < in->points && phase > in->phases[points[d]]) points[d]++;
  }
}

static inline void RelativeToBase(const Base *base, const FMMTarget *target, double x[3])
{
  for (int d = 0; d < 3; d++) x[d] = (target->x[d] - base->high[d]) - base->low[d];
}

/* Makes a target point k of those whose aspects are wanted. */
static inline void Load(FMMIntegrator in, const Part *part, const FMMTarget *target, PetscInt k)
{
  double x[3];

  RelativeToBase(part->base, target, x);
  for (int d = 0; d < 3; d++) in->near.x[d][k] = x[d];
}

/* Whether a target of the panel lies on the part, and the polar rule has served it. */
static PetscBool ApplyPolar(FMMIntegrator in, const Part *part, const FMMTarget *target)
{
  const Base *base = part->base;
  FMMWindow   window;
  FMMPatch    patch;
  double      in_base[2], in_part[2], origin[3];

  for (int d = 0; d < 2; d++) {
    in_base[d]       = (target->t[d] - base->window.center[d]) / base->window.half[d];
    in_part[d]       = (in_base[d] - part->window.center[d]) / part->window.half[d];
    window.center[d] = target->t[d];
    window.half[d]   = base->window.half[d] * part->window.half[d];
    if (fabs(in_part[d]) > 1) return PETSC_FALSE;
  }
  FMMPatchRestrict(&base->patch, in_base, part->window.half, &patch);
  FMMPatchRemoveCenter(&patch, origin);
  return FMMPolarIntegrate(&in->rule, &in->gauss, in->tolerance, &patch, &window, in_part, target);
}

static void ApplyGauss(FMMIntegrator in, const Part *part, const double aspects[2], PetscInt n)
{
  int points[2] = {in->points, in->points};

  if (!in->hypersingular) CountLeastPoints(in, part, points);
  for (int d = 0; d < 2; d++) points[d] = CountPoints(in, points[d], aspects[d]);
  MakeGaussRule(in, part, points);
  for (PetscInt i = 0; i < n; i++) {
    const FMMTarget *target = &in->targets[in->settled[i]];
    double           x[3];

    RelativeToBase(part->base, target, x);
    FMMRuleAdd(&in->rule, x, target);
  }
  FMMRuleClear(&in->rule);
}

/*
  Integrates over a part for those of the batch's first n that it suits, and moves the rest to the front. Counts them.
*/
static PetscInt Settle(FMMIntegrator in, const Part *part, double aspect, PetscInt n)
{
  const PetscBool regular  = IsRegular(in, part);
  double          least[2] = {DBL_MAX, DBL_MAX}; /* aspects of the targets that are clear */
  PetscInt        left = 0, clear = 0;

  for (PetscInt first = 0; first < n; first += FMM_ASPECTS) {
    const PetscInt count = PetscMin(n - first, FMM_ASPECTS);

    for (PetscInt k = 0; k < count; k++) Load(in, part, &in->targets[in->batch[first + k]], k);
    in->rule.loops->aspects(&part->outline, (int)count, &in->near);
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt number = in->batch[first + k];

      if (regular && FMMAspectsLeast(&in->near, k) >= aspect) {
        for (int d = 0; d < 2; d++) least[d] = PetscMin(least[d], in->near.aspects[d][k]);
        in->settled[clear++] = number;
        continue;
      }
      if (in->targets[number].on && ApplyPolar(in, part, &in->targets[number])) continue;
      in->batch[first + k] = in->batch[left];
      in->batch[left++]    = number;
    }
  }
  if (clear) ApplyGauss(in, part, least, clear);
  return left;
}

static void Descend(FMMIntegrator in, Part *part, PetscInt n)
{
  const int    direction = LongerDirection(part);
  const double size      = part->outline.longest[direction];
  const double whole     = in->bases[0].size;
  double       aspect    = in->aspects[in->points];

  if (size < part->base->size / ZOOM && part->base < &in->bases[MAX_BASES - 1]) Rebase(in, part);
  if (in->hypersingular) aspect = FMMOutlineAspect(in->points, PetscMax(in->tolerance * size / whole, DBL_EPSILON));
  n = Settle(in, part, aspect, n);
  if (!n) return;
  if (!(size > in->smallest + SMALLEST * whole)) {
    in->touching = in->batch[0];
    return;
  }
  for (int upper = 0; upper < 2; upper++) {
    Part half = *part;

    half.window.half[direction] /= 2;
    half.window.center[direction] += (upper ? 1 : -1) * half.window.half[direction];
    FMMOutlineHalve(&part->base->patch, &part->outline, &half.window, direction, upper, &half.outline);
    Descend(in, &half, n);
  }
}

/* Links each target into the list of its rule on the whole panel; lists[0][0] takes those that are not clear of it. */
static void SortTargets(FMMIntegrator in, const Part *whole, PetscInt n, PetscInt lists[][MAX_POINTS + 1])
{
  const double clear = IsRegular(in, whole) ? in->aspects[in->points] : DBL_MAX;
  int          least[2];

  CountLeastPoints(in, whole, least);
  for (PetscInt first = 0; first < n; first += FMM_ASPECTS) {
    const PetscInt count = PetscMin(n - first, FMM_ASPECTS);

    for (PetscInt k = 0; k < count; k++) Load(in, whole, &in->targets[first + k], k);
    in->rule.loops->aspects(&whole->outline, (int)count, &in->near);
    for (PetscInt k = 0; k < count; k++) {
      PetscInt *list = &lists[0][0];

      if (FMMAspectsLeast(&in->near, k) >= clear)
        list =
          &lists[CountPoints(in, least[0], in->near.aspects[0][k])][CountPoints(in, least[1], in->near.aspects[1][k])];
      in->next[first + k] = *list;
      *list               = first + k;
    }
  }
}

static void IntegrateClear(FMMIntegrator in, const Part *whole, const int points[2], PetscInt list, const FMMSink *sink)
{
  MakeGaussRule(in, whole, points);
  for (PetscInt i = list; i >= 0; i = in->next[i]) {
    if (in->next[i] >= 0) sink->expect(sink->ctx, in->next[i]);
    FMMRuleSum(&in->rule, in->targets[i].x, in->targets[i].normal, PETSC_FALSE, in->integrals);
    sink->take(sink->ctx, i, PETSC_TRUE, in->integrals);
  }
  FMMRuleClear(&in->rule);
}

static void IntegrateNear(FMMIntegrator in, const Part *whole, PetscInt list, const FMMSink *sink)
{
  while (list >= 0) {
    Part     part = *whole;
    PetscInt n    = 0;

    for (; list >= 0 && n < BATCH; list = in->next[list], n++) {
      in->batch[n]                = list;
      in->targets[list].integrals = &in->integrals[n * in->rule.length];
    }
    memset(in->integrals, 0, sizeof(double) * n * in->rule.length);
    Descend(in, &part, n);
    for (PetscInt i = 0; i < n; i++) {
      if (i + 1 < n) sink->expect(sink->ctx, in->batch[i + 1]);
      sink->take(sink->ctx, in->batch[i], PETSC_FALSE, in->targets[in->batch[i]].integrals);
    }
  }
}

PetscInt FMMIntegrate(FMMIntegrator in, const FMMPatch *patch, PetscInt collapsed, PetscInt n, FMMTarget targets[],
                      const FMMSink *sink)
{
  Base    *root  = in->bases;
  Part     whole = {0};
  PetscInt lists[MAX_POINTS + 1][MAX_POINTS + 1];
  double   center[3];

  root->window = (FMMWindow){{0, 0}, {1, 1}};
  FMMPatchRestrict(patch, root->window.center, root->window.half, &root->patch);
  FMMPatchRemoveCenter(&root->patch, center);
  for (FMMTarget *target = targets; target < targets + n; target++) {
    if (target->on) FMMPatchEvaluate(&root->patch, target->t[0], target->t[1], target->x, NULL);
    else Subtract3(target->x, center, target->x);
  }
  in->targets        = targets;
  in->rule.collapsed = collapsed;
  in->smallest       = SMALLEST * Norm3(center);
  in->touching       = -1;
  BeginBase(in, root, &whole);
  in->rule.size = root->size;

  memset(lists, -1, sizeof(lists));
  SortTargets(in, &whole, n, lists);
  for (int i = 1; i <= in->points; i++) {
    for (int j = 1; j <= in->points; j++) {
      if (lists[i][j] >= 0) IntegrateClear(in, &whole, (int[]){i, j}, lists[i][j], sink);
    }
  }
  IntegrateNear(in, &whole, lists[0][0], sink);
  return in->touching;
}
