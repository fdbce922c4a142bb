#define FMM_FAMILY FMM_STOKES
#include "cpu/isa/pairs.h"

DEFINE_FAMILY(STOKES);
