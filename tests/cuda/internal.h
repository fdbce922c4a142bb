/* What the parts of the emulator share. */
#pragma once
#include "emulator.h"
#include <cuda_runtime.h>
#include <cstdint>
#include <sanitizer/asan_interface.h>

struct cublasContext {
  int          device;
  cudaStream_t stream;
};

#pragma GCC visibility push(default)
namespace emulator
{
/* Every byte that nothing has written: NaN as a number, and -1 as an index. */
constexpr int GARBAGE = 0xff;

extern int  current_device;
extern bool has_default_stream;

unsigned Random(unsigned n);

/* Opens a context on device 0 if none is current, and tells whether there is one now. */
bool HasContext();
/* Counts a call of the runtime or a library that needs a context, and tells whether it is to fail. */
bool Fails();
/* Counts a step, and tells whether it is the one to leave out. */
bool Drops(const char what[]);
/* Returns the error, which cudaGetLastError() then repeats. */
cudaError_t Refuse(cudaError_t);
/* A breach of contract inside a kernel. The next wait of the host reports it. */
void Fault(const char what[]);

/* Device memory can be touched only in between. */
void OpenMemory();
void CloseMemory();
bool IsForeignPointer(uintptr_t);
/* Runs the operation, and multiplies each double that it changed. */
void RunWrongly(const std::function<void()> &, double factor);

bool        IsUsable(cudaStream_t);
cudaError_t Synchronize(cudaStream_t);
cudaError_t SynchronizeAll();
} // namespace emulator
#pragma GCC visibility pop
