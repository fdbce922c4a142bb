/* A plan's life: its points and buffers, its lists, its description. */
#include "plan/build.h"
#include "sys/log.h"

static PetscErrorCode CreateBuffer(FMMPlan plan, size_t n, double **buffer)
{
  PetscFunctionBegin;
  PetscCall(FMMBufferCreate(n, buffer));
  plan->bytes += (double)(n * sizeof(double));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateType(size_t n, MPI_Datatype *type)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_contiguous((int)n, MPI_DOUBLE, type));
  PetscCallMPI(MPI_Type_commit(type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends three planes of a graph's roots to three planes of its leaves. */
static PetscErrorCode SendPlanes(FMMPlan plan, PetscSF sf, const double from[], double **to)
{
  PetscInt nroots, nleaves;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(sf, &nroots, &nleaves, NULL, NULL));
  PetscCall(CreateBuffer(plan, 3 * (size_t)nleaves, to));
  for (size_t d = 0; d < 3; d++) {
    PetscCall(PetscSFBcastBegin(sf, MPI_DOUBLE, from + d * nroots, *to + d * nleaves, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(sf, MPI_DOUBLE, from + d * nroots, *to + d * nleaves, MPI_REPLACE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings one set's normals and weights to the tree's order. */
static PetscErrorCode SetUpPoints(FMMPlan plan, const FMMPlanInput *input, int set, FMMPort port, FMMPointSet *points)
{
  const FMMDomain domain   = plan->domain;
  const size_t    n        = domain->cloud->n[set];
  int             weighted = input->weights[set] != NULL;
  double         *given;

  PetscFunctionBegin;
  *points = (FMMPointSet){.n = domain->n[set], .x = domain->x[set]};
  PetscCall(CreateBuffer(plan, (size_t)points->n * FMMPortEntries(plan->kernel.formula.family, port) * plan->columns, &points->values));
  PetscCall(PetscMalloc1(3 * n, &given));
  if (FMMPortHasNormal(port)) {
    const double factor = port == FMM_PORT_COMBINED ? plan->kernel.mix * domain->cloud->scale : 1;

    for (size_t i = 0; i < n; i++)
      for (size_t d = 0; d < 3; d++) given[d * n + i] = factor * input->normals[set][3 * i + d];
    PetscCall(SendPlanes(plan, domain->scatter[set], given, &points->normals));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &weighted, 1, MPI_INT, MPI_MAX, domain->cloud->comm));
  if (weighted) {
    for (size_t i = 0; i < n; i++) given[i] = input->weights[set] ? input->weights[set][i] : 1;
    PetscCall(CreateBuffer(plan, points->n, &plan->weights[set]));
    PetscCall(PetscSFBcastBegin(domain->scatter[set], MPI_DOUBLE, given, plan->weights[set], MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(domain->scatter[set], MPI_DOUBLE, given, plan->weights[set], MPI_REPLACE));
  }
  PetscCall(PetscFree(given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpGhosts(FMMPlan plan)
{
  const FMMFormula   f      = plan->kernel.formula;
  const FMMPointSet *own    = &plan->sources[FMM_OWN];
  FMMPointSet       *ghosts = &plan->sources[FMM_GHOST];
  const size_t       sd = (size_t)FMMSourceEntries(f) * plan->columns, td = (size_t)FMMTargetEntries(f) * plan->columns;

  PetscFunctionBegin;
  ghosts->n = plan->exchange.nghosts;
  PetscCall(SendPlanes(plan, plan->exchange.ghosts, own->x, &ghosts->x));
  if (own->normals) PetscCall(SendPlanes(plan, plan->exchange.ghosts, own->normals, &ghosts->normals));
  PetscCall(CreateBuffer(plan, sd * ghosts->n, &ghosts->values));
  PetscCall(CreateBuffer(plan, sd * ghosts->n, &plan->staged[FMM_GHOST]));
  PetscCall(CreateBuffer(plan, PetscMax(sd * own->n, td * plan->targets.n), &plan->staged[FMM_OWN]));
  PetscCall(CreateType(sd, &plan->point_type[FMM_SOURCES]));
  PetscCall(CreateType(td, &plan->point_type[FMM_TARGETS]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpExpansions(FMMPlan plan, const FMMLists *lists)
{
  const FMMTree *tree = &plan->domain->tree;
  int            far  = lists->v.n || lists->w.n || lists->x.n;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &far, 1, MPI_INT, MPI_MAX, plan->domain->cloud->comm));
  if (!far) PetscFunctionReturn(PETSC_SUCCESS);
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMBasisGet(plan->accuracy.ncheck, &plan->basis));
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMGridGet(plan->basis, plan->accuracy.full.order, plan->accuracy.full.single, &plan->grid));
  plan->slot_size = (size_t)plan->columns * FMMFieldCount(plan->kernel.formula) * 8 * plan->basis->check.pitch;
  plan->nslots[0] = tree->boxes.n;
  plan->nslots[1] = tree->nlocal;
  PetscCall(CreateBuffer(plan, plan->slot_size * tree->boxes.n, &plan->multipoles));
  PetscCall(CreateBuffer(plan, plan->slot_size * tree->nlocal, &plan->locals));
  PetscCall(CreateType(plan->slot_size, &plan->slot_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(FMMPlan plan, const FMMPlanInput *input, const FMMLists *lists)
{
  int *used;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(plan->domain->tree.boxes.n, &used));
  PetscCall(FMMExchangeCreate(plan->domain, plan->source_set, lists, used, &plan->exchange));
  PetscCall(SetUpPoints(plan, input, plan->source_set, plan->kernel.formula.source, &plan->sources[FMM_OWN]));
  PetscCall(SetUpPoints(plan, input, !plan->source_set, plan->kernel.formula.target, &plan->targets));
  PetscCall(SetUpGhosts(plan));
  PetscCall(SetUpExpansions(plan, lists));
  PetscCall(FMMPlanNearField(plan, lists));
  PetscCall(FMMPlanSweeps(plan, lists, used));
  PetscCall(FMMPlanTiles(plan, lists));
  PetscCall(PetscFree(used));
  for (int place = 0; place < 2; place++) plan->bytes += FMMArrayBytes(&plan->near[place].items) + FMMArrayBytes(&plan->near[place].ranges);
  plan->bytes += FMMArrayBytes(&plan->to_multipole.items) + FMMArrayBytes(&plan->from_local.items);
  for (PetscInt t = 0; t < plan->tiles.n; t++) plan->bytes += FMMArrayBytes(&plan->tiles.at[t].links) + FMMArrayBytes(&plan->tiles.at[t].sources);
  PetscCall(plan->backend->setup(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanCreate(FMMDomain domain, const FMMPlanInput *input, const FMMCosts *costs, const FMMBackend *backend, FMMPlan *result)
{
  FMMPlan  plan;
  FMMLists lists;

  PetscFunctionBegin;
  PetscCall(PetscNew(&plan));
  *plan = (struct _n_FMMPlan){.kernel     = input->kernel,
                              .accuracy   = input->accuracy,
                              .source_set = input->source_set,
                              .columns    = input->columns,
                              .threads    = input->threads,
                              .domain     = domain,
                              .backend    = backend};
  domain->references++;
  FMMCallLogged(FMM_EVENT_LISTS, FMMListsBuild(&domain->tree, plan->source_set, costs->few, &lists));
  FMMCallLogged(FMM_EVENT_PLAN, Build(plan, input, &lists));
  PetscCall(FMMListsClear(&lists));
  *result = plan;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearLists(FMMPlan plan)
{
  FMMPointList *lists[] = {&plan->to_multipole, &plan->to_local[FMM_OWN], &plan->to_local[FMM_GHOST], &plan->from_multipole, &plan->from_local};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(lists); i++) {
    PetscCall(PetscFree(lists[i]->items.at));
    PetscCall(PetscFree(lists[i]->sections));
  }
  for (int place = 0; place < 2; place++) {
    PetscCall(PetscFree(plan->near[place].items.at));
    PetscCall(PetscFree(plan->near[place].ranges.at));
    PetscCall(PetscFree(plan->near[place].sections));
  }
  for (PetscInt t = 0; t < plan->tiles.n; t++) {
    PetscCall(PetscFree(plan->tiles.at[t].sources.at));
    PetscCall(PetscFree(plan->tiles.at[t].targets.at));
    PetscCall(PetscFree(plan->tiles.at[t].groups.at));
    PetscCall(PetscFree(plan->tiles.at[t].links.at));
  }
  PetscCall(PetscFree(plan->tiles.at));
  PetscCall(PetscFree(plan->upward.items.at));
  PetscCall(PetscFree(plan->downward.items.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanDestroy(FMMPlan *handle)
{
  FMMPlan plan = *handle;

  PetscFunctionBegin;
  if (!plan) PetscFunctionReturn(PETSC_SUCCESS);
  double **buffers[] = {&plan->sources[FMM_OWN].normals,
                        &plan->sources[FMM_OWN].values,
                        &plan->sources[FMM_GHOST].x,
                        &plan->sources[FMM_GHOST].normals,
                        &plan->sources[FMM_GHOST].values,
                        &plan->targets.normals,
                        &plan->targets.values,
                        &plan->weights[0],
                        &plan->weights[1],
                        &plan->staged[0],
                        &plan->staged[1],
                        &plan->multipoles,
                        &plan->locals};

  PetscCall(plan->backend->destroy(plan));
  PetscCall(ClearLists(plan));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(buffers); i++) PetscCall(FMMBufferDestroy(buffers[i]));
  PetscCall(FMMExchangeClear(&plan->exchange));
  for (int s = 0; s < 2; s++) PetscCallMPI(MPI_Type_free(&plan->point_type[s]));
  if (plan->basis) PetscCallMPI(MPI_Type_free(&plan->slot_type));
  PetscCall(FMMDomainDestroy(&plan->domain));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlanView(FMMPlan plan, PetscViewer viewer)
{
  static const char *const precisions[] = {"double", "single", "single on fine levels"};
  const FMMAccuracy       *a            = &plan->accuracy;
  const MPI_Comm           comm         = plan->domain->cloud->comm;
  double bytes = plan->bytes + FMMDomainBytes(plan->domain), most[3] = {bytes, 0, 0}; /* and whether a tile has a lower order, or single precision */

  PetscFunctionBegin;
  for (PetscInt t = 0; t < plan->tiles.n; t++) {
    if (plan->tiles.at[t].grid->order < a->full.order) most[1] = 1;
    if (plan->tiles.at[t].grid->single) most[2] = 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 3, MPI_DOUBLE, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, comm));
  if (plan->basis)
    PetscCall(PetscViewerASCIIPrintf(viewer, "order: %d%s, %d check points\n", a->full.order, most[1] > 0 ? " (less on fine levels)" : "", 8 * a->ncheck));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "order: none (direct sum)\n"));
  PetscCall(FMMDomainView(plan->domain, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "backend: %s, %d thread%s a rank\n", plan->backend->name, plan->threads, plan->threads == 1 ? "" : "s"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "precision: near field %s, expansions %s, V lists %s\n", precisions[a->near.single], precisions[a->far.single],
                                   precisions[a->full.single ? 1
                                              : most[2] > 0  ? 2
                                                             : 0]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "memory: %.1f MB, at most %.1f MB on a rank\n", bytes / 1e6, most[0] / 1e6));
  PetscFunctionReturn(PETSC_SUCCESS);
}
