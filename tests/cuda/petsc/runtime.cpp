/*
  What a PETSc with CUDA calls beyond the backend's needs, so that its VECCUDA runs on the emulator when this library is
  preloaded. PETSc's own kernels cannot be emulated, so only the operations that it leaves to cuBLAS work.
*/
#include "../internal.h"
#include <cublas_v2.h>

using namespace emulator;

/* Whether cuBLAS's scalars are on the device. */
static int scalars_on_device;

/* Runs an operation once all streams are idle, and waits for it. */
static cudaError_t RunNow(const std::function<void()> &operation)
{
  const cudaError_t error = SynchronizeAll();

  OpenMemory();
  operation();
  CloseMemory();
  return error;
}

/* An update is left in the handle's stream, so that a user of its result who does not wait for it is caught. */
static int Update(cublasHandle_t handle, const double *alpha, const std::function<void(double)> &update)
{
  if (scalars_on_device) return Enqueue(handle->stream, [=] { update(*alpha); });
  return Enqueue(handle->stream, [=, value = *alpha] { update(value); });
}

#pragma GCC visibility push(default)
extern "C" {
/* PETSc begins with this. */
int cudaSetDeviceFlags(unsigned)
{
  has_default_stream = true;
  return 0;
}

int cudaGetDeviceProperties_v2(void *, int)
{
  return 0;
}

int cudaDeviceGetMemPool(void **, int)
{
  return 0;
}

int cudaMemPoolSetAttribute(void *, int, void *)
{
  return 0;
}

int cudaPeekAtLastError()
{
  return 0;
}

int cudaDeviceSynchronize()
{
  return SynchronizeAll();
}

int cudaMemcpy(void *to, const void *from, size_t bytes, int)
{
  return RunNow([=] { memcpy(to, from, bytes); });
}

int cudaMemset(void *to, int byte, size_t bytes)
{
  return RunNow([=] { memset(to, byte, bytes); });
}

int cudaMallocAsync(void **pointer, size_t bytes, cudaStream_t)
{
  return cudaMalloc(pointer, bytes);
}

int cudaFreeAsync(void *pointer, cudaStream_t)
{
  return cudaFree(pointer);
}

int cudaHostAlloc(void **pointer, size_t bytes, unsigned)
{
  return cudaMallocHost(pointer, bytes);
}

int cudaEventCreate(cudaEvent_t *event)
{
  return cudaEventCreateWithFlags(event, 0);
}

int cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned flags)
{
  return cudaStreamCreateWithPriority(stream, flags, 0);
}

int cudaStreamQuery(cudaStream_t)
{
  return cudaErrorNotReady;
}

int cudaStreamGetFlags(cudaStream_t, unsigned *flags)
{
  *flags = cudaStreamNonBlocking;
  return 0;
}

int cublasSetPointerMode_v2(cublasHandle_t, int mode)
{
  scalars_on_device = mode;
  return 0;
}

int cublasGetPointerMode_v2(cublasHandle_t, int *mode)
{
  *mode = scalars_on_device;
  return 0;
}

int cublasDscal_v2(cublasHandle_t handle, int n, const double *alpha, double *x, int)
{
  return Update(handle, alpha, [=](double a) {
    for (int i = 0; i < n; i++) x[i] *= a;
  });
}

int cublasDaxpy_v2(cublasHandle_t handle, int n, const double *alpha, const double *x, int, double *y, int)
{
  return Update(handle, alpha, [=](double a) {
    for (int i = 0; i < n; i++) y[i] += a * x[i];
  });
}

int cublasDdot_v2(cublasHandle_t handle, int n, const double *x, int, const double *y, int, double *dot)
{
  const cudaError_t error = Enqueue(handle->stream, [=] {
    *dot = 0;
    for (int i = 0; i < n; i++) *dot += x[i] * y[i];
  });

  return error ? error : Synchronize(handle->stream);
}

int cublasDnrm2_v2(cublasHandle_t handle, int n, const double *x, int, double *norm)
{
  const int error = cublasDdot_v2(handle, n, x, 1, x, 1, norm);

  *norm = sqrt(*norm);
  return error;
}
}
#pragma GCC visibility pop
