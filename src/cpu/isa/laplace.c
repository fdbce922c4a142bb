#define FMM_FAMILY FMM_LAPLACE
#include "cpu/isa/pairs.h"

DEFINE_FAMILY(LAPLACE);
