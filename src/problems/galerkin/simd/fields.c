/*
  The table of problems/galerkin/micro.h, in double precision only.

  Let a point lie at the height h above a polygon, which it sees under the solid angle W. For each side let t be the
  tangent, m the outward normal in the plane, p the distance of the point's foot inside it, L the integral of 1 / R
  along it, and dR the rise of R. By the divergence theorem in the plane, the integrals over the polygon are

    of 1 / R:        phi = sum(p L) - |h| W,
    of r r / R^3:    phi I - sum(p L m m + dR m t) in the plane, h sum(L m) across it, and |h| W along the normal.
*/
#include <float.h>
#include "backend/elementary.h"
#include "problems/galerkin/micro.h"

#if FMM_SINGLE
const FMMFlatMicro FMM_OF_VARIANT(FMMFlatMicro) = {0};
#else
  #define AT(pointer) (*(Unaligned *)(pointer))

  /* Added to the square of the height, it keeps the logarithms finite on the sides themselves. */
  #define TINY        1e-60

enum {
  ROOT_TERMS = PETSC_STATIC_ARRAY_LENGTH(rsqrt_errors) - 1
};

FMM_INLINE Vector Choose(Words mask, Vector yes, Vector no)
{
  return (Vector)((mask & (Words)yes) | (~mask & (Words)no));
}

FMM_INLINE Vector Absolute(Vector x)
{
  return (Vector)((Words)x << 1 >> 1);
}

/* The angle of (x, y) for y >= 0, by Taylor's series within pi / 8 of an axis or a diagonal. */
FMM_INLINE Vector Angle(Vector x, Vector y)
{
  static const double odd[]  = {1.,      1 / 3.,  1 / 5.,  1 / 7.,  1 / 9.,  1 / 11., 1 / 13., 1 / 15.,
                                1 / 17., 1 / 19., 1 / 21., 1 / 23., 1 / 25., 1 / 27., 1 / 29., 1 / 31.};
  const Vector        across = Absolute(x);
  const Words         steep  = (Words)(y > across);
  const Vector        small  = Choose(steep, across, y);
  const Vector        large  = Choose(steep, y, across) + DBL_MIN;
  const Words         middle = (Words)(small > (M_SQRT2 - 1) * large);
  const Vector        z      = Choose(middle, small - large, small) / Choose(middle, small + large, large);
  const Vector        square = z * z;
  /* Even and odd terms apart, for two chains half as long. */
  const Vector series =
    Series(odd, 2, 8, 8, 1, square * square) - square * Series(odd + 1, 2, 8, 8, 1, square * square);
  const Vector octant = z * series + Choose(middle, Broadcast(M_PI_4), Broadcast(0));
  const Vector angle  = Choose(steep, M_PI_2 - octant, octant);

  return Choose((Words)(x < 0), M_PI - angle, angle);
}

/* A polygon as seen from points: the way from their feet to each corner, and the distance to it. */
typedef struct {
  Vector h, h2, dx[4], dy[4], R[4];
} View;

FMM_INLINE View Look(const FMMFlatSource *s, int corners, const Vector x[3])
{
  Vector local[3], squares[4], inverses[4];
  View   view;

  FMM_UNROLL
  for (int a = 0; a < 3; a++) {
    local[a] = (x[0] - s->origin[0]) * s->axes[a][0] + (x[1] - s->origin[1]) * s->axes[a][1] +
               (x[2] - s->origin[2]) * s->axes[a][2];
  }
  view.h  = local[2];
  view.h2 = view.h * view.h + TINY;
  FMM_UNROLL
  for (int k = 0; k < corners; k++) {
    view.dx[k] = s->corner[k][0] - local[0];
    view.dy[k] = s->corner[k][1] - local[1];
    squares[k] = view.dx[k] * view.dx[k] + view.dy[k] * view.dy[k] + view.h2;
  }
  InverseRoots(corners, squares, ROOT_TERMS, 0, inverses);
  FMM_UNROLL
  for (int k = 0; k < corners; k++) view.R[k] = squares[k] * inverses[k];
  return view;
}

FMM_INLINE Vector Dot(const View *v, int a, int b)
{
  return v->dx[a] * v->dx[b] + v->dy[a] * v->dy[b] + v->h2;
}

