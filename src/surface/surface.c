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

/*@
  PetscFMMSurfaceCreate - Creates a surface, which is empty until it is given a shape or a mesh

  Collective

  Input Parameter:
. comm - the communicator

  Output Parameter:
. surface - the new surface

  Level: beginner

.seealso: `PetscFMMSurfaceSetShape()`, `PetscFMMSurfaceReadMesh()`, `PetscFMMSurfaceSetMesh()`,
`PetscFMMSurfaceDestroy()`
@*/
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

/*@
  PetscFMMSurfaceDestroy - Destroys a surface

  Collective

  Input Parameter:
. surface - the surface, which becomes NULL

  Level: beginner

  Notes:
  Operators made from the surface outlive it.

.seealso: `PetscFMMSurfaceCreate()`
@*/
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

/*@
  PetscFMMSurfaceSetOptionsPrefix - Sets the prefix of the options of a surface, and of its operators and problems

  Logically Collective

  Input Parameters:
+ s      - the surface
- prefix - the prefix, without the leading hyphen

  Level: advanced

.seealso: `PetscFMMSurfaceGetOptionsPrefix()`, `PetscFMMSurfaceSetFromOptions()`
@*/
PetscErrorCode PetscFMMSurfaceSetOptionsPrefix(PetscFMMSurface s, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)s, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceGetOptionsPrefix - Gets the prefix of a surface's options

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameter:
. prefix - the prefix, or NULL

  Level: advanced

.seealso: `PetscFMMSurfaceSetOptionsPrefix()`
@*/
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

