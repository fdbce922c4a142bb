/* A lattice as the caller gives it, and the cell that sums over it work with. */
#pragma once
#include "sys/sys.h"
#include <petscviewer.h>

/* All zeros is free space. */
typedef struct {
  int    length;     /* of the next */
  double numbers[9]; /* the vectors, interleaved */
  int    dim;        /* of each vector; 0 if that is left to the points */
} FMMLattice;

/*
  The first n axes are a basis of the lattice that is as short as can be. The others are open: they have length 1, and
  are orthogonal to all. In the plane, the last is the z axis.
*/
typedef struct {
  int         dim, n;
  double      axes[3][3];
  double      duals[3][3]; /* duals[a] . x is x's coordinate along axis a */
  double      volume;      /* the length, area or volume of one period */
  long double exact[3][3]; /* the periods before rounding, for points that lie many cells apart */
} FMMUnitCell;

static inline PetscBool FMMLatticeSame(const FMMLattice *a, const FMMLattice *b)
{
  const size_t bytes = a->length * sizeof(double);

  return (PetscBool)(a->length == b->length && a->dim == b->dim && !memcmp(a->numbers, b->numbers, bytes));
}

/* A vector along each axis whose period is not 0. */
PETSC_INTERN FMMLattice FMMLatticeOfPeriods(int dim, const double periods[]);

/* Not collective. Refuses a lattice of another dimension, and vectors that are not finite and independent. */
PETSC_INTERN PetscErrorCode FMMUnitCellMake(const FMMLattice *, int dim, FMMUnitCell *);
/* Collective. The same, which also refuses a lattice that differs between ranks. */
PETSC_INTERN PetscErrorCode FMMUnitCellMakeAgreed(MPI_Comm, const FMMLattice *, int dim, FMMUnitCell *);
PETSC_INTERN PetscErrorCode FMMUnitCellView(const FMMUnitCell *, PetscViewer);

/* The power of two that brings the shortest period to a length from 1 to 2; and the cell with lengths times it. */
PETSC_INTERN double      FMMUnitCellScale(const FMMUnitCell *);
PETSC_INTERN FMMUnitCell FMMUnitCellNormalized(const FMMUnitCell *);

/* moved = x - y - (counts[a] periods along each axis a), rounded once. y may be NULL for the origin. */
PETSC_INTERN void FMMUnitCellSubtract(const FMMUnitCell *, const double x[], const double y[], const double counts[],
                                      double moved[3]);

/* Points that are whole periods apart to within the sum of their slacks coincide: rounding cannot tell otherwise. */
PETSC_INTERN double FMMUnitCellSlack(const FMMUnitCell *, const double x[]);

/* Of a point with the cell's dimension. */
static inline double FMMUnitCellCoordinate(const FMMUnitCell *cell, int axis, const double x[])
{
  const double *dual = cell->duals[axis];

  return dual[0] * x[0] + dual[1] * x[1] + (cell->dim == 3 ? dual[2] * x[2] : 0);
}

static inline double FMMLength(const double v[3])
{
  return hypot(hypot(v[0], v[1]), v[2]);
}

/* The distance between the cell's two faces across an axis. */
static inline double FMMUnitCellHeight(const FMMUnitCell *cell, int axis)
{
  return 1 / FMMLength(cell->duals[axis]);
}
