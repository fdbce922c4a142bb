/* The three ways between ranks: direct, across a hypercube, and from neighbour to neighbour. */
#include "geometry/parallel/staged_exchange.h"

/*
  Each stage halves a run of ranks, and carries an entry across to the same place in the other half if it is wanted
  there. For a power of two these are the hypercube's dimensions, the highest first; otherwise a half may be one rank
  longer, and its last two ranks share a partner.
*/
static void RouteHypercube(PetscMPIInt rank, PetscMPIInt size, FMMRoutes *routes)
{
  routes->nstages = 1;
  while ((size - 1) >> routes->nstages) routes->nstages++;
  for (PetscMPIInt owner = 0; owner < size; owner++) {
    PetscMPIInt low = 0, high = size, holder = owner;

    for (int stage = 0; holder != rank; stage++) {
      const PetscMPIInt middle  = low + (high - low) / 2;
      const PetscMPIInt place   = holder - (holder < middle ? low : middle);
      const int         crosses = (holder < middle) != (rank < middle);

      if (rank < middle) high = middle;
      else low = middle;
      if (!crosses) continue;
      routes->stage[owner] = stage;
      routes->from[owner]  = holder;
      holder               = PetscMin(low + place, high - 1);
    }
  }
}

/*
  HSDX: shortest paths through adjacent ranks, found by asking them what they can reach. Consecutive ranks count as
  adjacent, so all are reached.
*/
static PetscErrorCode RouteNeighbors(MPI_Comm comm, PetscMPIInt rank, PetscMPIInt size, const int adjacent[],
                                     FMMRoutes *routes)
{
  FMMArray(PetscSFNode) neighbors = {0};
  const size_t length             = (size_t)size / 32 + 1;
  uint32_t    *reached, *theirs;
  MPI_Datatype bits;
  PetscSF      sf;

  PetscFunctionBegin;
  for (PetscMPIInt r = 0; r < size; r++)
    if (r != rank && (adjacent[r] || abs(r - rank) == 1)) FMMArrayPush(&neighbors, (PetscSFNode){r, 0});
  PetscCall(PetscSFCreate(comm, &sf));
  PetscCall(PetscSFSetGraph(sf, 1, neighbors.n, NULL, PETSC_COPY_VALUES, neighbors.at, PETSC_COPY_VALUES));
  PetscCallMPI(MPI_Type_contiguous((int)length, MPI_UNSIGNED, &bits));
  PetscCallMPI(MPI_Type_commit(&bits));
  PetscCall(PetscCalloc2(length, &reached, length * neighbors.n, &theirs));
  reached[rank / 32] = 1U << rank % 32;
  routes->nstages    = 0;
  for (int missing = 1; missing; routes->nstages++) {
    PetscCall(PetscSFBcastBegin(sf, bits, reached, theirs, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(sf, bits, reached, theirs, MPI_REPLACE));
    missing = 0;
    for (PetscMPIInt owner = 0; owner < size; owner++) {
      const uint32_t bit = 1U << owner % 32;

      for (PetscInt k = 0; k < neighbors.n && !(reached[owner / 32] & bit); k++) {
        if (!(theirs[k * length + owner / 32] & bit)) continue;
        reached[owner / 32] |= bit;
        routes->stage[owner] = routes->nstages;
        routes->from[owner]  = (PetscMPIInt)neighbors.at[k].rank;
      }
      missing |= !(reached[owner / 32] & bit);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &missing, 1, MPI_INT, MPI_MAX, comm));
  }
  PetscCall(PetscFree2(reached, theirs));
  PetscCall(PetscSFDestroy(&sf));
  PetscCallMPI(MPI_Type_free(&bits));
  PetscCall(PetscFree(neighbors.at));
#if defined(PETSC_HAVE_MPI_NEIGHBORHOOD_COLLECTIVES)
  routes->type = PETSCSFNEIGHBOR;
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRoutesCreate(MPI_Comm comm, DMFMMExchangeType type, const int adjacent[], FMMRoutes *routes)
{
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  *routes = (FMMRoutes){.nstages = 1, .type = PETSCSFBASIC};
  PetscCall(PetscCalloc2(size, &routes->stage, size, &routes->from));
  for (PetscMPIInt r = 0; r < size; r++) routes->from[r] = r;
  if (type == DM_FMM_EXCHANGE_HYPERCUBE) RouteHypercube(rank, size, routes);
  if (type == DM_FMM_EXCHANGE_NEIGHBOR) PetscCall(RouteNeighbors(comm, rank, size, adjacent, routes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRoutesClear(FMMRoutes *routes)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(routes->stage, routes->from));
  PetscFunctionReturn(PETSC_SUCCESS);
}
