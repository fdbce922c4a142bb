#define FMM_FAMILY FMM_STOKES_2D
#include "cpu/isa/pairs.h"

DEFINE_FAMILY(STOKES_2D);
