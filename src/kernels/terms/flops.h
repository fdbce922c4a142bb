/* The additions and multiplications of two pair formulas in space that remain once compiled. Others go by these. */
#pragma once

/* The plane has about two thirds. */
FMM_INLINE int FMMFlopsInDimension(int in_space)
{
  return FMM_DIM == 2 ? (2 * in_space + 2) / 3 : in_space;
}

/* The tables have no rows for the types that cost a little more than a gradient. */
FMM_INLINE int FMMTabulatedType(FMMType type)
{
  return type > FMM_TYPE_FIELDS ? FMM_TYPE_GRADIENT : type;
}

FMM_INLINE int FMMFlopsBeyondGradient(FMMType type, int components)
{
  return components * (type == FMM_TYPE_HESSIAN ? 14 : type == FMM_TYPE_VALUE_GRADIENT ? 3 : 0);
}

/* Of charges and dipoles. */
FMM_INLINE int FMMScalarFlops(FMMType target, FMMType source)
{
  /* clang-format off */
  const int flops[][4] = {
    /* source:      value normal combined gradient */
    /* value    */ {2,    10,    12,      9},
    /* normal   */ {10,   25,    26,      24},
    /* combined */ {12,   26,    0,       25},
    /* gradient */ {9,    23,    24,      22}};
  /* clang-format on */

  return flops[FMMTabulatedType(target)][FMMTabulatedType(source)] + FMMFlopsBeyondGradient(target, 1) +
         FMMFlopsBeyondGradient(source, 1);
}

/* Of forces and their dipoles. */
FMM_INLINE int FMMStokesletFlops(FMMType target, FMMType source)
{
  /* clang-format off */
  const int flops[][6] = {
    /* source:      value normal combined gradient pressure fields */
    /* value    */ {20,   23,    30,      55,      10,      21},
    /* normal   */ {22,   67,    68,      67,      26,      31},
    /* combined */ {35,   75,    0,       85,      33,      44},
    /* gradient */ {59,   61,    87,      0,       0,       60},
    /* pressure */ {10,   27,    28,      0,       0,       10},
    /* fields   */ {13,   32,    40,      35,      3,       0}};
  /* clang-format on */

  return flops[FMMTabulatedType(target)][FMMTabulatedType(source)] + FMMFlopsBeyondGradient(target, 3) +
         FMMFlopsBeyondGradient(source, 3);
}
