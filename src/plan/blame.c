/* Telling a fault of the device from points that are hard. */
#include "backend/residence.h"
#include "plan/audit.h"
#include "plan/check.h"

/* The device is to blame for an error that is this many times the host's, and is more than rounding could explain. */
#define WORSE    20
#define ROUNDING 1e-11

static PetscErrorCode Blame(const FMMSums *sums, FMMPlan plan, FMMPlan twin, double error)
{
  const FMMLoad load = plan->distributed->load;
  double        differences[FMM_NUM_PASSES];
  double        largest = 0;
  int           pass    = 0;
  FMMProbe      on_host;

  PetscFunctionBegin;
  PetscCall(FMMSumsProbe(sums, twin, PETSC_TRUE, &on_host));
  plan->distributed->load = load;
  if (error <= WORSE * FMMProbeWorst(&on_host)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMPlanComparePasses(plan, twin, differences));
  for (int k = 0; k < FMM_NUM_PASSES; k++) largest = PetscMax(largest, differences[k]);
  /* A wrong kernel may serve later passes too. */
  while (differences[pass] < largest / WORSE) pass++;
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_GPU, FMM_WRONG_RESULT, FMMPassNames[pass], differences[pass]);
}

PetscErrorCode FMMSumsCheckDevice(const FMMSums *sums, FMMPlan plan, const FMMProbe *probe)
{
  FMMPlan twin;

  PetscFunctionBegin;
  if (!FMMBackendIsDevice(plan->backend) || FMMProbeWorst(probe) < ROUNDING) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMPlanCreateTwin(plan, &twin));
  FMMCallOrUndo(Blame(sums, plan, twin, FMMProbeWorst(probe)), FMMPlanDestroyTwin(&twin));
  PetscCall(FMMPlanDestroyTwin(&twin));
  PetscFunctionReturn(PETSC_SUCCESS);
}
