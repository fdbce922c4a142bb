/* The table of the micro-kernels of pair sums. */
#include "nearfield/simd/sum.h"

const FMMPairMicro FMM_OF_VARIANT(FMMPairMicro) = {
  .lanes        = LANES,
  .sum_scratch  = ScratchBytes,
  .rsqrt_errors = rsqrt_errors,
  .sum          = Sum,
  .row          = Row,
};
