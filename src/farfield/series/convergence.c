/*
  A series converges like the power of a ratio: its ball's radius over the distance to the other ball. Few points lie on
  the rims, so the error is well below that power. The constants here are first guesses from points in a cube and on a
  sphere; assembly measures the error.
*/
#include "farfield/series/convergence.h"
#include "nearfield/cost.h"

/*
  The part of the goal that the far field aims for, and the least error that single precision can meet in translations.
*/
#define AIM        0.3
#define SINGLE_FAR 4e-7
/* Pairs that hold little of the field may have up to this many times the error. */
#define MOST_RELAXED 16
/* Cycles of a translation beside its arithmetic; and the flops in a cycle between points and series. */
#define SHIFT_OVERHEAD 150
#define SERIES_FLOPS   8
/*
  A box that is summed directly in place of its series adds its leaves to the U list, so it may have about this many.
*/
#define FEW_LEAVES 16
/* The ratio of the nearest boxes in an octree's V list, in the plane. */
#define QUADTREE_RATIO 0.547

static int Derivatives(FMMFormula f)
{
  return FMMFormulaDerivatives(f) + f.cls->moments;
}

/* The logarithm of the power of a ratio that gives this error. */
static double LogOfPower(FMMFormula f, double error)
{
  const double digits = -log10(error);

  return log(error) + (FMMFormulaDim(f) == 2 ? 1.7 : 2.3) * log(1 + digits);
}

static int OrderFor(FMMFormula f, double log_power, double ratio)
{
  return (int)PetscClipInterval(ceil(log_power / log(ratio) + Derivatives(f)), 2 + Derivatives(f), 1000);
}

/* A larger theta needs fewer translations and near pairs, but higher orders. */
static double ChooseTheta(int dim, double error)
{
  return dim == 2 ? 0.55 : 0.58 + 0.009 * log10(error);
}

static void ChooseAccuracy(FMMPointSet point_set, FMMPlanInput *input)
{
  const FMMFormula f     = input->kernel.formula;
  const int        given = input->order != PETSC_DECIDE, most = FMMSeriesMaxOrder(point_set->dim);
  FMMAccuracy     *a = &input->accuracy;

  *a             = FMMAccuracyOfNearField(f, input->goal, input->order, input->allow_single);
  a->translation = given ? 0 : AIM * input->goal.far;
  input->rule.theta =
    input->tree == DM_FMM_TREE_OCTREE ? QUADTREE_RATIO : ChooseTheta(point_set->dim, AIM * input->goal.far);
  a->order = given ? (int)input->order : PetscMin(OrderFor(f, LogOfPower(f, a->translation), input->rule.theta), most);
  a->far.single = (PetscBool)(input->allow_single && a->translation >= SINGLE_FAR * (1 + 2 * Derivatives(f)) &&
                              a->order <= FMM_SERIES_SINGLE_ORDER);
  /* A close pair's logarithm has an error that does not grow with its field, and is soon lost among the others. */
  if (!FMMFormulaDegree(f) && !FMMFormulaHasNormal(f) && point_set->same)
    a->close *= sqrt(100 / PetscMax(100.0, (double)FMMPointSetTotal(point_set, 0)));
}

/* With s points a leaf and about k near leaves, a point costs k s pair + 2 k translation / s. */
static PetscInt ChooseLeafSize(FMMPointSet point_set, const FMMPlanInput *input, PetscMPIInt ranks, double pair)
{
  const FMMAccuracy *a   = &input->accuracy;
  const int          dim = point_set->dim, rows = FMMFieldCount(input->kernel.formula) * input->columns;
  const double       sources = (double)FMMPointSetTotal(point_set, 0);
  const double       targets = (double)FMMPointSetTotal(point_set, 1);
  const double       more    = PetscMax(sources, targets);
  const double       translation =
    rows * (FMMShiftFlops(dim, a->order * 3 / 4) / (a->far.single ? 32 : 16) + FMMSeriesSize(dim, a->order)) +
    SHIFT_OVERHEAD;
  const double best = FMMTypicalLeaf(input->backend, 2 * translation / pair);
  const double near = pow(1.3 * (1 + 1 / input->rule.theta), dim);

  if ((ranks == 1 || more <= FMM_MOST_DIRECT) && sources * targets < near * best * (sources + targets) / 2)
    return (PetscInt)PetscMax(more, 1);
  return (PetscInt)(input->tree == DM_FMM_TREE_OCTREE ? FMM_FULL_OVER_TYPICAL * best
                    : point_set->same                 ? M_SQRT2 * best
                                                      : best);
}

