/*
  Galerkin's method for the single layer on facets, with a constant density on each. The matrix is symmetric and
  positive, so the error of an integral of the density is the product of two errors in energy.

  Every rank knows all facets, and works on a range of them. An array of values goes by facet, then component, then
  column.
*/
#pragma once
#include "problems/galerkin/micro.h"
#include "problems/problem.h"
#include "surface/facet/facet.h"

/* A symmetric kernel with a closed form on polygons. */
typedef struct {
  MatFMMKernel  name;
  FMMFlatKernel loops;
  int           bs;
  double        stiffness;   /* the density that a unit wave of boundary values needs, over the wavenumber */
  PetscBool     lubrication; /* whether squeezing a gap costs more than shearing it */
  int           neighbors;   /* of a facet in the preconditioner */
} FMMGalerkinKernel;

/* Rules on [0, 1] for a tolerance. Those of kind 1 crowd their points towards both ends. */
#define FMM_MAX_RULE_ORDER 32

typedef struct {
  double t[2][FMM_MAX_RULE_ORDER + 1][FMM_MAX_RULE_ORDER], w[2][FMM_MAX_RULE_ORDER + 1][FMM_MAX_RULE_ORDER];
  double tolerance;
  double clearance[FMM_MAX_RULE_ORDER + 1];     /* from a singularity, in lengths, that each Gauss rule needs */
  double far_clearance[FMM_MAX_RULE_ORDER + 1]; /* the same, for the points that stand for a facet */
  int    crowded[2]; /* the orders for a side that is no longer than the other, and for a sliver's */
} FMMFlatRules;

/* The entries between near facets, once for each pair: row i has those no longer than facet i, by rising number. */
typedef struct {
  PetscInt *start, *partners;
  double   *exact;       /* kept until the preconditioner is made */
  double   *corrections; /* the exact entries less those of the point sum */
} FMMNearPairs;

/* A sparse G with G A G^T close to the identity. Each of this rank's facets has the same number of blocks. */
typedef struct {
  int       width;
  PetscInt *columns;
  double   *blocks;
} FMMInverseFactor;

typedef struct {
  PetscFMMProblem          problem;
  MPI_Comm                 comm;
  const FMMGalerkinKernel *kernel;
  const FMMFlatLoops      *loops;
  const FMMFlatRules      *rules;
  int                      bs, entries, columns, threads;

  const FMMFacet *facets;
  PetscInt        n, first, last; /* this rank has the facets from first to before last */
  PetscInt       *ranges;         /* each rank's first, and n */
  FMMFacetTree    tree;
  FMMFlatSource  *sources;
  double         *reach;       /* nearer than this, a facet's points do not stand for it */
  PetscInt       *point_start; /* of each facet, and their number */
  double (*points)[4];
  double (*self)[FMM_MAX_FLAT_ENTRIES]; /* the diagonal blocks */
  double *near_potential;               /* on each facet, of a unit density on the near ones */

  FMMNearPairs     near;
  double           far_tolerance;
  PetscBool        crowded; /* whether points are too close for single precision */
  Mat              far, far_in, far_out;
  FMMInverseFactor factor;
  double          *scratch; /* an array of values for each thread */
} FMMGalerkin;

static inline size_t FMMGalerkinWidth(const FMMGalerkin *g)
{
  return (size_t)g->bs * g->columns;
}

/* Whether the pair of two facets is in the row of the first. */
static inline PetscBool FMMGalerkinOwns(const FMMGalerkin *g, PetscInt i, PetscInt j)
{
  const double mine  = FMMFacetLength(&g->facets[i]);
  const double other = FMMFacetLength(&g->facets[j]);

  return (PetscBool)(mine > other || (mine == other && i >= j));
}

static inline double FMMGalerkinTrace(const FMMGalerkin *g, const double block[])
{
  return g->bs == 1 ? block[0] : (block[0] + block[1] + block[2]) / 3;
}

/* rules.c */
PETSC_INTERN PetscErrorCode FMMFlatRulesCreate(FMMFlatRules **);
PETSC_INTERN void           FMMFlatRulesSetTolerance(FMMFlatRules *, double tolerance);
PETSC_INTERN int            FMMFlatGaussOrder(const double clearance[], double length, double distance);
/* The source without its points. */
PETSC_INTERN FMMFlatSource FMMFlatSourceFromFacet(const FMMFacet *);
/* Gives a facet's reach and, unless NULL, the points that stand for it beyond. Returns their number. */
PETSC_INTERN int FMMFlatFarRule(const FMMFlatRules *, const FMMFacet *, double *reach, int orders[2],
                                double points[][4]);

/* pairs.c: the integrals of one source's field over other facets. They are complete after the flush. */
typedef struct {
  _Alignas(64) FMMFlatRow x[3];
  FMMFlatRow field[FMM_MAX_FLAT_ENTRIES], weights;
  struct {
    int     end;
    double *sums;
  } runs[FMM_FLAT_BATCH];
  int                  n, nruns, entries;
  const FMMFlatRules  *rules;
  const FMMFacet      *facet;
  const FMMFlatSource *source;
  void (*evaluate)(const FMMFlatSource *, int, FMMFlatRow[], FMMFlatRow[]);
} FMMFlatBatch;

