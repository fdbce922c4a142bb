/* Between the points of a box and a series, a vector of points at a time. */
#pragma once

/* Entries `stride` apart. Lanes past the n-th repeat the last, or are zero. */
FMM_INLINE Vector LoadLanes(const double *from, size_t stride, int n, int repeat)
{
  Vector v;

  if (stride == 1 && n == LANES) return *(const Unaligned *)from;
  for (int i = 0; i < LANES; i++) v[i] = i < n || repeat ? from[PetscMin(i, n - 1) * stride] : 0;
  return v;
}

FMM_INLINE void AddLanes(Vector v, size_t stride, int n, double *to)
{
  if (stride == 1 && n == LANES) *(Unaligned *)to += v;
  else
    for (int i = 0; i < n; i++) to[i * stride] += v[i];
}

/* A vector of points. */
typedef struct {
  Vector x[FMM_NO_AXIS + 1], normals[FMM_NO_AXIS + 1]; /* from the frame's centre; as FMMJetFactor() takes them */
  double scales[FMM_MAX_JET];
  int    count;
} Place;

/* Also fills h with the jets of the harmonics there. */
static void LoadPlace(const FMMSeriesPoints *job, PetscInt first, int derivatives, Place *p, Vector h[])
{
  const FMMSeries *series  = job->series;
  const size_t     pitch   = job->points->n;
  const double     inverse = 1 / job->frame.half_width;
  Vector           x[3]    = {{0}};

  p->x[FMM_NO_AXIS] = p->normals[FMM_NO_AXIS] = Broadcast(1);
  p->count                                    = (int)PetscMin(LANES, job->range.start + job->range.n - first);
  for (int d = 0; d < series->dim; d++) {
    p->x[d] = LoadLanes(job->points->x + d * pitch + first, 1, p->count, 1) - job->frame.center[d];
    x[d]    = p->x[d] * inverse;
    if (job->points->normals) p->normals[d] = LoadLanes(job->points->normals + d * pitch + first, 1, p->count, 0);
  }
  for (int j = 0; j < FMMJetSize(series->dim, derivatives); j++)
    p->scales[j] = FMMJetScale(series->dim, job->irregular, j, inverse);
  if (job->irregular)
    FMMHarmonicJets(&series->tables, series->dim, 1, series->order, derivatives, x, job->log_unit - log(inverse), h);
  else FMMHarmonicJets(&series->tables, series->dim, 0, series->order, derivatives, x, 0, h);
}

static double *ValuesOf(const FMMSeriesPoints *job, int entry, PetscInt first, int column)
{
  return job->points->values + ((size_t)entry * job->points->n + first) * job->columns + column;
}

/* sums += jet . h, for a jet of constant length. */
FMM_INLINE void AddJet(int length, int size, const Vector jet[], const double scales[], const Vector h[], int pitch,
                       Vector sums[])
{
  Vector scaled[FMM_MAX_JET];

  for (int j = 0; j < length; j++) scaled[j] = jet[j] * scales[j];
  for (int i = 0; i < size; i++) {
    Vector sum = sums[i];

    FMM_UNROLL
    for (int j = 0; j < length; j++) sum += scaled[j] * h[j * pitch + i];
    sums[i] = sum;
  }
}

static void LoadJets(const FMMSeriesPoints *job, const Place *p, PetscInt first, int column, int length,
                     Vector jets[][FMM_MAX_JET])
{
  const FMMJetMap  *map  = &job->series->tables.source_jets;
  const FMMJetTerm *term = map->terms, *end = term + map->n;

  for (int field = 0; field < FMMFieldCount(job->formula); field++)
    for (int j = 0; j < length; j++) jets[field][j] = Broadcast(0);
  for (int e = 0; e < map->entries; e++) {
    const Vector q = LoadLanes(ValuesOf(job, e, first, column), job->columns, p->count, 0);

    for (; term < end && term->entry == e; term++)
      jets[term->field][term->jet] += q * FMMJetFactor(term, p->normals, p->x);
  }
}

