/* V lists in the frequency domain: the transforms of micro.h's FMMTransform, and the products between them. */
#pragma once

enum {
  MAX_HALF    = (FMM_MAX_GRID + 1) / 2,
  PLANE_PITCH = ((2 * FMM_MAX_GRID - 1) * 2 * FMM_MAX_GRID / FMM_MAX_LANES + 3) * FMM_MAX_LANES,
  LINE_PITCH  = (2 * FMM_MAX_GRID / FMM_MAX_LANES + 1) * FMM_MAX_LANES,
  /* Boxes ahead whose spectra are fetched early. */
  AHEAD = 128 / FMM_VECTOR_BYTES
};

typedef struct {
  Real planes[2 * MAX_HALF][PLANE_PITCH]; /* [x parity][i] */
  Real lines[2 * MAX_HALF][LINE_PITCH];   /* [y parity][j] */
  Real values[8 * (MAX_HALF * MAX_HALF * MAX_HALF + 2 * FMM_ROW_PAD)];
} TransformScratch;

/* Where the vector of each wavenumber along a line is: at a regular step, or by a table. */
typedef struct {
  char            *base;
  const ptrdiff_t *rows;
  ptrdiff_t        step;
} Line;

FMM_INLINE Unaligned *At(Line line, int slot)
{
  if (!line.rows) return (Unaligned *)(line.base + slot * line.step);
  __builtin_prefetch(line.base + line.rows[slot] + AHEAD * FMM_VECTOR_BYTES, 0, 2);
  return (Unaligned *)(line.base + line.rows[slot]);
}

/* Even parts, then odd parts already times -i, to wavenumbers: X(+-k) = cosines +- sines. */
FMM_INLINE void LineForward(int half, int order, const Real *waves, const Vector parts[], Line out)
{
  for (int k = 0; k < order; k++, waves += 2 * half) {
    Vector even = FMM_NOTHING, odd = FMM_NOTHING;

    FMM_UNROLL
    for (int j = 0; j < half; j++) {
      even += waves[j] * parts[j];
      odd += waves[half + j] * parts[half + j];
    }
    if (k) *At(out, 2 * k - 1) = even + odd;
    *At(out, 2 * k) = even - odd;
  }
}

/* The transpose of LineForward(). */
FMM_INLINE void LineBackward(int half, int order, const Real *waves, Line in, Vector parts[])
{
  const Vector mean = *At(in, 0);

  FMM_UNROLL
  for (int j = 0; j < half; j++) {
    parts[j]        = waves[j] * mean;
    parts[half + j] = Broadcast(0);
  }
  for (int k = 1; k < order; k++) {
    const Vector plus  = *At(in, 2 * k - 1);
    const Vector minus = *At(in, 2 * k);
    const Vector even  = plus + minus;
    const Vector odd   = plus - minus;

    waves += 2 * half;
    FMM_UNROLL
    for (int j = 0; j < half; j++) {
      parts[j] += waves[j] * even;
      parts[half + j] += waves[half + j] * odd;
    }
  }
}

