#include "mat/operator.h"
#include "kernels/class/periodic.h"
#include "farfield/cache.h"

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

static PetscErrorCode ListSums(FMMOperator op, const FMMUnitCell *cell)
{
  const FMMPlanInput options = {.order             = op->settings.order,
                                .allow_single      = (PetscBool)(op->settings.precision == MAT_FMM_PRECISION_AUTO),
                                .threads           = (int)op->settings.threads,
                                .device            = (int)op->settings.device,
                                .device_block_size = (int)op->settings.device_block_size,
                                .backend           = op->backend,
                                .tree              = op->tree.tree,
                                .exchange          = op->tree.exchange,
                                .leaf_size         = op->tree.leaf_size,
                                .partition         = op->tree.partition,
                                .cell              = *cell,
                                .overlap           = op->tree.overlap};
  FMMSum             sum     = {.point_set = op->geometry.point_set, .kernel = op->kernel};

  PetscFunctionBegin;
  for (int s = 0; s < 2; s++) sum.points[s] = FMMGeometryPoints(&op->geometry, s);
  op->sums = FMMSumsMake(op->settings.tolerance, &options);
  PetscCall(FMMSumsAdd(&op->sums, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorCreate(MPI_Comm comm, const DM_FMM *dm, const MatFMMSettings *settings, FMMOperator *op)
{
  struct _n_FMMOperator made = {.references = 1, .settings = *settings, .tree = dm->settings};
  FMMUnitCell           cell;

  PetscFunctionBegin;
  PetscCall(MatFMMSettingsResolve(comm, dm->geometry.point_set ? dm->geometry.point_set->dim : 3, settings,
                                  &dm->settings, &made.kernel, &made.backend));
  PetscCall(FMMGeometryCheck(&dm->geometry));
  PetscCall(CheckNormals(&dm->geometry, FMM_SOURCES, made.kernel.formula.source, MatFMMSourceTypes[settings->source]));
  PetscCall(CheckNormals(&dm->geometry, FMM_TARGETS, made.kernel.formula.target, MatFMMTargetTypes[settings->target]));
  PetscCall(CheckGrowth(dm->geometry.point_set, &made.kernel));
  PetscCall(FMMUnitCellMakeAgreed(comm, &dm->settings.lattice, dm->geometry.point_set->dim, &cell));
  if (cell.n) PetscCall(FMMKernelCheckPeriodic(&made.kernel));
  made.geometry = FMMGeometryShare(&dm->geometry);
  PetscCall(ListSums(&made, &cell));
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
  PetscCall(FMMOperatorDestroy(&op->earlier));
  PetscCall(FMMSumsClear(&op->sums));
  PetscCall(FMMGeometryClear(&op->geometry));
  PetscCall(FMMRecyclingFlush());
  PetscCall(PetscFree(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A lattice may change as the points do. */
static PetscBool CanInherit(FMMOperator op, FMMOperator earlier)
{
  DMFMMSettings tree = op->tree;

  if (earlier && earlier->tree.lattice.length == tree.lattice.length) tree.lattice = earlier->tree.lattice;
  return (PetscBool)(earlier && earlier->sums.plans[0][0] && MatFMMSettingsSame(&op->settings, &earlier->settings) &&
                     DMFMMSettingsSame(&tree, &earlier->tree) && op->kernel.formula.cls == earlier->kernel.formula.cls);
}

PetscErrorCode FMMOperatorRenew(MPI_Comm comm, const DM_FMM *dm, const MatFMMSettings *settings, FMMOperator *op)
{
  FMMOperator earlier = *op;

  PetscFunctionBegin;
  *op = NULL;
  FMMCallOrUndo(FMMOperatorCreate(comm, dm, settings, op), FMMOperatorDestroy(&earlier));
  if (CanInherit(*op, earlier)) (*op)->earlier = earlier;
  else PetscCall(FMMOperatorDestroy(&earlier));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The earlier operator goes first, so that the new plan can have its buffers. */
static PetscErrorCode InheritAndPlan(FMMOperator op, PetscBool transposed, PetscBool block, FMMPlan *plan)
{
  PetscFunctionBegin;
  if (op->earlier) PetscCall(FMMSumsInherit(&op->sums, &op->earlier->sums));
  PetscCall(FMMOperatorDestroy(&op->earlier));
  PetscCall(FMMSumsGetPlan(&op->sums, transposed, block, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorGetPlan(FMMOperator op, PetscBool transposed, PetscBool block, FMMPlan *plan)
{
  PetscFunctionBegin;
  *plan = op->sums.plans[transposed][block];
  if (*plan) PetscFunctionReturn(PETSC_SUCCESS);
  FMMCacheHold();
  FMMRecyclingBegin();
  const PetscErrorCode code = InheritAndPlan(op, transposed, block, plan);

  PetscCall(FMMSumsForget(&op->sums));
  PetscCall(FMMRecyclingEnd());
  if (!op->sums.moving) PetscCall(FMMRecyclingFlush());
  PetscCall(FMMCacheUnhold());
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
