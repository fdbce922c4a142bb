/*
  The way between the caller's order and ranks and the tree's, for one set of points. A star forest could say the same,
  but setting one up costs about half an apply.
*/
#pragma once
#include "sys/memory.h"

/* Other ranks, each with the run [offsets[i], offsets[i + 1]) of a buffer. */
typedef struct {
  PetscMPIInt n, *ranks;
  PetscInt   *offsets;
} FMMPeers;

typedef struct _n_FMMOrdering {
  PetscInt     references;
  MPI_Comm     comm;
  PetscMPIInt  tag;
  PetscInt     nown, n; /* this rank's points: the caller's, and the tree's */
  FMMPeers     to, from;
  PetscInt    *leaving; /* the caller's points that go to those ranks */
  PetscInt    *index;   /* by place in the tree: the caller's point, or nown plus a number among those that arrive */
  MPI_Request *requests;
  PetscSF      sf; /* once it has been asked for */
} * FMMOrdering;

/*
  All collective. Without destinations no point leaves. The order is at first that of `index`, which may be permuted.
*/
PETSC_INTERN PetscErrorCode FMMOrderingCreate(MPI_Comm, PetscInt nown, const PetscMPIInt destinations[], FMMOrdering *);
PETSC_INTERN PetscErrorCode FMMOrderingDestroy(FMMOrdering *);

/* The points that leave or arrive. */
static inline size_t FMMOrderingTravelers(FMMOrdering o)
{
  return (size_t)o->to.offsets[o->to.n] + o->from.offsets[o->from.n];
}

/* Values of `width` reals a point. The buffer has room for those of the travellers; if it is NULL, one is made. */
typedef struct {
  size_t  width;
  int     threads;
  double *buffer;
} FMMCargo;

PETSC_INTERN PetscErrorCode FMMOrderingToTree(FMMOrdering, FMMCargo, const double from[], double to[]);
PETSC_INTERN PetscErrorCode FMMOrderingToCaller(FMMOrdering, FMMCargo, const double from[], double to[]);
/* The first half of FMMOrderingToTree(): the buffer, which must be given, then begins with the values that arrived. */
PETSC_INTERN PetscErrorCode FMMOrderingSend(FMMOrdering, FMMCargo, const double from[]);

/* The same way as a star forest, whose roots are the caller's points. It belongs to the ordering. */
PETSC_INTERN PetscErrorCode FMMOrderingGetSF(FMMOrdering, PetscSF *);
