/*
  Densities to the device and to the tree's order, results back, and what other ranks need in between. Only rows that
  change ranks pass through MPI.
*/
#include "host.h"
#include "rows.h"
#include "work.h"

_Static_assert(FMM_BLOCK_COLUMNS <= FMM_MOST_COLUMNS, "A block's factors must fit a kernel's arguments");

static size_t Width(FMMPlan plan, int side)
{
  return (size_t)plan->columns *
         (side == FMM_SOURCES ? FMMSourceEntries(plan->kernel.formula) : FMMTargetEntries(plan->kernel.formula));
}

/* The roots or the leaves of all of a staged exchange's stages. */
typedef struct {
  const FMMStagedExchange *staged;
  PetscBool                roots;
} Ends;

static PetscErrorCode CreateChannel(FMMDevice device, PetscInt n, size_t width, int nends, const Ends ends[],
                                    FMMChannel *channel)
{
  char *marked;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n + 1, &marked));
  for (int e = 0; e < nends; e++)
    for (int stage = 0; stage < ends[e].staged->nstages; stage++)
      PetscCall(FMMMarkEnds(ends[e].staged->stages[stage], ends[e].roots, n, marked));
  PetscCall(FMMChannelCreate(device, n, marked, width, channel));
  PetscCall(PetscFree(marked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitScatter(FMMDevice device, PetscSF scatter, FMMRoute *route)
{
  const PetscSFNode *homes;
  PetscInt           n, nmoving = 0, *moving;
  PetscMPIInt        rank;
  int               *from, *to;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(device->comm, &rank));
  PetscCall(PetscSFGetGraph(scatter, NULL, &n, NULL, &homes));
  PetscCall(PetscMalloc3(n, &moving, n, &from, n, &to));
  for (PetscInt i = 0; i < n; i++) {
    if (homes[i].rank != rank) moving[nmoving++] = i;
    else {
      from[route->nstaying] = (int)homes[i].index;
      to[route->nstaying++] = (int)i;
    }
  }
  PetscCall(PetscSFCreateEmbeddedLeafSF(scatter, nmoving, moving, &route->moving));
  PetscCall(PetscSFSetUp(route->moving));
  PetscCall(FMMDeviceUpload(device, route->nstaying, from, &route->homes));
  PetscCall(FMMDeviceUpload(device, route->nstaying, to, &route->places));
  PetscCall(PetscFree3(moving, from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpRoute(FMMPlan plan, int side)
{
  const FMMDevice          device      = FMMWorkOf(plan)->device;
  const FMMDistributedTree distributed = plan->distributed;
  const int                set         = side == FMM_SOURCES ? plan->source_set : !plan->source_set;
  FMMRoute                *route       = &FMMWorkOf(plan)->routes[side];
  const FMMStagedExchange  moving      = {.nstages = 1, .stages = &route->moving};

  PetscFunctionBegin;
  PetscSF scatter;

  PetscCall(FMMOrderingGetSF(distributed->ordering[set], &scatter));
  PetscCall(SplitScatter(device, scatter, route));
  PetscCall(FMMChannelCreate(device, distributed->point_set->n[set], NULL, Width(plan, side), &route->all));
  PetscCall(CreateChannel(device, distributed->point_set->n[set], Width(plan, side), 1, &(Ends){&moving, PETSC_TRUE},
                          &route->leaving));
  PetscCall(
    CreateChannel(device, distributed->n[set], Width(plan, side), 1, &(Ends){&moving, PETSC_FALSE}, &route->arriving));
  PetscCall(FMMDeviceUpload(device, distributed->n[set], plan->weights[set], &route->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Slots that only pass on partial sums are fetched too, for their zeros. */
static PetscErrorCode SetUpExpansions(FMMPlan plan)
{
  FMMDeviceWork           *work       = FMMWorkOf(plan);
  const FMMStagedExchange *partials   = &plan->exchange.partials;
  const FMMStagedExchange *multipoles = &plan->exchange.multipoles;
  const Ends               outgoing[] = {{partials, PETSC_TRUE}, {partials, PETSC_FALSE}, {multipoles, PETSC_TRUE}};
  const Ends               incoming[] = {{partials, PETSC_TRUE}, {multipoles, PETSC_FALSE}};
  char                    *across;

  PetscFunctionBegin;
  PetscCall(FMMDeviceAllocate(work->device, plan->nslots[0] * plan->slot_size, &work->multipoles));
  PetscCall(FMMDeviceAllocate(work->device, plan->nslots[1] * plan->slot_size, &work->locals));
  PetscCall(CreateChannel(work->device, plan->exchange.partials.size, plan->slot_size,
                          PETSC_STATIC_ARRAY_LENGTH(outgoing), outgoing, &work->outgoing));
  PetscCall(CreateChannel(work->device, plan->nslots[0], plan->slot_size, PETSC_STATIC_ARRAY_LENGTH(incoming), incoming,
                          &work->incoming));
  PetscCall(PetscCalloc1(plan->nslots[1] + 1, &across));
  memset(across + plan->across_slots.start, 1, plan->across_slots.n);
  PetscCall(FMMChannelCreate(work->device, plan->nslots[1], across, plan->slot_size, &work->across));
  PetscCall(PetscFree(across));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMStagingSetUp(FMMPlan plan)
{
  FMMDeviceWork *work   = FMMWorkOf(plan);
  size_t         length = 0;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    PetscCall(SetUpRoute(plan, side));
    length = PetscMax(length, work->routes[side].all.n * Width(plan, side));
  }
  PetscCall(FMMDeviceAllocate(work->device, length, &work->vector));
  if (work->routes[FMM_SOURCES].leaving.n || work->routes[FMM_TARGETS].leaving.n)
    PetscCall(FMMBufferCreate(length, &work->mirror));
  PetscCall(FMMDeviceAllocate(work->device, plan->columns, &work->largest));
  PetscCall(FMMChannelCreate(work->device, 1, NULL, plan->columns, &work->maxima));
  PetscCall(CreateChannel(work->device, plan->sources[FMM_OWN].n, Width(plan, FMM_SOURCES), 1,
                          &(Ends){&plan->exchange.ghosts, PETSC_TRUE}, &work->wanted));
  PetscCall(FMMChannelCreate(work->device, plan->sources[FMM_GHOST].n, NULL, Width(plan, FMM_SOURCES), &work->ghosts));
  if (plan->slot_size) PetscCall(SetUpExpansions(plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMStagingClear(FMMPlan plan)
{
  FMMDeviceWork *work       = FMMWorkOf(plan);
  FMMChannel    *channels[] = {&work->maxima,   &work->wanted,   &work->ghosts,
                               &work->outgoing, &work->incoming, &work->across};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(channels); i++) PetscCall(FMMChannelClear(channels[i]));
  for (FMMRoute *route = work->routes; route < work->routes + 2; route++) {
    PetscCall(FMMChannelClear(&route->all));
    PetscCall(FMMChannelClear(&route->leaving));
    PetscCall(FMMChannelClear(&route->arriving));
    PetscCall(PetscSFDestroy(&route->moving));
  }
  PetscCall(FMMBufferDestroy(&work->mirror));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsOnDevice(FMMDevice device, const double array[])
{
  struct cudaPointerAttributes where = {.type = cudaMemoryTypeUnregistered};

  if (array) FMMTry(device, cudaPointerGetAttributes(&where, array));
  if (where.type == cudaMemoryTypeDevice && where.device != device->gpu->ordinal)
    FMMGpuFail(device->gpu, PETSC_ERR_ARG_INCOMP,
               "a vector is on device %d; leave out -mat_fmm_device, or give that one", where.device);
  /* After a failure its place is unknown, so the host must not touch it. */
  return (PetscBool)(where.type == cudaMemoryTypeDevice || device->gpu->failure);
}

/* NULL factors are ones. */
static PetscErrorCode Scale(FMMPlan plan, FMMStream stream, int side, const double factor[], FMMRowScaling scaling)
{
  const FMMDevice device = FMMWorkOf(plan)->device;

  PetscFunctionBegin;
  scaling.width   = (int)Width(plan, side);
  scaling.columns = plan->columns;
  for (int c = 0; c < plan->columns; c++) scaling.factor[c] = factor ? factor[c] : 1;
  FMMTry(device, FMMLaunchRowScaling(&scaling, FMMDeviceStream(device, stream)));
  PetscCall(FMMHostLogFlops((scaling.added ? 3.0 : 2.0) * scaling.n * scaling.width));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToTree(FMMPlan plan, const double q[])
{
  FMMDeviceWork     *work     = FMMWorkOf(plan);
  const FMMRoute    *route    = &work->routes[FMM_SOURCES];
  const MPI_Datatype type     = plan->point_type[FMM_SOURCES];
  const PetscBool    in_place = IsOnDevice(work->device, q);
  const double      *on_host  = in_place ? work->mirror : q;
  const FMMRowCopy   staying  = {.from      = in_place ? q : work->vector,
                                 .to        = work->sources[FMM_OWN].values,
                                 .from_rows = route->homes,
                                 .to_rows   = route->places,
                                 .n         = route->nstaying,
                                 .width     = route->all.width};

  PetscFunctionBegin;
  if (in_place) PetscCall(FMMChannelFetch(&route->leaving, q, work->mirror));
  PetscCall(PetscSFBcastBegin(route->moving, type, on_host, plan->staged, MPI_REPLACE));
  if (!in_place && staying.n) PetscCall(FMMChannelSend(&route->all, q, work->vector));
  FMMTry(work->device, FMMLaunchRowCopy(&staying, FMMDeviceStream(work->device, FMM_STREAM_FAR)));
  PetscCall(PetscSFBcastEnd(route->moving, type, on_host, plan->staged, MPI_REPLACE));
  PetscCall(FMMChannelSend(&route->arriving, plan->staged, staying.to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The host's copy of u is filled first with the rows that stay, whose download would spoil the others. */
static PetscErrorCode ToCaller(FMMPlan plan, double u[])
{
  FMMDeviceWork     *work     = FMMWorkOf(plan);
  const FMMRoute    *route    = &work->routes[FMM_TARGETS];
  const MPI_Datatype type     = plan->point_type[FMM_TARGETS];
  const PetscBool    in_place = IsOnDevice(work->device, u);
  double            *on_host  = in_place ? work->mirror : u;
  const FMMRowCopy   staying  = {.from      = work->targets.values,
                                 .to        = in_place ? u : work->vector,
                                 .from_rows = route->places,
                                 .to_rows   = route->homes,
                                 .n         = route->nstaying,
                                 .width     = route->all.width};

  PetscFunctionBegin;
  FMMTry(work->device, FMMLaunchRowCopy(&staying, FMMDeviceStream(work->device, FMM_STREAM_FAR)));
  if (!in_place && staying.n) PetscCall(FMMChannelFetch(&route->all, work->vector, u));
  PetscCall(FMMChannelFetch(&route->arriving, staying.from, plan->staged));
  PetscCall(PetscSFReduceBegin(route->moving, type, plan->staged, on_host, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(route->moving, type, plan->staged, on_host, MPI_REPLACE));
  if (in_place) PetscCall(FMMChannelSend(&route->leaving, work->mirror, u));
  if (in_place || !(staying.n || route->arriving.n))
    FMMTry(work->device, cudaStreamSynchronize(FMMDeviceStream(work->device, FMM_STREAM_FAR)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(FMMPlan plan)
{
  PetscFunctionBegin;
  PetscCall(FMMHostLogTime(PETSC_TRUE));
  FMMDeviceEnter(FMMWorkOf(plan)->device);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Stage(FMMPlan plan, const double q[], double largest[])
{
  FMMDeviceWork      *work  = FMMWorkOf(plan);
  const FMMDeviceSide own   = work->sources[FMM_OWN];
  const FMMRowScaling weigh = {
    .values = own.values, .largest = work->largest, .weights = work->routes[FMM_SOURCES].weights, .n = own.n};

  PetscFunctionBegin;
  PetscCall(ToTree(plan, q));
  FMMDeviceZero(work->device, FMM_STREAM_FAR, weigh.largest, plan->columns * sizeof(double));
  PetscCall(Scale(plan, FMM_STREAM_FAR, FMM_SOURCES, NULL, weigh));
  PetscCall(FMMChannelFetch(&work->maxima, work->largest, largest));
  PetscCall(FMMChannelFetch(&work->wanted, own.values, plan->staged));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadOwn(FMMPlan plan, const double scale[])
{
  FMMDeviceWork *work  = FMMWorkOf(plan);
  const size_t   bytes = work->targets.n * Width(plan, FMM_TARGETS) * sizeof(double);
  const size_t   slot  = plan->slot_size * sizeof(double);

  PetscFunctionBegin;
  PetscCall(Scale(plan, FMM_STREAM_FAR, FMM_SOURCES, scale,
                  (FMMRowScaling){.values = work->sources[FMM_OWN].values, .n = work->sources[FMM_OWN].n}));
  FMMDeviceZero(work->device, FMM_STREAM_NEAR, work->near_field, bytes);
  FMMDeviceOrder(work->device, FMM_STREAM_FAR, FMM_STREAM_NEAR);
  FMMDeviceZero(work->device, FMM_STREAM_FAR, work->targets.values, bytes);
  FMMDeviceZero(work->device, FMM_STREAM_FAR, work->multipoles, plan->nslots[0] * slot);
  FMMDeviceZero(work->device, FMM_STREAM_FAR, work->locals, plan->nslots[1] * slot);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a stream of their own, so that they wait for neither field. */
static PetscErrorCode LoadGhosts(FMMPlan plan, const double scale[])
{
  FMMDeviceWork      *work   = FMMWorkOf(plan);
  const FMMDeviceSide ghosts = work->sources[FMM_GHOST];

  PetscFunctionBegin;
  if (!ghosts.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
    FMMChannelUpload(&work->ghosts, plan->staged + Width(plan, FMM_SOURCES) * plan->sources[FMM_OWN].n, ghosts.values));
  PetscCall(Scale(plan, FMM_STREAM_UP, FMM_SOURCES, scale, (FMMRowScaling){.values = ghosts.values, .n = ghosts.n}));
  FMMDeviceOrder(work->device, FMM_STREAM_UP, FMM_STREAM_NEAR);
  FMMDeviceOrder(work->device, FMM_STREAM_UP, FMM_STREAM_FAR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(FMMPlan plan, int place, const double scale[])
{
  return place == FMM_OWN ? LoadOwn(plan, scale) : LoadGhosts(plan, scale);
}

static PetscErrorCode Unstage(FMMPlan plan, const double factor[], double u[])
{
  FMMDeviceWork      *work = FMMWorkOf(plan);
  const FMMRowScaling sum  = {.values  = work->targets.values,
                              .added   = work->near_field,
                              .weights = work->routes[FMM_TARGETS].weights,
                              .n       = work->targets.n};

  PetscFunctionBegin;
  FMMDeviceOrder(work->device, FMM_STREAM_NEAR, FMM_STREAM_FAR);
  PetscCall(Scale(plan, FMM_STREAM_FAR, FMM_TARGETS, factor, sum));
  PetscCall(ToCaller(plan, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(FMMPlan plan)
{
  PetscFunctionBegin;
  const PetscErrorCode failure = FMMDeviceLeave(FMMWorkOf(plan)->device);

  PetscCall(FMMHostLogTime(PETSC_FALSE));
  PetscCall(failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multipoles for plane waves are fetched first, so that the host can run those beside the device's other lists. */
static PetscErrorCode Arrive(FMMPlan plan)
{
  FMMDeviceWork *work = FMMWorkOf(plan);

  PetscFunctionBegin;
  PetscCall(FMMChannelSend(&work->incoming, plan->multipoles, work->multipoles));
  PetscCall(FMMChannelFetchBegin(&work->across, work->multipoles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginAcross(FMMPlan plan)
{
  PetscFunctionBegin;
  PetscCall(
    PetscArrayzero(plan->locals + plan->across_slots.start * plan->slot_size, plan->across_slots.n * plan->slot_size));
  PetscCall(FMMChannelFetchEnd(&FMMWorkOf(plan)->across, plan->multipoles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(FMMPlan plan, FMMApplyPhase phase)
{
  FMMDeviceWork *work = FMMWorkOf(plan);

  switch (phase) {
  case FMM_APPLY_BEGINS:
    return Begin(plan);
  case FMM_MULTIPOLES_MADE:
    return FMMChannelFetchBegin(&work->outgoing, work->multipoles);
  case FMM_MULTIPOLES_LEAVING:
    return FMMChannelFetchEnd(&work->outgoing, plan->multipoles);
  case FMM_MULTIPOLES_ARRIVED:
    return Arrive(plan);
  case FMM_ACROSS_BEGINS:
    return BeginAcross(plan);
  case FMM_ACROSS_ENDED:
    return FMMChannelAdd(&work->across, plan->locals, work->locals);
  default:
    return End(plan);
  }
}

const FMMStaging FMMDeviceStaging = {Stage, Load, Unstage, Announce};
