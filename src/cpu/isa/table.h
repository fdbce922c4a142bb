/* The micro-kernels for one instruction set and precision, in a table named FMM_TABLE. See simd.h for the other settings. */
#pragma once
#include "cpu/isa/simd.h"

typedef Vector FMMValue;
#include "kernel/formulas.h"
#include "expansion/parity.h"

#include "cpu/isa/product.h"
#include "cpu/isa/pairs.h"
#include "cpu/isa/sum.h"
#include "cpu/isa/spectral.h"

const FMMMicro FMM_TABLE = {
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
  .product           = Product,
  .butterfly         = Butterfly,
};
