/* Assembly of a MATFMM, and when it goes back to the plain operator. */
#include "backend/residence.h"
#include "mat/matfmm.h"
#include "sys/log.h"
#include "sys/warn.h"

static PetscErrorCode PrintCheck(Mat A, const Mat_FMM *fmm, FMMPlan plan)
{
  PetscFunctionBegin;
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

/* TS turns a Jacobian J into a I - J, and expects the next call of the user's routine to undo that. */
static PetscErrorCode KeepOrDropTerms(Mat A, Mat_FMM *fmm)
{
  PetscFunctionBegin;
  if (fmm->renewed || fmm->zeroed || !fmm->keeps_shifts) PetscCall(MatFMMResetTerms(fmm));
  else if (PetscRealPart(fmm->terms.at[0].factor) < 0 && fmm->shift != 0)
    FMMWarn(
      PetscObjectComm((PetscObject)A),
      "An assembly of an unchanged MATFMM has kept a negative scaling and a shift. If they are TS's, they will pile up: "
      "call MatZeroEntries() before assembling the Jacobian, or use -mat_fmm_keep_shifts false");
  fmm->renewed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Mat A, Mat_FMM *fmm)
{
  FMMPlan plan;

  PetscFunctionBegin;
  PetscCall(MatFMMRenew(A));
  PetscCall(FMMOperatorGetPlan(fmm->op, PETSC_FALSE, PETSC_FALSE, &plan));
  if (plan->backend->residence) PetscCall(plan->backend->residence->keep(plan, (PetscObject)A));
  PetscCall(KeepOrDropTerms(A, fmm));
  PetscCall(MatFMMTermsChanged(A));
  PetscCall(DMViewFromOptions(fmm->dm, (PetscObject)A, "-dm_fmm_view"));
  if (fmm->settings.check) PetscCall(PrintCheck(A, fmm, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The set-up is here because a failure in MatAssemblyEnd() would upset PETSc's count of nested assemblies. */
PetscErrorCode MatAssemblyBegin_FMM(Mat A, MatAssemblyType type)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  if (type != MAT_FINAL_ASSEMBLY) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool  first     = (PetscBool)(A->num_ass == 0);
  const PetscBool3 symmetric = A->symmetric;
  const PetscBool3 hermitian = A->hermitian;

  FMMCallOrUndo(SetUp(A, fmm), FMMOperatorDestroy(&fmm->op));
  /* As with other types, what the user said before the first assembly holds after it. */
  if (first && symmetric != PETSC_BOOL3_UNKNOWN) A->symmetric = symmetric;
  if (first && hermitian != PETSC_BOOL3_UNKNOWN) A->hermitian = hermitian;
  /* MatAssemblyEnd() forgets the flag of symmetry, except in a first assembly. */
  if (A->symmetric == PETSC_BOOL3_TRUE) A->num_ass = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMSetKeepShifts - Chooses whether an assembly that finds nothing changed keeps shifts, scalings and added Mats

  Logically Collective

  Input Parameters:
+ A    - the `MATFMM`
- keep - `PETSC_TRUE`, the default, to keep them; `PETSC_FALSE` to drop them at every assembly, as a `MATSHELL` does

  Options Database Keys:
. -mat_fmm_keep_shifts <bool> - the same

  Level: intermediate

  Notes:
  With `PETSC_FALSE`, a Jacobian routine of `TS` needs only to assemble. Otherwise it must call `MatZeroEntries()`
first.

.seealso: `MatFMMGetKeepShifts()`
@*/
PetscErrorCode MatFMMSetKeepShifts(Mat A, PetscBool keep)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscValidLogicalCollectiveBool(A, keep, 2);
  fmm->keeps_shifts = keep;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  MatFMMGetKeepShifts - Tells whether an assembly that finds nothing changed keeps shifts, scalings and added Mats

  Not Collective

  Input Parameter:
. A - the `MATFMM`

  Output Parameter:
. keep - whether it does

  Level: intermediate

.seealso: `MatFMMSetKeepShifts()`
@*/
PetscErrorCode MatFMMGetKeepShifts(Mat A, PetscBool *keep)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscAssertPointer(keep, 2);
  PetscCall(MatFMMGetData(A, &fmm));
  *keep = fmm->keeps_shifts;
  PetscFunctionReturn(PETSC_SUCCESS);
}
