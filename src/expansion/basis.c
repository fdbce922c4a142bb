/* The basis of a box's smooth fields, and the translations between a box and its children. */
#include "expansion/fit.h"
#include <petscdt.h>

static FMMBasis *bases;

/* A Gauss rule for the first octant of the box, and the basis on it. */
typedef struct {
  int     n;
  double *x, *root_weight;
  double *psi;        /* [class][function][n], times root_weight: the rows are orthonormal */
  double *from_check; /* [class][function][check point] */
} Samples;

static PetscErrorCode SampleBox(int m, Samples *box)
{
  double *t, *w;

  PetscFunctionBegin;
  box->n = m * m * m;
  PetscCall(PetscMalloc2(3 * box->n, &box->x, box->n, &box->root_weight));
  PetscCall(PetscMalloc2(2 * m, &t, 2 * m, &w));
  PetscCall(PetscDTGaussQuadrature(2 * m, -1, 1, t, w));
  for (int i = 0; i < box->n; i++) {
    box->root_weight[i] = 1;
    for (int d = 0, rest = i; d < 3; d++, rest /= m) {
      box->x[3 * i + d] = t[m + rest % m];
      box->root_weight[i] *= sqrt(w[m + rest % m]);
    }
  }
  PetscCall(PetscFree2(t, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeightedKernel(int n, const double x[], const Samples *box, const double y[], double **G)
{
  PetscFunctionBegin;
  PetscCall(FMMClassKernel(n, x, box->n, y, G));
  for (int i = 0; i < 8 * n; i++)
    for (int j = 0; j < box->n; j++) (*G)[(size_t)i * box->n + j] *= box->root_weight[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Fibonacci lattice on an octant of the sphere, moved along its rays onto a cube. */
static void SpreadOverOctant(int n, double half_width, double x[])
{
  for (int i = 0; i < n; i++, x += 3) {
    const double angle = PETSC_PI / 2 * fmod(0.3 + i * (sqrt(5) - 1) / 2, 1), z = (i + 0.5) / n;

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

/* Points on one cube that capture the fields of sources on another. Gram-Schmidt with one pivot for all classes: each point is the candidate that those before
 * it predict worst. */
static PetscErrorCode ChooseNodes(int n, double half_width, double sources_half_width, double x[])
{
  const int ncandidates = 3 * n + 80, nsources = n + 40;
  double   *candidates, *sources, *pivot, *residuals, *unexplained;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(3 * ncandidates, &candidates, 3 * nsources, &sources, nsources, &pivot, ncandidates, &unexplained));
  SpreadOverOctant(ncandidates, half_width, candidates);
  SpreadOverOctant(nsources, sources_half_width, sources);
  PetscCall(FMMClassKernel(ncandidates, candidates, nsources, sources, &residuals));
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

/*
  The nearest distant points lie on the cube of half-width 3. Check points further out need fewer of their kind, but
  extrapolating inwards magnifies rounding errors, so the more digits a basis holds the closer they come.
*/
static PetscErrorCode Orthonormalize(int n, Samples *box, FMMNodes *check)
{
  /* Modes far below the basis's error would only magnify the pair loops' rounding. */
  const double negligible = 0.03 * FMMCheckPointsError(n);
  double      *x, *U, *S;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(3 * n, &x, n * n, &U, n, &S));
  PetscCall(ChooseNodes(n, PetscClipInterval(4.3 - 0.05 * n, 3.45, 4.1), 1, x));
  PetscCall(FMMNodesCreate(n, x, n, check));
  PetscCall(WeightedKernel(n, x, box, box->x, &box->psi));
  PetscCall(PetscMalloc1(8 * n * n, &box->from_check));
  for (int a = 0; a < 8; a++) {
    double *B = box->from_check + a * n * n;

    PetscCall(FMMSingularValues(n, box->n, box->psi + (size_t)a * n * box->n, U, S));
    for (int i = 0; i < n; i++)
      for (int c = 0; c < n; c++) B[i * n + c] = S[i] > negligible ? U[c * n + i] / S[i] : 0;
    FMMStoreBothWays(n, n, B, check->synthesis + a * n * check->pitch, check->analysis + a * n * check->pitch);
  }
  PetscCall(PetscFree3(x, U, S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Projects the parent's basis, on its child, onto the child's. */
static PetscErrorCode FitChild(const Samples *box, FMMBasis *basis)
{
  const int    n = basis->check.n, block = n * basis->check.pitch;
  const size_t size = (size_t)n * box->n;
  double      *x, *y, *G[8], *potentials, *T;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(3 * n, &x, 3 * box->n, &y, n * n, &potentials, n * n, &T));
  PetscCall(FMMBufferCreate(64 * block, &basis->to_parent));
  PetscCall(FMMBufferCreate(64 * block, &basis->to_child));
  for (int i = 0; i < 3 * n; i++) x[i] = basis->check.x[i % 3 * 8 * n + i / 3];
  for (int s = 0; s < 8; s++) {
    for (int i = 0; i < 3 * box->n; i++) y[i] = (1 + (s >> i % 3 & 1 ? -box->x[i] : box->x[i])) / 2;
    PetscCall(WeightedKernel(n, x, box, y, &G[s]));
  }
  for (size_t i = 0; i < 8 * size; i++) {
    double g[8];

    for (int s = 0; s < 8; s++) g[s] = G[s][i] / 8;
    FMMWalshHadamard(g);
    for (int b = 0; b < 8; b++) G[b][i] = g[b];
  }
  for (int b = 0; b < 8; b++) {
    for (int a = 0; a < 8; a++) {
      PetscCall(FMMMultiply("N", "T", n, n, box->n, G[b] + a * size, box->psi + b * size, potentials));
      PetscCall(FMMMultiply("N", "N", n, n, n, box->from_check + a * n * n, potentials, T));
      FMMStoreBothWays(n, n, T, basis->to_child + (8 * a + b) * block, basis->to_parent + (8 * a + b) * block);
    }
    PetscCall(PetscFree(G[b]));
  }
  PetscCall(PetscFree4(x, y, potentials, T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shells through the region that V and W lists cover, as dense as the nearness of each asks. */
static PetscErrorCode SampleFarField(const Samples *box, FMMBasis *basis)
{
  static const double radii[] = {3.05, 3.5, 4.6, 8};
  const int           n = basis->check.n, shell = 2 * n + 40;
  double             *G;

  PetscFunctionBegin;
  basis->nfar = (int)PETSC_STATIC_ARRAY_LENGTH(radii) * shell;
  PetscCall(PetscMalloc2(3 * basis->nfar, &basis->far_points, 8 * n * basis->nfar, &basis->far_fields));
  for (int r = 0; r < basis->nfar / shell; r++) SpreadOverOctant(shell, radii[r], basis->far_points + 3 * r * shell);
  PetscCall(WeightedKernel(basis->nfar, basis->far_points, box, box->x, &G));
  for (size_t a = 0; a < 8; a++)
    PetscCall(FMMMultiply("N", "T", n, basis->nfar, box->n, box->psi + a * n * box->n, G + a * basis->nfar * box->n, basis->far_fields + a * n * basis->nfar));
  PetscCall(PetscFree(G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W and X lists need no grid, and a few well-chosen sources do as well. */
static PetscErrorCode FitInnerNodes(FMMBasis *basis)
{
  const int n = FMMInnerNodes(basis->check.n);
  double   *x;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * n, &x));
  PetscCall(ChooseNodes(n, 0.9, 3.2, x));
  PetscCall(FMMFitSources(basis, n, x, 0.003 * FMMCheckPointsError(basis->check.n), &basis->inner));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMBasisGet(int ncheck, FMMBasis **result)
{
  FMMBasis *basis = bases;
  Samples   box;

  PetscFunctionBegin;
  while (basis && basis->check.n != ncheck) basis = basis->next;
  if (!basis) {
    PetscCall(PetscNew(&basis));
    PetscCall(SampleBox((int)(0.7 * sqrt(ncheck)) + 3, &box));
    PetscCall(Orthonormalize(ncheck, &box, &basis->check));
    PetscCall(FitChild(&box, basis));
    PetscCall(SampleFarField(&box, basis));
    PetscCall(FitInnerNodes(basis));
    PetscCall(PetscFree2(box.x, box.root_weight));
    PetscCall(PetscFree(box.psi));
    PetscCall(PetscFree(box.from_check));
    basis->next = bases;
    bases       = basis;
  }
  *result = basis;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMExpansionsFinalize(void)
{
  PetscFunctionBegin;
  while (bases) {
    FMMBasis *basis = bases;

    bases = basis->next;
    while (basis->grids) {
      FMMGrid *grid = basis->grids;

      basis->grids = grid->next;
      PetscCall(FMMNodesClear(&grid->nodes));
      PetscCall(PetscFree(grid));
    }
    PetscCall(FMMNodesClear(&basis->check));
    PetscCall(FMMNodesClear(&basis->inner));
    PetscCall(FMMBufferDestroy(&basis->to_parent));
    PetscCall(FMMBufferDestroy(&basis->to_child));
    PetscCall(PetscFree2(basis->far_points, basis->far_fields));
    PetscCall(PetscFree(basis));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
