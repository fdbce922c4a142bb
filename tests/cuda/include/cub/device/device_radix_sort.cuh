/* A stand-in for CUB's stable sort of unsigned keys, by a range of their bits. */
#pragma once
#include <cuda_runtime.h>
#include <algorithm>
#include <numeric>
#include <vector>

namespace cub
{
struct DeviceRadixSort {
  /* Without scratch, it only tells how much it needs. */
  template <class Key, class Value>
  static cudaError_t SortPairs(void *scratch, size_t &bytes, const Key *keys, Key *sorted_keys, const Value *values,
                               Value *sorted_values, int n, int begin_bit, int end_bit, cudaStream_t stream)
  {
    using emulator::OnDevice;
    constexpr int BITS   = 8 * sizeof(Key);
    const size_t  needed = n * (sizeof(Key) + sizeof(Value)) + 1;

    static_assert(std::is_unsigned_v<Key>);
    if (!scratch) {
      bytes = needed;
      return cudaSuccess;
    }
    if (bytes < needed || keys == sorted_keys || values == sorted_values || begin_bit < 0 || end_bit <= begin_bit ||
        end_bit > BITS)
      return cudaErrorInvalidValue;
    if (!OnDevice(scratch, bytes) || !OnDevice(keys, n * sizeof(Key)) || !OnDevice(sorted_keys, n * sizeof(Key)) ||
        !OnDevice(values, n * sizeof(Value)) || !OnDevice(sorted_values, n * sizeof(Value)))
      return cudaErrorInvalidValue;
    return emulator::Enqueue(stream, [=] {
      const Key        mask = ~Key(0) >> (BITS - end_bit) >> begin_bit << begin_bit;
      std::vector<int> order(n);

      std::iota(order.begin(), order.end(), 0);
      std::stable_sort(order.begin(), order.end(), [=](int i, int j) { return (keys[i] & mask) < (keys[j] & mask); });
      for (int i = 0; i < n; i++) {
        sorted_keys[i]   = keys[order[i]];
        sorted_values[i] = values[order[i]];
      }
      memset(scratch, 0xff, needed);
    });
  }
};
} // namespace cub
