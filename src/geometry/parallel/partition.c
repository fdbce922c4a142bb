/* Partitions of the curve by histogram refinement: each splitter descends the tree until it is placed well enough. */
#include "geometry/parallel/steps.h"

/* A splitter stops at a box that holds less than this part of one rank's work. */
#define IMBALANCE 0.005
/* A table gives the rank of each box of this level that no splitter cuts, so few points need their keys. */
#define TABLE_LEVEL 4
#define TABLE_SIZE  (1 << 3 * TABLE_LEVEL)
#define CUT         (-1)

typedef struct {
  double count[2], work;
} Contents;

typedef struct {
  FMMKey   first;  /* of the box that the splitter has reached */
  double   before; /* the work ahead of that box */
  Contents contents;
} Search;

typedef struct {
  FMMKey key;
  double work;
  int    set;
} Candidate;

/* The points in the boxes that splitters have reached. */
typedef struct {
  Candidate *at;
  size_t     n;
} Candidates;

/* The last of n sorted keys that is not above the given one, or 0. */
static PetscMPIInt Locate(PetscMPIInt n, const FMMKey keys[], FMMKey key)
{
  PetscMPIInt low = 0;

  for (; n > 1; n -= n / 2) low += keys[low + n / 2] <= key ? n / 2 : 0;
  return low;
}

static PetscErrorCode ListCandidates(const FMMPartition *p, const FMMRoot *root, Candidates *candidates, Contents *all)
{
  PetscFunctionBegin;
  *all          = (Contents){.work = 0};
  candidates->n = 0;
  PetscCall(FMMScratchCreate((size_t)p->points[0].nown + (p->nsets > 1 ? p->points[1].nown : 0), &candidates->at));
  for (int s = 0; s < p->nsets; s++) {
    for (PetscInt i = 0; i < p->points[s].nown; i++) {
      const double work = p->work[s] ? p->work[s][i] : 1;
      double       x[3];

      FMMCoordinatesGet(&p->points[s], i, x);
      candidates->at[candidates->n++] = (Candidate){FMMKeyOfPoint(root, x), work, s};
      all->work += work;
    }
    all->count[s] = (double)p->points[s].nown;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, 3, MPI_DOUBLE, MPI_SUM, p->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weighs the children of the boxes with these first keys, and drops the candidates outside them. */
static void WeighChildren(PetscMPIInt nboxes, const FMMKey firsts[], int level, Candidates *candidates,
                          Contents (*children)[8])
{
  const int shift = 3 * (FMM_MAX_LEVEL - level - 1);
  size_t    kept  = 0;

  memset(children, 0, nboxes * sizeof(*children));
  for (size_t i = 0; i < candidates->n; i++) {
    const Candidate   candidate = candidates->at[i];
    const PetscMPIInt box       = Locate(nboxes, firsts, candidate.key);
    const FMMKey      child     = (candidate.key - firsts[box]) >> shift;

    if (child >= 8) continue;
    children[box][child].count[candidate.set]++;
    children[box][child].work += candidate.work;
    candidates->at[kept++] = candidate;
  }
  candidates->n = kept;
}

static void Descend(Search *s, int level, const Contents children[8], double wanted)
{
  int c = 0;

  for (; c < 7 && s->before + children[c].work <= wanted; c++) s->before += children[c].work;
  s->first += c * FMMKeySpan(level + 1);
  s->contents = children[c];
}

PetscErrorCode FMMSplittersFind(const FMMPartition *p, const FMMRoot *root, PetscInt leaf_size, FMMKey splitters[])
{
  PetscMPIInt size, *active, nactive;
  Candidates  candidates;
  Search     *search;
  FMMKey     *firsts;
  Contents    all, (*children)[8];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(p->comm, &size));
  PetscCall(ListCandidates(p, root, &candidates, &all));
  PetscCall(PetscMalloc2(size, &active, size, &children));
  PetscCall(FMMBufferCreate(size, &search));
  PetscCall(FMMBufferCreate(size, &firsts));
  const double share = all.work / size;

  for (nactive = 0; nactive < size - 1; nactive++) {
    active[nactive]              = nactive + 1;
    search[nactive + 1].contents = all;
  }
  for (int level = 0; nactive; level++) {
    const PetscMPIInt before = nactive;
    PetscMPIInt       nboxes = 0;

    nactive = 0;
    for (PetscMPIInt a = 0; a < before; a++) {
      const PetscMPIInt r      = active[a];
      const Search     *s      = &search[r];
      const Contents    box    = s->contents;
      const int         splits = FMMBoxSplits(level, (PetscInt64)box.count[0], (PetscInt64)box.count[1], leaf_size);

      if (!splits || box.work <= IMBALANCE * share) {
        splitters[r] = s->first + (s->before + box.work / 2 < r * share ? FMMKeySpan(level) : 0);
        continue;
      }
      active[nactive++] = r;
      if (!nboxes || firsts[nboxes - 1] != s->first) firsts[nboxes++] = s->first;
    }
    if (!nactive) break;
    WeighChildren(nboxes, firsts, level, &candidates, children);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, children, 3 * 8 * nboxes, MPI_DOUBLE, MPI_SUM, p->comm));
    for (PetscMPIInt a = 0; a < nactive; a++) {
      Search *s = &search[active[a]];

      Descend(s, level, children[Locate(nboxes, firsts, s->first)], active[a] * share);
    }
  }
  splitters[0]    = 0;
  splitters[size] = FMM_KEY_END;
  for (PetscMPIInt r = 1; r < size; r++) splitters[r] = PetscMax(splitters[r], splitters[r - 1]);
  PetscCall(FMMBufferDestroy(&candidates.at));
  PetscCall(FMMBufferDestroy(&search));
  PetscCall(FMMBufferDestroy(&firsts));
  PetscCall(PetscFree2(active, children));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least and the greatest key among some points. */
