/* Setting up a split, and single entries. */
#include "plan/ewald/split.h"

/* A mode's cost over an image's, for one pair. */
#define MODE_COST 0.5

PetscErrorCode FMMEwaldAllocate(const FMMKernel *kernel, const FMMUnitCell *cell, double error, FMMEwald *result)
{
  FMMEwald ewald;

  PetscFunctionBegin;
  PetscCall(PetscNew(&ewald));
  *result = ewald;
  PetscCall(FMMKernelGetPeriodicMaps(kernel, FMMUnitCellScale(cell), &ewald->source, &ewald->target));
  ewald->formula   = kernel->formula;
  ewald->given     = *cell;
  ewald->cell      = FMMUnitCellNormalized(cell);
  ewald->scale     = FMMUnitCellScale(cell);
  ewald->screening = kernel->parameters.k[1] / ewald->scale;
  ewald->jets[0]   = FMMJetSize(cell->dim, ewald->source.derivatives);
  ewald->jets[1]   = FMMJetSize(cell->dim, ewald->target.derivatives);
  ewald->order     = ewald->source.derivatives + ewald->target.derivatives;
  ewald->exponent  = 1.5 * ewald->order - log(error);
  for (int a = cell->n; a < cell->dim; a++)
    for (int d = 0; d < 3; d++)
      for (int e = 0; e < 3; e++) ewald->projector[d][e] += cell->axes[a][d] * cell->axes[a][e];
  FMMEwaldListDerivatives(ewald);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Cutoff(FMMEwald ewald, double time)
{
  return 2 * sqrt(ewald->exponent * time);
}

static double HighestIndex(FMMEwald ewald, double time, int axis)
{
  return floor(sqrt(ewald->exponent / time) * FMMLength(ewald->cell.axes[axis]) / (2 * PETSC_PI));
}

/* A ball's part of the cube around it. */
static const double ball_share[] = {1, 1, PETSC_PI / 4, PETSC_PI / 6};

double FMMEwaldCountModes(FMMEwald ewald, double time)
{
  double count = ball_share[ewald->cell.n] / 2;

  for (int a = 0; a < ewald->cell.n; a++) count *= 2 * HighestIndex(ewald, time, a) + 1;
  return count;
}

double FMMEwaldCountImages(FMMEwald ewald, double time, const double extents[3])
{
  const double diameter = 2 * Cutoff(ewald, time);
  double       count    = ball_share[ewald->cell.n] / ewald->cell.volume;

  for (int a = 0; a < ewald->cell.dim; a++) count *= a < ewald->cell.n ? diameter : diameter / (diameter + extents[a]);
  return count;
}

static PetscErrorCode AddMode(FMMEwald ewald, const int index[3])
{
  FMMMode mode = {.index = {index[0], index[1], index[2]}};
  double  k2   = 0;

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    for (int a = 0; a < 3; a++) mode.k[d] += 2 * PETSC_PI * index[a] * ewald->cell.duals[a][d];
    k2 += PetscSqr(mode.k[d]);
  }
  mode.decay  = k2 + PetscSqr(ewald->screening);
  mode.weight = (k2 > 0 ? 2 : 1) / ewald->cell.volume;
  if (k2 * ewald->time <= ewald->exponent) FMMArrayPush(&ewald->modes, mode);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The zero mode comes first. */
PetscErrorCode FMMEwaldSplitAt(FMMEwald ewald, double time)
{
  const int *highest = ewald->highest;

  PetscFunctionBegin;
  ewald->time   = time;
  ewald->cutoff = Cutoff(ewald, time);
  for (int a = 0; a < ewald->cell.n; a++) {
    ewald->reach[a]   = ewald->cutoff / FMMUnitCellHeight(&ewald->cell, a);
    ewald->highest[a] = (int)HighestIndex(ewald, time, a);
    PetscCall(PetscMalloc1(2 * (size_t)(highest[a] + 1), &ewald->phases[a]));
  }
  for (int i = 0; i <= highest[0]; i++)
    for (int j = i ? -highest[1] : 0; j <= highest[1]; j++)
      for (int k = i || j ? -highest[2] : 0; k <= highest[2]; k++) PetscCall(AddMode(ewald, (int[]){i, j, k}));
  PetscCall(FMMEwaldSetQuadrature(ewald));
  FMMEwaldSetSelf(ewald);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double PairCost(FMMEwald ewald, double time)
{
  const int open = ewald->cell.dim - ewald->cell.n;

  return FMMEwaldCountImages(ewald, time, (double[3]){0}) + MODE_COST * (1 + open) * FMMEwaldCountModes(ewald, time);
}

PetscErrorCode FMMEwaldCreate(const FMMKernel *kernel, const FMMUnitCell *cell, FMMEwald *ewald)
{
  double time = 0.01;

  PetscFunctionBegin;
  PetscCall(FMMEwaldAllocate(kernel, cell, FMM_EWALD_EXACT, ewald));
  while (PairCost(*ewald, 2 * time) < PairCost(*ewald, time)) time *= M_SQRT2;
  PetscCall(FMMEwaldSplitAt(*ewald, time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMEwaldDestroy(FMMEwald *handle)
{
  FMMEwald ewald = *handle;

  PetscFunctionBegin;
  if (!ewald) PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a < 3; a++) PetscCall(PetscFree(ewald->phases[a]));
  PetscCall(PetscFree(ewald->modes.at));
  PetscCall(PetscFree(ewald->times.at));
  PetscCall(PetscFree(ewald->weights.at));
  PetscCall(PetscFree(ewald->decays.at));
  PetscCall(PetscFree(ewald->integrands));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CouplePair(FMMEwald ewald, const double x[], const double y[], FMMCoupling *coupling)
{
  double r[3];

  FMMEwaldSeparation(ewald, x, y, r);
  FMMEwaldClear(ewald, coupling);
  FMMEwaldAddImages(ewald, r, coupling);
  FMMEwaldAddModes(ewald, r, coupling);
}

void FMMEwaldRow(FMMEwald ewald, const double x[], const double m[], PetscInt n, const double planes[],
                 const double normals[], size_t ld, double K[])
{
  const FMMCallerPoints target = {.n = 1, .x = x, .normals = m};
  const size_t          dim    = ewald->cell.dim;
  const size_t          sd     = FMMSourceEntries(ewald->formula);
  const size_t          td     = FMMTargetEntries(ewald->formula);

  for (size_t j = 0; j < (size_t)n; j++) {
    double      y[3], normal[3];
    FMMCoupling pair;

    for (size_t d = 0; d < dim; d++) {
      y[d]      = planes[d * ld + j];
      normal[d] = normals[d * ld + j];
    }
    const int on_diagonal = !memcmp(x, y, dim * sizeof(double));

    if (!on_diagonal) CouplePair(ewald, x, y, &pair);
    else if (!ewald->has_diagonal) CouplePair(ewald, x, y, &ewald->diagonal);
    if (on_diagonal) ewald->has_diagonal = PETSC_TRUE;
    for (size_t b = 0; b < sd; b++) {
      double  q[FMM_JET_ENTRIES] = {0}, u[FMM_JET_ENTRIES];
      FMMJets source, fields = {{0}};

      q[b] = 1;
      FMMEwaldSourceJets(ewald, &(FMMCallerPoints){.n = 1, .x = y, .normals = normal}, 0, q, source);
      FMMEwaldCouple(ewald, on_diagonal ? &ewald->diagonal : &pair, source, fields);
      FMMEwaldTargetOfJets(ewald, &target, 0, fields, u);
      for (size_t a = 0; a < td; a++) K[(a * sd + b) * ld + j] = u[a];
    }
  }
}

/* In the normalized cell, the Green's function and its derivatives are all of about one size at the nearest image. */
PetscErrorCode FMMEwaldNearestImage(const FMMKernel *kernel, const FMMUnitCell *cell, double *size)
{
  FMMJetMap maps[2];

  PetscFunctionBegin;
  PetscCall(FMMKernelGetPeriodicMaps(kernel, FMMUnitCellScale(cell), &maps[0], &maps[1]));
  *size = exp(-kernel->parameters.k[1] * FMMLength(cell->axes[0]));
  for (int side = 0; side < 2; side++) {
    double largest = 0;

    for (int t = 0; t < maps[side].n; t++) largest = PetscMax(largest, fabs(maps[side].terms[t].coefficient));
    *size *= largest;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
