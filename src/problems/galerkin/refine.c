/*
  Anisotropic refinement. A facet is cut across the direction with the larger error, near the end at which its residual
  gathers. A model of how each cut divides the error lets one step make several, until no piece is above a threshold.
*/
#include "problems/galerkin/galerkin.h"

/* The fraction that a cut takes off at a singular end; what that piece keeps of the error, and what the rest does. */
#define STRIP       0.2
#define STRIP_KEEPS 0.16
#define REST_KEEPS  0.06
/* What each half keeps where the density is smooth: for the error goes as h^3 across a facet, and as h^2 along it. */
#define HALF_KEEPS_ACROSS 0.07
#define HALF_KEEPS_ALONG  0.12

/* The quadratic term's size, over the linear one's, that marks one singular end; and both. */
#define ONE_END   0.3
#define BOTH_ENDS 2.0

/* The model is trusted for this many cuts in each direction. */
#define MOST_CUTS 3
/* No piece gets narrower than this fraction of its length, or of the whole surface, whose size is 1. */
#define THINNEST  1e-6
#define NARROWEST 1e-9

enum {
  LOW_END  = 1,
  HIGH_END = 2
};

typedef struct {
  double error[2], length[2];
  int    ends[2], cuts[2];
} Piece;

typedef struct {
  double      threshold, error; /* the second is the predicted sum */
  PetscInt    count, parent;
  FMMFacets  *facets; /* or NULL, to count only */
  FMMIndices *parents;
} Plan;

/* Errors that are equal by symmetry must not part by rounding: they keep five bits. */
static double Coarsen(double error)
{
  int          exponent;
  const double mantissa = frexp(error, &exponent);

  return ldexp(round(32 * mantissa), exponent - 5);
}

static Piece Describe(const FMMFacet *f, const FMMIndicator *indicator)
{
  Piece piece = {.length = {f->length[0], f->length[1]}};

  for (int d = 0; d < 2; d++) {
    piece.error[d] = Coarsen(indicator->energy[d]);
    if (indicator->even[d] > PetscSqr(BOTH_ENDS) * indicator->odd[d]) piece.ends[d] = LOW_END | HIGH_END;
    else if (fabsf(indicator->cross[d]) > ONE_END * indicator->odd[d])
      piece.ends[d] = indicator->cross[d] > 0 ? HIGH_END : LOW_END;
  }
  return piece;
}

/* The direction to cut, or -1. */
static int Direction(const Piece *piece, double threshold)
{
  int chosen = -1;

  for (int d = 0; d < 2; d++) {
    const double narrowest = PetscMax(THINNEST * piece->length[1 - d], NARROWEST);

    if (piece->error[d] <= threshold || piece->cuts[d] == MOST_CUTS || STRIP * piece->length[d] < narrowest) continue;
    if (chosen < 0 || piece->error[d] > piece->error[chosen]) chosen = d;
  }
  return chosen;
}

static PetscErrorCode Divide(Plan *plan, const Piece *piece, const FMMFacet *f)
{
  const int d = Direction(piece, plan->threshold);

  PetscFunctionBeginHot;
  if (d < 0) {
    plan->count++;
    plan->error += piece->error[0] + piece->error[1];
    if (plan->facets) FMMArrayPush(plan->facets, *f);
    if (plan->facets) FMMArrayPush(plan->parents, plan->parent);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const int ends      = piece->ends[d];
  const int singular  = (ends & LOW_END) + (ends & HIGH_END) / 2;
  double    breaks[4] = {0};
  int       n         = 0;

  if (ends & LOW_END) breaks[++n] = STRIP;
  if (!ends) breaks[++n] = 0.5;
  if (ends & HIGH_END) breaks[++n] = 1 - STRIP;
  breaks[++n] = 1;
  for (int k = 0; k < n; k++) {
    const double fraction = breaks[k + 1] - breaks[k];
    Piece        part     = *piece;
    FMMFacet     strip;

    part.ends[d] = ends & ((k == 0) * LOW_END | (k == n - 1) * HIGH_END);
    if (part.ends[d]) part.error[d] *= STRIP_KEEPS / singular;
    else if (ends) part.error[d] *= REST_KEEPS;
    else part.error[d] *= piece->length[d] > 4 * piece->length[1 - d] ? HALF_KEEPS_ALONG : HALF_KEEPS_ACROSS;
    part.error[1 - d] *= fraction;
    part.length[d] *= fraction;
    part.cuts[d]++;
    if (plan->facets) strip = FMMFacetStrip(f, d, breaks[k], breaks[k + 1]);
    PetscCall(Divide(plan, &part, plan->facets ? &strip : f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DivideAll(const FMMFacets *facets, const Piece pieces[], Plan *plan)
{
  PetscFunctionBegin;
  for (plan->parent = 0; plan->parent < facets->n; plan->parent++)
    PetscCall(Divide(plan, &pieces[plan->parent], &facets->at[plan->parent]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The threshold falls from the largest error in small steps. */
PetscErrorCode FMMFacetsRefine(const FMMFacets *facets, const FMMIndicator indicators[], double fraction,
                               PetscInt limit, FMMFacets *refined, FMMIndices *parents)
{
  double total = 0, threshold = 0;
  Piece *pieces;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(facets->n, &pieces));
  for (PetscInt i = 0; i < facets->n; i++) {
    pieces[i] = Describe(&facets->at[i], &indicators[i]);
    total += pieces[i].error[0] + pieces[i].error[1];
    threshold = PetscMax(threshold, PetscMax(pieces[i].error[0], pieces[i].error[1]));
  }
  for (int step = 0; step < 80; step++) {
    Plan trial = {.threshold = 0.79 * threshold};

    PetscCall(DivideAll(facets, pieces, &trial));
    if (trial.count > limit) break;
    threshold = trial.threshold;
    if (trial.error <= fraction * total) break;
  }
  PetscCall(DivideAll(facets, pieces, &(Plan){.threshold = threshold, .facets = refined, .parents = parents}));
  PetscCall(PetscFree(pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}
