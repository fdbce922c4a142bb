#define FMM_FAMILY FMM_YUKAWA
#include "nearfield/simd/pairs.h"

DEFINE_FAMILY(YUKAWA);
