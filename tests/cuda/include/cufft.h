/* A stand-in for the part of cuFFT that the backend calls. */
#pragma once
#include <cuda_runtime_api.h>

/* No real library has this version, so the backend's loader finds the stand-in. */
#define CUFFT_VER_MAJOR 0

#define CUFFT_FORWARD (-1)
#define CUFFT_INVERSE 1

typedef enum {
  CUFFT_SUCCESS,
  CUFFT_INVALID_PLAN,
  CUFFT_INVALID_VALUE,
  CUFFT_EXEC_FAILED
} cufftResult;

typedef enum {
  CUFFT_R2C,
  CUFFT_C2R,
  CUFFT_C2C,
  CUFFT_D2Z,
  CUFFT_Z2D,
  CUFFT_Z2Z
} cufftType;

typedef int    cufftHandle;
typedef float  cufftReal;
typedef double cufftDoubleReal;

typedef struct {
  float x, y;
} cufftComplex;

typedef struct {
  double x, y;
} cufftDoubleComplex;

EMULATOR_EXTERN cufftResult cufftCreate(cufftHandle *);
EMULATOR_EXTERN cufftResult cufftDestroy(cufftHandle);
EMULATOR_EXTERN cufftResult cufftSetAutoAllocation(cufftHandle, int);
EMULATOR_EXTERN cufftResult cufftMakePlanMany(cufftHandle, int rank, int *n, int *inembed, int istride, int idist,
                                              int *onembed, int ostride, int odist, cufftType, int batch, size_t *work);
EMULATOR_EXTERN cufftResult cufftSetWorkArea(cufftHandle, void *);
EMULATOR_EXTERN cufftResult cufftSetStream(cufftHandle, cudaStream_t);
EMULATOR_EXTERN cufftResult cufftExecR2C(cufftHandle, cufftReal *, cufftComplex *);
EMULATOR_EXTERN cufftResult cufftExecC2R(cufftHandle, cufftComplex *, cufftReal *);
EMULATOR_EXTERN cufftResult cufftExecC2C(cufftHandle, cufftComplex *, cufftComplex *, int direction);
EMULATOR_EXTERN cufftResult cufftExecD2Z(cufftHandle, cufftDoubleReal *, cufftDoubleComplex *);
EMULATOR_EXTERN cufftResult cufftExecZ2D(cufftHandle, cufftDoubleComplex *, cufftDoubleReal *);
EMULATOR_EXTERN cufftResult cufftExecZ2Z(cufftHandle, cufftDoubleComplex *, cufftDoubleComplex *, int direction);
