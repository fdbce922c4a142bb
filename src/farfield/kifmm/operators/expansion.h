/*
  Far fields by equivalent densities, in a box's own units: its centre is the origin and its half-width is 1.

  Check points lie around the box. The potentials that a source y gives there, orthonormalised over the box, are a
  basis psi(y) of the smooth fields in it. A multipole expansion is sum_j psi(y_j) q_j, and a local expansion l is
  the field l . psi(x). An equivalent density on a regular grid in the box stands in for a multipole expansion at a
  distance, which makes the translation between two boxes a convolution.

  Every set of nodes is 8 mirror images of its first octant, and the Green's function is even. The Walsh-Hadamard
  transform over the mirror images therefore splits each operator into 8 parity classes that do not mix, at an
  eighth of the work. Bit d of a mirror's number negates axis d; bit d of a class's makes it odd along that axis.
  For kernels with several entries, or without the symmetry, green.h tells how classes fall into blocks.

  Matrices are row-major and act on rows from the right. Rows are padded with zeros to a multiple of FMM_ROW_PAD.
*/
#pragma once
#include "farfield/kifmm/operators/green.h"
#include "farfield/cache.h"

#define FMM_ROW_PAD   8
#define FMM_MIN_ORDER 3
#define FMM_MAX_ORDER 14
/* A box that holds waves needs a finer grid than its order, and more check points, for the same error. */
#define FMM_MAX_GRID 16

/*
  Nodes, with the map from potentials at them to coefficients and the one from coefficients to densities. Values at
  nodes are [entry][mirror][n]. Each class of each entry meets one block of the coefficients, which FMMBlockOf() gives.
*/
typedef struct {
  int        n, pitch; /* nodes in an octant; n, padded */
  FMMEntries entries;
  double    *x;         /* [axis][mirror][n] */
  double    *analysis;  /* [entry][class][n][basis pitch] */
  double    *synthesis; /* [entry][class][basis n][pitch] */
} FMMNodes;

/* Points of the first octant, interleaved, and the values there of each function of a basis: [block][function][...]. */
typedef struct {
  int     n;
  double *x, *values;
} FMMBasisSamples;

/*
  An expansion is [block][pitch]. A Green's function's basis serves its multipole expansions, and that of its transpose
  serves its local ones; a reciprocal function's serves both.
*/
typedef struct _n_FMMBasis {
  FMMGreen green;
  int      ncheck;       /* that the harmonic function needs for the same error */
  int      n, pitch;     /* functions in a block; n, padded */
  FMMNodes check, inner; /* around the box; and equivalent sources in it, for W and X lists */
  /* The functions in the box, times the root of a Gauss rule's weights; and their fields at distant points. */
  FMMBasisSamples    box, far;
  double            *root_weight;
  struct _n_FMMGrid *grids;
} FMMBasis;

/*
  Between a box and its children. With W_g the Walsh-Hadamard transform of the children's expansions over their mirrors,
  block a of the parent is the sum over g of block FMMTransferBlock(a, g) of W_g, times a matrix.
*/
typedef struct _n_FMMTransferOperator {
  const FMMBasis *parent, *child;
  double         *to_parent; /* [a][g][child n][parent pitch] */
  double         *to_child;  /* [a][g][parent n][child pitch] */
} FMMTransferOperator;

FMM_INLINE int FMMTransferBlock(int blocks, int a, int g)
{
  return (a ^ g) & (blocks - 1);
}

/* order^3 equivalent sources. An octant holds half^3 of them, numbered (i half + j) half + l along x, y and z. */
typedef struct _n_FMMGrid {
  int                order, half;
  int                nominal; /* the order that the harmonic function needs for the same error */
  PetscBool          single;  /* its densities are kept small enough for single precision */
  double             spacing;
  FMMNodes           nodes;
  struct _n_FMMGrid *next;
} FMMGrid;

/* From the cache, where those of harmonic functions are permanent. Whoever uses a transfer must refer to its bases. */
PETSC_INTERN PetscErrorCode FMMBasisGet(const FMMGreen *, int ncheck, FMMReferences *, FMMBasis **);
PETSC_INTERN PetscErrorCode FMMTransferOperatorGet(const FMMBasis *parent, const FMMBasis *child, FMMReferences *,
                                                   const FMMTransferOperator **);
/* A grid is computed at first use, and belongs to its basis. */
PETSC_INTERN PetscErrorCode FMMGridGet(FMMBasis *, int nominal, PetscBool single, const FMMGrid **);

/* The relative error, on scattered pairs of points, of a multipole expansion that acts through these sources. */
PETSC_INTERN PetscErrorCode FMMBasisSampleError(const FMMBasis *, const FMMNodes *sources, double *error);

/* The Walsh-Hadamard transform of 8 rows of n, in place. */
PETSC_INTERN void FMMTransformRows(size_t n, size_t pitch, double rows[]);

/* The length of an expansion. */
static inline size_t FMMBasisLength(const FMMBasis *basis)
{
  return (size_t)basis->green.blocks * basis->pitch;
}

static inline int FMMInnerNodes(int ncheck)
{
  return (int)FMMRoundUp(ncheck + ncheck / 6 + 2, 2);
}

/* Node j of an octant along an axis, in grid spacings from the centre. */
static inline double FMMGridPosition(int order, int j)
{
  return j + (order % 2 ? 0 : 0.5);
}

/* Two boxes of a V list are up to 3 widths apart along each axis. */
#define FMM_OFFSETS 343

static inline int FMMOffsetIndex(int dx, int dy, int dz)
{
  return FMM_OFFSETS / 2 + dx + 7 * dy + 49 * dz;
}

/*
  Calls keep(table, offset index, spectrum, ctx) for each offset of a target box from a source box in its V list. The
  spectrum is the DFT of the Green's function between the two grids: [m][m][order] (re, im) pairs, with m = 2 order - 1.
  Table a source.n + b is entry (a, b). A complex function has two tables: half of itself, and half of its conjugate.
  All are divided by the size of the function, which keeps them in the range of single precision.
*/
typedef void                FMMKeepSpectrumFn(int table, int offset, const double spectrum[], void *ctx);
PETSC_INTERN PetscErrorCode FMMGridSpectra(const FMMGreen *, const FMMGrid *, FMMKeepSpectrumFn *, void *ctx);

/* The relative errors, for scattered points, of a grid's translations and of a basis; and the basis for an error. */
PETSC_INTERN double FMMOrderError(int order, PetscBool single);
PETSC_INTERN double FMMCheckPointsError(int ncheck);
PETSC_INTERN int    FMMCheckPointsForError(double error);

/* What matches the harmonic function's order, or its check points, in a box with so many radians in a half-width. */
PETSC_INTERN int FMMOrderWithWaves(int nominal, double waves);
PETSC_INTERN int FMMCheckPointsWithWaves(int ncheck, double waves);
