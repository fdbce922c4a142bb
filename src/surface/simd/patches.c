/* The table of surface/panel/micro.h, which is in double precision for either variant. */
#include <float.h>
#include "backend/simd.h"
#include "surface/panel/micro.h"

#define AT(pointer) (*(Doubles *)(pointer))

/* A vector in space, and a zero. */
typedef double Quad __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double))));
#define QUAD(pointer) (*(Quad *)(pointer))

/* A Taylor shift by Horner's scheme, then a change of scale. */
FMM_INLINE void ShiftAlong(FMMPatch *patch, int direction, double center, double half)
{
  const int n     = patch->terms[direction];
  const int m     = patch->terms[1 - direction];
  double    power = 1;

  if (center == 0 && half == 1) return;
  for (int done = 0; done < n; done++, power *= half) {
    for (int k = n - 2; k >= done; k--) {
      for (int l = 0; l < m; l++)
        QUAD(FMMPatchTerm(patch, direction, k, l)) += center * QUAD(FMMPatchTerm(patch, direction, k + 1, l));
    }
    for (int l = 0; l < m; l++) QUAD(FMMPatchTerm(patch, direction, done, l)) *= power;
  }
}

static void Shift(const FMMPatch *patch, const double center[2], const double half[2], FMMPatch *part)
{
  memcpy(part->terms, patch->terms, sizeof(part->terms));
  for (int i = 0; i < patch->terms[0]; i++) {
    for (int j = 0; j < patch->terms[1]; j++) QUAD(part->c[i][j]) = QUAD(patch->c[i][j]);
  }
  ShiftAlong(part, 0, center[0], half[0]);
  ShiftAlong(part, 1, center[1], half[1]);
}

/* A patch's polynomial along a line, and that of its derivative across. */
typedef struct {
  Quad along[FMM_MAX_PATCH_TERMS], across[FMM_MAX_PATCH_TERMS];
} Curve;

/* Two terms at a time, to hide the latency of Horner's scheme. */
FMM_INLINE void FixParameter(const FMMPatch *patch, int fixed, double s, Curve *curve)
{
  const int terms = patch->terms[1 - fixed];
  const int last  = patch->terms[fixed] - 1;

  for (int j = 0; j < terms; j += 2) {
    const int pair[] = {j, PetscMin(j + 1, terms - 1)};
    Quad      value[2], slope[2] = {{0}};

    FMM_UNROLL
    for (int p = 0; p < 2; p++) value[p] = QUAD(FMMPatchTerm(patch, fixed, last, pair[p]));
    for (int i = last - 1; i >= 0; i--) {
      FMM_UNROLL
      for (int p = 0; p < 2; p++) {
        slope[p] = slope[p] * s + value[p];
        value[p] = value[p] * s + QUAD(FMMPatchTerm(patch, fixed, i, pair[p]));
      }
    }
    FMM_UNROLL
    for (int p = 0; p < 2; p++) {
      curve->along[pair[p]]  = value[p];
      curve->across[pair[p]] = slope[p];
    }
  }
}

static void Evaluate(const FMMPatch *patch, double u, double v, double jet[3][4])
{
  Quad  x = {0}, du = {0}, dv = {0};
  Curve curve;

  FixParameter(patch, 1, v, &curve);
  for (int i = patch->terms[0] - 1; i >= 0; i--) {
    du = du * u + x;
    dv = dv * u + curve.across[i];
    x  = x * u + curve.along[i];
  }
  QUAD(jet[0]) = x;
  QUAD(jet[1]) = du;
  QUAD(jet[2]) = dv;
}

FMM_INLINE void AddFixedLine(FMMSamples *samples, const FMMPatch *patch, int fixed, FMMWindow window, FMMLine line)
{
  const int     free  = 1 - fixed;
  const int     last  = patch->terms[free] - 1;
  const int     first = samples->n;
  const double  sign  = fixed ? -1 : 1;
  const Doubles zero  = {0};
  Curve         curve;

  FixParameter(patch, fixed, line.s, &curve);
  for (int k = 0; k < line.n; k += DOUBLES) {
    const Doubles t = AT(&line.t[k]) * line.scale;
    Doubles       y[3], a[3], b[3];

    FMM_UNROLL
    for (int d = 0; d < 3; d++) {
      a[d] = curve.across[last][d] * t + curve.across[last - 1][d];
      b[d] = curve.along[last][d] - zero;
      y[d] = b[d] * t + curve.along[last - 1][d];
    }
    for (int j = last - 2; j >= 0; j--) {
      FMM_UNROLL
      for (int d = 0; d < 3; d++) {
        a[d] = a[d] * t + curve.across[j][d];
        b[d] = b[d] * t + y[d];
        y[d] = y[d] * t + curve.along[j][d];
      }
    }
    FMM_UNROLL
    for (int d = 0; d < 3; d++) {
      AT(&samples->y[d][first + k])       = y[d];
      AT(&samples->normals[d][first + k]) = (a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3]) * sign;
    }
    AT(&samples->weights[first + k]) = AT(&line.w[k]) * line.factor;
    AT(&samples->t[first + k])       = window.center[free] + window.half[free] * t;
  }
  samples->n                      = first + line.n;
  samples->fixed                  = fixed;
  samples->s[samples->lines]      = window.center[fixed] + window.half[fixed] * line.s;
  samples->ends[samples->lines++] = samples->n;
}

