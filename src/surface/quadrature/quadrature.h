/* Integrals of kernels over a panel that is too near a target for the nodes' own rule. */
#pragma once
#include "surface/halo.h"
#include "surface/integrand.h"
#include "surface/kdtree.h"
#include "surface/panel/panel.h"

#define FMM_TIGHTEST 1e-12 /* tolerance of an operator */

/*
  outline.c. Along a line of a patch, n Gauss points err by about rho^(-2n), where rho + 1/rho is twice the aspect
  (sum of distances to the line's ends, over its length) of the ellipse through the target. A target is clear of a patch
  if its aspects are large enough for a rule.
*/
PETSC_INTERN void FMMOutlineCreate(const FMMPatch *, FMMOutline *);
/* The outline of the lower or upper half, along a direction, of a window of the patch, from that of the window. */
PETSC_INTERN void FMMOutlineHalve(const FMMPatch *, const FMMOutline *, const FMMWindow *half, int direction, int upper,
                                  FMMOutline *);
/* The aspect from which n points reach a tolerance. */
PETSC_INTERN double FMMOutlineAspect(double n, double tolerance);
/* The aspect of a target that would need as many points as the patch's own shape does. */
PETSC_INTERN double FMMOutlineOwnAspect(const FMMOutline *);
/* The distance from the middle point beyond which all is clear. */
PETSC_INTERN double FMMOutlineReach(const FMMOutline *, double aspect);

static inline double FMMAspectsLeast(const FMMAspects *points, PetscInt k)
{
  return PetscMin(points->aspects[0][k], points->aspects[1][k]);
}

/* near.c: for a range of this rank's panels, the targets of any rank that are not clear of each. */
typedef struct {
  const FMMPanels *panels;
  double           aspect;
  FMMHalo          halo;
  FMMKDTree        tree;   /* of the halo */
  PetscInt        *start;  /* of each panel's part of the list */
  FMMIndices       list;   /* places in the halo */
  PetscInt         most;   /* on one panel */
  const PetscInt  *spared; /* NULL, or for each place a body whose panels do not list it; -1 for none */
} FMMPairs;

/* Collective. Fetches the targets that may be near; each rank gives its own n, with their normals or NULL. */
PETSC_INTERN PetscErrorCode FMMPairsCreate(MPI_Comm, const FMMPanels *, double aspect, PetscInt n, const double x[],
                                           const double normals[], FMMPairs *);
/* Replaces the list by that of the panels from first up to last. Stops once it is longer than the limit. */
PETSC_INTERN PetscErrorCode FMMPairsFind(FMMPairs *, PetscInt first, PetscInt last, double limit);
PETSC_INTERN PetscErrorCode FMMPairsDestroy(FMMPairs *);

/* terms.c: the kernels that one pass over the geometry integrates. */
#define FMM_RULE_ROWS 36 /* of all of them together */
#define FMM_MAX_TERMS 4
#define FMM_PROBES    8

/* An operator's kernel: the first integrand, less the second if there are two. */
typedef struct {
  int          n;
  FMMIntegrand at[2];                             /* for the integrals */
  FMMIntegrand exact[2];                          /* for the point sum, whose entries may be far larger */
  double       shift[FMM_RULE_ROWS];              /* by row: what a node adds to its own integral */
  double       probes[FMM_RULE_ROWS][FMM_PROBES]; /* by row: values at a few distances, which tell kernels apart */

  /* Rows that are equal, as in a symmetric block, are integrated once. */
  int    distinct;
  int    rows[FMM_RULE_ROWS];   /* by distinct row: the first of those that it stands for */
  double counts[FMM_RULE_ROWS]; /* and their number */
  int    places[FMM_RULE_ROWS]; /* by row: its distinct row */
} FMMKernelTerm;

typedef struct {
  int                  n;
  const FMMKernelTerm *at[FMM_MAX_TERMS];
  double               tolerance;
  double               oscillation, rate; /* the largest |Re k| and |k| among them */
  PetscBool            hypersingular;     /* as 1 / R^3, which needs more digits from the nearest parts of a panel */
  PetscBool            principal;         /* as 1 / R^2 on the surface, and odd there */
} FMMKernelTerms;

/* Collective. Evaluates to a tolerance, and is probed from a length down. The shift is (re, im) times the identity. */
PETSC_INTERN PetscErrorCode FMMKernelTermCreate(Mat, Mat minus, double tolerance, double length, const double shift[2],
                                                FMMKernelTerm *);
PETSC_INTERN PetscErrorCode FMMKernelTermDestroy(FMMKernelTerm *);

