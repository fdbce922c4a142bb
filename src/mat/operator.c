/*
  Keeping the promise. Accuracy depends on where the points lie in their boxes and on how much of the field cancels,
  by a hundred times and more, so no table can be both safe and fast. A plan starts from what suits scattered
  points; its error is measured, and it is made again to a stricter goal until that is well within the tolerance.
*/
#include "mat/operator.h"
#include "sys/log.h"
#include "sys/warn.h"

/* The measured error must be this part of the tolerance: the rest covers the sampling, and other densities. */
#define MARGIN      0.5
#define LAST_MARGIN 0.8 /* when nothing better can be had */
/* The share of densities that may be too unlucky for the margin. */
#define UNLUCKY 1e-3
/* No expansion gains from a stricter goal. */
#define STRICTEST_GOAL 1e-15
/* A direct sum with this error in 1 / R is as exact as anything that it could be checked against. */
#define EXACT 1e-14
/* Where expansions fail, a direct sum of at most so many pairs takes over. */
#define DIRECT_PAIRS 2.5e9
/* A stricter plan costs more, so the direct sum takes over from one that missed at this part of its flops. */
#define NEARLY_DIRECT 0.6
/* Leaves at the depth limit are announced if they hold more pairs than so many full leaves for each target. */
#define OVERFULL 4
/* Of the kernel's exponent, across the points. */
#define MOST_GROWTH 500
#define MOST_PHASE  1e12

static PetscErrorCode CheckNormals(const FMMGeometry *g, int set, FMMType type, const char *name)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(g->point_set->comm, &rank));
  FMMCheckAll(g->point_set->comm, !FMMTypeHasNormal(type) || g->normals[set] || !g->point_set->n[set],
              PETSC_ERR_ARG_WRONGSTATE,
              "The %s type \"%s\" needs normals there, and rank %d has none: call MatFMMSetNormals()",
              set == FMM_SOURCES ? "source" : "target", name, rank);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* exp(i k R) must stay finite, and its phase must have digits. */