static void AddLine(FMMSamples *samples, const FMMPatch *patch, const FMMWindow *window, const FMMLine *line)
{
  if (line->fixed) AddFixedLine(samples, patch, 1, *window, *line);
  else AddFixedLine(samples, patch, 0, *window, *line);
}

/* values[k][b] is function b at t[k], times factors[k] unless that is NULL. */
FMM_INLINE void EvaluateBasis(const FMMLaneBasis *basis, int order, int pitch, int n, const double t[],
                              const double factors[], double values[])
{
  for (int b = 0; b < pitch; b += DOUBLES) {
    for (int k = 0; k < n; k += 4) {
      Doubles products[4];

      FMM_UNROLL
      for (int i = 0; i < 4; i++) products[i] = AT(&basis->scale[b]) * (factors ? factors[k + i] : 1);
      for (int other = 0; other < order - 1; other++) {
        FMM_UNROLL
        for (int i = 0; i < 4; i++) products[i] *= t[k + i] - AT(&basis->others[other][b]);
      }
      FMM_UNROLL
      for (int i = 0; i < 4; i++) AT(&values[(k + i) * pitch + b]) = products[i];
    }
  }
}

static void Finish(FMMSamples *samples, const FMMLaneBasis *free, const FMMLaneBasis *fixed)
{
  const int     n       = samples->n;
  FMMSampleRow *normals = samples->normals;

#pragma omp simd simdlen(DOUBLES)
  for (int k = 0; k < (n + DOUBLES - 1) / DOUBLES * DOUBLES; k++) {
    const double area =
      sqrt(normals[0][k] * normals[0][k] + normals[1][k] * normals[1][k] + normals[2][k] * normals[2][k]);
    const double inverse = 1 / area;

    FMM_UNROLL
    for (int d = 0; d < 3; d++) normals[d][k] *= inverse;
    samples->weights[k] *= area;
  }
  EvaluateBasis(free, samples->order, samples->pitch, n, samples->t, samples->weights, samples->along);
  EvaluateBasis(fixed, samples->order, samples->pitch, samples->lines, samples->s, NULL, samples->across);
}

/* Rows of the kernel that are summed at once. */
#define TILE 6

/* The basis is a product, so the sums run first along each line and then across the lines. */
FMM_INLINE void ContractTile(const FMMSamples *samples, int n, const double *const rows[], int add, int b,
                             double sums[])
{
  const int     order = samples->order, pitch = samples->pitch, lines = samples->lines;
  const double *kernel[TILE];
  Doubles       by_line[FMM_LINES][TILE], sum[TILE];
  size_t        k = 0;

  FMM_UNROLL
  for (int r = 0; r < n; r++) kernel[r] = rows[r];
  for (int line = 0; line < lines; line++) {
    FMM_UNROLL
    for (int r = 0; r < n; r++) sum[r] = (Doubles){0};
    for (const size_t end = samples->ends[line]; k < end; k++) {
      const Doubles basis = AT(&samples->along[k * pitch + b]);

      FMM_UNROLL
      for (int r = 0; r < n; r++) sum[r] += kernel[r][k] * basis;
    }
    FMM_UNROLL
    for (int r = 0; r < n; r++) by_line[line][r] = sum[r];
  }
  for (int a = 0; a < order; a++) {
    FMM_UNROLL
    for (int r = 0; r < n; r++) sum[r] = add ? AT(&sums[(r * order + a) * pitch + b]) : (Doubles){0};
    for (int line = 0; line < lines; line++) {
      FMM_UNROLL
      for (int r = 0; r < n; r++) sum[r] += samples->across[line * pitch + a] * by_line[line][r];
    }
    FMM_UNROLL
    for (int r = 0; r < n; r++) AT(&sums[(r * order + a) * pitch + b]) = sum[r];
  }
}

