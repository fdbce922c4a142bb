/* The surface and densities on it, for ParaView: each panel becomes a lattice of quadrilaterals. */
#include <petscfmmio.h>
#include "surface/surface.h"

typedef struct {
  PetscFMMSurface surface;
  PetscInt        steps; /* a panel has steps^2 cells */
  PetscFMMGrid    grid;
  PetscFMMField  *fields; /* the caller's, then the bodies */
  double         *x;
  PetscInt       *corners;
} Lattice;

/* Where a panel's point i lies in the square from -1 to 1. */
static void FindPlace(const Lattice *lattice, PetscInt i, double *u, double *v)
{
  const PetscInt row    = i / (lattice->steps + 1);
  const PetscInt column = i % (lattice->steps + 1);

  *u = 2.0 * row / lattice->steps - 1;
  *v = 2.0 * column / lattice->steps - 1;
}

static PetscErrorCode MakeCells(Lattice *lattice, PetscFMMField *field)
{
  const FMMPanels *panels = &lattice->surface->panels;
  const PetscInt   side   = lattice->steps + 1;
  PetscFMMGrid    *grid   = &lattice->grid;
  double          *bodies;

  PetscFunctionBegin;
  PetscCheck(panels->n < PETSC_MAX_INT / (side * side), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "One rank has more points to write than PETSc's indices can count");
  PetscCall(PetscMalloc1((size_t)panels->n * side * side * 3, &lattice->x));
  PetscCall(PetscMalloc1((size_t)panels->n * PetscSqr(lattice->steps) * 4, &lattice->corners));
  PetscCall(PetscMalloc1((size_t)panels->n * PetscSqr(lattice->steps), &bodies));
  *field        = (PetscFMMField){"body", 1, .on_cells = PETSC_TRUE, .whole = PETSC_TRUE, .values = bodies};
  grid->x       = lattice->x;
  grid->corners = lattice->corners;
  for (PetscInt k = 0; k < panels->n; k++) {
    FMMPatch patch;

    FMMPanelsGetPatch(panels, k, &patch);
    for (PetscInt i = 0; i < side * side; i++) {
      const PetscInt point   = grid->npoints++;
      const PetscInt ring[4] = {point, point + side, point + side + 1, point + 1};
      double         u, v;

      FindPlace(lattice, i, &u, &v);
      FMMPatchEvaluate(&patch, u, v, &lattice->x[3 * (size_t)point], NULL);
      if (i / side == lattice->steps || i % side == lattice->steps) continue;
      PetscCall(PetscArraycpy(&lattice->corners[4 * (size_t)grid->ncells], ring, 4));
      bodies[grid->ncells++] = panels->panels[k].body;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From `width` reals at each node, which lie `stride` apart, to as many at each point of the lattice. */
static void Interpolate(const Lattice *lattice, PetscInt width, PetscInt stride, const double nodal[], double values[])
{
  const PetscFMMSurface s     = lattice->surface;
  const PetscInt        nodes = PetscSqr(s->nodes.basis.order);

  for (PetscInt k = 0; k < s->panels.n; k++) {
    const double *own = &nodal[(size_t)k * nodes * width * stride];

    for (PetscInt i = 0; i < PetscSqr(lattice->steps + 1); i++) {
      double u, v, weights[FMM_MAX_PANEL_NODES];

      FindPlace(lattice, i, &u, &v);
      FMMPanelBasisInterpolate(&s->nodes.basis, s->panels.panels[k].collapsed, u, v, weights);
      for (PetscInt c = 0; c < width; c++) {
        double sum = 0;

        for (PetscInt j = 0; j < nodes; j++) sum += weights[j] * own[(j * width + c) * stride];
        *values++ = sum;
      }
    }
  }
}

/* Imaginary parts are left out if they are all zero. */
static PetscErrorCode MakeField(const Lattice *lattice, PetscInt number, Vec vector, PetscFMMField *field)
{
  const PetscFMMSurface s     = lattice->surface;
  MPI_Comm              comm  = PetscObjectComm((PetscObject)s);
  const PetscInt        parts = sizeof(PetscScalar) / sizeof(double);
  const PetscScalar    *nodal;
  double               *values = NULL;
  PetscInt              nodes, entries, local;
  int                   imaginary = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(vector, VEC_CLASSID, 4);
  PetscCall(PetscObjectGetName((PetscObject)vector, &field->name));
  PetscCall(PetscFMMSurfaceGetSizes(s, NULL, NULL, &nodes));
  PetscCall(VecGetSize(vector, &entries));
  PetscCall(VecGetLocalSize(vector, &local));
  FMMCheckAll(comm, entries && local == entries / nodes * s->nodes.n, PETSC_ERR_ARG_SIZ,
              "Field %" PetscInt_FMT " does not have the layout of the surface's nodes", number);
  PetscCall(VecGetArrayRead(vector, &nodal));
  for (PetscInt i = 0; i < local; i++) imaginary |= PetscImaginaryPart(nodal[i]) != 0;
  PetscCall(VecRestoreArrayRead(vector, &nodal));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &imaginary, 1, MPI_INT, MPI_LOR, comm));
  field->width = entries / nodes * (imaginary ? parts : 1);
  FMMCallAll(comm, PetscMalloc1((size_t)lattice->grid.npoints * field->width, &values));
  field->values = values;
  PetscCall(VecGetArrayRead(vector, &nodal));
  Interpolate(lattice, field->width, imaginary ? 1 : parts, (const double *)nodal, values);
  PetscCall(VecRestoreArrayRead(vector, &nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(Lattice *lattice, const char filename[], PetscInt n, const Vec fields[])
{
  MPI_Comm comm = PetscObjectComm((PetscObject)lattice->surface);

  PetscFunctionBegin;
  FMMCallAll(comm, MakeCells(lattice, &lattice->fields[n]));
  for (PetscInt f = 0; f < n; f++) PetscCall(MakeField(lattice, f, fields[f], &lattice->fields[f]));
  lattice->grid.nfields = n + 1;
  lattice->grid.fields  = lattice->fields;
  PetscCall(PetscFMMGridWriteVTU(comm, &lattice->grid, filename));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMSurfaceWriteVTU - Writes a surface, and fields at its nodes, for ParaView

  Collective

  Input Parameters:
+ s        - the surface
. filename - the name of the file
. n        - the number of fields
- fields   - vectors with any number of entries at each node

  Level: beginner

  Notes:
  Each field has its vector's name, and complex values are (re, im) pairs. The cells have the number of their body. The
  file appears, or replaces an older one, only once it is whole.

.seealso: `PetscFMMSurfaceGetNodes()`, `PetscFMMGridWriteVTU()`
@*/
PetscErrorCode PetscFMMSurfaceWriteVTU(PetscFMMSurface s, const char filename[], PetscInt n, const Vec fields[])
{
  Lattice        lattice = {.surface = s, .grid = {.type = PETSC_FMM_CELL_QUADRILATERAL, .binary = PETSC_TRUE}};
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscAssertPointer(filename, 2);
  PetscCheck(n == 0 || (n > 0 && fields), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The number of fields is negative, or there is no array of them");
  lattice.steps = PetscMax(s->nodes.basis.order - 1, s->smooth ? 4 : s->report.degree);
  PetscCall(PetscCalloc1(n + 1, &lattice.fields));
  status = Write(&lattice, filename, n, fields);
  for (PetscInt f = 0; f <= n; f++) PetscCall(PetscFree(lattice.fields[f].values));
  PetscCall(PetscFree(lattice.fields));
  PetscCall(PetscFree(lattice.x));
  PetscCall(PetscFree(lattice.corners));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
