/* Vectors in space. */
#pragma once
#include "geometry/tree/bounds.h"
#include "sys/sys.h"

/* How a message prints a place. */
#define FMM_POINT_FORMAT "(%g, %g, %g)"
#define FMM_POINT(x)     (x)[0], (x)[1], (x)[2]

static inline double Dot3(const double a[3], const double b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline double Norm3(const double a[3])
{
  return sqrt(Dot3(a, a));
}

static inline void Copy3(const double a[3], double copy[3])
{
  FMM_UNROLL
  for (int d = 0; d < 3; d++) copy[d] = a[d];
}

static inline void Scale3(double factor, double a[3])
{
  for (int d = 0; d < 3; d++) a[d] *= factor;
}

static inline void Subtract3(const double a[3], const double b[3], double difference[3])
{
  FMM_UNROLL
  for (int d = 0; d < 3; d++) difference[d] = a[d] - b[d];
}

static inline void Cross3(const double a[3], const double b[3], double product[3])
{
  product[0] = a[1] * b[2] - a[2] * b[1];
  product[1] = a[2] * b[0] - a[0] * b[2];
  product[2] = a[0] * b[1] - a[1] * b[0];
}

static inline double DistanceSquared3(const double a[3], const double b[3])
{
  double r[3];

  Subtract3(a, b, r);
  return Dot3(r, r);
}

static inline double Distance3(const double a[3], const double b[3])
{
  return sqrt(DistanceSquared3(a, b));
}

/* Returns the length that a had; a zero vector stays zero. */
static inline double Normalize3(double a[3])
{
  const double length = Norm3(a);

  if (length > 0)
    for (int d = 0; d < 3; d++) a[d] /= length;
  return length;
}

/* The normal of the triangle abc, with twice its area for length. */
static inline void TriangleNormal(const double a[3], const double b[3], const double c[3], double normal[3])
{
  double ab[3], ac[3];

  Subtract3(b, a, ab);
  Subtract3(c, a, ac);
  Cross3(ab, ac, normal);
}

/*
  The vectors in the plane of two tangents with dual[i] . tangents[j] = delta_ij. Fails if the tangents are parallel.
*/
static inline PetscBool DualBasis(double tangents[2][3], double dual[2][3])
{
  double normal[3];

  Cross3(tangents[0], tangents[1], normal);
  const double area = Normalize3(normal);

  if (!(area > 0)) return PETSC_FALSE;
  Scale3(1 / area, normal);
  Cross3(tangents[1], normal, dual[0]);
  Cross3(normal, tangents[0], dual[1]);
  return PETSC_TRUE;
}
