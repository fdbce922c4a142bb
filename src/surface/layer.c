/* Layer operators, from a surface to itself. */
#include "surface/layer.h"

#define LAYER_KEY "PetscFMMSurface layer"
/* On the layer's DM, which its duplicates share. */
#define NODES_KEY "PetscFMMSurface nodes"

const char *const PetscFMMLimits[] = {"principal", "exterior", "interior", "PetscFMMLimit", "PETSC_FMM_LIMIT_", NULL};

static PetscErrorCode DestroyRecord(FMMDestroyArgument argument)
{
  FMMLayer *layer = FMMDestroyedPointer(argument);

  PetscFunctionBegin;
  PetscCall(FMMCorrectionStoreDestroy(&layer->store));
  PetscCall(FMMAnchorsDestroy(&layer->anchors));
  PetscCall(PetscFree(layer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes that an object has the surface's present nodes. */
static PetscErrorCode AttachRecord(PetscFMMSurface s, PetscObject object, const char key[], FMMLayer **layer)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscNew(layer));
  **layer = (FMMLayer){.surface = ((PetscObject)s)->id, .layouts = s->layouts, .moves = s->moves};
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, *layer));
  PetscCall(PetscContainerSetCtxDestroy(container, DestroyRecord));
  PetscCall(PetscObjectCompose(object, key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindRecord(PetscObject object, const char key[], FMMLayer **layer)
{
  PetscContainer container = NULL;

  PetscFunctionBegin;
  *layer = NULL;
  if (object) PetscCall(PetscObjectQuery(object, key, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)layer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLayerFind(Mat A, FMMLayer **layer)
{
  return FindRecord((PetscObject)A, LAYER_KEY, layer);
}

static PetscErrorCode MarkNodes(PetscFMMSurface s, Mat A)
{
  FMMLayer *mark;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(A, &dm));
  PetscCall(AttachRecord(s, (PetscObject)dm, NODES_KEY, &mark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceCreateLayer - Makes an operator from a surface's nodes to themselves

  Collective

  Input Parameter:
. s - the surface

  Output Parameter:
. A - a `MATFMM`, or under `-mat_type dense` its exact matrix

  Level: beginner

  Note:
  Choose its kernel, its source and target types and its tolerance, then call `PetscFMMSurfaceAssembleLayer()`.

.seealso: `PetscFMMSurfaceAssembleLayer()`, `MatFMMSetKernel()`, `MatFMMSetSourceType()`, `MatFMMSetTargetType()`
@*/
PetscErrorCode PetscFMMSurfaceCreateLayer(PetscFMMSurface s, Mat *A)
{
  FMMLayer *layer;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscAssertPointer(A, 2);
  PetscCall(FMMSurfaceCreateOperator(s, &s->nodes, s->nodes.n, s->nodes.x, s->nodes.normals, A));
  PetscCall(AttachRecord(s, (PetscObject)*A, LAYER_KEY, &layer));
  PetscCall(MarkNodes(s, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasPresentNodes(PetscFMMSurface s, DM dm, PetscBool *same)
{
  const PetscReal *targets, *sources;
  PetscInt         ntargets, nsources;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMFMM, same));
  if (!*same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMFMMGetPoints(dm, NULL, &ntargets, &targets, &nsources, &sources));
  *same = (PetscBool)(ntargets == s->nodes.n && nsources == ntargets);
  if (*same) PetscCall(PetscArraycmp(targets, s->nodes.x, 3 * (size_t)ntargets, same));
  if (*same) PetscCall(PetscArraycmp(sources, s->nodes.x, 3 * (size_t)nsources, same));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasLayout(const FMMLayer *record, PetscFMMSurface s)
{
  return (PetscBool)(record && record->surface == ((PetscObject)s)->id && record->layouts == s->layouts);
}

/* Gives the Mat the nodes' new places if they have moved. Refuses one that has other nodes. */
static PetscErrorCode FollowNodes(PetscFMMSurface s, Mat A, FMMLayer **layer)
{
  const FMMPanelNodes *nodes = &s->nodes;
  FMMLayer            *mark;
  PetscBool            present;
  DM                   dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(A, &dm));
  PetscCall(FMMLayerFind(A, layer));
  PetscCall(FindRecord((PetscObject)dm, NODES_KEY, &mark));
  PetscCall(HasPresentNodes(s, dm, &present));
  if (*layer) mark = *layer;
  const PetscBool moved = (PetscBool)(HasLayout(mark, s) && mark->moves != s->moves);

  FMMCheckAll(PetscObjectComm((PetscObject)s), moved || present, PETSC_ERR_ARG_INCOMP,
              "The Mat is not from PetscFMMSurfaceCreateLayer() on the surface as it now is");
  if (!HasLayout(*layer, s)) PetscCall(AttachRecord(s, (PetscObject)A, LAYER_KEY, layer));
  if (!moved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatFMMSetPoints(A, 3, nodes->n, nodes->x, nodes->n, nodes->x));
  PetscCall(MatFMMSetNormals(A, nodes->normals, nodes->normals));
  PetscCall(MatFMMSetWeights(A, nodes->weights));
  PetscCall(MarkNodes(s, A));
  (*layer)->moves = s->moves;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckArguments(PetscFMMSurface s, PetscInt n, const PetscFMMLimit limits[], Mat layers[])
{
  static const char *const count[] = {"number of layers"};
  static const char *const limit[] = {"limit"};
  MPI_Comm                 comm    = PetscObjectComm((PetscObject)s);

  PetscFunctionBegin;
  PetscCall(FMMCheckAgreement(comm, 1, count, (double[]){n}));
  FMMCheckAll(comm, n == 0 || (n > 0 && limits && layers), PETSC_ERR_ARG_WRONG,
              "The number of layers is negative, or there is no array of them or of their limits");
  for (PetscInt i = 0; i < n; i++) {
    PetscValidHeaderSpecific(layers[i], MAT_CLASSID, 4);
    FMMCallAll(comm, FMMCheckEnum(PetscFMMLimits, limits[i]));
    PetscCall(FMMCheckAgreement(comm, 1, limit, (double[]){limits[i]}));
    for (PetscInt j = 0; j < i; j++)
      PetscCheck(layers[j] != layers[i], PETSC_COMM_SELF, PETSC_ERR_ARG_IDN,
                 "Layers %" PetscInt_FMT " and %" PetscInt_FMT " are the same Mat", j, i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(PetscFMMSurface s, PetscInt n, const PetscFMMLimit limits[], Mat mats[],
                               FMMLayer *layers[], FMMCorrectionTask tasks[], FMMMotion motions[])
{
  static const double sides[] = {
    [PETSC_FMM_LIMIT_PRINCIPAL] = 0, [PETSC_FMM_LIMIT_EXTERIOR] = 0.5, [PETSC_FMM_LIMIT_INTERIOR] = -0.5};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    FMMMotion *own = &motions[i * s->report.nbodies];
    PetscReal  tolerance;

    PetscCall(FollowNodes(s, mats[i], &layers[i]));
    if (!layers[i]->store) PetscCall(FMMCorrectionStoreCreate(&layers[i]->store));
    PetscCall(FMMSurfaceGetToleranceFor(s, mats[i], &tolerance));
    /* After a failure the entries and the anchors may be out of step. */
    if (layers[i]->assembled) PetscCall(FMMAnchorsFindMotions(&layers[i]->anchors, s, tolerance, own));
    layers[i]->assembled = PETSC_FALSE;
    tasks[i] = (FMMCorrectionTask){.A = mats[i], .side = sides[limits[i]], .store = layers[i]->store, .motions = own};
  }
  PetscCall(FMMSurfaceAssembleOperators(s, &s->nodes, PETSC_TRUE, n, tasks));
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(FMMAnchorsUpdate(&layers[i]->anchors, s, tasks[i].motions));
    layers[i]->assembled = PETSC_TRUE;
    layers[i]->limit     = limits[i];
    if (layers[i]->null_spaces) PetscCall(PetscFMMSurfaceAttachNullSpaces(s, mats[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceAssembleLayers - Assembles several layers of a surface, or brings them up to date, in one pass

  Collective

  Input Parameters:
+ s      - the surface
. n      - the number of layers
. limits - the value that each takes on the surface
- layers - from `PetscFMMSurfaceCreateLayer()`

  Level: intermediate

  Note:
  Each ends as `PetscFMMSurfaceAssembleLayer()` would leave it. Those with the same tolerance and wavenumber share the
  search for near pairs and the quadrature's points.

.seealso: `PetscFMMSurfaceAssembleLayer()`, `PetscFMMSurfaceSetCoordinates()`
@*/
PetscErrorCode PetscFMMSurfaceAssembleLayers(PetscFMMSurface s, PetscInt n, const PetscFMMLimit limits[], Mat layers[])
{
  FMMLayer         **records;
  FMMCorrectionTask *tasks;
  FMMMotion         *motions;
  PetscErrorCode     status;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCall(CheckArguments(s, n, limits, layers));
  PetscCall(PetscCalloc3(n, &records, n, &tasks, n * s->report.nbodies, &motions));
  status = Assemble(s, n, limits, layers, records, tasks, motions);
  PetscCall(PetscFree3(records, tasks, motions));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceAssembleLayer - Computes a layer's singular quadrature, and assembles it

  Collective

  Input Parameters:
+ s     - the surface
. limit - the value that the layer takes on the surface; the exterior is the side to which the normals point
- A     - from `PetscFMMSurfaceCreateLayer()`, or a duplicate of such a layer

  Level: beginner

  Notes:
  Call it again after changing the layer's settings, or after the surface has moved. The result is that of a new layer,
  without any shift or scaling. A body that has moved rigidly keeps its own entries.

  The quadrature runs on the layer's threads.

.seealso: `PetscFMMSurfaceAssembleLayers()`, `PetscFMMSurfaceSetCoordinates()`, `PetscFMMSurfaceAttachNullSpaces()`
@*/
PetscErrorCode PetscFMMSurfaceAssembleLayer(PetscFMMSurface s, PetscFMMLimit limit, Mat A)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 3);
  PetscCall(PetscFMMSurfaceAssembleLayers(s, 1, &limit, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
