/* How near a target is to a patch, as Gauss rules feel it. */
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
      const double *first  = Point(outline, direction, l, 0);
      const double *middle = Point(outline, direction, l, 1);
      const double *last   = Point(outline, direction, l, 2);
      double        off[3];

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

double FMMOutlineAspect(double n, double tolerance)
{
  /* Thinner ellipses would leave room between the lines. */
  const double rho = PetscMax(pow(tolerance, -0.5 / n), 2);

  return (rho + 1 / rho) / 2;
}

/* An arc whose sag is `bend` of its length has an area element that is singular at an aspect of 1 / (4 bend). */
double FMMOutlineOwnAspect(const FMMOutline *outline)
{
  const double(*p)[3][3] = outline->points;
  double along[2][3], normal[3], twist = 0;

  Subtract3(p[2][1], p[0][1], along[0]);
  Subtract3(p[1][2], p[1][0], along[1]);
  Cross3(along[0], along[1], normal);
  (void)Normalize3(normal);
  for (int d = 0; d < 3; d++) twist += normal[d] * (p[0][0][d] - p[0][2][d] - p[2][0][d] + p[2][2][d]);
  twist = fabs(twist) / (2 * PetscMin(outline->length[0][1], outline->length[1][1]));
  return 1 / PetscMax(PetscMax(4 * outline->bend, twist), DBL_EPSILON);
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
