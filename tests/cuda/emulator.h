/*
  The emulator runs the backend's own sources on the host, and is as unhelpful as CUDA's contracts allow:

  - Device memory faults when the host touches it, starts as NaN, and has red zones. A kernel is refused a host pointer.
  - Nothing runs until the host waits for it, and then streams go in a random order, each as far as its events let it.
  - Blocks, and threads between barriers, run one at a time in a varying order. Shared memory starts as NaN in each
  block.
*/
#pragma once
#include <cuda_runtime_api.h>

typedef struct {
  long   calls, allocations, pageable_copies;
  long   steps; /* copies, fills, and waits of streams and of the host */
  size_t bytes_up, bytes_down;
} EmulatorCounts;

typedef struct {
  int            devices;  /* at first 2, or $EMULATOR_DEVICES; $EMULATOR_SEED changes the orders */
  double         capacity; /* bytes */
  EmulatorCounts counts;   /* which a test may reset */
  int            barriers; /* places in the sources at which threads have met */
  long           live;     /* allocations, streams, events, handles and plans */

  /* Sabotage, by the value that a count takes with it; 0 for none. */
  long        failed_call, dropped_step;
  int         dropped_barrier;
  const char *dropped; /* what that was */
} Emulator;

EMULATOR_EXTERN Emulator cuda_emulator;
