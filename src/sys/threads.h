/* Threads as a guest in the user's program: ours, BLAS's and FFTW's. */
#pragma once
#include "sys/sys.h"

/*
  Calls run(ctx, section) for each section, on as many OpenMP threads. Sections must not wait for each other: while
  other jobs keep the cores so busy that threads cost more than they gain, the calling thread runs them all in turn.
*/
PETSC_INTERN void FMMParallelFor(int nsections, void (*run)(void *ctx, int section), void *ctx);

/* The host program's numbers of threads. */
typedef struct {
  int openmp, blas;
} FMMThreadCounts;

/* BLAS and LAPACK run on one thread between these two calls. At our sizes more only compete with the other ranks. */
PETSC_INTERN FMMThreadCounts FMMSerialBLASBegin(void);
PETSC_INTERN void            FMMSerialBLASEnd(FMMThreadCounts);
