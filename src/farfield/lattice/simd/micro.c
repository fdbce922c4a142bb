/*
  Spreading and gathering, brick by brick. A brick's points meet a block, which is a copy of its stencil's nodes with
  rows of whole vectors. In a block, moments are about the brick's middle; on the mesh, about each node.
*/
#include "farfield/lattice/micro.h"
#include "backend/simd.h"

#if FMM_SINGLE
const FMMMeshMicro FMM_OF_VARIANT(FMMMeshMicro) = {0};
#else

/* Points whose jets and weights are made together. */
  #define BATCH 64
  #define ROW   (FMM_STENCIL_PITCH / LANES)
  #define BLOCK (FMM_MAX_STENCIL * FMM_MAX_STENCIL * ROW)
/* Rows of a block that stay in registers. */
  #define ROWS  8
/* The stencil that has loops of its own. */
  #define USUAL 8

typedef struct {
  Vector blocks[FMM_MAX_FIELDS][BLOCK]; /* [axis 2][axis 1][axis 0] */
  Vector levers[3][BLOCK];              /* each node's place from the brick's middle */
  Vector weights[BATCH][3][3][ROW];     /* [point][axis][derivative][node] */
  Vector rows[BATCH][3][3];             /* [point][derivative along axis 1][along axis 2], summed over those along 0 */
  double jets[FMM_MAX_FIELDS][FMM_MAX_JET][BATCH];
  double normals[FMM_NO_AXIS + 1][BATCH], positions[FMM_NO_AXIS + 1][BATCH];
  double entries[FMM_JET_ENTRIES][BATCH];
} Scratch;

/* Constants at each call, where they can be. */
typedef struct {
  int derivatives;
  int width, depth; /* of the stencil along axes 0 and 1, and along axis 2 */
  int vectors;      /* in a row */
} Shape;

FMM_INLINE Shape ShapeOf(int derivatives, int width, int depth)
{
  return (Shape){derivatives, width, depth, (width + LANES - 1) / LANES};
}

/* The entry of a jet with so many derivatives along each axis. */
FMM_INLINE int JetIndex(int a, int b, int c)
{
  if (a + b + c < 2) return a + 2 * b + 3 * c;
  return FMMHessianIndex(3, a ? 0 : b ? 1 : 2, c ? 2 : b ? 1 : 0);
}

FMM_INLINE double Weight(const Scratch *s, int point, int axis, int derivative, int node)
{
  return s->weights[point][axis][derivative][node / LANES][node % LANES];
}

static void MakeLevers(const FMMMesh *mesh, Shape shape, Scratch *s)
{
  const int pitch = shape.vectors * LANES;

  for (int k = 0; k < shape.depth; k++)
    for (int j = 0; j < shape.width; j++)
      for (int i = 0; i < pitch; i++) {
        const double middle = (shape.width - 1) / 2.0;
        const int    node   = (k * shape.width + j) * pitch + i;
        double       lever[3];

        FMMMeshVector(mesh, (double[]){i - middle, j - middle, k - (shape.depth - 1) / 2.0}, lever);
        for (int d = 0; d < 3; d++) s->levers[d][node / LANES][node % LANES] = lever[d];
      }
}

FMM_INLINE void MakeWeights(const FMMMeshJob *job, Shape shape, PetscInt first, int n, Scratch *s)
{
  for (int i = 0; i < n; i++)
    for (int m = 0; m <= shape.derivatives; m++)
      for (int v = 0; v < shape.vectors; v++) {
        Vector sums[3] = {{0}, {0}, {0}};

        for (int power = shape.width - 1 - m; power >= 0; power--) {
          const Vector coefficient = *(const Unaligned *)&(*job->stencil)[m][power][v * LANES];

          FMM_UNROLL
          for (int a = 0; a < 3; a++) sums[a] = sums[a] * job->points->offsets[a][first + i] + coefficient;
        }
        if (shape.depth == 1) sums[2] = Broadcast(m == 0);
        FMM_UNROLL
        for (int a = 0; a < 3; a++) s->weights[i][a][m][v] = sums[a];
      }
}

static void LoadFactors(const FMMMeshJob *job, PetscInt first, int n, Scratch *s)
{
  const FMMMeshPoints *points = job->points;
  const FMMMesh       *mesh   = job->mesh;
  const size_t         dim    = mesh->cell.dim;

  for (size_t d = 0; d < dim; d++) {
    if (points->normals)
      for (int i = 0; i < n; i++) s->normals[d][i] = points->normals[dim * (first + i) + d];
    if (!mesh->moments) continue;
    memset(s->positions[d], 0, sizeof(s->positions[d]));
    for (size_t a = 0; a < dim; a++) {
      const double step = mesh->spacing[a] * mesh->cell.axes[a][d];

  #pragma omp simd
      for (int i = 0; i < n; i++) s->positions[d][i] += step * points->offsets[a][first + i];
    }
  }
}

