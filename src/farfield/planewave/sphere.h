/*
  Far fields as plane waves. With X from the centre of a source box to that of a target box, and x and y from those
  centres,

    exp(i k R) / R = integral over directions s of exp(i k s.x) T(s) exp(-i k s.y),    R = |X + x - y|,
    T(s) = i k / (4 pi) sum_{l <= L} i^l (2 l + 1) h_l(k |X|) P_l(s.X / |X|),

  to an error that falls with the bandwidth L, for any complex k but 0.

  The directions are 2 n Gauss-Legendre rings of 4 n even azimuths, which serve L = 2 n - 1. They are 8 mirror images of
  an n by n grid in the first octant, and a function of them splits into 8 parity classes as in expansion.h.
*/
#pragma once
#include "sys/memory.h"
#include <complex.h>

enum {
  FMM_AZIMUTH,
  FMM_POLAR
};

/* The first octant: along each axis, n angles that ascend in (0, pi / 2), and their weights in the quadrature. */
typedef struct {
  int     n;
  double *angle[2], *weight[2];
} FMMSphere;

PETSC_INTERN PetscErrorCode FMMSphereCreate(int n, FMMSphere *);
PETSC_INTERN PetscErrorCode FMMSphereClear(FMMSphere *);

/* Gives the direction's weight. */
PETSC_INTERN double FMMSphereDirection(const FMMSphere *, const int index[2], double s[3]);

/* Along an axis, a band-limited function of a class is cos^a sin^b times a polynomial in cos^2. Its kind is a + 2 b. */
#define FMM_SPHERE_KINDS 4

static inline int FMMSphereKind(int axis, int parity)
{
  return axis == FMM_AZIMUTH ? parity & 3 : (parity >> 2) + 2 * ((parity ^ parity >> 1) & 1);
}

/*
  The spherical filter along one axis, [from->n][to->n], which is exact for the functions of a kind within from's
  bandwidth.
*/
PETSC_INTERN void FMMSphereInterpolate(const FMMSphere *from, const FMMSphere *to, int axis, int kind, double M[]);

/* A term of a series in Legendre polynomials, and their recurrence P_{l + 1} = a x P_l - b P_{l - 1}. */
typedef struct {
  double re, im, a, b;
} FMMLegendreTerm;

/* The 2 n terms of T for |X| = distance. */
PETSC_INTERN void FMMTranslatorTerms(double complex k, double distance, int n, FMMLegendreTerm[]);

/*
  The least n that translates between boxes of width 1 with |X| = distance to a relative error, in arithmetic with a
  given unit of rounding. If none does, `met` is false and n is the best there is.
*/
PETSC_INTERN PetscErrorCode FMMSphereChoose(double complex k, double distance, double error, double rounding, int *n,
                                            PetscBool *met);
