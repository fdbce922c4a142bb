/* A method is one way to carry the far field: its expansions, its cost, its work lists and the host's passes. */
#pragma once
#include "backend/backend.h"

/* All but `serves` are collective, and in the order of their calls. From `expand` on they need a far field. */
typedef struct FMMMethod {
  /* Whether it can sum the input's kernel on the input's tree. The kernel is in normalised lengths. */
  PetscBool (*serves)(FMMPointSet, const FMMPlanInput *);
  /* Completes the input. It may refuse, on all ranks. */
  PetscErrorCode (*prepare)(FMMPointSet, FMMPlanInput *);
  /* FMMDistributedTreeInput's, in flops, with the input as its context. */
  PetscErrorCode (*weigh)(FMMPointSet, const FMMTree *, const void *, double work[], double *point);
  /* Gets the translation operators, and sets the plan's `far` and slot size. It may drop lists, and refuse. */
  PetscErrorCode (*expand)(FMMPlan, const FMMPlanInput *, FMMLists *);
  /*
    Makes the work lists, and adds their flops to the load. used[b] tells whether a box's multipole expansion is needed.
  */
  PetscErrorCode (*list)(FMMPlan, const FMMLists *, const int used[]);
  /* If the plan has `across`: a step of an apply on the host, from the exchanged multipoles to local expansions. */
  PetscErrorCode (*across)(FMMPlan);
  /* Not collective. Leaves only the M2L into the wanted local boxes, until it is called with NULL. */
  PetscErrorCode (*prune)(FMMPlan, const uint8_t wanted[]);
  PetscErrorCode (*view)(FMMPlan, PetscViewer);
  /* Frees the plan's `far` and `across`; called only if the first is not NULL. */
  PetscErrorCode (*destroy)(FMMPlan);
  const FMMPasses *passes;
} FMMMethod;

/* By level: whether its boxes have expansions, and whether M2M and L2L join them to their children's. */
typedef struct {
  PetscBool expanded[FMM_MAX_LEVEL + 1], joined[FMM_MAX_LEVEL + 1];
} FMMSweepRule;

/* Makes the lists that all methods have: P2M, M2M, P2L, M2P, L2L and L2P. Without a rule, every level has both. */
PETSC_INTERN PetscErrorCode FMMPlanSweeps(FMMPlan, const FMMSweepRule *, const FMMLists *, const int used[]);

/* The points of all items in a list. */
static inline double FMMPointListTotal(const FMMPointList *list)
{
  PetscInt64 total = 0;

  for (PetscInt i = 0; i < list->items.n; i++) total += list->items.at[i].points.n;
  return (double)total;
}

/*
  On a device, by its data sheets: how much costlier a box is against a pair, and the typical leaf that keeps two warps
  busy.
*/
#define FMM_DEVICE_BOX_COST 4
#define FMM_DEVICE_LEAF     64

/* The points s in a leaf that make s + ratio / s least, for a ratio of costs on the host. */
static inline double FMMTypicalLeaf(const FMMBackend *backend, double ratio)
{
  return FMMBackendIsDevice(backend) ? PetscMax(sqrt(FMM_DEVICE_BOX_COST * ratio), FMM_DEVICE_LEAF)
                                     : PetscMax(sqrt(ratio), 1);
}

/*
  A direct sum brings all sources to one rank, or to each that has targets, so several ranks do not choose it for more
  points than this.
*/
#define FMM_MOST_DIRECT 50000
