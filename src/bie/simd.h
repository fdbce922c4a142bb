/* Short vectors for the quadrature's inner loops, as compiler extensions that any instruction set can carry out. */
#pragma once
#include "sys/sys.h"

/* Compiles a static function for each width of vector, to be picked when the library loads. Its helpers must be FMM_INLINE. */
#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
  #define FMM_VECTORIZED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
  #define FMM_VECTORIZED
#endif

#define FMM_LANES 8

typedef double FMMLanes __attribute__((vector_size(FMM_LANES * sizeof(double)), aligned(sizeof(double)), may_alias));
/* A vector in space, and a zero. */
typedef double FMMQuad __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double)), may_alias));

#define FMM_LANES_AT(pointer) (*(FMMLanes *)(pointer))
#define FMM_QUAD_AT(pointer)  (*(FMMQuad *)(pointer))
