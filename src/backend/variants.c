#include "backend/variants.h"
#if defined(__x86_64__)
  #include <xmmintrin.h>
#endif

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

/* Returns the former mode. */
static unsigned SetMode(PETSC_UNUSED unsigned keep, PETSC_UNUSED unsigned set)
{
#if defined(__x86_64__)
  const unsigned mode = _mm_getcsr();

  _mm_setcsr((mode & keep) | set);
  return mode;
#else
  return 0;
#endif
}
#define FLUSH_TO_ZERO   0x8040U
#define MASK_EXCEPTIONS 0x1f80

/*
  Discarded lanes may divide by zero, which must not stop a run under -fp_trap. Terms that underflow single precision
  are negligible, but slow unless flushed to zero. Double precision keeps them.
*/
unsigned FMMEnterLoops(PetscBool single)
{
  return SetMode(~FLUSH_TO_ZERO, MASK_EXCEPTIONS | (single ? FLUSH_TO_ZERO : 0));
}

void FMMLeaveLoops(unsigned mode)
{
  SetMode(0, mode);
}
