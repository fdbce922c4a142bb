/* From a surface's geometry and settings to its panels and nodes. */
#include "surface/surface.h"

static PetscErrorCode CheckSettingsAgree(PetscFMMSurface s)
{
  static const char *const names[]  = {"order", "refinement", "grading", "sharp angle", "quadrature tolerance"};
  const double             values[] = {s->order, s->refinement, s->grading, s->sharp_angle, s->tolerance};

  PetscFunctionBegin;
  PetscCall(FMMCheckAgreement(PetscObjectComm((PetscObject)s), PETSC_STATIC_ARRAY_LENGTH(values), names, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses panels whose nodes cannot be indexed or held. */
static PetscErrorCode CheckSize(PetscFMMSurface s, double panels, PetscInt order)
{
  MPI_Comm     comm  = PetscObjectComm((PetscObject)s);
  const double nodes = panels * order * order, bytes_per_node = 300;
  double       demand, memory;
  PetscMPIInt  size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(FMMMemoryDemand(comm, nodes / size * bytes_per_node, &demand, &memory));
  FMMCheckAll(comm, demand < memory, PETSC_ERR_MEM,
              "Refinement %" PetscInt_FMT " and grading %" PetscInt_FMT
              " give at least %.3g nodes, which need over %.3g GB on a machine with %.3g GB",
              s->refinement, s->grading, nodes, demand / 1e9, memory / 1e9);
  PetscCheck(3 * nodes < (double)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "%.3g nodes need a PETSc with 64-bit indices", nodes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureBodies(PetscFMMSurface s)
{
  const FMMPanelNodes *nodes = &s->nodes;
  const PetscInt       n     = s->report.nbodies;
  PetscMPIInt          count;

  PetscFunctionBegin;
  PetscCall(PetscFree(s->bodies));
  PetscCall(PetscCalloc1(n, &s->bodies));
  for (PetscInt b = 0; b < n; b++) s->bodies[b].closed = s->smooth || (s->mesh.closed && s->mesh.closed[b]);
  for (PetscInt i = 0; i < nodes->n; i++) {
    FMMBody *body = &s->bodies[nodes->bodies[i]];

    body->area += nodes->weights[i];
    body->volume += nodes->weights[i] * Dot3(&nodes->x[3 * i], &nodes->normals[3 * i]) / 3;
    for (int d = 0; d < 3; d++) body->centroid[d] += nodes->weights[i] * nodes->x[3 * i + d];
  }
  PetscCall(PetscMPIIntCast(n * (PetscInt)(sizeof(FMMBody) / sizeof(double)), &count));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, s->bodies, count, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)s)));
  for (PetscInt b = 0; b < n; b++) {
    if (s->bodies[b].area == 0) continue;
    for (int d = 0; d < 3; d++) s->bodies[b].centroid[d] /= s->bodies[b].area;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasurePanels(PetscFMMSurface s)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)s);

  PetscFunctionBegin;
  s->longest = 0;
  for (PetscInt k = 0; k < s->panels.n; k++) {
    FMMPatch   patch;
    FMMOutline outline;

    FMMPanelsGetPatch(&s->panels, k, &patch);
    FMMOutlineCreate(&patch, &outline);
    s->longest = PetscMax(s->longest, PetscMax(outline.longest[0], outline.longest[1]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &s->longest, 1, MPI_DOUBLE, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(&s->panels.n, &s->npanels, 1, MPIU_INT, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceMeasure(PetscFMMSurface s)
{
  PetscFunctionBegin;
  PetscCall(MeasurePanels(s));
  PetscCall(MeasureBodies(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeCells(PetscFMMSurface s, FMMCells *cells)
{
  PetscFunctionBegin;
  if (s->smooth) PetscCall(FMMCellsFromShape(s->shape, s->sizes, cells));
  else PetscCall(FMMCellsFromMesh(&s->mesh, s->grading ? s->sharp_angle * PETSC_PI / 180 : -1, cells));
  if (s->smooth) FMMSurfaceTurnCells(s, cells);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceMakeNodes(PetscFMMSurface s, PetscInt order)
{
  PetscFunctionBegin;
  PetscCall(MeasurePanels(s));
  PetscCall(CheckSize(s, s->npanels, order));
  FMMCallAll(PetscObjectComm((PetscObject)s), FMMPanelNodesCreate(&s->panels, order, &s->nodes));
  PetscCall(MeasureBodies(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakePanels(PetscFMMSurface s, FMMCells *cells)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)s);
  PetscMPIInt rank;
  PetscInt    order;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscFMMSurfaceGetOrder(s, &order));
  PetscCall(CheckSize(s, ldexp(s->nfaces, 2 * (int)s->refinement), order));
  FMMCallAll(comm, rank ? PETSC_SUCCESS : MakeCells(s, cells));
  PetscCall(FMMPanelsCreate(comm, cells, s->refinement, s->grading, &s->panels));
  PetscCall(FMMSurfaceMakeNodes(s, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetUp - Makes and distributes the panels and their nodes, unless they are current

  Collective

  Input Parameter:
. s - the surface

  Level: beginner

  Notes:
  The functions that create operators call it.

.seealso: `PetscFMMSurfaceGetNodes()`, `PetscFMMSurfaceCreateLayer()`
@*/
PetscErrorCode PetscFMMSurfaceSetUp(PetscFMMSurface s)
{
  FMMCells       cells = {0};
  PetscErrorCode status;
  int            ready;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCheck(s->defined, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The surface has no shape or mesh yet");
  PetscCall(CheckSettingsAgree(s));
  /* A setting that was changed and changed back on some ranks has cost only those their panels. */
  ready = s->ready;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &ready, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)s)));
  if (ready) {
    PetscCall(FMMSurfaceFollowDM(s));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(!s->derived, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The panels of a problem's solution cannot be changed");
  PetscCall(FMMSurfaceReset(s));
  PetscCall(PetscLogEventBegin(FMM_SurfacePanels, s, 0, 0, 0));
  status = MakePanels(s, &cells);
  PetscCall(FMMCellsDestroy(&cells));
  PetscCall(PetscLogEventEnd(FMM_SurfacePanels, s, 0, 0, 0));
  PetscCall(status);
  s->ready = PETSC_TRUE;
  s->layouts++;
  PetscCall(FMMSurfaceFollowDM(s));
  PetscCall(PetscObjectViewFromOptions((PetscObject)s, NULL, "-fmm_surface_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
