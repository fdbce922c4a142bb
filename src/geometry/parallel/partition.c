/* Partitions of the curve by histogram refinement: each splitter descends the tree until it is placed well enough. */
#include "geometry/parallel/steps.h"

/* A splitter stops at a box that holds less than this part of one rank's work. */
#define IMBALANCE 0.005

typedef struct {
  double count[2], work;
} Contents;

typedef struct {
  FMMKey   first;  /* of the box that the splitter has reached */
  double   before; /* the work ahead of that box */
  Contents contents;
} Search;

static Contents Weigh(const FMMPoints *const points[2], const double *const work[2], FMMKey first, int level)
{
  Contents contents = {.work = 0};

  for (int s = 0; s < 2; s++) {
    const PetscInt begin = FMMPointsSearch(points[s], 0, points[s]->n, first),
                   end   = FMMPointsSearch(points[s], begin, points[s]->n, first + FMMKeySpan(level));

    contents.count[s] = (double)(end - begin);
    contents.work += work[s] ? work[s][end] - work[s][begin] : contents.count[s];
  }
  return contents;
}

PetscErrorCode FMMSplittersFind(MPI_Comm comm, const FMMPoints *const points[2], const double *const work[2],
                                PetscInt leaf_size, FMMKey splitters[])
{
  PetscMPIInt size, *active, nactive;
  Search     *search;
  Contents    all = Weigh(points, work, 0, 0), (*children)[8];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 3, MPI_DOUBLE, MPI_SUM, comm));
  PetscCall(PetscMalloc3(size, &search, size, &active, size, &children));
  const double share = all.work / size;

  for (nactive = 0; nactive < size - 1; nactive++) {
    active[nactive]     = nactive + 1;
    search[nactive + 1] = (Search){.contents = all};
  }
  for (int level = 0; nactive; level++) {
    const PetscMPIInt candidates = nactive;

    nactive = 0;
    for (PetscMPIInt a = 0; a < candidates; a++) {
      const PetscMPIInt r = active[a];
      const Search     *s = &search[r];

      if (FMMBoxSplits(level, (PetscInt64)s->contents.count[0], (PetscInt64)s->contents.count[1], leaf_size) &&
          s->contents.work > IMBALANCE * share) {
        for (int c = 0; c < 8; c++)
          children[nactive][c] = Weigh(points, work, s->first + c * FMMKeySpan(level + 1), level + 1);
        active[nactive++] = r;
      } else splitters[r] = s->first + (s->before + s->contents.work / 2 < r * share ? FMMKeySpan(level) : 0);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, children, 3 * 8 * nactive, MPI_DOUBLE, MPI_SUM, comm));
    for (PetscMPIInt a = 0; a < nactive; a++) {
      Search *s = &search[active[a]];
      int     c = 0;

      for (; c < 7 && s->before + children[a][c].work <= active[a] * share; c++) s->before += children[a][c].work;
      s->first += c * FMMKeySpan(level + 1);
      s->contents = children[a][c];
    }
  }
  splitters[0]    = 0;
  splitters[size] = FMM_KEY_END;
  for (PetscMPIInt r = 1; r < size; r++) splitters[r] = PetscMax(splitters[r], splitters[r - 1]);
  PetscCall(PetscFree3(search, active, children));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPointsMigrate(MPI_Comm comm, const FMMKey splitters[], int threads, FMMPoints *points)
{
  FMMArray(FMMParcel) parcels = {0};
  FMMPoints   arrived;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt r = 0, start = 0; start < points->n; r++) {
    const PetscInt end = FMMPointsSearch(points, start, points->n, splitters[r + 1]);

    if (end > start) FMMArrayPush(&parcels, (FMMParcel){(PetscMPIInt)r, start, end - start});
    start = end;
  }
  PetscCall(
    FMMDeliver(comm, (PetscMPIInt)parcels.n, parcels.at, sizeof(FMMPoint), points->at, &arrived.n, &arrived.at));
  PetscCall(PetscFree(parcels.at));
  PetscCall(FMMBufferDestroy(&points->at));
  *points = arrived;
  PetscCall(FMMPointsSort(points, threads));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSplittersTighten(MPI_Comm comm, const FMMPoints *const points[2], FMMKey splitters[])
{
  FMMKey      own[2] = {FMM_KEY_END, 0}, (*ends)[2], last = FMM_KEY_END; /* first and last keys */
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  for (int s = 0; s < 2; s++) {
    if (!points[s]->n) continue;
    own[0] = PetscMin(own[0], points[s]->at[0].key);
    own[1] = PetscMax(own[1], points[s]->at[points[s]->n - 1].key);
  }
  PetscCall(FMMBufferCreate(size, &ends));
  PetscCallMPI(MPI_Allgather(own, sizeof(own), MPI_BYTE, ends, sizeof(own), MPI_BYTE, comm));
  for (PetscMPIInt r = 0; r < size; r++) {
    int level = 0;

    if (ends[r][0] == FMM_KEY_END) continue;
    /* The largest box that holds this rank's first point, and not the last point before it. */
    while (last != FMM_KEY_END && (last ^ ends[r][0]) < FMMKeySpan(level)) level++;
    splitters[r] = ends[r][0] & ~(FMMKeySpan(level) - 1);
    last         = ends[r][1];
  }
  for (PetscMPIInt r = size - 1; r >= 0; r--)
    if (ends[r][0] == FMM_KEY_END) splitters[r] = splitters[r + 1];
  splitters[0] = 0;
  PetscCall(FMMBufferDestroy(&ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}
