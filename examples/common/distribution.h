/* Seeded clouds of points. A point depends on the seed and its index alone, so ranks can make their own shares. */
#pragma once
#include <math.h>
#include <stdint.h>

typedef enum {
  DISTRIBUTION_CUBE,
  DISTRIBUTION_SPHERE,
  DISTRIBUTION_ELLIPSOID,
  DISTRIBUTION_PLUMMER,
  DISTRIBUTION_COUNT, /* of those that the benchmarks in space use */
  DISTRIBUTION_NORMAL = DISTRIBUTION_COUNT
} Distribution;

static const char *const DistributionNames[] = {"cube", "sphere", "ellipsoid", "plummer", "normal"};

/* SplitMix64's step. */
static inline uint64_t Scramble(uint64_t z)
{
  z += 0x9e3779b97f4a7c15u;
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
  return z ^ (z >> 31);
}

/* Draw k for the given index, uniform in (0, 1). Points take the draws 0 to 4, densities the later ones. */
static inline double Uniform(uint64_t seed, uint64_t index, uint64_t k)
{
  return ((double)(Scramble(Scramble(Scramble(seed) + k) + index) >> 12) + 0.5) * 0x1p-52;
}

/* An entry of the given right-hand side, uniform in (-1, 1). */
static inline double RandomDensity(uint64_t seed, uint64_t entry, uint64_t column)
{
  return 2 * Uniform(seed, entry, 5 + column) - 1;
}

static inline void Direction(double cosine, double turn, double d[3])
{
  const double sine = sqrt((1 - cosine) * (1 + cosine));

  d[0] = sine * cos(2 * M_PI * turn);
  d[1] = sine * sin(2 * M_PI * turn);
  d[2] = cosine;
}

/*
  A point and its unit normal: outward on the two surfaces, random in the volumes. The plane has their like, at z = 0.
*/
static inline void DistributionPoint(int dim, Distribution kind, uint64_t seed, uint64_t index, double x[3],
                                     double normal[3])
{
  const double u[3] = {Uniform(seed, index, 0), Uniform(seed, index, 1), Uniform(seed, index, 2)}, depth = dim == 3;

  Direction(depth * (2 * Uniform(seed, index, 3) - 1), Uniform(seed, index, 4), normal);
  if (kind == DISTRIBUTION_ELLIPSOID) {
    Direction(depth * cos(M_PI * u[0]), u[1], x);
    const double length = sqrt(x[0] * x[0] + (dim == 3 ? x[1] * x[1] : 0) + x[dim - 1] * x[dim - 1] / 16);

    for (int k = 0; k < 3; k++) normal[k] = x[k] / length;
    normal[dim - 1] /= 4;
    x[dim - 1] *= 4;
  } else if (kind == DISTRIBUTION_PLUMMER) {
    /* The radius that holds a random share of the mass; the outermost thousandth, which has no bound, is cut. */
    const double radius = 1 / sqrt(pow(0.999 * u[2], -2.0 / dim) - 1);

    Direction(depth * (2 * u[0] - 1), u[1], x);
    for (int k = 0; k < 3; k++) x[k] *= radius;
  } else if (kind == DISTRIBUTION_NORMAL) {
    /* Box and Muller's. */
    Direction(0, u[1], x);
    for (int k = 0; k < 2; k++) x[k] *= sqrt(-2 * log(u[0]));
    x[2] = depth * sqrt(-2 * log(u[2])) * cos(2 * M_PI * Uniform(~seed, index, 4));
  } else {
    for (int k = 0; k < 3; k++) x[k] = k >= dim ? 0 : kind == DISTRIBUTION_CUBE ? u[k] : normal[k];
  }
}
