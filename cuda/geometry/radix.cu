/* The one instance of CUB's sort, as each takes long to compile. */
#include "order.h"
#include <cub/device/device_radix_sort.cuh>

FMM_LAUNCHER FMMLaunchSort(FMMSortRoom *room, int bits, cudaStream_t stream)
{
  return cub::DeviceRadixSort::SortPairs(room->scratch, room->bytes, room->keys[0], room->keys[1], room->values[0],
                                         room->values[1], room->n, 0, bits, stream);
}
