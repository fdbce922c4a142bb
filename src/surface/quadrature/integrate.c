/*
  Adaptive quadrature over one panel for all its near targets at once. The panel is halved across its longer direction
  until each target is clear of the part, which then gets a Gauss rule, or lies on a part regular enough for the polar
  rule. Targets that stop at the same part share its points.
*/
#include <float.h>
#include <petscdt.h>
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
  FMMGauss   gauss;
  Base       bases[MAX_BASES];
  FMMTarget *batch; /* the targets that are clear of a part, relative to its base */
  double     tolerance, aspect, smallest;
  double     phase;  /* by which the kernel may turn along a part, if the density turns as fast */
  int        points; /* of a part's Gauss rule, along each side */
  PetscBool  hypersingular;
  PetscInt   touching;
};

PetscErrorCode FMMIntegratorCreate(const FMMKernelTerms *terms, const FMMPanelBasis *basis, double tolerance,
                                   PetscBool hypersingular, PetscInt most, FMMIntegrator *integrator)
{
  FMMIntegrator in;

  PetscFunctionBegin;
  PetscCheck(terms->at[0].rows <= FMM_RULE_ROWS, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "Quadrature takes kernels of up to %d entries", FMM_RULE_ROWS);
  PetscCall(FMMBufferCreate(1, &in));
  PetscCall(PetscMalloc1(most, &in->batch));
  for (int n = 1; n <= FMM_MAX_GAUSS; n++) PetscCall(PetscDTGaussQuadrature(n, -1, 1, in->gauss.x[n], in->gauss.w[n]));
  in->rule.terms    = *terms;
  in->rule.basis    = basis;
  in->tolerance     = SAFETY * tolerance;
  in->hypersingular = hypersingular;
  in->points        = (int)PetscClipInterval(2 * ceil(log(in->tolerance) / (-4 * log(RHO))), basis->order + 2, 16);
  in->aspect        = FMMOutlineAspect(in->points, in->tolerance);
  in->phase         = FMMGaussBandwidth(in->points, -log(in->tolerance));
  *integrator       = in;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMIntegratorDestroy(FMMIntegrator *integrator)
{
  PetscFunctionBegin;
  PetscCall(PetscLogFlops((*integrator)->rule.flops));
  PetscCall(PetscFree((*integrator)->batch));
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
  Base  *old = part->base, *base = old + 1;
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
    const double sum = old->high[d] + offset[d], added = sum - old->high[d];

    base->high[d] = sum;
    base->low[d]  = old->low[d] + ((old->high[d] - (sum - added)) + (offset[d] - added));
  }
  BeginBase(in, base, part);
}

static void ApplyGauss(FMMIntegrator in, const Part *part, PetscInt n)
{
  const double    *x = in->gauss.x[in->points], *w = in->gauss.w[in->points];
  const FMMWindow *window           = &part->window;
  double           v[FMM_MAX_GAUSS] = {0};
  FMMLine          line             = {.n = in->points, .scale = 1, .t = v, .w = w};

  for (int k = 0; k < in->points; k++) v[k] = window->center[1] + window->half[1] * x[k];
  for (int k = 0; k < in->points; k++) {
    line.s      = window->center[0] + window->half[0] * x[k];
    line.factor = window->half[0] * window->half[1] * w[k];
    FMMPatchLoops()->add_line(&in->rule.samples, &part->base->patch, &part->base->window, &line);
  }
  FMMRuleApply(&in->rule, n, in->batch);
}

/* Whether a target of the panel lies on the part; if so, done tells whether the polar rule has served it. */
static PetscBool ApplyPolar(FMMIntegrator in, const Part *part, const FMMTarget *target, PetscBool *done)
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
  *done = FMMPolarIntegrate(&in->rule, &in->gauss, in->tolerance, &patch, &window, in_part, target);
  return PETSC_TRUE;
}

/* Integrates over a part for the targets that it suits, and moves the others to the front. Returns their number. */
static PetscInt Settle(FMMIntegrator in, const Part *part, double aspect, PetscInt n, FMMTarget targets[])
{
  /* Decay needs no such limit: on the ellipses, exp(-lambda R) is at most 1. */
  const PetscBool regular =
    (PetscBool)(part->outline.bend <= MAX_BEND &&
                in->rule.terms.oscillation * part->outline.longest[LongerDirection(part)] <= in->phase);
  PetscInt left = 0, clear = 0;

  for (PetscInt i = 0; i < n; i++) {
    FMMTarget *copy = &in->batch[clear];
    PetscBool  done = PETSC_FALSE;

    if (!targets[i].on || !ApplyPolar(in, part, &targets[i], &done)) {
      double x[3];

      for (int d = 0; d < 3; d++) x[d] = (targets[i].x[d] - part->base->high[d]) - part->base->low[d];
      done = (PetscBool)(regular && FMMOutlineIsClear(&part->outline, aspect, x));
      if (done) {
        *copy = targets[i];
        Copy3(x, copy->x);
        clear++;
      }
    }
    if (done) continue;
    if (i > left) {
      const FMMTarget swap = targets[i];

      targets[i]    = targets[left];
      targets[left] = swap;
    }
    left++;
  }
  if (clear) ApplyGauss(in, part, clear);
  return left;
}

static void Descend(FMMIntegrator in, Part *part, PetscInt n, FMMTarget targets[])
{
  const int    direction = LongerDirection(part);
  const double size = part->outline.longest[direction], whole = in->bases[0].size;

  if (size < part->base->size / ZOOM && part->base < &in->bases[MAX_BASES - 1]) Rebase(in, part);
  n = Settle(in, part,
             in->hypersingular ? FMMOutlineAspect(in->points, PetscMax(in->tolerance * size / whole, DBL_EPSILON))
                               : in->aspect,
             n, targets);
  if (n && !(size > in->smallest + SMALLEST * whole)) {
    in->touching = targets[0].slot;
    return;
  }
  for (int upper = 0; upper < 2 && n; upper++) {
    Part half = *part;

    half.window.half[direction] /= 2;
    half.window.center[direction] += (upper ? 1 : -1) * half.window.half[direction];
    FMMOutlineHalve(&part->base->patch, &part->outline, &half.window, direction, upper, &half.outline);
    Descend(in, &half, n, targets);
  }
}

PetscInt FMMIntegrate(FMMIntegrator in, const FMMPatch *patch, PetscInt collapsed, PetscInt n, FMMTarget targets[],
                      double integrals[])
{
  Base  *root = in->bases;
  Part   part = {0};
  double center[3];

  root->window = (FMMWindow){{0, 0}, {1, 1}};
  FMMPatchRestrict(patch, root->window.center, root->window.half, &root->patch);
  FMMPatchRemoveCenter(&root->patch, center);
  for (FMMTarget *target = targets; target < targets + n; target++) {
    if (target->on) FMMPatchEvaluate(&root->patch, target->t[0], target->t[1], target->x, NULL);
    else Subtract3(target->x, center, target->x);
  }
  in->rule.collapsed = collapsed;
  in->rule.integrals = integrals;
  in->smallest       = SMALLEST * Norm3(center);
  in->touching       = -1;
  BeginBase(in, root, &part);
  in->rule.size = root->size;
  Descend(in, &part, n, targets);
  return in->touching;
}
