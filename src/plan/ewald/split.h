/*
  Ewald's split. In d dimensions the Green's function is the integral over all times t of

    (4 pi t)^(-d / 2) exp(-lambda^2 t - R^2 / 4 t).

  The short part, up to the time of the split, is summed over images. The long part is a Fourier series in the periodic
  directions. Its coefficient for a wave vector k is the same integral from that time on, in the open directions alone,
  and with k^2 + lambda^2 for lambda^2.

  Moments need the sum of r G too, which is the gradient of a function C. The long part of C has -2 t in its integrand.
  Lengths are those of the normalized cell.
*/
#pragma once
#include "kernels/class/periodic.h"
#include "plan/ewald/ewald.h"

/* Jets have up to two derivatives on each side, and the moments take one more. */
#define FMM_EWALD_ORDER       5
#define FMM_EWALD_DERIVATIVES 56

/* A function of the distance rho, then its derivatives with respect to rho^2 / 2. C's come first: they are G's. */
typedef struct {
  double rungs[FMM_EWALD_ORDER + 1];
} FMMLadder;

/* A Cartesian derivative. They are sorted by order, and the first are those of a jet, as it has them. */
typedef struct {
  int powers[3];
  int axis;             /* one of those along which it is taken */
  int less[3], more[3]; /* the derivatives with one fewer, or one more, along each axis */
} FMMDerivative;

/* One of each pair of opposite wave vectors. */
typedef struct {
  int    index[3];
  double k[3];
  double decay;  /* k^2 + lambda^2 */
  double weight; /* in the series */
  int    ntimes; /* of the quadrature, until the integrand has died */
  size_t first;  /* where its values of exp(-decay t) start */
} FMMMode;

/* Derivatives of the sum of G, and those of G times each component of r. */
typedef struct {
  double green[FMM_EWALD_DERIVATIVES], moment[3][FMM_EWALD_DERIVATIVES];
} FMMCoupling;

struct _n_FMMEwald {
  FMMFormula  formula;
  FMMJetMap   source, target;
  FMMUnitCell given, cell; /* in the caller's lengths, and normalized */
  double      scale, screening;
  double      projector[3][3]; /* on the open directions */

  int           jets[2], order; /* the length of a source's jet and of a target's; their derivatives together */
  int           counts[FMM_EWALD_ORDER + 1]; /* of the derivatives up to each order */
  FMMDerivative derivatives[FMM_EWALD_DERIVATIVES];
  int           sums[FMM_MAX_JET][FMM_MAX_JET]; /* the derivative that two entries of jets make together */

  double time, exponent; /* of the split; terms below exp(-exponent) are dropped */
  double cutoff;         /* of the short part */
  double reach[3];       /* the same in periods along each axis */
  int    highest[3];     /* index of a mode */
  FMMArray(FMMMode) modes;
  FMMArray(double) times, weights, decays;
  double     *integrands; /* [rung][time], at the distance that was last set */
  double      distance2;
  double     *phases[3]; /* [index][cos, sin], at the point that was last set */
  FMMCoupling self;      /* what stands for the short part at distance zero */
  FMMCoupling diagonal;  /* the whole of a point with itself, once it has been needed */
  PetscBool   has_diagonal;
};

static inline void FMMEwaldClear(FMMEwald ewald, FMMCoupling *c)
{
  for (int i = 0; i < ewald->counts[ewald->order]; i++)
    c->green[i] = c->moment[0][i] = c->moment[1][i] = c->moment[2][i] = 0;
}

/* The split is set apart, as its best time depends on the work. */
PETSC_INTERN PetscErrorCode FMMEwaldAllocate(const FMMKernel *, const FMMUnitCell *, double error, FMMEwald *);
PETSC_INTERN PetscErrorCode FMMEwaldSplitAt(FMMEwald, double time);
/* For a split at this time, about how many modes there are, and how many images of a source reach a target. */
PETSC_INTERN double FMMEwaldCountModes(FMMEwald, double time);
PETSC_INTERN double FMMEwaldCountImages(FMMEwald, double time, const double extents[3]);

/* integrals.c */
PETSC_INTERN PetscErrorCode FMMEwaldSetQuadrature(FMMEwald);
PETSC_INTERN FMMLadder      FMMEwaldShortPart(FMMEwald, double distance2);
/* Sets the distance, in so many open directions, for the calls of the next. */
PETSC_INTERN void      FMMEwaldSetDistance(FMMEwald, int open, double distance2);
PETSC_INTERN FMMLadder FMMEwaldLongPart(FMMEwald, int open, const FMMMode *);

/* coupling.c */
PETSC_INTERN void FMMEwaldListDerivatives(FMMEwald);
PETSC_INTERN void FMMEwaldSetSelf(FMMEwald);
/* To one of the caller's points from a near image of another, in normalized lengths. */
PETSC_INTERN void FMMEwaldSeparation(FMMEwald, const double x[], const double y[], double r[3]);
/* Add the short parts, and the long part, at that separation. */
PETSC_INTERN void FMMEwaldAddImages(FMMEwald, const double r[3], FMMCoupling *);
PETSC_INTERN void FMMEwaldAddModes(FMMEwald, const double r[3], FMMCoupling *);
/* Sets the phases of a point with these coordinates along the axes. */
PETSC_INTERN void FMMEwaldSetPhases(FMMEwald, const double coordinates[3]);
/* Adds the real and the imaginary part of a mode at those phases, and at rho in the open directions. */
PETSC_INTERN void FMMEwaldAddMode(FMMEwald, const FMMMode *, const double rho[3], FMMCoupling *real,
                                  FMMCoupling *imaginary);

/* A source's jets count from the source, and the fields' from the target. */
PETSC_INTERN void FMMEwaldSourceJets(FMMEwald, const FMMCallerPoints *, size_t j, const double q[], FMMJets);
PETSC_INTERN void FMMEwaldCouple(FMMEwald, const FMMCoupling *, const FMMJets source, FMMJets fields);
PETSC_INTERN void FMMEwaldTargetOfJets(FMMEwald, const FMMCallerPoints *, size_t i, const FMMJets, double u[]);
