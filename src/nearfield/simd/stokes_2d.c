#define FMM_FAMILY FMM_STOKES_2D
#include "nearfield/simd/pairs.h"

DEFINE_FAMILY(STOKES_2D);