/* From a batch's entries to its jets, or back. */
static void ApplyTerms(const FMMMeshType *type, PetscBool to_jets, int n, Scratch *s)
{
  for (const FMMJetTerm *term = type->terms.at; term < type->terms.at + type->terms.n; term++) {
    double       *jet         = s->jets[term->field][term->jet];
    double       *to          = to_jets ? jet : s->entries[term->entry];
    const double *from        = to_jets ? s->entries[term->entry] : jet;
    const double *normals     = s->normals[term->normal];
    const double *positions   = s->positions[term->position];
    const double  coefficient = term->coefficient;

  #pragma omp simd
    for (int i = 0; i < n; i++) to[i] += coefficient * normals[i] * positions[i] * from[i];
  }
}

/* The end of the run of a batch's points that share a brick. */
FMM_INLINE int EndOfBrick(int (*bricks)[3], int start, int n)
{
  int end = start + 1;

  while (end < n && !memcmp(bricks[end], bricks[start], sizeof(*bricks))) end++;
  return end;
}

/* Adds the blocks to the nodes from this corner on, or copies those to the blocks. */
FMM_INLINE void MoveBlocks(const FMMMeshJob *job, Shape shape, PetscBool add, const int corner[3], Scratch *s)
{
  const size_t row   = job->counts[0];
  const size_t layer = row * job->counts[1];
  double      *nodes = job->nodes + corner[2] * layer + corner[1] * row + corner[0];

  for (int f = 0; f < job->mesh->fields; f++, nodes += layer * job->counts[2]) {
    Vector *block = s->blocks[f];

    for (int k = 0; k < shape.depth; k++)
      for (int j = 0; j < shape.width; j++)
        for (int v = 0; v < shape.vectors; v++, block++) {
          Unaligned *there = (Unaligned *)(nodes + k * layer + j * row + (size_t)v * LANES);

          if (add) *there += *block;
          else *block = *there;
        }
  }
}

FMM_INLINE void MoveMoments(const FMMMesh *mesh, Shape shape, double sign, Scratch *s)
{
  Vector *moments = s->blocks[mesh->cell.dim];

  if (!mesh->moments) return;
  for (int d = 0; d < mesh->cell.dim; d++)
    for (int i = 0; i < shape.depth * shape.width * shape.vectors; i++)
      moments[i] += sign * s->levers[d][i] * s->blocks[d][i];
}

/* Sets `count` rows of vector v in layer k of a block, from row `first` on. */
FMM_INLINE void SpreadRows(Shape shape, int start, int end, int k, int first, int count, int v, Vector block[],
                           const Scratch *s)
{
  Vector sums[ROWS] = {{0}};

  for (int i = start; i < end; i++) {
    FMM_UNROLL
    for (int b = 0; b <= shape.derivatives; b++) {
      Vector row = Weight(s, i, 2, 0, k) * s->rows[i][b][0];

      FMM_UNROLL
      for (int c = 1; b + c <= shape.derivatives; c++) row += Weight(s, i, 2, c, k) * s->rows[i][b][c];
      FMM_UNROLL
      for (int j = 0; j < count; j++) sums[j] += ((const double *)s->weights[i][1][b])[first + j] * row;
    }
  }
  FMM_UNROLL
  for (int j = 0; j < count; j++) block[(k * shape.width + first + j) * shape.vectors + v] = sums[j];
}

FMM_INLINE void SpreadField(Shape shape, int field, int start, int end, Scratch *s)
{
  for (int v = 0; v < shape.vectors; v++) {
    for (int i = start; i < end; i++)
      for (int b = 0; b <= shape.derivatives; b++)
        for (int c = 0; b + c <= shape.derivatives; c++) {
          Vector row = {0};

          for (int a = 0; a + b + c <= shape.derivatives; a++)
            row += s->jets[field][JetIndex(a, b, c)][i] * s->weights[i][0][a][v];
          s->rows[i][b][c] = row;
        }
    for (int k = 0; k < shape.depth; k++) {
      int j = 0;

      for (; j + ROWS <= shape.width; j += ROWS) SpreadRows(shape, start, end, k, j, ROWS, v, s->blocks[field], s);
      for (; j < shape.width; j += 2) SpreadRows(shape, start, end, k, j, 2, v, s->blocks[field], s);
    }
  }
}