/*@
  PetscFMMSurfaceSetOrder - Sets the number of nodes along a panel's side

  Logically Collective

  Input Parameters:
+ s     - the surface
- order - from 1 to 12, or `PETSC_DECIDE` for one that suits the geometry

  Options Database Key:
. -fmm_surface_order order - the order

  Level: beginner

  Notes:
  That is 8 on smooth shapes. On a mesh it is the faces' degree plus 1, with 1 more for up to 1000 faces and 2 more for
  up to 100.

.seealso: `PetscFMMSurfaceGetOrder()`, `PetscFMMSurfaceSetUp()`
@*/
PetscErrorCode PetscFMMSurfaceSetOrder(PetscFMMSurface s, PetscInt order)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  /* Evaluation off the surface may need one order more. */
  PetscCall(SetCount(s, "order", order, order == PETSC_DECIDE ? order : 1, FMM_MAX_PANEL_ORDER - 1, &s->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceGetOrder - Gets the number of nodes along a panel's side

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameter:
. order - the one in use, or `PETSC_DECIDE` while the surface is empty

  Level: beginner

.seealso: `PetscFMMSurfaceSetOrder()`
@*/
PetscErrorCode PetscFMMSurfaceGetOrder(PetscFMMSurface s, PetscInt *order)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  if (s->order != PETSC_DECIDE || !s->defined) *order = s->order;
  else if (s->smooth) *order = 8;
  else *order = s->report.degree + 1 + (s->nfaces <= 1000) + (s->nfaces <= 100);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetRefinement - Sets how often each face is divided in four

  Logically Collective

  Input Parameters:
+ s      - the surface
- levels - from 0 to 15

  Options Database Key:
. -fmm_surface_refinement levels - the number of refinements

  Level: beginner

.seealso: `PetscFMMSurfaceGetRefinement()`, `PetscFMMSurfaceSetUp()`
@*/
PetscErrorCode PetscFMMSurfaceSetRefinement(PetscFMMSurface s, PetscInt levels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCall(SetCount(s, "number of refinements", levels, 0, MAX_REFINEMENT, &s->refinement));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceGetRefinement - Gets how often each face is divided in four

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameter:
. levels - as it was set

  Level: beginner

.seealso: `PetscFMMSurfaceSetRefinement()`
@*/
PetscErrorCode PetscFMMSurfaceGetRefinement(PetscFMMSurface s, PetscInt *levels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  *levels = s->refinement;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetGrading - Sets the number of strips that are cut along sharp edges

  Logically Collective

  Input Parameters:
+ s      - the surface
- levels - from 0 to 10

  Options Database Key:
. -fmm_surface_grading levels - the number of levels

  Level: beginner

  Notes:
  Grading follows refinement. Each strip is a quarter as wide as the last.

.seealso: `PetscFMMSurfaceGetGrading()`, `PetscFMMSurfaceSetUp()`
@*/
PetscErrorCode PetscFMMSurfaceSetGrading(PetscFMMSurface s, PetscInt levels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  PetscCall(SetCount(s, "number of levels of grading", levels, 0, FMM_MAX_GRADING, &s->grading));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceGetGrading - Gets the number of strips that are cut along sharp edges

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameter:
. levels - as it was set

  Level: beginner

.seealso: `PetscFMMSurfaceSetGrading()`
@*/
PetscErrorCode PetscFMMSurfaceGetGrading(PetscFMMSurface s, PetscInt *levels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  *levels = s->grading;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetSharpAngle - Sets the turn of the normal that makes an edge sharp

  Logically Collective

  Input Parameters:
+ s       - the surface
- degrees - above 0 and at most 180; 30 by default

  Options Database Key:
. -fmm_surface_sharp_angle degrees - the angle

  Level: intermediate

  Notes:
  An edge that does not have two faces is always sharp.

.seealso: `PetscFMMSurfaceGetSharpAngle()`, `PetscFMMSurfaceSetUp()`
@*/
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

/*@
  PetscFMMSurfaceGetSharpAngle - Gets the turn of the normal that makes an edge sharp

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameter:
. degrees - as it was set

  Level: intermediate

.seealso: `PetscFMMSurfaceSetSharpAngle()`
@*/
PetscErrorCode PetscFMMSurfaceGetSharpAngle(PetscFMMSurface s, PetscReal *degrees)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  *degrees = s->sharp_angle;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetQuadratureTolerance - Sets the tolerance of the operators' singular quadrature

  Logically Collective

  Input Parameters:
+ s         - the surface
- tolerance - from 1e-12 to 1e-2, or `PETSC_DECIDE`, the default, for each operator's own

  Options Database Key:
. -fmm_surface_quadrature_tol tolerance - the tolerance

  Level: intermediate

.seealso: `PetscFMMSurfaceGetQuadratureTolerance()`, `PetscFMMSurfaceSetUp()`
@*/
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

/*@
  PetscFMMSurfaceGetQuadratureTolerance - Gets the tolerance of the operators' singular quadrature

  Not Collective

  Input Parameter:
. s - the surface

  Output Parameter:
. tolerance - as it was set

  Level: intermediate

.seealso: `PetscFMMSurfaceSetQuadratureTolerance()`
@*/
PetscErrorCode PetscFMMSurfaceGetQuadratureTolerance(PetscFMMSurface s, PetscReal *tolerance)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  *tolerance = s->tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceMonitorSet - Sets the function that is told the progress of the quadrature

  Not Collective

  Input Parameters:
+ s       - the surface
. monitor - the function, which replaces any other; or NULL
- ctx     - its last argument

  Level: intermediate

  Notes:
  It is called about a hundred times during an operator's quadrature, and must not communicate.

.seealso: `PetscFMMSurfaceAssembleLayer()`
@*/
PetscErrorCode PetscFMMSurfaceMonitorSet(PetscFMMSurface s, PetscFMMSurfaceMonitorFn *monitor, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(s, PETSCFMMSURFACE_CLASSID, 1);
  s->monitor     = monitor;
  s->monitor_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceSetFromOptions - Sets a surface's panels and quadrature from the options database

  Collective

  Input Parameter:
. s - the surface

  Options Database Key:
. -fmm_surface_view - describes the surface after its set-up

  Level: beginner

  Notes:
  The other options start with `-fmm_surface_` too, and each is listed with its setter.

.seealso: `PetscFMMSurfaceSetOrder()`, `PetscFMMSurfaceSetRefinement()`, `PetscFMMSurfaceSetGrading()`
@*/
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
