/* How a goal for the relative error is shared among the parts of equivalent densities. */
#pragma once
#include "farfield/kifmm/operators/expansion.h"
#include "nearfield/cost.h"

/* The finest level of a volume has about a tenth of the squared field, so its M2L may err this much more. */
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
  FMMAccuracy   common;
  FMMArithmetic inner;      /* in W and X lists */
  int           ncheck;     /* check points in an octant */
  FMMM2LOrder   full;       /* meets the error allowed in M2L on its own */
  FMMM2LOrder   cheaper[2]; /* for levels that hold little of the field, the cheapest first; else `full` */
} FMMGridAccuracy;

/* An order other than PETSC_DECIDE overrides the input's goal in the far field. */
PETSC_INTERN FMMGridAccuracy FMMGridAccuracyChoose(const FMMPlanInput *);

/* Collective. How each level's V lists are run. */
PETSC_INTERN PetscErrorCode FMMChooseM2LOrders(MPI_Comm, const FMMTree *, int source_set, FMMFormula,
                                               const FMMGridAccuracy *, const FMMLists *,
                                               FMMM2LOrder m2l[FMM_MAX_LEVEL + 1]);
