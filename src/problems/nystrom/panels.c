/* Cutting panels in their parameters: for the wavelength, for small bodies nearby, and where the density is rough. */
#include "problems/nystrom/nystrom.h"

/* A cut towards a singular end takes off this fraction; such an end makes the lean at least this large. */
#define STRIP    0.2
#define SINGULAR 0.6
/* No panel is cut thinner than this fraction of its length, beyond which the point sum cancels too much. */
#define THINNEST 1e-4

typedef struct {
  double center[3], radius;
} Ball;

/* Where a panel is cut along u and along v, from -1 to 1; 1 is no cut. */
typedef double Cuts[2];

static FMMOutline OutlineOf(const FMMPanels *panels, PetscInt k, FMMPatch *patch)
{
  FMMOutline outline;

  FMMPanelsGetPatch(panels, k, patch);
  FMMOutlineCreate(patch, &outline);
  return outline;
}

static PetscErrorCode Cut(FMMPanels *panels, Cuts cuts[])
{
  FMMPanels pieces = {0};
  FMMPatch  patch, piece;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < panels->n; k++) {
    const double u[] = {-1, cuts[k][0], 1}, v[] = {-1, cuts[k][1], 1};
    const int    nu = u[1] < 1 ? 2 : 1;
    const int    nv = v[1] < 1 ? 2 : 1;

    FMMPanelsGetPatch(panels, k, &patch);
    for (int i = 0; i < nu; i++) {
      for (int j = 0; j < nv; j++) {
        FMMPanel panel = panels->panels[k];

        panel.collapsed = panel.collapsed && i == 0;
        FMMPatchRestrict(&patch, (double[]){(u[i] + u[i + 1]) / 2, (v[j] + v[j + 1]) / 2},
                         (double[]){(u[i + 1] - u[i]) / 2, (v[j + 1] - v[j]) / 2}, &piece);
        PetscCall(FMMPanelsAdd(&pieces, panel, &piece));
      }
    }
  }
  PetscCall(FMMPanelsDestroy(panels));
  *panels = pieces;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A body without panels gets an infinite radius. */
