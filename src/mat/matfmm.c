/* The Mat type: a MATSHELL, which keeps the shifts and scalings, around the point sum and its correction. */
#include "mat/matfmm.h"
#include "sys/log.h"

static PetscErrorCode Multiply(Mat A, PetscBool transposed, Vec q, Vec u)
{
  const PetscScalar *density;
  PetscScalar       *result;
  Mat_FMM           *fmm;
  FMMPlan            plan;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fmm));
  if (fmm->stand_in) {
    if (fmm->stand_in->input) PetscCall(VecCopy(q, fmm->stand_in->input));
    PetscCall(VecSet(u, fmm->stand_in->result));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(fmm->op, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The Mat has no operator: its assembly failed or was not begun");
  PetscCall(FMMOperatorGetPlan(fmm->op, transposed, PETSC_FALSE, &plan));
  PetscCall(VecGetArrayRead(q, &density));
  PetscCall(VecGetArrayWrite(u, &result));
  PetscCall(FMMPlanApply(plan, density, result));
  PetscCall(VecRestoreArrayWrite(u, &result));
  PetscCall(VecRestoreArrayRead(q, &density));
  if (fmm->applied_correction) PetscCall((transposed ? MatMultTransposeAdd : MatMultAdd)(fmm->applied_correction, q, u, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_FMM(Mat A, Vec q, Vec u)
{
  return Multiply(A, PETSC_FALSE, q, u);
}

static PetscErrorCode MatMultTranspose_FMM(Mat A, Vec q, Vec u)
{
  return Multiply(A, PETSC_TRUE, q, u);
}

/* The shell does not tell its scalings, but shows them when the operator inside it is replaced by a constant. */
static PetscErrorCode MultiplyAround(Mat A, Vec x, MatFMMStandIn stand_in, Vec y)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fmm));
  fmm->stand_in             = &stand_in;
  const PetscErrorCode code = A->ops->mult(A, x, y);

  fmm->stand_in = NULL;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMGetScalings(Mat A, Vec *left, Vec *right, Vec *diagonal)
{
  Vec          x, y;
  PetscScalar *entries;
  PetscReal    size, rest;
  PetscBool    square;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(A, &square));
  PetscCall(MatCreateVecs(A, right, left));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecDuplicate(y, diagonal));
  PetscCall(VecSet(x, 0));
  PetscCall(MultiplyAround(A, x, (MatFMMStandIn){1, NULL}, *left));
  PetscCall(VecSet(x, 1));
  PetscCall(MultiplyAround(A, x, (MatFMMStandIn){0, *right}, *diagonal));

  /* What is left with the operator gone must be diagonal. */
  PetscCall(VecGetArrayWrite(x, &entries));
  for (PetscInt i = 0; i < A->cmap->n; i++) entries[i] = 1 + FMMHashUniform(A->cmap->rstart + i);
  PetscCall(VecRestoreArrayWrite(x, &entries));
  PetscCall(MultiplyAround(A, x, (MatFMMStandIn){0, NULL}, y));
  PetscCall(VecNorm(y, NORM_MAX, &size));
  if (square) {
    PetscCall(VecPointwiseMult(x, x, *diagonal));
    PetscCall(VecAXPY(y, -1, x));
  }
  PetscCall(VecNorm(y, NORM_MAX, &rest));
  const PetscBool fits = (PetscBool)(rest <= 16 * PETSC_MACHINE_EPSILON * size);

  if (!fits || !square) PetscCall(VecDestroy(diagonal));
  if (!fits) PetscCall(VecDestroy(left));
  if (!fits) PetscCall(VecDestroy(right));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Mat A, Mat_FMM *fmm)
{
  FMMPlan plan;

  PetscFunctionBegin;
  PetscCall(MatFMMRenew(A));
  PetscCall(FMMOperatorGetPlan(fmm->op, PETSC_FALSE, PETSC_FALSE, &plan));
  PetscCall(DMViewFromOptions(fmm->dm, (PetscObject)A, "-dm_fmm_view"));
  if (!fmm->settings.check) PetscFunctionReturn(PETSC_SUCCESS);
  if (fmm->op->error[0] < 0) {
    FMMProbe probe;

    FMMCallLogged(FMM_EVENT_VERIFY, FMMOperatorProbe(fmm->op, plan, PETSC_TRUE, &probe));
    fmm->op->error[0] = probe.error;
  }
  PetscCall(PetscPrintf(PetscObjectComm((PetscObject)A), "MatFMM check: relative error %.3e on sampled rows, tolerance %g\n", fmm->op->error[0],
                        fmm->settings.tolerance));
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

/* The shell forgets its shifts and scalings at every assembly; they should go only with the operator that they were for. */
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
  PetscCheck(ascii, PETSC_COMM_SELF, PETSC_ERR_SUP, "A MATFMM can only be viewed as ASCII; convert it to dense for its entries");
  if (!fmm->op) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatFMMSettingsView(&fmm->op->settings, viewer));
  if (fmm->op->error[0] >= 0) PetscCall(PetscViewerASCIIPrintf(viewer, "measured error: %.1e\n", fmm->op->error[0]));
  PetscCall(FMMCloudView(fmm->op->geometry.cloud, viewer));
  if (fmm->op->plans[0][0]) PetscCall(FMMPlanView(fmm->op->plans[0][0], viewer));
  if (fmm->applied_correction) PetscCall(PetscViewerASCIIPrintf(viewer, "correction: %s\n", ((PetscObject)fmm->applied_correction)->type_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shell copies its shifts and scalings. The two Mats then share the DM and the operator until either is changed. */
static PetscErrorCode MatCopy_FMM(Mat A, Mat B, PETSC_UNUSED MatStructure structure)
{
  Mat_FMM *from, *to;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &from));
  PetscCall(MatFMMGetData(B, &to));
  from->owns_dm = PETSC_FALSE;
  to->settings  = from->settings;
  PetscCall(MatFMMSetCorrection(B, from->correction));
  if (from->dm) PetscCall(MatFMMSetDM(B, from->dm));
  PetscCall(PetscObjectReference((PetscObject)from->applied_correction));
  PetscCall(MatDestroy(&to->applied_correction));
  if (from->op) from->op->references++;
  PetscCall(FMMOperatorDestroy(&to->op));
  to->op                 = from->op;
  to->applied_correction = from->applied_correction;
  to->correction_state   = from->correction_state;
  B->assembled           = A->assembled;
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
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatProductSetFromOptions_fmm_seqdense_C", on ? MatProductSetFromOptions_FMM_Dense : NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatProductSetFromOptions_fmm_mpidense_C", on ? MatProductSetFromOptions_FMM_Dense : NULL));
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
  PetscCall(MatShellSetOperation(A, MATOP_ASSEMBLY_BEGIN, (FMMOperation)MatAssemblyBegin_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_ASSEMBLY_END, (FMMOperation)MatAssemblyEnd_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_VIEW, (FMMOperation)MatView_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_COPY, (FMMOperation)MatCopy_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_DUPLICATE, (FMMOperation)MatDuplicate_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_DESTROY, (FMMOperation)MatDestroy_FMM));
  PetscCall(ComposeFunctions(A, PETSC_TRUE));
  A->preallocated = fmm->has_layouts;
  PetscFunctionReturn(PETSC_SUCCESS);
}
