#include "geometry/parallel/exchange.h"

/* A message's latency in bytes of bandwidth: 2 microseconds at 10 GB/s. */
#define MESSAGE_BYTES 2e4
/* A staged exchange is tried only if the busiest rank has more messages than this. */
#define FEW_MESSAGES 64

static void MarkListed(const FMMTree *tree, const FMMLists *lists, int listed[])
{
  for (PetscInt i = 0; i < lists->w.n; i++) listed[lists->w.at[i].source] = 1;
  for (PetscInt i = 0; i < lists->m.n; i++) listed[lists->m.at[i].source] = 1;
  for (PetscInt i = 0; i < lists->v.n; i++)
    for (int k = 0; k < FMM_NEIGHBORS; k++)
      for (unsigned mask = lists->v.at[i].sources[k]; mask; mask &= mask - 1)
        listed[tree->boxes.at[lists->v.at[i].neighbor[k]].child[__builtin_ctz(mask)]] = 1;
}

/* No list names a box above level 2. */
static PetscBool HasPartOfExpansion(const FMMBox *box, int set)
{
  return (PetscBool)(box->n[set] && box->octant.level >= 2 && !FMMBoxIsWhollyLocal(box));
}

static PetscErrorCode LinkExpansions(FMMDistributedTree distributed, const FMMRoutes *routes, int set,
                                     const FMMLists *lists, FMMExchange *exchange)
{
  const FMMTree *tree  = &distributed->tree;
  FMMWants       parts = {0}, uses = {0};
  PetscMPIInt    rank;
  PetscInt       nslots = 0;
  int           *listed;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(distributed->point_set->comm, &rank));
  PetscCall(PetscCalloc1(tree->boxes.n, &listed));
  MarkListed(tree, lists, listed);
  PetscCall(PetscMalloc1(tree->boxes.n, &exchange->slot));
  for (PetscInt b = 0; b < tree->boxes.n; b++) {
    const FMMBox *box = &tree->boxes.at[b];

    exchange->slot[b] = b < tree->nlocal || listed[b] ? nslots++ : FMM_NO_BOX;
    if (box->owner.rank == rank) continue;
    if (HasPartOfExpansion(box, set)) FMMArrayPush(&parts, (FMMWant){box->owner, b});
    if (listed[b]) FMMArrayPush(&uses, (FMMWant){box->owner, exchange->slot[b]});
  }
  PetscCall(PetscFree(listed));
  PetscCall(FMMStagedExchangeCreate(distributed->point_set->comm, routes, nslots, &parts, &exchange->partials));
  PetscCall(FMMStagedExchangeCreate(distributed->point_set->comm, routes, exchange->partials.size, &uses,
                                    &exchange->multipoles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinkGhosts(FMMDistributedTree distributed, const FMMRoutes *routes, int set,
                                 const FMMLists *lists, FMMExchange *exchange)
{
  const FMMTree *tree  = &distributed->tree;
  FMMWants       wants = {0};

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(tree->boxes.n, &exchange->ghost_start));
  for (PetscInt i = 0; i < lists->u.n; i++) exchange->ghost_start[lists->u.at[i].source] = 1;
  for (PetscInt i = 0; i < lists->x.n; i++) exchange->ghost_start[lists->x.at[i].source] = 1;
  for (PetscInt b = tree->nlocal; b < tree->boxes.n; b++) {
    const FMMBox  *box   = &tree->boxes.at[b];
    const PetscInt n     = exchange->ghost_start[b] ? (PetscInt)box->total[set] : 0;
    const PetscInt start = exchange->ghost_start[b] = wants.n;

    for (PetscInt i = 0; i < n; i++)
      FMMArrayPush(&wants, (FMMWant){{box->owner.rank, box->start[set] + i}, distributed->n[set] + start + i});
  }
  exchange->nghosts = wants.n;
  PetscCall(FMMStagedExchangeCreate(distributed->point_set->comm, routes, distributed->n[set] + wants.n, &wants,
                                    &exchange->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also gives the busiest rank's messages, and its time in bytes. */
static PetscErrorCode Build(FMMDistributedTree distributed, DMFMMExchangeType type, int set, const FMMLists *lists,
                            const double widths[2], FMMExchange *exchange, double most[2])
{
  const MPI_Comm comm = distributed->point_set->comm;
  FMMRoutes      routes;
  PetscMPIInt    size;
  int           *adjacent;

  PetscFunctionBegin;
  *exchange = (FMMExchange){.type = type};
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscCalloc1(size, &adjacent));
  for (PetscInt i = 0; i < lists->u.n; i++) adjacent[distributed->tree.boxes.at[lists->u.at[i].source].owner.rank] = 1;
  PetscCall(FMMRoutesCreate(comm, type, adjacent, &routes));
  PetscCall(PetscFree(adjacent));
  PetscCall(LinkGhosts(distributed, &routes, set, lists, exchange));
  PetscCall(LinkExpansions(distributed, &routes, set, lists, exchange));
  PetscCall(FMMRoutesClear(&routes));
  PetscCall(FMMStagedExchangeCount(&exchange->ghosts, PETSC_FALSE, widths[0], &exchange->messages, &exchange->bytes));
  PetscCall(FMMStagedExchangeCount(&exchange->partials, PETSC_TRUE, widths[1], &exchange->messages, &exchange->bytes));
  PetscCall(
    FMMStagedExchangeCount(&exchange->multipoles, PETSC_FALSE, widths[1], &exchange->messages, &exchange->bytes));
  most[0] = exchange->messages;
  most[1] = MESSAGE_BYTES * exchange->messages + exchange->bytes;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_DOUBLE, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Auto never picks the exchange through neighbours: whether it pays depends on the network's wiring. */
PetscErrorCode FMMExchangeCreate(FMMDistributedTree distributed, DMFMMExchangeType type, int set, const FMMLists *lists,
                                 const double widths[2], FMMExchange *exchange)
{
  FMMExchange relayed;
  double      most[2][2] = {{0}};

  PetscFunctionBegin;
  PetscCall(Build(distributed, type == DM_FMM_EXCHANGE_AUTO ? DM_FMM_EXCHANGE_SF : type, set, lists, widths, exchange,
                  most[0]));
  if (type != DM_FMM_EXCHANGE_AUTO || most[0][0] <= FEW_MESSAGES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Build(distributed, DM_FMM_EXCHANGE_HYPERCUBE, set, lists, widths, &relayed, most[1]));
  PetscCall(FMMExchangeClear(most[1][1] < most[0][1] ? exchange : &relayed));
  if (most[1][1] < most[0][1]) *exchange = relayed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMExchangeFindUsed(const FMMExchange *exchange, const FMMTree *tree, int set, const FMMLists *lists,
                                   int **used)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(PetscMax(exchange->multipoles.size, tree->boxes.n), used));
  MarkListed(tree, lists, *used);
  /* Another rank's box has a slot only if it is listed. */
  for (PetscInt b = tree->nlocal; b < tree->boxes.n; b++) (*used)[b] = 0;
  for (PetscInt b = tree->nlocal; b < tree->boxes.n; b++)
    if (exchange->slot[b] != FMM_NO_BOX) (*used)[exchange->slot[b]] = 1;
  PetscCall(
    FMMDeliveryFinish(&(FMMDelivery){.staged = &exchange->multipoles, .type = MPI_INT, .array = *used, .op = MPI_MAX}));
  for (PetscInt b = 0; b < tree->nlocal; b++)
    (*used)[b] = ((*used)[b] && tree->boxes.at[b].n[set]) || HasPartOfExpansion(&tree->boxes.at[b], set);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMExchangeClear(FMMExchange *exchange)
{
  PetscFunctionBegin;
  PetscCall(FMMStagedExchangeClear(&exchange->ghosts));
  PetscCall(FMMStagedExchangeClear(&exchange->partials));
  PetscCall(FMMStagedExchangeClear(&exchange->multipoles));
  PetscCall(PetscFree(exchange->ghost_start));
  PetscCall(PetscFree(exchange->slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}
