/* The far field of a lattice, as mesh.h describes it: its points, and its passes on the host. */
#pragma once
#include "farfield/lattice/convolution.h"
#include "farfield/lattice/micro.h"

/* Pairs are for the sources and the targets of the kernel as it is given. */
typedef struct _n_FMMFarLattice {
  MPI_Comm            comm;
  FMMMesh             mesh;
  FMMStencil          stencil;
  FMMMeshPoints       points[2]; /* they share all but their normals if they are the same */
  FMMMeshType         types[2];
  FMMConvolution      convolutions[2]; /* periodic, then free */
  const FMMMeshMicro *micro;
  int                 threads;
  double             *zones;      /* the charges that each thread spreads */
  double             *charges[2]; /* for each convolution */
  double             *fields;
  char               *scratch;
} * FMMFarLattice;

typedef struct {
  const FMMKernel *kernel;
  int              source_set, threads;
  MatFMMBackend    isa;
  double           error;
  const double    *normals[2]; /* by set; NULL where there are none */
} FMMFarLatticeInput;

/* All collective. */
PETSC_INTERN PetscErrorCode FMMFarLatticeCreate(MPI_Comm, const FMMWrapped *, const FMMFarLatticeInput *,
                                                FMMFarLattice *);
PETSC_INTERN PetscErrorCode FMMFarLatticeDestroy(FMMFarLattice *);
/* Adds the field of the images beyond the halo. q and u are [point][entry][column], in the order of the bricks. */
PETSC_INTERN PetscErrorCode FMMFarLatticeApply(FMMFarLattice, int columns, double q[], double u[]);
PETSC_INTERN PetscErrorCode FMMFarLatticeView(FMMFarLattice, PetscViewer);
PETSC_INTERN double         FMMFarLatticeBytes(FMMFarLattice);
