/* Device memory, in an arena that is closed to the host; pinned memory; and copies between them. */
#include "internal.h"
#include <cstdlib>
#include <map>
#include <sys/mman.h>
#include <unistd.h>
#include <vector>

namespace
{
constexpr size_t ARENA = size_t(1) << 35, PAGE = 2 << 20, ALIGNMENT = 256, RED_ZONE = 256;

struct Allocation {
  size_t bytes;
  int    device;
};
using Allocations = std::map<const char *, Allocation>;

size_t RoundUp(size_t n, size_t multiple)
{
  return (n + multiple - 1) / multiple * multiple;
}

/* In huge pages, which are far quicker to open and close. */
char *Reserve()
{
  void *start = mmap(nullptr, ARENA + PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

  if (start == MAP_FAILED) abort();
  (void)madvise(start, ARENA + PAGE, MADV_HUGEPAGE);
  return (char *)start + (PAGE - (uintptr_t)start % PAGE);
}

Allocations on_device, pinned;
char *const arena = Reserve();
size_t      used, allocated;

size_t Footprint(size_t bytes)
{
  return RoundUp(bytes, ALIGNMENT) + RED_ZONE;
}

/* The allocation that holds all of the bytes, if any. */
const Allocation *Find(const Allocations &all, const void *pointer, size_t bytes)
{
  auto at = all.upper_bound((const char *)pointer);

  if (at == all.begin()) return nullptr;
  --at;
  return (const char *)pointer + bytes <= at->first + at->second.bytes ? &at->second : nullptr;
}

bool InArena(const void *pointer)
{
  return pointer >= arena && pointer < arena + ARENA;
}

char *FirstGap(size_t bytes)
{
  const char *gap = arena;

  for (const auto &[start, allocation] : on_device) {
    if (gap + RED_ZONE + Footprint(bytes) + RED_ZONE <= start) break;
    gap = start + Footprint(allocation.bytes);
  }
  return const_cast<char *>(gap) + RED_ZONE;
}

__attribute__((no_sanitize_address)) bool IsUntouched(const char *from, const char *to)
{
  for (; from < to; from++)
    if (*from != (char)emulator::GARBAGE) return false;
  return true;
}
} // namespace

namespace emulator
{
void OpenMemory()
{
  if (mprotect(arena, used, PROT_READ | PROT_WRITE)) abort();
}

void CloseMemory()
{
  if (mprotect(arena, used, PROT_NONE)) abort();
}

void RunWrongly(const std::function<void()> &operation, double factor)
{
  std::map<double *, std::vector<double>> before;

  for (const auto &[start, allocation] : on_device)
    before[(double *)start].assign((double *)start, (double *)start + allocation.bytes / sizeof(double));
  operation();
  for (const auto &[now, then] : before)
    for (size_t i = 0; i < then.size(); i++)
      if (__double_as_longlong(now[i]) != __double_as_longlong(then[i])) now[i] *= factor;
}

bool OnDevice(const void *pointer, size_t bytes)
{
  const Allocation *allocation = Find(on_device, pointer, bytes);

  return allocation && allocation->device == current_device;
}

/*
  Whether a word of a kernel's arguments points into the host's memory, freed memory or another device's. Heaps and
  stacks lie high, above pairs of counts.
*/
bool IsForeignPointer(uintptr_t word)
{
  constexpr uintptr_t LOWEST = uintptr_t(0x55) << 40, HIGHEST = uintptr_t(1) << 48;
  unsigned char       resident;

  if (InArena((void *)word)) return !OnDevice((void *)word, 0);
  return word >= LOWEST && word < HIGHEST && !mincore((void *)(word - word % getpagesize()), 1, &resident);
}
} // namespace emulator

using namespace emulator;

cudaError_t cudaMalloc(void **pointer, size_t bytes)
{
  if (Fails() || (double)(allocated + bytes) > cuda_emulator.capacity) return Refuse(cudaErrorMemoryAllocation);
  *pointer = nullptr;
  if (!bytes) return cudaSuccess;
  char *start = FirstGap(bytes);

  used = std::max(used, RoundUp(start + Footprint(bytes) - arena, PAGE));
  OpenMemory();
  ASAN_UNPOISON_MEMORY_REGION(start - RED_ZONE, RED_ZONE + Footprint(bytes));
  memset(start - RED_ZONE, GARBAGE, RED_ZONE + Footprint(bytes));
  ASAN_POISON_MEMORY_REGION(start - RED_ZONE, RED_ZONE + Footprint(bytes));
  ASAN_UNPOISON_MEMORY_REGION(start, bytes);
  CloseMemory();
  on_device[start] = {bytes, current_device};
  allocated += bytes;
  cuda_emulator.counts.allocations++;
  cuda_emulator.live++;
  *pointer = start;
  return cudaSuccess;
}

cudaError_t cudaFree(void *pointer)
{
  const char *start = (char *)pointer;
  const auto  at    = on_device.find(start);

  if (!HasContext()) return cudaErrorDevicesUnavailable;
  if (!pointer) return cudaSuccess;
  if (at == on_device.end()) return Refuse(cudaErrorInvalidValue);
  const size_t      bytes = at->second.bytes;
  const cudaError_t error = SynchronizeAll();

  OpenMemory();
  const bool intact = IsUntouched(start - RED_ZONE, start) && IsUntouched(start + bytes, start + Footprint(bytes));

  CloseMemory();
  ASAN_POISON_MEMORY_REGION(start, RoundUp(bytes, ALIGNMENT));
  on_device.erase(at);
  allocated -= bytes;
  cuda_emulator.live--;
  if (intact) return error;
  Fault("a write beside an allocation");
  return SynchronizeAll();
}

cudaError_t cudaMallocHost(void **pointer, size_t bytes)
{
  if (Fails()) return Refuse(cudaErrorMemoryAllocation);
  *pointer = nullptr;
  if (!bytes) return cudaSuccess;
  if (!(*pointer = malloc(bytes))) return Refuse(cudaErrorMemoryAllocation);
  memset(*pointer, GARBAGE, bytes);
  pinned[(char *)*pointer] = {bytes, current_device};
  cuda_emulator.counts.allocations++;
  cuda_emulator.live++;
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void *pointer)
{
  if (!HasContext()) return cudaErrorDevicesUnavailable;
  if (!pointer) return cudaSuccess;
  if (!pinned.erase((char *)pointer)) return Refuse(cudaErrorInvalidValue);
  const cudaError_t error = SynchronizeAll();

  free(pointer);
  cuda_emulator.live--;
  return error;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes *attributes, const void *pointer)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  if (const Allocation *allocation = Find(on_device, pointer, 1))
    *attributes = {cudaMemoryTypeDevice, allocation->device};
  else *attributes = {Find(pinned, pointer, 1) ? cudaMemoryTypeHost : cudaMemoryTypeUnregistered, -1};
  return cudaSuccess;
}

