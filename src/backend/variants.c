#include "backend/variants.h"

static const PetscBool built[MAT_FMM_BACKEND_CUDA] = {
#if defined(FMM_HAVE_avx512)
  [MAT_FMM_BACKEND_AVX512] = PETSC_TRUE,
#endif
#if defined(FMM_HAVE_avx2)
  [MAT_FMM_BACKEND_AVX2] = PETSC_TRUE,
#endif
#if defined(FMM_HAVE_portable)
  [MAT_FMM_BACKEND_PORTABLE] = PETSC_TRUE,
#endif
};

static PetscBool RunsHere(MatFMMBackend type)
{
#if defined(__x86_64__)
  if (type == MAT_FMM_BACKEND_AVX512)
    return (PetscBool)(__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"));
  if (type == MAT_FMM_BACKEND_AVX2) return (PetscBool)(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
#endif
  return (PetscBool)(type == MAT_FMM_BACKEND_PORTABLE);
}

MatFMMBackend FMMBestInstructionSet(void)
{
  MatFMMBackend best = MAT_FMM_BACKEND_AVX512;

  while (best != MAT_FMM_BACKEND_PORTABLE && !(built[best] && RunsHere(best))) best++;
  return best;
}

PetscErrorCode FMMCheckInstructionSet(MatFMMBackend type)
{
  PetscFunctionBegin;
  PetscCheck(built[type], PETSC_COMM_SELF, PETSC_ERR_SUP,
             "This build of petscfmm has no %s backend; use -mat_fmm_backend auto", MatFMMBackends[type]);
  PetscCheck(RunsHere(type), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "This processor cannot run the %s backend; use -mat_fmm_backend auto", MatFMMBackends[type]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