typedef struct {
  FMMKey first, last;
} Ends;

static void Extend(Ends *ends, FMMKey first, FMMKey last)
{
  ends->first = PetscMin(ends->first, first);
  ends->last  = PetscMax(ends->last, last);
}

/* By Morton's digits down to TABLE_LEVEL. */
typedef struct {
  uint16_t    place; /* along the curve */
  PetscMPIInt rank;  /* or CUT */
  PetscBool   occupied;
} Cell;

static FMMKey KeyOfCell(const Cell *cell)
{
  return cell->place * FMMKeySpan(TABLE_LEVEL);
}

static void FillTable(const FMMRoot *root, PetscMPIInt size, const FMMKey splitters[], Cell table[])
{
  for (int digits = 0; digits < TABLE_SIZE; digits++) {
    Cell *cell  = &table[digits];
    int   state = 0;

    for (int level = TABLE_LEVEL - 1; level >= 0; level--) {
      const FMMCurveStep *step  = FMMCurveStepOf(root, state);
      const int           child = digits >> 3 * level & 7;

      cell->place = (uint16_t)(8 * cell->place + step->place[child]);
      state       = step->state[child];
    }
    cell->rank = Locate(size, splitters, KeyOfCell(cell));
    if (splitters[cell->rank + 1] < KeyOfCell(cell) + FMMKeySpan(TABLE_LEVEL)) cell->rank = CUT;
  }
}

/* Takes the ends of the keys that this rank sends to each. */
static PetscErrorCode Tighten(MPI_Comm comm, PetscMPIInt size, Ends ends[], FMMKey splitters[])
{
  Ends   own  = {FMM_KEY_END, 0};
  FMMKey last = FMM_KEY_END;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Alltoall(MPI_IN_PLACE, sizeof(Ends), MPI_BYTE, ends, sizeof(Ends), MPI_BYTE, comm));
  for (PetscMPIInt r = 0; r < size; r++) Extend(&own, ends[r].first, ends[r].last);
  PetscCallMPI(MPI_Allgather(&own, sizeof(Ends), MPI_BYTE, ends, sizeof(Ends), MPI_BYTE, comm));
  for (PetscMPIInt r = 0; r < size; r++) {
    int level = 0;

    if (ends[r].first == FMM_KEY_END) continue;
    /* The largest box that holds this rank's first point, and not the last point before it. */
    while (last != FMM_KEY_END && (last ^ ends[r].first) < FMMKeySpan(level)) level++;
    splitters[r] = ends[r].first & ~(FMMKeySpan(level) - 1);
    last         = ends[r].last;
  }
  for (PetscMPIInt r = size - 1; r >= 0; r--)
    if (ends[r].first == FMM_KEY_END) splitters[r] = splitters[r + 1];
  splitters[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPartitionByCurve(const FMMPartition *p, const FMMRoot *given, FMMKey splitters[])
{
  const FMMRoot root = *given;
  PetscMPIInt   size;
  Cell         *table;
  Ends         *ends;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(p->comm, &size));
  PetscCall(FMMBufferCreate(TABLE_SIZE, &table));
  PetscCall(FMMBufferCreate(size, &ends));
  FillTable(&root, size, splitters, table);
  for (PetscMPIInt r = 0; r < size; r++) ends[r].first = FMM_KEY_END;
  for (int s = 0; s < p->nsets; s++) {
    const FMMCoordinates points       = p->points[s];
    PetscMPIInt         *destinations = p->destinations[s];

    for (PetscInt i = 0; i < points.nown; i++) {
      double x[3];

      FMMCoordinatesGet(&points, i, x);
      Cell *cell = &table[FMMDigitsOfPoint(&root, 0, x) >> 3 * (FMM_DIGIT_LEVELS - TABLE_LEVEL)];

      cell->occupied  = PETSC_TRUE;
      destinations[i] = cell->rank;
      if (cell->rank != CUT) continue;
      const FMMKey key = FMMKeyOfPoint(&root, x);

      destinations[i] = Locate(size, splitters, key);
      Extend(&ends[destinations[i]], key, key);
    }
  }
  /* No splitter can come to lie inside a whole cell, so its first key stands for its points. */
  for (const Cell *cell = table; cell < table + TABLE_SIZE; cell++)
    if (cell->occupied && cell->rank != CUT) Extend(&ends[cell->rank], KeyOfCell(cell), KeyOfCell(cell));
  PetscCall(Tighten(p->comm, size, ends, splitters));
  PetscCall(FMMBufferDestroy(&table));
  PetscCall(FMMBufferDestroy(&ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}
