/*
  A plan is one operator as flat lists of work, which a backend runs without knowing of trees or of MPI.

  Lengths are the cloud's normalised ones. Each box has a slot for a multipole expansion, and each local box one for a
  local expansion: [column][field][class][basis pitch]. Both are in the box's own units, in which V lists are the same at
  every level: a local expansion holds the field times the half-width.
*/
#pragma once
#include "plan/accuracy.h"
#include "dist/exchange.h"

/* Planes of n entries. Entry e of point i in column c is values[(e * n + i) * columns + c]. */
typedef struct {
  PetscInt n;
  double  *x, *normals, *values;
} FMMPointSet;

typedef struct {
  PetscInt start, n;
} FMMRange;

typedef struct {
  double center[3], half_width;
} FMMFrame;

/* A list's items are cut into one section a thread, [sections[t], sections[t + 1]), such that no two write to one place. */
typedef PetscInt *FMMSections;

/* Most targets in an item of the near field. */
#define FMM_PIECE 128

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
} FMMKin;

typedef struct {
  FMMArray(FMMKin) items;
  PetscInt level[FMM_MAX_LEVEL + 1]; /* the parents of level l are [level[l], level[l + 1]) */
} FMMKinList;

/* A box of a tile, and its centre from the tile's origin in half-widths. */
typedef struct {
  PetscInt slot;
  float    position[3];
} FMMTileBox;

/*
  A source box by its number in the tile, and the offset index of the targets' child 0 from it. Both are multiplied
  by FMM_TILE_SCALE, with which an x86 address scales them to vectors.
*/
typedef struct {
  uint16_t source, offset;
} FMMTileLink;
#define FMM_TILE_SCALE 8
#define FMM_TILE_BOXES (UINT16_MAX / FMM_TILE_SCALE)

/* What a target adds to an offset index, and a source subtracts, for being child c of its parent. */
FMM_INLINE int FMMChildShift(int c)
{
  return FMMOffsetIndex(c & 1, c >> 1 & 1, c >> 2) - FMMOffsetIndex(0, 0, 0);
}

/* Siblings, consecutive among the tile's targets, that share their links: first to whole families of 8, then to single boxes. */
typedef struct {
  uint16_t first_target, nfamilies, nsingles;
  uint8_t  ntargets, shift[8];
} FMMTileGroup;

/* V lists of one level that are transformed, multiplied and transformed back together. Groups are sorted by their size. */
typedef struct {
  const FMMGrid *grid;
  int            place; /* FMM_OWN if it needs no other rank's expansions */
  FMMArray(FMMTileBox) sources, targets;
  FMMArray(FMMTileGroup) groups;
  FMMArray(FMMTileLink) links;
} FMMTile;

/* Lists that read sources come in two: for this rank's own, and for its copies of other ranks'. */
enum {
  FMM_OWN,
  FMM_GHOST
};

typedef struct {
  FMMKernel          kernel;
  FMMAccuracy        accuracy;
  int                source_set, columns, threads;
  DMFMMExchangeType  exchange;
  PetscInt           leaf_size, overlap; /* or PETSC_DECIDE */
  DMFMMPartitionType partition;
  /* In the caller's order, by set; NULL where there are none. */
  const double *normals[2], *weights[2];
} FMMPlanInput;

typedef struct _n_FMMPlan {
  FMMKernel   kernel;
  FMMAccuracy accuracy;
  int         source_set, columns, threads;
  FMMDomain   domain;
  FMMExchange exchange;
  int         overlap; /* pieces of the near field between which messages move on; 0 for none */

  FMMPointSet sources[2], targets;
  double     *weights[2]; /* by set, in the tree's order */
  double     *staged;     /* values point by point, as they travel: own, then ghost, then passing through */

  PetscBool    all_precise; /* the near field ignores its leave to use single precision */
  FMMNearList  near[2];
  FMMPointList to_multipole, to_local[2], from_multipole, from_local; /* S2M, X, W and L2T */
  FMMKinList   upward, downward;
  FMMArray(FMMTile) tiles;

  FMMBasis    *basis; /* NULL if no rank has a far field */
  size_t       slot_size;
  PetscInt     nslots[2]; /* in each of the next two */
  double      *multipoles, *locals;
  MPI_Datatype point_type[2], slot_type; /* a source's and a target's values; a slot */

  const struct FMMBackend *backend;
  void                    *work; /* the backend's */
  FMMLoad                  load;
} * FMMPlan;

/* The upward pass starts by zeroing all expansions. Each pass adds to expansions or to targets, and logs its flops. */
typedef struct FMMBackend {
  const char *name;
  PetscErrorCode (*setup)(FMMPlan);
  PetscErrorCode (*destroy)(FMMPlan);
  PetscErrorCode (*upward)(FMMPlan);
  PetscErrorCode (*near)(FMMPlan, int place, int piece, int npieces);
  PetscErrorCode (*xlist)(FMMPlan, int place);
  PetscErrorCode (*vlist)(FMMPlan, int place);
  PetscErrorCode (*wlist)(FMMPlan);
  PetscErrorCode (*downward)(FMMPlan);
  const void *data;
} FMMBackend;

/* All collective. q and u, which may be one array, are in the caller's order: [point][entry][column]. */
PETSC_INTERN PetscErrorCode FMMPlanCreate(FMMCloud, const FMMPlanInput *, const FMMBackend *, FMMPlan *);
PETSC_INTERN PetscErrorCode FMMPlanApply(FMMPlan, const double q[], double u[]);
PETSC_INTERN PetscErrorCode FMMPlanView(FMMPlan, PetscViewer);
PETSC_INTERN PetscErrorCode FMMPlanDestroy(FMMPlan *);

static inline PetscBool FMMPlanUsesSingle(FMMPlan plan)
{
  return (PetscBool)(plan->accuracy.near.single || plan->accuracy.far.single || plan->accuracy.cheaper[0].single || plan->accuracy.cheaper[1].single);
}
