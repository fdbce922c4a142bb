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

/* The finest level of a volume has about a tenth of the squared field, so it can likely bear a M2L order this much
 * worse. */
#define FMM_CHEAPER_REACH 3

/* One way to run a level's V lists. */
typedef struct {
  int       order;
  PetscBool single;
} FMMM2LOrder;

static inline double FMMM2LOrderError(FMMM2LOrder m2l)
{
  return FMMOrderError(m2l.order, m2l.single);
}

/* Of one spectrum. */
static inline double FMMM2LOrderBytes(FMMM2LOrder m2l)
{
  return PetscSqr(2 * m2l.order - 1) * m2l.order * (m2l.single ? 8.0 : 16.0);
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
  FMMM2LOrder   full; /* meets that on its own */
  FMMM2LOrder
    cheaper[2]; /* for levels that hold little of the field, the cheapest first; `full` where there are none */
} FMMAccuracy;

/* Relative errors to aim for. */
typedef struct {
  double near, far;
} FMMGoal;

/* Only the near field's part. */
PETSC_INTERN FMMAccuracy FMMAccuracyOfNearField(FMMFormula, FMMGoal, PetscInt order, PetscBool allow_single);

/* For grids, and a kernel in normalised lengths. An order other than PETSC_DECIDE overrides the goal in the far field.
 */
PETSC_INTERN FMMAccuracy FMMAccuracyChoose(const FMMKernel *, FMMGoal, PetscInt order, PetscBool allow_single);

/* Collective. How each level's V lists are run. */
PETSC_INTERN PetscErrorCode FMMChooseM2LOrders(MPI_Comm, const FMMTree *, int source_set, FMMFormula,
                                               const FMMAccuracy *, const FMMLists *,
                                               FMMM2LOrder m2l[FMM_MAX_LEVEL + 1]);
