/*
  Grids of blocks of threads. A thread keeps a fibre only once it has to wait, so a kernel without barriers is a plain
  loop. Each thread runs alone up to its next barrier, so a missing one gives a wrong result at once.
*/
#include "fibre.h"
#include "internal.h"
#include <algorithm>
#include <deque>
#include <map>
#include <numeric>
#include <vector>

/* The limits of every device from sm_75 on, without opting in to more. */
constexpr unsigned WARP = 32, MOST_THREADS = 1024, MOST_DEPTH = 64, MOST_BLOCKS_X = 0x7fffffff, MOST_BLOCKS_YZ = 65535;
constexpr size_t   MOST_SHARED = 48 << 10, RED_ZONE = 256;

dim3       threadIdx, blockIdx, blockDim, gridDim;
__shared__ __align__(16) unsigned char dynamic_shared[MOST_SHARED + RED_ZONE];

namespace emulator
{
namespace
{
enum State {
  READY,
  AT_BARRIER,
  AT_SHUFFLE,
  DONE
};

struct Thread {
  dim3               index;
  State              state;
  Fibre             *fibre;
  int                barrier, flip;
  unsigned           mask;
  unsigned long long given, taken;
};

/* Visits each of [0, n) once, from a random start by a random step. */
class Tour
{
public:
  explicit Tour(size_t n = 0) : n(n), left(n), at(Random(n)), step(Random(2) ? 1 : Random(n) + 1)
  {
    while (n && std::gcd(step, n) > 1) step--;
  }

  bool Next(size_t *i)
  {
    if (!left) return false;
    left--;
    at += step;
    *i = at = at >= n ? at - n : at;
    return true;
  }

