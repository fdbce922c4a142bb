/* Dense blocks of a square MATFMM, with its correction, shifts and scalings, between points of any rank that lie near
 * this rank's. */
#pragma once
#include "surface/halo.h"
#include "surface/integrand.h"
#include "sys/memory.h"

typedef struct {
  MPI_Comm     comm;
  FMMIntegrand kernel;
  PetscInt     bs, n;   /* n counts this rank's points */
  double      *targets; /* of this rank, with three coordinates in any dimension */

  /* The operator on the halo, where this rank's points start at `own`. */
  FMMHalo      halo;
  PetscInt     own;
  double      *sources, *normals, *weights;
  PetscScalar *diagonal, *scalings[2]; /* of rows and columns */
  Mat          correction,
    *ghost_rows; /* of the correction: the rows of other ranks, in the order of `ghosts`, by the halo's columns */
  FMMIndices ghosts;

  /* Room for the largest block's columns, and for one point's rows. */
  PetscInt    *global, *local;
  double      *y, *rows;
  PetscScalar *entries;
} FMMBlocks;

static inline PetscBool FMMBlocksIsGhost(const FMMBlocks *blocks, PetscInt place)
{
  return (PetscBool)(place < blocks->own || place >= blocks->own + blocks->n);
}

/* Three collective steps: this rank's points; the halo in a box; and the correction at the places in it that blocks of
 * up to `most` will use. */
PETSC_INTERN PetscErrorCode FMMBlocksCreate(Mat, FMMBlocks *);
PETSC_INTERN PetscErrorCode FMMBlocksFetchPoints(Mat, const FMMBounds *, FMMBlocks *);
PETSC_INTERN PetscErrorCode FMMBlocksFetchEntries(Mat, const FMMIndices *places, PetscInt most, FMMBlocks *);
PETSC_INTERN PetscErrorCode FMMBlocksDestroy(FMMBlocks *);

/* The operator between n places, by rows. */
PETSC_INTERN PetscErrorCode FMMBlocksFill(const FMMBlocks *, PetscInt n, const PetscInt places[], PetscScalar block[]);