static void Contract(const FMMSamples *samples, int n, const double *const rows[], int add, double sums[])
{
  const int size = samples->order * samples->pitch;

  for (int b = 0; b < samples->pitch; b += DOUBLES) {
    int r = 0;

    for (; r + TILE <= n; r += TILE) ContractTile(samples, TILE, &rows[r], add, b, &sums[r * size]);
    for (; r + 2 <= n; r += 2) ContractTile(samples, 2, &rows[r], add, b, &sums[r * size]);
    if (r < n) ContractTile(samples, 1, &rows[r], add, b, &sums[r * size]);
  }
}

static void Subtract(const FMMNodeRows *kernel, double sign, double sums[], double squares[2])
{
  const int order = kernel->order, pitch = kernel->pitch;
  Doubles   totals[2] = {{0}, {0}};

  for (int r = 0; r < kernel->n; r++) {
    const double *row    = kernel->rows[r];
    Doubles       own[2] = {{0}, {0}};

    for (int b = 0; b < pitch; b += DOUBLES) {
      for (int a = 0; a < order; a++) {
        const Doubles entry = AT(&row[a * order + b]) * AT(&kernel->weights[a * pitch + b]);
        const Doubles sum   = AT(&sums[(r * order + a) * pitch + b]);

        own[0] += entry * entry;
        own[1] += sum * sum;
        AT(&sums[(r * order + a) * pitch + b]) = sum - sign * entry;
      }
    }
    totals[0] += kernel->counts[r] * own[0];
    totals[1] += kernel->counts[r] * own[1];
  }
  for (int i = 0; i < 2; i++) {
    double total = 0;

#pragma omp simd reduction(+ : total)
    for (int lane = 0; lane < DOUBLES; lane++) total += totals[i][lane];
    squares[i] = total;
  }
}

FMM_INLINE double DistanceTo(const FMMAspects *points, int k, const double y[3])
{
  const double r[] = {points->x[0][k] - y[0], points->x[1][k] - y[1], points->x[2][k] - y[2]};

  return sqrt(r[0] * r[0] + r[1] * r[1] + r[2] * r[2]);
}

static void Aspects(const FMMOutline *restrict outline, int n, FMMAspects *restrict points)
{
  double inverses[2][3];

  for (int l = 0; l < 3; l++) {
    for (int d = 0; d < 2; d++) inverses[d][l] = 1 / (outline->length[d][l] + 1e-100);
  }
#pragma omp simd simdlen(DOUBLES)
  for (int k = 0; k < (n + DOUBLES - 1) / DOUBLES * DOUBLES; k++) {
    double along_u = DBL_MAX, along_v = DBL_MAX;

    FMM_UNROLL
    for (int l = 0; l < 3; l++) {
      const double u = DistanceTo(points, k, outline->points[0][l]) + DistanceTo(points, k, outline->points[2][l]);
      const double v = DistanceTo(points, k, outline->points[l][0]) + DistanceTo(points, k, outline->points[l][2]);

      along_u = PetscMin(along_u, u * inverses[0][l]);
      along_v = PetscMin(along_v, v * inverses[1][l]);
    }
    points->aspects[0][k] = along_u;
    points->aspects[1][k] = along_v;
  }
}

static void Transform(const double columns[9][9], size_t n, int stride, double blocks[])
{
  enum {
    VECTORS = 8 / DOUBLES
  };

  for (double *block = blocks; block < blocks + 9 * n * stride; block += 9 * stride) {
    Doubles first[VECTORS] = {{0}};
    double  last           = 0;

    FMM_UNROLL
    for (int k = 0; k < 9; k++) {
      FMM_UNROLL
      for (int v = 0; v < VECTORS; v++) first[v] += block[k * stride] * AT(&columns[k][v * DOUBLES]);
      last += block[k * stride] * columns[k][8];
    }
    if (stride == 1) memcpy(block, first, sizeof(first));
    else {
      FMM_UNROLL
      for (int k = 0; k < 8; k++) block[k * stride] = first[k / DOUBLES][k % DOUBLES];
    }
    block[8 * stride] = last;
  }
}

const FMMPatchMicro FMM_OF_VARIANT(FMMPatchMicro) = {
  .shift     = Shift,
  .evaluate  = Evaluate,
  .add_line  = AddLine,
  .finish    = Finish,
  .contract  = Contract,
  .subtract  = Subtract,
  .aspects   = Aspects,
  .transform = Transform,
  .lanes     = DOUBLES,
};