static PetscErrorCode FindBalls(const FMMPanels *panels, PetscInt nbodies, Ball **balls)
{
  FMMBounds *bounds;
  FMMPatch   patch;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(nbodies, balls));
  PetscCall(PetscMalloc1(nbodies, &bounds));
  for (PetscInt b = 0; b < nbodies; b++) bounds[b] = FMMBoundsEmpty();
  for (PetscInt k = 0; k < panels->n; k++) {
    const FMMOutline outline = OutlineOf(panels, k, &patch);

    for (int i = 0; i < 9; i++) FMMBoundsAddBall(&bounds[panels->panels[k].body], outline.points[i / 3][i % 3], 0);
  }
  for (PetscInt b = 0; b < nbodies; b++) {
    for (int d = 0; d < 3; d++) (*balls)[b].center[d] = (bounds[b].low[d] + bounds[b].high[d]) / 2;
    (*balls)[b].radius = bounds[b].low[0] > bounds[b].high[0] ? INFINITY : Distance3(bounds[b].low, bounds[b].high) / 2;
  }
  PetscCall(PetscFree(bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By descent along u and v in turn. */
static double DistanceFrom(const FMMPatch *patch, const double x[3])
{
  double t[2] = {0, 0}, y[3], tangents[2][3], r[3];

  for (int step = 0; step < 12; step++) {
    const int d = step % 2;

    FMMPatchEvaluate(patch, t[0], t[1], y, tangents);
    Subtract3(x, y, r);
    t[d] = PetscClipInterval(t[d] + Dot3(r, tangents[d]) / (Dot3(tangents[d], tangents[d]) + DBL_MIN), -1, 1);
  }
  return Norm3(r);
}

/*
  A body that is smaller and nearer than the spacing of the nodes can hide between them. Its image would count so much.
*/
static double Blindness(const FMMPanels *panels, PetscInt k, PetscInt nbodies, const Ball balls[], PetscInt order)
{
  FMMPatch         patch;
  const FMMOutline outline = OutlineOf(panels, k, &patch);
  const double     length  = PetscMax(outline.longest[0], outline.longest[1]);
  const double     spacing = length / order;
  double           worst   = 0;

  for (PetscInt b = 0; b < nbodies; b++) {
    if (b == panels->panels[k].body || balls[b].radius > spacing) continue;
    if (Distance3(balls[b].center, outline.points[1][1]) > length + spacing) continue;
    const double distance = DistanceFrom(&patch, balls[b].center);

    if (distance < spacing) worst = PetscMax(worst, PetscMin(balls[b].radius / distance, 1));
  }
  return worst;
}

PetscErrorCode FMMPanelsBlindness(const FMMPanels *panels, PetscInt nbodies, PetscInt order, double *worst)
{
  Ball *balls;

  PetscFunctionBegin;
  PetscCall(FindBalls(panels, nbodies, &balls));
  *worst = 0;
  for (PetscInt k = 0; k < panels->n; k++) *worst = PetscMax(*worst, Blindness(panels, k, nbodies, balls, order));
  PetscCall(PetscFree(balls));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPanelsResolve(FMMPanels *panels, PetscInt nbodies, PetscInt order, double longest, PetscInt limit)
{
  Ball    *balls;
  Cuts    *cuts;
  PetscInt before;

  PetscFunctionBegin;
  PetscCall(FindBalls(panels, nbodies, &balls));
  do {
    before = panels->n;
    PetscCall(PetscMalloc1(panels->n, &cuts));
    for (PetscInt k = 0; k < panels->n; k++) {
      FMMPatch         patch;
      const FMMOutline outline = OutlineOf(panels, k, &patch);
      const PetscBool  blind   = (PetscBool)(Blindness(panels, k, nbodies, balls, order) > 0);

      for (int d = 0; d < 2; d++)
        cuts[k][d] = outline.longest[d] > longest || (blind && 2 * outline.longest[d] > outline.longest[1 - d]) ? 0 : 1;
    }
    PetscCall(Cut(panels, cuts));
    PetscCall(PetscFree(cuts));
  } while (panels->n > before && panels->n <= limit);
  PetscCall(PetscFree(balls));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Errors that are equal but for rounding are cut alike. */
static PetscErrorCode FindThreshold(PetscInt n, const FMMRoughness roughness[], double share, PetscInt most,
                                    double *threshold)
{
  double  *errors, left = 0;
  PetscInt first = 2 * n - 1;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * n, &errors));
  for (PetscInt k = 0; k < 2 * n; k++) {
    errors[k] = roughness[k / 2].error[k % 2];
    left += share * errors[k];
  }
  PetscCall(PetscSortReal(2 * n, errors));
  for (left -= errors[first]; first > 0 && left > 0 && 2 * n - first < most; left -= errors[first]) first--;
  *threshold = 0.98 * errors[first];
  PetscCall(PetscFree(errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPanelsRefine(FMMPanels *panels, const FMMRoughness roughness[], double share, PetscInt limit)
{
  Cuts  *cuts;
  double threshold = 0;

  PetscFunctionBegin;
  PetscCall(FindThreshold(panels->n, roughness, share, (limit - panels->n) * 2 / 3, &threshold));
  PetscCall(PetscMalloc1(panels->n, &cuts));
  for (PetscInt k = 0; k < panels->n; k++) {
    FMMPatch         patch;
    const FMMOutline outline = OutlineOf(panels, k, &patch);

    for (int d = 0; d < 2; d++) {
      const double error = roughness[k].error[d];
      const double lean  = roughness[k].lean[d];

      if (!(error > threshold) || STRIP * outline.longest[d] < THINNEST * outline.longest[1 - d]) cuts[k][d] = 1;
      else cuts[k][d] = fabs(lean) > SINGULAR * error ? copysign(1 - 2 * STRIP, lean) : 0;
    }
  }
  PetscCall(Cut(panels, cuts));
  PetscCall(PetscFree(cuts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
