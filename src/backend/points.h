/* Points as the loops of every backend see them. */
#pragma once
#include "kernels/class/kernel.h"
#include "geometry/tree/frame.h"

/* Planes of n entries, one for each axis. Entry e of point i in column c is values[(e * n + i) * columns + c]. */
typedef struct {
  PetscInt n;
  double  *x, *normals, *values;
} FMMPointPlanes;

typedef struct {
  PetscInt start, n;
} FMMRange;

/* Most targets in an item of the near field. */
#define FMM_PIECE 128

/* Right-hand sides in a blocked apply. */
#define FMM_BLOCK_COLUMNS 16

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
