typedef double FMMReal;
#include "pairs.cuh"

FMM_LAUNCHER FMMLaunchDoubleSum(const FMMDeviceSum *a, int njobs, int block_size, cudaStream_t stream)
{
  return LaunchSum(*a, njobs, block_size, stream);
}
