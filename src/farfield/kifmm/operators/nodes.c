/* Where nodes lie, and how their maps are stored. */
#include "farfield/kifmm/operators/fit.h"

void FMMSpreadOverOctant(int n, double half_width, double x[])
{
  for (int i = 0; i < n; i++, x += 3) {
    const double angle = PETSC_PI / 2 * fmod(0.3 + i * (sqrt(5) - 1) / 2, 1);
    const double z     = (i + 0.5) / n;

    x[0]                 = sqrt(1 - z * z) * cos(angle);
    x[1]                 = sqrt(1 - z * z) * sin(angle);
    x[2]                 = z;
    const double stretch = half_width / PetscMax(PetscMax(x[0], x[1]), z);

    for (int d = 0; d < 3; d++) x[d] *= stretch;
  }
}

static double Dot(int n, const double a[], const double b[])
{
  double sum = 0;

#pragma omp simd reduction(+ : sum)
  for (int i = 0; i < n; i++) sum += a[i] * b[i];
  return sum;
}

/* Gram-Schmidt with one pivot for all classes: each point is the candidate that those before it predict worst. */
static PetscErrorCode Choose(int n, double half_width, double sources_half_width, double x[])
{
  const FMMGreen harmonic    = FMMGreenHarmonic(PETSC_FALSE);
  const int      ncandidates = 3 * n + 80, nsources = n + 40;
  double        *candidates, *sources, *pivot, *residuals, *unexplained;

  PetscFunctionBegin;
  PetscCall(
    PetscMalloc4(3 * ncandidates, &candidates, 3 * nsources, &sources, nsources, &pivot, ncandidates, &unexplained));
  FMMSpreadOverOctant(ncandidates, half_width, candidates);
  FMMSpreadOverOctant(nsources, sources_half_width, sources);
  PetscCall(
    FMMCouple(&harmonic, (FMMOctantPoints){ncandidates, candidates}, (FMMOctantPoints){nsources, sources}, &residuals));
  for (int i = 0, best = 0; i < n; i++) {
    PetscCall(PetscArraycpy(x + 3 * i, candidates + 3 * best, 3));
    PetscCall(PetscArrayzero(unexplained, ncandidates));
    for (size_t a = 0; a < 8; a++) {
      double *rows = residuals + a * ncandidates * nsources;

      PetscCall(PetscArraycpy(pivot, rows + best * nsources, nsources));
      const double norm2 = Dot(nsources, pivot, pivot);

      for (int c = 0; c < ncandidates && norm2 > 0; c++, rows += nsources) {
        const double part = Dot(nsources, pivot, rows) / norm2;

#pragma omp simd
        for (int j = 0; j < nsources; j++) rows[j] -= part * pivot[j];
        unexplained[c] += Dot(nsources, rows, rows);
      }
    }
    for (int c = 0; c < ncandidates; c++)
      if (unexplained[c] > unexplained[best]) best = c;
  }
  PetscCall(PetscLogFlops(48.0 * n * ncandidates * nsources));
  PetscCall(PetscFree(residuals));
  PetscCall(PetscFree4(candidates, sources, pivot, unexplained));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyChoice(void *x)
{
  return PetscFree(x);
}

/* The chosen nodes are kept, since they serve every level of every kernel. */
PetscErrorCode FMMChooseNodes(int n, double half_width, double sources_half_width, double x[])
{
  const FMMCacheKey key = {DestroyChoice, {(uint64_t)n, FMMBitsOf(half_width), FMMBitsOf(sources_half_width)}};
  double           *chosen;

  PetscFunctionBegin;
  PetscCall(FMMCacheFind(key, NULL, &chosen));
  if (!chosen) {
    PetscCall(PetscMalloc1(3 * n, &chosen));
    FMMCallOrUndo(Choose(n, half_width, sources_half_width, chosen), PetscFree(chosen));
    PetscCall(FMMCacheAdd(key, PETSC_TRUE, NULL, chosen));
  }
  PetscCall(PetscArraycpy(x, chosen, 3 * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the values of function k at piece p, which is a class of an entry, start in a map. */
static size_t MapOffset(const FMMBasis *basis, const FMMNodes *nodes, int rows, int p, int k)
{
  const int    blocks = basis->green.blocks;
  const size_t row    = (size_t)FMMBlockOf(blocks, &nodes->entries, p / 8, p % 8) * rows + k;

  return row * FMMBlockLength(blocks, &nodes->entries, nodes->n) + FMMBlockOffset(blocks, p / 8, p % 8, nodes->n);
}

/* Local expansions use the maps the other way round, where a reciprocal function's signs come in. */
PetscErrorCode FMMNodesCreate(const FMMBasis *basis, PetscBool check, FMMOctantPoints points, int rows,
                              const double map[], FMMNodes *nodes)
{
  const size_t n = points.n, k = basis->n;

  PetscFunctionBegin;
  *nodes = (FMMNodes){.n       = points.n,
                      .pitch   = (int)FMMRoundUp(points.n, FMM_ROW_PAD),
                      .entries = check ? basis->green.target : basis->green.source};
  PetscCall(FMMBufferCreate(3 * 8 * n, &nodes->x));
  PetscCall(FMMBufferCreate(8 * n * nodes->entries.n * basis->pitch, &nodes->analysis));
  PetscCall(FMMBufferCreate(8 * k * nodes->entries.n * nodes->pitch, &nodes->synthesis));
  for (int d = 0; d < 3; d++)
    for (int s = 0; s < 8; s++)
      for (size_t i = 0; i < n; i++) nodes->x[(d * 8 + s) * n + i] = FMMMirror(s, d, points.x[3 * i + d]);
  for (int p = 0; p < 8 * nodes->entries.n; p++) {
    const double sign = basis->green.negated >> p / 8 & 1 ? -1 : 1;

    for (size_t j = 0; j < k; j++) {
      const double *row = map + MapOffset(basis, nodes, rows, p, (int)j);

      for (size_t i = 0; i < n; i++) {
        nodes->analysis[(p * n + i) * basis->pitch + j]  = (check ? 1 : sign) * row[i];
        nodes->synthesis[(p * k + j) * nodes->pitch + i] = (check ? sign : 1) * row[i];
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMNodesUnpack(const FMMBasis *basis, const FMMNodes *nodes, double **x, double **map)
{
  const size_t n = nodes->n, k = basis->n;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * n, x));
  PetscCall(PetscMalloc1(8 * k * nodes->entries.n * n, map));
  for (size_t i = 0; i < 3 * n; i++) (*x)[i] = nodes->x[i % 3 * 8 * n + i / 3];
  for (int p = 0; p < 8 * nodes->entries.n; p++)
    for (size_t j = 0; j < k; j++) {
      double *row = *map + MapOffset(basis, nodes, basis->n, p, (int)j);

      for (size_t i = 0; i < n; i++)
        row[i] = nodes == &basis->check ? nodes->analysis[(p * n + i) * basis->pitch + j]
                                        : nodes->synthesis[(p * k + j) * nodes->pitch + i];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMNodesClear(FMMNodes *nodes)
{
  PetscFunctionBegin;
  PetscCall(FMMBufferDestroy(&nodes->x));
  PetscCall(FMMBufferDestroy(&nodes->analysis));
  PetscCall(FMMBufferDestroy(&nodes->synthesis));
  PetscFunctionReturn(PETSC_SUCCESS);
}
