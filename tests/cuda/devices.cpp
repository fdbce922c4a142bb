/* Devices, their contexts, errors, and the tests' controls. */
#include "internal.h"
#include <cstdio>
#include <cstdlib>
#include <cuda.h>

constexpr int MOST_DEVICES = 32, LEAST_CAPABILITY = 75, MULTIPROCESSORS = 8;

struct CUctx_st {
};

static int FromEnvironment(const char name[], int otherwise)
{
  const char *text = getenv(name);

  return text ? atoi(text) : otherwise;
}

static Emulator Defaults()
{
  Emulator e = {};

  e.devices    = FromEnvironment("EMULATOR_DEVICES", 2);
  e.driver     = FromEnvironment("EMULATOR_DRIVER", CUDART_VERSION);
  e.capability = LEAST_CAPABILITY;
  e.capacity   = 8e9;
  return e;
}

Emulator cuda_emulator = Defaults();

static cudaError_t last_error;
static CUctx_st    contexts[MOST_DEVICES], *current_context;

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

static bool IsSabotaged()
{
  return ++cuda_emulator.counts.calls == cuda_emulator.failed_call;
}

static cudaError_t Open(int device)
{
  if (cuda_emulator.occupied >> device & 1) return Refuse(cudaErrorDevicesUnavailable);
  cuda_emulator.contexts |= 1U << device;
  current_context = &contexts[device];
  current_device  = device;
  return cudaSuccess;
}

bool HasContext()
{
  return current_context || !Open(0);
}

bool Fails()
{
  return IsSabotaged() || !HasContext();
}

cudaError_t LoadCode()
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  return cuda_emulator.capability < LEAST_CAPABILITY ? Refuse(cudaErrorNoKernelImageForDevice) : cudaSuccess;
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
  switch (error) {
  case cudaSuccess:
    return "no error";
  case cudaErrorInvalidValue:
    return "invalid argument";
  case cudaErrorMemoryAllocation:
    return "out of memory";
  case cudaErrorInvalidConfiguration:
    return "invalid launch configuration";
  case cudaErrorInsufficientDriver:
    return "insufficient driver";
  case cudaErrorDevicesUnavailable:
    return "device busy or unavailable";
  case cudaErrorNoDevice:
    return "no device";
  case cudaErrorInvalidDevice:
    return "invalid device";
  case cudaErrorNoKernelImageForDevice:
    return "no kernel image";
  case cudaErrorInvalidResourceHandle:
    return "invalid resource handle";
  case cudaErrorLaunchFailure:
    return "launch failure";
  default:
    return "injected failure";
  }
}

cudaError_t cudaGetLastError(void)
{
  const cudaError_t error = last_error;

  last_error = cudaSuccess;
  return error;
}

cudaError_t cudaDriverGetVersion(int *version)
{
  *version = cuda_emulator.driver;
  return cudaSuccess;
}

/* A driver serves the runtimes of its own major version, and earlier ones. No driver at all gives the same error. */
cudaError_t cudaGetDeviceCount(int *count)
{
  if (IsSabotaged()) return Refuse(cudaErrorUnknown);
  if (cuda_emulator.driver / 1000 < CUDART_VERSION / 1000) return Refuse(cudaErrorInsufficientDriver);
  if (!cuda_emulator.devices) return Refuse(cudaErrorNoDevice);
  *count = cuda_emulator.devices;
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int *device)
{
  if (IsSabotaged()) return Refuse(cudaErrorUnknown);
  *device = current_device;
  return cudaSuccess;
}

static cudaError_t CheckOrdinal(int device)
{
  if (IsSabotaged()) return Refuse(cudaErrorUnknown);
  return device < 0 || device >= cuda_emulator.devices ? Refuse(cudaErrorInvalidDevice) : cudaSuccess;
}

cudaError_t cudaSetDevice(int device)
{
  if (const cudaError_t error = CheckOrdinal(device)) return error;
  return Open(device);
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int device)
{
  if (const cudaError_t error = CheckOrdinal(device)) return error;
  *properties = {"emulator", (size_t)cuda_emulator.capacity, cuda_emulator.capability / 10,
                 cuda_emulator.capability % 10, MULTIPROCESSORS};
  return cudaSuccess;
}

/* Clocks are in kHz. */
cudaError_t cudaDeviceGetAttribute(int *value, cudaDeviceAttr attribute, int device)
{
  if (const cudaError_t error = CheckOrdinal(device)) return error;
  *value = attribute == cudaDevAttrSingleToDoublePrecisionPerfRatio ? 2
           : attribute == cudaDevAttrGlobalMemoryBusWidth           ? 128
                                                                    : 1000000;
  return cudaSuccess;
}

cudaError_t cudaDeviceGetStreamPriorityRange(int *least, int *greatest)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  *least    = 0;
  *greatest = -1;
  return cudaSuccess;
}

CUresult cuCtxGetCurrent(CUcontext *context)
{
  *context = current_context;
  return CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context)
{
  current_context = context;
  current_device  = context ? int(context - contexts) : 0;
  return CUDA_SUCCESS;
}