FMM_INLINE void ForwardOf(int half, const FMMTransform *t, const double densities[], int pitch, FMMSpectra spectra,
                          PetscInt box, TransformScratch *s)
{
  const int     order = t->order, nz = (2 * order + LANES - 1) / LANES;
  const Vector *along_z = t->along_z;
  const Real   *values  = FMM_SINGLE ? s->values : (const Real *)densities;
  Vector        parts[2 * MAX_HALF];

  if (FMM_SINGLE) PackValues(densities, 8 * pitch, s->values);
  for (int x = 0; x < 2 * half; x++) {
    const int px = x / half, i = x % half;

    ((Vector *)s->planes[x])[t->nplane - 1] = Broadcast(0);
    /* Last vector first: what spills into the next line of the plane is overwritten. */
    for (int v = nz - 1; v >= 0; v--) {
      FMM_UNROLL
      for (int y = 0; y < 2 * half; y++) parts[y] = Broadcast(0);
      for (int pz = 0; pz < 2; pz++) {
        const Real *first = values + (px + 4 * pz) * pitch + i * half * half;

        FMM_UNROLL
        for (int l = 0; l < half; l++) {
          FMM_UNROLL
          for (int y = 0; y < 2 * half; y++)
            parts[y] += first[y / half * 2 * pitch + y % half * half + l] *
                        along_z[(((px + y / half) * 2 + pz) * half + l) * nz + v];
        }
      }
      LineForward(half, order, t->waves, parts,
                  (Line){(char *)&s->planes[x][v * LANES], NULL, 2 * sizeof(Real) * order});
    }
  }
  for (int v = 0; v < t->nplane; v++) {
    FMM_UNROLL
    for (int x = 0; x < 2 * half; x++) parts[x] = ((const Vector *)s->planes[x])[v];
    LineForward(half, order, t->waves, parts,
                (Line){spectra.base + box * sizeof(Vector), spectra.rows + v * (2 * order - 1), 0});
  }
}

FMM_INLINE void BackwardOf(int half, const FMMTransform *t, FMMSpectra spectra, PetscInt box, double potentials[],
                           int pitch, TransformScratch *s)
{
  const int order = t->order, nz = (2 * order + LANES - 1) / LANES, nout = (2 * half + LANES - 1) / LANES;
  Vector    parts[2 * MAX_HALF];

  for (int v = 0; v < t->nplane; v++) {
    LineBackward(half, order, t->waves,
                 (Line){spectra.base + box * sizeof(Vector), spectra.rows + v * (2 * order - 1), 0}, parts);
    FMM_UNROLL
    for (int x = 0; x < 2 * half; x++) ((Vector *)s->planes[x])[v] = parts[x];
  }
  for (int x = 0; x < 2 * half; x++) {
    const int px = x / half, i = x % half;

    for (int v = 0; v < nz; v++) {
      LineBackward(half, order, t->waves, (Line){(char *)&s->planes[x][v * LANES], NULL, 2 * sizeof(Real) * order},
                   parts);
      FMM_UNROLL
      for (int y = 0; y < 2 * half; y++) ((Vector *)s->lines[y])[v] = parts[y];
    }
    for (int v = nout - 1; v >= 0; v--) {
      const Real *back_z = (const Real *)t->back_z + px * 2 * order * FMM_MAX_LANES + v * LANES;

      FMM_UNROLL
      for (int y = 0; y < 2 * half; y++) parts[y] = Broadcast(0);
      for (int c = 0; c < 2 * order; c++) {
        FMM_UNROLL
        for (int y = 0; y < 2 * half; y++)
          parts[y] += s->lines[y][c] * *(const Vector *)(back_z + (y / half * 2 * order + c) * FMM_MAX_LANES);
      }
      FMM_UNROLL
      for (int y = 0; y < 2 * half; y++)
        *(Unaligned *)&s
           ->values[(px + y / half * 2) * (2 * pitch + FMM_MAX_LANES) + (i * half + y % half) * 2 * half + v * LANES] =
          parts[y];
    }
  }
  for (int quarter = 0; quarter < 4; quarter++)
    for (int i = 0; i < 2 * pitch; i += DOUBLES)
      *(Doubles *)(potentials + quarter * 2 * pitch + i) =
        Widen(*(const Narrowed *)&s->values[quarter * (2 * pitch + FMM_MAX_LANES) + i]);
}

#define FOR_EACH_HALF(X) X(2) X(3) X(4) X(5) X(6) X(7) X(8)

static void Forward(const FMMTransform *t, const double densities[], int pitch, FMMSpectra spectra, PetscInt box,
                    void *scratch)
{
#define FORWARD(n) \
  if (t->half == (n)) ForwardOf(n, t, densities, pitch, spectra, box, scratch);
  FOR_EACH_HALF(FORWARD)
}

