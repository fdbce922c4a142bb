/* How a goal for the relative error is shared among the parts of an apply. */
#pragma once
#include "geometry/distributed.h"
#include "farfield/kifmm/operators/expansion.h"
#include "backend/points.h"

/* The arithmetic of a pair loop. */
typedef struct {
  PetscBool single;
  double    error; /* allowed in 1 / R, in the root mean square */
} FMMArithmetic;

/* The finest level of a volume has about a tenth of the squared field, so it can likely bear a rung this much worse. */
#define FMM_CHEAPER_REACH 3

/* One way to run a level's V lists. */
typedef struct {
  int       order;
  PetscBool single;
} FMMRung;

static inline double FMMRungError(FMMRung rung)
{
  return FMMOrderError(rung.order, rung.single);
}

/* Of one spectrum. */
static inline double FMMRungBytes(FMMRung rung)
{
  return PetscSqr(2 * rung.order - 1) * rung.order * (rung.single ? 8.0 : 16.0);
}

typedef struct {
  FMMArithmetic near, far;   /* between points; between points and expansions */
  double        close;       /* in half-widths of a leaf: single precision loses too much of a closer pair's distance */
  double        translation; /* the error allowed in V lists */
  int           order;       /* in the method's own terms */
  PetscBool     exhausted;   /* no stricter goal would give a better far field */
  double        theta;       /* of series */
  /* Of grids. */
  FMMArithmetic inner; /* in W and X lists */
  int           ncheck;
  FMMRung       full;       /* meets that on its own */
  FMMRung       cheaper[2]; /* for levels that hold little of the field, the cheapest first; `full` where there are none */
} FMMAccuracy;

/* Relative errors to aim for. */
typedef struct {
  double near, far;
} FMMGoal;

/* Only the near field's part. */
PETSC_INTERN FMMAccuracy FMMAccuracyOfNearField(FMMFormula, FMMGoal, PetscInt order, PetscBool allow_single);

/* For grids, and a kernel in normalised lengths. An order other than PETSC_DECIDE overrides the goal in the far field. */
PETSC_INTERN FMMAccuracy FMMAccuracyChoose(const FMMKernel *, FMMGoal, PetscInt order, PetscBool allow_single);

/* Collective. How each level's V lists are run. */
PETSC_INTERN PetscErrorCode FMMChooseRungs(MPI_Comm, const FMMTree *, int source_set, FMMFormula, const FMMAccuracy *, const FMMLists *,
                                           FMMRung rung[FMM_MAX_LEVEL + 1]);
