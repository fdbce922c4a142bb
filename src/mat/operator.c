/*
  Keeping the promise. Accuracy depends on where the points lie in their boxes and on how much of the field cancels,
  by a hundred times and more, so no table can be both safe and fast. A plan starts from what suits scattered
  points; its error is measured, and it is made again to a stricter goal until that is well within the tolerance.
*/
#include "mat/operator.h"
#include "sys/log.h"

/* The measured error must be this part of the tolerance: the rest covers the sampling, and other densities. */
#define MARGIN      0.5
#define LAST_MARGIN 0.8 /* when nothing better can be had */
/* The share of densities that may be too unlucky for the margin. */
#define UNLUCKY 1e-3
/* No expansion gains from a stricter goal. */
#define STRICTEST_GOAL 1e-15
/* Where expansions fail, a direct sum of at most so many pairs takes over. */
#define DIRECT_PAIRS 2.5e9

static PetscErrorCode CheckNormals(const FMMGeometry *g, int set, FMMPort port, const char *type)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(g->cloud->comm, &rank));
  FMMCheckAll(g->cloud->comm, !FMMPortHasNormal(port) || g->normals[set] || !g->cloud->n[set], PETSC_ERR_ARG_WRONGSTATE,
              "The %s type \"%s\" needs normals there, and rank %d has none: call MatFMMSetNormals()", set == FMM_SOURCES ? "source" : "target", type, rank);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorCreate(MPI_Comm comm, const DM_FMM *dm, const MatFMMSettings *settings, FMMOperator *op)
{
  struct _n_FMMOperator made = {
    .references = 1, .settings = *settings, .tree = dm->settings, .goal = {settings->tolerance, settings->tolerance}, .error = {-1, -1}};

  PetscFunctionBegin;
  PetscCall(MatFMMSettingsResolve(comm, settings, &dm->settings, &made.kernel, &made.backend));
  PetscCall(FMMGeometryCheck(&dm->geometry));
  PetscCall(CheckNormals(&dm->geometry, FMM_SOURCES, made.kernel.formula.source, MatFMMSourceTypes[settings->source]));
  PetscCall(CheckNormals(&dm->geometry, FMM_TARGETS, made.kernel.formula.target, MatFMMTargetTypes[settings->target]));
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

/* A goal of 0 asks for a direct sum. */
static PetscErrorCode CreatePlan(FMMOperator op, PetscBool transposed, PetscBool block, double goal, FMMPlan *plan)
{
  const FMMCloud   cloud   = op->geometry.cloud;
  const PetscInt64 npoints = PetscMax(FMMCloudTotal(cloud, FMM_SOURCES), FMMCloudTotal(cloud, FMM_TARGETS));
  FMMPlanInput     input   = {.kernel     = FMMOperatorKernel(op, transposed),
                              .source_set = FMMSourceSet(transposed),
                              .columns    = block ? FMM_BLOCK_COLUMNS : 1,
                              .threads    = (int)op->settings.threads};
  FMMDomain        domain;

  PetscFunctionBegin;
  input.accuracy =
    FMMAccuracyChoose(input.kernel.formula, PetscMax(goal, STRICTEST_GOAL), op->settings.order, (PetscBool)(op->settings.precision == MAT_FMM_PRECISION_AUTO));
  for (int s = 0; s < 2; s++) {
    input.normals[s] = FMMGeometryPoints(&op->geometry, s).normals;
    input.weights[s] = FMMGeometryPoints(&op->geometry, s).weights;
  }
  const FMMCosts costs     = FMMCostsEstimate(input.kernel.formula, &input.accuracy, cloud->same, input.columns);
  const PetscInt leaf_size = goal == 0 ? (PetscInt)npoints
                             : op->tree.leaf_size == PETSC_DECIDE
                               ? FMMLeafSizeChoose(&costs, npoints, PetscMin(FMMCloudTotal(cloud, FMM_SOURCES), FMMCloudTotal(cloud, FMM_TARGETS)))
                               : op->tree.leaf_size;

  PetscCall(FMMDomainGet(cloud, leaf_size, &costs, &domain));
  PetscCall(FMMPlanCreate(domain, &input, &costs, op->backend, plan));
  PetscCall(FMMDomainDestroy(&domain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether no stricter goal would give a better plan. */
static PetscBool IsAtLimit(FMMPlan plan, double goal)
{
  return (PetscBool)(goal <= STRICTEST_GOAL || (plan->accuracy.full.order == FMM_MAX_ORDER && plan->accuracy.ncheck == FMMCheckPointsForError(0)));
}

/* What is left when the best expansions miss the margin. A neutral density may have no field to be accurate against. */
static PetscErrorCode Settle(FMMOperator op, FMMPlan plan, double *error)
{
  PetscFunctionBegin;
  if (*error > LAST_MARGIN * op->settings.tolerance) FMMCallLogged(FMM_EVENT_VERIFY, FMMOperatorProbe(op, plan, PETSC_FALSE, error, NULL));
  PetscCheck(*error <= LAST_MARGIN * op->settings.tolerance, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
             "The tolerance %g cannot be met on these points: the highest order leaves a relative error of %.1e, as happens when the field all but cancels",
             op->settings.tolerance, *error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVerifiedPlan(FMMOperator op, PetscBool transposed, PetscBool block, FMMPlan *plan)
{
  const FMMCloud cloud = op->geometry.cloud;
  const double   tol = op->settings.tolerance, pairs = (double)FMMCloudTotal(cloud, FMM_SOURCES) * (double)FMMCloudTotal(cloud, FMM_TARGETS);
  double         goal = op->goal[transposed], error = -1, freedom = INFINITY;

  PetscFunctionBegin;
  for (int attempt = 1;; attempt++) {
    PetscCall(CreatePlan(op, transposed, block, goal, plan));
    error = -1;
    if (op->settings.order != PETSC_DECIDE || (!(*plan)->basis && !FMMPlanUsesSingle(*plan))) break;
    FMMCallLogged(FMM_EVENT_VERIFY, FMMOperatorProbe(op, *plan, PETSC_TRUE, &error, &freedom));
    /* A field with d degrees of freedom is f times smaller than usual for about one density in f^d. */
    const double allowed = tol * PetscMin(MARGIN, pow(UNLUCKY, 1 / freedom));

    PetscCall(PetscInfo(NULL, "Order %d with %d check points has error %g for tolerance %g, with %.0f degrees of freedom\n", (*plan)->accuracy.full.order,
                        8 * (*plan)->accuracy.ncheck, error, tol, freedom));
    if (error <= allowed) break;
    if (!IsAtLimit(*plan, goal)) goal = PetscMax(STRICTEST_GOAL, goal * PetscMax(1e-5, pow(0.6 * allowed / error, attempt)));
    else if (pairs <= DIRECT_PAIRS) goal = 0;
    else {
      FMMCallOrUndo(Settle(op, *plan, &error), FMMPlanDestroy(plan));
      break;
    }
    PetscCall(FMMPlanDestroy(plan));
  }
  if (!block) {
    op->goal[transposed]  = goal;
    op->error[transposed] = error;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorGetPlan(FMMOperator op, PetscBool transposed, PetscBool block, FMMPlan *plan)
{
  PetscFunctionBegin;
  if (!op->plans[transposed][block]) PetscCall(CreateVerifiedPlan(op, transposed, block, &op->plans[transposed][block]));
  *plan = op->plans[transposed][block];
  PetscFunctionReturn(PETSC_SUCCESS);
}