static double Collect(const FMMSeriesPoints *job, void *scratch)
{
  const int dim = job->series->dim, order = job->series->order;
  const int size        = FMMSeriesSize(dim, order);
  const int pitch       = FMMHarmonicsPitch(dim, order);
  const int fields      = FMMFieldCount(job->formula);
  const int rows        = fields * job->columns;
  const int derivatives = job->series->tables.source_jets.derivatives;
  const int length      = FMMJetSize(dim, derivatives);
  Vector   *h = scratch, *sums = h + FMM_MAX_JET * pitch;
  Vector    jets[FMM_MAX_FIELDS][FMM_MAX_JET] = {{{0}}};
  Place     p                                 = {0};

  memset(sums, 0, sizeof(Vector) * rows * size);
  for (PetscInt first = job->range.start; first < job->range.start + job->range.n; first += LANES) {
    LoadPlace(job, first, derivatives, &p, h);
    for (int column = 0; column < job->columns; column++) {
      LoadJets(job, &p, first, column, length, jets);
      for (int field = 0; field < fields; field++) {
        Vector *row = sums + (column * fields + field) * size;

        if (length == 1) AddJet(1, size, jets[field], p.scales, h, pitch, row);
        else if (length == 3) AddJet(3, size, jets[field], p.scales, h, pitch, row);
        else if (length == 4) AddJet(4, size, jets[field], p.scales, h, pitch, row);
        else AddJet(length, size, jets[field], p.scales, h, pitch, row);
      }
    }
  }
  for (int row = 0; row < rows; row++)
    for (int i = 0; i < size; i++) job->slot[row * job->series->pitch + i] += Total(sums[row * size + i]);
  return (double)job->range.n * FMMSeriesPointFlops(dim, order, rows, length);
}

/* Four partial sums hide the additions' latency. */
FMM_INLINE Vector SumSeries(int size, const double coefficients[], const Vector h[])
{
  Vector sums[4] = {{0}};
  int    i       = 0;

  for (; i + 4 <= size; i += 4) {
    FMM_UNROLL
    for (int k = 0; k < 4; k++) sums[k] += coefficients[i + k] * h[i + k];
  }
  for (; i < size; i++) sums[0] += coefficients[i] * h[i];
  return sums[0] + sums[1] + (sums[2] + sums[3]);
}

static void AddFromJets(const FMMSeriesPoints *job, const Place *p, PetscInt first, int column,
                        const Vector jets[][FMM_MAX_JET])
{
  const FMMJetMap  *map  = &job->series->tables.target_jets;
  const FMMJetTerm *term = map->terms, *end = term + map->n;

  for (int e = 0; e < map->entries; e++) {
    Vector u = Broadcast(0);

    for (; term < end && term->entry == e; term++)
      u += jets[term->field][term->jet] * FMMJetFactor(term, p->normals, p->x);
    AddLanes(u, job->columns, p->count, ValuesOf(job, e, first, column));
  }
}

static double Evaluate(const FMMSeriesPoints *job, void *scratch)
{
  const int dim = job->series->dim, order = job->series->order;
  const int size                              = FMMSeriesSize(dim, order);
  const int pitch                             = FMMHarmonicsPitch(dim, order);
  const int fields                            = FMMFieldCount(job->formula);
  const int derivatives                       = job->series->tables.target_jets.derivatives;
  const int length                            = FMMJetSize(dim, derivatives);
  Vector   *h                                 = scratch;
  Vector    jets[FMM_MAX_FIELDS][FMM_MAX_JET] = {{{0}}};
  Place     p                                 = {0};

  for (PetscInt first = job->range.start; first < job->range.start + job->range.n; first += LANES) {
    LoadPlace(job, first, derivatives, &p, h);
    for (int column = 0; column < job->columns; column++) {
      for (int field = 0; field < fields; field++) {
        const double *row = job->slot + (column * fields + field) * job->series->pitch;

        for (int j = 0; j < length; j++) jets[field][j] = p.scales[j] * SumSeries(size, row, h + j * pitch);
      }
      AddFromJets(job, &p, first, column, jets);
    }
  }
  return (double)job->range.n * FMMSeriesPointFlops(dim, order, fields * job->columns, length);
}