/* A copy of pageable memory may block the host, but need not. */
cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, cudaMemcpyKind kind, cudaStream_t stream)
{
  const bool up = kind == cudaMemcpyHostToDevice, down = kind == cudaMemcpyDeviceToHost;

  if (Fails()) return Refuse(cudaErrorUnknown);
  if (kind == cudaMemcpyHostToHost) {
    const cudaError_t error = Synchronize(stream);

    memcpy(to, from, bytes);
    return error;
  }
  if ((up ? InArena(from) : !OnDevice(from, bytes)) || (down ? InArena(to) : !OnDevice(to, bytes)))
    return Refuse(cudaErrorInvalidValue);
  if (Drops(up ? "a copy to the device" : down ? "a copy to the host" : "a copy on the device")) return cudaSuccess;
  const bool pageable = (up && !Find(pinned, from, bytes)) || (down && !Find(pinned, to, bytes));

  cuda_emulator.counts.bytes_up += up ? bytes : 0;
  cuda_emulator.counts.bytes_down += down ? bytes : 0;
  if (up || down) cuda_emulator.counts.largest_copy = std::max(cuda_emulator.counts.largest_copy, bytes);
  cuda_emulator.counts.pageable_copies += pageable;
  return Enqueue(stream, [=] { memcpy(to, from, bytes); });
}

cudaError_t cudaMemsetAsync(void *to, int byte, size_t bytes, cudaStream_t stream)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  if (!OnDevice(to, bytes)) return Refuse(cudaErrorInvalidValue);
  cuda_emulator.counts.launches++;
  return Drops("a fill") ? cudaSuccess : Enqueue(stream, [=] { memset(to, byte, bytes); });
}