/*
  |h| W. Half a triangle's solid angle is the angle of a complex number (Van Oosterom and Strackee), so two multiply.
*/
FMM_INLINE Vector SolidTerm(const FMMFlatSource *s, int corners, const View *v)
{
  const Vector height = Absolute(v->h);
  const Vector shared = v->R[0] * v->R[2] + Dot(v, 0, 2);
  Vector       re     = shared * v->R[1] + Dot(v, 0, 1) * v->R[2] + Dot(v, 1, 2) * v->R[0];
  Vector       im     = height * s->spans[0];

  if (corners == 4) {
    const Vector other_re = shared * v->R[3] + Dot(v, 0, 3) * v->R[2] + Dot(v, 2, 3) * v->R[0];
    const Vector other_im = height * s->spans[1];
    const Vector product  = re * other_re - im * other_im;

    im = Absolute(re * other_im + im * other_re);
    re = product;
  }
  return 2 * height * Angle(re, im);
}

/*
  L = log((Ra + Rb + l)^2 / (2 (Ra Rb + a . b))), for the ways a and b to the side's ends. Beside the side that sum
  cancels, and is taken as |a x b|^2 / (Ra Rb - a . b).
*/
FMM_INLINE Vector SideIntegral(const View *v, int a, int b, double length, Vector p)
{
  const Vector dot    = Dot(v, a, b);
  const Words  beside = (Words)(dot < 0);
  const Vector sum    = v->R[a] * v->R[b] + Absolute(dot);
  const Vector round  = v->R[a] + v->R[b] + length;
  const Vector above  = round * round * Choose(beside, sum, Broadcast(1));
  const Vector below  = 2 * Choose(beside, (p * p + v->h2) * (length * length), sum);

  return FMMLog(above / below, 0);
}

/* From the facet's frame to that of space. */
FMM_INLINE void Rotate(const FMMFlatSource *s, const Vector local[6], Vector field[6])
{
  FMM_UNROLL
  for (int i = 0; i < 3; i++) {
    Vector row[3];

    FMM_UNROLL
    for (int b = 0; b < 3; b++) {
      row[b] = s->axes[0][i] * local[FMMFlatEntry(0, b)] + s->axes[1][i] * local[FMMFlatEntry(1, b)] +
               s->axes[2][i] * local[FMMFlatEntry(2, b)];
    }
    FMM_UNROLL
    for (int j = i; j < 3; j++)
      field[FMMFlatEntry(i, j)] = row[0] * s->axes[0][j] + row[1] * s->axes[1][j] + row[2] * s->axes[2][j];
  }
}

FMM_INLINE void OfPolygon(int bs, int corners, const FMMFlatSource *s, const Vector x[3], Vector field[])
{
  const View   view  = Look(s, corners, x);
  const Vector solid = SolidTerm(s, corners, &view);
  Vector       phi = -solid, local[6] = {{0}};

  FMM_UNROLL
  for (int k = 0; k < corners; k++) {
    const int    next = (k + 1) % corners;
    const double tx = s->tangent[k][0], ty = s->tangent[k][1]; /* m = (ty, -tx) */
    const Vector p = view.dx[k] * ty - view.dy[k] * tx;
    const Vector L = SideIntegral(&view, k, next, s->length[k], p);

    phi += p * L;
    if (bs == 1) continue;
    const Vector rise = view.R[next] - view.R[k];
    const Vector wx   = p * L * ty + rise * tx;
    const Vector wy   = rise * ty - p * L * tx;

    local[0] -= ty * wx;
    local[1] += tx * wy;
    local[3] -= ty * wy;
    local[4] += ty * L;
    local[5] -= tx * L;
  }
  if (bs == 1) {
    field[0] = phi * (0.25 * M_1_PI);
    return;
  }
  local[0] += 2 * phi;
  local[1] += 2 * phi;
  local[2] = phi + solid;
  local[4] *= view.h;
  local[5] *= view.h;
  FMM_UNROLL
  for (int e = 0; e < 6; e++) local[e] *= 0.125 * M_1_PI;
  Rotate(s, local, field);
}

