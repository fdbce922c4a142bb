/*
  The one run-time dispatch. Each source in a folder named simd is compiled once for each instruction set and precision,
  and defines a table of micro-kernels that is named after its type and that variant.
*/
#pragma once
#include "backend/shapes.h"
#include "sys/sys.h"

/* The rows of a product's matrices are padded to this. */
#define FMM_PRODUCT_ROWS 8

/* The widest instruction set that both the build and the processor have. */
PETSC_INTERN MatFMMBackend FMMBestInstructionSet(void);
/* Not collective. Refuses one that either lacks. */
PETSC_INTERN PetscErrorCode FMMCheckInstructionSet(MatFMMBackend);

/* Set a thread's floating-point mode for the micro-kernels, and restore the former one. */
PETSC_INTERN unsigned FMMEnterLoops(PetscBool single);
PETSC_INTERN void     FMMLeaveLoops(unsigned mode);

#if defined(FMM_HAVE_avx512)
  #define FMM_AVX512_ROW(type) [MAT_FMM_BACKEND_AVX512] = {&type##_avx512_double, &type##_avx512_single},
#else
  #define FMM_AVX512_ROW(type)
#endif
#if defined(FMM_HAVE_avx2)
  #define FMM_AVX2_ROW(type) [MAT_FMM_BACKEND_AVX2] = {&type##_avx2_double, &type##_avx2_single},
#else
  #define FMM_AVX2_ROW(type)
#endif
#if defined(FMM_HAVE_portable)
  #define FMM_PORTABLE_ROW(type) [MAT_FMM_BACKEND_PORTABLE] = {&type##_portable_double, &type##_portable_single},
#else
  #define FMM_PORTABLE_ROW(type)
#endif

/* Declares the tables of a type, and the function typeGet() that picks one; it gives NULL for what the build lacks. */
#define FMM_DECLARE_VARIANTS(type) \
  PETSC_INTERN const type type##_avx512_double, type##_avx512_single, type##_avx2_double, type##_avx2_single, \
    type##_portable_double, type##_portable_single; \
  static inline const type *type##Get(MatFMMBackend isa, PetscBool single) \
  { \
    static const type *const tables[MAT_FMM_BACKEND_CUDA][2] = {FMM_AVX512_ROW(type) FMM_AVX2_ROW(type) \
                                                                  FMM_PORTABLE_ROW(type)}; \
    return tables[isa][single ? 1 : 0]; \
  } \
  _Static_assert(sizeof(type) > 0, "A table of micro-kernels")
