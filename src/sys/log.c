#include "sys/log.h"

PetscLogEvent FMMEvents[FMM_NUM_EVENTS];

PetscErrorCode FMMRegisterEvents(void)
{
  static const char *const names[FMM_NUM_EVENTS] = {
    "FMMPartition", "FMMTree",    "FMMLists",      "FMMOperators",     "FMMPlan",     "FMMVerify",
    "FMMDirect",    "FMMScatter", "FMMExchange",   "FMMUpward",        "FMMNear",     "FMMVList",
    "FMMXList",     "FMMWList",   "FMMWaveFilter", "FMMWaveTranslate", "FMMDownward", "FMMLattice"};
  PetscClassId id;

  PetscFunctionBegin;
  PetscCall(PetscClassIdRegister("Fast Multipole", &id));
  for (int e = 0; e < FMM_NUM_EVENTS; e++) PetscCall(PetscLogEventRegister(names[e], id, &FMMEvents[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
