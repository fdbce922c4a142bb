/*
  What all operators from a surface share: each is the FMM's sum over the nodes, plus the sparse correction of its near
  field.
*/
#include "surface/images.h"
#include "surface/sparse.h"
#include "surface/surface.h"

/* Nodes on well-shaped panels stay below this. */
#define HARMLESS_CANCELLATION 2
/* The fraction by which a tightened tolerance may lag behind the cancellation. */
#define TOLERANCE_DRIFT 0.1
/*
  Single precision errs by about this times crowding^(3/2) in a few rows, which the FMM's own check would not sample.
*/
#define SINGLE_PRECISION_RISK 3e-9

/* In panel lengths: where a kernel shows its singularity alone. */
#define PROBE_DISTANCE 1e-9

#define TOLERANCES_KEY "PetscFMMSurface tolerances"

static PetscErrorCode CreateMatrix(PetscFMMSurface s, const FMMPanelNodes *nodes, const double normals[], DM dm, Mat *A)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)s, &prefix));
  PetscCall(DMSetOptionsPrefix(dm, prefix));
  PetscCall(DMFMMSetNormals(dm, normals, nodes->normals));
  PetscCall(DMFMMSetWeights(dm, nodes->weights));
  PetscCall(DMCreateMatrix(dm, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceCreateOperator(PetscFMMSurface s, const FMMPanelNodes *nodes, PetscInt n, const double x[],
                                        const double normals[], Mat *A)
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(DMFMMCreate(PetscObjectComm((PetscObject)s), 3, n, x, nodes->n, nodes->x, &dm));
  FMMCallOrUndo(CreateMatrix(s, nodes, normals, dm, A), DMDestroy(&dm));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A Vec on the operator remembers the tolerance asked for and the one set, so that a second assembly does not tighten it
  again.
*/
static PetscErrorCode GetAskedTolerance(Mat A, PetscReal *tolerance)
{
  PetscScalar pair[2];
  Vec         memo;

  PetscFunctionBegin;
  PetscCall(MatFMMGetTolerance(A, tolerance));
  PetscCall(PetscObjectQuery((PetscObject)A, TOLERANCES_KEY, (PetscObject *)&memo));
  if (!memo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetValues(memo, 2, (PetscInt[]){0, 1}, pair));
  if (PetscRealPart(pair[1]) == *tolerance) *tolerance = PetscRealPart(pair[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorCopySettings(Mat layer, MatFMMTargetType type, Mat A)
{
  PetscReal tolerance;

  PetscFunctionBegin;
  PetscCall(MatFMMCopySettings(layer, A));
  PetscCall(GetAskedTolerance(layer, &tolerance));
  PetscCall(MatFMMSetTolerance(A, tolerance));
  PetscCall(MatFMMSetTargetType(A, type));
  /* Its entries may be far larger than the layer's: targets are nearer to the nodes, or the kernel is steeper. */
  PetscCall(MatFMMSetPrecision(A, MAT_FMM_PRECISION_DOUBLE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCreateSum(PetscInt n, const Mat terms[], Mat model, Mat *sum)
{
  PetscInt td, sd;

  PetscFunctionBegin;
  PetscCall(MatCreateComposite(PetscObjectComm((PetscObject)model), n, terms, sum));
  PetscCall(MatGetBlockSizes(model, &td, &sd));
  PetscCall(MatSetBlockSizes(*sum, td, sd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The FMM errs in proportion to its own result. Where nodes crowd, as across a sliver, its near entries are far larger
  than the operator's, and the correction takes them away again: the FMM must then be that much more accurate.
*/
static PetscErrorCode Tighten(const FMMCorrectionTask *task)
{
  const Mat A = task->A;
  /*
    A difference of fluxes cancels as the square of a sliver's aspect: it would be refused on many a real mesh for
    errors on almost no area.
  */
  const double cancellation = task->minus ? task->by_area : task->cancellation;
  PetscReal    asked, former;
  Vec          memo;

  PetscFunctionBegin;
  PetscCall(GetAskedTolerance(A, &asked));
  PetscCall(MatFMMGetTolerance(A, &former));
  const PetscReal needed = PetscMax(asked, task->tolerance);
  PetscReal tolerance    = PetscMin(asked, PetscMax(asked * HARMLESS_CANCELLATION / task->cancellation, FMM_TIGHTEST));

  /* The point sum keeps its operators from step to step only while its tolerance stays. */
  if (former < asked && tolerance < asked && fabs(former / tolerance - 1) < TOLERANCE_DRIFT) tolerance = former;
  PetscCheck(
    cancellation * tolerance <= 10 * needed, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
    "The panels are so thin that the operator is good to %.1g at best, not to %g: loosen the tolerance, or mend the slivers",
    cancellation * FMM_TIGHTEST, needed);
  PetscCall(MatFMMSetTolerance(A, tolerance));
  if (SINGLE_PRECISION_RISK * pow(task->crowding, 1.5) > asked)
    PetscCall(MatFMMSetPrecision(A, MAT_FMM_PRECISION_DOUBLE));
  PetscCall(PetscInfo(A, "Cancellation %g, crowding %g: the point sum's tolerance is %g\n", task->cancellation,
                      task->crowding, tolerance));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 2, &memo));
  PetscCall(VecSetValues(memo, 2, (PetscInt[]){0, 1}, (PetscScalar[]){asked, tolerance}, INSERT_VALUES));
  PetscCall(PetscObjectCompose((PetscObject)A, TOLERANCES_KEY, (PetscObject)memo));
  PetscCall(VecDestroy(&memo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(void *ctx, double fraction)
{
  PetscFMMSurface s = ctx;

  return s->monitor(s, fraction, s->monitor_ctx);
}

/* From inside to outside a double layer rises by its class's jump, and a single layer's flux falls by it. */
static PetscErrorCode DescribeKernel(Mat A, PetscBool on_surface, FMMCorrectionTask *task, PetscBool *continuous,
                                     PetscBool *integrable)
{
  MatFMMSourceType      source;
  MatFMMTargetType      target;
  PetscReal             single[2] = {1, 0}, dipole[2] = {1, 0}, k[2];
  const FMMKernelClass *cls;

  PetscFunctionBegin;
  PetscCall(MatFMMGetKernelClass(A, &cls, k));
  FMMCheckAll(
    PetscObjectComm((PetscObject)A), cls->singularity != FMM_SINGULAR_STRONG || !on_surface, PETSC_ERR_SUP,
    "The %s kernel is too singular to be integrated over a surface at a target on it; PetscFMMSurfaceCreatePotential() gives its field off the surface",
    cls->name);
  PetscCall(MatFMMGetSourceType(A, &source));
  PetscCall(MatFMMGetTargetType(A, &target));
  if (source == MAT_FMM_SOURCE_COMBINED) PetscCall(MatFMMGetComplexCombination(A, single, dipole));
  if (source == MAT_FMM_SOURCE_SINGLE) dipole[0] = 0;
  FMMCheckAll(PetscObjectComm((PetscObject)A), source <= MAT_FMM_SOURCE_COMBINED, PETSC_ERR_SUP,
              "A surface carries single, double and combined layers, not the source type %s",
              MatFMMSourceTypes[source]);

  const PetscBool dipoles     = (PetscBool)(dipole[0] != 0 || dipole[1] != 0);
  const PetscBool value       = (PetscBool)(target == MAT_FMM_TARGET_VALUE);
  const int       derivatives = cls->degree + dipoles + !value + (target == MAT_FMM_TARGET_HESSIAN);

  FMMCheckAll(PetscObjectComm((PetscObject)A), derivatives <= 2 && cls->degree < 2, PETSC_ERR_SUP,
              "The %s of the %s kernel's %s layer is too singular for a surface's quadrature",
              MatFMMTargetTypes[target], cls->name, MatFMMSourceTypes[source]);

  if (!task->minus)
    for (int part = 0; part < 2; part++) task->jump[part] = cls->jump * (value ? dipole[part] : -single[part]);
  task->hypersingular = (PetscBool)(derivatives > 1 && !task->minus);
  task->principal     = (PetscBool)(derivatives == 1 && cls->singularity == FMM_SINGULAR_CAUCHY);
  *continuous         = (PetscBool)(derivatives == 0);
  *integrable         = (PetscBool)(value || (target == MAT_FMM_TARGET_FLUX && !task->hypersingular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The polar rule takes R times the kernel to be smooth, which a registered kernel need not be. */
static PetscErrorCode CheckSingularity(PetscFMMSurface s, Mat A)
{
  FMMIntegrand f;
  double       degree;

  PetscFunctionBegin;
  PetscCall(FMMIntegrandCreate(A, &f));
  degree = FMMIntegrandDegree(&f, PROBE_DISTANCE * s->longest);
  PetscCall(FMMIntegrandDestroy(&f));
  FMMCheckAll(
    PetscObjectComm((PetscObject)s), round(degree) >= -1 && fabs(degree - round(degree)) < 1e-3, PETSC_ERR_SUP,
    "Near its source this kernel goes as R^%.3g; integrals over a surface need a whole power, from -1 up", degree);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckKernel(PetscFMMSurface s, Mat A)
{
  double                k[2];
  const FMMKernelClass *cls;

  PetscFunctionBegin;
  PetscCall(MatFMMGetKernelClass(A, &cls, k));
  if (cls->singularity == FMM_SINGULAR_UNKNOWN) PetscCall(CheckSingularity(s, A));
  /* Rejects panels with under one node per wavelength. */
  FMMCheckAll(
    PetscObjectComm((PetscObject)s), !(fabs(k[0]) * s->longest > 2 * PETSC_PI * s->nodes.basis.order),
    PETSC_ERR_ARG_OUTOFRANGE,
    "A panel is %.3g wavelengths long, with less than one node to each: refine the surface, or check the units of the wavenumber",
    fabs(k[0]) * s->longest / (2 * PETSC_PI));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorGetSmoothness(Mat A, PetscBool *continuous, PetscBool *hypersingular)
{
  FMMCorrectionTask task = {0};
  PetscBool         integrable;

  PetscFunctionBegin;
  PetscCall(DescribeKernel(A, PETSC_FALSE, &task, continuous, &integrable));
  *hypersingular = task.hypersingular;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceGetToleranceFor(PetscFMMSurface s, Mat A, PetscReal *tolerance)
{
  PetscFunctionBegin;
  *tolerance = s->tolerance;
  if (s->tolerance == PETSC_DECIDE) PetscCall(GetAskedTolerance(A, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareTask(PetscFMMSurface s, PetscBool on_surface, FMMCorrectionTask *task)
{
  MPI_Comm  comm       = PetscObjectComm((PetscObject)s);
  PetscBool continuous = PETSC_FALSE, integrable = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(DescribeKernel(task->A, on_surface, task, &continuous, &integrable));
  FMMCheckAll(
    comm, integrable || !on_surface, PETSC_ERR_SUP,
    "On the surface only the value of a layer and the flux of a single layer are integrable; PetscFMMSurfaceCreatePotential() gives the rest off it, "
    "and PetscFMMSurfaceCreateFluxDifference() the difference of two double layers' fluxes on it");
  FMMCheckAll(comm, continuous || s->report.topology != PETSC_FMM_TOPOLOGY_NONORIENTABLE, PETSC_ERR_ARG_WRONG,
              "This operator needs normals, but the surface is %s", s->report.defect);
  PetscCall(FMMSurfaceGetToleranceFor(s, task->A, &task->tolerance));
  PetscCall(CheckKernel(s, task->A));
  if (task->minus) PetscCall(CheckKernel(s, task->minus));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinishTask(PetscFMMSurface s, PetscBool on_surface, const FMMCorrectionTask *task)
{
  MPI_Comm  comm       = PetscObjectComm((PetscObject)s);
  PetscBool continuous = PETSC_FALSE, hypersingular;

  PetscFunctionBegin;
  if (task->store) PetscCall(MatFMMMarkQuadrature(task->A));
  PetscCall(FMMOperatorGetSmoothness(task->A, &continuous, &hypersingular));
  FMMCheckAll(comm, !task->touching || !on_surface, PETSC_ERR_ARG_WRONG,
              "The surface overlaps itself at " FMM_POINT_FORMAT, FMM_POINT(task->place));
  FMMCheckAll(
    comm, !task->touching || continuous, PETSC_ERR_ARG_OUTOFRANGE,
    "The target " FMM_POINT_FORMAT
    " lies on the surface, across which this potential jumps: assemble the layer first, with the limit to take",
    FMM_POINT(task->place));
  PetscCall(Tighten(task));
  PetscCall(FMMAssemble(task->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceAssembleOperators(PetscFMMSurface s, const FMMPanelNodes *nodes, PetscBool on_surface,
                                           PetscInt n, FMMCorrectionTask tasks[])
{
  /* The length is rounded at a place where no mesh is likely to have its longest side. */
  const FMMCorrectionGeometry geometry = {.panels     = &s->panels,
                                          .nodes      = nodes,
                                          .on_surface = on_surface,
                                          .nbodies    = s->report.nbodies,
                                          .length     = ldexp(1, ilogb(M_E * s->longest)),
                                          .monitor    = s->monitor ? Monitor : NULL,
                                          .ctx        = s};
  PetscErrorCode              status;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) PetscCall(PrepareTask(s, on_surface, &tasks[i]));
  PetscCall(PetscLogEventBegin(FMM_SurfaceQuadrature, s, 0, 0, 0));
  status = FMMCorrect(&geometry, n, tasks);
  PetscCall(PetscLogEventEnd(FMM_SurfaceQuadrature, s, 0, 0, 0));
  PetscCall(status);
  for (PetscInt i = 0; i < n; i++) PetscCall(FMMSurfaceCorrectImages(s, &geometry, &tasks[i]));
  for (PetscInt i = 0; i < n; i++) PetscCall(FinishTask(s, on_surface, &tasks[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceAssembleOnce(PetscFMMSurface s, const FMMPanelNodes *nodes, PetscBool on_surface,
                                      FMMCorrectionTask task)
{
  PetscFunctionBegin;
  PetscCall(FMMCorrectionStoreCreate(&task.store));
  FMMCallOrUndo(FMMSurfaceAssembleOperators(s, nodes, on_surface, 1, &task), FMMCorrectionStoreDestroy(&task.store));
  PetscCall(FMMCorrectionStoreDestroy(&task.store));
  PetscFunctionReturn(PETSC_SUCCESS);
}
