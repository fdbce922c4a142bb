/* A list of sums: its plans, its exact values, and what it takes over from an earlier one. */
#include "plan/sums.h"
#include "plan/ewald/ewald.h"
#include "sys/log.h"

/* A goal that was tightened is relaxed once the error has fallen by this factor. */
#define RELAXATION 4

FMMSums FMMSumsMake(double tolerance, const FMMPlanInput *options)
{
  const FMMAim aim = {.goal = {tolerance, tolerance}};

  return (FMMSums){.tolerance = tolerance, .options = *options, .aim = {aim, aim}, .error = {-1, -1}};
}

PetscErrorCode FMMSumsAdd(FMMSums *sums, FMMSum sum)
{
  PetscFunctionBegin;
  FMMArrayPush(&sums->list, sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsClear(FMMSums *sums)
{
  PetscFunctionBegin;
  for (int transposed = 0; transposed < 2; transposed++)
    for (int block = 0; block < 2; block++) {
      PetscCall(FMMPlanDestroy(&sums->plans[transposed][block]));
      PetscCall(FMMPlanDestroy(&sums->net_plans[transposed][block]));
    }
  PetscCall(PetscFree(sums->list.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The goal that last held, or a looser one if the points have become much easier. */
static FMMAim NextAim(FMMAim aim, double error, double tolerance)
{
  if (error <= 0 || RELAXATION * error > aim.error) return aim;
  const double factor = aim.error / error / 2;

  return (FMMAim){.goal = {PetscMin(factor * aim.goal.near, tolerance), PetscMin(factor * aim.goal.far, tolerance)}};
}

static PetscErrorCode HaveMoved(FMMPointSet now, FMMPointSet before, PetscBool *moved)
{
  int differ = 0;

  PetscFunctionBegin;
  for (int s = 0; s < FMMPointSetCount(now); s++)
    differ |= now->n[s] != before->n[s] || memcmp(now->x[s], before->x[s], sizeof(double) * now->dim * now->n[s]) != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &differ, 1, MPI_INT, MPI_MAX, now->comm));
  *moved = (PetscBool)differ;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsInherit(FMMSums *sums, const FMMSums *earlier)
{
  FMMPlan   plan    = earlier->plans[0][0];
  PetscBool follows = PETSC_FALSE;

  PetscFunctionBegin;
  if (earlier->list.n != sums->list.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMPointSetFollows(FMMSumsPointSet(sums), FMMSumsPointSet(earlier), &follows));
  if (!follows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HaveMoved(FMMSumsPointSet(sums), FMMSumsPointSet(earlier), &sums->moving));
  PetscCall(PetscCalloc1(sums->list.n, &sums->previous));
  for (PetscInt i = 0; i < sums->list.n; i++, plan = plan->next) {
    sums->previous[i] = plan->distributed;
    plan->distributed->references++;
  }
  sums->calibration = earlier->calibration;
  for (int transposed = 0; transposed < 2; transposed++) {
    if (earlier->aim[transposed].goal.far > 0)
      sums->aim[transposed] = NextAim(earlier->aim[transposed], earlier->error[transposed], sums->tolerance);
    sums->had_net[transposed] = earlier->had_net[transposed];
    if (earlier->net_goal[transposed].far > 0) sums->aim[transposed] = (FMMAim){.goal = earlier->net_goal[transposed]};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsForget(FMMSums *sums)
{
  PetscFunctionBegin;
  if (sums->previous)
    for (PetscInt i = 0; i < sums->list.n; i++) PetscCall(FMMDistributedTreeDestroy(&sums->previous[i]));
  PetscCall(PetscFree(sums->previous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePlanOfSum(const FMMSum *sum, FMMPlanInput input, PetscBool direct, FMMPlan *plan)
{
  const PetscInt64 most = PetscMax(FMMPointSetTotal(sum->point_set, 0), FMMPointSetTotal(sum->point_set, 1));

  PetscFunctionBegin;
  input.kernel = FMMSumKernel(sum, (PetscBool)(input.source_set != FMM_SOURCES));
  for (int s = 0; s < 2; s++) {
    input.normals[s] = sum->points[s].normals;
    input.weights[s] = sum->points[s].weights;
  }
  if (direct) input.leaf_size = (PetscInt)most;
  PetscCall(FMMPlanCreate(sum->point_set, &input, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsCreatePlan(const FMMSums *sums, PetscBool transposed, PetscBool block, FMMGoal goal,
                                 FMMPlan *plan)
{
  FMMPlanInput input = sums->options;

  PetscFunctionBegin;
  input.goal       = (FMMGoal){PetscMax(goal.near, FMM_STRICTEST_GOAL), PetscMax(goal.far, FMM_STRICTEST_GOAL)};
  input.source_set = FMMSourceSet(transposed);
  input.columns    = block ? FMM_BLOCK_COLUMNS : 1;
  for (PetscInt i = 0; i < sums->list.n; i++) {
    input.previous = sums->previous ? sums->previous[i] : NULL;
    PetscCall(CreatePlanOfSum(&sums->list.at[i], input, (PetscBool)(goal.far == 0), plan));
    if (i + 1 == sums->list.n) break;
    const size_t entries = (size_t)FMMTargetEntries((*plan)->kernel.formula) * input.columns;

    (*plan)->nrest = entries * FMMSumsPointSet(sums)->n[!input.source_set];
    PetscCall(FMMPlanCreateBuffer(*plan, (*plan)->nrest, &(*plan)->rest));
    plan = &(*plan)->next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All ranks' chosen rows, of which this rank's are [first, first + n). */
typedef struct {
  PetscInt        first, n, total;
  const PetscInt *rows;
} Rows;

/* Adds the field of this rank's sources at all ranks' chosen rows. */
static PetscErrorCode AddExact(const FMMSums *sums, const FMMSum *sum, PetscBool transposed, Rows rows,
                               const double q[], double fields[])
{
  const FMMDirect       direct  = FMMDirectMake(FMMSumKernel(sum, transposed), sums->options.backend, 0);
  const FMMCallerPoints own     = sum->points[!FMMSourceSet(transposed)];
  const size_t          dim     = sum->point_set->dim;
  const size_t          total   = rows.total;
  const size_t          nfields = total * FMMTargetEntries(direct.kernel.formula);
  PetscMPIInt           length;
  double               *x, *field;

  PetscFunctionBegin;
  PetscCall(PetscMPIIntCast(7 * rows.total, &length));
  PetscCall(PetscCalloc2(length, &x, nfields, &field));
  double *normals = x + 3 * total;
  double *weights = x + 6 * total;

  for (PetscInt k = 0; k < rows.n; k++) {
    const size_t from = rows.rows[k];
    const size_t to   = rows.first + k;

    PetscCall(PetscArraycpy(x + dim * to, own.x + dim * from, dim));
    if (own.normals) PetscCall(PetscArraycpy(normals + dim * to, own.normals + dim * from, dim));
    weights[to] = own.weights ? own.weights[from] : 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, x, length, MPI_DOUBLE, MPI_SUM, sum->point_set->comm));
  const FMMCallerPoints  targets = {.n = rows.total, .x = x, .normals = normals, .weights = weights};
  const FMMCallerPoints *sources = &sum->points[FMMSourceSet(transposed)];
  const FMMUnitCell     *cell    = &sums->options.cell;
  const double error = FMMEwaldErrorFor(sums->tolerance, FMMPointSetTotal(sum->point_set, FMMSourceSet(transposed)));

  if (cell->n) FMMCallLogged(FMM_EVENT_DIRECT, FMMEwaldSum(&direct.kernel, cell, error, &targets, sources, q, field));
  else FMMCallLogged(FMM_EVENT_DIRECT, FMMDirectSum(&direct, 1 / sum->point_set->scale, &targets, sources, q, field));
  for (size_t i = 0; i < nfields; i++) fields[i] += field[i];
  PetscCall(PetscFree2(x, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsExact(const FMMSums *sums, PetscBool transposed, PetscInt n, const PetscInt chosen[],
                            const double q[], double exact[])
{
  const MPI_Comm comm = FMMSumsPointSet(sums)->comm;
  const size_t   td   = FMMTargetEntries(FMMSumKernel(sums->list.at, transposed).formula);
  Rows           rows = {.n = n, .rows = chosen};
  PetscMPIInt    length;
  double        *fields;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&n, &rows.first, 1, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(&n, &rows.total, 1, MPIU_INT, MPI_SUM, comm));
  if (!rows.total) PetscFunctionReturn(PETSC_SUCCESS);
  rows.first -= n;
  PetscCall(PetscMPIIntCast((PetscInt)td * rows.total, &length));
  PetscCall(PetscCalloc1(length, &fields));
  for (const FMMSum *sum = sums->list.at; sum < sums->list.at + sums->list.n; sum++)
    PetscCall(AddExact(sums, sum, transposed, rows, q, fields));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fields, length, MPI_DOUBLE, MPI_SUM, comm));
  PetscCall(PetscArraycpy(exact, fields + td * rows.first, td * n));
  PetscCall(PetscFree(fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}
