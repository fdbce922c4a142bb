/* A method is one way to carry the far field: its expansions, its cost and its lists of work. */
#pragma once
#include "geometry/distributed.h"

typedef struct _n_FMMPlan *FMMPlan;
struct FMMPlanInput;

/* Which of a backend's passes run it. */
typedef enum {
  FMM_METHOD_GRIDS,  /* equivalent densities on an octree */
  FMM_METHOD_SERIES, /* harmonic series, on any tree */
  FMM_NUM_METHODS
} FMMMethodType;

/* All collective, and in the order of their calls. Those from `expand` on are called only if some rank has a far field.
 */
typedef struct {
  FMMMethodType type;
  /* Completes the input, whose kernel is in normalised lengths by now. It may refuse, on all ranks. */
  PetscErrorCode (*prepare)(FMMPointSet, struct FMMPlanInput *);
  /* FMMDistributedTreeInput's, in flops, with the input as its context. */
  PetscErrorCode (*weigh)(FMMPointSet, const FMMTree *, const void *, double work[], double *point);
  /* Sets the plan's slot size. It may change the lists, from which the exchange is then made, and it may refuse, on all
   * ranks. */
  PetscErrorCode (*expand)(FMMPlan, const struct FMMPlanInput *, FMMLists *);
  /* Makes the lists of work. used[b] tells whether a box's multipole expansion is needed. */
  PetscErrorCode (*list)(FMMPlan, const FMMLists *, const int used[]);
  /* May be NULL. A step of an apply that runs on the host: it reads the exchanged multipole expansions, and adds to
   * local ones. */
  PetscErrorCode (*across)(FMMPlan);
  PetscErrorCode (*view)(FMMPlan, PetscViewer);
  /* Frees the plan's `far`; called only if that is not NULL. */
  PetscErrorCode (*destroy)(FMMPlan);
} FMMMethod;

PETSC_INTERN const FMMMethod FMMMethodGrids, FMMMethodSeries;

/* Chooses the method, and decides the input's tree. Refuses a tree or a partition that the kernel cannot use. */
PETSC_INTERN PetscErrorCode FMMMethodChoose(FMMPointSet, struct FMMPlanInput *, const FMMMethod **);