  bool Over() const
  {
    return !left;
  }

private:
  size_t n, left, at, step;
};

const std::function<void()> *kernel;
Thread                       threads[MOST_THREADS], *thread;
size_t                       nthreads, unfinished;
Tour                         unstarted;
std::deque<Fibre>            fibres;
Fibre                       *newest;

void Enter(Thread *t)
{
  thread    = t;
  threadIdx = t->index;
}

void RunThreads()
{
  for (;; Fibre::Yield()) {
    for (size_t i; unstarted.Next(&i); unfinished--) {
      Enter(&threads[i]);
      thread->fibre = newest;
      (*kernel)();
      thread->state = DONE;
    }
  }
}

/* Completes the shuffles that threads wait at, and tells whether there were any. */
bool ExchangeInWarps()
{
  bool any = false;

  for (size_t first = 0; first < nthreads; first += WARP) {
    Thread  *warp    = threads + first;
    unsigned present = 0;

    for (size_t lane = 0; lane < WARP && first + lane < nthreads; lane++)
      present |= unsigned(warp[lane].state == AT_SHUFFLE) << lane;
    for (unsigned rest = present; rest; rest &= rest - 1) {
      const unsigned lane = __builtin_ctz(rest), other = (lane ^ warp[lane].flip) % WARP;

      if (warp[lane].mask != present || !(present >> other & 1)) Fault("a shuffle without all the threads of its mask");
      warp[lane].taken = warp[other].given;
      warp[lane].state = READY;
      any              = true;
    }
  }
  return any;
}

void PassBarrier()
{
  for (Thread *t = threads; t < threads + nthreads; t++) {
    if (t->state != AT_BARRIER || t->barrier != threads->barrier)
      Fault("a barrier that not all threads of the block reach");
    if (t->state == AT_BARRIER) t->state = READY;
  }
}

void RunBlock()
{
  unfinished = nthreads;
  unstarted  = Tour(nthreads);
  for (size_t f = 0; !unstarted.Over(); f++) {
    if (f == fibres.size()) fibres.emplace_back(RunThreads);
    newest = &fibres[f];
    newest->Resume();
  }
  while (unfinished) {
    Tour tour(nthreads);

    if (!ExchangeInWarps()) PassBarrier();
    for (size_t i; tour.Next(&i);) {
      if (threads[i].state != READY) continue;
      Enter(&threads[i]);
      thread->fibre->Resume();
    }
  }
}

dim3 Unflatten(size_t i, dim3 size)
{
  return dim3(i % size.x, i / size.x % size.y, i / size.x / size.y);
}

size_t Volume(dim3 size)
{
  return (size_t)size.x * size.y * size.z;
}

void RunGrid(const cudaLaunchConfig_t &config, const std::function<void()> &body)
{
  unsigned char *const beyond = dynamic_shared + config.dynamicSmemBytes;
  Tour                 tour(Volume(config.gridDim));

  kernel   = &body;
  gridDim  = config.gridDim;
  blockDim = config.blockDim;
  nthreads = Volume(blockDim);
  for (size_t i = 0; i < nthreads; i++) threads[i].index = Unflatten(i, blockDim);
  memset(beyond, GARBAGE, RED_ZONE);
  ASAN_POISON_MEMORY_REGION(beyond, dynamic_shared + sizeof(dynamic_shared) - beyond);
  for (size_t b; tour.Next(&b);) {
    blockIdx = Unflatten(b, gridDim);
    memset(dynamic_shared, GARBAGE, config.dynamicSmemBytes);
    RunBlock();
  }
  ASAN_UNPOISON_MEMORY_REGION(dynamic_shared, sizeof(dynamic_shared));
  if (std::count(beyond, beyond + RED_ZONE, GARBAGE) != RED_ZONE) Fault("a write beyond the launch's shared memory");
}

bool IsWithinLimits(const cudaLaunchConfig_t &config)
{
  const dim3 grid = config.gridDim, block = config.blockDim;

  return Volume(grid) && grid.x <= MOST_BLOCKS_X && grid.y <= MOST_BLOCKS_YZ && grid.z <= MOST_BLOCKS_YZ &&
         Volume(block) && Volume(block) <= MOST_THREADS && block.z <= MOST_DEPTH &&
         config.dynamicSmemBytes <= MOST_SHARED;
}

/* Numbers the places in the sources from 1, in the order in which they are met. */
int NumberOf(const char file[], int line)
{
  struct Place {
    const char *file;
    int         line;
  };
  static std::vector<Place> places;

  for (size_t i = 0;; i++) {
    if (i == places.size()) places.push_back({file, line});
    if (places[i].line != line || (places[i].file != file && strcmp(places[i].file, file) != 0)) continue;
    /* Each object has its own copy of a header's name, and the next call likely brings this one. */
    places[i].file         = file;
    cuda_emulator.barriers = (int)places.size();
    return (int)i + 1;
  }
}
} // namespace

void Barrier(const char file[], int line)
{
  thread->barrier = NumberOf(file, line);
  if (thread->barrier == cuda_emulator.dropped_barrier) {
    cuda_emulator.dropped = file;
    return;
  }
  thread->state = AT_BARRIER;
  Fibre::Yield();
}

unsigned long long Shuffle(unsigned mask, unsigned long long bits, int flip)
{
  thread->state = AT_SHUFFLE;
  thread->mask  = mask;
  thread->given = bits;
  thread->flip  = flip;
  Fibre::Yield();
  return thread->taken;
}

cudaError_t Launch(const cudaLaunchConfig_t &config, const Call &call, std::function<void()> body)
{
  static std::map<const void *, int> numbers;

  if (const cudaError_t error = LoadCode()) return error;
  if (!IsWithinLimits(config)) return Refuse(cudaErrorInvalidConfiguration);
  for (size_t at = 0; at + sizeof(uintptr_t) <= call.bytes; at += sizeof(uintptr_t)) {
    uintptr_t word;

    memcpy(&word, (const char *)call.arguments + at, sizeof(word));
    if (IsForeignPointer(word)) return Refuse(cudaErrorInvalidValue);
  }
  const int            number = numbers.emplace(call.kernel, numbers.size() + 1).first->second;
  const EmulatorLaunch launch = {number, call.signature, Volume(config.gridDim),
                                 Volume(config.gridDim) * Volume(config.blockDim)};
  const auto           run    = [config, body = std::move(body)] { RunGrid(config, body); };

  cuda_emulator.counts.launches++;
  if (cuda_emulator.watch) cuda_emulator.watch(&launch);
  if (number != cuda_emulator.wrong_kernel) return Enqueue(config.stream, run);
  return Enqueue(config.stream, [run, factor = 1 + cuda_emulator.wrong_by] { RunWrongly(run, factor); });
}
} // namespace emulator
