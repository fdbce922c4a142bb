/* A distributed tree's leaves, for ParaView. */
#include <petscfmmio.h>
#include "geometry/distributed.h"

#define CORNERS 8
#define FIELDS  4

static PetscBool IsShown(const FMMBox *box)
{
  return (PetscBool)(box->leaf && box->n[FMM_SOURCES] + box->n[FMM_TARGETS] > 0);
}

/* In the caller's coordinates, and in VTK's order: round the bottom, then round the top. meshio cannot read voxels. */
static void FindCorners(FMMDistributedTree distributed, PetscInt box, double x[])
{
  static const int  octants[CORNERS] = {0, 1, 3, 2, 4, 5, 7, 6};
  const FMMPointSet point_set        = distributed->point_set;
  const FMMBounds   bounds           = FMMTreeBounds(&distributed->tree, box);

  for (int c = 0; c < CORNERS; c++) {
    for (int d = 0; d < 3; d++) {
      const double scaled = octants[c] >> d & 1 ? bounds.high[d] : bounds.low[d];

      x[3 * c + d] = d < point_set->dim ? point_set->origin[d] + scaled / point_set->scale : 0;
    }
  }
}

PetscErrorCode FMMDistributedTreeWriteVTU(FMMDistributedTree distributed, const char path[])
{
  static const char *const names[FIELDS] = {"owner", "level", "sources", "targets"};
  const FMMTree           *tree          = &distributed->tree;
  const MPI_Comm           comm          = distributed->point_set->comm;
  const size_t             most          = tree->nlocal;
  PetscFMMField            fields[FIELDS];
  PetscFMMGrid             grid = {.type = PETSC_FMM_CELL_HEXAHEDRON, .nfields = FIELDS, .fields = fields};
  double                  *x, *values;
  char                     target[PATH_MAX];
  PetscErrorCode           status;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(most * CORNERS * 3, &x, most * FIELDS + 1, &values));
  for (PetscInt b = 0; b < tree->nlocal; b++) {
    const FMMBox *box         = &tree->boxes.at[b];
    const double  own[FIELDS] = {box->owner.rank, box->octant.level, box->n[FMM_SOURCES], box->n[FMM_TARGETS]};

    if (!IsShown(box)) continue;
    FindCorners(distributed, b, &x[3 * (size_t)grid.npoints]);
    for (int f = 0; f < FIELDS; f++) values[f * most + grid.ncells] = own[f];
    grid.npoints += CORNERS;
    grid.ncells++;
  }
  grid.x = x;
  for (int f = 0; f < FIELDS; f++) {
    fields[f] = (PetscFMMField){names[f], 1, .on_cells = PETSC_TRUE, .whole = PETSC_TRUE, .values = &values[f * most]};
  }
  /* A viewer writes through a link. */
  status = PetscFMMGridWriteVTU(comm, &grid, realpath(path, target) ? target : path);
  PetscCall(PetscFree2(x, values));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
