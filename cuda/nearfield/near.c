/* The near field, on its own stream. */
#include "cuda/backend/work.h"

FMMUnit FMMUnitOf(FMMFormula f, const FMMParameters *parameters, const FMMFrame *frame, int degree)
{
  const FMMParameters p = FMMParametersInUnit(f, *parameters, frame->half_width);
  FMMUnit unit = {.inverse = 1 / frame->half_width, .k = {p.k[0], p.k[1]}, .unit = p.unit, .log_unit = p.log_unit};

  for (int d = 0; d < 3; d++) unit.center[d] = frame->center[d];
  unit.factor = PetscPowRealInt(unit.inverse, degree);
  return unit;
}

static PetscErrorCode ListJobs(FMMPlan plan, int place, PetscBool single)
{
  const FMMNearList *list  = &plan->near[place];
  FMMDeviceWork     *work  = FMMWorkOf(plan);
  FMMPairItems       items = {0};

  PetscFunctionBegin;
  for (const FMMNearItem *item = list->items.at; item < list->items.at + list->items.n; item++) {
    if (single != (plan->accuracy.near.single && !(item->flags & FMM_NEAR_PRECISE))) continue;
    const FMMUnit unit =
      FMMUnitOf(plan->kernel.formula, &plan->kernel.parameters, &item->frame, FMMFormulaDegree(plan->kernel.formula));
    const FMMRange *ranges = list->ranges.at + item->sources.start;

    for (PetscInt r = 0; r < item->sources.n; r++)
      FMMArrayPush(&items,
                   (FMMPairItem){item->targets.start, item->targets.n, {unit, (int)ranges[r].start, (int)ranges[r].n}});
  }
  PetscCall(
    FMMJobListCreate(work->device, &items, FMMPairJobShape(plan, plan->kernel.formula), &work->near[place][single]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeviceNearSetUp(FMMPlan plan)
{
  PetscFunctionBegin;
  for (int place = 0; place < 2; place++) {
    PetscCall(ListJobs(plan, place, PETSC_FALSE));
    PetscCall(ListJobs(plan, place, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The host does not wait for it, so it needs no pieces. */
PetscErrorCode FMMDeviceNear(FMMPlan plan, int place, PETSC_UNUSED int piece, PETSC_UNUSED int npieces)
{
  FMMDeviceWork *work = FMMWorkOf(plan);
  FMMDeviceSum   sum  = {plan->kernel.formula, plan->columns, .parameters = plan->kernel.parameters,
                         .targets = work->targets, .sources = work->sources[place]};

  PetscFunctionBegin;
  sum.targets.values = work->near_field;
  for (int list = 0; list < 2; list++) {
    const PetscBool single = (PetscBool)(list && !plan->all_precise);

    /* Double precision keeps the coordinates as they are: moving them would round the closest pairs. */
    sum.unframed = !single;
    PetscCall(FMMJobListRun(work->device, FMM_STREAM_NEAR, &work->near[place][list], single, sum));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
