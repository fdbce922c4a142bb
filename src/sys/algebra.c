/* To BLAS and LAPACK a row-major matrix is its transpose. */
#include "sys/algebra.h"
#include "sys/threads.h"
#include <petscblaslapack_mangle.h>

/* PETSc declares only the routines for its own scalars, which may be complex. It knows how their names are spelt. */
#define DGEMM  PETSCBLASREAL(gemm, GEMM)
#define DGEQP3 PETSCBLASREAL(geqp3, GEQP3)
#define DORGQR PETSCBLASREAL(orgqr, ORGQR)
#define DTRTRI PETSCBLASREAL(trtri, TRTRI)
#define DGELS  PETSCBLASREAL(gels, GELS)

typedef const PetscBLASInt *Size;
extern void DGEMM(const char *, const char *, Size, Size, Size, const double *, const double *, Size, const double *,
                  Size, const double *, double *, Size);
extern void DGEQP3(Size, Size, double *, Size, PetscBLASInt *, double *, double *, Size, PetscBLASInt *);
extern void DORGQR(Size, Size, Size, double *, Size, const double *, double *, Size, PetscBLASInt *);
extern void DTRTRI(const char *, const char *, Size, double *, Size, PetscBLASInt *);
extern void DGELS(const char *, Size, Size, Size, double *, Size, double *, Size, double *, Size, PetscBLASInt *);

/* Room in LAPACK's work arrays, for each column. */
#define WORK 128

PetscErrorCode FMMMultiply(const char *opA, const char *opB, int m, int n, int k, const double A[], const double B[],
                           double C[])
{
  const PetscBLASInt bm  = m;
  const PetscBLASInt bn  = n;
  const PetscBLASInt bk  = k;
  const PetscBLASInt lda = *opA == 'N' ? k : m;
  const PetscBLASInt ldb = *opB == 'N' ? n : k;
  const double       one = 1, zero = 0;

  PetscFunctionBegin;
  const FMMThreadCounts host = FMMSerialBLASBegin();

  DGEMM(opB, opA, &bn, &bm, &bk, &one, B, &ldb, A, &lda, &zero, C, &bn);
  FMMSerialBLASEnd(host);
  PetscCall(PetscLogFlops(2.0 * m * n * k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With pivoting, A^T P = Q R; the rows of B are the columns of P R^-1. */
PetscErrorCode FMMOrthonormalize(int m, int n, double negligible, double A[], double B[], int *rank)
{
  const PetscBLASInt bm = m, bn = n, lwork = WORK * (m + 1);
  PetscBLASInt       info[3], kept = 0, *pivots;
  double            *reflectors, *R, *work;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(m, &pivots, m, &reflectors, (size_t)m * m, &R, lwork, &work));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  const FMMThreadCounts host = FMMSerialBLASBegin();

  DGEQP3(&bn, &bm, A, &bn, pivots, reflectors, work, &lwork, &info[0]);
  for (; kept < PetscMin(m, n) && fabs(A[(size_t)kept * (n + 1)]) > negligible; kept++)
    PetscCall(PetscArraycpy(R + (size_t)kept * m, A + (size_t)kept * n, kept + 1));
  DTRTRI("U", "N", &kept, R, &bm, &info[1]);
  DORGQR(&bn, &kept, &kept, A, &bn, reflectors, work, &lwork, &info[2]);
  FMMSerialBLASEnd(host);
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscArrayzero(A + (size_t)kept * n, (size_t)(m - kept) * n));
  for (size_t i = 0; i < (size_t)m; i++)
    for (int j = 0; j < m; j++) B[i * m + pivots[j] - 1] = R[i * m + j];
  *rank = (int)kept;
  PetscCall(PetscFree4(pivots, reflectors, R, work));
  PetscCheck(!info[0] && !info[1] && !info[2], PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's QR factorization failed");
  PetscCall(PetscLogFlops(4.0 * m * m * (n - m / 4.0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  X [A, damping I] = [B, 0] by least squares; or, which is the same and cheaper for n > m, the least [X, Z] with X A +
  damping Z = B.
*/
PetscErrorCode FMMDampedFit(int k, int n, int m, double damping, const double A[], const double B[], double X[])
{
  const int          least_norm = n > m, smaller = PetscMin(m, n);
  const PetscBLASInt longer = m + n;
  const PetscBLASInt bs     = smaller;
  const PetscBLASInt bk     = k;
  const PetscBLASInt lwork  = WORK * (smaller + k + 64);
  PetscBLASInt       info;
  double            *a, *b, *work;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3((size_t)longer * smaller, &a, (size_t)longer * k, &b, lwork, &work));
  for (size_t i = 0; i < (size_t)n; i++)
    for (size_t j = 0; j < (size_t)m; j++) a[least_norm ? j * longer + i : i * longer + j] = A[i * m + j];
  for (size_t i = 0; i < (size_t)smaller; i++) a[i * longer + PetscMax(m, n) + i] = damping;
  for (size_t i = 0; i < (size_t)k; i++) PetscCall(PetscArraycpy(b + i * longer, B + i * m, m));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  const FMMThreadCounts host = FMMSerialBLASBegin();

  DGELS(least_norm ? "T" : "N", &longer, &bs, &bk, a, &longer, b, &longer, work, &lwork, &info);
  FMMSerialBLASEnd(host);
  PetscCall(PetscFPTrapPop());
  for (size_t i = 0; i < (size_t)k; i++) PetscCall(PetscArraycpy(X + i * n, b + i * longer, n));
  PetscCall(PetscFree3(a, b, work));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's gels failed with code %d", (int)info);
  PetscCall(PetscLogFlops(2.0 * smaller * (smaller + 2 * k) * (longer - smaller / 3.0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
