#define FMM_FAMILY FMM_LAPLACE
#include "nearfield/simd/pairs.h"

DEFINE_FAMILY(LAPLACE);
