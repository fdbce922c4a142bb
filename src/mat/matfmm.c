/* The Mat type: a MATSHELL, which keeps the shifts and scalings, around the point sum and its correction. */
#include "backend/residence.h"
#include "mat/matfmm.h"
#include "sys/log.h"

static PetscErrorCode ReserveWork(Mat A, Mat_FMM *fmm)
{
  return FMMReserve(FMMScalarWorkSize(A->rmap->n, A->cmap->n), &fmm->work_size, &fmm->work);
}

/* NULL unless the plan is on a device and can take vectors there. */
static const FMMResidence *ResidenceOf(FMMOperator op, FMMPlan plan, PetscBool transposed)
{
  return FMMScalarsPassThrough(op->kernel.formula, transposed) ? plan->backend->residence : NULL;
}

static PetscErrorCode SumPoints(Mat_FMM *fmm, PetscBool transposed, Vec q, Vec u)
{
  const PetscScalar *density;
  PetscScalar       *result;
  FMMPlan            plan;

  PetscFunctionBegin;
  PetscCall(FMMOperatorGetPlan(fmm->op, transposed, PETSC_FALSE, &plan));
  const FMMResidence *device = ResidenceOf(fmm->op, plan, transposed);

  PetscCall(device ? device->get_array(plan, q, PETSC_FALSE, (PetscScalar **)&density) : VecGetArrayRead(q, &density));
  PetscCall(device ? device->get_array(plan, u, PETSC_TRUE, &result) : VecGetArrayWrite(u, &result));
  PetscCall(FMMOperatorApply(fmm->op, transposed, density, result, fmm->work));
  PetscCall(device ? device->restore_array(plan, u, PETSC_TRUE, &result) : VecRestoreArrayWrite(u, &result));
  PetscCall(device ? device->restore_array(plan, q, PETSC_FALSE, (PetscScalar **)&density)
                   : VecRestoreArrayRead(q, &density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own vectors, which move to the device if the Mat has been assembled on one. */
static PetscErrorCode MatCreateVecs_FMM(Mat A, Vec *right, Vec *left)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fmm));
  A->ops->getvecs              = NULL;
  const PetscErrorCode failure = MatCreateVecs(A, right, left);

  A->ops->getvecs = MatCreateVecs_FMM;
  PetscCall(failure);
  const FMMPlan       plan   = fmm->op ? fmm->op->sums.plans[0][0] : NULL;
  const FMMResidence *device = plan ? ResidenceOf(fmm->op, plan, PETSC_FALSE) : NULL;

  if (device && right) PetscCall(device->adopt(plan, *right));
  if (device && left) PetscCall(device->adopt(plan, *left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat A, PetscBool transposed, Vec q, Vec u)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fmm));
  if (fmm->stand_in) {
    if (fmm->stand_in->input) PetscCall(VecCopy(q, fmm->stand_in->input));
    PetscCall(VecSet(u, fmm->stand_in->result));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(fmm->op, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The Mat has no operator: its assembly failed or was not begun");
  PetscCall(SumPoints(fmm, transposed, q, u));
  if (fmm->applied_correction)
    PetscCall(FMMSparseMult(fmm->applied_correction, "the correction", transposed, PETSC_TRUE, q, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_FMM(Mat A, Vec q, Vec u)
{
  return Multiply(A, PETSC_FALSE, q, u);
}

/* PETSc makes the Hermitian transpose of this, with the shifts and scalings. */
static PetscErrorCode MatMultTranspose_FMM(Mat A, Vec q, Vec u)
{
  return Multiply(A, PETSC_TRUE, q, u);
}

static PetscErrorCode SetUp(Mat A, Mat_FMM *fmm)
{
  FMMPlan plan;

  PetscFunctionBegin;
  PetscCall(MatFMMRenew(A));
  PetscCall(ReserveWork(A, fmm));
  PetscCall(FMMOperatorGetPlan(fmm->op, PETSC_FALSE, PETSC_FALSE, &plan));
  if (plan->backend->residence) PetscCall(plan->backend->residence->keep(plan, (PetscObject)A));
  PetscCall(DMViewFromOptions(fmm->dm, (PetscObject)A, "-dm_fmm_view"));
  if (!fmm->settings.check) PetscFunctionReturn(PETSC_SUCCESS);
  if (fmm->op->sums.error[0] < 0) {
    FMMProbe probe;

    FMMCallLogged(FMM_EVENT_VERIFY, FMMSumsProbe(&fmm->op->sums, plan, PETSC_TRUE, &probe));
    fmm->op->sums.error[0] = FMMProbeWorst(&probe);
  }
  PetscCall(PetscPrintf(PetscObjectComm((PetscObject)A),
                        "MatFMM check: relative error %.3e on sampled rows, tolerance %g\n", fmm->op->sums.error[0],
                        fmm->settings.tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc calls this where a Mat has no layouts yet. DMCreateMatrix() on other DMs gives the sizes first, and the points
 * later. */
static PetscErrorCode MatSetUp_FMM(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatFMMChanged(A, PETSC_TRUE));
  if (A->rmap->n < 0 && A->rmap->N < 0) PetscCall(MatFMMCheckPoints(A));
  PetscCall(PetscLayoutSetUp(A->rmap));
  PetscCall(PetscLayoutSetUp(A->cmap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The set-up is here because a failure in MatAssemblyEnd() would upset PETSc's count of nested assemblies. */
static PetscErrorCode MatAssemblyBegin_FMM(Mat A, MatAssemblyType type)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  if (type == MAT_FINAL_ASSEMBLY) FMMCallOrUndo(SetUp(A, fmm), FMMOperatorDestroy(&fmm->op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shell forgets its shifts and scalings at every assembly; they should go only with the operator that they were
 * for. */
static PetscErrorCode MatAssemblyEnd_FMM(Mat A, MatAssemblyType type)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  if (fmm->renewed) PetscCall(fmm->shell_assembly_end(A, type));
  fmm->renewed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatView_FMM(Mat A, PetscViewer viewer)
{
  Mat_FMM  *fmm;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscCall(MatView_FMM_Binary(A, viewer));
  if (!ascii || !fmm->op) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatFMMSettingsView(&fmm->op->settings, viewer));
  if (fmm->op->sums.error[0] >= 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "measured error: %.1e\n", fmm->op->sums.error[0]));
  if (fmm->op->sums.fallback[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "fallback: %s\n", fmm->op->sums.fallback[0]));
  PetscCall(FMMPointSetView(fmm->op->geometry.point_set, viewer));
  if (fmm->op->sums.plans[0][0]) PetscCall(FMMPlanView(fmm->op->sums.plans[0][0], viewer));
  if (fmm->applied_correction)
    PetscCall(PetscViewerASCIIPrintf(viewer, "correction: %s\n", ((PetscObject)fmm->applied_correction)->type_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The shell copies its shifts and scalings, and is still at work on B, which so must keep its type. The two Mats then
  share the DM and the operator until either is changed. The layouts are the operator's, as the DM may have other points
  by now.
*/
static PetscErrorCode MatCopy_FMM(Mat A, Mat B, PETSC_UNUSED MatStructure structure)
{
  Mat_FMM *from, *to;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &from));
  PetscCall(MatFMMGetData(B, &to));
  FMMCheckAll(PetscObjectComm((PetscObject)A), B->rmap->n < 0 || (B->rmap->n == A->rmap->n && B->cmap->n == A->cmap->n),
              PETSC_ERR_ARG_SIZ, "The copy's local sizes differ from the original's");
  if (from->has_layouts) PetscCall(MatFMMSetLayouts(B, to, A->rmap, A->cmap));
  to->settings = from->settings;
  PetscCall(MatFMMSetCorrection(B, from->correction));
  if (from->dm) PetscCall(MatFMMSetDM(B, from->dm));
  PetscCall(PetscObjectReference((PetscObject)from->applied_correction));
  PetscCall(MatDestroy(&to->applied_correction));
  if (from->op) from->op->references++;
  PetscCall(FMMOperatorDestroy(&to->op));
  to->op                 = from->op;
  to->applied_correction = from->applied_correction;
  to->correction_state   = from->correction_state;
  B->preallocated        = to->has_layouts;
  B->assembled           = A->assembled;
  PetscCall(ReserveWork(B, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDuplicate_FMM(Mat A, MatDuplicateOption option, Mat *B)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), B));
  PetscCall(MatSetType(*B, MATFMM));
  PetscCall(MatCopy_FMM(A, *B, SAME_NONZERO_PATTERN));
  if (option == MAT_COPY_VALUES) PetscCall(MatCopy(A, *B, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComposeFunctions(Mat A, PetscBool on)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatConvert_fmm_dense_C", on ? MatConvert_FMM_Dense : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatConvert_fmm_seqdense_C", on ? MatConvert_FMM_Dense : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatConvert_fmm_mpidense_C", on ? MatConvert_FMM_Dense : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatProductSetFromOptions_fmm_seqdense_C",
                                       on ? MatProductSetFromOptions_FMM_Dense : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatProductSetFromOptions_fmm_mpidense_C",
                                       on ? MatProductSetFromOptions_FMM_Dense : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The data stays with the Mat, which may only be changing its type. */
static PetscErrorCode MatDestroy_FMM(Mat A)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fmm));
  PetscCall(FMMOperatorDestroy(&fmm->op));
  PetscCall(ComposeFunctions(A, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreate_FMM(Mat A)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  /* MatSetType() has just destroyed the former type, but left its name. */
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, MATFMM));
  PetscCall(MatSetType(A, MATSHELL));
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, MATFMM));
  PetscCall(MatFMMAttachData(A, &fmm));
  PetscCall(FMMOperatorDestroy(&fmm->op));
  fmm->shell_assembly_end = A->ops->assemblyend;
  PetscCall(MatShellSetContext(A, fmm));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, (FMMOperation)MatMult_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_MULT_TRANSPOSE, (FMMOperation)MatMultTranspose_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_GET_DIAGONAL, (FMMOperation)MatGetDiagonal_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_CREATE_VECS, (FMMOperation)MatCreateVecs_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_SETUP, (FMMOperation)MatSetUp_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_ASSEMBLY_BEGIN, (FMMOperation)MatAssemblyBegin_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_ASSEMBLY_END, (FMMOperation)MatAssemblyEnd_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_VIEW, (FMMOperation)MatView_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_LOAD, (FMMOperation)MatLoad_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_COPY, (FMMOperation)MatCopy_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_DUPLICATE, (FMMOperation)MatDuplicate_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_DESTROY, (FMMOperation)MatDestroy_FMM));
  PetscCall(ComposeFunctions(A, PETSC_TRUE));
  A->preallocated = fmm->has_layouts;
  A->assembled    = PETSC_FALSE; /* a shell starts assembled */
  PetscFunctionReturn(PETSC_SUCCESS);
}
