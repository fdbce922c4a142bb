#include "bie/quadrature/quadrature.h"

/* Point k of line l along a direction. */
static inline const double *Point(const FMMOutline *outline, int direction, int l, int k)
{
  return direction ? outline->points[l][k] : outline->points[k][l];
}

FMM_VECTORIZED static void FindPoints(const FMMPatch *patch, FMMOutline *outline)
{
  FMMQuad points[3][3] = {{{0}}};

  for (int i = 0; i < patch->terms[0]; i++) {
    FMMQuad row[3] = {{0}, FMM_QUAD_AT(patch->c[i][0]), {0}};

    for (int j = patch->terms[1] - 1; j >= 0; j--) {
      row[0] = FMM_QUAD_AT(patch->c[i][j]) - row[0];
      row[2] = FMM_QUAD_AT(patch->c[i][j]) + row[2];
    }
    FMM_UNROLL
    for (int v = 0; v < 3; v++) {
      points[0][v] += i % 2 ? -row[v] : row[v];
      points[2][v] += row[v];
      if (!i) points[1][v] = row[v];
    }
  }
  memcpy(outline->points, points, sizeof(points));
}

void FMMOutlineCreate(const FMMPatch *patch, FMMOutline *outline)
{
  FindPoints(patch, outline);
  outline->bend = 0;
  for (int direction = 0; direction < 2; direction++) {
    double sag = 0;

    outline->longest[direction] = 0;
    for (int l = 0; l < 3; l++) {
      const double *first = Point(outline, direction, l, 0), *middle = Point(outline, direction, l, 1), *last = Point(outline, direction, l, 2);
      double        off[3];

      for (int d = 0; d < 3; d++) off[d] = middle[d] - (first[d] + last[d]) / 2;
      sag                           = PetscMax(sag, Dot3(off, off));
      outline->length[direction][l] = Distance3(first, middle) + Distance3(middle, last);
      outline->longest[direction]   = PetscMax(outline->longest[direction], outline->length[direction][l]);
    }
    outline->bend = PetscMax(outline->bend, sqrt(sag) / outline->longest[direction]);
  }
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
  return (PetscBool)(r[0][0] + r[2][0] >= aspect * outline->length[0][0] && r[0][2] + r[2][2] >= aspect * outline->length[0][2]);
}

double FMMOutlineReach(const FMMOutline *outline, double aspect)
{
  double reach = 0;

  for (int direction = 0; direction < 2; direction++) {
    for (int l = 0; l < 3; l++) {
      double center[3];

      for (int d = 0; d < 3; d++) center[d] = (Point(outline, direction, l, 0)[d] + Point(outline, direction, l, 2)[d]) / 2;
      reach = PetscMax(reach, Distance3(center, outline->points[1][1]) + aspect * outline->length[direction][l] / 2);
    }
  }
  return reach;
}
