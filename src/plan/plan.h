/*
  A plan is one operator as flat lists of work, which a backend runs without knowing of trees or of MPI.

  Lengths are the point set's normalised ones. Each box has a slot for a multipole expansion, and each local box one for
  a local expansion. What a slot holds is up to the plan's method.
*/
#pragma once
#include "farfield/kifmm/accuracy.h"
#include "plan/method.h"
#include "farfield/kifmm/tile.h"
#include "geometry/parallel/exchange.h"

/* A list's items are cut into one section a thread, [sections[t], sections[t + 1]), such that no two write to one
 * place. */
typedef PetscInt *FMMSections;

enum {
  FMM_NEAR_MUTUAL   = 1, /* the sources are also targets of the targets */
  FMM_NEAR_GUARDED  = 2, /* some pairs may be at distance zero */
  FMM_NEAR_PRECISE  = 4, /* some pairs are beyond single precision */
  FMM_NEAR_VARIANTS = 8
};

typedef struct {
  FMMFrame frame;
  FMMRange targets, sources; /* the latter counts the list's ranges */
  int      flags;
} FMMNearItem;

typedef struct {
  FMMArray(FMMNearItem) items;
  FMMArray(FMMRange) ranges;
  FMMSections sections;
} FMMNearList;

/* Points that add to an expansion, or at which it is evaluated. */
typedef struct {
  FMMFrame frame;
  FMMRange points;
  PetscInt slot;
} FMMPointItem;

typedef struct {
  FMMArray(FMMPointItem) items;
  FMMSections sections;
} FMMPointList;

/* A box and those of its children that it exchanges expansions with; the others are FMM_NO_BOX. */
typedef struct {
  PetscInt parent, child[8];
} FMMTransfer;

typedef struct {
  FMMArray(FMMTransfer) items;
  PetscInt level[FMM_MAX_LEVEL + 1]; /* the parents of level l are [level[l], level[l + 1]) */
} FMMTransferList;

/* Lists that read sources come in two: for this rank's own, and for its copies of other ranks'. */
enum {
  FMM_OWN,
  FMM_GHOST
};

typedef struct FMMPlanInput {
  FMMKernel                kernel;
  FMMGoal                  goal;
  PetscInt                 order; /* overrides the goal in the far field, unless PETSC_DECIDE */
  PetscBool                allow_single;
  int                      source_set, columns, threads;
  int                      device, device_block_size; /* or PETSC_DECIDE */
  const struct FMMBackend *backend;
  DMFMMTreeType            tree;
  DMFMMExchangeType        exchange;
  PetscInt                 leaf_size, overlap; /* or PETSC_DECIDE */
  DMFMMPartitionType       partition;
  /* In the caller's order, by set; NULL where there are none. */
  const double *normals[2], *weights[2];
  /* Set by the method, which also decides the leaf size. */
  FMMAccuracy accuracy;
  FMMListRule rule;
  double      widest_leaf; /* of an octree, in normalised lengths; 0 for no limit */
} FMMPlanInput;

struct _n_FMMPlan {
  FMMKernel          kernel; /* its parameters are in normalised lengths */
  FMMAccuracy        accuracy;
  int                source_set, columns, threads, device, device_block_size;
  FMMDistributedTree distributed;
  FMMExchange        exchange;
  int                overlap; /* pieces of the near field between which messages move on; 0 for none */

  FMMPointPlanes sources[2], targets;
  double        *weights[2]; /* by set, in the tree's order */
  double        *staged;     /* values point by point, as they travel: own, then ghost, then passing through */

  PetscBool       all_precise; /* the near field ignores its leave to use single precision */
  FMMNearList     near[2];
  FMMPointList    to_multipole, to_local[2], from_multipole, from_local; /* S2M, X, W and L2T */
  FMMTransferList upward, downward;
  FMMArray(FMMTile) tiles; /* of equivalent densities */

  const FMMMethod *method;
  void            *far;          /* the method's; NULL in a direct sum */
  PetscBool        has_across;   /* the method's step of that name does something, on all ranks alike */
  FMMRange         across_slots; /* the local boxes whose expansions it reads and adds to */
  size_t           slot_size;    /* 0 if no rank has a far field, or if all of it has decayed */
  PetscInt         nslots[2];    /* in each of the next two */
  double          *multipoles, *locals;
  MPI_Datatype     point_type[2], slot_type; /* a source's and a target's values; a slot */

  const struct FMMBackend *backend;
  PetscBool                declined; /* by the device that was asked for */
  void                    *work;     /* the backend's */
  FMMLoad                  load;
};

/* All collective. q and u, which may be one array, are in the caller's order: [point][entry][column]. */
PETSC_INTERN PetscErrorCode FMMPlanCreate(FMMPointSet, const FMMPlanInput *, FMMPlan *);
PETSC_INTERN PetscErrorCode FMMPlanApply(FMMPlan, const double q[], double u[]);
PETSC_INTERN PetscErrorCode FMMPlanView(FMMPlan, PetscViewer);
PETSC_INTERN PetscErrorCode FMMPlanDestroy(FMMPlan *);

static inline PetscBool FMMPlanUsesSingle(FMMPlan plan)
{
  return (PetscBool)(plan->accuracy.near.single || plan->accuracy.far.single || plan->accuracy.cheaper[0].single ||
                     plan->accuracy.cheaper[1].single);
}
