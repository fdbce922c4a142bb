/* The bounds and the balls of a bisection tree. They are all that must change when its points move. */
#include "geometry/tree/bisection.h"

/*
  A ball is the unit of length of its expansions, so one around a single point gets this part of its parent's radius.
*/
#define LEAST_RADIUS 0x1p-20

typedef struct {
  int            dim, nsets;
  double *const *x;
  FMMTree       *tree;
} Fitter;

/* A box's coordinates along an axis. */
static const double *Plane(const Fitter *f, const FMMBox *box, int set, int d)
{
  return f->x[set] + (size_t)d * f->tree->boxes.at[0].n[set] + box->start[set];
}

static FMMBounds EncloseLeaf(const Fitter *f, const FMMBox *leaf)
{
  FMMBounds bounds = FMMBoundsEmpty();

  if (f->dim == 2 && leaf->n[0] + leaf->n[1]) bounds.low[2] = bounds.high[2] = 0;
  for (int s = 0; s < f->nsets; s++)
    for (int d = 0; d < f->dim; d++) {
      const double *x    = Plane(f, leaf, s, d);
      double        low  = bounds.low[d];
      double        high = bounds.high[d];

      for (PetscInt i = 0; i < leaf->n[s]; i++) {
        low  = PetscMin(low, x[i]);
        high = PetscMax(high, x[i]);
      }
      bounds.low[d]  = low;
      bounds.high[d] = high;
    }
  return bounds;
}

/* The squared distance to the farthest corner of a box's bounds. */
static double CornerDistance2(const Fitter *f, PetscInt b, const double center[3])
{
  const FMMBounds *bounds = &f->tree->shapes.at[b].bounds;
  double           sum    = 0;

  for (int d = 0; d < 3; d++) sum += PetscSqr(PetscMax(bounds->high[d] - center[d], center[d] - bounds->low[d]));
  return sum;
}

/* The larger of `farthest2` and the squared distance to a box's farthest point, by branch and bound. */
static double Farthest2(const Fitter *f, PetscInt b, const double center[3], double farthest2)
{
  const FMMBox *box = &f->tree->boxes.at[b];

  if (!box->leaf) {
    const double bound[2] = {CornerDistance2(f, box->child[0], center), CornerDistance2(f, box->child[1], center)};
    const int    first    = bound[1] > bound[0];

    for (int i = 0; i < 2; i++)
      if (bound[first ^ i] > farthest2) farthest2 = Farthest2(f, box->child[first ^ i], center, farthest2);
    return farthest2;
  }
  for (int s = 0; s < f->nsets; s++) {
    const double *x = Plane(f, box, s, 0);
    const double *y = Plane(f, box, s, 1);
    const double *z = f->dim == 3 ? Plane(f, box, s, 2) : NULL;

    for (PetscInt i = 0; i < box->n[s]; i++) {
      const double r2 = PetscSqr(x[i] - center[0]) + PetscSqr(y[i] - center[1]) + (z ? PetscSqr(z[i] - center[2]) : 0);

      farthest2 = PetscMax(farthest2, r2);
    }
  }
  return farthest2;
}

void FMMBisectionFitShapes(int dim, int nsets, double *const x[2], FMMTree *tree)
{
  const Fitter f      = {dim, nsets, x, tree};
  FMMShape    *shapes = tree->shapes.at;

  for (PetscInt b = tree->nlocal - 1; b >= 0; b--) {
    const FMMBox *box = &tree->boxes.at[b];

    shapes[b].bounds = box->leaf ? EncloseLeaf(&f, box) : shapes[box->child[0]].bounds;
    if (!box->leaf)
      FMMBoundsAdd(&shapes[b].bounds, shapes[box->child[1]].bounds.low, shapes[box->child[1]].bounds.high);
  }
  for (PetscInt b = 0; b < tree->nlocal; b++) {
    const double above = b ? shapes[tree->boxes.at[b].parent].ball.half_width : LEAST_RADIUS;
    FMMFrame    *ball  = &shapes[b].ball;

    for (int d = 0; d < 3; d++) ball->center[d] = (shapes[b].bounds.low[d] + shapes[b].bounds.high[d]) / 2;
    ball->half_width = PetscMax(sqrt(Farthest2(&f, b, ball->center, 0)), LEAST_RADIUS * above);
  }
}
