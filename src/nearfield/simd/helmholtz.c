#define FMM_FAMILY FMM_HELMHOLTZ
#include "nearfield/simd/pairs.h"

DEFINE_FAMILY(HELMHOLTZ);
