#include "geometry/parallel/ordering.h"
#include "sys/threads.h"

/* Points ahead whose values are fetched early. */
#define AHEAD 32

static PetscErrorCode SetPeers(PetscMPIInt n, const PetscMPIInt ranks[], const PetscMPIInt counts[], FMMPeers *peers)
{
  PetscFunctionBegin;
  peers->n = n;
  PetscCall(PetscCalloc2(n, &peers->ranks, n + 1, &peers->offsets));
  for (PetscMPIInt i = 0; i < n; i++) {
    peers->ranks[i] = ranks[i];
    PetscCall(PetscIntCast((PetscInt64)peers->offsets[i] + counts[i], &peers->offsets[i + 1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* counts[r] points go to rank r. */
static PetscErrorCode FindPeers(FMMOrdering o, PetscMPIInt rank, PetscMPIInt size, const PetscInt counts[])
{
  PetscMPIInt nto   = 0, *to, *sent;
  PetscMPIInt nfrom = 0, *from = NULL, *received = NULL;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(size, &to, size, &sent));
  for (PetscMPIInt r = 0; r < size; r++) {
    if (r == rank || !counts[r]) continue;
    to[nto] = r;
    PetscCall(PetscMPIIntCast(counts[r], &sent[nto++]));
  }
  if (size > 1) PetscCall(PetscCommBuildTwoSided(o->comm, 1, MPI_INT, nto, to, sent, &nfrom, &from, &received));
  if (nfrom) PetscCall(PetscSortMPIIntWithArray(nfrom, from, received));
  PetscCall(SetPeers(nto, to, sent, &o->to));
  PetscCall(SetPeers(nfrom, from, received, &o->from));
  PetscCall(PetscMalloc1(nto + nfrom, &o->requests));
  PetscCall(PetscFree2(to, sent));
  PetscCall(PetscFree(from));
  PetscCall(PetscFree(received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOrderingCreate(MPI_Comm comm, PetscInt nown, const PetscMPIInt destinations[], FMMOrdering *result)
{
  FMMOrdering o;
  PetscMPIInt rank, size;
  PetscInt   *counts, **next, all;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscNew(&o));
  *o      = (struct _n_FMMOrdering){.references = 1, .nown = nown};
  *result = o;
  PetscCall(PetscCommDuplicate(comm, &o->comm, &o->tag));
  PetscCall(PetscCalloc2(size, &counts, size, &next));
  if (!destinations) counts[rank] = nown;
  else
    for (PetscInt i = 0; i < nown; i++) counts[destinations[i]]++;
  PetscCall(FindPeers(o, rank, size, counts));
  const PetscInt nstaying  = counts[rank];
  const PetscInt narriving = o->from.offsets[o->from.n];

  PetscCall(PetscIntCast((PetscInt64)nown + narriving, &all));
  o->n = nstaying + narriving;
  PetscCall(FMMBufferCreateUnset(nown - nstaying, &o->leaving));
  PetscCall(FMMBufferCreateUnset(o->n, &o->index));
  next[rank] = o->index;
  for (PetscMPIInt i = 0; i < o->to.n; i++) next[o->to.ranks[i]] = o->leaving + o->to.offsets[i];
  if (!destinations)
    for (PetscInt i = 0; i < nown; i++) o->index[i] = i;
  else
    for (PetscInt i = 0; i < nown; i++) *next[destinations[i]]++ = i;
  for (PetscInt i = nown; i < all; i++) o->index[nstaying + i - nown] = i;
  PetscCall(PetscFree2(counts, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOrderingDestroy(FMMOrdering *handle)
{
  FMMOrdering o = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!o || --o->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree2(o->to.ranks, o->to.offsets));
  PetscCall(PetscFree2(o->from.ranks, o->from.offsets));
  PetscCall(FMMBufferDestroy(&o->leaving));
  PetscCall(FMMBufferDestroy(&o->index));
  PetscCall(PetscFree(o->requests));
  PetscCall(PetscSFDestroy(&o->sf));
  PetscCall(PetscCommDestroy(&o->comm));
  PetscCall(PetscFree(o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between n points in a row and those that `index` names: the caller's up to nown, and then those that arrived. */
typedef struct {
  PetscBool       gather; /* into the row */
  size_t          n, nown, width, nsections;
  const PetscInt *index;
  double         *row, *own, *arrived;
} Permutation;

FMM_INLINE double *Scattered(const Permutation *p, size_t width, size_t i)
{
  const size_t index = p->index[i];
  double      *base  = index < p->nown ? p->own : p->arrived;

  return base + width * (index < p->nown ? index : index - p->nown);
}

FMM_INLINE void PermuteRun(Permutation p, size_t width, size_t first, size_t end)
{
  for (size_t i = first; i < end; i++) {
    const double *ahead     = Scattered(&p, width, PetscMin(i + AHEAD, p.n - 1));
    double       *scattered = Scattered(&p, width, i);

    for (size_t e = 0; e < width; e += 8) __builtin_prefetch(ahead + e);
    if (p.gather) memcpy(p.row + width * i, scattered, width * sizeof(double));
    else memcpy(scattered, p.row + width * i, width * sizeof(double));
  }
}

/* The common widths have loops of their own, in which the copy is not a call. */
static void Permute(void *ctx, int section)
{
  const Permutation p     = *(Permutation *)ctx;
  const size_t      first = p.n * section / p.nsections;
  const size_t      end   = p.n * (section + 1) / p.nsections;

  if (p.width == 1) PermuteRun(p, 1, first, end);
  else if (p.width == 2) PermuteRun(p, 2, first, end);
  else if (p.width == 3) PermuteRun(p, 3, first, end);
  else PermuteRun(p, p.width, first, end);
}

/* A buffer has the values of the points that arrive, and then those of the points that leave. */
static double *LeavingPart(FMMOrdering o, FMMCargo cargo)
{
  return cargo.buffer + cargo.width * o->from.offsets[o->from.n];
}

static void MoveLeaving(FMMOrdering o, FMMCargo cargo, PetscBool gather, const double own[])
{
  Permutation p = {gather,     o->to.offsets[o->to.n], o->nown,       cargo.width, cargo.threads,
                   o->leaving, LeavingPart(o, cargo),  (double *)own, NULL};

  if (p.n) FMMParallelFor(cargo.threads, Permute, &p);
}

static void MoveOrdered(FMMOrdering o, FMMCargo cargo, PetscBool gather, const double own[], const double ordered[])
{
  Permutation p = {gather,        o->n,        o->nown, cargo.width, cargo.threads, o->index, (double *)ordered,
                   (double *)own, cargo.buffer};

  FMMParallelFor(cargo.threads, Permute, &p);
}

static PetscErrorCode Exchange(FMMOrdering o, FMMCargo cargo, PetscBool to_tree)
{
  const FMMPeers *const peers[2]   = {&o->from, &o->to};
  double *const         buffers[2] = {cargo.buffer, LeavingPart(o, cargo)};
  PetscMPIInt           nrequests  = 0;

  PetscFunctionBegin;
  for (int sending = 0; sending < 2; sending++) {
    const int side = to_tree ? sending : !sending;

    for (PetscMPIInt i = 0; i < peers[side]->n; i++) {
      const PetscInt   *offsets = peers[side]->offsets + i;
      const PetscMPIInt rank    = peers[side]->ranks[i];
      double           *values  = buffers[side] + cargo.width * offsets[0];
      const size_t      count   = cargo.width * (offsets[1] - offsets[0]);

      PetscCheck(count <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, "A message of %zu reals is too long; use more ranks",
                 count);
      if (sending)
        PetscCallMPI(MPI_Isend(values, (int)count, MPI_DOUBLE, rank, o->tag, o->comm, &o->requests[nrequests++]));
      else PetscCallMPI(MPI_Irecv(values, (int)count, MPI_DOUBLE, rank, o->tag, o->comm, &o->requests[nrequests++]));
    }
  }
  if (nrequests) PetscCallMPI(MPI_Waitall(nrequests, o->requests, MPI_STATUSES_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOrderingSend(FMMOrdering o, FMMCargo cargo, const double from[])
{
  MoveLeaving(o, cargo, PETSC_TRUE, from);
  return Exchange(o, cargo, PETSC_TRUE);
}

static PetscErrorCode Carry(FMMOrdering o, FMMCargo cargo, PetscBool to_tree, const double from[], double to[])
{
  double *made = NULL;

  PetscFunctionBegin;
  if (!cargo.buffer) {
    PetscCall(FMMScratchCreate(cargo.width * FMMOrderingTravelers(o), &made));
    cargo.buffer = made;
  }
  if (to_tree) {
    PetscCall(FMMOrderingSend(o, cargo, from));
    MoveOrdered(o, cargo, PETSC_TRUE, from, to);
  } else {
    MoveOrdered(o, cargo, PETSC_FALSE, to, from);
    PetscCall(Exchange(o, cargo, PETSC_FALSE));
    MoveLeaving(o, cargo, PETSC_FALSE, to);
  }
  PetscCall(FMMBufferDestroy(&made));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOrderingToTree(FMMOrdering o, FMMCargo cargo, const double from[], double to[])
{
  return Carry(o, cargo, PETSC_TRUE, from, to);
}

PetscErrorCode FMMOrderingToCaller(FMMOrdering o, FMMCargo cargo, const double from[], double to[])
{
  return Carry(o, cargo, PETSC_FALSE, from, to);
}

static PetscErrorCode CreateSF(FMMOrdering o)
{
  double(*own)[2], (*ordered)[2];
  PetscSFNode *homes;
  PetscMPIInt  rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(o->comm, &rank));
  PetscCall(PetscMalloc2(o->nown, &own, o->n, &ordered));
  for (PetscInt i = 0; i < o->nown; i++) {
    own[i][0] = rank;
    own[i][1] = (double)i;
  }
  PetscCall(FMMOrderingToTree(o, (FMMCargo){.width = 2, .threads = 1}, (double *)own, (double *)ordered));
  PetscCall(PetscMalloc1(o->n, &homes));
  for (PetscInt i = 0; i < o->n; i++) homes[i] = (PetscSFNode){(PetscMPIInt)ordered[i][0], (PetscInt)ordered[i][1]};
  PetscCall(PetscFree2(own, ordered));
  PetscCall(PetscSFCreate(o->comm, &o->sf));
  PetscCall(PetscSFSetGraph(o->sf, o->nown, o->n, NULL, PETSC_OWN_POINTER, homes, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(o->sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOrderingGetSF(FMMOrdering o, PetscSF *sf)
{
  PetscFunctionBegin;
  if (!o->sf) PetscCall(CreateSF(o));
  *sf = o->sf;
  PetscFunctionReturn(PETSC_SUCCESS);
}
