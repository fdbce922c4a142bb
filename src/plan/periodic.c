#include "plan/periodic.h"
#include "farfield/lattice/lattice.h"
#include "plan/sums.h"
#include "sys/log.h"

/* The part of the far field's goal that the mesh aims for; and the least error that rounding lets it reach. */
#define MESH_SHARE 0.2
#define MESH_LEAST 1e-15
/* The far images take away much of a potential that the near ones give, so those aim for this part of the goal. */
#define POTENTIAL_SHARE 0.4

/* Images of consecutive sources, in the order of the bricks, that are the same periods away. */
typedef struct {
  FMMRange sources;
  int      periods[3];
} Run;

/*
  Pairs are for the plan's sources and its targets. The plan has the cell's points first, in the order of the bricks.
*/
typedef struct _n_FMMPeriodic {
  FMMFarLattice far;
  FMMUnitCell   cell;
  FMMArray(Run) runs;
  PetscInt n[2];      /* of the plan's points */
  size_t   widths[2]; /* of a point's values */
  double  *weights[2], *values[2];
  double   most_net;
  FMMSums *owner; /* NULL if the plan serves every density */
} * FMMPeriodic;

static PetscErrorCode ListImages(FMMPeriodic p, FMMRange sources, const int low[3], const int high[3])
{
  PetscFunctionBegin;
  for (int k = low[2]; k <= high[2]; k++)
    for (int j = low[1]; j <= high[1]; j++)
      for (int i = low[0]; i <= high[0]; i++) {
        if (!i && !j && !k) continue;
        FMMArrayPush(&p->runs, (Run){sources, {i, j, k}});
        p->n[0] += sources.n;
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These are the images that the far lattice leaves out. */
static PetscErrorCode ListHalo(FMMPeriodic p)
{
  const FMMMeshPoints *sources      = &p->far->points[0];
  int                  images[2][3] = {{0}}, next[2][3]; /* the lowest and the highest periods */
  PetscInt             start        = 0;

  PetscFunctionBegin;
  p->n[0] = sources->n;
  for (PetscInt i = 0; i < sources->n; i++) {
    for (int a = 0; a < 3; a++) FMMMeshImages(&p->far->mesh, a, sources->bricks[i][a], &next[0][a], &next[1][a]);
    if (!memcmp(next, images, sizeof(images))) continue;
    PetscCall(ListImages(p, (FMMRange){start, i - start}, images[0], images[1]));
    memcpy(images, next, sizeof(images));
    start = i;
  }
  PetscCall(ListImages(p, (FMMRange){start, sources->n - start}, images[0], images[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each image the values of its source. */
static void CopyToHalo(FMMPeriodic p, size_t width, double values[])
{
  double *next = values + width * p->far->points[0].n;

  for (const Run *run = p->runs.at; run < p->runs.at + p->runs.n; next += width * run++->sources.n)
    memcpy(next, values + width * run->sources.start, width * run->sources.n * sizeof(double));
}

static void ShiftHalo(FMMPeriodic p, double x[])
{
  const size_t dim = p->cell.dim;

  x += dim * p->far->points[0].n;
  for (const Run *run = p->runs.at; run < p->runs.at + p->runs.n; run++) {
    double back[3];

    FMMUnitCellSubtract(&p->cell, (double[3]){0}, NULL, (double[]){run->periods[0], run->periods[1], run->periods[2]},
                        back);
    for (PetscInt i = 0; i < run->sources.n; i++, x += dim)
      for (size_t d = 0; d < dim; d++) x[d] -= back[d];
  }
}

/* A new buffer with room for the plan's points, and with the values of the cell's; or NULL. */
static PetscErrorCode Sort(FMMPeriodic p, int side, size_t width, const double given[], double **sorted)
{
  const FMMMeshPoints *points = &p->far->points[side];

  PetscFunctionBegin;
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMBufferCreate(width * p->n[side], sorted));
  for (size_t i = 0; i < (size_t)points->n; i++)
    for (size_t e = 0; e < width; e++) (*sorted)[width * i + e] = given[width * points->order[i] + e];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By set. */
typedef struct {
  FMMWrapped  wrapped;
  double     *x[2], *normals[2];
  FMMPointSet point_set;
} Extended;

static PetscErrorCode Extend(MPI_Comm comm, FMMPeriodic p, const FMMPlanInput *input, Extended *e)
{
  const int     sources  = input->source_set;
  const FMMType types[2] = {input->kernel.formula.source, input->kernel.formula.target};
  const size_t  dim      = p->cell.dim;
  PetscInt      n[2];

  PetscFunctionBegin;
  PetscCall(ListHalo(p));
  p->n[1] = p->far->points[1].n;
  for (int side = 0; side < 2; side++) {
    const int set = side ? !sources : sources;

    n[set] = p->n[side];
    PetscCall(Sort(p, side, dim, e->wrapped.x[set], &e->x[set]));
    PetscCall(Sort(p, side, 1, input->weights[set], &p->weights[side]));
    if (FMMTypeHasNormal(types[side])) PetscCall(Sort(p, side, dim, input->normals[set], &e->normals[set]));
    p->widths[side] = (size_t)input->columns * input->kernel.formula.cls->entries[types[side]];
    PetscCall(FMMBufferCreate(p->widths[side] * p->n[side], &p->values[side]));
  }
  if (e->normals[sources]) CopyToHalo(p, dim, e->normals[sources]);
  CopyToHalo(p, dim, e->x[sources]);
  ShiftHalo(p, e->x[sources]);
  PetscCall(FMMPointSetCreate(comm, (int)dim, n, (const double *const *)e->x, &e->point_set));
  PetscCall(FMMPointSetCheck(e->point_set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An order that was given stands for about 0.8 digits each. */
static double MeshError(const FMMPlanInput *input)
{
  const double goal = input->order == PETSC_DECIDE ? input->goal.far : pow(10, -0.8 * (double)input->order);

  return PetscMax(MESH_SHARE * goal, MESH_LEAST);
}

static PetscErrorCode Create(FMMPointSet point_set, const FMMPlanInput *given, FMMPeriodic p, Extended *e,
                             FMMPlan *plan)
{
  const FMMFarLatticeInput far   = {.kernel     = &given->kernel,
                                    .source_set = given->source_set,
                                    .threads    = given->threads,
                                    .isa        = given->backend->isa,
                                    .error      = MeshError(given),
                                    .normals    = {given->normals[0], given->normals[1]}};
  FMMPlanInput             input = *given;

  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_PARTITION, FMMWrappedCreate(point_set, &p->cell, &e->wrapped));
  FMMCallLogged(FMM_EVENT_OPERATORS, FMMFarLatticeCreate(point_set->comm, &e->wrapped, &far, &p->far));
  FMMCallLogged(FMM_EVENT_PARTITION, Extend(point_set->comm, p, given, e));
  input.cell.n = 0;
  if (!FMMFormulaDerivatives(input.kernel.formula))
    input.goal.far = PetscMax(POTENTIAL_SHARE * input.goal.far, FMM_STRICTEST_GOAL);
  for (int set = 0; set < 2; set++) {
    input.normals[set] = e->normals[set];
    input.weights[set] = NULL;
  }
  /* A leaf that holds all of the caller's points asks for a direct sum. */
  if (input.leaf_size >= PetscMax(FMMPointSetTotal(point_set, 0), FMMPointSetTotal(point_set, 1)))
    input.leaf_size = (PetscInt)PetscMax(input.leaf_size, FMMPointSetTotal(e->point_set, input.source_set));
  PetscCall(FMMPlanCreate(e->point_set, &input, plan));
  (*plan)->periodic = p;
  (*plan)->load.memory +=
    FMMFarLatticeBytes(p->far) + (double)(sizeof(double) * (p->widths[0] * p->n[0] + p->widths[1] * p->n[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPeriodicPlanCreate(FMMPointSet point_set, const FMMPlanInput *input, FMMPlan *plan)
{
  Extended    extended = {0};
  FMMPeriodic periodic;

  PetscFunctionBegin;
  PetscCall(PetscNew(&periodic));
  periodic->cell            = input->cell;
  const PetscErrorCode code = Create(point_set, input, periodic, &extended, plan);

  for (int set = 0; set < 2; set++) {
    PetscCall(FMMBufferDestroy(&extended.x[set]));
    PetscCall(FMMBufferDestroy(&extended.normals[set]));
  }
  PetscCall(FMMWrappedClear(&extended.wrapped));
  PetscCall(FMMPointSetDestroy(&extended.point_set));
  FMMCallOrUndo(code, FMMPeriodicDestroy(&periodic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the caller's order to that of the bricks for the sources, and back for the targets. */
FMM_INLINE void Permute(FMMPeriodic p, int side, size_t width, const double from[], double to[])
{
  const FMMMeshPoints *points = &p->far->points[side];

  for (size_t i = 0; i < (size_t)points->n; i++) {
    const size_t home   = points->order[i];
    const double weight = p->weights[side] ? p->weights[side][i] : 1;

    for (size_t e = 0; e < width; e++) to[width * (side ? home : i) + e] = weight * from[width * (side ? i : home) + e];
  }
}

static PetscErrorCode Move(FMMPeriodic p, int side, const double from[], double to[])
{
  PetscFunctionBegin;
  if (p->widths[side] == 1) Permute(p, side, 1, from, to);
  else Permute(p, side, p->widths[side], from, to);
  if (side == FMM_SOURCES) CopyToHalo(p, p->widths[side], to);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMPeriodicLimitNet(FMMPeriodic p, double most_net, FMMSums *owner)
{
  p->most_net = most_net;
  p->owner    = owner;
}

/* Whether any column of the sorted strengths has too large a net share. So has one whose squares are out of range. */
static PetscErrorCode HasNet(FMMPeriodic p, int columns, PetscBool *has_net)
{
  const size_t width = p->widths[0], n = p->far->points[0].n;
  double       sums[2 * FMM_JET_ENTRIES * FMM_BLOCK_COLUMNS + 2];
  double      *totals = sums + 2, *squares = totals + width; /* after the weights' magnitudes and squares */

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sums, 2 * width + 2));
  for (size_t e = 0; e < width; e++)
    for (size_t i = 0; i < n; i++) {
      totals[e] += p->values[0][i * width + e];
      squares[e] += PetscSqr(p->values[0][i * width + e]);
    }
  if (!p->weights[0]) sums[0] = sums[1] = (double)n;
  else
    for (size_t i = 0; i < n; i++) {
      sums[0] += fabs(p->weights[0][i]);
      sums[1] += PetscSqr(p->weights[0][i]);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2 * (int)width + 2, MPI_DOUBLE, MPI_SUM, p->far->comm));
  *has_net = PETSC_FALSE;
  for (int c = 0; c < columns; c++) {
    double total = 0, square = 0;

    for (size_t e = c; e < width; e += columns) {
      total = hypot(total, totals[e]);
      square += squares[e];
    }
    if (total > 0 && (isinf(square) || total > p->most_net * sums[0] * sqrt(square / sums[1]))) *has_net = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPeriodicPlanApply(FMMPlan plan, const double q[], double u[])
{
  const FMMPeriodic p       = plan->periodic;
  PetscBool         has_net = PETSC_FALSE;

  PetscFunctionBegin;
  FMMCallLogged(FMM_EVENT_SCATTER, Move(p, FMM_SOURCES, q, p->values[0]));
  if (p->owner) PetscCall(HasNet(p, plan->columns, &has_net));
  if (has_net) {
    PetscCall(
      FMMSumsGetNetPlan(p->owner, (PetscBool)(plan->source_set != FMM_SOURCES), (PetscBool)(plan->columns > 1), &plan));
    PetscCall(FMMPeriodicPlanApply(plan, q, u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FMMPlanApplyInFreeSpace(plan, p->values[0], p->values[1]));
  FMMCallLogged(FMM_EVENT_LATTICE, FMMFarLatticeApply(p->far, plan->columns, p->values[0], p->values[1]));
  FMMCallLogged(FMM_EVENT_SCATTER, Move(p, FMM_TARGETS, p->values[1], u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPeriodicView(FMMPeriodic p, PetscViewer viewer)
{
  PetscInt64 images = p->n[0] - p->far->points[0].n;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &images, 1, MPIU_INT64, MPI_SUM, p->far->comm));
  PetscCall(FMMUnitCellView(&p->cell, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "near images: %" PetscInt64_FMT "\n", images));
  PetscCall(FMMFarLatticeView(p->far, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPeriodicDestroy(FMMPeriodic *handle)
{
  const FMMPeriodic p = *handle;

  PetscFunctionBegin;
  if (!p) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMFarLatticeDestroy(&p->far));
  PetscCall(PetscFree(p->runs.at));
  for (int side = 0; side < 2; side++) {
    PetscCall(FMMBufferDestroy(&p->weights[side]));
    PetscCall(FMMBufferDestroy(&p->values[side]));
  }
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
