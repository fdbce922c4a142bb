/*
  Far fields by equivalent densities, in a box's own units: its centre is the origin and its half-width is 1.

  Check points lie around the box. The potentials that a source y gives there, orthonormalised over the box, are a
  basis psi(y) of the smooth fields in it. A multipole expansion is sum_j psi(y_j) q_j, and a local expansion l is
  the field l . psi(x). An equivalent density on a regular grid in the box stands in for a multipole expansion at a
  distance, which makes the translation between two boxes a convolution.

  Every set of nodes is 8 mirror images of its first octant, and the Green's function is even. The Walsh-Hadamard
  transform over the mirror images therefore splits each operator into 8 parity classes that do not mix, at an
  eighth of the work. Bit d of a mirror's number negates axis d; bit d of a class's makes it odd along that axis.

  Matrices are row-major and act on rows from the right. Rows are padded with zeros to a multiple of FMM_ROW_PAD.
*/
#pragma once
#include "kernel/kernel.h"
#include "sys/memory.h"

#define FMM_ROW_PAD   8
#define FMM_MIN_ORDER 3
#define FMM_MAX_ORDER 14

/* Nodes, with the map from potentials at them to coefficients and its transpose, from coefficients to densities. */
typedef struct {
  int     n, pitch;  /* nodes in an octant; n, padded */
  double *x;         /* [axis][mirror][n] */
  double *analysis;  /* [class][n][basis pitch] */
  double *synthesis; /* [class][basis n][pitch] */
} FMMNodes;

/* An expansion is [class][check.pitch]. */
typedef struct _n_FMMBasis {
  FMMNodes check, inner; /* around the box; and equivalent sources in it, for W and X lists */
  /* Between a box's class a and class b of its child in the positive octant: [a][b][check.n][check.pitch]. */
  double *to_parent, *to_child;
  /* The field of each basis function at distant points, [class][n][nfar], which the grids are fitted to. */
  int                 nfar;
  double             *far_points, *far_fields;
  struct _n_FMMGrid  *grids;
  struct _n_FMMBasis *next;
} FMMBasis;

/* order^3 equivalent sources. An octant holds half^3 of them, numbered (i half + j) half + l along x, y and z. */
typedef struct _n_FMMGrid {
  int                order, half;
  PetscBool          single; /* its densities are kept small enough for single precision */
  FMMNodes           nodes;
  struct _n_FMMGrid *next;
} FMMGrid;

/* Operators are computed at first use, and shared by all Mats until PetscFinalize(). */
PETSC_INTERN PetscErrorCode FMMBasisGet(int ncheck, FMMBasis **);
PETSC_INTERN PetscErrorCode FMMGridGet(FMMBasis *, int order, PetscBool single, const FMMGrid **);
PETSC_INTERN PetscErrorCode FMMExpansionsFinalize(void);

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
  Calls keep(offset index, spectrum, ctx) for each offset of a target box from a source box in its V list. The spectrum
  is the DFT of the Green's function between the two grids: [m][m][order] (re, im) pairs, with m = 2 order - 1.
*/
PETSC_INTERN PetscErrorCode FMMGridSpectra(int order, void (*keep)(int, const double[], void *), void *ctx);

/* The relative errors, for scattered points, of a grid's translations and of a basis; and the basis for an error. */
PETSC_INTERN double FMMOrderError(int order, PetscBool single);
PETSC_INTERN double FMMCheckPointsError(int ncheck);
PETSC_INTERN int    FMMCheckPointsForError(double error);
