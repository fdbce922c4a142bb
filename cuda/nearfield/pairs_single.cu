typedef float FMMReal;
#include "pairs.cuh"

FMM_LAUNCHER FMMLaunchSingleSum(const FMMDeviceSum *a, int njobs, int block_size, cudaStream_t stream)
{
  return LaunchSum(*a, njobs, block_size, stream);
}
