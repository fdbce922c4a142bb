/* Integrals of a kernel over panels that are too near a target for the nodes' own rule, and the sparse matrix that they
 * make. */
#pragma once
#include "surface/halo.h"
#include "surface/integrand.h"
#include "surface/panel/panel.h"

/*
  outline.c. Along a line of a patch, n Gauss points err by about rho^(-2n), where rho + 1/rho is twice the aspect
  (sum of distances to the line's ends, over its length) of the ellipse through the target. An outline holds three
  lines in each direction.
*/
typedef struct {
  double points[3][3][3]; /* at u, v = -1, 0, 1 */
  double length[2][3];    /* of the lines along u, and along v */
  double longest[2];
  double bend; /* the largest sag of a line, over the longest length in its direction */
} FMMOutline;

PETSC_INTERN void FMMOutlineCreate(const FMMPatch *, FMMOutline *);
/* The outline of the lower or upper half, along a direction, of a window of the patch, from that of the window. */
PETSC_INTERN void FMMOutlineHalve(const FMMPatch *, const FMMOutline *, const FMMWindow *half, int direction, int upper,
                                  FMMOutline *);
/* The aspect of the ellipses outside which n points reach a tolerance. */
PETSC_INTERN double    FMMOutlineAspect(int n, double tolerance);
PETSC_INTERN PetscBool FMMOutlineIsClear(const FMMOutline *, double aspect, const double x[3]);
/* The distance from the middle point beyond which all is clear. */
PETSC_INTERN double FMMOutlineReach(const FMMOutline *, double aspect);

/* near.c: for each of this rank's panels, the targets of any rank that are not clear of it. */
typedef struct {
  FMMHalo    halo;
  PetscInt  *start; /* of each panel's part of the list */
  FMMIndices list;  /* places in the halo */
  PetscInt   most;  /* on one panel */
} FMMPairs;

/* Collective. Gives up, leaving near->start NULL on every rank, once any rank's list is longer than limit. */
PETSC_INTERN PetscErrorCode FMMPairsCreate(MPI_Comm, const FMMPanels *, double aspect, PetscInt n, const double x[],
                                           const double normals[], double limit, FMMPairs *);
PETSC_INTERN PetscErrorCode FMMPairsDestroy(FMMPairs *);

/* rule.c: a batch of quadrature points on one panel, and the sums over them. */
#define FMM_RULE_ROWS 36

typedef struct {
  double   x[3], normal[3];
  double   t[2]; /* the panel's parameters, if it is on the panel */
  PetscInt on, slot;
} FMMTarget;

/* The kernel is the first integrand, less the second if there are two. */
typedef struct {
  int          n;
  FMMIntegrand at[2];
  double       oscillation, rate; /* the largest |Re k| and |k| among them */
  PetscBool    principal;         /* as in FMMCorrectionTask */
} FMMKernelTerms;

typedef struct {
  FMMSamples samples;
  _Alignas(64) FMMSampleRow products[FMM_MAX_PANEL_NODES];
  FMMSampleRow         kernel[FMM_RULE_ROWS + FMM_SPARE_ROWS];
  double               sums[FMM_RULE_ROWS * FMM_MAX_PANEL_NODES];
  FMMKernelTerms       terms;
  const FMMPanelBasis *basis;
  PetscInt             collapsed;
  double               size;      /* of the panel */
  double              *integrals; /* [slot][row][node], added to */
  double               flops;
} FMMRule;

static inline PetscBool FMMRuleHasRoom(const FMMRule *rule, int n)
{
  return (PetscBool)(rule->samples.n + n + 8 <= FMM_SAMPLES);
}

/* Adds the batch's share to the integrals of targets whose x is relative to the patch, and empties it. */
PETSC_INTERN void FMMRuleApply(FMMRule *, PetscInt n, const FMMTarget[]);

/* The Gauss-Legendre rules on [-1, 1], by their numbers of points. */
#define FMM_MAX_GAUSS 32
typedef struct {
  double x[FMM_MAX_GAUSS + 1][FMM_MAX_GAUSS], w[FMM_MAX_GAUSS + 1][FMM_MAX_GAUSS];
} FMMGauss;

/* The largest |z| for which n Gauss points integrate exp(z t) over [-1, 1] to exp(-digits): they err by about (e z / 4
 * n)^(2 n). */
static inline double FMMGaussBandwidth(int n, double digits)
{
  return 4 * n * exp(-1 - digits / (2 * n));
}

/*
  polar.c: integrates for a target on the patch, which is expanded about the target and spans u and v from -1 - t to 1 -
  t; the window leads to the panel's parameters. Returns false, with nothing done, if the patch is too distorted, or too
  large for the wavenumber.
*/
PETSC_INTERN PetscBool FMMPolarIntegrate(FMMRule *, const FMMGauss *, double tolerance, FMMPatch *, const FMMWindow *,
                                         const double t[2], const FMMTarget *);

/* integrate.c */
typedef struct _n_FMMIntegrator *FMMIntegrator;

/* A hypersingular kernel, of order 1/R^3, needs more digits from the parts of a panel that are nearest. */
PETSC_INTERN PetscErrorCode FMMIntegratorCreate(const FMMKernelTerms *, const FMMPanelBasis *, double tolerance,
                                                PetscBool hypersingular, PetscInt most_targets, FMMIntegrator *);
PETSC_INTERN PetscErrorCode FMMIntegratorDestroy(FMMIntegrator *);
/*
  Adds to integrals[slot][row][node] the integral over a panel of the kernel's row times the node's basis function,
  for each target. Consumes the targets. Returns the slot of a target that lies on the panel to within
  rounding without being marked so, whose integrals leave out a vanishing neighbourhood of it; or -1.
*/
PETSC_INTERN PetscInt FMMIntegrate(FMMIntegrator, const FMMPatch *, PetscInt collapsed, PetscInt n, FMMTarget[],
                                   double integrals[]);

/* correction.c */
#define FMM_TIGHTEST 1e-12 /* tolerance of an operator */

typedef struct {
  const FMMPanelNodes *nodes;
  PetscBool            on_surface; /* the targets are the nodes */
  Mat                  minus;      /* if given, the correction is for the operator less this one */
  double               norm;       /* of that difference, which its near entries understate */

  const FMMPanels *panels;
  double           tolerance;
  PetscBool        hypersingular;
  PetscBool        principal; /* the kernel goes as 1 / R^2 on the surface, and is odd there */
  double           jump[2];   /* (re, im) of the potential across the surface, for a unit density */
  double           side;      /* this much of the jump is added to the diagonal */
  PetscErrorCode (*monitor)(void *ctx, double fraction);
  void *ctx;
} FMMCorrectionTask;

typedef struct {
  double    cancellation; /* how much larger the point sum's near entries are than the operator's */
  double    by_area;      /* the same in the norm that weighs by area, where slivers count for little */
  double    crowding;     /* the largest weight over distance squared */
  PetscBool touching;     /* a target lies on a panel that is not its own, on this rank */
  double    place[3];
} FMMCorrectionReport;

/* Collective: the accurate integrals less the point sum's entries, for the near pairs of an operator from the nodes to
 * its targets. */
PETSC_INTERN PetscErrorCode FMMCorrectionCreate(Mat, const FMMCorrectionTask *, Mat *correction, FMMCorrectionReport *);
