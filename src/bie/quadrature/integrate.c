/*
  Adaptive quadrature over one panel for all its near targets at once. The panel is halved across its longer direction
  until each target is clear of the part, which then gets a Gauss rule, or lies on a part regular enough for the polar
  rule. Targets that stop at the same part share its points.
*/
#include <float.h>
#include <petscdt.h>
#include "bie/quadrature/quadrature.h"

#define MAX_DEPTH 112
#define MAX_BEND  0.2
/* A part's error exceeds rho^(-2n) by the kernel's derivatives, and several parts add up. */
#define SAFETY 0.1
/* The rho for which the number of points is chosen: larger means more parts, smaller means more points on each. */
#define RHO 2.8
/* Parts below this multiple of the coordinates' rounding are left out. */
#define SMALLEST (64 * DBL_EPSILON)

typedef struct {
  FMMPatch  patch; /* relative to its centre */
  FMMWindow window;
  double    high[3], low[3]; /* their sum is that centre, relative to the panel's */
} Part;

struct _n_FMMIntegrator {
  FMMRule    rule;
  FMMGauss   gauss;
  Part       parts[MAX_DEPTH + 1];
  int        points;
  double     tolerance, aspect, size, smallest;
  PetscBool  hypersingular;
  PetscInt   touching;
  FMMTarget *batch;
};

PetscErrorCode FMMIntegratorCreate(FMMEvaluator evaluator, const FMMLagrange *basis, double tolerance, PetscBool hypersingular, PetscInt most,
                                   FMMIntegrator *integrator)
{
  FMMIntegrator in;
  PetscInt      td, sd;

  PetscFunctionBegin;
  FMMEvaluatorGetBlockSizes(evaluator, &td, &sd);
  PetscCheck(td * sd <= FMM_RULE_ROWS, PETSC_COMM_SELF, PETSC_ERR_SUP, "Quadrature takes kernels of up to %d entries", FMM_RULE_ROWS);
  PetscCall(FMMBufferCreate(1, &in));
  PetscCall(PetscMalloc1(most, &in->batch));
  for (int n = 1; n <= FMM_MAX_GAUSS; n++) PetscCall(PetscDTGaussQuadrature(n, -1, 1, in->gauss.x[n], in->gauss.w[n]));
  in->rule.evaluator = evaluator;
  in->rule.basis     = basis;
  in->rule.entries   = (int)(td * sd);
  in->tolerance      = SAFETY * tolerance;
  in->hypersingular  = hypersingular;
  in->points         = (int)PetscClipInterval(2 * ceil(log(in->tolerance) / (-4 * log(RHO))), basis->order + 2, 16);
  in->aspect         = FMMOutlineAspect(in->points, in->tolerance);
  *integrator        = in;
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

/* The half on one side, -1 or 1. Its centre is summed exactly (Knuth's TwoSum), or rounding would open cracks that a close target sees. */
static void Halve(const Part *part, int direction, int side, Part *child)
{
  double center[2] = {0, 0}, half[2] = {1, 1}, offset[3];

  center[direction] = 0.5 * side;
  half[direction]   = 0.5;
  FMMPatchRestrict(&part->patch, center, half, &child->patch);
  FMMPatchRemoveCenter(&child->patch, offset);
  for (int d = 0; d < 2; d++) {
    child->window.center[d] = part->window.center[d] + part->window.half[d] * center[d];
    child->window.half[d]   = part->window.half[d] * half[d];
  }
  for (int d = 0; d < 3; d++) {
    const double sum = part->high[d] + offset[d], added = sum - part->high[d];

    child->high[d] = sum;
    child->low[d]  = part->low[d] + ((part->high[d] - (sum - added)) + (offset[d] - added));
  }
}

/* Targets that are clear of the part need its shape only to the tolerance; its halves will need the rest. */
static void ApplyGauss(FMMIntegrator in, Part *part, PetscInt n)
{
  const double *x = in->gauss.x[in->points], *w = in->gauss.w[in->points];
  const int     terms[2] = {part->patch.terms[0], part->patch.terms[1]};

  if (!in->hypersingular) FMMPatchTruncate(&part->patch, in->tolerance);
  for (int k = 0; k < in->points; k++) {
    FMMRuleAddLine(&in->rule, &part->patch, &part->window, &(FMMLine){.n = in->points, .s = x[k], .scale = 1, .factor = w[k], .t = x, .w = w});
  }
  FMMRuleApply(&in->rule, n, in->batch);
  memcpy(part->patch.terms, terms, sizeof(terms));
}

/* Integrates over a part for the targets that it suits, and moves the others to the front. Returns their number. */
static PetscInt Settle(FMMIntegrator in, Part *part, const FMMOutline *outline, double aspect, PetscInt n, FMMTarget targets[])
{
  PetscInt left = 0, clear = 0;

  for (PetscInt i = 0; i < n; i++) {
    const FMMTarget target = targets[i];
    double          t[2]   = {INFINITY, INFINITY};
    PetscBool       done;

    for (int d = 0; d < 2 && target.on; d++) t[d] = (target.t[d] - part->window.center[d]) / part->window.half[d];
    if (fabs(t[0]) <= 1 && fabs(t[1]) <= 1) done = FMMPolarIntegrate(&in->rule, &in->gauss, in->tolerance, &part->patch, &part->window, t, &target);
    else {
      in->batch[clear] = target;
      for (int d = 0; d < 3; d++) in->batch[clear].x[d] = (target.x[d] - part->high[d]) - part->low[d];
      done = (PetscBool)(outline->bend <= MAX_BEND && FMMOutlineIsClear(outline, aspect, in->batch[clear].x));
      clear += done;
    }
    if (done) continue;
    targets[i]      = targets[left];
    targets[left++] = target;
  }
  if (clear) ApplyGauss(in, part, clear);
  return left;
}

static void Descend(FMMIntegrator in, Part *part, PetscInt n, FMMTarget targets[])
{
  FMMOutline outline;
  double     size;
  int        direction;

  FMMOutlineCreate(&part->patch, &outline);
  direction = outline.longest[1] > outline.longest[0];
  size      = outline.longest[direction];
  if (part == in->parts) in->size = size;
  n = Settle(in, part, &outline, in->hypersingular ? FMMOutlineAspect(in->points, PetscMax(in->tolerance * size / in->size, DBL_EPSILON)) : in->aspect, n,
             targets);
  if (n && (size < in->smallest + SMALLEST * in->size || part == in->parts + MAX_DEPTH)) {
    in->touching = targets[0].slot;
    return;
  }
  for (int side = -1; side <= 1 && n; side += 2) {
    Halve(part, direction, side, part + 1);
    Descend(in, part + 1, n, targets);
  }
}

PetscInt FMMIntegrate(FMMIntegrator in, const FMMPatch *patch, PetscInt collapsed, PetscInt n, FMMTarget targets[], double integrals[])
{
  Part  *root = in->parts;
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
  Descend(in, root, n, targets);
  return in->touching;
}
