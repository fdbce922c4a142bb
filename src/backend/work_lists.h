/*
  A plan is one operator as flat lists of work, which a backend runs without knowing of trees or of MPI.

  Lengths are the point set's normalised ones. Each box has a slot for a multipole expansion, and each local box one for
  a local expansion. What a slot holds is up to the plan's method.
*/
#pragma once
#include "backend/points.h"
#include "geometry/lattice.h"
#include "geometry/parallel/exchange.h"

typedef struct _n_FMMPlan *FMMPlan;

/* Relative errors to aim for. */
typedef struct {
  double near, far;
} FMMGoal;

/* The arithmetic of a pair loop. */
typedef struct {
  PetscBool single;
  double    error; /* allowed in 1 / R, in the root mean square */
} FMMArithmetic;

/* How a goal is shared among the parts of an apply. */
typedef struct {
  FMMArithmetic near;        /* in P2P */
  FMMArithmetic far;         /* between points and expansions */
  double        close;       /* in half-widths of a leaf: closer pairs need double precision */
  double        translation; /* the error allowed in M2L */
  int           order;       /* in the method's own terms */
  PetscBool     exhausted;   /* no stricter goal would give a better far field */
} FMMAccuracy;

/*
  A list's items are cut into one section a thread, [sections[t], sections[t + 1]), such that no two write to one place.
*/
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

static inline PetscErrorCode FMMNearListClear(FMMNearList *list)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(list->items.at));
  PetscCall(PetscFree(list->ranges.at));
  PetscCall(PetscFree(list->sections));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FMMPointListClear(FMMPointList *list)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(list->items.at));
  PetscCall(PetscFree(list->sections));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  FMMUnitCell              cell; /* it has no periods in free space */
  /* In the caller's order, by set; NULL where there are none. */
  const double      *normals[2], *weights[2];
  FMMDistributedTree previous; /* over the points before they moved, or NULL */
  /* Set by the method, which also decides the leaf size. */
  PetscBool   steady_width; /* its operators depend on the root's width */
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
  double        *in_transit; /* between the caller's ranks and the tree's */

  PetscBool       all_precise; /* forces double precision in the near field */
  FMMNearList     near[2];
  FMMPointList    p2m, p2l[2], m2p, l2p; /* P2L and M2P are the X and W lists */
  FMMTransferList m2m, l2l;

  struct _n_FMMPeriodic *periodic; /* NULL in free space; else the points above are those of plan/periodic.h */

  const struct FMMMethod *method;
  void                   *far;          /* the method's; NULL in a direct sum */
  void                   *across;       /* the state of the method's step of that name; NULL on all ranks or on none */
  FMMRange                across_slots; /* the local boxes whose expansions it reads and adds to */
  size_t                  slot_size;    /* 0 if no rank has a far field, or if all of it has decayed */
  PetscInt                nslots[2];    /* in each of the next two */
  double                 *multipoles, *locals;
  MPI_Datatype            point_type[2], slot_type; /* a source's and a target's values; a slot */

  const struct FMMBackend *backend;
  const struct FMMPasses  *passes;   /* of the far field */
  PetscBool                declined; /* by the device that was asked for */
  PetscBool                single;   /* some pass uses single precision */
  void                    *work;     /* the backend's */
  FMMLoad                  load;

  /* The plan of the operator's next sum, or NULL; and room for the result of all that follow. */
  FMMPlan next;
  double *rest;
  size_t  nrest;
};

static inline const FMMBox *FMMPlanBox(FMMPlan plan, PetscInt b)
{
  return &plan->distributed->tree.boxes.at[b];
}

static inline FMMFrame FMMPlanFrame(FMMPlan plan, PetscInt b)
{
  return FMMTreeFrame(&plan->distributed->tree, b);
}

static inline FMMRange FMMPlanTargets(FMMPlan plan, PetscInt b)
{
  return (FMMRange){FMMPlanBox(plan, b)->start[!plan->source_set], FMMPlanBox(plan, b)->n[!plan->source_set]};
}

/* FMM_OWN or FMM_GHOST */
static inline int FMMPlanPlace(FMMPlan plan, PetscInt b)
{
  return b < plan->distributed->tree.nlocal ? FMM_OWN : FMM_GHOST;
}

static inline FMMRange FMMPlanSources(FMMPlan plan, PetscInt b)
{
  const FMMBox *box = FMMPlanBox(plan, b);

  if (FMMPlanPlace(plan, b) == FMM_GHOST)
    return (FMMRange){plan->exchange.ghost_start[b], (PetscInt)box->total[plan->source_set]};
  return (FMMRange){box->start[plan->source_set], box->n[plan->source_set]};
}

/* Adds a zeroed buffer of n items to the plan's memory. */
#define FMMPlanCreateBuffer(plan, n, buffer) FMMPlanCreateBuffer_Private(plan, (size_t)(n) * sizeof(**(buffer)), buffer)
static inline PetscErrorCode FMMPlanCreateBuffer_Private(FMMPlan plan, size_t bytes, void *buffer)
{
  plan->load.memory += (double)bytes;
  return FMMBufferCreate_Private(bytes, buffer);
}
