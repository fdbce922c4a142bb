/* Devices, errors, and the tests' controls. */
#include "internal.h"
#include <cstdio>
#include <cstdlib>

static int FromEnvironment(const char name[], int otherwise)
{
  const char *text = getenv(name);

  return text ? atoi(text) : otherwise;
}

static Emulator Defaults()
{
  Emulator e = {};

  e.devices  = FromEnvironment("EMULATOR_DEVICES", 2);
  e.capacity = 8e9;
  return e;
}

Emulator cuda_emulator = Defaults();

static cudaError_t last_error;

/* In the form that tests/run counts as a failure. */
__attribute__((destructor)) static void ReportLeaks()
{
  if (cuda_emulator.live) printf("not ok %ld of the device's resources were never released\n", cuda_emulator.live);
}

namespace emulator
{
int current_device;

unsigned Random(unsigned n)
{
  static uint64_t state = FromEnvironment("EMULATOR_SEED", 1);

  state = state * 6364136223846793005U + 1442695040888963407U;
  return (unsigned)((state >> 32) * n >> 32);
}

bool Fails()
{
  return ++cuda_emulator.counts.calls == cuda_emulator.failed_call;
}

bool Drops(const char what[])
{
  if (++cuda_emulator.counts.steps != cuda_emulator.dropped_step) return false;
  cuda_emulator.dropped = what;
  return true;
}

cudaError_t Refuse(cudaError_t error)
{
  return last_error = error;
}
} // namespace emulator

using namespace emulator;

const char *cudaGetErrorString(cudaError_t error)
{
  static const char *const texts[] = {
    "no error",        "invalid argument", "out of memory",           "invalid launch configuration",
    "no device",       "invalid device",   "invalid resource handle", "launch failure",
    "injected failure"};

  return texts[error];
}

cudaError_t cudaGetLastError(void)
{
  const cudaError_t error = last_error;

  last_error = cudaSuccess;
  return error;
}

cudaError_t cudaGetDeviceCount(int *count)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  if (!cuda_emulator.devices) return Refuse(cudaErrorNoDevice);
  *count = cuda_emulator.devices;
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int *device)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  *device = current_device;
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  if (device < 0 || device >= cuda_emulator.devices) return Refuse(cudaErrorInvalidDevice);
  current_device = device;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int device)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  if (device < 0 || device >= cuda_emulator.devices) return Refuse(cudaErrorInvalidDevice);
  *properties = {"emulator", 7, 5};
  return cudaSuccess;
}

cudaError_t cudaDeviceGetStreamPriorityRange(int *least, int *greatest)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  *least    = 0;
  *greatest = -1;
  return cudaSuccess;
}
