/* The steps that spread a tree over ranks. distributed.h has the result. */
#pragma once
#include "geometry/tree/lists.h"

/* A run of records for one rank. */
typedef struct {
  PetscMPIInt rank;
  PetscInt    start, n;
} FMMParcel;

/* Collective. Delivers parcels to ranks that do not expect them, into a new buffer ordered by sender. */
PETSC_INTERN PetscErrorCode FMMDeliver(MPI_Comm, PetscMPIInt nparcels, const FMMParcel[], size_t record_size,
                                       const void *records, PetscInt *nreceived, void *received);

/* The same for records in any order, each with its rank. */
PETSC_INTERN PetscErrorCode FMMDeliverEach(MPI_Comm, PetscInt n, const PetscMPIInt to[], size_t record_size,
                                           const void *records, PetscInt *nreceived, void *received);

/* The leaf that suits most points: its width, and whether they fill a volume, as against a surface or a curve. */
typedef struct {
  double    width;
  PetscBool volume;
} FMMLeafShape;

/* Collective. Measures the leaf that would hold about `occupancy` of the caller's points. */
PETSC_INTERN PetscErrorCode FMMLeafShapeMeasure(MPI_Comm, const FMMCoordinates *, double occupancy, FMMLeafShape *);
/* Sets the corner and the width of a root that has such leaves, around the bounds and so many leaves' widths more. */
PETSC_INTERN void FMMRootFit(FMMBounds, FMMLeafShape, double clearance, FMMRoot *);
/* Moves a root's corner down until the centres of all its octants are doubles. */
PETSC_INTERN void FMMRootAlign(FMMRoot *);

/* The caller's points, as a partition sees them. With one set, it stands for both. */
typedef struct {
  MPI_Comm       comm;
  int            nsets;
  FMMCoordinates points[2];
  double        *work[2];         /* of each point; NULL for equal work */
  PetscMPIInt   *destinations[2]; /* the result: a rank for each point */
} FMMPartition;

/*
  Collective. Rank r is to get the keys in [splitters[r], splitters[r + 1]), which hold equal work and split no leaf.
*/
PETSC_INTERN PetscErrorCode FMMSplittersFind(const FMMPartition *, const FMMRoot *, PetscInt leaf_size,
                                             FMMKey splitters[]);

/*
  Collective. Sets the destinations. Moves each splitter, past no point, until each box that it cuts has points on both
  sides.
*/
PETSC_INTERN PetscErrorCode FMMPartitionByCurve(const FMMPartition *, const FMMRoot *, FMMKey splitters[]);

/* Collective. Sets the destinations so that each rank gets a box of the points, with an equal share of the work. */
PETSC_INTERN PetscErrorCode FMMPartitionByORB(const FMMPartition *);

/* Collective. Makes a rank's own tree its locally essential tree: adds every box that its lists can name. */
PETSC_INTERN PetscErrorCode FMMTreeAddEssential(MPI_Comm, const FMMKey splitters[], FMMTree *);

/* Collective. The same for a bisection tree, whose lists will have this theta. */
PETSC_INTERN PetscErrorCode FMMTreeAddRemoteSubtrees(MPI_Comm, double theta, FMMTree *);