/* The target must be no longer than the source. The gap is any lower bound on their distance. */
PETSC_INTERN void FMMFlatBatchAddFacet(FMMFlatBatch *, const FMMFacet *target, double gap, double sums[]);
PETSC_INTERN void FMMFlatBatchAddPoints(FMMFlatBatch *, const FMMFlatSource *target, double sums[]);
PETSC_INTERN void FMMFlatBatchFlush(FMMFlatBatch *);

/* near.c. The first is collective. */
PETSC_INTERN PetscErrorCode FMMGalerkinIntegrate(FMMGalerkin *);
/* The stored block of any two facets, or NULL if they are not near. */
PETSC_INTERN const double *FMMGalerkinFindEntry(const FMMGalerkin *, PetscInt i, PetscInt j);

/* operator.c, all collective. The facets and rules must outlive the operator. */
PETSC_INTERN PetscErrorCode FMMGalerkinCreate(PetscFMMProblem, const FMMGalerkinKernel *, const FMMFlatRules *,
                                              const FMMFacets *, int columns, FMMGalerkin *);
PETSC_INTERN PetscErrorCode FMMGalerkinDestroy(FMMGalerkin *);
/* y = A x, for all facets on every rank. */
PETSC_INTERN PetscErrorCode FMMGalerkinMult(FMMGalerkin *, const double x[], double y[]);
/* The point sum of a density at this rank's n targets. */
PETSC_INTERN PetscErrorCode FMMGalerkinSumAt(FMMGalerkin *, const double density[], PetscInt n, const double targets[],
                                             double field[]);
/* Adds up the threads' scratch arrays, and those of the ranks. */
PETSC_INTERN PetscErrorCode FMMGalerkinReduce(const FMMGalerkin *, double sum[]);
/* Gives every rank all ranks' parts of an array. Facet i has the items from start[i] on, or item i if that is NULL. */
PETSC_INTERN PetscErrorCode FMMGalerkinShare(const FMMGalerkin *, const PetscInt start[], size_t item_bytes, void *);

/* factor.c */
PETSC_INTERN PetscErrorCode FMMGalerkinFactor(FMMGalerkin *);
/* own = G all, and all = G^T own; the second is collective. */
PETSC_INTERN void           FMMGalerkinFactorMult(const FMMGalerkin *, const double all[], double own[]);
PETSC_INTERN PetscErrorCode FMMGalerkinFactorMultTranspose(const FMMGalerkin *, const double own[], double all[]);

/*
  krylov.c. Collective. Improves x until each column's residual, in the norm of the preconditioner, is about its
  tolerance. residual is b - A x before and after.
*/
PETSC_INTERN PetscErrorCode FMMGalerkinIterate(FMMGalerkin *, const double b[], const double tolerances[], double x[],
                                               double residual[], PetscInt *iterations, KSPConvergedReason *);
PETSC_INTERN PetscErrorCode FMMGalerkinNorms(const FMMGalerkin *, const double residual[], double norms[]);

/* probes.c: places on a facet that lie close under other facets, where its regular samples could miss the residual. */
typedef struct {
  double    foot[3];
  double    origin[3];   /* on the facet above, if paired */
  PetscBool paired;      /* whether the difference between the two places counts, rather than the foot alone */
  PetscBool compact;     /* whether the thing above is much shorter than this facet */
  PetscInt  body;        /* of the origin */
  double    weight;      /* the energy of a unit residual */
  double    lubrication; /* how much more that is for a residual along the normal */
} FMMProbe;

/* Looks up to this height. Writes at most `room` probes, and returns how many there are. */
PETSC_INTERN PetscInt FMMGalerkinProbe(const FMMGalerkin *, PetscInt facet, double height, PetscInt room, FMMProbe[]);

/* estimate.c. What the residual on one facet says of the error in energy, along u and along v. */
typedef struct {
  float energy[2];
  float with_first[2];             /* the part of the bound on the product with the first column's error */
  float odd[2], even[2], cross[2]; /* the squares of the linear and quadratic Legendre terms, and their product */
} FMMIndicator;

typedef struct {
  FMMIndicator *indicators; /* for this rank's facets, by facet and then column */
  double       *products;   /* the estimated product in energy of the errors of each two columns */
  double       *bounds;     /* the same, with no term cancelling another */
} FMMResidual;

typedef void FMMBoundaryFn(const void *ctx, PetscInt body, const double x[3], double values[]);

/* Collective. The function gives the boundary values at a point, by component and then column. With chances,
   each facet that needs no probes is looked at only that often, and the indicators are of no use. */
PETSC_INTERN PetscErrorCode FMMGalerkinEstimate(FMMGalerkin *, const double density[], const double chances[],
                                                FMMBoundaryFn *, const void *ctx, FMMResidual *);
PETSC_INTERN PetscErrorCode FMMResidualDestroy(FMMResidual *);

/*
  refine.c. Cuts facets until their indicators are predicted to fall to this fraction of their sum, or their number
  has reached the limit. parents[] is new, and names the old facet of each new one.
*/
PETSC_INTERN PetscErrorCode FMMFacetsRefine(const FMMFacets *, const FMMIndicator[], double fraction, PetscInt limit,
                                            FMMFacets *refined, FMMIndices *parents);
