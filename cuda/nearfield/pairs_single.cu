typedef float FMMReal;
#include "pairs.cuh"

FMM_LAUNCHER FMM_OF_CLASS(FMMLaunchSingleSum)(const FMMDeviceSum *a, int njobs, int block_size, cudaStream_t stream)
{
  return LaunchSum(a, njobs, block_size, stream);
}
