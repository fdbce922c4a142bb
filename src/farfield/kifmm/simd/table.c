/* The table of the micro-kernels of equivalent densities. */
#include "backend/simd.h"
#include "farfield/kifmm/micro.h"

typedef Vector FMMValue;
#include "farfield/kifmm/operators/parity.h"

#include "farfield/kifmm/simd/product.h"
#include "farfield/kifmm/simd/spectral.h"

const FMMGridMicro FMM_OF_VARIANT(FMMGridMicro) = {
  .lanes             = LANES,
  .real_size         = sizeof(Real),
  .transform_scratch = sizeof(TransformScratch),
  .forward           = Forward,
  .backward          = Backward,
  .translate         = Translate,
  .mix               = Mix,
  .product           = Product,
  .butterfly         = Butterfly,
};
