/* Measuring an operator's error against direct sums at sampled targets. */
#include "mat/operator.h"
#include "sys/log.h"
#include <float.h>

/*
  Errors crowd where pairs are closest and where boxes are smallest. So this part of the samples goes by the size of a
  target's field, and as much is shared equally among the levels of the tree; the rest is uniform.
*/
#define WEIGHTED 0.25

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

/* A bisection tree is balanced, so its boxes count as of the level that an octree's of their size would have. */
static int LevelOf(const FMMTree *tree, PetscInt b)
{
  return FMMTreeIsOctree(tree) ? tree->boxes.at[b].octant.level
                               : PetscClipInterval(-ilogb(FMMTreeFrame(tree, b).half_width), 0, FMM_MAX_LEVEL);
}

/* A new array of each of the caller's points' share, if the leaves of each level have the same in all. */
static PetscErrorCode ShareByLevel(FMMDistributedTree distributed, int set, double **shares)
{
  const FMMBox *boxes                     = distributed->tree.boxes.at;
  double        counts[FMM_MAX_LEVEL + 1] = {0};
  double       *ordered;
  int           levels = 0;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < distributed->tree.nlocal; b++)
    counts[LevelOf(&distributed->tree, b)] += boxes[b].leaf ? (double)boxes[b].n[set] : 0;
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, counts, FMM_MAX_LEVEL + 1, MPI_DOUBLE, MPI_SUM, distributed->point_set->comm));
  for (int level = 0; level <= FMM_MAX_LEVEL; level++) levels += counts[level] > 0;
  if (levels < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(distributed->n[set], &ordered));
  PetscCall(PetscMalloc1(distributed->point_set->n[set], shares));
  for (PetscInt b = 0; b < distributed->tree.nlocal; b++)
    for (PetscInt i = 0; boxes[b].leaf && i < boxes[b].n[set]; i++)
      ordered[boxes[b].start[set] + i] = 1 / (levels * counts[LevelOf(&distributed->tree, b)]);
  PetscCall(FMMOrderingToCaller(distributed->ordering[set], (FMMCargo){1, 1, NULL}, ordered, *shares));
  PetscCall(PetscFree(ordered));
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

/* Every rank sums its own sources at all ranks' chosen targets; exact receives the totals at this rank's. */
static PetscErrorCode SumDirectly(FMMOperator op, PetscBool transposed, const Choices *choices, const double q[],
                                  double exact[])
{
  const FMMPointSet     point_set = op->geometry.point_set;
  const FMMDirect       direct    = FMMDirectMake(FMMOperatorKernel(op, transposed), op->backend, 0);
  const FMMCallerPoints sources   = FMMGeometryPoints(&op->geometry, FMMSourceSet(transposed)),
                        targets   = FMMGeometryPoints(&op->geometry, !FMMSourceSet(transposed));
  const size_t td = FMMTargetEntries(direct.kernel.formula), dim = point_set->dim;
  PetscInt     end, total;
  PetscMPIInt  length;
  double      *x, *normals, *weights, *sums;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&choices->n, &end, 1, MPIU_INT, MPI_SUM, point_set->comm));
  PetscCallMPI(MPI_Allreduce(&choices->n, &total, 1, MPIU_INT, MPI_SUM, point_set->comm));
  if (!total) PetscFunctionReturn(PETSC_SUCCESS);
  const size_t first = end - choices->n;

  PetscCall(PetscMPIIntCast(total, &length));
  PetscCall(PetscCalloc2(7 * (size_t)total, &x, td * total, &sums));
  normals = x + 3 * (size_t)total;
  weights = x + 6 * (size_t)total;
  for (size_t c = 0; c < (size_t)choices->n; c++) {
    const size_t i = choices->at[c].target;

    PetscCall(PetscArraycpy(x + dim * (first + c), targets.x + dim * i, dim));
    if (targets.normals) PetscCall(PetscArraycpy(normals + dim * (first + c), targets.normals + dim * i, dim));
    weights[first + c] = targets.weights ? targets.weights[i] : 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, x, 7 * length, MPI_DOUBLE, MPI_SUM, point_set->comm));
  FMMCallLogged(FMM_EVENT_DIRECT, FMMDirectSum(&direct, 1 / point_set->scale,
                                               &(FMMCallerPoints){total, x, normals, weights}, &sources, q, sums));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (int)td * length, MPI_DOUBLE, MPI_SUM, point_set->comm));
  PetscCall(PetscArraycpy(exact, sums + td * first, td * choices->n));
  PetscCall(PetscFree2(x, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorSampleNorms(FMMOperator op, PetscBool transposed, FMMDistributedTree distributed,
                                      const double q[], const double u[], PetscInt nrows, FMMNorms *norms)
{
  const int td      = FMMTargetEntries(FMMOperatorKernel(op, transposed).formula);
  Choices   choices = {0};
  double    unit = 1, norm2 = 0, *exact,
         sums[2] = {0, 0}; /* of squared errors, and of what the exact values change in the norm */
  double *shares = NULL;

  PetscFunctionBegin;
  if (distributed) PetscCall(ShareByLevel(distributed, !FMMSourceSet(transposed), &shares));
  PetscCall(
    ChooseTargets(op->geometry.point_set, !FMMSourceSet(transposed), td, u, shares, nrows, &choices, &unit, &norm2));
  PetscCall(PetscFree(shares));
  PetscCall(PetscMalloc1((size_t)td * choices.n, &exact));
  PetscCall(SumDirectly(op, transposed, &choices, q, exact));
  for (size_t c = 0; c < (size_t)choices.n; c++) {
    const double *computed = u + (size_t)choices.at[c].target * td;

    sums[1] += Norm2(td, exact + c * td, unit) - Norm2(td, computed, unit);
    for (int e = 0; e < td; e++) sums[0] += PetscSqr((computed[e] - exact[c * td + e]) / unit) / choices.at[c].chance;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, op->geometry.point_set->comm));
  *norms = (FMMNorms){sums[0], norm2 + sums[1], unit};
  PetscCall(PetscFree(exact));
  PetscCall(PetscFree(choices.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorSampleError(FMMOperator op, PetscBool transposed, FMMDistributedTree distributed,
                                      const double q[], const double u[], PetscInt nrows, double *error)
{
  FMMNorms norms = {0};

  PetscFunctionBegin;
  PetscCall(FMMOperatorSampleNorms(op, transposed, distributed, q, u, nrows, &norms));
  *error = FMMRelativeError(norms.error2, norms.exact2);
  PetscFunctionReturn(PETSC_SUCCESS);
}
