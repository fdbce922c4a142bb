/* For code that C, C++ and CUDA share. */
#pragma once

/* For functions whose constant arguments must fold away in each caller. */
#if defined(__CUDACC__)
  #define FMM_INLINE static __host__ __device__ __forceinline__
#else
  #define FMM_INLINE static inline __attribute__((always_inline))
#endif

#if defined(__CUDA_ARCH__)
  #define FMM_UNROLL _Pragma("unroll")
#elif defined(__CUDACC__)
  #define FMM_UNROLL
#else
  #define FMM_UNROLL _Pragma("GCC unroll 16")
#endif

/* For functions that C++ may also evaluate as it compiles. */
#if defined(__cplusplus)
  #define FMM_CONSTANT FMM_INLINE constexpr
#else
  #define FMM_CONSTANT FMM_INLINE
#endif

#define FMM_UNUSED __attribute__((unused))

/* The one zero that IEEE arithmetic lets a compiler drop from a sum, of the including file's arithmetic type. */
#define FMM_NOTHING (-(FMMValue){0})