/* rule.c: a batch of quadrature points on one panel, and the sums over them. */
typedef struct {
  double   x[3], normal[3];
  double   t[2]; /* the panel's parameters, if it is on the panel */
  PetscInt on;
  double  *integrals; /* as [distinct row of any term][node along u][pitch] */
} FMMTarget;

typedef struct {
  FMMSamples            samples;
  FMMLaneBasis          bases[2]; /* as the rules of FMMPanelBasis */
  FMMSampleRow          kernel[FMM_RULE_ROWS + FMM_SPARE_ROWS];
  double                transposed[FMM_RULE_ROWS * FMM_MAX_PANEL_ORDER * FMM_MAX_PITCH];
  const double         *rows[FMM_RULE_ROWS]; /* the distinct ones of the kernel */
  int                   nrows;
  size_t                length; /* of a target's integrals */
  const FMMKernelTerms *terms;
  const FMMPatchMicro  *loops;
  PetscBool             finished; /* whether the samples have their normals and bases */
  PetscInt              collapsed;
  double                size; /* of the panel */
  double                flops;
} FMMRule;

static inline int FMMPitch(int order)
{
  return (int)FMMRoundUp(order, FMMPatchLoops()->lanes);
}

static inline PetscBool FMMRuleHasRoom(const FMMRule *rule, int n)
{
  return (PetscBool)(rule->samples.n + n + 8 <= FMM_SAMPLES && rule->samples.lines < FMM_LINES);
}

static inline void FMMRuleClear(FMMRule *rule)
{
  rule->samples.n = rule->samples.lines = 0;
  rule->finished                        = PETSC_FALSE;
}

/* For a zeroed rule. */
PETSC_INTERN void FMMRuleSetUp(FMMRule *, const FMMKernelTerms *, const FMMPanelBasis *);
/* Sets or adds to the batch's sums for a target at x, relative to the patch. They are transposed if the lines fix v. */
PETSC_INTERN void FMMRuleSum(FMMRule *, const double x[3], const double normal[3], PetscBool add, double sums[]);
/* Adds the batch's share to a target's integrals. */
PETSC_INTERN void FMMRuleAdd(FMMRule *, const double x[3], const FMMTarget *);

/* The Gauss-Legendre rules on [-1, 1], by their numbers of points. */
#define FMM_MAX_GAUSS 32
typedef struct {
  double x[FMM_MAX_GAUSS + 1][FMM_MAX_GAUSS], w[FMM_MAX_GAUSS + 1][FMM_MAX_GAUSS];
} FMMGauss;

PETSC_INTERN PetscErrorCode FMMGaussCreate(FMMGauss *);

/* On exp(z t) over [-1, 1], n Gauss points err by (e z / 4 n)^(2 n). The largest |z| for an error of exp(-digits). */
static inline double FMMGaussBandwidth(int n, double digits)
{
  return 4 * n * exp(-1 - digits / (2 * n));
}

/*
  polar.c: integrates for a target on the patch. The patch is expanded about the target, so its parameters run from
  -1 - t to 1 - t; the window leads to the panel's. Returns false, with nothing done, if the patch is too distorted, or
  too large for the wavenumber.
*/
PETSC_INTERN PetscBool FMMPolarIntegrate(FMMRule *, const FMMGauss *, double tolerance, FMMPatch *, const FMMWindow *,
                                         const double t[2], const FMMTarget *);

/* integrate.c. Each thread needs an integrator of its own. */
typedef struct _n_FMMIntegrator *FMMIntegrator;

/* Receives each target's integrals once, and may overwrite them. */
typedef struct {
  void (*expect)(void *ctx, PetscInt target); /* may be told of a target a little before */
  void (*take)(void *ctx, PetscInt target, PetscBool clear, double integrals[]);
  void *ctx;
} FMMSink;

PETSC_INTERN PetscErrorCode FMMIntegratorCreate(const FMMKernelTerms *, const FMMPanelBasis *, PetscInt most_targets,
                                                FMMIntegrator *);
PETSC_INTERN PetscErrorCode FMMIntegratorDestroy(FMMIntegrator *);
/*
  For each target, the integrals over a panel of the kernels' rows times the nodes' basis functions. Overwrites the
  targets. Returns one that lies on the panel to within rounding without being marked so, whose integrals leave out a
  vanishing neighbourhood of it; or -1.
*/
PETSC_INTERN PetscInt FMMIntegrate(FMMIntegrator, const FMMPatch *, PetscInt collapsed, PetscInt n, FMMTarget[],
                                   const FMMSink *);
