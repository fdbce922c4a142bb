/*
  The far images of a lattice, on a mesh.

  The images in a halo around the cell are summed with the cell's own sources, as in free space. All others are at least
  the halo's thickness away from any target, so their field can be interpolated, at both ends, on a uniform mesh. On the
  mesh it is a difference of two convolutions: that of the cell's sources with the periodic Green's function, less that
  of the cell's and the halo's with the free one. Near sources are in both, and cancel exactly. So the Green's function
  may be smoothed within the halo's thickness, which makes its Fourier series short.

  The mesh follows the cell's axes, and its lengths are those of the normalized cell. Axis 0 is the fastest in memory.
*/
#pragma once
#include "geometry/wrap.h"
#include "kernels/class/periodic.h"

#define FMM_MAX_STENCIL 20

typedef struct {
  FMMUnitCell cell; /* normalized */
  double      scale, screening;
  int         fields, moments;

  int    bricks[3];  /* the gaps between nodes, across the cell; along an open axis, across the points */
  int    halo[3];    /* in bricks */
  int    stencil[3]; /* nodes around a brick that interpolate in it */
  double spacing[3]; /* in coordinates along the axes */
  /* The Green's function is smoothed by diffusion for this time. Its terms below exp(-exponent) are dropped. */
  double time, exponent;
} FMMMesh;

/* The nodes along an axis that the cell's bricks touch, or those of the cell and its halo. */
static inline int FMMMeshNodes(const FMMMesh *mesh, int axis, PetscBool with_halo)
{
  return mesh->bricks[axis] + mesh->stencil[axis] - 1 + (with_halo ? 2 * mesh->halo[axis] : 0);
}

static inline size_t FMMMeshSize(const FMMMesh *mesh, PetscBool with_halo)
{
  return (size_t)FMMMeshNodes(mesh, 0, with_halo) * FMMMeshNodes(mesh, 1, with_halo) * FMMMeshNodes(mesh, 2, with_halo);
}

/* The vector of so many spacings along each axis. */
static inline void FMMMeshVector(const FMMMesh *mesh, const double steps[3], double r[3])
{
  for (int d = 0; d < 3; d++) {
    r[d] = 0;
    for (int a = 0; a < 3; a++) r[d] += steps[a] * mesh->spacing[a] * mesh->cell.axes[a][d];
  }
}

/* The images of a brick that lie in the cell or its halo are these periods away along an axis, from `low` to `high`. */
static inline void FMMMeshImages(const FMMMesh *mesh, int axis, int brick, int *low, int *high)
{
  *low  = -((brick + mesh->halo[axis]) / mesh->bricks[axis]);
  *high = (mesh->bricks[axis] - 1 - brick + mesh->halo[axis]) / mesh->bricks[axis];
}

/*
  Along each axis the bricks fall into zones, in each of which all have the same images. Sources are spread to a copy of
  the cell's nodes in which the zones are drawn apart, so that whole zones can then be added to their images.
*/
#define FMM_MESH_ZONES 3

static inline int FMMMeshZoneStart(const FMMMesh *mesh, int axis, int zone)
{
  const int n = mesh->bricks[axis], rest = mesh->halo[axis] % n;

  if (zone == 0 || zone == FMM_MESH_ZONES) return zone ? n : 0;
  if (!rest) return n;
  return zone == 1 ? PetscMin(rest, n - rest) : PetscMax(rest, n - rest);
}

/* The first node of a brick, among those of the zones. */
static inline int FMMMeshZonedNode(const FMMMesh *mesh, int axis, int brick)
{
  const int zone = (brick >= FMMMeshZoneStart(mesh, axis, 1)) + (brick >= FMMMeshZoneStart(mesh, axis, 2));

  return brick + zone * (mesh->stencil[axis] - 1);
}

/* Collective. The cheapest mesh and halo for this relative error. It refuses if that is beyond the machine. */
PETSC_INTERN PetscErrorCode FMMMeshChoose(MPI_Comm, const FMMWrapped *, const FMMKernel *, int source_set, double error,
                                          FMMMesh *);

/* The length of a convolution's transforms along an axis. */
PETSC_INTERN int FMMMeshTransformLength(const FMMMesh *, int axis, PetscBool with_halo);

/*
  The smoothed Green's function G, and with moments each component of r G, between the nodes of transforms with these
  lengths. A table has a row of lengths[0] / 2 + 1 complex numbers for each node along the other axes. The free tables
  hold real values, for a transform in place. The periodic ones hold Fourier coefficients along the periodic axes.
*/
PETSC_INTERN PetscErrorCode FMMMeshFillFreeTables(const FMMMesh *, const int lengths[3], double *const tables[]);
PETSC_INTERN PetscErrorCode FMMMeshFillPeriodicTables(const FMMMesh *, const int lengths[3], double *const tables[]);
