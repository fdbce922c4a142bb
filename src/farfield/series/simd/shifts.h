/* Translations of series. Each lane has a target, whose sum stays in that lane while its sources pass by. */
#pragma once

/* Transposes a square of doubles, by exchanging ever smaller blocks. */
FMM_INLINE void Transpose(Doubles rows[DOUBLES])
{
  FMM_UNROLL
  for (int block = DOUBLES / 2; block > 0; block /= 2) {
    FMM_UNROLL
    for (int r = 0; r < DOUBLES; r++) {
      if (r & block) continue;
      const Doubles a = rows[r], b = rows[r + block];
      Doubles       low, high;

      FMM_UNROLL
      for (int i = 0; i < DOUBLES; i++) {
        low[i]  = i & block ? b[i ^ block] : a[i];
        high[i] = i & block ? b[i] : a[i ^ block];
      }
      rows[r]         = low;
      rows[r + block] = high;
    }
  }
}

/* Lane l of vector i becomes rows[l][offset + i], for i up to the size rounded up. */
static void GatherRows(const double *const rows[LANES], size_t offset, int size, Vector out[])
{
  for (int lane = 0; lane < LANES; lane += DOUBLES)
    for (int i = 0; i < size; i += DOUBLES) {
      Doubles square[DOUBLES];

      FMM_UNROLL
      for (int r = 0; r < DOUBLES; r++) square[r] = *(const Doubles *)(rows[lane + r] + offset + i);
      Transpose(square);
      FMM_UNROLL
      for (int r = 0; r < DOUBLES; r++) *(Narrowed *)((Real *)&out[i + r] + lane) = Narrow(square[r]);
    }
}

/* The reverse, adding to the first n rows. */
static void AddToRows(const Vector in[], int size, int n, double *const rows[], size_t offset)
{
  for (int lane = 0; lane < n; lane += DOUBLES)
    for (int i = 0; i < size; i += DOUBLES) {
      Doubles square[DOUBLES];

      FMM_UNROLL
      for (int r = 0; r < DOUBLES; r++) square[r] = Widen(*(const Narrowed *)((const Real *)&in[i + r] + lane));
      Transpose(square);
      FMM_UNROLL
      for (int r = 0; r < DOUBLES; r++)
        if (lane + r < n) *(Doubles *)(rows[lane + r] + offset + i) += square[r];
    }
}

/* One pair in each lane. A lane whose run has ended repeats its last pair, with no weight. */
typedef struct {
  const double *from[LANES];
  Vector        delta[3], from_radius, to_radius, unit, weight;
  int           order, count;
} Step;

static void LoadStep(const FMMSeriesShifts *job, size_t slot_size, PetscInt index, Step *step)
{
  const FMMShiftList *list = job->list;

  step->order = step->count = 0;
  for (int lane = 0; lane < LANES; lane++) {
    const FMMShiftRun *run    = &list->runs.at[job->runs.start + PetscMin(lane, job->runs.n - 1)];
    const PetscInt     entry  = run->first + PetscMin(index, run->n - 1);
    const PetscInt     next   = list->from.at[run->first + PetscMin(index + 1, run->n - 1)];
    const FMMFrame    *from   = &job->series->frames[list->from.at[entry]];
    const FMMFrame    *to     = &job->series->frames[run->to];
    const int          active = lane < job->runs.n && index < run->n;

    __builtin_prefetch(&job->series->frames[next]);
    __builtin_prefetch(job->from + next * slot_size);
    step->from[lane] = job->from + list->from.at[entry] * slot_size;
    for (int d = 0; d < 3; d++) step->delta[d][lane] = (Real)(to->center[d] - from->center[d]);
    step->from_radius[lane] = (Real)from->half_width;
    step->to_radius[lane]   = (Real)to->half_width;
    step->weight[lane]      = (Real)active;
    step->count += active;
    step->order = PetscMax(step->order, active * list->orders.at[entry]);
  }
}

FMM_INLINE void PrepareShift(int dim, const FMMSeriesShifts *job, const Step *step, FMMShift *shift)
{
  Vector unit = step->from_radius + step->to_radius, delta[3];

  for (int d = 0; d < dim; d++) unit += (Vector)((Words)step->delta[d] << 1 >> 1);
  const Vector inverse = 1 / unit;

  for (int d = 0; d < dim; d++) delta[d] = step->delta[d] * inverse;
  FMMShiftPrepare(dim, job->kind, step->order, delta, step->from_radius * inverse, step->to_radius * inverse, inverse,
                  (Real)job->log_unit, shift);
  if (step->count < LANES)
    for (int n = 0; n < step->order; n++) shift->before[n] *= step->weight;
}

/* Moments move to the target's centre first: they gain -delta . (the other fields). */
FMM_INLINE void ShiftFields(int dim, const FMMSeriesShifts *job, const Step *step, size_t offset, const FMMShift *shift,
                            Vector room[], Vector sums[])
{
  const int pitch       = job->series->pitch;
  const int size        = FMMSeriesSize(dim, step->order);
  const int has_moments = job->formula.cls->moments;
  Vector   *series      = room;
  Vector   *spare       = room + pitch;
  Vector   *moments     = room + 2 * pitch;

  if (has_moments) GatherRows(step->from, offset + (size_t)dim * pitch, size, moments);
  for (int field = 0; field < FMMFieldCount(job->formula); field++) {
    const int is_moment = has_moments && field == dim;

    if (!is_moment) GatherRows(step->from, offset + (size_t)field * pitch, size, series);
    if (has_moments && !is_moment)
      for (int i = 0; i < size; i++) moments[i] -= step->delta[field] * series[i];
    FMMShiftApply(dim, job->kind, step->order,
                  BY_PRECISION(job->series->tables.single_swaps, job->series->tables.swaps), shift,
                  is_moment ? moments : series, spare, sums + field * pitch);
  }
}

FMM_INLINE double ShiftRuns(int dim, const FMMSeriesShifts *job, FMMShift *shift)
{
  const int    fields    = FMMFieldCount(job->formula);
  const int    length    = fields * job->series->pitch;
  const size_t slot_size = (size_t)job->columns * length;
  Vector      *sums      = (Vector *)(shift + 1);
  double      *to[LANES], flops = 0;
  PetscInt     longest = 0;

  for (int lane = 0; lane < job->runs.n; lane++) {
    to[lane] = job->to + job->list->runs.at[job->runs.start + lane].to * slot_size;
    longest  = PetscMax(longest, job->list->runs.at[job->runs.start + lane].n);
  }
  for (size_t offset = 0; offset < slot_size; offset += length) {
    memset(sums, 0, length * sizeof(Vector));
    for (PetscInt index = 0; index < longest; index++) {
      Step step;

      LoadStep(job, slot_size, index, &step);
      PrepareShift(dim, job, &step, shift);
      ShiftFields(dim, job, &step, offset, shift, sums + length, sums);
      flops += step.count * fields * FMMShiftFlops(dim, step.order);
    }
    AddToRows(sums, length, (int)job->runs.n, to, offset);
  }
  return flops;
}

static double Shift(const FMMSeriesShifts *job, void *scratch)
{
  return job->series->dim == 2 ? ShiftRuns(2, job, scratch) : ShiftRuns(3, job, scratch);
}
