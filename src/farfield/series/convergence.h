/* What a goal asks of the series method, and what that costs. */
#pragma once
#include "farfield/method.h"
#include "farfield/series/series.h"

PETSC_INTERN const FMMMethod FMMMethodSeries;
PETSC_INTERN const FMMPasses FMMSeriesPasses;

/* The method's steps of the same names. */
PETSC_INTERN PetscErrorCode FMMSeriesPrepare(FMMPointSet, FMMPlanInput *);
PETSC_INTERN PetscErrorCode FMMSeriesWeigh(FMMPointSet, const FMMTree *, const void *, double work[], double *point);

/* Collective. A new array of the order of each pair in the M list. */
PETSC_INTERN PetscErrorCode FMMSeriesChooseOrders(MPI_Comm, const FMMTree *, int source_set, FMMFormula,
                                                  const FMMAccuracy *, const FMMLists *, uint8_t **orders);
