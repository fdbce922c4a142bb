#include <float.h>
#include "surface/panel/patch.h"

#define MAX_TERMS FMM_MAX_PATCH_TERMS

/* Multiplies the coefficients along both directions by a matrix. */
static void Transform(FMMPatch *patch, double matrix[][MAX_TERMS])
{
  const int n = patch->terms[0];

  for (int direction = 0; direction < 2; direction++) {
    for (int l = 0; l < n; l++) {
      double line[MAX_TERMS][3] = {{0}};

      for (int k = 0; k < n; k++) {
        for (int j = 0; j < n; j++) {
          for (int d = 0; d < 3; d++) line[k][d] += matrix[k][j] * FMMPatchTerm(patch, direction, j, l)[d];
        }
      }
      for (int k = 0; k < n; k++) Copy3(line[k], FMMPatchTerm(patch, direction, k, l));
    }
  }
}

/* In two steps, by way of Chebyshev coefficients: these decay, so the large entries of the second matrix do no harm. */
void FMMPatchFit(int terms, FMMPatchMap *map, const void *ctx, FMMPatch *patch)
{
  const int degree                 = terms - 1;
  double    cosines[2 * MAX_TERMS] = {0}, chebyshev[MAX_TERMS][MAX_TERMS], powers[MAX_TERMS][MAX_TERMS];

  for (int k = 0; k <= 2 * degree; k++) cosines[k] = cos(PETSC_PI * k / degree);
  patch->terms[0] = patch->terms[1] = terms;
  for (int k = 0; k < terms; k++) {
    for (int j = 0, angle = 0; j < terms; j++, angle += k) {
      if (angle >= 2 * degree) angle -= 2 * degree;
      map(ctx, cosines[k], cosines[j], patch->c[k][j]);
      patch->c[k][j][3] = 0;
      chebyshev[k][j]   = cosines[angle] * (k && k < degree ? 2 : 1) * (j && j < degree ? 1 : 0.5) / degree;
    }
  }
  for (int k = 0; k < terms; k++) {
    for (int j = 0; j < terms; j++)
      powers[j][k] = k < 2 ? j == k : (j ? 2 * powers[j - 1][k - 1] : 0) - powers[j][k - 2];
  }
  Transform(patch, chebyshev);
  Transform(patch, powers);
}

FMM_INLINE double Magnitude(const double c[3])
{
  return fabs(c[0]) + fabs(c[1]) + fabs(c[2]);
}

/* Drops the last row or column of coefficients while it is negligible. */
FMM_INLINE void DropTerms(FMMPatch *patch, double negligible)
{
  for (int direction = 0; direction < 2; direction++) {
    for (int *n = &patch->terms[direction]; *n > 2; --*n) {
      double last = 0;

      for (int l = 0; l < patch->terms[1 - direction] && last <= negligible; l++)
        last += Magnitude(FMMPatchTerm(patch, direction, *n - 1, l));
      if (last > negligible) break;
    }
  }
}

FMM_INLINE void DropNoise(FMMPatch *patch)
{
  DropTerms(patch,
            0.25 * DBL_EPSILON * (Magnitude(patch->c[0][0]) + Magnitude(patch->c[1][0]) + Magnitude(patch->c[0][1])));
}

void FMMPatchTruncate(FMMPatch *patch, double fraction)
{
  DropTerms(patch, fraction * PetscMin(Magnitude(patch->c[1][0]), Magnitude(patch->c[0][1])));
}

void FMMPatchRestrict(const FMMPatch *patch, const double center[2], const double half[2], FMMPatch *part)
{
  FMMPatchLoops()->shift(patch, center, half, part);
  DropNoise(part);
}

void FMMPatchEvaluate(const FMMPatch *patch, double u, double v, double x[3], double tangents[2][3])
{
  double jet[3][4];

  FMMPatchLoops()->evaluate(patch, u, v, jet);
  Copy3(jet[0], x);
  if (tangents)
    for (int d = 0; d < 2; d++) Copy3(jet[1 + d], tangents[d]);
}

double FMMPatchNormal(const FMMPatch *patch, double u, double v, double x[3], double normal[3])
{
  double tangents[2][3];

  FMMPatchEvaluate(patch, u, v, x, tangents);
  Cross3(tangents[0], tangents[1], normal);
  return Normalize3(normal);
}

void FMMPatchRemoveCenter(FMMPatch *patch, double center[3])
{
  Copy3(patch->c[0][0], center);
  memset(patch->c[0][0], 0, sizeof(patch->c[0][0]));
}

void FMMPatchPack(const FMMPatch *patch, int terms, double packed[])
{
  memset(packed, 0, 3 * sizeof(double) * terms * terms);
  for (int i = 0; i < patch->terms[0]; i++) {
    for (int j = 0; j < patch->terms[1]; j++) Copy3(patch->c[i][j], &packed[3 * (terms * i + j)]);
  }
}

void FMMPatchUnpack(int terms, const double packed[], FMMPatch *patch)
{
  patch->terms[0] = patch->terms[1] = terms;
  for (int i = 0; i < terms; i++) {
    for (int j = 0; j < terms; j++, packed += 3)
      memcpy(patch->c[i][j], (double[]){packed[0], packed[1], packed[2], 0}, sizeof(patch->c[i][j]));
  }
  DropNoise(patch);
}
