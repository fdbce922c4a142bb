/* Streams and events. The backend must not use the default stream, so there is one only for PETSc. */
#include "internal.h"
#include <algorithm>
#include <cstdio>
#include <deque>
#include <memory>
#include <vector>

namespace
{
/* One recording of an event; true once its stream has passed it. */
using Mark = std::shared_ptr<bool>;

struct Operation {
  Mark                  after;
  std::function<void()> run;
};
} // namespace

struct CUstream_st {
  int                   device;
  std::deque<Operation> queue;
};

struct CUevent_st {
  int  device;
  Mark latest;
};

namespace
{
std::vector<cudaStream_t> streams;
bool                      faulted;

cudaStream_t Resolve(cudaStream_t stream)
{
  static cudaStream_t standard;

  if (stream || !emulator::has_default_stream) return stream;
  if (!standard) streams.push_back(standard = new CUstream_st{emulator::current_device, {}});
  return standard;
}

bool IsReady(cudaStream_t stream)
{
  return !stream->queue.empty() && (!stream->queue.front().after || *stream->queue.front().after);
}

void RunNext(cudaStream_t stream)
{
  const Operation next = std::move(stream->queue.front());

  stream->queue.pop_front();
  if (next.run) next.run();
}

/* Ranks the streams at random, and runs the first that can until the host has what it waits for. */
cudaError_t RunUntil(const std::function<bool()> &done)
{
  if (!done()) {
    for (size_t i = 1; i < streams.size(); i++) std::swap(streams[i], streams[emulator::Random(i + 1)]);
    emulator::OpenMemory();
    while (!done()) RunNext(*std::find_if(streams.begin(), streams.end(), IsReady));
    emulator::CloseMemory();
  }
  if (!faulted) return cudaSuccess;
  faulted = false;
  return emulator::Refuse(cudaErrorLaunchFailure);
}
} // namespace

namespace emulator
{
bool has_default_stream;

void Fault(const char what[])
{
  if (!faulted && !cuda_emulator.dropped_barrier) (void)fprintf(stderr, "CUDA emulator: %s\n", what);
  faulted = true;
}

bool IsUsable(cudaStream_t stream)
{
  stream = Resolve(stream);
  return std::count(streams.begin(), streams.end(), stream) && stream->device == current_device;
}

cudaError_t Enqueue(cudaStream_t stream, std::function<void()> run)
{
  if (!IsUsable(stream)) return Refuse(cudaErrorInvalidResourceHandle);
  Resolve(stream)->queue.push_back({nullptr, std::move(run)});
  return cudaSuccess;
}

cudaError_t Synchronize(cudaStream_t stream)
{
  return RunUntil([=] { return Resolve(stream)->queue.empty(); });
}

cudaError_t SynchronizeAll()
{
  return RunUntil(
    [] { return std::all_of(streams.begin(), streams.end(), [](cudaStream_t s) { return s->queue.empty(); }); });
}
} // namespace emulator

using namespace emulator;

cudaError_t cudaStreamCreateWithPriority(cudaStream_t *stream, unsigned flags, int)
{
  if (Fails() || flags != cudaStreamNonBlocking) return Refuse(cudaErrorUnknown);
  streams.push_back(*stream = new CUstream_st{current_device, {}});
  cuda_emulator.live++;
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream)
{
  if (!HasContext()) return cudaErrorDevicesUnavailable;
  if (!std::count(streams.begin(), streams.end(), stream)) return Refuse(cudaErrorInvalidResourceHandle);
  const cudaError_t error = Synchronize(stream);

  streams.erase(std::find(streams.begin(), streams.end(), stream));
  delete stream;
  cuda_emulator.live--;
  return error;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream)
{
  stream = Resolve(stream);
  if (Fails()) return Refuse(cudaErrorUnknown);
  if (!std::count(streams.begin(), streams.end(), stream)) return Refuse(cudaErrorInvalidResourceHandle);
  return Drops("a wait of the host for a stream") ? cudaSuccess : Synchronize(stream);
}

/* The wait is for the event's latest recording, and for nothing if there was none. */
cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned flags)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  if (!IsUsable(stream) || !event || flags) return Refuse(cudaErrorInvalidResourceHandle);
  if (!Drops("a wait of one stream for another")) Resolve(stream)->queue.push_back({event->latest, nullptr});
  return cudaSuccess;
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  *event = new CUevent_st{current_device, nullptr};
  cuda_emulator.live++;
  return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event)
{
  if (!HasContext()) return cudaErrorDevicesUnavailable;
  if (!event) return Refuse(cudaErrorInvalidResourceHandle);
  delete event;
  cuda_emulator.live--;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  if (!event || event->device != current_device) return Refuse(cudaErrorInvalidResourceHandle);
  event->latest = std::make_shared<bool>(false);
  return Enqueue(stream, [mark = event->latest] { *mark = true; });
}

cudaError_t cudaEventSynchronize(cudaEvent_t event)
{
  if (Fails()) return Refuse(cudaErrorUnknown);
  if (!event) return Refuse(cudaErrorInvalidResourceHandle);
  return Drops("a wait of the host for an event") ? cudaSuccess
                                                  : RunUntil([=] { return !event->latest || *event->latest; });
}
