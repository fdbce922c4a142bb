/* A stand-in for the part of CUDA's driver that the backend calls. */
#pragma once
#include <cuda_runtime_api.h>

/* No real driver has this version, so the backend's loader finds the stand-in. */
#define FMM_DRIVER_SONAME 0

typedef enum {
  CUDA_SUCCESS,
  CUDA_ERROR_UNKNOWN = 999
} CUresult;

typedef struct CUctx_st *CUcontext;

EMULATOR_EXTERN CUresult cuCtxGetCurrent(CUcontext *);
EMULATOR_EXTERN CUresult cuCtxSetCurrent(CUcontext);
