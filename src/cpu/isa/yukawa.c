#define FMM_FAMILY FMM_YUKAWA
#include "cpu/isa/pairs.h"

DEFINE_FAMILY(YUKAWA);
