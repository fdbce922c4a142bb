/* The table of cpu/patches.h, which is in double precision for either variant. */
#include "cpu/isa/simd.h"

typedef Doubles FMMValue;
#include "cpu/lagrange.h"

#define AT(pointer) (*(Doubles *)(pointer))

/* A patch's polynomial along a line, and that of its derivative across. */
typedef struct {
  double along[FMM_MAX_PATCH_TERMS][4], across[FMM_MAX_PATCH_TERMS][4];
} Curve;

FMM_INLINE void FixParameter(const FMMPatch *patch, int fixed, double s, Curve *restrict curve)
{
  const int terms = patch->terms[1 - fixed], last = patch->terms[fixed] - 1;

  for (int j = 0; j < terms; j++) {
    double value[4], slope[4] = {0};

    memcpy(value, fixed ? patch->c[j][last] : patch->c[last][j], sizeof(value));
    for (int i = last - 1; i >= 0; i--) {
#pragma omp simd
      for (int d = 0; d < 4; d++) {
        slope[d] = slope[d] * s + value[d];
        value[d] = value[d] * s + (fixed ? patch->c[j][i] : patch->c[i][j])[d];
      }
    }
    memcpy(curve->along[j], value, sizeof(value));
    memcpy(curve->across[j], slope, sizeof(slope));
  }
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
    const double area = sqrt(normals[0][k] * normals[0][k] + normals[1][k] * normals[1][k] + normals[2][k] * normals[2][k]), inverse = 1 / area;

    FMM_UNROLL
    for (int d = 0; d < 3; d++) normals[d][k] *= inverse;
    samples->weights[k] *= area;
  }
  for (int k = 0; k < n; k += DOUBLES) {
    FMMLagrangeEvaluate(along_u, AT(&samples->t[0][k]), AT(&samples->weights[k]), FMM_SAMPLES / DOUBLES, &AT(&samples->basis[0][0][k]));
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

const FMMPatchMicro FMM_OF_VARIANT(FMMPatchMicro) = {.add_line = AddLine, .finish = Finish, .multiply = Multiply};
