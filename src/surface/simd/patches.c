/* The table of surface/panel/micro.h, which is in double precision for either variant. */
#include "backend/simd.h"

typedef Doubles FMMValue;
#include "surface/panel/lagrange.h"

#define AT(pointer) (*(Doubles *)(pointer))

/* A vector in space, and a zero. */
typedef double Quad __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double))));
#define QUAD(pointer) (*(Quad *)(pointer))

/* A Taylor shift by Horner's scheme, then a change of scale. */
FMM_INLINE void ShiftAlong(FMMPatch *patch, int direction, double center, double half)
{
  const int n = patch->terms[direction], m = patch->terms[1 - direction];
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
  const int terms = patch->terms[1 - fixed], last = patch->terms[fixed] - 1;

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
  const int     free = 1 - fixed, last = patch->terms[free] - 1, first = samples->n;
  const double  sign = fixed ? -1 : 1;
  const Doubles zero = {0};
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
    AT(&samples->weights[first + k])  = AT(&line.w[k]) * line.factor;
    AT(&samples->t[free][first + k])  = window.center[free] + window.half[free] * t;
    AT(&samples->t[fixed][first + k]) = window.center[fixed] + window.half[fixed] * line.s - zero;
  }
  samples->n = first + line.n;
}

static void AddLine(FMMSamples *samples, const FMMPatch *patch, const FMMWindow *window, const FMMLine *line)
{
  if (line->fixed) AddFixedLine(samples, patch, 1, *window, *line);
  else AddFixedLine(samples, patch, 0, *window, *line);
}

static void Finish(FMMSamples *samples, const FMMLagrange *along_u, const FMMLagrange *along_v)
{
  const int     n       = samples->n;
  const Doubles one     = 1 - (Doubles){0};
  FMMSampleRow *normals = samples->normals;

#pragma omp simd simdlen(DOUBLES)
  for (int k = 0; k < (n + DOUBLES - 1) / DOUBLES * DOUBLES; k++) {
    const double area =
                   sqrt(normals[0][k] * normals[0][k] + normals[1][k] * normals[1][k] + normals[2][k] * normals[2][k]),
                 inverse = 1 / area;

    FMM_UNROLL
    for (int d = 0; d < 3; d++) normals[d][k] *= inverse;
    samples->weights[k] *= area;
  }
  for (int k = 0; k < n; k += DOUBLES) {
    FMMLagrangeEvaluate(along_u, AT(&samples->t[0][k]), AT(&samples->weights[k]), FMM_SAMPLES / DOUBLES,
                        &AT(&samples->basis[0][0][k]));
    FMMLagrangeEvaluate(along_v, AT(&samples->t[1][k]), one, FMM_SAMPLES / DOUBLES, &AT(&samples->basis[1][0][k]));
  }
}

static void Multiply(int rows, FMMSampleRow factors[], int order, FMMSampleRow basis[], int n, FMMSampleRow products[])
{
  for (int i = 0; i < rows; i++) {
    for (int a = 0; a < order; a++) {
      for (int k = 0; k < n; k += DOUBLES) AT(&products[i * order + a][k]) = AT(&factors[i][k]) * AT(&basis[a][k]);
    }
  }
}

const FMMPatchMicro FMM_OF_VARIANT(FMMPatchMicro) = {
  .shift = Shift, .evaluate = Evaluate, .add_line = AddLine, .finish = Finish, .multiply = Multiply};