static PetscErrorCode CheckGrowth(FMMPointSet point_set, const FMMKernel *kernel)
{
  const double *k        = kernel->parameters.k;
  const double  diameter = hypot(hypot(point_set->high[0] - point_set->low[0], point_set->high[1] - point_set->low[1]),
                                 point_set->high[2] - point_set->low[2]) /
                          point_set->scale;

  PetscFunctionBegin;
  PetscCheck(-k[1] * diameter <= MOST_GROWTH, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A wavenumber with the imaginary part %g makes the kernel overflow across these points", k[1]);
  PetscCheck(
    fabs(k[0]) * diameter <= MOST_PHASE, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
    "The wavenumber times the extent of the points is %.1e, a phase of which double precision has too few digits",
    fabs(k[0]) * diameter);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorCreate(MPI_Comm comm, const DM_FMM *dm, const MatFMMSettings *settings, FMMOperator *op)
{
  const FMMGoal         goal = {settings->tolerance, settings->tolerance};
  struct _n_FMMOperator made = {
    .references = 1, .settings = *settings, .tree = dm->settings, .goal = {goal, goal}, .error = {-1, -1}};

  PetscFunctionBegin;
  PetscCall(MatFMMSettingsResolve(comm, dm->geometry.point_set ? dm->geometry.point_set->dim : 3, settings,
                                  &dm->settings, &made.kernel, &made.backend));
  PetscCall(FMMGeometryCheck(&dm->geometry));
  PetscCall(CheckNormals(&dm->geometry, FMM_SOURCES, made.kernel.formula.source, MatFMMSourceTypes[settings->source]));
  PetscCall(CheckNormals(&dm->geometry, FMM_TARGETS, made.kernel.formula.target, MatFMMTargetTypes[settings->target]));
  PetscCall(CheckGrowth(dm->geometry.point_set, &made.kernel));
  made.geometry = FMMGeometryShare(&dm->geometry);
  PetscCall(PetscNew(op));
  **op = made;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorDestroy(FMMOperator *handle)
{
  FMMOperator op = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!op || --op->references) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < 4; i++) PetscCall(FMMPlanDestroy(&op->plans[i / 2][i % 2]));
  PetscCall(FMMGeometryClear(&op->geometry));
  PetscCall(PetscFree(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A far goal of 0 asks for a direct sum. */
static PetscErrorCode CreatePlan(FMMOperator op, PetscBool transposed, PetscBool block, FMMGoal goal, FMMPlan *plan)
{
  FMMPlanInput input = {.kernel            = FMMOperatorKernel(op, transposed),
                        .goal              = {PetscMax(goal.near, STRICTEST_GOAL), PetscMax(goal.far, STRICTEST_GOAL)},
                        .order             = op->settings.order,
                        .allow_single      = (PetscBool)(op->settings.precision == MAT_FMM_PRECISION_AUTO),
                        .source_set        = FMMSourceSet(transposed),
                        .columns           = block ? FMM_BLOCK_COLUMNS : 1,
                        .threads           = (int)op->settings.threads,
                        .device            = (int)op->settings.device,
                        .device_block_size = (int)op->settings.device_block_size,
                        .backend           = op->backend,
                        .tree              = op->tree.tree,
                        .exchange          = op->tree.exchange,
                        .leaf_size         = op->tree.leaf_size,
                        .partition         = op->tree.partition,
                        .overlap           = op->tree.overlap};

  PetscFunctionBegin;
  for (int s = 0; s < 2; s++) {
    input.normals[s] = FMMGeometryPoints(&op->geometry, s).normals;
    input.weights[s] = FMMGeometryPoints(&op->geometry, s).weights;
  }
  if (goal.far == 0)
    input.leaf_size =
      (PetscInt)PetscMax(FMMPointSetTotal(op->geometry.point_set, 0), FMMPointSetTotal(op->geometry.point_set, 1));
  PetscCall(FMMPlanCreate(op->geometry.point_set, &input, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double CountPairs(FMMPointSet point_set)
{
  return (double)FMMPointSetTotal(point_set, FMM_SOURCES) * (double)FMMPointSetTotal(point_set, FMM_TARGETS);
}

/* An octree cannot split points that lie closer than about 2^-FMM_MAX_LEVEL of the extent of all. */
static PetscErrorCode AnnounceDepthLimit(FMMPlan plan)
{
  const FMMDistributedTree distributed = plan->distributed;
  const FMMTree           *tree        = &distributed->tree;
  const double             targets     = (double)FMMPointSetTotal(distributed->point_set, !plan->source_set);
  double                   pairs       = 0;

  PetscFunctionBegin;
  if (distributed->kind.tree != DM_FMM_TREE_OCTREE) PetscFunctionReturn(PETSC_SUCCESS);
  for (const FMMBox *box = tree->boxes.at; box < tree->boxes.at + tree->nlocal; box++)
    if (box->octant.level == FMM_MAX_LEVEL) pairs += (double)box->n[FMM_SOURCES] * (double)box->n[FMM_TARGETS];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pairs, 1, MPI_DOUBLE, MPI_SUM, distributed->point_set->comm));
  if (pairs > OVERFULL * (double)distributed->kind.leaf_size * targets)
    FMMWarn(distributed->point_set->comm,
            "The octree reached its depth limit of %d levels, and falls back to a direct sum of %.1e pairs there. "
            "Look for a far outlier, or for points that coincide",
            FMM_MAX_LEVEL, pairs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a plan that was just applied costs nearly as much as a direct sum. A given leaf size asks for a tree. */
static PetscErrorCode IsNearlyDirect(FMMOperator op, FMMPlan plan, PetscBool *nearly)
{
  const FMMPointSet point_set = op->geometry.point_set;
  const PetscBool   mutual    = FMMIsMutual(plan->backend, point_set, plan->kernel.formula, plan->columns);
  const double      pair      = FMMPairFlops(plan->kernel.formula, 2, mutual, plan->columns) / (mutual ? 2 : 1);
  double            flops     = plan->load.flops;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &flops, 1, MPI_DOUBLE, MPI_MAX, point_set->comm));
  *nearly = (PetscBool)(plan->far && op->tree.leaf_size == PETSC_DECIDE &&
                        flops >= NEARLY_DIRECT * pair * CountPairs(point_set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The random densities' allowance. A field with d degrees of freedom is f times smaller than usual for one in f^d. */
static double Allowed(double tol, const FMMProbe *probe)
{
  return tol * PetscMin(MARGIN, pow(UNLUCKY, 1 / probe->freedom));
}

/* Each attempt goes further than the one before, should the error not follow the goal. Gives false if no stricter goal
 * would help. */
static PetscBool Tighten(FMMPlan plan, const FMMProbe *probe, double tol, int attempt, FMMGoal *goal)
{
  const double allowed  = Allowed(tol, probe);
  const double random   = probe->sampled / allowed; /* as parts of what is allowed */
  const double constant = probe->constant / (MARGIN * tol);
  const double factor   = PetscMax(1e-5, pow(0.6 / PetscMax(random, constant), attempt));

  /* The rounding of close pairs falls as the square of the least distance that single precision is given. */
  if (probe->rounding > 0.6 * allowed)
    goal->near *= PetscMax(1e-5, pow(0.2 * allowed / probe->rounding, attempt / 2.0));
  if (random <= 0.8 && constant <= 1) return PETSC_TRUE;
  if (goal->far <= STRICTEST_GOAL || plan->accuracy.exhausted) return PETSC_FALSE;
  goal->far *= factor;
  if (!probe->apart) goal->near *= factor;
  return PETSC_TRUE;
}

/* What is left when the best expansions miss the margin. A neutral density may have no field to be accurate against. */
static PetscErrorCode Settle(FMMOperator op, FMMPlan plan, FMMProbe *probe, const char **fallback)
{
  const MPI_Comm comm    = op->geometry.point_set->comm;
  const double   tol     = op->settings.tolerance;
  const double   neutral = probe->error;

  PetscFunctionBegin;
  if (neutral > LAST_MARGIN * tol) FMMCallLogged(FMM_EVENT_VERIFY, FMMOperatorProbe(op, plan, PETSC_FALSE, probe));
  PetscCheck(
    probe->error <= LAST_MARGIN * tol, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
    "The tolerance %g cannot be met on these points: the highest order leaves a relative error of %.1e, as happens when %s",
    tol, probe->error,
    FMMFormulaHasOwnGreen(op->kernel.formula) ? "the kernel oscillates or is not elliptic, or its field all but cancels"
                                              : "the field all but cancels");
  if (neutral > LAST_MARGIN * tol) {
    *fallback = "the tolerance holds only for densities with a net strength";
    FMMWarn(comm,
            "The tolerance %g holds only for densities with a net strength: the field of a neutral one all but "
            "cancels, and the highest order leaves it a relative error of %.1e",
            tol, neutral);
  }
  if (probe->constant > LAST_MARGIN * tol) {
    *fallback = "the tolerance may not hold for densities of one sign";
    FMMWarn(comm,
            "The tolerance %g may not hold for densities of one sign: the highest order leaves a constant one a "
            "relative error of %.1e",
            tol, probe->constant);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsExact(FMMPlan plan)
{
  return (PetscBool)(!plan->far && !plan->accuracy.near.single && plan->accuracy.near.error < EXACT);
}

/* A device is not trusted even with a direct sum. */
static PetscBool NeedsCheck(FMMOperator op, FMMPlan plan)
{
  return (PetscBool)(op->settings.order == PETSC_DECIDE && (!IsExact(plan) || FMMBackendIsDevice(plan->backend)));
}

static PetscErrorCode CreateVerifiedPlan(FMMOperator op, PetscBool transposed, PetscBool block, FMMPlan *plan)
{
  const FMMPointSet point_set = op->geometry.point_set;
  const double      tol       = op->settings.tolerance;
  const double      pairs     = CountPairs(point_set);
  const char       *fallback  = NULL;
  FMMGoal           goal      = op->goal[transposed];
  FMMProbe          probe;

  PetscFunctionBegin;
  for (int attempt = 1;; attempt++) {
    PetscBool nearly_direct = PETSC_FALSE;

    PetscCall(CreatePlan(op, transposed, block, goal, plan));
    PetscCall(AnnounceDepthLimit(*plan));
    probe = (FMMProbe){.error = -1, .constant = -1};
    if (!NeedsCheck(op, *plan)) break;
    FMMCallLogged(FMM_EVENT_VERIFY, FMMOperatorProbe(op, *plan, PETSC_TRUE, &probe));
    PetscCall(PetscInfo(
      NULL,
      "Order %d has error %g for tolerance %g (rounding %g, %.0f degrees of freedom; %g for a constant density)\n",
      (*plan)->accuracy.order, probe.error, tol, probe.rounding, probe.freedom, probe.constant));
    if (probe.error <= Allowed(tol, &probe) && probe.constant <= MARGIN * tol) break;
    /* Running the plan on the host is slow, so a first narrow miss is put down to the points. */
    if (attempt > 1 || IsExact(*plan) || FMMProbeWorst(&probe) > 10 * tol)
      PetscCall(FMMOperatorCheckDevice(op, *plan, &probe));
    if (IsExact(*plan)) break;
    PetscCall(IsNearlyDirect(op, *plan, &nearly_direct));
    if (nearly_direct || !Tighten(*plan, &probe, tol, attempt, &goal)) {
      if (!nearly_direct && pairs > DIRECT_PAIRS) {
        PetscCall(Settle(op, *plan, &probe, &fallback));
        break;
      }
      goal = (FMMGoal){0, 0};
      if ((*plan)->far) {
        fallback = "a direct sum, as expansions missed the tolerance";
        FMMWarn(point_set->comm,
                "Expansions left a relative error of %.1e, which is not safely within the tolerance %g: "
                "falling back to a direct sum of %.1e pairs",
                FMMProbeWorst(&probe), tol, pairs);
      }
    }
    PetscCall(FMMPlanDestroy(plan));
  }
  if (!block) {
    op->goal[transposed]     = goal;
    op->error[transposed]    = FMMProbeWorst(&probe);
    op->fallback[transposed] = fallback;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorGetPlan(FMMOperator op, PetscBool transposed, PetscBool block, FMMPlan *plan)
{
  FMMPlan *kept = &op->plans[transposed][block];

  PetscFunctionBegin;
  if (!*kept) FMMCallOrUndo(CreateVerifiedPlan(op, transposed, block, kept), FMMPlanDestroy(kept));
  *plan = *kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}
