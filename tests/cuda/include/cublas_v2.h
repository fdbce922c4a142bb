/* A stand-in for the part of cuBLAS that the backend calls. */
#pragma once
#include <cuda_runtime_api.h>

/* No real library has this version, so the backend's loader finds the stand-in. */
#define CUBLAS_VER_MAJOR 0

typedef enum {
  CUBLAS_STATUS_SUCCESS,
  CUBLAS_STATUS_INVALID_VALUE,
  CUBLAS_STATUS_EXECUTION_FAILED
} cublasStatus_t;

typedef enum {
  CUBLAS_OP_N
} cublasOperation_t;

typedef struct cublasContext *cublasHandle_t;

EMULATOR_EXTERN cublasStatus_t cublasCreate_v2(cublasHandle_t *);
EMULATOR_EXTERN cublasStatus_t cublasDestroy_v2(cublasHandle_t);
EMULATOR_EXTERN cublasStatus_t cublasSetStream_v2(cublasHandle_t, cudaStream_t);
EMULATOR_EXTERN cublasStatus_t cublasDgemmStridedBatched(cublasHandle_t, cublasOperation_t, cublasOperation_t, int m,
                                                         int n, int k, const double *alpha, const double *A, int lda,
                                                         long long strideA, const double *B, int ldb, long long strideB,
                                                         const double *beta, double *C, int ldc, long long strideC,
                                                         int batch);
