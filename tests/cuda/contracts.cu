/* The emulator itself: it must refuse, or expose, what a device would. */
#include "emulator.h"
#include <cuda_runtime.h>
#include <cstdio>
#include <unistd.h>

extern __shared__ unsigned char dynamic_shared[];

static cudaStream_t stream;

static void Check(bool ok, const char title[])
{
  printf("%s emulator: %s\n", ok ? "ok" : "not ok", title);
}

static cudaError_t Run(void (*kernel)(int *), int *array, dim3 grid, dim3 block, size_t shared = 0)
{
  const cudaLaunchConfig_t config = {grid, block, shared, stream};
  const cudaError_t        error  = cudaLaunchKernelEx(&config, kernel, array);

  return error ? error : cudaStreamSynchronize(stream);
}

static void Nothing(int *)
{
}

static void Diverge(int *)
{
  if (threadIdx.x % 2) __syncthreads();
}

static void ShuffleAlone(int *)
{
  if (!threadIdx.x) __shfl_xor_sync(0xffffffff, 1, 1);
}

static void SumInWarp(int *out)
{
  int sum = (int)threadIdx.x;

  for (int flip = 16; flip; flip /= 2) sum += __shfl_xor_sync(0xffffffff, sum, flip);
  out[threadIdx.x / 32] = sum;
}

static void LastThread(int *out)
{
  *out = (int)threadIdx.x;
}

static void OverrunShared(int *)
{
  dynamic_shared[64] = 0;
}

static void Overrun(int *out)
{
  out[2] = 0;
}

/* The system tells whether the process can read there, without a signal. */
static bool HostCanRead(const void *address)
{
  int ends[2];

  return pipe(ends) || write(ends[1], address, 1) == 1;
}

int main()
{
  int *array, *pinned, on_host = 0, orders = 0;

  if (cudaStreamCreateWithPriority(&stream, cudaStreamNonBlocking, 0) || cudaMalloc((void **)&array, 8) ||
      cudaMallocHost((void **)&pinned, 8))
    return 1;
  const auto fetch = [&] {
    return cudaMemcpyAsync(pinned, array, 8, cudaMemcpyDeviceToHost, stream) || cudaStreamSynchronize(stream);
  };

  Check(!HostCanRead(array) && Run(Nothing, &on_host, 1, 1) && Run(Nothing, pinned, 1, 1),
        "neither side reaches the other's memory");
  Check(!Run(Nothing, array, dim3(1, 2), 1024, 48 << 10) && Run(Nothing, array, 1, 1025) &&
          Run(Nothing, array, dim3(1, 65536), 1) && Run(Nothing, array, 0, 1) &&
          Run(Nothing, array, 1, 1, (48 << 10) + 1),
        "launches keep to their limits");
  Check(!Run(SumInWarp, array, 1, 64) && !fetch() && pinned[0] == 496 && pinned[1] == 1520,
        "shuffles stay within a warp");
  Check(!cudaMemsetAsync(array, 0, 8, stream) && !cudaMemcpyAsync(pinned, array, 8, cudaMemcpyDeviceToHost, stream) &&
          pinned[0] == 496 && !cudaStreamSynchronize(stream) && !pinned[0],
        "a copy is not done until it is waited for");
  for (int i = 0; i < 20 && !Run(LastThread, array, 1, 4) && !fetch(); i++) orders |= 1 << pinned[0];
  Check(orders == 15, "any thread may come last");
  Check(Run(Diverge, array, 1, 32) && Run(ShuffleAlone, array, 1, 32),
        "a barrier or a shuffle that some threads miss is a fault");
  Check(Run(OverrunShared, array, 1, 1, 64) && !Run(Overrun, array, 1, 1) && cudaFree(array),
        "so is a write past shared or device memory");
  return cudaFreeHost(pinned) || cudaStreamDestroy(stream);
}
