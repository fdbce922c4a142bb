/* Points as the loops of every backend see them. */
#pragma once
#include "kernels/kernel.h"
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

/* Whether backends can use each pair for both of its points. It is not worth the code for rare formulas, or long ones.
 */
FMM_INLINE int FMMHasMutualLoop(FMMFormula f, int columns)
{
  if (f.family == FMM_USER) return 1;
  if (columns > 1) return FMMFormulaIsSymmetric(f);
  return f.source <= FMM_PORT_COMBINED && f.target != FMM_PORT_COMBINED && f.target != FMM_PORT_FIELDS &&
         FMMFormulaDerivatives(f) <= 1 + (f.family == FMM_LAPLACE || f.family == FMM_LAPLACE_2D);
}
