/*
  How one level's plane waves are distributed to the ranks, after Ergul and Gurel's hierarchical partition.

  Each box's samples are cut into slices; a slice of a box is a box slice. The boxes are cut along the curve into
  clusters, one for every `nslices` ranks. Box slices are put in order by cluster, then slice, then box, and each rank
  takes an equal run. So a rank holds one slice of a cluster's boxes, or two where the numbers do not divide.
  Translations join like slices only, and a cluster's ranks are those of its children's clusters.
*/
#pragma once
#include "sys/memory.h"
#include <petscsf.h>

/* Enough box slices for threads to share a step's work evenly. */
#define FMM_TASKS_A_THREAD 4

typedef struct {
  PetscInt box;
  int      slice;
} FMMBoxSlice;

typedef struct {
  MPI_Comm    comm;
  PetscMPIInt rank, size;
  PetscInt    nboxes, nclusters;
  int         nslices;
  PetscInt    n;          /* this rank's box slices */
  PetscInt    first, end; /* their boxes lie in [first, end) */
} FMMSliceLayout;

/* The slices wanted for a level of so many boxes. */
PETSC_INTERN int FMMSliceLayoutSlices(double nboxes, PetscMPIInt ranks, int threads);

PETSC_INTERN PetscErrorCode FMMSliceLayoutCreate(MPI_Comm, PetscInt nboxes, int nslices, FMMSliceLayout *);

/* This rank's box slice i; and the rank that holds a box slice, with its index there. */
PETSC_INTERN FMMBoxSlice FMMSliceLayoutBoxSlice(const FMMSliceLayout *, PetscInt i);
PETSC_INTERN PetscSFNode FMMSliceLayoutHolder(const FMMSliceLayout *, FMMBoxSlice);

typedef FMMArray(PetscSFNode) FMMHolders;

/* Collective. A graph with these leaves, which it consumes. `places` tells where the leaves lie, and may be NULL. */
PETSC_INTERN PetscErrorCode FMMSliceLayoutLink(MPI_Comm, PetscInt nroots, FMMHolders *leaves, const PetscInt places[],
                                               PetscSF *);

/*
  Collective. A graph between pieces of box slices. Each box slice that some rank wants from has `npieces` of them as
  roots, which are consecutive and in the order of `wanted`, the list of those box slices. Leaf i is piece[i] of
  leaves->at[i]. Consumes the leaves.
*/
PETSC_INTERN PetscErrorCode FMMSliceLayoutLinkPieces(const FMMSliceLayout *, int npieces, FMMHolders *leaves,
                                                     const PetscInt piece[], FMMIndices *wanted, PetscSF *);
