/* The bounds of runs of points, and the search for close pairs among them. */
#include "nearfield/survey.h"
#include "backend/simd.h"

/* The error of a distance, in a run's half-widths, between points that were rounded to Real. */
#define ROUNDING 3e-7

#if FMM_VECTOR_BYTES == 64
  #define INTRINSIC(name) _mm512_##name
#elif FMM_VECTOR_BYTES == 32
  #define INTRINSIC(name) _mm256_##name
#endif

FMM_INLINE Doubles Lower(Doubles a, Doubles b)
{
#if FMM_VECTOR_BYTES > 16
  return INTRINSIC(min_pd)(a, b);
#else
  return (Doubles){PetscMin(a[0], b[0]), PetscMin(a[1], b[1])};
#endif
}

FMM_INLINE Doubles Higher(Doubles a, Doubles b)
{
#if FMM_VECTOR_BYTES > 16
  return INTRINSIC(max_pd)(a, b);
#else
  return -Lower(-a, -b);
#endif
}

FMM_INLINE Vector Nearer(Vector a, Vector b)
{
#if FMM_VECTOR_BYTES > 16 && FMM_SINGLE
  return INTRINSIC(min_ps)(a, b);
#else
  FMM_UNROLL
  for (int i = 0; i < LANES; i++) a[i] = PetscMin(a[i], b[i]);
  return a;
#endif
}

FMM_INLINE double Lowest(Doubles x)
{
#if FMM_VECTOR_BYTES == 64
  return _mm512_reduce_min_pd(x);
#else
  double lowest = x[0];

  FMM_UNROLL
  for (int i = 1; i < DOUBLES; i++) lowest = PetscMin(lowest, x[i]);
  return lowest;
#endif
}

FMM_INLINE const double *Plane(FMMPointRun run, int d)
{
  return run.planes->x + (size_t)d * run.planes->n + run.range.start;
}

/* Points i to i + DOUBLES - 1 of n, or the last so many, or copies if there are fewer. */
FMM_INLINE Doubles Load(const double x[], PetscInt i, PetscInt n)
{
  Doubles few = {0};

  if (n >= DOUBLES) return *(const Doubles *)(x + PetscMin(i, n - DOUBLES));
  FMM_UNROLL
  for (int j = 0; j < DOUBLES; j++) few[j] = x[PetscMin(j, n - 1)];
  return few;
}

static FMMBounds Enclose(FMMPointRun run)
{
  const PetscInt n      = run.range.n;
  FMMBounds      bounds = {{0}, {0}};

  for (int d = 0; d < run.dim; d++) {
    const double *x    = Plane(run, d);
    Doubles       low  = Load(x, 0, n);
    Doubles       high = low;

    for (PetscInt i = DOUBLES; i < n; i += DOUBLES) {
      low  = Lower(low, Load(x, i, n));
      high = Higher(high, Load(x, i, n));
    }
    bounds.low[d]  = Lowest(low);
    bounds.high[d] = -Lowest(-high);
  }
  return bounds;
}

static int IsCloseToAny(const double y[3], FMMPointRun run, double limit)
{
  for (PetscInt i = 0; i < run.range.n; i += DOUBLES) {
    Doubles r2 = {0};

    for (int d = 0; d < run.dim; d++) {
      const Doubles r = Load(Plane(run, d), i, run.range.n) - y[d];

      r2 += r * r;
    }
    if (Lowest(r2) >= limit) continue;
    for (int j = 0; j < DOUBLES; j++)
      if (r2[j] > 0 && r2[j] < limit) return 1;
  }
  return 0;
}

static int HasClosePair(FMMPointRun targets, const FMMBounds *around, FMMPointRun sources, double distance)
{
  const double  limit = distance * distance;
  const Doubles zero  = {0};

  for (PetscInt j = 0; j < sources.range.n; j += DOUBLES) {
    Doubles y[3] = {zero, zero, zero};
    Doubles gap2 = zero;

    for (int d = 0; d < sources.dim; d++) {
      y[d]              = Load(Plane(sources, d), j, sources.range.n);
      const Doubles gap = Higher(Higher(around->low[d] - y[d], y[d] - around->high[d]), zero);

      gap2 += gap * gap;
    }
    if (Lowest(gap2) >= limit) continue;
    for (int i = 0; i < DOUBLES; i++)
      if (gap2[i] < limit && IsCloseToAny((double[]){y[0][i], y[1][i], y[2][i]}, targets, limit)) return 1;
  }
  return 0;
}

/* The points are laid out twice in a row, and each is compared with the half that follows it: first in Real. */
static int HoldsClosePair(FMMPointRun run, const FMMBounds *around, double distance)
{
  const int    n    = (int)run.range.n;
  const int    axis = FMMLongestSide(around);
  const double half = (around->high[axis] - around->low[axis]) / 2;
  Real         x[3][2 * FMM_PIECE + 2 * FMM_MAX_LANES];
  Vector       nearest[2] = {Broadcast(4), Broadcast(4)};

  if (half == 0) return 0;
  if (n < 4) return HasClosePair(run, around, run, distance);
  for (int d = 0; d < 3; d++) {
    const double *given  = Plane(run, PetscMin(d, run.dim - 1));
    const double  center = (around->low[d] + around->high[d]) / 2;
    const double  scale  = d < run.dim ? 1 / half : 0;

    for (int copy = 0; copy < n + n / 2 + LANES + 1; copy += n)
      for (int i = 0; i < n && copy + i < n + n / 2 + LANES + 1; i += DOUBLES)
        *(Narrowed *)&x[d][copy + i] = Narrow((*(const Doubles *)(given + i) - center) * scale);
  }
  for (int i = 0; i < n; i += LANES)
    for (int shift = 1; shift <= n / 2; shift += 2) {
      FMM_UNROLL
      for (int k = 0; k < 2; k++) {
        Vector r2 = Broadcast(0);

        FMM_UNROLL
        for (int d = 0; d < 3; d++) {
          const Vector r = *(const Unaligned *)&x[d][i] - *(const Unaligned *)&x[d][i + shift + k];

          r2 += r * r;
        }
        nearest[k] = Nearer(nearest[k], r2);
      }
    }
  const Real   doubtful = (Real)PetscSqr(1.01 * distance / half + ROUNDING);
  const Vector least    = Nearer(nearest[0], nearest[1]);
  int          suspect  = 0;

  FMM_UNROLL
  for (int i = 0; i < LANES; i++) suspect |= least[i] < doubtful;
  return suspect && HasClosePair(run, around, run, distance);
}

const FMMSurveyMicro FMM_OF_VARIANT(FMMSurveyMicro) = {Enclose, HasClosePair, HoldsClosePair};
