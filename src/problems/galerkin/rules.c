/* Quadrature rules on facets, and the orders that a tolerance needs. */
#include <petscdt.h>
#include "problems/galerkin/galerkin.h"

/* A compact facet reaches this many lengths, a long one this many widths, and a sliver this fraction of its length. */
#define REACH_IN_LENGTHS 1.1
#define REACH_IN_WIDTHS  2.5
#define REACH_OF_SLIVER  0.4
/* Few pairs are as near as the reach, and their errors differ in sign; so those may be this many tolerances. */
#define FAR_SLACK 8

/* Crowding substitutes t^2 (3 - 2 t) for t, which turns the field's x log x at an edge into t^3 log t. */
PetscErrorCode FMMFlatRulesCreate(FMMFlatRules **created)
{
  FMMFlatRules *rules;

  PetscFunctionBegin;
  PetscCall(PetscNew(&rules));
  for (int n = 1; n <= FMM_MAX_RULE_ORDER; n++) {
    PetscCall(PetscDTGaussQuadrature(n, 0, 1, rules->t[0][n], rules->w[0][n]));
    for (int k = 0; k < n; k++) {
      const double t = rules->t[0][n][k];

      rules->t[1][n][k] = t * t * (3 - 2 * t);
      rules->w[1][n][k] = 6 * t * (1 - t) * rules->w[0][n][k];
    }
  }
  *created = rules;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gauss's error is about rho^(-2 n) / 2, for the Bernstein ellipse through the singularity. A crowded rule's falls as
  n^-8; along a sliver, whose field has a logarithm at each end, only as n^-4.
*/
void FMMFlatRulesSetTolerance(FMMFlatRules *rules, double tolerance)
{
  rules->tolerance = tolerance;
  for (int n = 1; n <= FMM_MAX_RULE_ORDER; n++) {
    const double rho = pow(2 * tolerance, -0.5 / n);
    const double far = pow(2 * FAR_SLACK * tolerance, -0.5 / n);

    rules->clearance[n]     = (rho - 1 / rho) / 4;
    rules->far_clearance[n] = (far - 1 / far) / 4;
  }
  rules->crowded[0] = (int)PetscClipInterval(ceil(pow(30 / tolerance, 0.125)), 5, FMM_MAX_RULE_ORDER);
  rules->crowded[1] = (int)PetscClipInterval(ceil(pow(0.5 / tolerance, 0.25)), rules->crowded[0], FMM_MAX_RULE_ORDER);
}

/* One above the highest order, if none will do. */
int FMMFlatGaussOrder(const double clearance[], double length, double distance)
{
  int n = 1;

  if (distance < clearance[FMM_MAX_RULE_ORDER] * length) return FMM_MAX_RULE_ORDER + 1;
  while (distance < clearance[n] * length) n++;
  return n;
}

FMMFlatSource FMMFlatSourceFromFacet(const FMMFacet *f)
{
  FMMFlatSource s = {.corners = FMMFacetCorners(f)};
  double        way[3];

  Copy3(f->center, s.origin);
  Copy3(f->normal, s.axes[2]);
  Subtract3(f->x[2], f->x[0], way);
  Cross3(s.axes[2], way, s.axes[1]);
  (void)Normalize3(s.axes[1]);
  Cross3(s.axes[1], s.axes[2], s.axes[0]);
  for (int k = 0; k < 4; k++) {
    Subtract3(f->x[k], s.origin, way);
    for (int a = 0; a < 2; a++) s.corner[k][a] = Dot3(way, s.axes[a]);
  }
  for (int k = 0; k < s.corners; k++) {
    const double dx = s.corner[(k + 1) % 4][0] - s.corner[k][0];
    const double dy = s.corner[(k + 1) % 4][1] - s.corner[k][1];

    s.length[k] = sqrt(dx * dx + dy * dy);
    if (s.length[k] == 0) continue;
    s.tangent[k][0] = dx / s.length[k];
    s.tangent[k][1] = dy / s.length[k];
  }
  s.spans[0] = FMMFacetElement(f, 1, 0);
  s.spans[1] = FMMFacetElement(f, 0, 1);
  return s;
}

/* A lone point across a facet lies at its centroid. */
int FMMFlatFarRule(const FMMFlatRules *rules, const FMMFacet *f, double *reach, int orders[2], double points[][4])
{
  const double length = FMMFacetLength(f);

  *reach = PetscMin(REACH_IN_LENGTHS * length, REACH_IN_WIDTHS * FMMFacetWidth(f));
  *reach = PetscMax(*reach, REACH_OF_SLIVER * length);
  for (int d = 0; d < 2; d++)
    orders[d] = PetscMin(FMMFlatGaussOrder(rules->far_clearance, f->length[d], *reach), FMM_MAX_RULE_ORDER);
  if (!points) return orders[0] * orders[1];
  for (int i = 0; i < orders[0]; i++) {
    for (int j = 0; j < orders[1]; j++) {
      const double u       = rules->t[0][orders[0]][i];
      const double v       = rules->t[0][orders[1]][j];
      const double element = FMMFacetElement(f, u, v);
      double      *point   = points[i * orders[1] + j];

      FMMFacetPoint(f, orders[0] > 1 ? u : u + f->element[1] / (12 * element),
                    orders[1] > 1 ? v : v + f->element[2] / (12 * element), point);
      point[3] = element * rules->w[0][orders[0]][i] * rules->w[0][orders[1]][j];
    }
  }
  return orders[0] * orders[1];
}
