/* The table of micro-kernels. */
#include "cpu/isa/simd.h"
#include "cpu/micro.h"

typedef Vector FMMValue;
#include "expansion/parity.h"

#include "cpu/isa/product.h"
#include "cpu/isa/sum.h"
#include "cpu/isa/spectral.h"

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
