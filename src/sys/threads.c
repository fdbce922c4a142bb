#include "sys/threads.h"
#include <omp.h>
#include <pthread.h>
#include <time.h>

/* A parallel region loses the time by which it outlasts this multiple of its threads' total work. */
#define TOLERATED 1.1
/* In seconds: the net loss that starts a pause, the most gain that is set against later losses, the longest pause. */
#define MOST_LOSS     0.002
#define MOST_GAIN     0.02
#define LONGEST_PAUSE 2.0
/* A pause lasts this multiple of the loss that started it. */
#define PAUSE_RATIO 20

static double loss, pause_end;

static double Seconds(clockid_t clock)
{
  struct timespec t = {0};

  (void)clock_gettime(clock, &t);
  return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

/*
  A region ends only when all its threads have had a core, which on a busy machine takes a slice of the scheduler's:
  far longer than most regions' work. So threads pause once they have lost time, and then try again.
*/
void FMMParallelFor(int nsections, void (*run)(void *ctx, int section), void *ctx)
{
  const double start = nsections > 1 ? Seconds(CLOCK_MONOTONIC) : 0;
  double       work  = 0;

  if (nsections == 1 || start < pause_end) {
    for (int section = 0; section < nsections; section++) run(ctx, section);
    return;
  }
#pragma omp parallel for schedule(static, 1) reduction(+ : work) num_threads(nsections)
  for (int section = 0; section < nsections; section++) {
    const double before = Seconds(CLOCK_THREAD_CPUTIME_ID);

    run(ctx, section);
    work += Seconds(CLOCK_THREAD_CPUTIME_ID) - before;
  }
  const double end = Seconds(CLOCK_MONOTONIC);

  loss = fmax(loss + (end - start) - TOLERATED * work, -MOST_GAIN);
  if (loss < MOST_LOSS) return;
  pause_end = end + fmin(PAUSE_RATIO * loss, LONGEST_PAUSE);
  loss      = 0;
}

extern int  openblas_get_num_threads(void) __attribute__((weak));
extern void openblas_set_num_threads(int) __attribute__((weak));

static int GetOpenBLASThreads(void)
{
  return openblas_get_num_threads && openblas_set_num_threads ? openblas_get_num_threads() : 1;
}

/* A BLAS that is built on OpenMP follows OpenMP's count. OpenBLAS has a count of its own, and may set OpenMP's too. */
FMMThreadCounts FMMSerialBLASBegin(void)
{
  const FMMThreadCounts host = {.openmp = omp_get_max_threads(), .blas = GetOpenBLASThreads()};

  if (host.blas != 1) openblas_set_num_threads(1);
  omp_set_num_threads(1);
  return host;
}

void FMMSerialBLASEnd(FMMThreadCounts host)
{
  if (host.blas != 1) openblas_set_num_threads(host.blas);
  omp_set_num_threads(host.openmp);
}

/*
  FFTW has one planner for the process. fftw_make_planner_thread_safe() locks it through these hooks, but is missing
  from an FFTW without threads, and does nothing in one built on OpenMP. MKL's FFTW interface needs no lock.
*/
extern void fftw_set_planner_hooks(void (*before)(void), void (*after)(void)) __attribute__((weak));

static pthread_mutex_t planner = PTHREAD_MUTEX_INITIALIZER;

static void LockPlanner(void)
{
  (void)pthread_mutex_lock(&planner);
}

static void UnlockPlanner(void)
{
  (void)pthread_mutex_unlock(&planner);
}

/* When the library is loaded, as the host's threads may be planning by the time of our first call. */
__attribute__((constructor)) static void MakePlannerThreadSafe(void)
{
  if (fftw_set_planner_hooks) fftw_set_planner_hooks(LockPlanner, UnlockPlanner);
}
