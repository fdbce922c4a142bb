#define FMM_FAMILY FMM_LAPLACE_2D
#include "nearfield/simd/pairs.h"

DEFINE_FAMILY(LAPLACE_2D);
