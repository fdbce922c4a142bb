/* A stand-in for CUDA's language and for its launches, with which a host compiler takes the .cu sources. */
#pragma once
#include <cuda_runtime_api.h>
#include <cfloat>
#include <cstring>
#include <functional>
#include <math.h>
#include <type_traits>

#define __global__
#define __device__
#define __host__
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
/*
  Only dynamic shared memory is offered, and the sources must declare it as `extern __shared__ unsigned char
  dynamic_shared[]`.
*/
#define __shared__ __attribute__((visibility("default")))

struct dim3 {
  unsigned x, y, z;

  dim3(unsigned x = 1, unsigned y = 1, unsigned z = 1) : x(x), y(y), z(z)
  {
  }
};

struct cudaLaunchConfig_t {
  dim3         gridDim, blockDim;
  size_t       dynamicSmemBytes;
  cudaStream_t stream;
};

struct cudaFuncAttributes {
  int numRegs;
};

#pragma GCC visibility push(default)
extern dim3            threadIdx, blockIdx, blockDim, gridDim;

namespace emulator
{
void               Barrier(const char file[], int line);
unsigned long long Shuffle(unsigned mask, unsigned long long bits, int flip);
/* Runs the operation when the stream gets to it. */
cudaError_t Enqueue(cudaStream_t, std::function<void()>);
/* A kernel, and the argument of one launch. The signature names the argument's type. */
struct Call {
  const void *kernel, *arguments;
  size_t      bytes;
  const char *signature;
};
cudaError_t Launch(const cudaLaunchConfig_t &, const Call &, std::function<void()> thread);
/* Fails if the current device cannot run the kernels. */
cudaError_t LoadCode();
/* Whether the bytes lie in one allocation of the current device. */
bool OnDevice(const void *, size_t bytes);
} // namespace emulator
#pragma GCC visibility pop

#define __syncthreads() emulator::Barrier(__FILE__, __LINE__)

template <class T> T __shfl_xor_sync(unsigned mask, T value, int flip)
{
  unsigned long long bits = 0;

  memcpy(&bits, &value, sizeof(T));
  bits = emulator::Shuffle(mask, bits, flip);
  memcpy(&value, &bits, sizeof(T));
  return value;
}

/* Threads give way only at barriers and shuffles, so any update is atomic. */
inline unsigned long long atomicMax(unsigned long long *address, unsigned long long value)
{
  const unsigned long long old = *address;

  *address = value > old ? value : old;
  return old;
}

inline long long __double_as_longlong(double x)
{
  long long bits;

  memcpy(&bits, &x, sizeof(bits));
  return bits;
}

inline double __longlong_as_double(long long bits)
{
  double x;

  memcpy(&x, &bits, sizeof(x));
  return x;
}

inline int __popc(unsigned bits)
{
  return __builtin_popcount(bits);
}

inline int min(int a, int b)
{
  return a < b ? a : b;
}

inline float rsqrt(float x)
{
  return 1 / sqrtf(x);
}

/* The instruction rsqrt.approx.ftz.f64, at its worst: it cuts off the lower 32 bits of both numbers. */
inline double RoughInverseRoot(double x)
{
  const auto upper = [](double z) { return __longlong_as_double(__double_as_longlong(z) & ~0xffffffffLL); };

  return fabs(x) < DBL_MIN ? INFINITY : upper(1 / sqrt(upper(x)));
}

template <class Real> void sincospi(Real x, Real *sine, Real *cosine)
{
  *sine   = (Real)sin(M_PI * x);
  *cosine = (Real)cos(M_PI * x);
}

/* For kernels of one argument, which is copied at the launch. */
template <class Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t *config, void (*kernel)(Arguments), Arguments arguments)
{
  static_assert(std::is_trivially_copyable_v<Arguments> && sizeof(Arguments) <= 4096,
                "A kernel's arguments are at most 4 kB of plain data");
#if __has_builtin(__builtin_clear_padding)
  __builtin_clear_padding(&arguments);
#endif
  return emulator::Launch(*config, {(const void *)kernel, &arguments, sizeof(arguments), __PRETTY_FUNCTION__},
                          [=] { kernel(arguments); });
}

template <class Kernel> cudaError_t cudaFuncGetAttributes(cudaFuncAttributes *attributes, Kernel)
{
  *attributes = {};
  return emulator::LoadCode();
}
