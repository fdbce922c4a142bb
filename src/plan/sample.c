/* Measuring an operator's error against direct sums at sampled targets. */
#include "plan/check.h"
#include "plan/ewald/ewald.h"
#include <float.h>

/*
  Errors crowd where pairs are closest and where boxes are smallest. So this part of the samples goes by the size of a
  target's field, and as much is shared equally among the levels of the tree; the rest is uniform.
*/
#define WEIGHTED 0.25
/* A periodic field below this part of that of the nearest images is rounding. */
#define VANISHING 1e-11

typedef struct {
  PetscInt target;
  double   chance; /* that it was chosen */
} Choice;

typedef FMMArray(Choice) Choices;

static double Norm2(int n, const double u[], double unit)
{
  double sum = 0;

  for (int e = 0; e < n; e++) sum += PetscSqr(u[e] / unit);
  return sum;
}

PetscErrorCode FMMFindUnit(MPI_Comm comm, size_t n, const double u[], double *unit)
{
  double largest = DBL_MIN;

  PetscFunctionBegin;
  for (size_t i = 0; i < n; i++) largest = PetscMax(largest, fabs(u[i]));
  PetscCallMPI(MPI_Allreduce(&largest, unit, 1, MPI_DOUBLE, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCountByLevel(FMMDistributedTree distributed, int set, double counts[FMM_MAX_LEVEL + 1], int *levels)
{
  const FMMTree *tree = &distributed->tree;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(counts, FMM_MAX_LEVEL + 1));
  for (PetscInt b = 0; b < tree->nlocal; b++)
    if (tree->boxes.at[b].leaf) counts[FMMLevelOfBox(tree, b)] += (double)tree->boxes.at[b].n[set];
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, counts, FMM_MAX_LEVEL + 1, MPI_DOUBLE, MPI_SUM, distributed->point_set->comm));
  *levels = 0;
  for (int level = 0; level <= FMM_MAX_LEVEL; level++) *levels += counts[level] > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new array of each of the caller's points' share, if the leaves of each level have the same in all. */
static PetscErrorCode ShareByLevel(FMMDistributedTree distributed, int set, double **shares)
{
  const FMMTree *tree = &distributed->tree;
  double         counts[FMM_MAX_LEVEL + 1];
  double        *ordered;
  int            levels = 0;

  PetscFunctionBegin;
  PetscCall(FMMCountByLevel(distributed, set, counts, &levels));
  if (levels < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMBufferCreate(distributed->n[set], &ordered));
  PetscCall(PetscMalloc1(distributed->point_set->n[set], shares));
  for (PetscInt b = 0; b < tree->nlocal; b++) {
    const FMMBox *box = &tree->boxes.at[b];

    if (!box->leaf || !box->n[set]) continue;
    const double share = 1 / (levels * counts[FMMLevelOfBox(tree, b)]);

    for (PetscInt i = 0; i < box->n[set]; i++) ordered[box->start[set] + i] = share;
  }
  PetscCall(FMMOrderingToCaller(distributed->ordering[set], (FMMCargo){1, 1, NULL}, ordered, *shares));
  PetscCall(FMMBufferDestroy(&ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also gives |u|^2 in a unit that keeps it in range; it is not finite if u is not. */
static PetscErrorCode ChooseTargets(FMMPointSet point_set, int set, int td, const double u[], const double shares[],
                                    PetscInt nrows, Choices *choices, double *unit, double *norm2)
{
  const double total = (double)FMMPointSetTotal(point_set, set);
  PetscMPIInt  rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(point_set->comm, &rank));
  *norm2 = 0;
  PetscCall(FMMFindUnit(point_set->comm, (size_t)point_set->n[set] * td, u, unit));
  for (size_t i = 0; i < (size_t)point_set->n[set]; i++) *norm2 += Norm2(td, u + i * td, *unit);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm2, 1, MPI_DOUBLE, MPI_SUM, point_set->comm));
  for (PetscInt i = 0; i < point_set->n[set] && isfinite(*norm2); i++) {
    const double share = *norm2 > 0 ? Norm2(td, u + (size_t)i * td, *unit) / *norm2 : 1 / total;
    const double chance =
      total <= nrows
        ? 1
        : PetscMin(1, nrows * ((1 - 2 * WEIGHTED) / total + WEIGHTED * (share + (shares ? shares[i] : 1 / total))));

    if (FMMHashUniform(point_set->ranges[set][rank] + i) < chance) FMMArrayPush(choices, (Choice){i, chance});
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A lattice's symmetry can make a field vanish for every density, as the force on an ion of rock salt does. Its rounding
  errors are then measured against the field of the nearest images, each taken alone.
*/
static PetscErrorCode ReplaceVanishingNorm(const FMMSums *sums, PetscBool transposed, const double q[], FMMNorms *norms)
{
  const FMMSum   *sum        = sums->list.at;
  const FMMKernel kernel     = FMMSumKernel(sum, transposed);
  const int       set        = FMMSourceSet(transposed);
  const int       entries[2] = {FMMSourceEntries(kernel.formula), FMMTargetEntries(kernel.formula)};
  double          size, squares[2] = {0, 0}; /* of the sources' strengths, and of the targets' weights */

  PetscFunctionBegin;
  PetscCall(FMMEwaldNearestImage(&kernel, &sums->options.cell, &size));
  for (size_t j = 0; j < (size_t)sum->points[set].n; j++) {
    const double weight = sum->points[set].weights ? sum->points[set].weights[j] : 1;

    squares[0] += Norm2(entries[0], q + j * entries[0], norms->unit / size / weight);
  }
  for (PetscInt i = 0; i < sum->points[!set].n; i++)
    squares[1] += sum->points[!set].weights ? PetscSqr(sum->points[!set].weights[i]) : 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPI_DOUBLE, MPI_SUM, sum->point_set->comm));
  const double images2 = PetscMin(squares[0] * squares[1], PETSC_MAX_REAL);

  if (norms->exact2 < PetscSqr(VANISHING) * images2) norms->exact2 = images2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsSampleNorms(const FMMSums *sums, PetscBool transposed, FMMDistributedTree distributed,
                                  const double q[], const double u[], PetscInt nrows, FMMNorms *norms)
{
  const FMMPointSet point_set = FMMSumsPointSet(sums);
  const int         set       = !FMMSourceSet(transposed);
  const size_t      td        = FMMTargetEntries(FMMSumKernel(sums->list.at, transposed).formula);
  Choices           choices   = {0};
  double            unit = 1, norm2 = 0;
  double            totals[2] = {0, 0}; /* of squared errors, and of what the exact values change in the norm */
  double           *shares    = NULL, *exact;
  PetscInt         *rows;

  PetscFunctionBegin;
  if (distributed && distributed->point_set == point_set) PetscCall(ShareByLevel(distributed, set, &shares));
  PetscCall(ChooseTargets(point_set, set, (int)td, u, shares, nrows, &choices, &unit, &norm2));
  PetscCall(PetscFree(shares));
  PetscCall(PetscMalloc2(choices.n, &rows, td * choices.n, &exact));
  for (PetscInt c = 0; c < choices.n; c++) rows[c] = choices.at[c].target;
  PetscCall(FMMSumsExact(sums, transposed, choices.n, rows, q, exact));
  for (PetscInt c = 0; c < choices.n; c++) {
    const double *computed = u + rows[c] * td;

    totals[1] += Norm2((int)td, exact + c * td, unit) - Norm2((int)td, computed, unit);
    for (size_t e = 0; e < td; e++)
      totals[0] += PetscSqr((computed[e] - exact[c * td + e]) / unit) / choices.at[c].chance;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPI_DOUBLE, MPI_SUM, point_set->comm));
  *norms = (FMMNorms){totals[0], norm2 + totals[1], unit};
  if (sums->options.cell.n) PetscCall(ReplaceVanishingNorm(sums, transposed, q, norms));
  PetscCall(PetscFree2(rows, exact));
  PetscCall(PetscFree(choices.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsSampleError(const FMMSums *sums, PetscBool transposed, FMMDistributedTree distributed,
                                  const double q[], const double u[], PetscInt nrows, double *error)
{
  FMMNorms norms = {0};

  PetscFunctionBegin;
  PetscCall(FMMSumsSampleNorms(sums, transposed, distributed, q, u, nrows, &norms));
  *error = FMMRelativeError(norms.error2, norms.exact2);
  PetscFunctionReturn(PETSC_SUCCESS);
}
