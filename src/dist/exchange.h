/* What an apply sends between ranks, as graphs that are built once. */
#pragma once
#include "dist/domain.h"

typedef struct {
  PetscSF   ghosts;      /* from sources in the tree's order to the copies that other ranks' lists need */
  PetscSF   partials;    /* from boxes that span ranks to their owners, which sum the multipole expansions */
  PetscSF   multipoles;  /* from the owners to every other rank that uses an expansion */
  PetscInt  nghosts;     /* sources copied to this rank */
  PetscInt *ghost_start; /* by box: where a copied leaf starts among those */
} FMMExchange;

/* Collective. On return used[b], for each box, tells whether any rank's lists need this rank's part of its multipole expansion. */
PETSC_INTERN PetscErrorCode FMMExchangeCreate(FMMDomain, int source_set, const FMMLists *, int used[], FMMExchange *);
PETSC_INTERN PetscErrorCode FMMExchangeClear(FMMExchange *);