FMM_INLINE void SpreadBatch(const FMMMeshJob *job, Shape shape, PetscInt first, int n, Scratch *s)
{
  const size_t entries = job->type->entries;
  int(*bricks)[3]      = job->points->bricks + first;

  for (size_t e = 0; e < entries; e++)
    for (int i = 0; i < n; i++) s->entries[e][i] = job->values[((first + i) * entries + e) * job->stride];
  ApplyTerms(job->type, PETSC_TRUE, n, s);
  for (int start = 0, end; start < n; start = end) {
    int corner[3];

    end = EndOfBrick(bricks, start, n);
    for (int f = 0; f < job->mesh->fields; f++) SpreadField(shape, f, start, end, s);
    MoveMoments(job->mesh, shape, -1, s);
    for (int a = 0; a < 3; a++) corner[a] = FMMMeshZonedNode(job->mesh, a, bricks[start][a]);
    MoveBlocks(job, shape, PETSC_TRUE, corner, s);
  }
}

FMM_INLINE void GatherField(Shape shape, int field, int i, int v, Scratch *s)
{
  const Vector *block      = s->blocks[field] + v;
  Vector        sums[3][3] = {{{0}}};

  for (int k = 0; k < shape.depth; k++) {
    Vector rows[3] = {{0}};

    FMM_UNROLL
    for (int j = 0; j < shape.width; j++, block += shape.vectors) {
      FMM_UNROLL
      for (int b = 0; b <= shape.derivatives; b++) rows[b] += ((const double *)s->weights[i][1][b])[j] * *block;
    }
    FMM_UNROLL
    for (int b = 0; b <= shape.derivatives; b++) {
      FMM_UNROLL
      for (int c = 0; b + c <= shape.derivatives; c++) sums[b][c] += Weight(s, i, 2, c, k) * rows[b];
    }
  }
  FMM_UNROLL
  for (int b = 0; b <= shape.derivatives; b++) {
    FMM_UNROLL
    for (int c = 0; b + c <= shape.derivatives; c++)
      for (int a = 0; a + b + c <= shape.derivatives; a++)
        s->jets[field][JetIndex(a, b, c)][i] += Total(s->weights[i][0][a][v] * sums[b][c]);
  }
}

FMM_INLINE void GatherBatch(const FMMMeshJob *job, Shape shape, PetscInt first, int n, Scratch *s)
{
  const size_t entries = job->type->entries;
  int(*bricks)[3]      = job->points->bricks + first;

  for (int start = 0, end; start < n; start = end) {
    end = EndOfBrick(bricks, start, n);
    MoveBlocks(job, shape, PETSC_FALSE, bricks[start], s);
    MoveMoments(job->mesh, shape, 1, s);
    for (int f = 0; f < job->mesh->fields; f++)
      for (int i = start; i < end; i++)
        for (int v = 0; v < shape.vectors; v++) GatherField(shape, f, i, v, s);
  }
  memset(s->entries, 0, entries * sizeof(*s->entries));
  ApplyTerms(job->type, PETSC_FALSE, n, s);
  for (size_t e = 0; e < entries; e++)
    for (int i = 0; i < n; i++) job->values[((first + i) * entries + e) * job->stride] += s->entries[e][i];
}

FMM_INLINE void RunShape(const FMMMeshJob *job, PetscBool spread, Shape shape, Scratch *s)
{
  for (int i = 0; i < BATCH; i++) s->normals[FMM_NO_AXIS][i] = s->positions[FMM_NO_AXIS][i] = 1;
  if (job->mesh->moments) MakeLevers(job->mesh, shape, s);
  for (PetscInt first = job->first; first < job->end; first += BATCH) {
    const int n = (int)PetscMin(BATCH, job->end - first);

    for (int f = 0; f < job->mesh->fields; f++)
      memset(s->jets[f], 0, FMMJetSize(3, shape.derivatives) * sizeof(**s->jets));
    LoadFactors(job, first, n, s);
    MakeWeights(job, shape, first, n, s);
    if (spread) SpreadBatch(job, shape, first, n, s);
    else GatherBatch(job, shape, first, n, s);
  }
}

FMM_INLINE void Run(const FMMMeshJob *job, PetscBool spread, Scratch *s)
{
  const int derivatives = job->type->derivatives;
  const int width       = job->mesh->stencil[0];
  const int depth       = job->mesh->stencil[2];

  if (derivatives == 0 && width == USUAL) RunShape(job, spread, ShapeOf(0, USUAL, depth), s);
  else if (derivatives == 1 && width == USUAL) RunShape(job, spread, ShapeOf(1, USUAL, depth), s);
  else if (derivatives == 0) RunShape(job, spread, ShapeOf(0, width, depth), s);
  else if (derivatives == 1) RunShape(job, spread, ShapeOf(1, width, depth), s);
  else RunShape(job, spread, ShapeOf(2, width, depth), s);
}

static void Spread(const FMMMeshJob *job, void *scratch)
{
  Run(job, PETSC_TRUE, scratch);
}

static void Gather(const FMMMeshJob *job, void *scratch)
{
  Run(job, PETSC_FALSE, scratch);
}

const FMMMeshMicro FMM_OF_VARIANT(FMMMeshMicro) = {sizeof(Scratch), Spread, Gather};
#endif
