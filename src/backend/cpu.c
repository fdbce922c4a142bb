/* The table of each instruction set, and the choice among them. */
#include "backend/passes.h"

static const FMMPasses grids = {FMMWorkSetUpGrids, NULL,         FMMPassUpward,  FMMPassXList,
                                FMMPassVList,      FMMPassWList, FMMPassDownward};

#define PASSES \
  .setup = FMMWorkSetUp, .destroy = FMMWorkDestroy, .near = FMMPassNear, .waves = FMMPassWaves, \
  .far[FMM_METHOD_GRIDS] = &grids, .far[FMM_METHOD_SERIES] = &FMMSeriesPasses

static const FMMBackend backends[] = {
  [MAT_FMM_BACKEND_AVX512]   = {"avx512", MAT_FMM_BACKEND_AVX512, PASSES},
  [MAT_FMM_BACKEND_AVX2]     = {"avx2", MAT_FMM_BACKEND_AVX2, PASSES},
  [MAT_FMM_BACKEND_PORTABLE] = {"portable", MAT_FMM_BACKEND_PORTABLE, PASSES},
};

FMM_LIST_VARIANTS(FMMMicro, FMMMicro, micros);

const FMMMicro *FMMBackendMicro(const FMMBackend *backend, PetscBool single)
{
  return micros[backend->isa][single ? 1 : 0];
}

static PetscBool RunsHere(MatFMMBackend type)
{
#if defined(__x86_64__)
  if (type == MAT_FMM_BACKEND_AVX512)
    return (PetscBool)(__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"));
  if (type == MAT_FMM_BACKEND_AVX2) return (PetscBool)(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
#endif
  return (PetscBool)(type == MAT_FMM_BACKEND_PORTABLE);
}

static MatFMMBackend BestHere(void)
{
  MatFMMBackend best = MAT_FMM_BACKEND_AVX512;

  while (best != MAT_FMM_BACKEND_PORTABLE && !(micros[best][0] && RunsHere(best))) best++;
  return best;
}

/* Operators outlive the Mats that first need them, so they do not depend on those Mats' backends. */
static void GreenRow(const FMMKernel *kernel, const double x[3], int n, const double y[], size_t ld, double K[])
{
  const FMMMicro *micro = micros[BestHere()][0];
  const unsigned  mode  = FMMEnterLoops(PETSC_FALSE);

  micro->row(kernel, FMMMicroTerms(micro, 0), x, NULL, n, y, NULL, ld, K, ld);
  FMMLeaveLoops(mode);
}

PetscErrorCode FMMBackendGet(MatFMMBackend type, const FMMBackend **backend)
{
  PetscFunctionBegin;
  FMMGreenSetRow(GreenRow);
  if (type == MAT_FMM_BACKEND_CUDA) {
    PetscCall(FMMDeviceBackendGet(&backends[BestHere()], backend));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (type == MAT_FMM_BACKEND_AUTO) type = BestHere();
  PetscCheck(micros[type][0], PETSC_COMM_SELF, PETSC_ERR_SUP,
             "This build of petscfmm has no %s backend; use -mat_fmm_backend auto", MatFMMBackends[type]);
  PetscCheck(RunsHere(type), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "This processor cannot run the %s backend; use -mat_fmm_backend auto", MatFMMBackends[type]);
  *backend = &backends[type];
  PetscFunctionReturn(PETSC_SUCCESS);
}
