/*
  A staged exchange is planned from its last stage to its first: what a rank is asked to pass on, it must want in an
  earlier stage.
*/
#include "geometry/parallel/staged_exchange.h"

typedef struct {
  MPI_Comm         comm;
  PetscMPIInt      rank;
  const FMMRoutes *routes;
  FMMWants        *wants;
  PetscInt         size;
} Planner;

/* Compares wants or requests, which both start with their entry's owner. */
static int CompareOwners(const void *first, const void *second)
{
  const PetscSFNode *a = first, *b = second;

  if (a->rank != b->rank) return a->rank < b->rank ? -1 : 1;
  return (a->index > b->index) - (a->index < b->index);
}

/*
  Where this rank will have an entry that another asks for. The first `known` wants are sorted, and so are the requests
  that added the rest.
*/
static PetscErrorCode Provide(Planner *p, PetscInt known, PetscSFNode owner, PetscInt *slot)
{
  const FMMWant *want = known ? bsearch(&owner, p->wants->at, known, sizeof(FMMWant), CompareOwners) : NULL;

  PetscFunctionBegin;
  if (owner.rank == p->rank) *slot = owner.index;
  else if (want) *slot = want->slot;
  else {
    if (p->wants->n == known || CompareOwners(&owner, &p->wants->at[p->wants->n - 1]))
      FMMArrayPush(p->wants, (FMMWant){.owner = owner, .slot = p->size++});
    *slot = p->size - 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscSFNode entry; /* by its owner; in the answer, by the rank that was asked */
  PetscInt    asker, number;
} Request;

/* Turns each of n entries, named by its owner, into the slot that it will have on the rank that it comes from. */
static PetscErrorCode AskSenders(Planner *p, PetscInt n, PetscSFNode entries[])
{
  Request     *requests, *asked, *answers;
  PetscMPIInt *to;
  PetscInt     nasked, nanswers;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &requests, n, &to));
  for (PetscInt i = 0; i < n; i++) {
    requests[i] = (Request){entries[i], p->rank, i};
    to[i]       = p->routes->from[entries[i].rank];
  }
  PetscCall(FMMDeliverEach(p->comm, n, to, sizeof(Request), requests, &nasked, &asked));
  PetscCall(PetscFree2(requests, to));
  PetscCall(PetscMalloc1(nasked, &to));
  const PetscInt known = p->wants->n;

  if (known) qsort(p->wants->at, known, sizeof(FMMWant), CompareOwners);
  qsort(asked, nasked, sizeof(Request), CompareOwners);
  for (PetscInt i = 0; i < nasked; i++) {
    PetscCall(Provide(p, known, asked[i].entry, &asked[i].entry.index));
    asked[i].entry.rank = p->rank;
    to[i]               = (PetscMPIInt)asked[i].asker;
  }
  PetscCall(FMMDeliverEach(p->comm, nasked, to, sizeof(Request), asked, &nanswers, &answers));
  for (PetscInt i = 0; i < PetscMin(nanswers, n); i++) entries[answers[i].number] = answers[i].entry;
  PetscCall(FMMBufferDestroy(&answers));
  PetscCall(FMMBufferDestroy(&asked));
  PetscCall(PetscFree(to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanStage(Planner *p, int stage, PetscSF *sf)
{
  FMMArray(PetscSFNode) roots = {0};
  FMMIndices leaves           = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < p->wants->n; i++) {
    if (p->routes->stage[p->wants->at[i].owner.rank] != stage) continue;
    FMMArrayPush(&leaves, p->wants->at[i].slot);
    FMMArrayPush(&roots, p->wants->at[i].owner);
  }
  if (stage) PetscCall(AskSenders(p, roots.n, roots.at));
  PetscCall(PetscSFCreate(p->comm, sf));
  PetscCall(PetscSFSetType(*sf, p->routes->type));
  PetscCall(PetscSFSetGraph(*sf, p->size, leaves.n, leaves.at, PETSC_OWN_POINTER, roots.at, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(*sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMStagedExchangeCreate(MPI_Comm comm, const FMMRoutes *routes, PetscInt size, FMMWants *wants,
                                       FMMStagedExchange *staged)
{
  Planner p = {.comm = comm, .routes = routes, .wants = wants, .size = size};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &p.rank));
  staged->nstages = routes->nstages;
  PetscCall(PetscMalloc1(staged->nstages, &staged->stages));
  for (int stage = staged->nstages - 1; stage >= 0; stage--) PetscCall(PlanStage(&p, stage, &staged->stages[stage]));
  staged->size = p.size;
  PetscCall(PetscFree(wants->at));
  *wants = (FMMWants){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMStagedExchangeClear(FMMStagedExchange *staged)
{
  PetscFunctionBegin;
  for (int stage = 0; stage < staged->nstages; stage++) PetscCall(PetscSFDestroy(&staged->stages[stage]));
  PetscCall(PetscFree(staged->stages));
  staged->nstages = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeliveryAdvance(FMMDelivery *t)
{
  const int forwards = t->op == MPI_REPLACE, last = t->staged->nstages - 1;

  PetscFunctionBegin;
  if (t->ended < t->begun) {
    PetscCall((forwards ? PetscSFBcastEnd : PetscSFReduceEnd)(t->staged->stages[forwards ? t->ended : last - t->ended],
                                                              t->type, t->array, t->array, t->op));
    t->ended++;
  }
  if (t->begun <= last) {
    PetscCall((forwards ? PetscSFBcastBegin : PetscSFReduceBegin)(
      t->staged->stages[forwards ? t->begun : last - t->begun], t->type, t->array, t->array, t->op));
    t->begun++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDeliveryFinish(FMMDelivery *t)
{
  PetscFunctionBegin;
  while (t->ended < t->staged->nstages) PetscCall(FMMDeliveryAdvance(t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMStagedExchangeCount(const FMMStagedExchange *staged, PetscBool backwards, double width,
                                      double *messages, double *bytes)
{
  PetscFunctionBegin;
  for (int stage = 0; stage < staged->nstages; stage++) {
    const PetscInt *offsets;
    FMMRankCount    n;

    if (backwards) PetscCall(PetscSFGetRootRanks(staged->stages[stage], &n, NULL, &offsets, NULL, NULL));
    else PetscCall(PetscSFGetLeafRanks(staged->stages[stage], &n, NULL, &offsets, NULL));
    *messages += (double)n;
    *bytes += n ? width * (double)offsets[n] : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
