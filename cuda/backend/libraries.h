/* cuBLAS and cuFFT are loaded when a plan first needs them, so that the library itself loads where there is no toolkit.
 */
#pragma once
#include "device.h"
#include <cublas_v2.h>
#include <cufft.h>

#define FMM_EACH_CUBLAS(X) X(cublasCreate_v2) X(cublasDestroy_v2) X(cublasSetStream_v2) X(cublasDgemmStridedBatched)
#define FMM_EACH_CUFFT(X) \
  X(cufftCreate) \
  X(cufftDestroy) \
  X(cufftSetAutoAllocation) \
  X(cufftMakePlanMany) \
  X(cufftSetWorkArea) \
  X(cufftSetStream) \
  X(cufftExecR2C) \
  X(cufftExecC2R) \
  X(cufftExecC2C) \
  X(cufftExecD2Z) \
  X(cufftExecZ2D) \
  X(cufftExecZ2Z)
#define FMM_DECLARE_ROUTINE(name) __typeof__(name) *(name);

typedef struct {
  FMM_EACH_CUBLAS(FMM_DECLARE_ROUTINE)
  FMM_EACH_CUFFT(FMM_DECLARE_ROUTINE)
} FMMRoutines;

PETSC_INTERN FMMRoutines FMMToolkit;

/* Fills that table, or fails the device. */
PETSC_INTERN void FMMToolkitLoad(FMMDevice);
