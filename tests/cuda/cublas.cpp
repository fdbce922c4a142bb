/* Products of column-major matrices. */
#include "internal.h"
#include <cublas_v2.h>

using namespace emulator;

cublasStatus_t cublasCreate_v2(cublasHandle_t *handle)
{
  if (Fails()) return CUBLAS_STATUS_EXECUTION_FAILED;
  *handle = new cublasContext{current_device, nullptr};
  cuda_emulator.live++;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy_v2(cublasHandle_t handle)
{
  if (!handle) return CUBLAS_STATUS_INVALID_VALUE;
  delete handle;
  cuda_emulator.live--;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream_v2(cublasHandle_t handle, cudaStream_t stream)
{
  if (Fails() || !handle || !IsUsable(stream)) return CUBLAS_STATUS_INVALID_VALUE;
  handle->stream = stream;
  return CUBLAS_STATUS_SUCCESS;
}

static bool Holds(const double *matrix, int rows, int columns, int ld, long long stride, int batch)
{
  return ld >= rows && stride >= 0 &&
         OnDevice(matrix, sizeof(double) * ((batch - 1) * stride + (columns - 1LL) * ld + rows));
}

/* The operands' bounds were checked at the call. With beta zero, C is not read. */
__attribute__((no_sanitize_address)) static void Multiply(int m, int n, int k, double alpha, const double *A,
                                                          size_t lda, const double *B, size_t ldb, double beta,
                                                          double *__restrict C, size_t ldc)
{
  for (int j = 0; j < n; j++, B += ldb, C += ldc) {
    for (int i = 0; i < m; i++) C[i] = beta == 0 ? 0 : beta * C[i];
    for (int l = 0; l < k; l++) {
#pragma omp simd
      for (int i = 0; i < m; i++) C[i] += A[l * lda + i] * (alpha * B[l]);
    }
  }
}

cublasStatus_t cublasDgemmStridedBatched(cublasHandle_t handle, cublasOperation_t, cublasOperation_t, int m, int n,
                                         int k, const double *alpha, const double *A, int lda, long long strideA,
                                         const double *B, int ldb, long long strideB, const double *beta, double *C,
                                         int ldc, long long strideC, int batch)
{
  if (Fails()) return CUBLAS_STATUS_EXECUTION_FAILED;
  if (!handle || handle->device != current_device || m < 0 || n < 0 || k < 0 || batch < 0)
    return CUBLAS_STATUS_INVALID_VALUE;
  if (!m || !n || !batch) return CUBLAS_STATUS_SUCCESS;
  if (!Holds(A, m, k, lda, strideA, batch) || !Holds(B, k, n, ldb, strideB, batch) ||
      !Holds(C, m, n, ldc, strideC, batch))
    return CUBLAS_STATUS_INVALID_VALUE;
  /* The results must not overlap: they follow each other, or share each column. */
  const bool apart = batch == 1 || strideC >= (n - 1LL) * ldc + m || (strideC >= m && (batch - 1) * strideC + m <= ldc);

  if (!apart || C == A || C == B) return CUBLAS_STATUS_INVALID_VALUE;
  cuda_emulator.counts.launches++;
  const cudaError_t error = Enqueue(handle->stream, [=, alpha = *alpha, beta = *beta] {
    for (int b = 0; b < batch; b++)
      Multiply(m, n, k, alpha, A + b * strideA, lda, B + b * strideB, ldb, beta, C + b * strideC, ldc);
  });

  return error ? CUBLAS_STATUS_EXECUTION_FAILED : CUBLAS_STATUS_SUCCESS;
}
