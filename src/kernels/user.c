#include "kernels/user.h"

static void LeaveOutCoincident(const FMMUserKernel *user, size_t ntargets, const double x[], size_t nsources,
                               const double y[], double K[])
{
  const size_t td = user->target_entries, sd = user->source_entries;

  for (size_t i = 0; i < ntargets; i++)
    for (size_t j = 0; j < nsources; j++) {
      if (x[3 * i] != y[3 * j] || x[3 * i + 1] != y[3 * j + 1] || x[3 * i + 2] != y[3 * j + 2]) continue;
      for (size_t a = 0; a < td; a++) memset(K + ((i * td + a) * nsources + j) * sd, 0, sd * sizeof(double));
    }
}

FMMUserStrides FMMUserBlock(const FMMParameters *p, int ntargets, const double x[], int nsources, const double y[],
                            int guarded, double K[])
{
  const FMMUserKernel *user = p->user;
  const int            rows = p->transposed ? nsources : ntargets, columns = p->transposed ? ntargets : nsources;
  const double        *at_rows = p->transposed ? y : x, *at_columns = p->transposed ? x : y;
  const size_t         pitch = (size_t)columns * user->source_entries;

  user->evaluate(rows, at_rows, columns, at_columns, K, user->ctx);
  if (guarded) LeaveOutCoincident(user, rows, at_rows, columns, at_columns, K);
  return p->transposed ? (FMMUserStrides){1, pitch} : (FMMUserStrides){pitch, 1};
}
