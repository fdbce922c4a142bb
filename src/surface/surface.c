/* PetscFMMSurface: its life and its settings. */
#include "surface/surface.h"

#define MAX_REFINEMENT 15

PetscClassId  PETSCFMMSURFACE_CLASSID;
PetscLogEvent FMM_SurfaceMesh, FMM_SurfacePanels, FMM_SurfaceQuadrature;

const char *const PetscFMMTopologies[] = {
  "closed", "nested", "open", "nonmanifold", "nonorientable", "PetscFMMTopology", "PETSC_FMM_TOPOLOGY_", NULL};

PetscErrorCode FMMSurfaceRegister(void)
{
  PetscFunctionBegin;
  PetscCall(PetscClassIdRegister("FMM Surface", &PETSCFMMSURFACE_CLASSID));
  PetscCall(PetscLogEventRegister("FMMSurfaceMesh", PETSCFMMSURFACE_CLASSID, &FMM_SurfaceMesh));
  PetscCall(PetscLogEventRegister("FMMSurfacePanels", PETSCFMMSURFACE_CLASSID, &FMM_SurfacePanels));
  PetscCall(PetscLogEventRegister("FMMSurfaceQuad", PETSCFMMSURFACE_CLASSID, &FMM_SurfaceQuadrature));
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
  PetscCall(PetscHeaderCreate(s, PETSCFMMSURFACE_CLASSID, "PetscFMMSurface", "Surface for boundary integrals", "Mat",
                              comm, PetscFMMSurfaceDestroy, PetscFMMSurfaceView));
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
  PetscCall(FMMUserMeshForgetNodes(s->user));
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
    PetscCall(PetscFree((*surface)->names));
    PetscCall(FMMUserMeshDestroy(&(*surface)->user));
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

/* Not collective. */
PetscErrorCode PetscFMMSurfaceGetOptionsPrefix(PetscFMMSurface s, const char *prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCall(PetscObjectGetOptionsPrefix((PetscObject)s, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCount(PetscFMMSurface s, const char name[], PetscInt value, PetscInt low, PetscInt high,
                               PetscInt *setting)
{
  PetscFunctionBegin;
  PetscCall(FMMCheckCount(name, value, low, high));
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

/* Not collective. The order in use: past the degree of the geometry, more nodes gain little unless the faces are few
 * and large. */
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

/* Logically collective. After refinement, panels along sharp edges are cut into strips, each level a quarter as wide as
 * the last. */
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

/* Logically collective. An edge is sharp if the normal turns across it by more than this, or if it does not have two
 * faces. */
PetscErrorCode PetscFMMSurfaceSetSharpAngle(PetscFMMSurface s, PetscReal degrees)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCheck(degrees > 0 && degrees <= 180, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The sharp angle must be above 0 and at most 180 degrees, not %g", degrees);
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
  /* With an operator's room for a tolerance that was computed. */
  PetscCheck(tolerance == PETSC_DECIDE || (tolerance >= 0.999 * FMM_TIGHTEST && tolerance <= 1.001e-2), PETSC_COMM_SELF,
             PETSC_ERR_ARG_OUTOFRANGE, "The quadrature's tolerance must be from 1e-12 to 1e-2, not %g", tolerance);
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

/* Not collective. The monitor, which replaces any other, is called about a hundred times during an operator's
 * quadrature, and must not communicate. */
PetscErrorCode PetscFMMSurfaceMonitorSet(PetscFMMSurface s, PetscFMMSurfaceMonitorFn *monitor, void *ctx)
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
  PetscCall(PetscOptionsInt("-fmm_surface_order", "Nodes along a panel's side; -1 suits the geometry",
                            "PetscFMMSurfaceSetOrder", order, &order, NULL));
  PetscCall(PetscOptionsInt("-fmm_surface_refinement", "Uniform refinements", "PetscFMMSurfaceSetRefinement",
                            refinement, &refinement, NULL));
  PetscCall(PetscOptionsInt("-fmm_surface_grading", "Levels of grading towards sharp edges",
                            "PetscFMMSurfaceSetGrading", grading, &grading, NULL));
  PetscCall(PetscOptionsReal("-fmm_surface_sharp_angle", "Turn of the normal, in degrees, that makes an edge sharp",
                             "PetscFMMSurfaceSetSharpAngle", angle, &angle, NULL));
  PetscCall(PetscOptionsReal("-fmm_surface_quadrature_tol", "Tolerance of the quadrature; -1 follows the operator's",
                             "PetscFMMSurfaceSetQuadratureTolerance", tolerance, &tolerance, NULL));
  PetscCall(PetscOptionsName("-fmm_surface_view", "Describe the surface after its set-up", "PetscFMMSurfaceView",
                             &(PetscBool){PETSC_FALSE}));
  PetscOptionsEnd();
  PetscCall(PetscFMMSurfaceSetOrder(s, order));
  PetscCall(PetscFMMSurfaceSetRefinement(s, refinement));
  PetscCall(PetscFMMSurfaceSetGrading(s, grading));
  PetscCall(PetscFMMSurfaceSetSharpAngle(s, angle));
  PetscCall(PetscFMMSurfaceSetQuadratureTolerance(s, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}
