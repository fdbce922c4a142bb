/* A plan's pair sums: the work lists of P2P, and the host's pass over them. */
#pragma once
#include "backend/work.h"
#include "nearfield/cost.h"
#include "nearfield/micro.h"

/* Makes the plan's near lists from the U list. */
PETSC_INTERN PetscErrorCode FMMPlanNearField(FMMPlan, const FMMLists *);

/* The host backends' setup, destroy and near. */
PETSC_INTERN PetscErrorCode FMMWorkSetUp(FMMPlan);
PETSC_INTERN PetscErrorCode FMMWorkDestroy(FMMPlan);
PETSC_INTERN PetscErrorCode FMMPassNear(FMMPlan, int place, int piece, int npieces);

/* Runs a pair sum in the given arithmetic. The second takes other parameters than the kernel's. */
PETSC_INTERN void FMMRunPairSum(FMMPlan, FMMArithmetic, FMMPairSum *, FMMThread *);
PETSC_INTERN void FMMRunPairSumWith(FMMPlan, const FMMParameters *, FMMArithmetic, FMMPairSum *, FMMThread *);