static void Backward(const FMMTransform *t, FMMSpectra spectra, PetscInt box, double potentials[], int pitch,
                     void *scratch)
{
#define BACKWARD(n) \
  if (t->half == (n)) BackwardOf(n, t, spectra, box, potentials, pitch, scratch);
  FOR_EACH_HALF(BACKWARD)
}

FMM_INLINE const Vector *Linked(const void *base, size_t scaled)
{
  return (const Vector *)((const char *)base + scaled * (sizeof(Vector) / FMM_TILE_SCALE));
}

/*
  The real and the imaginary parts of a source collect apart, so that a complex product is two multiply-adds and no
  shuffle.
*/
FMM_INLINE void TranslateSource(int n, const Vector *const green[], size_t offset, int shift, const Vector *source,
                                Vector re[], Vector im[])
{
  const Vector a = RealParts(source), b = ImaginaryParts(source);

  FMM_UNROLL
  for (int t = 0; t < n; t++) {
    Vector g = Linked(green[t], offset)[-shift];

#if FMM_VECTOR_BYTES > 16
    __asm__("" : "+v"(g)); /* one load, not one folded into each multiply-add */
#endif
    re[t] += g * a;
    im[t] += g * b;
  }
}

/* Targets [first, first + n) of a group. */
FMM_INLINE void TranslateGroup(int n, int first, const FMMTileGroup *group, const FMMTileLink *link,
                               const Vector *table, const Vector *sources, Vector *targets, int add)
{
  const Vector *green[8];
  Vector        re[8], im[8];

  FMM_UNROLL
  for (int t = 0; t < n; t++) {
    green[t] = table + group->shift[first + t];
    re[t]    = add ? targets[group->first_target + first + t] : Broadcast(0);
    im[t]    = Broadcast(0);
  }
  for (const FMMTileLink *end = link + group->nfamilies; link < end; link++) {
    FMM_UNROLL
    for (int c = 0; c < 8; c++)
      TranslateSource(n, green, link->offset, FMMChildShift(c), Linked(sources, link->source) + c, re, im);
  }
  for (const FMMTileLink *end = link + group->nsingles; link < end; link++)
    TranslateSource(n, green, link->offset, 0, Linked(sources, link->source), re, im);
  FMM_UNROLL
  for (int t = 0; t < n; t++) targets[group->first_target + first + t] = AddTimesI(re[t], im[t]);
}

static void Translate(const FMMTile *tile, const void *green, const void *sources, void *targets, int add,
                      const void *upcoming)
{
  const FMMTileLink *links = tile->links.at;
  const PetscInt     lines = (PetscInt)(tile->sources.n * sizeof(Vector) / 64 / tile->groups.n + 1);
  const char        *fetch = upcoming;

  for (const FMMTileGroup *group = tile->groups.at; group < tile->groups.at + tile->groups.n; group++) {
    for (PetscInt i = 0; i < lines; i++, fetch += 64) __builtin_prefetch(fetch, 0, 2);
    for (int first = 0; first < group->ntargets; first += REGISTERS / 4) {
      const int n = PetscMin(group->ntargets - first, REGISTERS / 4);

#define GROUP_OF(size) \
  if ((size) <= REGISTERS / 4 && n == (size)) TranslateGroup(size, first, group, links, green, sources, targets, add);
      GROUP_OF(1) FOR_EACH_HALF(GROUP_OF)
    }
    links += group->nfamilies + group->nsingles;
  }
}

static void Mix(PetscInt n, int back, void *a, void *b)
{
  Vector *first = a, *second = b;

  for (PetscInt i = 0; i < n; i++) {
    const Vector x = first[i], y = second[i];

    first[i]  = back ? x + y : AddTimesI(x, y);
    second[i] = back ? AddTimesI(Broadcast(0), y - x) : AddTimesI(x, -y);
  }
}