FMM_INLINE void Exact(int bs, const FMMFlatSource *s, const Vector x[3], Vector field[])
{
  if (s->corners == 3) OfPolygon(bs, 3, s, x, field);
  else OfPolygon(bs, 4, s, x, field);
}

/* A point at distance zero is left out, as in the fast sum. */
FMM_INLINE void Points(int bs, const FMMFlatSource *s, const Vector x[3], Vector field[])
{
  FMM_UNROLL
  for (int e = 0; e < bs * (bs + 1) / 2; e++) field[e] = Broadcast(0);
  for (int k = 0; k < s->npoints; k++) {
    const double *y      = s->points[k];
    const Vector  r[3]   = {x[0] - y[0], x[1] - y[1], x[2] - y[2]};
    const Vector  square = r[0] * r[0] + r[1] * r[1] + r[2] * r[2];
    Vector        inverse;

    InverseRoots(1, &square, ROOT_TERMS, 1, &inverse);
    const Vector single = inverse * (y[3] * (bs == 1 ? 0.25 : 0.125) * M_1_PI);
    const Vector cubed  = single * inverse * inverse;

    FMM_UNROLL
    for (int i = 0; i < bs; i++) {
      field[i] += single;
      if (bs == 1) continue;
      FMM_UNROLL
      for (int j = i; j < bs; j++) field[FMMFlatEntry(i, j)] += cubed * r[i] * r[j];
    }
  }
}

FMM_INLINE void Fill(int bs, int exact, const FMMFlatSource *s, int n, FMMFlatRow x[], FMMFlatRow rows[])
{
  for (int i = 0; i < n; i += LANES) {
    const Vector at[3] = {AT(&x[0][i]), AT(&x[1][i]), AT(&x[2][i])};
    Vector       field[FMM_MAX_FLAT_ENTRIES];

    if (exact) Exact(bs, s, at, field);
    else Points(bs, s, at, field);
    FMM_UNROLL
    for (int e = 0; e < bs * (bs + 1) / 2; e++) AT(&rows[e][i]) = field[e];
  }
}

FMM_INLINE void Correct(int bs, const FMMFlatSource *s, int n, FMMFlatRow x[], int columns, const double density[],
                        FMMFlatRow sums[])
{
  for (int i = 0; i < n; i += LANES) {
    const Vector at[3] = {AT(&x[0][i]), AT(&x[1][i]), AT(&x[2][i])};
    Vector       field[FMM_MAX_FLAT_ENTRIES], rough[FMM_MAX_FLAT_ENTRIES];

    Exact(bs, s, at, field);
    Points(bs, s, at, rough);
    FMM_UNROLL
    for (int e = 0; e < bs * (bs + 1) / 2; e++) field[e] -= rough[e];
    for (int c = 0; c < columns; c++) {
      FMM_UNROLL
      for (int a = 0; a < bs; a++) {
        Vector sum = AT(&sums[a * columns + c][i]);

        FMM_UNROLL
        for (int b = 0; b < bs; b++) sum += field[FMMFlatEntry(a, b)] * density[b * columns + c];
        AT(&sums[a * columns + c][i]) = sum;
      }
    }
  }
}

  #define DEFINE_LOOPS(name, bs) \
    static void Exact##name(const FMMFlatSource *s, int n, FMMFlatRow x[], FMMFlatRow field[]) \
    { \
      Fill(bs, 1, s, n, x, field); \
    } \
    static void Points##name(const FMMFlatSource *s, int n, FMMFlatRow x[], FMMFlatRow field[]) \
    { \
      Fill(bs, 0, s, n, x, field); \
    } \
    static void Correct##name(const FMMFlatSource *s, int n, FMMFlatRow x[], int columns, const double density[], \
                              FMMFlatRow sums[]) \
    { \
      Correct(bs, s, n, x, columns, density, sums); \
    }

DEFINE_LOOPS(Laplace, 1)
DEFINE_LOOPS(Stokes, 3)

const FMMFlatMicro FMM_OF_VARIANT(FMMFlatMicro) = {{[FMM_FLAT_LAPLACE] = {ExactLaplace, PointsLaplace, CorrectLaplace},
                                                    [FMM_FLAT_STOKES]  = {ExactStokes, PointsStokes, CorrectStokes}}};
#endif
