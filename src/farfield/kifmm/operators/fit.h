/*
  What bases and grids are computed with. Matrices are row-major, and points are interleaved and lie in the first
  octant. A block's values at n points are [entry][class, if it holds several][n].
*/
#pragma once
#include "sys/algebra.h"
#include "farfield/kifmm/operators/expansion.h"

typedef struct {
  int           n;
  const double *x;
} FMMOctantPoints;

static inline int FMMBlockLength(int blocks, const FMMEntries *entries, int n)
{
  return entries->n * (8 / blocks) * n;
}

/* Where class c of entry e starts in its block. */
static inline size_t FMMBlockOffset(int blocks, int e, int c, int n)
{
  return (size_t)(e * (8 / blocks) + c / blocks) * n;
}

static inline double FMMMirror(int mirror, int d, double x)
{
  return mirror >> d & 1 ? -x : x;
}

/*
  A new array [block][at the targets][at the sources]: the classes of the potentials that the classes of the densities
  give. The second places the sources in the child with this mirror, where all blocks meet: [block of targets][block of
  sources].
*/
PETSC_INTERN PetscErrorCode FMMCouple(const FMMGreen *, FMMOctantPoints targets, FMMOctantPoints sources, double **G);
PETSC_INTERN PetscErrorCode FMMCoupleChild(const FMMGreen *, FMMOctantPoints targets, int mirror,
                                           FMMOctantPoints sources, double **G);

/* A Fibonacci lattice on an octant of the sphere, moved along its rays onto a cube. */
PETSC_INTERN void FMMSpreadOverOctant(int n, double half_width, double x[]);

/* Points on one cube that capture the harmonic fields of sources on another. */
PETSC_INTERN PetscErrorCode FMMChooseNodes(int n, double half_width, double sources_half_width, double x[]);

/*
  Nodes with the maps that one matrix [block][function][values], of `rows` functions a block, gives both ways. Check
  nodes have the entries of a target, and the others those of a source.
*/
PETSC_INTERN PetscErrorCode FMMNodesCreate(const FMMBasis *, PetscBool check, FMMOctantPoints, int rows,
                                           const double map[], FMMNodes *);
PETSC_INTERN PetscErrorCode FMMNodesClear(FMMNodes *);

/* The converse: a new array of the points, and one of the map as multipole expansions use it, with the basis's rows. */
PETSC_INTERN PetscErrorCode FMMNodesUnpack(const FMMBasis *, const FMMNodes *, double **x, double **map);

/* Nodes whose densities give a basis's fields at its distant points, by least squares with a relative damping. */
PETSC_INTERN PetscErrorCode FMMFitSources(const FMMBasis *, FMMOctantPoints, double damping, FMMNodes *);

/* Multiplies `size` values, which are rows at a basis's samples in the box, by the roots of their weights. */
PETSC_INTERN void FMMWeighSamples(const FMMBasis *, size_t size, double values[]);
