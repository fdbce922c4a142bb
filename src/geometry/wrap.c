#include "geometry/wrap.h"
#include "geometry/parallel/steps.h"

/* Keeps faces, and the borders of the bins for coincident points, away from round numbers. */
#define IRRATIONAL 0.6180339887498949
/* In periods. */
#define TOUCHING 1e-7
/* Beyond this many periods, a coordinate has too few digits to tell a place in the cell. */
#define MOST_PERIODS 1e12
/* Points in so many slices from a face are likely to be copied. A face is moved if that leaves this part of them. */
#define NEAR_FACE    8
#define WORTH_MOVING 0.6

static double Coordinate(FMMPointSet point_set, const FMMUnitCell *cell, int set, size_t i, int axis)
{
  double x[3] = {0, 0, 0};

  for (int d = 0; d < cell->dim; d++) x[d] = point_set->x[set][cell->dim * i + d] - point_set->origin[d];
  return FMMUnitCellCoordinate(cell, axis, x);
}

/* Points that fit in one cell stay where they are, which keeps every digit of their distances. */
static PetscErrorCode Enclose(FMMPointSet point_set, FMMWrapped *w, int axis)
{
  double bounds[2] = {PETSC_MAX_REAL, PETSC_MAX_REAL}; /* the lowest, and minus the highest */
  double mean      = 0;

  PetscFunctionBegin;
  for (int set = 0; set < (w->same ? 1 : 2); set++)
    for (PetscInt i = 0; i < w->n[set]; i++) {
      const double s = Coordinate(point_set, &w->cell, set, i, axis);

      bounds[0] = PetscMin(bounds[0], s);
      bounds[1] = PetscMin(bounds[1], -s);
      mean += s;
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 2, MPI_DOUBLE, MPI_MIN, point_set->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &mean, 1, MPI_DOUBLE, MPI_SUM, point_set->comm));
  if (bounds[0] > -bounds[1]) bounds[0] = bounds[1] = 0;
  const double span = -bounds[1] - bounds[0];

  w->low[axis]     = bounds[0];
  w->extents[axis] = axis < w->cell.n ? 1 : span;
  if (axis >= w->cell.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(span < MOST_PERIODS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The points are %.1e periods apart, which leaves their places in the cell too few digits", span);
  mean /= PetscMax(1, w->totals[0] + (w->same ? 0 : w->totals[1]));
  if (span < 1 - TOUCHING) w->low[axis] -= (1 - span) / 2;
  else if (span > 1 + TOUCHING) w->low[axis] = fabs(mean) < 4 ? mean - 0.5 : 0;
  w->low[axis] -= IRRATIONAL * TOUCHING / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeProfiles(FMMPointSet point_set, FMMWrapped *w, int axis, double profiles[2][FMM_PROFILE_BINS])
{
  PetscFunctionBegin;
  for (int set = 0; set < (w->same ? 1 : 2); set++)
    for (PetscInt i = 0; i < w->n[set]; i++) {
      const double s = Coordinate(point_set, &w->cell, set, i, axis) - w->low[axis];

      profiles[set][(int)((s - floor(s)) * FMM_PROFILE_BINS) % FMM_PROFILE_BINS] += 1;
    }
  if (w->same) PetscCall(PetscArraycpy(profiles[1], profiles[0], FMM_PROFILE_BINS));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, profiles, 2 * FMM_PROFILE_BINS, MPI_DOUBLE, MPI_SUM, point_set->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double CrowdAtFace(double profiles[2][FMM_PROFILE_BINS], int face)
{
  double crowd = 0;

  for (int step = -NEAR_FACE; step < NEAR_FACE; step++) {
    const int bin = (face + step + FMM_PROFILE_BINS) % FMM_PROFILE_BINS;

    crowd += (profiles[0][bin] + profiles[1][bin]) * (NEAR_FACE - fabs(step + 0.5));
  }
  return crowd;
}

static PetscErrorCode PlaceFace(FMMPointSet point_set, FMMWrapped *w, int axis)
{
  double profiles[2][FMM_PROFILE_BINS] = {{0}};
  int    face                          = 0;

  PetscFunctionBegin;
  PetscCall(TakeProfiles(point_set, w, axis, profiles));
  for (int other = 1; other < FMM_PROFILE_BINS; other++)
    if (CrowdAtFace(profiles, other) < CrowdAtFace(profiles, face)) face = other;
  if (!(CrowdAtFace(profiles, face) < WORTH_MOVING * CrowdAtFace(profiles, 0))) face = 0;
  w->low[axis] += (double)face / FMM_PROFILE_BINS - (2 * face >= FMM_PROFILE_BINS);
  for (int set = 0; set < 2; set++)
    for (int bin = 0; bin < FMM_PROFILE_BINS; bin++)
      w->profiles[set][axis][bin] = profiles[set][(face + bin) % FMM_PROFILE_BINS] / PetscMax(w->totals[set], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point in the cell, on its way to the rank that gathers those in its bin. */
typedef struct {
  double      x[3], slack;
  double      cell; /* a hash of the one that it came from; 0 if it has not moved */
  uint64_t    bin;
  PetscSFNode home;
  int         set;
} Visitor;

typedef FMMArray(Visitor) Visitors;

static Visitor Wrap(FMMPointSet point_set, const FMMWrapped *w, int set, PetscInt i)
{
  const double *x       = point_set->x[set] + w->cell.dim * (size_t)i;
  Visitor       visitor = {.slack = FMMUnitCellSlack(&w->cell, x), .home = {0, i}, .set = set};
  double        counts[3];

  for (int a = 0; a < w->cell.n; a++) {
    counts[a]    = floor(Coordinate(point_set, &w->cell, set, i, a) - w->low[a]);
    visitor.cell = visitor.cell * PETSC_PI * 1000 + counts[a];
  }
  if (visitor.cell != 0) FMMUnitCellSubtract(&w->cell, x, point_set->origin, counts, visitor.x);
  else
    for (int d = 0; d < w->cell.dim; d++) visitor.x[d] = x[d] - point_set->origin[d];
  return visitor;
}

static uint64_t BinOf(const double x[3], double width)
{
  uint64_t bin = 0;

  for (int d = 0; d < 3; d++) {
    const double index = floor(x[d] / width + IRRATIONAL);
    uint64_t     bits;

    memcpy(&bits, &index, sizeof(bits));
    bin = (uint64_t)(FMMHashUniform(bin ^ bits ^ bits >> 32) * 0x1p53);
  }
  return bin;
}

static PetscBool Coincide(const Visitor *a, const Visitor *b)
{
  for (int d = 0; d < 3; d++)
    if (fabs(a->x[d] - b->x[d]) > a->slack + b->slack) return PETSC_FALSE;
  return (PetscBool)(a->cell != b->cell);
}

/* Lists those that must take the coordinates of the first visitor of their bin. */
static PetscErrorCode FindCoincident(PetscInt n, const Visitor visitors[], Visitors *moved)
{
  const size_t size = 2 * (size_t)n + 1;
  PetscInt    *firsts; /* a hash table of their indices, plus 1 */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(size, &firsts));
  for (PetscInt i = 0; i < n; i++) {
    size_t slot = (visitors[i].bin >> 12) % size;

    while (firsts[slot] && visitors[firsts[slot] - 1].bin != visitors[i].bin) slot = (slot + 1) % size;
    if (!firsts[slot]) firsts[slot] = i + 1;
    else if (Coincide(&visitors[firsts[slot] - 1], &visitors[i])) {
      FMMArrayPush(moved, visitors[i]);
      PetscCall(PetscArraycpy(moved->at[moved->n - 1].x, visitors[firsts[slot] - 1].x, 3));
    }
  }
  PetscCall(PetscFree(firsts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the ranks of their bins, or home. It frees the outgoing ones. */
static PetscErrorCode Send(MPI_Comm comm, PetscBool home, Visitors *outgoing, PetscInt *n, Visitor **incoming)
{
  PetscMPIInt size, *to;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscMalloc1(outgoing->n, &to));
  for (PetscInt i = 0; i < outgoing->n; i++)
    to[i] = home ? (PetscMPIInt)outgoing->at[i].home.rank : (PetscMPIInt)(outgoing->at[i].bin % size);
  PetscCall(FMMDeliverEach(comm, outgoing->n, to, sizeof(Visitor), outgoing->at, n, incoming));
  PetscCall(PetscFree(to));
  PetscCall(PetscFree(outgoing->at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bits of a filter on the bins of moved points, which spares nearly all others the journey. */
#define FILTER_WORDS (1 << 14)

static PetscErrorCode ListSuspects(FMMPointSet point_set, const FMMWrapped *w, double width, const uint64_t filter[],
                                   Visitors *suspects)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(point_set->comm, &rank));
  for (int set = 0; set < (w->same ? 1 : 2); set++)
    for (PetscInt i = 0; i < w->n[set]; i++) {
      Visitor visitor = Wrap(point_set, w, set, i);

      visitor.bin       = BinOf(visitor.x, width);
      visitor.home.rank = rank;
      if (filter[visitor.bin / 64 % FILTER_WORDS] >> visitor.bin % 64 & 1) FMMArrayPush(suspects, visitor);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MergeCoincident(FMMPointSet point_set, FMMWrapped *w, double width, uint64_t filter[])
{
  const size_t dim      = w->cell.dim;
  Visitors     suspects = {0}, moved = {0};
  Visitor     *incoming;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, filter, FILTER_WORDS, MPIU_INT64, MPI_BOR, point_set->comm));
  PetscCall(ListSuspects(point_set, w, width, filter, &suspects));
  PetscCall(Send(point_set->comm, PETSC_FALSE, &suspects, &n, &incoming));
  PetscCall(FindCoincident(n, incoming, &moved));
  PetscCall(FMMBufferDestroy(&incoming));
  PetscCall(Send(point_set->comm, PETSC_TRUE, &moved, &n, &incoming));
  for (const Visitor *v = incoming; v < incoming + n; v++)
    PetscCall(PetscArraycpy(w->x[v->set] + dim * v->home.index, v->x, dim));
  PetscCall(FMMBufferDestroy(&incoming));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* So far above the slack that coincident points share a bin, and so far below a period that others seldom do. */
static double BinWidth(FMMPointSet point_set, const FMMUnitCell *cell)
{
  double farthest[3];

  for (int d = 0; d < 3; d++)
    farthest[d] = fabs(point_set->origin[d]) + PetscMax(-point_set->low[d], point_set->high[d]) / point_set->scale;
  return sqrt(FMMUnitCellSlack(cell, farthest)) * sqrt(FMMLength(cell->axes[0]));
}

static PetscErrorCode WrapAll(FMMPointSet point_set, FMMWrapped *w)
{
  const size_t dim       = w->cell.dim;
  const double width     = BinWidth(point_set, &w->cell);
  int          any_moved = 0;
  uint64_t    *filter;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(FILTER_WORDS, &filter));
  for (int set = 0; set < (w->same ? 1 : 2); set++) {
    PetscCall(FMMBufferCreate(dim * w->n[set], &w->x[set]));
    for (PetscInt i = 0; i < w->n[set]; i++) {
      const Visitor visitor = Wrap(point_set, w, set, i);

      for (size_t d = 0; d < dim; d++) w->x[set][dim * i + d] = visitor.x[d];
      if (visitor.cell == 0) continue;
      const uint64_t bin = BinOf(visitor.x, width);

      filter[bin / 64 % FILTER_WORDS] |= (uint64_t)1 << bin % 64;
      any_moved = 1;
    }
  }
  if (w->same) w->x[1] = w->x[0];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any_moved, 1, MPI_INT, MPI_MAX, point_set->comm));
  if (any_moved) PetscCall(MergeCoincident(point_set, w, width, filter));
  PetscCall(PetscFree(filter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWrappedCreate(FMMPointSet point_set, const FMMUnitCell *cell, FMMWrapped *w)
{
  PetscFunctionBegin;
  *w = (FMMWrapped){.cell = *cell, .same = point_set->same, .n = {point_set->n[0], point_set->n[1]}};
  for (int set = 0; set < 2; set++) w->totals[set] = (double)FMMPointSetTotal(point_set, set);
  for (int axis = 0; axis < cell->dim; axis++) PetscCall(Enclose(point_set, w, axis));
  for (int axis = 0; axis < cell->n; axis++) PetscCall(PlaceFace(point_set, w, axis));
  PetscCall(WrapAll(point_set, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWrappedClear(FMMWrapped *w)
{
  PetscFunctionBegin;
  if (w->same) w->x[1] = NULL;
  for (int set = 0; set < 2; set++) PetscCall(FMMBufferDestroy(&w->x[set]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double FMMWrappedCountImages(const FMMWrapped *w, int set, int axis, double periods)
{
  const double *profile = w->profiles[set][axis];
  const double  slices  = (periods - floor(periods)) * FMM_PROFILE_BINS;
  double        count   = 1 + 2 * floor(periods);

  for (int bin = 0; bin < slices; bin++)
    count += PetscMin(1, slices - bin) * (profile[bin] + profile[FMM_PROFILE_BINS - 1 - bin]);
  return count;
}
