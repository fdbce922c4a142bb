/* A Green's function between sets of points, class by class, and equivalent sources fitted with it. */
#include "farfield/kifmm/operators/fit.h"

typedef double FMMValue;
#include "farfield/kifmm/operators/parity.h"

/* Between equivalent sources and distant points, summed over the mirrors. */
#define HARMONIC_LARGEST 2.7

void FMMTransformRows(size_t n, size_t pitch, double rows[])
{
#pragma omp simd
  for (size_t i = 0; i < n; i++) {
    double v[8];

    FMM_UNROLL
    for (int s = 0; s < 8; s++) v[s] = rows[s * pitch + i];
    FMMWalshHadamard(v);
    FMM_UNROLL
    for (int s = 0; s < 8; s++) rows[s * pitch + i] = v[s];
  }
}

typedef struct {
  const FMMGreen *green;
  FMMOctantPoints targets, sources;
  PetscBool       crossed; /* different blocks meet */
  int             mirrors; /* of the sources: 1 where symmetry gives the others */
  size_t          ld;
  double         *y; /* [mirror][axis][ld] */
  double         *K; /* of one target: [its mirror][the source's][entry][entry][ld] */
} Coupling;

static void EvaluateTarget(const Coupling *c, int i)
{
  const size_t size = c->ld * c->green->target.n * c->green->source.n;

  for (int s = 0; s < 8; s++) {
    double x[3], *K = c->K + s * c->mirrors * size;

    for (int d = 0; d < 3; d++) x[d] = FMMMirror(s, d, c->targets.x[3 * i + d]);
    for (int t = 0; t < c->mirrors; t++)
      FMMGreenRow(c->green, x, c->sources.n, c->y + 3 * c->ld * t, c->ld, K + t * size);
    if (c->mirrors > 1) FMMTransformRows(size, size, K);
  }
  FMMTransformRows(c->mirrors * size, c->mirrors * size, c->K);
}

/* Stores class s of entry a at target i. */
static void StoreRow(const Coupling *c, int i, int a, int s, double G[])
{
  const FMMGreen *green  = c->green;
  const int       blocks = green->blocks, block = FMMBlockOf(blocks, &green->target, a, s), n = c->sources.n;
  const size_t    rows    = FMMBlockLength(blocks, &green->target, c->targets.n);
  const size_t    columns = FMMBlockLength(blocks, &green->source, n);
  const double    mean    = 1.0 / c->mirrors;

  for (int t = 0; t < c->mirrors; t++)
    for (int b = 0; b < green->source.n; b++) {
      const size_t  matrix = c->crossed ? block * blocks + FMMBlockOf(blocks, &green->source, b, t) : block;
      const double *from   = c->K + (((s * c->mirrors + t) * green->target.n + a) * green->source.n + b) * c->ld;
      double       *to     = G + (matrix * rows + FMMBlockOffset(blocks, a, s, c->targets.n) + i) * columns +
                   FMMBlockOffset(blocks, b, t, n);

#pragma omp simd
      for (int j = 0; j < n; j++) to[j] = mean * from[j];
    }
}

/* In place of a child's mirror: leaves the sources where they are. */
#define NO_CHILD (-1)

static PetscErrorCode Couple(const FMMGreen *green, FMMOctantPoints targets, int child, FMMOctantPoints sources,
                             double **G)
{
  Coupling c = {.green   = green,
                .targets = targets,
                .sources = sources,
                .crossed = (PetscBool)(child != NO_CHILD),
                .ld      = FMMRoundUp(sources.n, FMM_GREEN_PAD)};

  PetscFunctionBegin;
  c.mirrors         = c.crossed || green->blocks == 1 ? 8 : 1;
  const size_t size = (size_t)8 * c.mirrors * green->target.n * green->source.n;

  PetscCall(PetscMalloc1(size * targets.n * sources.n, G));
  PetscCall(PetscCalloc2(3 * c.ld * c.mirrors, &c.y, size * c.ld, &c.K));
  for (int t = 0; t < c.mirrors; t++)
    for (int i = 0; i < 3 * sources.n; i++) {
      const double y = FMMMirror(t, i % 3, sources.x[i]);

      c.y[(3 * t + i % 3) * c.ld + i / 3] = c.crossed ? (FMMMirror(child, i % 3, 1) + y) / 2 : y;
    }
  for (int i = 0; i < targets.n; i++) {
    EvaluateTarget(&c, i);
    for (int a = 0; a < green->target.n; a++)
      for (int s = 0; s < 8; s++) StoreRow(&c, i, a, s, *G);
  }
  PetscCall(PetscFree2(c.y, c.K));
  PetscCall(PetscLogFlops(14.0 * (double)size * targets.n * sources.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCouple(const FMMGreen *green, FMMOctantPoints targets, FMMOctantPoints sources, double **G)
{
  return Couple(green, targets, NO_CHILD, sources, G);
}

PetscErrorCode FMMCoupleChild(const FMMGreen *green, FMMOctantPoints targets, int mirror, FMMOctantPoints sources,
                              double **G)
{
  return Couple(green, targets, mirror, sources, G);
}

PetscErrorCode FMMFitSources(const FMMBasis *basis, FMMOctantPoints sources, double damping, FMMNodes *nodes)
{
  const FMMGreen *green = &basis->green;
  const size_t    k     = basis->n;
  const size_t    n     = FMMBlockLength(green->blocks, &green->source, sources.n);
  const size_t    m     = FMMBlockLength(green->blocks, &green->target, basis->far.n);
  double         *G, *A, *Q;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n * m, &A, green->blocks * k * n, &Q));
  PetscCall(FMMCouple(green, (FMMOctantPoints){basis->far.n, basis->far.x}, sources, &G));
  damping *= sqrt(basis->far.n) * FMMLargestEntry(green->blocks * m * n, G) / HARMONIC_LARGEST;
  for (size_t a = 0; a < (size_t)green->blocks; a++) {
    /* A class's density stands at all 8 mirror images. */
    for (size_t j = 0; j < m; j++)
      for (size_t i = 0; i < n; i++) A[i * m + j] = 8 * G[(a * m + j) * n + i];
    PetscCall(FMMDampedFit((int)k, (int)n, (int)m, damping, A, basis->far.values + a * k * m, Q + a * k * n));
  }
  PetscCall(FMMNodesCreate(basis, PETSC_FALSE, sources, basis->n, Q, nodes));
  PetscCall(PetscFree(G));
  PetscCall(PetscFree2(A, Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}
