/* Measuring the error of a plan. All functions are collective. */
#pragma once
#include "plan/sums.h"

/* The measured error must be this part of the tolerance: the rest covers the sampling, and other densities. */
#define FMM_MARGIN 0.5
/* The share of densities that may be too unlucky for the margin. */
#define FMM_UNLUCKY 1e-3
/* More points than this that act on each other average out a density's luck. */
#define FMM_FEW_POINTS 50000
/* Of a density that is uniform in (-1, 1). */
#define FMM_UNIFORM_VARIANCE (1.0 / 3)

/* Squared norms of u's error as the field of q, and of that field, in a unit that keeps them in range. */
typedef struct {
  double error2, exact2, unit;
} FMMNorms;

/* From a direct sum at about nrows targets. A distributed tree, if given, guides their choice. */
PETSC_INTERN PetscErrorCode FMMSumsSampleNorms(const FMMSums *, PetscBool transposed, FMMDistributedTree,
                                               const double q[], const double u[], PetscInt nrows, FMMNorms *);
/* The same as a relative error. */
PETSC_INTERN PetscErrorCode FMMSumsSampleError(const FMMSums *, PetscBool transposed, FMMDistributedTree,
                                               const double q[], const double u[], PetscInt nrows, double *error);

/* A plan's relative errors: the largest over a few random densities, and that of a constant one. */
typedef struct {
  double    error;    /* for random densities, in all */
  double    sampled;  /* the part of it that was found on sampled rows */
  double    rounding; /* the part from the near field's single precision, if that was measured apart */
  PetscBool apart;
  PetscBool rough;    /* single precision, or a sample of the sources, may have overstated the errors */
  double    freedom;  /* the random fields' degrees of freedom */
  double    constant; /* relative to its field, or to that of random signs if this is larger */
} FMMProbe;

static inline double FMMProbeWorst(const FMMProbe *probe)
{
  return PetscMax(probe->error, probe->constant);
}

/* The random densities' allowance. A field with d degrees of freedom is f times smaller than usual for one in f^d. */
static inline double FMMProbeAllowed(const FMMProbe *probe, double tolerance)
{
  return tolerance * PetscMin(FMM_MARGIN, pow(FMM_UNLUCKY, 1 / probe->freedom));
}

/* The larger error over its allowance. */
static inline double FMMProbeExcess(const FMMProbe *probe, double tolerance)
{
  return PetscMax(probe->error / FMMProbeAllowed(probe, tolerance), probe->constant / (FMM_MARGIN * tolerance));
}

/* The thorough check, by whole applies. */
PETSC_INTERN PetscErrorCode FMMSumsProbe(const FMMSums *, FMMPlan, PetscBool neutral, FMMProbe *);

/* Where exact sums cost for each source, the thorough check may use cheaper densities. */
typedef struct {
  double share;    /* of the sources that a random density is on: its error and its field shrink alike */
  double constant; /* if not 0, the constant density has this value, on those sources alone */
} FMMThinning;

PETSC_INTERN PetscErrorCode FMMSumsProbeThinned(const FMMSums *, FMMPlan, FMMThinning, FMMProbe *);

/* The thorough check of a periodic plan; but for points that move, mostly the spot check of its near images. */
PETSC_INTERN PetscErrorCode FMMSumsCheckPeriodic(FMMSums *, FMMPlan, PetscBool any_density, FMMProbe *);

/* For a plan that missed the tolerance. If it is on a device and the host does far better, an error names the pass. */
PETSC_INTERN PetscErrorCode FMMSumsCheckDevice(const FMMSums *, FMMPlan, const FMMProbe *);

/* A unit that keeps the squares of all ranks' u in range. */
PETSC_INTERN PetscErrorCode FMMFindUnit(MPI_Comm, size_t n, const double u[], double *unit);

/* From squared norms. Never NaN, so that it compares. */
static inline double FMMRelativeError(double error2, double norm2)
{
  if (!isfinite(error2) || !isfinite(norm2)) return INFINITY;
  return error2 == 0 ? 0 : norm2 > 0 ? sqrt(error2 / norm2) : INFINITY;
}

/*
  The spot check, which evaluates the plan only at sampled targets. Each round takes other targets and densities, and
  all but the first take every source, in double precision. Where it cannot tell, it leaves `conclusive` false.
*/
PETSC_INTERN PetscErrorCode FMMPlanSpotCheck(FMMPlan, double tolerance, int round, FMMProbe *, PetscBool *conclusive);

/*
  A box's level. A bisection tree is balanced, so its boxes count as of the level that an octree's of their size has.
*/
static inline int FMMLevelOfBox(const FMMTree *tree, PetscInt b)
{
  return FMMTreeIsOctree(tree) ? tree->boxes.at[b].octant.level
                               : PetscClipInterval(-ilogb(FMMTreeFrame(tree, b).half_width), 0, FMM_MAX_LEVEL);
}

/* The points of a set in the leaves of each level, on all ranks; and the levels that have any. */
PETSC_INTERN PetscErrorCode FMMCountByLevel(FMMDistributedTree, int set, double counts[FMM_MAX_LEVEL + 1], int *levels);
