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

/* Collective. A root around the box [low, high], sized so that typical leaves hold about `occupancy` of the points. */
PETSC_INTERN PetscErrorCode FMMRootFit(MPI_Comm, const FMMPoints *, const double low[3], const double high[3],
                                       double occupancy, FMMRoot *);

/*
  Collective. Rank r gets the keys in [splitters[r], splitters[r + 1]), which hold equal shares of the work and
  split no leaf. The points are sorted on each rank; work[s][i] is the work of set s before its point i.
*/
PETSC_INTERN PetscErrorCode FMMSplittersFind(MPI_Comm, const FMMPoints *const[2], const double *const work[2],
                                             PetscInt leaf_size, FMMKey splitters[]);

/* Collective. Moves sorted points to the ranks that own their keys, and sorts them there. */
PETSC_INTERN PetscErrorCode FMMPointsMigrate(MPI_Comm, const FMMKey splitters[], int threads, FMMPoints *);

/* Collective. Moves each splitter, past no point, until every box that it cuts has points on both sides of it. */
PETSC_INTERN PetscErrorCode FMMSplittersTighten(MPI_Comm, const FMMPoints *const[2], FMMKey splitters[]);

/* Collective. Makes a rank's own tree its locally essential tree: adds every box that its lists can name. */
PETSC_INTERN PetscErrorCode FMMTreeAddEssential(MPI_Comm, const FMMKey splitters[], FMMTree *);

/* Collective. The same for a bisection tree, whose lists will have this theta. */
PETSC_INTERN PetscErrorCode FMMTreeAddRemoteSubtrees(MPI_Comm, double theta, FMMTree *);

/* Collective. Moves points in any order so that each rank has a box of them, with equal shares of the work, which is
 * given as above. */
PETSC_INTERN PetscErrorCode FMMPointsMultisect(MPI_Comm, int nsets, const double *const work[2], FMMPoints[]);
