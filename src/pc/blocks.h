/* Dense blocks of a preconditioning matrix, between points of any rank that lie near this rank's. */
#pragma once
#include "surface/halo.h"
#include "sys/memory.h"

typedef struct {
  MPI_Comm comm;
  Mat      readable;
  PetscInt bs, n;   /* rows at a point; this rank's points */
  double  *targets; /* those points, with three coordinates in any dimension */

  /* A place is a point's number in the halo. This rank's points start at `own`. */
  FMMHalo      halo;
  PetscInt     own;
  PetscScalar *diagonal;

  /* The places of all blocks that reach other ranks, sorted, and the matrix among them. */
  FMMIndices border;
  Mat       *border_mat;
} FMMBlocks;

static inline PetscBool FMMBlocksIsGhost(const FMMBlocks *blocks, PetscInt place)
{
  return (PetscBool)(place < blocks->own || place >= blocks->own + blocks->n);
}

/* The collective steps: this rank's points; the halo in a box; and, once every block was announced, the entries. */
PETSC_INTERN PetscErrorCode FMMBlocksCreate(Mat, FMMBlocks *);
PETSC_INTERN PetscErrorCode FMMBlocksFetchPoints(const FMMBounds *, FMMBlocks *);
PETSC_INTERN PetscErrorCode FMMBlocksFetchEntries(Mat, FMMBlocks *);
PETSC_INTERN PetscErrorCode FMMBlocksDestroy(FMMBlocks *);

/* Not collective. A block is given by n places; to be filled, by rows, they must be sorted. */
PETSC_INTERN PetscErrorCode FMMBlocksAnnounce(FMMBlocks *, PetscInt n, const PetscInt places[]);
PETSC_INTERN PetscErrorCode FMMBlocksFill(const FMMBlocks *, PetscInt n, const PetscInt places[], PetscScalar block[]);
