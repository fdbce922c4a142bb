/* Each source in cpu/isa is compiled once for each instruction set and precision, and names its tables after that
 * variant. */
#pragma once
#include "sys/sys.h"

#define FMM_MAX_LANES 16

#define FMM_JOIN_(name, variant) name##_##variant
#define FMM_JOIN(name, variant)  FMM_JOIN_(name, variant)
#define FMM_OF_VARIANT(name)     FMM_JOIN(name, FMM_VARIANT)

#define FMM_DECLARE_VARIANTS(type, name) \
  PETSC_INTERN const type name##_avx512_double, name##_avx512_single, name##_avx2_double, name##_avx2_single, \
    name##_portable_double, name##_portable_single

#if defined(FMM_HAVE_avx512)
  #define FMM_AVX512_ROW(name) [MAT_FMM_BACKEND_AVX512] = {&name##_avx512_double, &name##_avx512_single},
#else
  #define FMM_AVX512_ROW(name)
#endif
#if defined(FMM_HAVE_avx2)
  #define FMM_AVX2_ROW(name) [MAT_FMM_BACKEND_AVX2] = {&name##_avx2_double, &name##_avx2_single},
#else
  #define FMM_AVX2_ROW(name)
#endif
#if defined(FMM_HAVE_portable)
  #define FMM_PORTABLE_ROW(name) [MAT_FMM_BACKEND_PORTABLE] = {&name##_portable_double, &name##_portable_single},
#else
  #define FMM_PORTABLE_ROW(name)
#endif

/* Defines `tables`, by instruction set and then by precision, double first; NULL for what the build lacks. */
#define FMM_LIST_VARIANTS(type, name, tables) \
  static const type *const tables[MAT_FMM_BACKEND_CUDA][2] = {FMM_AVX512_ROW(name) FMM_AVX2_ROW(name) \
                                                                FMM_PORTABLE_ROW(name)}
