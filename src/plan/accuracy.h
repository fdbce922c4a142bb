/* How a goal for the relative error is shared among the parts of an apply, and what those then cost. */
#pragma once
#include "dist/domain.h"
#include "expansion/expansion.h"

/* Right-hand sides in a blocked apply. */
#define FMM_BLOCK_COLUMNS 16

/* The arithmetic of a pair loop. */
typedef struct {
  PetscBool single;
  double    error; /* allowed in 1 / R, in the root mean square */
} FMMArithmetic;

typedef struct {
  FMMArithmetic near, far;   /* between points; between points and expansions */
  double        close;       /* in half-widths of a leaf: single precision loses too much of a closer pair's distance */
  double        translation; /* the error allowed in V lists; 0 gives every level the full order */
  PetscBool     single;      /* V lists */
  int           order, ncheck;
} FMMAccuracy;

/* An order other than PETSC_DECIDE overrides the goal in the far field. */
PETSC_INTERN FMMAccuracy FMMAccuracyChoose(FMMFormula, double goal, PetscInt order, PetscBool allow_single);

/* The same on every machine, so that ranks agree. */
PETSC_INTERN FMMCosts FMMCostsEstimate(FMMFormula, const FMMAccuracy *, PetscBool same_points, int columns);

/* The leaf size of least cost; large enough for a direct sum where that is cheapest. */
PETSC_INTERN PetscInt FMMLeafSizeChoose(const FMMCosts *, PetscInt64 npoints);
