/* Meshes of spheres for PetscFMMSurfaceSetMesh(), from an icosahedron whose faces the ranks share out. */
#pragma once
#include <petscfmmbie.h>

/* Zero it, then set the degree. The arrays are this rank's; vertices are repeated along the seams. */
typedef struct {
  PetscInt   degree, nvertices, nfaces;
  PetscReal *x;
  PetscInt  *nodes;
} SphereMesh;

/* Corner k of face f: the faces lie round the poles and in a belt between, and their corners run counterclockwise. */
static inline void IcosahedronCorner(int f, int k, PetscReal x[3])
{
  static const int steps[4][3] = {{-1, 0, 2}, {0, 1, 2}, {1, 3, 2}, {-2, 3, 1}}; /* round the zigzag, or a pole */
  const int        step        = steps[f / 5][k];
  const int        place       = (2 * (f % 5) + step) % 10;
  const PetscReal  radius      = step < 0 ? 0 : 2 / PetscSqrtReal(5);

  x[0] = radius * PetscCosReal(place * PETSC_PI / 5);
  x[1] = radius * PetscSinReal(place * PETSC_PI / 5);
  x[2] = step < 0 ? 2 * step + 3 : (place % 2 ? -1 : 1) / PetscSqrtReal(5);
}

/* The vertices of a triangular lattice with n steps along each side of face f, row by row. */
static inline void AddLattice(int f, PetscInt n, const PetscReal center[3], PetscReal radius, SphereMesh *mesh)
{
  PetscReal a[3], b[3], c[3];

  IcosahedronCorner(f, 0, a);
  IcosahedronCorner(f, 1, b);
  IcosahedronCorner(f, 2, c);
  for (PetscInt j = 0; j <= n; j++) {
    for (PetscInt i = 0; i + j <= n; i++) {
      PetscReal *x = &mesh->x[3 * mesh->nvertices++];

      for (int d = 0; d < 3; d++) x[d] = (PetscReal)(n - i - j) * a[d] + (PetscReal)i * b[d] + (PetscReal)j * c[d];
      const PetscReal length = PetscSqrtReal(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]);

      for (int d = 0; d < 3; d++) x[d] = center[d] + radius * x[d] / length;
    }
  }
}

/*
  The face with a corner at (i, j) of such a lattice, pointing up or down by the sign. Gmsh orders nodes ring by ring.
*/
static inline void AddLatticeTriangle(PetscInt first, PetscInt n, PetscInt i, PetscInt j, PetscInt sign,
                                      SphereMesh *mesh)
{
  static const PetscInt corners[4][2] = {{0, 0}, {1, 0}, {0, 1}, {0, 0}};
  PetscInt             *node          = &mesh->nodes[mesh->nfaces++ * (mesh->degree + 1) * (mesh->degree + 2) / 2];

  for (PetscInt ring = 0, side = mesh->degree; side >= 0; ring++, side -= 3) {
    for (PetscInt k = 0; k < PetscMax(3 * side, 1); k++) {
      const PetscInt from     = k < 3 ? k : (k - 3) / (side - 1);
      const PetscInt step     = k < 3 ? 0 : 1 + (k - 3) % (side - 1);
      PetscInt       place[2] = {mesh->degree * i, mesh->degree * j};

      for (int d = 0; d < 2; d++)
        place[d] += sign * (ring + (side - step) * corners[from][d] + step * corners[from + 1][d]);
      *node++ = first + place[1] * (2 * n + 3 - place[1]) / 2 + place[0];
    }
  }
}

/* Adds this rank's share of a sphere of 20 divisions^2 triangles. */
static inline PetscErrorCode SphereMeshAdd(MPI_Comm comm, PetscInt divisions, const PetscReal center[3],
                                           PetscReal radius, SphereMesh *mesh)
{
  const PetscInt n = divisions * mesh->degree;
  PetscMPIInt    rank, size;

  PetscFunctionBeginUser;
  PetscCheck(divisions > 0 && mesh->degree > 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A sphere needs at least one division, and a degree of at least 1");
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscRealloc(sizeof(PetscReal) * 3 * (mesh->nvertices + 10 * (n + 1) * (n + 2)), &mesh->x));
  PetscCall(PetscRealloc(sizeof(PetscInt) * (mesh->degree + 1) * (mesh->degree + 2) / 2 *
                           (mesh->nfaces + 20 * divisions * divisions),
                         &mesh->nodes));
  for (int f = 20 * rank / size; f < 20 * (rank + 1) / size; f++) {
    const PetscInt first = mesh->nvertices;

    AddLattice(f, n, center, radius, mesh);
    for (PetscInt j = 0; j < divisions; j++) {
      for (PetscInt i = 0; i + j < divisions; i++) {
        AddLatticeTriangle(first, n, i, j, 1, mesh);
        if (i + j < divisions - 1) AddLatticeTriangle(first, n, i + 1, j + 1, -1, mesh);
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SphereMeshCreateSurface(MPI_Comm comm, const SphereMesh *mesh, PetscFMMSurface *surface)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreate(comm, surface));
  PetscCall(PetscFMMSurfaceSetMesh(*surface, mesh->nvertices, mesh->x, mesh->nfaces, NULL, mesh->degree, mesh->nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SphereMeshDestroy(SphereMesh *mesh)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(mesh->x));
  PetscCall(PetscFree(mesh->nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
