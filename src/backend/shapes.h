/*
  The sizes and names that micro-kernels are compiled with. The loops over pairs take most of a build's time, so they
  see this file and none of PETSc's or the library's interface.
*/
#pragma once
#include "kernels/class/formula.h"

#define FMM_MAX_LANES 16

/* Most targets in an item of the near field. */
#define FMM_PIECE 128

/* Right-hand sides in a blocked apply. */
#define FMM_BLOCK_COLUMNS 16

#define FMM_JOIN_(name, variant) name##_##variant
#define FMM_JOIN(name, variant)  FMM_JOIN_(name, variant)
#define FMM_OF_VARIANT(name)     FMM_JOIN(name, FMM_VARIANT)

/* A loop that uses each pair for both of its points is not worth its code for rare formulas, or long ones. */
FMM_INLINE int FMMTypesHaveMutualLoop(FMMType target, FMMType source, int is_short)
{
  const int common = FMM_IN(FMM_LAYERS | FMM_SET(DENSITY) | (is_short ? FMM_VALUE_AND_GRADIENT : 0), source) &&
                     !FMM_IN(FMM_SET(COMBINED) | FMM_SET(FIELDS), target);

  return common && FMMTypeDerivatives(target) + FMMTypeDerivatives(source) <= 1 + is_short;
}

static inline int FMMHasMutualLoop(FMMFormula f, int columns)
{
  if (f.cls->user) return 1;
  if (columns > 1) return FMMFormulaIsSymmetric(f);
  return FMMTypesHaveMutualLoop(f.target, f.source, f.cls->is_short);
}
