/* What an apply sends between ranks, as schedules that are built once. */
#pragma once
#include "geometry/distributed.h"
#include "geometry/parallel/staged_exchange.h"

typedef struct {
  DMFMMExchangeType type;
  FMMStagedExchange ghosts; /* over this rank's sources, followed by its copies of other ranks' */
  FMMStagedExchange
    partials; /* over slots: run backwards, it sums the expansions of those that span ranks at their owners */
  FMMStagedExchange multipoles;  /* over slots, from their owners to every other rank that uses them */
  PetscInt          nghosts;     /* sources copied for this rank's own lists */
  PetscInt         *ghost_start; /* by box: where a copied leaf starts among those */
  PetscInt *slot; /* by box: its place among the expansions, if it is local or listed; a local box's is its index */
  double    messages, bytes; /* sent by this rank in an apply */
} FMMExchange;

/* Collective. `widths` are the bytes of a source's density and of a box's expansion. */
PETSC_INTERN PetscErrorCode FMMExchangeCreate(FMMDistributedTree, DMFMMExchangeType, int source_set, const FMMLists *,
                                              const double widths[2], FMMExchange *);
PETSC_INTERN PetscErrorCode FMMExchangeClear(FMMExchange *);

/*
  Collective. A new array that tells, for each local box, whether any rank needs this rank's part of its multipole
  expansion.
*/
PETSC_INTERN PetscErrorCode FMMExchangeFindUsed(const FMMExchange *, const FMMTree *, int source_set, const FMMLists *,
                                                int **used);
