/* The Mat type and its description. PETSc takes it for a MATSHELL, but it keeps its own shifts and scalings. */
#include "mat/matfmm.h"

static PetscErrorCode MatMult_FMM(Mat A, Vec x, Vec y)
{
  return MatFMMMultiply(A, PETSC_FALSE, PETSC_TRUE, x, y);
}

/* PETSc makes the Hermitian transpose of this. */
static PetscErrorCode MatMultTranspose_FMM(Mat A, Vec x, Vec y)
{
  return MatFMMMultiply(A, PETSC_TRUE, PETSC_TRUE, x, y);
}

/*
  PETSc calls this where a Mat has no layouts yet. DMCreateMatrix() on other DMs gives the sizes first, and the points
  later.
*/
static PetscErrorCode MatSetUp_FMM(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatFMMChanged(A, PETSC_TRUE));
  if (A->rmap->n < 0 && A->rmap->N < 0) PetscCall(MatFMMCheckPoints(A));
  PetscCall(PetscLayoutSetUp(A->rmap));
  PetscCall(PetscLayoutSetUp(A->cmap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountBytes(const Mat_FMM *, double *bytes);

/* On this rank, as far as the type tells. A sparse format has an index for each block. */
static PetscErrorCode CountMatBytes(Mat X, double *bytes)
{
  PetscBool is_fmm, shows_entries, dense, blocked;
  Mat_FMM  *fmm;
  MatInfo   info;

  PetscFunctionBegin;
  *bytes = 0;
  PetscCall(PetscObjectTypeCompare((PetscObject)X, MATFMM, &is_fmm));
  PetscCall(FMMShowsEntries(X, &shows_entries));
  if (is_fmm) {
    PetscCall(MatFMMGetData(X, &fmm));
    PetscCall(CountBytes(fmm, bytes));
  } else if (shows_entries) {
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)X, &dense, MATSEQDENSE, MATMPIDENSE, ""));
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)X, &blocked, MATSEQBAIJ, MATMPIBAIJ, ""));
    PetscCall(MatGetInfo(X, MAT_LOCAL, &info));
    const double index = dense ? 0 : sizeof(PetscInt) / (blocked ? PetscSqr(info.block_size) : 1);

    *bytes = info.nz_allocated * (sizeof(PetscScalar) + index);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On this rank: the plans, the correction and the added Mats. */
static PetscErrorCode CountBytes(const Mat_FMM *fmm, double *bytes)
{
  PetscFunctionBegin;
  *bytes = 0;
  if (!fmm->op) PetscFunctionReturn(PETSC_SUCCESS);
  for (int transposed = 0; transposed < 2; transposed++)
    for (int block = 0; block < 2; block++)
      if (fmm->op->sums.plans[transposed][block]) *bytes += fmm->op->sums.plans[transposed][block]->load.memory;
  for (const FMMTerm *term = fmm->terms.at; term < fmm->terms.at + fmm->terms.n; term++) {
    double part = 0;

    if (FMMTermMat(fmm, term)) PetscCall(CountMatBytes(FMMTermMat(fmm, term), &part));
    *bytes += part;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The plan's table of loads is given the memory of the whole Mat. */
static PetscErrorCode ViewPlan(const Mat_FMM *fmm, FMMPlan plan, PetscViewer viewer)
{
  const double own   = plan->load.memory;
  double       whole = 0;

  PetscFunctionBegin;
  PetscCall(CountBytes(fmm, &whole));
  plan->load.memory         = whole;
  const PetscErrorCode code = FMMPlanView(plan, viewer);

  plan->load.memory = own;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewTerms(Mat A, const Mat_FMM *fmm, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (fmm->selection.transposed) PetscCall(PetscViewerASCIIPrintf(viewer, "point sum: transposed\n"));
  if (fmm->selection.conjugated) PetscCall(PetscViewerASCIIPrintf(viewer, "point sum: conjugated\n"));
  if (fmm->selection.partial) PetscCall(PetscViewerASCIIPrintf(viewer, "point sum: some entries of each point\n"));
  for (const FMMTerm *term = fmm->terms.at; term < fmm->terms.at + fmm->terms.n; term++) {
    const Mat X     = FMMTermMat(fmm, term);
    double    bytes = 0;

    if (!X) continue;
    PetscCall(CountMatBytes(X, &bytes));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)A)));
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "%s: %s", term->mat ? "added" : "correction", ((PetscObject)X)->type_name));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
    PetscCall(bytes > 0 ? PetscViewerASCIIPrintf(viewer, ", %.3f MB\n", bytes / 1e6)
                        : PetscViewerASCIIPrintf(viewer, "\n"));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  }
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
  const FMMPlan plan = fmm->op->sums.plans[fmm->selection.transposed][0];

  if (plan) PetscCall(ViewPlan(fmm, plan, viewer));
  PetscCall(ViewTerms(A, fmm, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComposeFunctions(Mat A, PetscBool on)
{
  PetscFunctionBegin;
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
  PetscCall(MatFMMClearAssembly(fmm));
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
  PetscCall(MatFMMClearAssembly(fmm));
  PetscCall(MatShellSetContext(A, fmm));
  PetscCall(MatShellSetManageScalingShifts(A));
  PetscCall(MatShellSetOperation(A, MATOP_VIEW, (FMMOperation)MatView_FMM));
  PetscCall(MatShellSetOperation(A, MATOP_DESTROY, (FMMOperation)MatDestroy_FMM));
  A->ops->mult          = MatMult_FMM;
  A->ops->multtranspose = MatMultTranspose_FMM;
  A->ops->getvecs       = MatCreateVecs_FMM;
  A->ops->setup         = MatSetUp_FMM;
  A->ops->assemblybegin = MatAssemblyBegin_FMM;
  A->ops->assemblyend   = NULL;
  A->ops->load          = MatLoad_FMM;
  A->ops->convert       = MatConvert_FMM;
  A->ops->convertfrom   = NULL;
  A->ops->issymmetric   = MatIsSymmetric_FMM;

  A->ops->creatempimatconcatenateseqmat = MatConcatenate_FMM;
  MatFMMSetAlgebraOperations(A);
  MatFMMSetCopyOperations(A);
  MatFMMSetEntryOperations(A);
  PetscCall(MatFMMSetSubmatrixOperations(A));
  PetscCall(ComposeFunctions(A, PETSC_TRUE));
  A->preallocated = fmm->has_layouts;
  A->assembled    = PETSC_FALSE; /* a shell starts assembled */
  PetscFunctionReturn(PETSC_SUCCESS);
}
