#define FMM_FAMILY FMM_HELMHOLTZ
#include "cpu/isa/pairs.h"

DEFINE_FAMILY(HELMHOLTZ);
