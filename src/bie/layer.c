/* Layer operators: the FMM's sum over the nodes, plus the sparse correction of its near field. */
#include "bie/surface.h"

/* Nodes on well-shaped panels stay below this. */
#define HARMLESS_CANCELLATION 2
/* Single precision errs by about this times crowding^(3/2) in a few rows, which the FMM's own check would not sample. */
#define SINGLE_PRECISION_RISK 3e-9

#define TOLERANCES_KEY "PetscFMMSurface tolerances"

const char *const PetscFMMLimits[] = {"principal", "exterior", "interior", "PetscFMMLimit", "PETSC_FMM_LIMIT_", NULL};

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

PetscErrorCode FMMSurfaceCreateOperator(PetscFMMSurface s, const FMMPanelNodes *nodes, PetscInt n, const double x[], const double normals[], Mat *A)
{
  DM dm;

  PetscFunctionBegin;
  PetscCall(DMFMMCreate(PetscObjectComm((PetscObject)s), 3, n, x, nodes->n, nodes->x, &dm));
  FMMCallOrUndo(CreateMatrix(s, nodes, normals, dm, A), DMDestroy(&dm));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Vec on the operator remembers the tolerance asked for and the one set, so that a second assembly does not tighten it again. */
PetscErrorCode FMMOperatorGetAskedTolerance(Mat A, PetscReal *tolerance)
{
  PetscScalar pair[2];
  Vec         memo;

  PetscFunctionBegin;
  PetscCall(MatFMMGetTolerance(A, tolerance));
  PetscCall(PetscObjectQuery((PetscObject)A, TOLERANCES_KEY, (PetscObject *)&memo));
  if (!memo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetValues(memo, 2, (PetscInt[]){0, 1}, pair));
  if (pair[1] == *tolerance) *tolerance = pair[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The FMM errs in proportion to its own result. Where nodes crowd, as across a sliver, its near entries are far larger than
  the operator's, and the correction takes them away again: the FMM must then be that much more accurate.
*/
static PetscErrorCode Tighten(Mat A, PetscReal asked, PetscReal needed, const FMMCorrectionReport *report)
{
  const PetscReal tolerance = PetscMin(asked, PetscMax(asked * HARMLESS_CANCELLATION / report->cancellation, FMM_TIGHTEST));
  Vec             memo;

  PetscFunctionBegin;
  PetscCheck(report->cancellation * tolerance <= 10 * needed, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The panels are so thin that the operator is good to %.1g at best, not to %g: loosen the tolerance, or mend the slivers",
             report->cancellation * FMM_TIGHTEST, needed);
  PetscCall(MatFMMSetTolerance(A, tolerance));
  if (SINGLE_PRECISION_RISK * pow(report->crowding, 1.5) > asked) PetscCall(MatFMMSetPrecision(A, MAT_FMM_PRECISION_DOUBLE));
  PetscCall(PetscInfo(A, "Cancellation %g, crowding %g: the point sum's tolerance is %g\n", report->cancellation, report->crowding, tolerance));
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

/* From inside to outside a double layer rises by its density, and a single layer's flux falls by it, whichever the kernel. */
static PetscErrorCode DescribeKernel(Mat A, FMMCorrectionTask *task, PetscBool *continuous, PetscBool *integrable)
{
  MatFMMSourceType source;
  MatFMMTargetType target;
  PetscScalar      single = 1, dipole = 1;

  PetscFunctionBegin;
  PetscCall(MatFMMGetSourceType(A, &source));
  PetscCall(MatFMMGetTargetType(A, &target));
  if (source == MAT_FMM_SOURCE_COMBINED) PetscCall(MatFMMGetCombination(A, &single, &dipole));
  if (source == MAT_FMM_SOURCE_SINGLE) dipole = 0;
  task->hypersingular = (PetscBool)(dipole != 0 && target != MAT_FMM_TARGET_VALUE);
  task->jump          = target == MAT_FMM_TARGET_VALUE ? dipole : -single;
  *continuous         = (PetscBool)(target == MAT_FMM_TARGET_VALUE && dipole == 0);
  *integrable         = (PetscBool)(target == MAT_FMM_TARGET_VALUE || (target == MAT_FMM_TARGET_FLUX && dipole == 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceAssembleOperator(PetscFMMSurface s, const FMMPanelNodes *nodes, const PetscFMMLimit *limit, Mat A)
{
  MPI_Comm            comm = PetscObjectComm((PetscObject)s);
  FMMCorrectionTask   task = {.panels = &s->panels, .nodes = nodes, .on_surface = (PetscBool) !!limit, .monitor = s->monitor ? Monitor : NULL, .ctx = s};
  FMMCorrectionReport report;
  PetscBool           continuous = PETSC_FALSE, integrable = PETSC_FALSE;
  PetscReal           asked;
  PetscErrorCode      status;
  Mat                 correction;

  PetscFunctionBegin;
  PetscCall(DescribeKernel(A, &task, &continuous, &integrable));
  FMMCheckAll(comm, integrable || !limit, PETSC_ERR_SUP,
              "On the surface only the value of a layer and the flux of a single layer are integrable; PetscFMMSurfaceCreatePotential() gives the rest off it");
  FMMCheckAll(comm, continuous || s->report.topology != PETSC_FMM_TOPOLOGY_NONORIENTABLE, PETSC_ERR_ARG_WRONG,
              "This operator needs normals, but the surface is %s", s->report.defect);
  PetscCall(FMMOperatorGetAskedTolerance(A, &asked));
  task.tolerance = s->tolerance == PETSC_DECIDE ? asked : s->tolerance;
  if (limit && *limit != PETSC_FMM_LIMIT_PRINCIPAL) task.diagonal = (*limit == PETSC_FMM_LIMIT_EXTERIOR ? 0.5 : -0.5) * task.jump;

  PetscCall(MatFMMSetCorrection(A, NULL));
  PetscCall(PetscLogEventBegin(FMM_SurfaceQuadrature, s, A, 0, 0));
  status = FMMCorrectionCreate(A, &task, &correction, &report);
  PetscCall(PetscLogEventEnd(FMM_SurfaceQuadrature, s, A, 0, 0));
  PetscCall(status);
  PetscCall(MatFMMSetCorrection(A, correction));
  PetscCall(MatDestroy(&correction));
  FMMCheckAll(comm, !report.touching || !limit, PETSC_ERR_ARG_WRONG, "The surface overlaps itself at " FMM_POINT_FORMAT, FMM_POINT(report.place));
  FMMCheckAll(comm, !report.touching || continuous, PETSC_ERR_ARG_OUTOFRANGE,
              "The target " FMM_POINT_FORMAT " lies on the surface, across which this potential jumps", FMM_POINT(report.place));
  PetscCall(Tighten(A, asked, PetscMax(asked, task.tolerance), &report));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Collective. An operator from the surface's nodes to themselves: a MATFMM, or under -mat_type dense its exact matrix.
  Choose its kernel, source and target types and tolerance, then call PetscFMMSurfaceAssembleLayer().
*/
PetscErrorCode PetscFMMSurfaceCreateLayer(PetscFMMSurface s, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscAssertPointer(A, 2);
  PetscCall(FMMSurfaceCreateOperator(s, &s->nodes, s->nodes.n, s->nodes.x, s->nodes.normals, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNodes(PetscFMMSurface s, Mat A)
{
  const PetscReal *targets, *sources;
  PetscInt         nt, ns;
  PetscBool        ok, also = PETSC_FALSE;
  DM               dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(A, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMFMM, &ok));
  if (ok) PetscCall(DMFMMGetPoints(dm, NULL, &nt, &targets, &ns, &sources));
  if (ok && s->ready && nt == s->nodes.n && ns == nt) {
    PetscCall(PetscArraycmp(targets, s->nodes.x, 3 * (size_t)nt, &ok));
    PetscCall(PetscArraycmp(sources, s->nodes.x, 3 * (size_t)ns, &also));
  }
  FMMCheckAll(PetscObjectComm((PetscObject)s), ok && also, PETSC_ERR_ARG_INCOMP,
              "The Mat is not from PetscFMMSurfaceCreateLayer() on the surface as it now is");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Computes the singular quadrature for the operator's settings, and assembles it. Call it again after changing them. */
PetscErrorCode PetscFMMSurfaceAssembleLayer(PetscFMMSurface s, PetscFMMLimit limit, Mat A)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscValidHeaderSpecific(A, MAT_CLASSID, 3);
  FMMCallAll(PetscObjectComm((PetscObject)s), FMMCheckEnum(PetscFMMLimits, limit));
  PetscCall(CheckNodes(s, A));
  PetscCall(FMMSurfaceAssembleOperator(s, &s->nodes, &limit, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
