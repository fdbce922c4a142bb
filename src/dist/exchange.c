#include "dist/exchange.h"

/* A graph from each chosen box to its owner's copy, unless that is this rank's. */
static PetscErrorCode LinkToOwners(MPI_Comm comm, const FMMTree *tree, const int chosen[], PetscSF *sf)
{
  FMMArray(PetscSFNode) roots = {0};
  FMMIndices  leaves          = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  for (PetscInt b = 0; b < tree->boxes.n; b++) {
    if (!chosen[b] || tree->boxes.at[b].owner.rank == rank) continue;
    FMMArrayPush(&leaves, b);
    FMMArrayPush(&roots, tree->boxes.at[b].owner);
  }
  PetscCall(PetscSFCreate(comm, sf));
  PetscCall(PetscSFSetGraph(*sf, tree->nlocal, leaves.n, leaves.at, PETSC_OWN_POINTER, roots.at, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(*sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinkExpansions(MPI_Comm comm, const FMMTree *tree, int set, const FMMLists *lists, int used[], FMMExchange *exchange)
{
  const FMMBox *boxes = tree->boxes.at;
  int          *chosen;
  PetscSF       contributors;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(tree->boxes.n, &chosen));
  for (PetscInt i = 0; i < lists->w.n; i++) chosen[lists->w.at[i].source] = 1;
  for (const FMMFamilyList *f = lists->v.at; f < lists->v.at + lists->v.n; f++)
    for (int k = 0; k < FMM_NEIGHBORS; k++)
      for (unsigned mask = f->sources[k]; mask; mask &= mask - 1) chosen[boxes[f->neighbor[k]].child[__builtin_ctz(mask)]] = 1;
  PetscCall(LinkToOwners(comm, tree, chosen, &exchange->multipoles));

  /* Tell the owners which boxes are used, and let them tell the other contributors. */
  PetscCall(PetscArraycpy(used, chosen, tree->boxes.n));
  PetscCall(PetscSFReduceBegin(exchange->multipoles, MPI_INT, chosen, used, MPI_MAX));
  PetscCall(PetscSFReduceEnd(exchange->multipoles, MPI_INT, chosen, used, MPI_MAX));
  for (PetscInt b = 0; b < tree->boxes.n; b++) chosen[b] = boxes[b].n[set] > 0;
  PetscCall(LinkToOwners(comm, tree, chosen, &contributors));
  PetscCall(PetscArraycpy(chosen, used, tree->boxes.n));
  PetscCall(PetscSFBcastBegin(contributors, MPI_INT, chosen, used, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(contributors, MPI_INT, chosen, used, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&contributors));

  for (PetscInt b = 0; b < tree->boxes.n; b++) used[b] = used[b] && boxes[b].n[set] > 0;
  PetscCall(LinkToOwners(comm, tree, used, &exchange->partials));
  PetscCall(PetscFree(chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinkGhosts(FMMDomain domain, int set, const FMMLists *lists, FMMExchange *exchange)
{
  const FMMTree *tree         = &domain->tree;
  FMMArray(PetscSFNode) roots = {0};

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(tree->boxes.n, &exchange->ghost_start));
  for (PetscInt i = 0; i < lists->u.n; i++) exchange->ghost_start[lists->u.at[i].source] = 1;
  for (PetscInt i = 0; i < lists->x.n; i++) exchange->ghost_start[lists->x.at[i].source] = 1;
  for (PetscInt b = tree->nlocal; b < tree->boxes.n; b++) {
    const FMMBox  *box = &tree->boxes.at[b];
    const PetscInt n   = exchange->ghost_start[b] ? (PetscInt)box->total[set] : 0;

    exchange->ghost_start[b] = roots.n;
    for (PetscInt i = 0; i < n; i++) FMMArrayPush(&roots, (PetscSFNode){box->owner.rank, box->start[set] + i});
  }
  exchange->nghosts = roots.n;
  PetscCall(PetscSFCreate(domain->cloud->comm, &exchange->ghosts));
  PetscCall(PetscSFSetGraph(exchange->ghosts, domain->n[set], roots.n, NULL, PETSC_OWN_POINTER, roots.at, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(exchange->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMExchangeCreate(FMMDomain domain, int source_set, const FMMLists *lists, int used[], FMMExchange *exchange)
{
  PetscFunctionBegin;
  PetscCall(LinkGhosts(domain, source_set, lists, exchange));
  PetscCall(LinkExpansions(domain->cloud->comm, &domain->tree, source_set, lists, used, exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMExchangeClear(FMMExchange *exchange)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&exchange->ghosts));
  PetscCall(PetscSFDestroy(&exchange->partials));
  PetscCall(PetscSFDestroy(&exchange->multipoles));
  PetscCall(PetscFree(exchange->ghost_start));
  PetscFunctionReturn(PETSC_SUCCESS);
}
