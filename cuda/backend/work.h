/* A plan's state on the device, and the parts of the backend that share it. */
#pragma once
#include "channel.h"
#include "cuda/nearfield/jobs.h"
#include "backend/residence.h"

/* The way between the caller's order and the tree's, for one set of points. */
typedef struct {
  int        nstaying, *homes, *places; /* the points that stay on this rank: where they are in either order */
  PetscSF    moving;                    /* the others */
  FMMChannel all, leaving,
    arriving; /* the caller's points; those of them that move; those in the tree that have moved */
  double *weights;
} FMMRoute;

typedef struct {
  FMMDevice device;

  int block_size;

  FMMRoute   routes[2];              /* of the sources and of the targets */
  double    *vector, *mirror;        /* for a vector of the host on the device, and for one of the device on the host */
  double    *largest;                /* of each column's densities */
  FMMChannel maxima, wanted, ghosts; /* those; the densities that other ranks need; and theirs */

  FMMDeviceSide sources[2], targets; /* the targets' values are the far field's */
  double       *near_field;
  FMMJobList    near[2][2]; /* by place and precision */

  double    *multipoles, *locals;
  FMMChannel outgoing, incoming; /* multipoles */
  FMMChannel across;             /* that step's multipoles, and then its locals */
  void      *far;                /* the method's */
} FMMDeviceWork;

static inline FMMDeviceWork *FMMWorkOf(FMMPlan plan)
{
  return plan->work;
}

static inline FMMJobShape FMMPairJobShape(FMMPlan plan, FMMFormula f)
{
  return (FMMJobShape){FMMWorkOf(plan)->block_size, FMM_SHORTEST_JOB, (size_t)FMMTargetEntries(f) * plan->columns};
}

/* For a sum that goes as that power of 1 / length. */
PETSC_INTERN FMMUnit FMMUnitOf(FMMFormula, const FMMParameters *, const FMMFrame *, int degree);

/* Collective. */
PETSC_INTERN PetscErrorCode   FMMStagingSetUp(FMMPlan);
PETSC_INTERN PetscErrorCode   FMMStagingClear(FMMPlan);
PETSC_INTERN const FMMStaging FMMDeviceStaging;

PETSC_INTERN const FMMPasses    FMMDeviceGridPasses, FMMDeviceSeriesPasses;
PETSC_INTERN const FMMResidence FMMDeviceResidence;
PETSC_INTERN const FMMSorter    FMMDeviceSorter;

PETSC_INTERN PetscErrorCode FMMDeviceNearSetUp(FMMPlan);
PETSC_INTERN PetscErrorCode FMMDeviceNear(FMMPlan, int place, int piece, int npieces);
