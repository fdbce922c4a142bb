/* The table of micro-kernels. */
#include "backend/simd.h"
#include "backend/micro.h"

typedef Vector FMMValue;
#include "farfield/kifmm/operators/parity.h"

#include "farfield/kifmm/simd/product.h"
#include "nearfield/simd/sum.h"
#include "farfield/kifmm/simd/spectral.h"

const FMMMicro FMM_OF_VARIANT(FMMMicro) = {
  .lanes             = LANES,
  .real_size         = sizeof(Real),
  .sum_scratch       = {offsetof(SumScratch, lanes) + sizeof(((SumScratch *)0)->lanes), sizeof(SumScratch)},
  .transform_scratch = sizeof(TransformScratch),
  .rsqrt_errors      = rsqrt_errors,
  .sum               = Sum,
  .row               = Row,
  .forward           = Forward,
  .backward          = Backward,
  .translate         = Translate,
  .mix               = Mix,
  .product           = Product,
  .butterfly         = Butterfly,
};
