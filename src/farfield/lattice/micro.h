/* The micro-kernels between points and the mesh's nodes. Only double precision has them. */
#pragma once
#include "backend/variants.h"
#include "farfield/lattice/mesh.h"

/* A stencil's weights are padded with zeros to this. */
#define FMM_STENCIL_PITCH 24

/* One set of points, sorted by brick. */
typedef struct {
  PetscInt  n;
  PetscInt *order; /* each one's place in the caller's order */
  int (*bricks)[3];
  double *offsets[3]; /* from the brick's middle, in spacings */
  double *normals;    /* interleaved; or NULL */
} FMMMeshPoints;

/* A type as terms whose jets are taken along the mesh's axes, and are numbered as in three dimensions. */
typedef struct {
  FMMArray(FMMJetTerm) terms;
  int entries, derivatives;
} FMMMeshType;

/* Lagrange's polynomials of the offset, and their derivatives: [derivative][power][node]. */
typedef double FMMStencil[3][FMM_MAX_STENCIL][FMM_STENCIL_PITCH];

/* The entries of point i are values[(i entries + entry) stride]. Arrays of nodes are [field][node], and are buffers. */
typedef struct {
  const FMMMesh       *mesh;
  const FMMStencil    *stencil;
  const FMMMeshType   *type;
  const FMMMeshPoints *points;
  PetscInt             first, end;
  double              *values;
  size_t               stride;
  double              *nodes;     /* the zones' for spreading, and the cell's for gathering */
  int                  counts[3]; /* of those along each axis */
} FMMMeshJob;

/* Both add. */
typedef struct {
  size_t scratch; /* bytes, aligned */
  void (*spread)(const FMMMeshJob *, void *scratch);
  void (*gather)(const FMMMeshJob *, void *scratch);
} FMMMeshMicro;

FMM_DECLARE_VARIANTS(FMMMeshMicro);
