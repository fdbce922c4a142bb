/* What the parts of the emulator share. */
#pragma once
#include "emulator.h"
#include <cuda_runtime.h>
#include <cstdint>
#include <sanitizer/asan_interface.h>

namespace emulator
{
/* Every byte that nothing has written: NaN as a number, and -1 as an index. */
constexpr int GARBAGE = 0xff;

extern int current_device;

unsigned Random(unsigned n);

/* Counts a call of the runtime or a library, and tells whether it is the one to fail. */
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

bool        IsUsable(cudaStream_t);
cudaError_t Synchronize(cudaStream_t);
cudaError_t SynchronizeAll();
} // namespace emulator
