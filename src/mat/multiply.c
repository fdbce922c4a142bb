/* A MATFMM, or its transpose, times a vector. */
#include "backend/residence.h"
#include "mat/matfmm.h"
#include "sys/warn.h"

static PetscBool CopiesVectors(const FMMSelection *selection)
{
  return (PetscBool)(selection->partial || selection->conjugated);
}

/* The longer of the point sum's local vectors. */
static PetscInt WholeLength(Mat A, const FMMSelection *selection)
{
  if (selection->partial) return PetscMax(selection->whole[0], selection->whole[1]);
  return PetscMax(A->rmap->n, A->cmap->n);
}

PetscErrorCode MatFMMReserveWork(Mat A)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  const PetscInt64 length = WholeLength(A, &fmm->selection);
  const PetscInt64 copies = CopiesVectors(&fmm->selection) ? 2 * length : 0;
  const Vec       *own    = fmm->terms.at[0].scalings;

  PetscCall(FMMReserve(copies + FMMScalarWorkSize((PetscInt)length, 0), &fmm->work_size, &fmm->work));
  if (fmm->terms.n == 1 && !own[FMM_SOURCES] && !own[FMM_TARGETS] && !fmm->diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  for (int side = 0; side < 2; side++)
    if (!fmm->work_vectors[side]) PetscCall(FMMCreateSideVector(A, side, &fmm->work_vectors[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through copies that have all entries of the points. `transposed` is about the Mat, not its point sum. */
static PetscErrorCode SumSelected(Mat A, Mat_FMM *fmm, PetscBool transposed, const PetscScalar x[], PetscScalar y[])
{
  const FMMSelection *s      = &fmm->selection;
  const size_t        length = WholeLength(A, s);
  const int           in = FMMSourceSet(transposed), out = !in;
  PetscScalar        *q = fmm->work, *u = fmm->work + length;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(q, length));
  for (PetscInt i = 0; i < FMMSideLayout(A, in)->n; i++)
    q[s->partial ? s->index[in][i] : i] += s->conjugated ? PetscConj(x[i]) : x[i];
  PetscCall(FMMOperatorApply(fmm->op, (PetscBool)(transposed != s->transposed), q, u, u + length));
  for (PetscInt i = 0; i < FMMSideLayout(A, out)->n; i++) {
    const PetscScalar value = u[s->partial ? s->index[out][i] : i];

    y[i] = s->conjugated ? PetscConj(value) : value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL unless the plan is on a device and can take the Mat's vectors there. */
static const FMMResidence *ResidenceOf(const Mat_FMM *fmm, FMMPlan plan, PetscBool backwards)
{
  const int as_they_are = !CopiesVectors(&fmm->selection) && FMMScalarsPassThrough(fmm->op->kernel.formula, backwards);

  return as_they_are && !plan->periodic && !plan->next ? plan->backend->residence : NULL;
}

/* PETSc's own vectors, which move to the device if the Mat has been assembled on one. */
PetscErrorCode MatCreateVecs_FMM(Mat A, Vec *right, Vec *left)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fmm));
  A->ops->getvecs              = NULL;
  const PetscErrorCode failure = MatCreateVecs(A, right, left);

  A->ops->getvecs = MatCreateVecs_FMM;
  PetscCall(failure);
  const FMMPlan       plan   = fmm->op ? fmm->op->sums.plans[0][0] : NULL;
  const FMMResidence *device = plan ? ResidenceOf(fmm, plan, fmm->selection.transposed) : NULL;

  if (device && right) PetscCall(device->adopt(plan, *right));
  if (device && left) PetscCall(device->adopt(plan, *left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumPoints(Mat A, Mat_FMM *fmm, PetscBool transposed, Vec q, Vec u)
{
  const PetscBool backwards = (PetscBool)(transposed != fmm->selection.transposed);

  const PetscScalar *density;
  PetscScalar       *result;
  FMMPlan            plan;

  PetscFunctionBegin;
  PetscCall(FMMOperatorGetPlan(fmm->op, backwards, PETSC_FALSE, &plan));
  const FMMResidence *device = ResidenceOf(fmm, plan, backwards);

  PetscCall(device ? device->get_array(plan, q, PETSC_FALSE, (PetscScalar **)&density) : VecGetArrayRead(q, &density));
  PetscCall(device ? device->get_array(plan, u, PETSC_TRUE, &result) : VecGetArrayWrite(u, &result));
  if (CopiesVectors(&fmm->selection)) PetscCall(SumSelected(A, fmm, transposed, density, result));
  else PetscCall(FMMOperatorApply(fmm->op, backwards, density, result, fmm->work));
  PetscCall(device ? device->restore_array(plan, u, PETSC_TRUE, &result) : VecRestoreArrayWrite(u, &result));
  PetscCall(device ? device->restore_array(plan, q, PETSC_FALSE, (PetscScalar **)&density)
                   : VecRestoreArrayRead(q, &density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a Mat that could not be copied. */
static PetscErrorCode CheckUnchanged(Mat A, const Mat_FMM *fmm, const FMMTerm *term)
{
  const Mat        X = FMMTermMat(fmm, term);
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)X, &state));
  PetscCheck(term->state == FMM_PRIVATE_COPY || term->state == state, PETSC_COMM_SELF, PETSC_ERR_ORDER,
             "A Mat of type %s has changed since MatAXPY() added it to a MATFMM, which cannot copy that type",
             ((PetscObject)X)->type_name);
  if (!term->mat && fmm->shares_correction && state != fmm->correction_state)
    FMMWarn(PetscObjectComm((PetscObject)A),
            "A correction of type %s cannot be copied, so its change has also changed the copies of its MATFMM",
            ((PetscObject)X)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without the term's factor. */
static PetscErrorCode MultiplyTerm(Mat A, Mat_FMM *fmm, const FMMTerm *term, PetscBool transposed, PetscBool point_sum,
                                   Vec x, Vec y)
{
  const int in = FMMSourceSet(transposed), out = !in;
  const Mat X = FMMTermMat(fmm, term);

  PetscFunctionBegin;
  if (X) PetscCall(CheckUnchanged(A, fmm, term));
  if (term->scalings[in]) {
    PetscCall(VecPointwiseMult(fmm->work_vectors[in], term->scalings[in], x));
    x = fmm->work_vectors[in];
  }
  if (point_sum) PetscCall(SumPoints(A, fmm, transposed, x, y));
  if (X) PetscCall(FMMSparseMult(X, term->mat ? "an added Mat" : "the correction", transposed, point_sum, x, y));
  if (!point_sum && !X) PetscCall(VecSet(y, 0));
  if (term->scalings[out]) PetscCall(VecPointwiseMult(y, term->scalings[out], y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMMultiply(Mat A, PetscBool transposed, PetscBool point_sum, Vec x, Vec y)
{
  Mat_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetAssembledData(A, &fmm));
  const FMMTerm *own  = fmm->terms.at;
  const Vec      part = fmm->work_vectors[!FMMSourceSet(transposed)];

  if (own->factor == 0) PetscCall(VecSet(y, 0));
  else PetscCall(MultiplyTerm(A, fmm, own, transposed, point_sum, x, y));
  if (own->factor != 1) PetscCall(VecScale(y, own->factor));
  for (const FMMTerm *term = own + 1; term < own + fmm->terms.n; term++) {
    PetscCall(MultiplyTerm(A, fmm, term, transposed, PETSC_FALSE, x, part));
    PetscCall(VecAXPY(y, term->factor, part));
  }
  if (fmm->diagonal) {
    PetscCall(VecPointwiseMult(part, fmm->diagonal, x));
    PetscCall(VecAXPY(y, 1, part));
  }
  if (fmm->shift != 0) PetscCall(VecAXPY(y, fmm->shift, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
