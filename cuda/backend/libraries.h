/* The driver, cuBLAS and cuFFT are loaded when they are first needed, so that petscfmm loads where they are missing. */
#pragma once
#include "gpu.h"
#include <cublas_v2.h>
#include <cufft.h>

#define FMM_EACH_DRIVER(X) X(cuCtxGetCurrent) X(cuCtxSetCurrent)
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
  FMM_EACH_DRIVER(FMM_DECLARE_ROUTINE)
  FMM_EACH_CUBLAS(FMM_DECLARE_ROUTINE)
  FMM_EACH_CUFFT(FMM_DECLARE_ROUTINE)
} FMMRoutines;

PETSC_INTERN FMMRoutines FMMToolkit;

/* A batch of three-dimensional transforms, with `side` cells along each axis. */
typedef struct {
  int         side, batch;
  cufftType   type;
  cufftHandle handle;
  size_t      work_bytes;
} FMMFourierPlan;

/* A GPU's handles. All work on its far stream. */
typedef struct FMMLibraries {
  cublasHandle_t blas;
  FMMArray(FMMFourierPlan) transforms;
} FMMLibraries;

/* Fills the driver's part of the table, or fails the GPU and gives false. */
PETSC_INTERN PetscBool FMMDriverLoad(FMMGpu);
/* Fills the rest, and makes the GPU's `libraries` if it has none. */
PETSC_INTERN PetscErrorCode FMMLibrariesSetUp(FMMGpu);
PETSC_INTERN PetscErrorCode FMMLibrariesDestroy(FMMGpu);

/* Completes a plan whose side, batch and type are given. The GPU keeps the handle. */
PETSC_INTERN PetscErrorCode FMMFourierPlanGet(FMMGpu, FMMFourierPlan *);
PETSC_INTERN void FMMFourierTransform(FMMGpu, const FMMFourierPlan *, int direction, void *in, void *out, void *work);
