#define FMM_FAMILY FMM_LAPLACE_2D
#include "cpu/isa/pairs.h"

DEFINE_FAMILY(LAPLACE_2D);
