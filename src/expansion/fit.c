#include "expansion/fit.h"
#include <petscblaslapack.h>

static double Mirror(int mirror, int d, double x)
{
  return mirror >> d & 1 ? -x : x;
}

PetscErrorCode FMMClassKernel(int nx, const double x[], int ny, const double y[], double **G)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)8 * nx * ny, G));
  for (int i = 0; i < nx; i++)
    for (int j = 0; j < ny; j++) {
      double g[8];

      FMM_UNROLL
      for (int s = 0; s < 8; s++)
        g[s] = FMMGreen(Mirror(s, 0, x[3 * i]) - y[3 * j], Mirror(s, 1, x[3 * i + 1]) - y[3 * j + 1], Mirror(s, 2, x[3 * i + 2]) - y[3 * j + 2]);
      FMMWalshHadamard(g);
      for (int a = 0; a < 8; a++) (*G)[((size_t)a * nx + i) * ny + j] = g[a];
    }
  PetscCall(PetscLogFlops((8 * 10 + 24.0) * nx * ny));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* OpenBLAS starts a thread a core unless told otherwise, which at these sizes only competes with the other ranks. */
extern int  openblas_get_num_threads(void) __attribute__((weak));
extern void openblas_set_num_threads(int) __attribute__((weak));

static int SetBLASThreads(int threads)
{
  const int before = openblas_get_num_threads && openblas_set_num_threads ? openblas_get_num_threads() : threads;

  if (before != threads) openblas_set_num_threads(threads);
  return before;
}

/* To BLAS and LAPACK a row-major matrix is its transpose. */
PetscErrorCode FMMMultiply(const char *opA, const char *opB, int m, int n, int k, const double A[], const double B[], double C[])
{
  const PetscBLASInt bm = m, bn = n, bk = k, lda = *opA == 'N' ? k : m, ldb = *opB == 'N' ? n : k;
  const double       one = 1, zero = 0;

  PetscFunctionBegin;
  const int threads = SetBLASThreads(1);

  PetscCallBLAS("BLASgemm", BLASgemm_(opB, opA, &bn, &bm, &bk, &one, B, &ldb, A, &lda, &zero, C, &bn));
  SetBLASThreads(threads);
  PetscCall(PetscLogFlops(2.0 * m * n * k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSingularValues(int m, int n, double A[], double U[], double S[])
{
  const PetscBLASInt bm = m, bn = n, lwork = m * (2 * m + n + 128) + n;
  PetscBLASInt       info;
  double            *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(lwork, &work));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  const int threads = SetBLASThreads(1);

  PetscCallBLAS("LAPACKgesvd", LAPACKgesvd_("O", "S", &bn, &bm, A, &bn, S, A, &bn, U, &bm, work, &lwork, &info));
  SetBLASThreads(threads);
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscFree(work));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's gesvd failed with code %d", (int)info);
  PetscCall(PetscLogFlops((6.0 * n + 20.0 * m) * m * m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The k by n matrix X that minimises |X A - B|^2 + |damping X|^2, where A is n by m and B is k by m. */
static PetscErrorCode DampedFit(int k, int n, int m, double damping, const double A[], const double B[], double X[])
{
  const PetscBLASInt rows = m + n, bn = n, bk = k, lwork = 128 * (n + k + 64);
  PetscBLASInt       info;
  double            *a, *b, *work;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3((size_t)rows * n, &a, (size_t)rows * k, &b, lwork, &work));
  for (size_t i = 0; i < (size_t)n; i++) {
    PetscCall(PetscArraycpy(a + i * rows, A + i * m, m));
    a[i * rows + m + i] = damping;
  }
  for (size_t i = 0; i < (size_t)k; i++) PetscCall(PetscArraycpy(b + i * rows, B + i * m, m));
  const int threads = SetBLASThreads(1);

  PetscCallBLAS("LAPACKgels", LAPACKgels_("N", &rows, &bn, &bk, a, &rows, b, &rows, work, &lwork, &info));
  SetBLASThreads(threads);
  for (size_t i = 0; i < (size_t)k; i++) PetscCall(PetscArraycpy(X + i * n, b + i * rows, n));
  PetscCall(PetscFree3(a, b, work));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's gels failed with code %d", (int)info);
  PetscCall(PetscLogFlops(2.0 * n * (n + 2 * k) * (rows - n / 3.0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMFitSources(const FMMBasis *basis, int n, const double x[], double damping, FMMNodes *nodes)
{
  const int k = basis->check.n, nfar = basis->nfar;
  double   *G, *Q;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(k * n, &Q));
  PetscCall(FMMNodesCreate(n, x, k, nodes));
  PetscCall(FMMClassKernel(n, x, nfar, basis->far_points, &G));
  /* A class's density stands at all 8 mirror images. */
  for (size_t i = 0; i < (size_t)8 * n * nfar; i++) G[i] *= 8;
  for (size_t a = 0; a < 8; a++) {
    PetscCall(DampedFit(k, n, nfar, sqrt(nfar) * damping, G + a * n * nfar, basis->far_fields + a * k * nfar, Q));
    FMMStoreBothWays(k, n, Q, nodes->synthesis + a * k * nodes->pitch, nodes->analysis + a * n * basis->check.pitch);
  }
  PetscCall(PetscFree(G));
  PetscCall(PetscFree(Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMNodesCreate(int n, const double x[], int nbasis, FMMNodes *nodes)
{
  PetscFunctionBegin;
  nodes->n     = n;
  nodes->pitch = (int)FMMRoundUp(n, FMM_ROW_PAD);
  PetscCall(FMMBufferCreate(3 * 8 * n, &nodes->x));
  PetscCall(FMMBufferCreate(8 * n * FMMRoundUp(nbasis, FMM_ROW_PAD), &nodes->analysis));
  PetscCall(FMMBufferCreate(8 * nbasis * nodes->pitch, &nodes->synthesis));
  for (int d = 0; d < 3; d++)
    for (int s = 0; s < 8; s++)
      for (int i = 0; i < n; i++) nodes->x[(d * 8 + s) * n + i] = Mirror(s, d, x[3 * i + d]);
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

void FMMStoreBothWays(int m, int n, const double A[], double plain[], double transposed[])
{
  for (int i = 0; i < m; i++)
    for (int j = 0; j < n; j++) plain[i * FMMRoundUp(n, FMM_ROW_PAD) + j] = transposed[j * FMMRoundUp(m, FMM_ROW_PAD) + i] = A[i * n + j];
}
