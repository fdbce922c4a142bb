#include "surface/quadrature/quadrature.h"

/* Point k of line l along a direction. */
static inline double *Point(const FMMOutline *outline, int direction, int l, int k)
{
  return (double *)(direction ? outline->points[l][k] : outline->points[k][l]);
}

static void Measure(FMMOutline *outline)
{
  outline->bend = 0;
  for (int direction = 0; direction < 2; direction++) {
    double sag = 0;

    outline->longest[direction] = 0;
    for (int l = 0; l < 3; l++) {
      const double *first = Point(outline, direction, l, 0), *middle = Point(outline, direction, l, 1),
                   *last = Point(outline, direction, l, 2);
      double off[3];

      for (int d = 0; d < 3; d++) off[d] = middle[d] - (first[d] + last[d]) / 2;
      sag                           = PetscMax(sag, Dot3(off, off));
      outline->length[direction][l] = Distance3(first, middle) + Distance3(middle, last);
      outline->longest[direction]   = PetscMax(outline->longest[direction], outline->length[direction][l]);
    }
    outline->bend = PetscMax(outline->bend, sqrt(sag) / outline->longest[direction]);
  }
}

void FMMOutlineCreate(const FMMPatch *patch, FMMOutline *outline)
{
  for (int i = 0; i < 3; i++) {
    for (int j = 0; j < 3; j++) FMMPatchEvaluate(patch, i - 1, j - 1, outline->points[i][j], NULL);
  }
  Measure(outline);
}

void FMMOutlineHalve(const FMMPatch *patch, const FMMOutline *whole, const FMMWindow *half, int direction, int upper,
                     FMMOutline *outline)
{
  for (int l = 0; l < 3; l++) {
    double t[2] = {half->center[0], half->center[1]};

    t[1 - direction] += (l - 1) * half->half[1 - direction];
    Copy3(Point(whole, direction, l, upper), Point(outline, direction, l, 0));
    Copy3(Point(whole, direction, l, upper + 1), Point(outline, direction, l, 2));
    FMMPatchEvaluate(patch, t[0], t[1], Point(outline, direction, l, 1), NULL);
  }
  Measure(outline);
}

double FMMOutlineAspect(int n, double tolerance)
{
  /* Thinner ellipses would leave room between the lines. */
  const double rho = PetscMax(pow(tolerance, -0.5 / n), 2);

  return (rho + 1 / rho) / 2;
}

PetscBool FMMOutlineIsClear(const FMMOutline *outline, double aspect, const double x[3])
{
  double r[3][3];

  /* The middle lines first: they decide most of the near targets. */
  r[0][1] = Distance3(x, outline->points[0][1]);
  r[2][1] = Distance3(x, outline->points[2][1]);
  if (r[0][1] + r[2][1] < aspect * outline->length[0][1]) return PETSC_FALSE;
  for (int l = 0; l < 3; l++) {
    r[l][0] = Distance3(x, outline->points[l][0]);
    r[l][2] = Distance3(x, outline->points[l][2]);
    if (r[l][0] + r[l][2] < aspect * outline->length[1][l]) return PETSC_FALSE;
  }
  return (PetscBool)(r[0][0] + r[2][0] >= aspect * outline->length[0][0] &&
                     r[0][2] + r[2][2] >= aspect * outline->length[0][2]);
}

double FMMOutlineReach(const FMMOutline *outline, double aspect)
{
  double reach = 0;

  for (int direction = 0; direction < 2; direction++) {
    for (int l = 0; l < 3; l++) {
      double center[3];

      for (int d = 0; d < 3; d++)
        center[d] = (Point(outline, direction, l, 0)[d] + Point(outline, direction, l, 2)[d]) / 2;
      reach = PetscMax(reach, Distance3(center, outline->points[1][1]) + aspect * outline->length[direction][l] / 2);
    }
  }
  return reach;
}
