/* PetscFMMSurface: its life, its settings, and its set-up. */
#include "bie/surface.h"

#define MAX_REFINEMENT 15

PetscClassId  PETSCFMMSURFACE_CLASSID;
PetscLogEvent FMM_SurfaceMesh, FMM_SurfacePanels, FMM_SurfaceQuadrature;

const char *const PetscFMMTopologies[] = {"closed", "nested", "open", "nonmanifold", "nonorientable", "PetscFMMTopology", "PETSC_FMM_TOPOLOGY_", NULL};

PetscErrorCode FMMSurfaceRegister(void)
{
  PetscFunctionBegin;
  PetscCall(PetscClassIdRegister("FMM Surface", &PETSCFMMSURFACE_CLASSID));
  PetscCall(PetscLogEventRegister("FMMSurfaceMesh", PETSCFMMSURFACE_CLASSID, &FMM_SurfaceMesh));
  PetscCall(PetscLogEventRegister("FMMSurfacePanels", PETSCFMMSURFACE_CLASSID, &FMM_SurfacePanels));
  PetscCall(PetscLogEventRegister("FMMSurfaceQuad", PETSCFMMSURFACE_CLASSID, &FMM_SurfaceQuadrature));
  PetscCall(FMMPatchChooseLoops());
  PetscCall(PCRegister(PCFMM, PCCreate_FMM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The surface is empty until it is given a shape or a mesh. */
PetscErrorCode PetscFMMSurfaceCreate(MPI_Comm comm, PetscFMMSurface *surface)
{
  PetscFMMSurface s;

  PetscFunctionBegin;
  PetscAssertPointer(surface, 2);
  PetscCall(PetscFMMInitializePackage());
  PetscCall(PetscHeaderCreate(s, PETSCFMMSURFACE_CLASSID, "PetscFMMSurface", "Surface for boundary integrals", "Mat", comm, PetscFMMSurfaceDestroy,
                              PetscFMMSurfaceView));
  s->order       = PETSC_DECIDE;
  s->tolerance   = PETSC_DECIDE;
  s->sharp_angle = 30;
  *surface       = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceReset(PetscFMMSurface s)
{
  PetscFunctionBegin;
  s->ready = PETSC_FALSE;
  PetscCall(FMMPanelsDestroy(&s->panels));
  PetscCall(FMMPanelNodesDestroy(&s->nodes));
  PetscCall(PetscFree(s->bodies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Operators made from the surface outlive it. */
PetscErrorCode PetscFMMSurfaceDestroy(PetscFMMSurface *surface)
{
  PetscFunctionBegin;
  if (!*surface) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(*surface, PETSCFMMSURFACE_CLASSID, 1);
  if (--((PetscObject)*surface)->refct == 0) {
    PetscCall(FMMSurfaceReset(*surface));
    PetscCall(FMMMeshReset(&(*surface)->mesh));
    PetscCall(PetscHeaderDestroy(surface));
  }
  *surface = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. The prefix also serves the operators made from the surface. */
PetscErrorCode PetscFMMSurfaceSetOptionsPrefix(PetscFMMSurface s, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)s, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCount(PetscFMMSurface s, const char name[], PetscInt value, PetscInt low, PetscInt high, PetscInt *setting)
{
  PetscFunctionBegin;
  PetscCheck(value >= low && value <= high, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The %s must be from %" PetscInt_FMT " to %" PetscInt_FMT ", not %" PetscInt_FMT, name, low, high, value);
  if (value != *setting) PetscCall(FMMSurfaceReset(s));
  *setting = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. A panel carries order x order nodes; PETSC_DECIDE picks an order that suits the geometry. */
PetscErrorCode PetscFMMSurfaceSetOrder(PetscFMMSurface s, PetscInt order)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  /* Evaluation off the surface may need one order more. */
  PetscCall(SetCount(s, "order", order, order == PETSC_DECIDE ? order : 1, FMM_MAX_PANEL_ORDER - 1, &s->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. The order in use: past the degree of the geometry, more nodes gain little unless the faces are few and large. */
PetscErrorCode PetscFMMSurfaceGetOrder(PetscFMMSurface s, PetscInt *order)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  if (s->order != PETSC_DECIDE || !s->defined) *order = s->order;
  else if (s->smooth) *order = 8;
  else *order = s->report.degree + 1 + (s->nfaces <= 1000) + (s->nfaces <= 100);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. Each face is divided into 4^levels panels. */
PetscErrorCode PetscFMMSurfaceSetRefinement(PetscFMMSurface s, PetscInt levels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCall(SetCount(s, "number of refinements", levels, 0, MAX_REFINEMENT, &s->refinement));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode PetscFMMSurfaceGetRefinement(PetscFMMSurface s, PetscInt *levels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  *levels = s->refinement;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. After refinement, panels along sharp edges are cut into strips, each level a quarter as wide as the last. */
PetscErrorCode PetscFMMSurfaceSetGrading(PetscFMMSurface s, PetscInt levels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCall(SetCount(s, "number of levels of grading", levels, 0, FMM_MAX_GRADING, &s->grading));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode PetscFMMSurfaceGetGrading(PetscFMMSurface s, PetscInt *levels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  *levels = s->grading;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. An edge is sharp if the normal turns across it by more than this, or if it does not have two faces. */
PetscErrorCode PetscFMMSurfaceSetSharpAngle(PetscFMMSurface s, PetscReal degrees)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCheck(degrees > 0 && degrees <= 180, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The sharp angle must be above 0 and at most 180 degrees, not %g",
             degrees);
  if (degrees != s->sharp_angle) PetscCall(FMMSurfaceReset(s));
  s->sharp_angle = degrees;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode PetscFMMSurfaceGetSharpAngle(PetscFMMSurface s, PetscReal *degrees)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  *degrees = s->sharp_angle;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Logically collective. With PETSC_DECIDE, the default, quadrature follows each operator's tolerance. */
PetscErrorCode PetscFMMSurfaceSetQuadratureTolerance(PetscFMMSurface s, PetscReal tolerance)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCheck(tolerance == PETSC_DECIDE || (tolerance >= 1e-12 && tolerance <= 1e-2), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The quadrature's tolerance must be from 1e-12 to 1e-2, not %g", tolerance);
  s->tolerance = tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. */
PetscErrorCode PetscFMMSurfaceGetQuadratureTolerance(PetscFMMSurface s, PetscReal *tolerance)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  *tolerance = s->tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not collective. The monitor is called about a hundred times during an operator's quadrature, and must not communicate. */
PetscErrorCode PetscFMMSurfaceSetMonitor(PetscFMMSurface s, PetscFMMSurfaceMonitorFn *monitor, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  s->monitor     = monitor;
  s->monitor_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode PetscFMMSurfaceSetFromOptions(PetscFMMSurface s)
{
  PetscInt  order, refinement, grading;
  PetscReal angle, tolerance;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  order      = s->order;
  refinement = s->refinement;
  grading    = s->grading;
  angle      = s->sharp_angle;
  tolerance  = s->tolerance;
  PetscObjectOptionsBegin((PetscObject)s);
  PetscCall(PetscOptionsInt("-fmm_surface_order", "Nodes along a panel's side; -1 suits the geometry", "PetscFMMSurfaceSetOrder", order, &order, NULL));
  PetscCall(PetscOptionsInt("-fmm_surface_refinement", "Uniform refinements", "PetscFMMSurfaceSetRefinement", refinement, &refinement, NULL));
  PetscCall(PetscOptionsInt("-fmm_surface_grading", "Levels of grading towards sharp edges", "PetscFMMSurfaceSetGrading", grading, &grading, NULL));
  PetscCall(PetscOptionsReal("-fmm_surface_sharp_angle", "Turn of the normal, in degrees, that makes an edge sharp", "PetscFMMSurfaceSetSharpAngle", angle,
                             &angle, NULL));
  PetscCall(PetscOptionsReal("-fmm_surface_quadrature_tol", "Tolerance of the quadrature; -1 follows the operator's", "PetscFMMSurfaceSetQuadratureTolerance",
                             tolerance, &tolerance, NULL));
  PetscOptionsEnd();
  PetscCall(PetscFMMSurfaceSetOrder(s, order));
  PetscCall(PetscFMMSurfaceSetRefinement(s, refinement));
  PetscCall(PetscFMMSurfaceSetGrading(s, grading));
  PetscCall(PetscFMMSurfaceSetSharpAngle(s, angle));
  PetscCall(PetscFMMSurfaceSetQuadratureTolerance(s, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSettingsAgree(PetscFMMSurface s)
{
  static const char *const names[]  = {"order", "refinement", "grading", "sharp angle", "quadrature tolerance"};
  const double             values[] = {s->order, s->refinement, s->grading, s->sharp_angle, s->tolerance};

  PetscFunctionBegin;
  PetscCall(FMMCheckAgreement(PetscObjectComm((PetscObject)s), PETSC_STATIC_ARRAY_LENGTH(values), names, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses a refinement that cannot be indexed or held, before any of it is made. */
static PetscErrorCode CheckSize(PetscFMMSurface s, PetscInt order)
{
  MPI_Comm     comm  = PetscObjectComm((PetscObject)s);
  const double nodes = ldexp((double)s->nfaces * order * order, 2 * (int)s->refinement), bytes_per_node = 300;
  double       demand, memory;
  PetscMPIInt  size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(FMMMemoryDemand(comm, nodes / size * bytes_per_node, &demand, &memory));
  FMMCheckAll(comm, demand < memory, PETSC_ERR_MEM, "%" PetscInt_FMT " refinements give %.3g nodes, which need over %.3g GB on a machine with %.3g GB",
              s->refinement, nodes, demand / 1e9, memory / 1e9);
  PetscCheck(3 * nodes < (double)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP, "%.3g nodes need a PETSc with 64-bit indices", nodes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureBodies(PetscFMMSurface s)
{
  const FMMPanelNodes *nodes = &s->nodes;
  const PetscInt       n     = s->report.nbodies;
  PetscMPIInt          count;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &s->bodies));
  for (PetscInt b = 0; b < n; b++) s->bodies[b].closed = s->smooth || (s->mesh.closed && s->mesh.closed[b]);
  for (PetscInt i = 0; i < nodes->n; i++) {
    FMMBody *body = &s->bodies[nodes->bodies[i]];

    body->area += nodes->weights[i];
    for (int d = 0; d < 3; d++) body->centroid[d] += nodes->weights[i] * nodes->x[3 * i + d];
  }
  PetscCall(PetscMPIIntCast(n * (PetscInt)(sizeof(FMMBody) / sizeof(double)), &count));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, s->bodies, count, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)s)));
  for (PetscInt b = 0; b < n; b++) {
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

static PetscErrorCode MakeCells(PetscFMMSurface s, FMMCells *cells)
{
  PetscFunctionBegin;
  if (s->smooth) PetscCall(FMMCellsFromShape(s->shape, s->sizes, cells));
  else PetscCall(FMMCellsFromMesh(&s->mesh, s->grading ? s->sharp_angle * PETSC_PI / 180 : -1, cells));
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
  PetscCall(CheckSize(s, order));
  FMMCallAll(comm, rank ? PETSC_SUCCESS : MakeCells(s, cells));
  PetscCall(FMMPanelsCreate(comm, cells, s->refinement, s->grading, &s->panels));
  FMMCallAll(comm, FMMPanelNodesCreate(&s->panels, order, &s->nodes));
  PetscCall(MeasurePanels(s));
  PetscCall(MeasureBodies(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Makes and distributes the panels and their nodes, unless they are current. */
PetscErrorCode PetscFMMSurfaceSetUp(PetscFMMSurface s)
{
  FMMCells       cells = {0};
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCheck(s->defined, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "The surface has no shape or mesh yet");
  PetscCall(CheckSettingsAgree(s));
  if (s->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMSurfaceReset(s));
  PetscCall(PetscLogEventBegin(FMM_SurfacePanels, s, 0, 0, 0));
  status = MakePanels(s, &cells);
  PetscCall(FMMCellsDestroy(&cells));
  PetscCall(PetscLogEventEnd(FMM_SurfacePanels, s, 0, 0, 0));
  PetscCall(status);
  s->ready = PETSC_TRUE;
  PetscCall(PetscObjectViewFromOptions((PetscObject)s, NULL, "-fmm_surface_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
