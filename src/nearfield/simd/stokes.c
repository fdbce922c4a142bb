#define FMM_FAMILY FMM_STOKES
#include "nearfield/simd/pairs.h"

DEFINE_FAMILY(STOKES);
