/*
  Keeping the promise. Accuracy depends on where the points lie in their boxes and on how much of the field cancels,
  by a hundred times and more, so no table can be both safe and fast. A plan starts from what suits scattered
  points; its error is measured, and it is made again to a stricter goal until that is well within the tolerance.
*/
#include "plan/check.h"
#include "plan/periodic.h"
#include "sys/log.h"
#include "sys/warn.h"

#define LAST_MARGIN 0.8 /* of the tolerance, when nothing better can be had */
/* A direct sum with this error in 1 / R is as exact as anything that it could be checked against. */
#define EXACT 1e-14
/* Where expansions fail, a direct sum of at most so many pairs takes over. */
#define DIRECT_PAIRS 2.5e9
/* A stricter plan costs more, so the direct sum takes over from one that missed at this part of its flops. */
#define NEARLY_DIRECT 0.6
/* Leaves at the depth limit are announced if they hold more pairs than so many full leaves for each target. */
#define OVERFULL 4
/* A spot check that misses by less than this factor gets a second round, which is pooled with the first. */
#define NARROW_MISS 1.4
/* The spot check discounts the closest pairs' part in a field, which for a derivative may be up to this factor. */
#define CLOSE_PAIRS 8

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

/* Whether some rank works nearly as much as a whole direct sum. A given leaf size asks for a tree. */
static PetscErrorCode IsNearlyDirect(const FMMSums *sums, FMMPlan plan, PetscBool *nearly)
{
  const FMMPointSet point_set = FMMSumsPointSet(sums);
  double            flops     = plan->load.flops;
  const PetscInt64  most      = PetscMax(FMMPointSetTotal(point_set, 0), FMMPointSetTotal(point_set, 1));
  PetscMPIInt       ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &flops, 1, MPI_DOUBLE, MPI_MAX, point_set->comm));
  PetscCallMPI(MPI_Comm_size(point_set->comm, &ranks));
  const PetscBool mutual = FMMIsMutual(plan->backend, point_set, plan->kernel.formula, plan->columns);
  const double    pair   = FMMPairFlops(plan->kernel.formula, 2, mutual, plan->columns) / (mutual ? 2 : 1);

  *nearly =
    (PetscBool)(plan->far && !plan->periodic && (ranks == 1 || most <= FMM_MOST_DIRECT) &&
                sums->options.leaf_size == PETSC_DECIDE && flops >= NEARLY_DIRECT * pair * CountPairs(point_set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Each attempt goes further than the one before, should the error not follow the goal. Gives false if no stricter goal
  would help.
*/
static PetscBool Tighten(FMMPlan plan, const FMMProbe *probe, double tol, int attempt, FMMGoal *goal)
{
  const double allowed  = FMMProbeAllowed(probe, tol);
  const double random   = probe->sampled / allowed; /* as parts of what is allowed */
  const double constant = probe->constant / (FMM_MARGIN * tol);
  const double factor   = PetscMax(1e-5, pow(0.6 / PetscMax(random, constant), attempt));

  /* The rounding of close pairs falls as the square of the least distance that single precision is given. */
  if (probe->rounding > 0.6 * allowed)
    goal->near *= PetscMax(1e-5, pow(0.2 * allowed / probe->rounding, attempt / 2.0));
  if (random <= 0.8 && constant <= 1) return PETSC_TRUE;
  if (goal->far <= FMM_STRICTEST_GOAL || plan->accuracy.exhausted) return PETSC_FALSE;
  goal->far *= factor;
  if (!probe->apart) goal->near *= factor;
  return PETSC_TRUE;
}

/* What is left when the best expansions miss the margin. A neutral density may have no field to be accurate against. */
static PetscErrorCode Settle(const FMMSums *sums, FMMPlan plan, FMMProbe *probe, const char **fallback)
{
  const MPI_Comm comm    = FMMSumsPointSet(sums)->comm;
  const double   tol     = sums->tolerance;
  const double   neutral = probe->error;

  PetscFunctionBegin;
  if (plan->periodic) FMMPeriodicLimitNet(plan->periodic, 1, NULL);
  if (neutral > LAST_MARGIN * tol) FMMCallLogged(FMM_EVENT_VERIFY, FMMSumsProbe(sums, plan, PETSC_FALSE, probe));
  PetscCheck(
    probe->error <= LAST_MARGIN * tol, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
    "The tolerance %g cannot be met on these points: the highest order leaves a relative error of %.1e, as happens when %s",
    tol, probe->error,
    FMMFormulaHasOwnGreen(plan->kernel.formula)
      ? "the kernel oscillates or is not elliptic, or its field all but cancels"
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
  return (PetscBool)(!plan->far && !plan->periodic && !plan->accuracy.near.single && plan->accuracy.near.error < EXACT);
}

/* A device is not trusted even with a direct sum. */
static PetscBool NeedsCheck(const FMMSums *sums, FMMPlan plan)
{
  return (PetscBool)(sums->options.order == PETSC_DECIDE && (!IsExact(plan) || FMMBackendIsDevice(plan->backend)));
}

static double RootMeanSquare(double a, double b)
{
  return hypot(a, b) / M_SQRT2;
}

/* A first round may miss through its own roughness, and any may through the luck of its sample. */
static PetscErrorCode SpotCheck(FMMPlan plan, double tol, FMMProbe *probe, PetscBool *conclusive)
{
  FMMProbe first;

  PetscFunctionBegin;
  PetscCall(FMMPlanSpotCheck(plan, tol, 0, probe, conclusive));
  const double excess = FMMProbeExcess(probe, tol);

  if (!*conclusive || excess <= 1 || (excess > NARROW_MISS && !probe->rough)) PetscFunctionReturn(PETSC_SUCCESS);
  first = *probe;
  PetscCall(FMMPlanSpotCheck(plan, tol, 1, probe, conclusive));
  if (first.rough && excess > NARROW_MISS * FMMProbeExcess(probe, tol)) PetscFunctionReturn(PETSC_SUCCESS);
  probe->error = probe->sampled = RootMeanSquare(first.error, probe->error);
  probe->constant               = RootMeanSquare(first.constant, probe->constant);
  probe->freedom                = 2 / (1 / first.freedom + 1 / probe->freedom);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The spot check errs on the safe side. Where it may have done so by much, the thorough one decides; but not for points
  that move, for which a higher order costs less than whole applies at every step.
*/
static PetscErrorCode Measure(const FMMSums *sums, FMMPlan plan, FMMProbe *probe)
{
  PetscBool conclusive = PETSC_FALSE;

  PetscFunctionBegin;
  if (!plan->next && plan->distributed->point_set == FMMSumsPointSet(sums))
    PetscCall(SpotCheck(plan, sums->tolerance, probe, &conclusive));
  const double excess = conclusive ? FMMProbeExcess(probe, sums->tolerance) : 0;
  const double doubt  = FMMFormulaDerivatives(plan->kernel.formula) ? CLOSE_PAIRS : NARROW_MISS;
  const int    harsh  = !sums->moving && excess < doubt;

  if (!conclusive || (excess > 1 && (harsh || plan->accuracy.exhausted)))
    PetscCall(FMMSumsProbe(sums, plan, PETSC_TRUE, probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVerifiedPlan(FMMSums *sums, PetscBool transposed, PetscBool block, PetscBool net,
                                         FMMPlan *plan)
{
  const FMMPointSet point_set = FMMSumsPointSet(sums);
  const double      tol       = sums->tolerance;
  const char       *fallback  = NULL;
  FMMGoal           goal      = sums->aim[transposed].goal;
  FMMProbe          probe;

  PetscFunctionBegin;
  for (int attempt = 1;; attempt++) {
    PetscBool nearly_direct = PETSC_FALSE;

    PetscCall(FMMSumsCreatePlan(sums, transposed, block, goal, plan));
    PetscCall(AnnounceDepthLimit(*plan));
    probe = (FMMProbe){.error = -1, .constant = -1};
    if (!NeedsCheck(sums, *plan)) break;
    FMMCallLogged(FMM_EVENT_VERIFY, (*plan)->periodic
                                      ? FMMSumsCheckPeriodic(sums, *plan, sums->had_net[transposed], &probe)
                                      : Measure(sums, *plan, &probe));
    PetscCall(PetscInfo(
      NULL,
      "Order %d has error %g for tolerance %g (rounding %g, %.0f degrees of freedom; %g for a constant density)\n",
      (*plan)->accuracy.order, probe.error, tol, probe.rounding, probe.freedom, probe.constant));
    if (FMMProbeExcess(&probe, tol) <= 1) break;
    /* Running the plan on the host is slow, so a first narrow miss is put down to the points. */
    if (attempt > 1 || IsExact(*plan) || FMMProbeWorst(&probe) > 10 * tol)
      PetscCall(FMMSumsCheckDevice(sums, *plan, &probe));
    if (IsExact(*plan)) break;
    const double pairs = CountPairs((*plan)->distributed->point_set);

    PetscCall(IsNearlyDirect(sums, *plan, &nearly_direct));
    if (nearly_direct || !Tighten(*plan, &probe, tol, attempt, &goal)) {
      if (!nearly_direct && (pairs > DIRECT_PAIRS || goal.far == 0)) {
        PetscCall(Settle(sums, *plan, &probe, &fallback));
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
  if (net && !block) sums->net_goal[transposed] = goal;
  if (!net && !block) {
    FMMAim *aim = &sums->aim[transposed];

    if (goal.far != aim->goal.far) aim->error = 0;
    *aim                       = (FMMAim){goal, PetscMax(aim->error, FMMProbeWorst(&probe))};
    sums->error[transposed]    = FMMProbeWorst(&probe);
    sums->fallback[transposed] = fallback;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsGetPlan(FMMSums *sums, PetscBool transposed, PetscBool block, FMMPlan *plan)
{
  FMMPlan *kept = &sums->plans[transposed][block];

  PetscFunctionBegin;
  if (!*kept) FMMCallOrUndo(CreateVerifiedPlan(sums, transposed, block, PETSC_FALSE, kept), FMMPlanDestroy(kept));
  *plan = *kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsGetNetPlan(FMMSums *sums, PetscBool transposed, PetscBool block, FMMPlan *plan)
{
  FMMPlan *kept = &sums->net_plans[transposed][block];

  PetscFunctionBegin;
  sums->had_net[transposed] = PETSC_TRUE;
  if (!*kept) FMMCallOrUndo(CreateVerifiedPlan(sums, transposed, block, PETSC_TRUE, kept), FMMPlanDestroy(kept));
  *plan = *kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}
