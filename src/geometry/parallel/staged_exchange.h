/*
  Schedules that carry entries of an array from their owners to the ranks that want them, in stages and perhaps through
  other ranks.
*/
#pragma once
#include "geometry/parallel/steps.h"

/*
  How whatever rank r owns reaches this rank: in stage[r], from rank from[r], which has it by then. Stage 0 comes from
  the owner.
*/
typedef struct {
  int          nstages, *stage;
  PetscMPIInt *from;
  PetscSFType  type;
} FMMRoutes;

/* Collective. `adjacent` marks the ranks whose points touch this rank's. */
PETSC_INTERN PetscErrorCode FMMRoutesCreate(MPI_Comm, DMFMMExchangeType, const int adjacent[], FMMRoutes *);
PETSC_INTERN PetscErrorCode FMMRoutesClear(FMMRoutes *);

typedef struct {
  PetscSFNode owner; /* and the slot there */
  PetscInt    slot;  /* in this rank's array */
} FMMWant;
typedef FMMArray(FMMWant) FMMWants;

typedef struct {
  int      nstages;
  PetscSF *stages; /* each from the array to itself */
  PetscInt size;   /* of the array, with slots at its end for entries that only pass through */
} FMMStagedExchange;

/* Collective. An entry crosses each link once, however many ranks beyond it want it. Consumes the wants. */
PETSC_INTERN PetscErrorCode FMMStagedExchangeCreate(MPI_Comm, const FMMRoutes *, PetscInt size, FMMWants *,
                                                    FMMStagedExchange *);
PETSC_INTERN PetscErrorCode FMMStagedExchangeClear(FMMStagedExchange *);

/*
  A staged exchange under way. With MPI_REPLACE it spreads the owners' entries; any other operation runs it backwards
  and combines them at the owners.
*/
typedef struct {
  const FMMStagedExchange *staged;
  MPI_Datatype             type;
  void                    *array;
  MPI_Op                   op;
  int                      begun, ended; /* stages */
} FMMDelivery;

/* Collective. Ends the stage in flight, if any, and begins the next, if any. */
PETSC_INTERN PetscErrorCode FMMDeliveryAdvance(FMMDelivery *);
PETSC_INTERN PetscErrorCode FMMDeliveryFinish(FMMDelivery *);

/* Adds the messages that this rank would send, and their entries times `width`. */
PETSC_INTERN PetscErrorCode FMMStagedExchangeCount(const FMMStagedExchange *, PetscBool backwards, double width,
                                                   double *messages, double *bytes);
