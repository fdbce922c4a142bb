/*
  The emulator runs the backend's own sources on the host, and is as unhelpful as CUDA's contracts allow:

  - Device memory faults when the host touches it, starts as NaN, and has red zones. A kernel is refused a host pointer.
  - Nothing runs until the host waits for it, and then streams go in a random order, each as far as its events let it.
  - Blocks, and threads between barriers, run one at a time in a varying order. Shared memory starts as NaN.
  - cudaSetDevice() opens a context at once, and a call that finds no current context opens one on device 0.
*/
#pragma once
#include <cuda_runtime_api.h>

typedef struct {
  long   calls, allocations, pageable_copies;
  long   launches; /* of kernels, fills, products and transforms */
  long   steps;    /* copies, fills, and waits of streams and of the host */
  size_t bytes_up, bytes_down, largest_copy;
} EmulatorCounts;

typedef struct {
  int         kernel;    /* numbered from 1, in the order of their first launches */
  const char *signature; /* holds the name of the argument's type */
  size_t      blocks, threads;
} EmulatorLaunch;

typedef struct {
  /* The machine. $EMULATOR_SEED changes the orders. */
  int      devices;    /* at first 2, or $EMULATOR_DEVICES */
  int      driver;     /* as cudaDriverGetVersion() gives it; at first CUDART_VERSION, or $EMULATOR_DRIVER */
  int      capability; /* 75 for 7.5, which is the least that the kernels run on */
  unsigned occupied;   /* a bit for each device that another process holds in exclusive-process mode */
  double   capacity;   /* bytes */

  /* What has happened. A test may reset the first two. */
  EmulatorCounts counts;
  unsigned       contexts; /* a bit for each device on which one was opened */
  int            barriers; /* places in the sources at which threads have met */
  long           live;     /* allocations, streams, events, handles and plans */
  void (*watch)(const EmulatorLaunch *);

  /* Sabotage, by the value that a count takes with it; 0 for none. */
  long        failed_call, dropped_step;
  int         dropped_barrier;
  const char *dropped; /* what that was */
  /* Each double that this kernel changes is then off by that relative error. */
  int    wrong_kernel;
  double wrong_by;
} Emulator;

EMULATOR_EXTERN Emulator cuda_emulator;
