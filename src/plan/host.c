/* The backends that run on the host: one set of passes, over the micro-kernels of an instruction set. */
#include "nearfield/nearfield.h"
#include "plan/plan.h"

#define PASSES .setup = FMMWorkSetUp, .destroy = FMMWorkDestroy, .near = FMMPassNear, .staging = &FMMHostStaging

static const FMMBackend backends[] = {
  [MAT_FMM_BACKEND_AVX512]   = {"avx512", MAT_FMM_BACKEND_AVX512, PASSES},
  [MAT_FMM_BACKEND_AVX2]     = {"avx2", MAT_FMM_BACKEND_AVX2, PASSES},
  [MAT_FMM_BACKEND_PORTABLE] = {"portable", MAT_FMM_BACKEND_PORTABLE, PASSES},
};

PetscErrorCode FMMBackendGet(MatFMMBackend type, const FMMBackend **backend)
{
  PetscFunctionBegin;
  if (type == MAT_FMM_BACKEND_CUDA) {
    PetscCall(FMMDeviceBackendGet(&backends[FMMBestInstructionSet()], backend));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (type == MAT_FMM_BACKEND_AUTO) type = FMMBestInstructionSet();
  PetscCall(FMMCheckInstructionSet(type));
  *backend = &backends[type];
  PetscFunctionReturn(PETSC_SUCCESS);
}
