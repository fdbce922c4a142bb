/* One pass over the geometry, for the corrections of up to FMM_MAX_TERMS operators. */
#pragma once
#include "surface/quadrature/correction.h"

/* Sums over some pairs, from which cancellation and crowding follow. */
typedef struct {
  double squares[2][2]; /* plain, and weighted by the panel's area: of the point sum's entries, and of the integrals */
  double crowding;
} FMMTally;

static inline void FMMTallyAdd(FMMTally *sum, const FMMTally *part)
{
  for (int i = 0; i < 4; i++) sum->squares[i / 2][i % 2] += part->squares[i / 2][i % 2];
  sum->crowding = PetscMax(sum->crowding, part->crowding);
}

/* Real i of a pair's entries is factors[i] times integral sources[i]. */
typedef struct {
  int      *sources;
  double   *factors;
  PetscBool plain; /* whether all factors are 1 */
} FMMEntryMap;

/* What a pass makes for one operator. */
typedef struct {
  FMMCorrectionTask *task;
  FMMKernelTerm      term;
  PetscInt           td, sd;
  PetscInt           bs;                 /* of the matrix: td if that is sd, or else 1 */
  size_t             entries;            /* of a pair */
  FMMEntryMap        by_rows, by_blocks; /* as MatSetValues() takes them, and as the matrix holds them */
  FMMTally (*tallies)[2];                /* by panel: with the rest, and with this rank's nodes of its own body */

  /* The matrix's entries for this rank's targets. Target i has the pairs from starts[i] on, in each of td / bs rows. */
  PetscScalar    *values;
  const PetscInt *starts;
  PetscInt       *positions; /* of each listed pair among those */
  PetscScalar    *outbox;    /* the entries for other ranks' targets, of the panels at hand */

  const PetscScalar *density;
} FMMOutput;

typedef struct {
  MPI_Comm                     comm;
  const FMMCorrectionGeometry *geometry;
  FMMKernelTerms               terms;
  FMMOutput                   *outputs[FMM_MAX_TERMS];
  FMMPairs                     near;
  PetscInt                     size;                   /* nodes on a panel */
  PetscInt                     first_node;             /* of this rank */
  PetscInt                     first_target, ntargets; /* of this rank */
  PetscBool                   *kept;                   /* by body: its own pairs on this rank are not computed again */

  /* The listed pairs with this rank's targets, by target. */
  PetscInt *row_starts, *row_pairs, *row_panels;
  /* For each of the others, its place in the outboxes; one list for the panels at hand, from their first pair. */
  PetscInt *letters, first_pair;
} FMMPass;

/* A target's number on this rank, or -1. */
static inline PetscInt FMMPassLocalTarget(const FMMPass *pass, PetscInt place)
{
  const PetscInt i = pass->near.halo.index[place] - pass->first_target;

  return i >= 0 && i < pass->ntargets ? i : -1;
}

/* entries.c. A worker belongs to one thread. */
typedef struct _n_FMMWorker *FMMWorker;

PETSC_INTERN PetscErrorCode FMMOutputCreateMaps(FMMOutput *, int order);
PETSC_INTERN PetscErrorCode FMMOutputDestroyMaps(FMMOutput *);
PETSC_INTERN PetscErrorCode FMMWorkerCreate(const FMMPass *, FMMWorker *);
PETSC_INTERN PetscErrorCode FMMWorkerDestroy(FMMWorker *);
/* Makes room for as many targets as any listed panel has. */
PETSC_INTERN PetscErrorCode FMMWorkerReserve(FMMWorker);
/* Corrects all pairs of panel k. */
PETSC_INTERN void FMMWorkerCorrect(FMMWorker, PetscInt k);
/* Tells the tasks what the worker has found, and adds its products to their fields, which are then to be assembled. */
PETSC_INTERN PetscErrorCode FMMWorkerReport(FMMWorker);

/* store.c. Whether a store's entries are those of this kernel, and may be carried through this motion. */
PETSC_INTERN PetscBool FMMStoreCanCarry(const FMMOutput *, const FMMMotion *);
/* Collective: lays the matrix out, with the entries that are kept; and assembles it once it has the rest. */
PETSC_INTERN PetscErrorCode FMMStoreBegin(const FMMPass *, FMMOutput *);
PETSC_INTERN PetscErrorCode FMMStoreEnd(const FMMPass *, FMMOutput *);
/* The tally of each body's own pairs on this rank. */
PETSC_INTERN FMMTally *FMMStoreGetTallies(FMMCorrectionStore);
