/* A plan's life: its points and buffers, its lists, its description. */
#include "plan/periodic.h"
#include "nearfield/nearfield.h"
#include "sys/log.h"

/* A direct sum of fewer pairs takes less time than its messages would. Its list has the square of its leaves. */
#define FEWEST_SHARED_PAIRS 1e6
#define MOST_DIRECT_LEAVES  500

/* A buffer that the host's passes write before they read it. A device's write only what other ranks need of it. */
static PetscErrorCode CreateOverwritten(FMMPlan plan, size_t n, double **buffer)
{
  plan->load.memory += (double)(n * sizeof(double));
  return FMMBackendIsDevice(plan->backend) ? FMMBufferCreate(n, buffer) : FMMBufferCreateUnset(n, buffer);
}

/* Gives the ghosts a plane for each axis from those of this rank's sources. */
static PetscErrorCode CopyToGhosts(FMMPlan plan, const double own[], double **ghosts)
{
  const size_t n = plan->sources[FMM_OWN].n, nghosts = plan->exchange.nghosts, dim = plan->distributed->point_set->dim;

  PetscFunctionBegin;
  PetscCall(FMMPlanCreateBuffer(plan, dim * nghosts, ghosts));
  for (size_t d = 0; d < dim; d++) {
    PetscCall(PetscArraycpy(plan->staged, own + d * n, n));
    PetscCall(FMMDeliveryFinish(
      &(FMMDelivery){.staged = &plan->exchange.ghosts, .type = MPI_DOUBLE, .array = plan->staged, .op = MPI_REPLACE}));
    PetscCall(PetscArraycpy(*ghosts + d * nghosts, plan->staged + n, nghosts));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings one set's normals and weights to the tree's order. */
static PetscErrorCode SetUpPoints(FMMPlan plan, const FMMPlanInput *input, int set, FMMType type, int entries,
                                  FMMPointPlanes *points)
{
  const FMMDistributedTree distributed = plan->distributed;
  const size_t             n = distributed->point_set->n[set], dim = distributed->point_set->dim;
  int                      weighted = input->weights[set] != NULL;
  double                  *given;

  PetscFunctionBegin;
  *points              = (FMMPointPlanes){.n = distributed->n[set], .x = distributed->x[set]};
  const size_t nvalues = (size_t)points->n * entries * plan->columns;

  if (set == plan->source_set) PetscCall(CreateOverwritten(plan, nvalues, &points->values));
  else PetscCall(FMMPlanCreateBuffer(plan, nvalues, &points->values));
  PetscCall(FMMScratchCreate(n, &given));
  if (FMMTypeHasNormal(type)) {
    const double factor = type == FMM_TYPE_COMBINED ? plan->kernel.mix * distributed->point_set->scale : 1;

    PetscCall(FMMPlanCreateBuffer(plan, dim * points->n, &points->normals));
    for (size_t d = 0; d < dim; d++) {
      for (size_t i = 0; i < n; i++) given[i] = factor * input->normals[set][dim * i + d];
      PetscCall(FMMOrderingToTree(distributed->ordering[set], (FMMCargo){1, plan->threads, NULL}, given,
                                  points->normals + d * points->n));
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &weighted, 1, MPI_INT, MPI_MAX, distributed->point_set->comm));
  if (weighted) {
    for (size_t i = 0; i < n; i++) given[i] = input->weights[set] ? input->weights[set][i] : 1;
    PetscCall(FMMPlanCreateBuffer(plan, points->n, &plan->weights[set]));
    PetscCall(
      FMMOrderingToTree(distributed->ordering[set], (FMMCargo){1, plan->threads, NULL}, given, plan->weights[set]));
  }
  PetscCall(FMMBufferDestroy(&given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpGhosts(FMMPlan plan)
{
  const FMMFormula      f      = plan->kernel.formula;
  const FMMPointPlanes *own    = &plan->sources[FMM_OWN];
  FMMPointPlanes       *ghosts = &plan->sources[FMM_GHOST];
  const size_t          sd     = (size_t)FMMSourceEntries(f) * plan->columns;
  const size_t          td     = (size_t)FMMTargetEntries(f) * plan->columns;

  PetscFunctionBegin;
  ghosts->n = plan->exchange.nghosts;
  PetscCall(CreateOverwritten(plan, PetscMax(sd * plan->exchange.ghosts.size, td * plan->targets.n), &plan->staged));
  const size_t arriving  = sd * FMMOrderingTravelers(plan->distributed->ordering[plan->source_set]);
  const size_t returning = td * FMMOrderingTravelers(plan->distributed->ordering[!plan->source_set]);

  PetscCall(CreateOverwritten(plan, PetscMax(arriving, returning), &plan->in_transit));
  PetscCall(CopyToGhosts(plan, own->x, &ghosts->x));
  if (own->normals) PetscCall(CopyToGhosts(plan, own->normals, &ghosts->normals));
  PetscCall(FMMPlanCreateBuffer(plan, sd * ghosts->n, &ghosts->values));
  PetscCall(FMMCreateRealsType(sd, &plan->point_type[FMM_SOURCES]));
  PetscCall(FMMCreateRealsType(td, &plan->point_type[FMM_TARGETS]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpExpansions(FMMPlan plan, const FMMPlanInput *input, FMMLists *lists)
{
  int far = lists->v.n || lists->m.n || lists->w.n || lists->x.n;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &far, 1, MPI_INT, MPI_MAX, plan->distributed->point_set->comm));
  if (far) PetscCall(plan->method->expand(plan, input, lists));
  /* The last digits of a direct sum cost less than checking that they were not needed. */
  else if (!plan->accuracy.near.single) plan->accuracy.near.error = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpExchange(FMMPlan plan, const FMMPlanInput *input, const FMMLists *lists)
{
  const double widths[2] = {(double)(sizeof(double) * FMMSourceEntries(plan->kernel.formula) * plan->columns),
                            (double)(sizeof(double) * plan->slot_size)};
  PetscMPIInt  size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(plan->distributed->point_set->comm, &size));
  PetscCall(FMMExchangeCreate(plan->distributed, input->exchange, plan->source_set, lists, widths, &plan->exchange));
  plan->load.exchange = DMFMMExchangeTypes[plan->exchange.type];
  plan->load.messages = plan->exchange.messages;
  plan->load.bytes    = plan->exchange.bytes;
  /* A piece for each stage of the expansions' way, and a few in which MPI can push on large messages. */
  plan->overlap = input->overlap != PETSC_DECIDE ? (int)input->overlap
                  : size == 1                    ? 1
                                                 : 2 * plan->exchange.multipoles.nstages + 6;
  if (plan->slot_size) PetscCall(FMMCreateRealsType(plan->slot_size, &plan->slot_type));
  plan->nslots[0] = plan->exchange.multipoles.size;
  plan->nslots[1] = plan->distributed->tree.nlocal;
  PetscCall(CreateOverwritten(plan, plan->slot_size * plan->nslots[0], &plan->multipoles));
  PetscCall(CreateOverwritten(plan, plan->slot_size * plan->nslots[1], &plan->locals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(FMMPlan plan, const FMMPlanInput *input, FMMLists *lists)
{
  int *used;

  PetscFunctionBegin;
  PetscCall(SetUpExpansions(plan, input, lists));
  PetscCall(SetUpExchange(plan, input, lists));
  PetscCall(FMMExchangeFindUsed(&plan->exchange, &plan->distributed->tree, plan->source_set, lists, &used));
  PetscCall(SetUpPoints(plan, input, plan->source_set, plan->kernel.formula.source,
                        FMMSourceEntries(plan->kernel.formula), &plan->sources[FMM_OWN]));
  PetscCall(SetUpPoints(plan, input, !plan->source_set, plan->kernel.formula.target,
                        FMMTargetEntries(plan->kernel.formula), &plan->targets));
  PetscCall(SetUpGhosts(plan));
  PetscCall(FMMPlanNearField(plan, lists));
  if (plan->slot_size) FMMCallOrUndo(plan->method->list(plan, lists, used), PetscFree(used));
  PetscCall(PetscFree(used));
  for (int place = 0; place < 2; place++)
    plan->load.memory += FMMArrayBytes(&plan->near[place].items) + FMMArrayBytes(&plan->near[place].ranges);
  plan->load.memory += FMMArrayBytes(&plan->p2m.items) + FMMArrayBytes(&plan->l2p.items);
  PetscCall(plan->backend->setup(plan));
  if (plan->slot_size) PetscCall(plan->passes->setup(plan));
  plan->load.memory += FMMDistributedTreeBytes(plan->distributed);
  plan->distributed->load = plan->load;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An octree's one leaf would lie on one rank. A bisection tree in which no boxes count as separated sums on all. */
static PetscErrorCode SpreadDirectSum(FMMPointSet point_set, FMMPlanInput *input)
{
  const PetscInt64 sources = FMMPointSetTotal(point_set, FMM_SOURCES);
  const PetscInt64 targets = FMMPointSetTotal(point_set, FMM_TARGETS);
  PetscMPIInt      size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(point_set->comm, &size));
  if (size == 1 || input->tree != DM_FMM_TREE_OCTREE || FMMBoxSplits(0, sources, targets, input->leaf_size))
    PetscFunctionReturn(PETSC_SUCCESS);
  if ((double)sources * (double)targets < FEWEST_SHARED_PAIRS) PetscFunctionReturn(PETSC_SUCCESS);
  input->tree       = DM_FMM_TREE_BISECTION;
  input->leaf_size  = (PetscInt)PetscMax(FMM_PIECE, PetscMax(sources, targets) / MOST_DIRECT_LEAVES);
  input->rule.theta = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetDistributedTree(FMMPointSet point_set, const FMMPlanInput *input, const FMMMethod *method,
                                         FMMDistributedTree *distributed)
{
  const int               octree = input->tree == DM_FMM_TREE_OCTREE;
  FMMDistributedTreeInput wanted = {
    .kind     = {input->tree, input->partition, input->leaf_size, input->widest_leaf, octree ? 0 : input->rule.theta},
    .threads  = input->threads,
    .sorter   = input->backend->sorter,
    .weigh    = method->weigh,
    .ctx      = input,
    .previous = input->previous,
    .steady_width = input->steady_width};
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(point_set->comm, &size));
  /*
    Hilbert's curve gives more compact parts; Morton's keys are quicker to make, which is all that counts on one rank.
  */
  if (input->partition == DM_FMM_PARTITION_AUTO)
    wanted.kind.partition = !octree    ? DM_FMM_PARTITION_ORB
                            : size > 1 ? DM_FMM_PARTITION_HILBERT
                                       : DM_FMM_PARTITION_MORTON;
  PetscCall(FMMDistributedTreeGet(point_set, &wanted, distributed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListAndBuild(FMMPlan plan, const FMMPlanInput *input, FMMLists *lists)
{
  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_LISTS, FMMListsBuild(&plan->distributed->tree, plan->source_set, input->rule, lists));
  FMMCallLogged(FMM_EVENT_PLAN, Build(plan, input, lists));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanCreate(FMMPointSet point_set, const FMMPlanInput *given, FMMPlan *result)
{
  FMMPlanInput       input = *given;
  const FMMMethod   *method;
  const FMMPasses   *passes;
  FMMPlan            plan;
  FMMLists           lists = {0};
  FMMDistributedTree distributed;

  PetscFunctionBegin;
  if (given->cell.n) PetscFunctionReturn(FMMPeriodicPlanCreate(point_set, given, result));
  input.kernel.parameters = FMMParametersInUnit(input.kernel.formula, input.kernel.parameters, 1 / point_set->scale);
  PetscCall(FMMMethodChoose(point_set, &input, &method, &passes));
  PetscCall(method->prepare(point_set, &input));
  if (given->tree == DM_FMM_TREE_AUTO && given->partition == DM_FMM_PARTITION_AUTO)
    PetscCall(SpreadDirectSum(point_set, &input));
  PetscCall(GetDistributedTree(point_set, &input, method, &distributed));
  PetscCall(PetscNew(&plan));
  *plan                     = (struct _n_FMMPlan){.kernel            = input.kernel,
                                                  .accuracy          = input.accuracy,
                                                  .source_set        = input.source_set,
                                                  .columns           = input.columns,
                                                  .threads           = input.threads,
                                                  .device            = input.device,
                                                  .device_block_size = input.device_block_size,
                                                  .distributed       = distributed,
                                                  .method            = method,
                                                  .point_type        = {MPI_DATATYPE_NULL, MPI_DATATYPE_NULL},
                                                  .slot_type         = MPI_DATATYPE_NULL,
                                                  .backend           = input.backend,
                                                  .passes            = passes,
                                                  .single            = (PetscBool)(input.accuracy.near.single || input.accuracy.far.single),
                                                  .declined          = (PetscBool)(input.backend != given->backend)};
  const PetscErrorCode code = ListAndBuild(plan, &input, &lists);

  PetscCall(FMMListsClear(&lists));
  FMMCallOrUndo(code, FMMPlanDestroy(&plan));
  *result = plan;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearLists(FMMPlan plan)
{
  FMMPointList *lists[] = {&plan->p2m, &plan->p2l[FMM_OWN], &plan->p2l[FMM_GHOST], &plan->m2p, &plan->l2p};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(lists); i++) PetscCall(FMMPointListClear(lists[i]));
  for (int place = 0; place < 2; place++) PetscCall(FMMNearListClear(&plan->near[place]));
  PetscCall(PetscFree(plan->m2m.items.at));
  PetscCall(PetscFree(plan->l2l.items.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanDestroy(FMMPlan *handle)
{
  FMMPlan plan = *handle;

  PetscFunctionBegin;
  if (!plan) PetscFunctionReturn(PETSC_SUCCESS);
  double      **buffers[] = {&plan->sources[FMM_OWN].normals,
                             &plan->sources[FMM_OWN].values,
                             &plan->sources[FMM_GHOST].x,
                             &plan->sources[FMM_GHOST].normals,
                             &plan->sources[FMM_GHOST].values,
                             &plan->targets.normals,
                             &plan->targets.values,
                             &plan->weights[0],
                             &plan->weights[1],
                             &plan->staged,
                             &plan->in_transit,
                             &plan->rest,
                             &plan->multipoles,
                             &plan->locals};
  MPI_Datatype *types[]   = {&plan->point_type[0], &plan->point_type[1], &plan->slot_type};

  PetscCall(FMMPlanDestroy(&plan->next));
  if (plan->work && plan->slot_size && plan->passes->destroy) PetscCall(plan->passes->destroy(plan));
  if (plan->work) PetscCall(plan->backend->destroy(plan));
  if (plan->far) PetscCall(plan->method->destroy(plan));
  PetscCall(FMMPeriodicDestroy(&plan->periodic));
  PetscCall(ClearLists(plan));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(buffers); i++) PetscCall(FMMBufferDestroy(buffers[i]));
  PetscCall(FMMExchangeClear(&plan->exchange));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++)
    if (*types[i] != MPI_DATATYPE_NULL) PetscCallMPI(MPI_Type_free(types[i]));
  PetscCall(FMMDistributedTreeDestroy(&plan->distributed));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanView(FMMPlan plan, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "backend: %s, %d thread%s a rank\n", plan->backend->name, plan->threads,
                                   plan->threads == 1 ? "" : "s"));
  if (plan->periodic) PetscCall(FMMPeriodicView(plan->periodic, viewer));
  if (plan->backend->view) PetscCall(plan->backend->view(plan, viewer));
  if (plan->declined)
    PetscCall(PetscViewerASCIIPrintf(viewer, "on the host: everything, as the device has no passes for this kernel\n"));
  if (plan->slot_size) PetscCall(plan->method->view(plan, viewer));
  else {
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "order: none (%s)\n", plan->far ? "the far field has decayed" : "direct sum"));
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "precision: near field %s\n", plan->accuracy.near.single ? "single" : "double"));
  }
  PetscCall(FMMDistributedTreeView(plan->distributed, &plan->load, viewer));
  if (plan->next) PetscCall(FMMPlanView(plan->next, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
