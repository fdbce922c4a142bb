/* The caller's points, and a distributed tree over them: the points sorted, partitioned and put in a tree. */
#pragma once
#include "geometry/parallel/ordering.h"
#include "geometry/parallel/steps.h"
#include <petscviewer.h>

/* A full leaf over a typical one. Splitting breaks even at sqrt(8) in a volume and at 2 on a surface. */
#define FMM_FULL_OVER_TYPICAL 2.5

typedef struct _n_FMMPointSet        *FMMPointSet;
typedef struct _n_FMMDistributedTree *FMMDistributedTree;

/* What tells one distributed tree over a point set from another. */
typedef struct {
  DMFMMTreeType      tree;      /* not auto */
  DMFMMPartitionType partition; /* not auto; only a bisection tree may have orb */
  PetscInt           leaf_size;
  double             widest_leaf; /* of an octree; 0 for no limit */
  double             theta;       /* of a bisection tree's lists */
} FMMDistributedTreeKind;

/* The heavy steps of set-up, for a backend that does them itself. Collective only so that errors reach every rank. */
typedef struct FMMSorter {
  /* Fills the keys, and sorts by them, stably. */
  PetscErrorCode (*sort)(MPI_Comm, const void *ctx, const FMMRoot *, FMMPoints *);
  /* As FMMSpotsBisect(). */
  PetscErrorCode (*bisect)(MPI_Comm, const void *ctx, PetscInt most, PetscInt n, FMMSpot[]);
} FMMSorter;

typedef struct {
  FMMDistributedTreeKind kind;
  int                    threads;
  const FMMSorter       *sorter; /* may be NULL */
  /* Collective. Adds the work of each local box's lists, and gives that of a point apart from them. */
  PetscErrorCode (*weigh)(FMMPointSet, const FMMTree *, const void *ctx, double work[], double *point);
  const void *ctx;
  /* A tree over the points before they moved, or NULL. What still fits of it is kept. */
  FMMDistributedTree previous;
  PetscBool          steady_width; /* the root's width should last while the points move, as operators depend on it */
} FMMDistributedTreeInput;

/* What one apply asks of this rank. */
typedef struct {
  const char *exchange;
  double      flops, messages, bytes, memory;
  double      samples; /* of plane waves, with its copies of other ranks' */
} FMMLoad;

/*
  Points in the caller's order and on the caller's ranks. They never change, so whatever is built on them can share
  them.
*/
struct _n_FMMPointSet {
  PetscInt    references;
  MPI_Comm    comm;
  int         dim;
  PetscBool   same; /* the targets are the sources, and share their arrays */
  PetscInt    n[2];
  PetscInt64 *ranges[2]; /* each rank's first point, and the total */
  double     *x[2];      /* interleaved */
  PetscBool   finite;    /* on all ranks */
  /* (x - origin) * scale is exact, and lies in the box [low, high] of extent from 1 to 2. The plane lies at z = 0. */
  double             origin[3], scale, low[3], high[3];
  FMMDistributedTree distributed_trees; /* those in use */
  /* If not NULL, the points are already in the order and on the ranks of a distributed tree, which had these. */
  FMMKey                *splitters;
  FMMRoot                root;
  FMMDistributedTreeKind kind;
};

/* How things stood when each part of a tree was last made anew. It tells when moving points have outgrown that part. */
typedef struct {
  FMMLeafShape leaf;      /* as measured for an octree's root */
  double       occupancy; /* the points in a leaf that came of it */
  double       extent;    /* of the points when the root was fitted */
  double       share[2];  /* this rank's part of all points, and of all leaves, when the work was balanced */
  double       radii;     /* the sum of a bisection tree's leaves' radii, when it was sorted */
} FMMTreeHistory;

struct _n_FMMDistributedTree {
  PetscInt               references;
  FMMPointSet            point_set;
  FMMDistributedTree     next;
  FMMDistributedTreeKind kind;
  FMMKey                *splitters; /* of a curve */
  FMMTree                tree;      /* locally essential */
  FMMLoad                load;      /* of its latest plan */
  /* Each set in the tree's order and partition. */
  PetscInt       n[2];
  double        *x[2]; /* normalised; a plane of n entries for each axis */
  FMMOrdering    ordering[2];
  FMMTreeHistory history;
};

/* Collective. Copies the points, which FMMPointSetCheck() must accept before a distributed tree is made. */
PETSC_INTERN PetscErrorCode FMMPointSetCreate(MPI_Comm, int dim, const PetscInt n[2], const double *const x[2],
                                              FMMPointSet *);
PETSC_INTERN PetscErrorCode FMMPointSetCheck(FMMPointSet);
PETSC_INTERN PetscErrorCode FMMPointSetView(FMMPointSet, PetscViewer);
PETSC_INTERN PetscErrorCode FMMPointSetDestroy(FMMPointSet *);
PETSC_INTERN PetscInt64     FMMPointSetTotal(FMMPointSet, int set);
PETSC_INTERN double         FMMPointSetExtent(FMMPointSet); /* normalised, along the longest axis */
PETSC_INTERN FMMCoordinates FMMPointSetCoordinates(FMMPointSet, int set);

static inline int FMMPointSetCount(FMMPointSet point_set)
{
  return point_set->same ? 1 : 2;
}

/* Collective. Whether the first points are the second ones, moved a little. */
PETSC_INTERN PetscErrorCode FMMPointSetFollows(FMMPointSet, FMMPointSet, PetscBool *follows);

/*
  Tells a new point set that its points are those of a distributed tree, in that distributed tree's order and partition.
*/
PETSC_INTERN PetscErrorCode FMMPointSetPlace(FMMPointSet, FMMDistributedTree);

/* Collective. Refuses NaN and infinity in an array of `width` entries for each of n points; the array may be NULL. */
PETSC_INTERN PetscErrorCode FMMCheckFinite(MPI_Comm, PetscInt n, int width, const double[], const char what[], int set);

/*
  Collective. A new reference to the point set's distributed tree of this kind, which is built, and balanced, if none is
  in use.
*/
PETSC_INTERN PetscErrorCode FMMDistributedTreeGet(FMMPointSet, const FMMDistributedTreeInput *, FMMDistributedTree *);
PETSC_INTERN PetscErrorCode FMMDistributedTreeDestroy(FMMDistributedTree *);
PETSC_INTERN PetscErrorCode FMMDistributedTreeView(FMMDistributedTree, const FMMLoad *, PetscViewer);
PETSC_INTERN PetscErrorCode FMMDistributedTreeWriteVTU(FMMDistributedTree, const char path[]);
PETSC_INTERN double         FMMDistributedTreeBytes(FMMDistributedTree);