PetscErrorCode FMMSeriesPrepare(FMMPointSet point_set, FMMPlanInput *input)
{
  const FMMFormula f = input->kernel.formula;
  PetscMPIInt      ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(point_set->comm, &ranks));
  PetscCheck(input->order <= FMMSeriesMaxOrder(point_set->dim), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The order of a series in %d dimensions must be at most %d, not %" PetscInt_FMT, point_set->dim,
             FMMSeriesMaxOrder(point_set->dim), input->order);
  ChooseAccuracy(point_set, input);
  const double pair =
    FMMPairCycles(f, input->accuracy.near, FMMIsMutual(input->backend, point_set, f, input->columns), input->columns);

  if (input->leaf_size == PETSC_DECIDE) input->leaf_size = ChooseLeafSize(point_set, input, ranks, pair);
  input->rule.few =
    (PetscInt)(FMMSeriesPointFlops(point_set->dim, input->accuracy.order, FMMFieldCount(f) * input->columns,
                                   1 + point_set->dim * Derivatives(f)) /
               (SERIES_FLOPS * pair));
  input->rule.few = (PetscInt)PetscMin(input->rule.few, (PetscInt64)FEW_LEAVES * input->leaf_size);
  /* Every rank has a tree of its own, so one leaf on each is not yet a direct sum. */
  if (!FMMBoxSplits(0, FMMPointSetTotal(point_set, 0), FMMPointSetTotal(point_set, 1), input->leaf_size))
    input->rule.theta = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  double ratio, field; /* the latter is the pair's part of the squared norm */
} Strength;

static Strength StrengthOf(const FMMTree *tree, int set, FMMFormula f, FMMBoxPair p)
{
  const FMMFrame to        = FMMTreeFrame(tree, p.target);
  const FMMFrame from      = FMMTreeFrame(tree, p.source);
  const double   rim       = FMMTreeIsOctree(tree) ? M_SQRT2 : 1;
  const double   larger    = rim * PetscMax(to.half_width, from.half_width);
  const double   smaller   = rim * PetscMin(to.half_width, from.half_width);
  double         distance2 = 0;

  for (int d = 0; d < FMMFormulaDim(f); d++) distance2 += PetscSqr(to.center[d] - from.center[d]);
  return (Strength){larger / (sqrt(distance2) - smaller), (double)tree->boxes.at[p.target].n[!set] *
                                                            (double)tree->boxes.at[p.source].total[set] *
                                                            PetscPowRealInt(1 / distance2, FMMFormulaDegree(f))};
}

/*
  Each pair may have the goal's relative error, or the mean pair's absolute one: at most twice the squared error in all.
*/
PetscErrorCode FMMSeriesChooseOrders(MPI_Comm comm, const FMMTree *tree, int set, FMMFormula f, const FMMAccuracy *a,
                                     const FMMLists *lists, uint8_t **orders)
{
  double sums[2] = {0, (double)lists->m.n};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(lists->m.n, orders));
  for (PetscInt i = 0; i < lists->m.n; i++) (*orders)[i] = (uint8_t)a->order;
  if (a->translation == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < lists->m.n; i++) sums[0] += StrengthOf(tree, set, f, lists->m.at[i]).field;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, comm));
  const double log_power = LogOfPower(f, a->translation);
  const double most      = PetscSqr(MOST_RELAXED);

  for (PetscInt i = 0; i < lists->m.n; i++) {
    const Strength s       = StrengthOf(tree, set, f, lists->m.at[i]);
    const double   relaxed = sums[0] / (sums[1] * s.field);
    const int      order   = OrderFor(f, log_power + (relaxed > 1 ? log(PetscMin(relaxed, most)) / 2 : 0), s.ratio);

    (*orders)[i] = (uint8_t)PetscMin(order, a->order);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSeriesWeigh(FMMPointSet point_set, const FMMTree *tree, const void *ctx, double work[], double *point)
{
  const FMMPlanInput *input = ctx;
  const FMMFormula    f     = input->kernel.formula;
  const int           dim   = point_set->dim;
  const int           order = input->accuracy.order;
  const int           set   = input->source_set;
  const int           rows  = FMMFieldCount(f) * input->columns;
  const double        flops = FMMSeriesPointFlops(dim, order, rows, 1 + dim * Derivatives(f) / 2);
  FMMLists            lists;
  uint8_t            *orders;

  PetscFunctionBegin;
  *point = flops;
  PetscCall(FMMListsBuild(tree, set, input->rule, &lists));
  PetscCall(FMMSeriesChooseOrders(point_set->comm, tree, set, f, &input->accuracy, &lists, &orders));
  FMMWeighPoints(point_set, tree, input, &lists, flops, flops, work);
  for (PetscInt i = 0; i < lists.m.n; i++) work[lists.m.at[i].target] += rows * FMMShiftFlops(dim, orders[i]);
  for (PetscInt b = 0; b < tree->nlocal; b++) work[b] += 2 * rows * FMMShiftFlops(dim, order);
  PetscCall(PetscFree(orders));
  PetscCall(FMMListsClear(&lists));
  PetscFunctionReturn(PETSC_SUCCESS);
}
