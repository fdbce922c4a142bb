/*
  The integral over a patch for a target on it. The target and each side of the square span a triangle, which Duffy's
  map (r, s) -> r (side, s) takes from a square; its Jacobian cancels the kernel's 1/R. On the tangent plane what
  remains is singular at s = foot +- i height, and s = foot + height sinh(tau) moves that to tau = +- i pi/2 however
  thin the triangle is. The patch's departure from its tangent plane brings the singularities back in, and sets
  the numbers of points, unless a factor exp(i k R) asks for more.
*/
#include "surface/quadrature/quadrature.h"

#define MAX_DISTORTION 0.5
#define MAX_SPAN       3.0  /* of tau, for one Gauss rule */
#define MAX_EXPONENT   12.0 /* |k| times the distance from the target to a corner */
#define MAX_ANGLES     (4 * FMM_MAX_GAUSS)

/* The greatest relative change of the Jacobian, in the tangent plane's metric, half way from the target to a corner. */
static double Distortion(FMMPatch *local, const double t[2])
{
  const double *a = local->c[1][0], *b = local->c[0][1];
  const double  aa       = Dot3(a, a);
  const double  ab       = Dot3(a, b);
  const double  bb       = Dot3(b, b);
  const int     terms[2] = {local->terms[0], local->terms[1]};
  double        normal[3], worst = 0;

  Cross3(a, b, normal);
  for (int d = 0; d < 2; d++) local->terms[d] = PetscMin(terms[d], 4); /* enough for an estimate */
  for (int corner = 0; corner < 4; corner++) {
    double x[3], change[2][3];

    FMMPatchEvaluate(local, ((corner & 1 ? 1 : -1) - t[0]) / 2, ((corner & 2 ? 1 : -1) - t[1]) / 2, x, change);
    Subtract3(change[0], a, change[0]);
    Subtract3(change[1], b, change[1]);
    worst = PetscMax(worst, bb * Dot3(change[0], change[0]) - 2 * ab * Dot3(change[0], change[1]) +
                              aa * Dot3(change[1], change[1]));
  }
  memcpy(local->terms, terms, sizeof(terms));
  return sqrt(worst / Dot3(normal, normal));
}

/* The Gauss points for a singularity at x + i y beside [-1, 1], and some more for the density. */
static int CountPoints(double x, double y, double digits, int extra)
{
  const double aspect = (sqrt((x - 1) * (x - 1) + y * y) + sqrt((x + 1) * (x + 1) + y * y)) / 2;

  return (int)PetscMin(ceil(digits / (2 * log(aspect + sqrt(aspect * aspect - 1)))) + extra, FMM_MAX_GAUSS);
}

/* The Gauss points for exp(z t) on [-1, 1]. */
static int CountWavePoints(double z, double digits)
{
  int n = 1;

  while (n < FMM_MAX_GAUSS && FMMGaussBandwidth(n, digits) < z) n++;
  return n;
}

/* On the tangent plane. */
static double FarthestCorner(const FMMPatch *local, const double t[2])
{
  double farthest = 0;

  for (int corner = 0; corner < 4; corner++) {
    double x[3];

    for (int d = 0; d < 3; d++)
      x[d] = local->c[1][0][d] * ((corner & 1 ? 1 : -1) - t[0]) + local->c[0][1][d] * ((corner & 2 ? 1 : -1) - t[1]);
    farthest = PetscMax(farthest, Norm3(x));
  }
  return farthest;
}

typedef struct {
  FMMRule         *rule;
  const FMMGauss  *gauss;
  const FMMPatch  *patch; /* with the target at its origin */
  FMMWindow        window;
  const FMMTarget *target;
  double           origin[3];
  double           digits, pole; /* -log(tolerance), and the singularities' distance from the real tau axis */
  double           rate;         /* |k| times the length of a unit of s */
  int              radii;
  FMMLine          line;
  double           side, s[MAX_ANGLES + 8], w[MAX_ANGLES + 8];
  double           principal_w[MAX_ANGLES + 8];
} Polar;

/*
  A kernel that goes as 1 / R^2 leaves g(r) / r along each ray, with g smooth. Outside a small circle about the target,
  its integral is that of (g(r) - g(0)) / r, plus g(0) log(the ray's length / the radius). The radius drops out of the
  sum over all rays, as the kernel is odd, so the panel's size stands in for it. With g(0) extrapolated from the Gauss
  points, this only changes their weights: that of point k gains the factor 1 + gain (log(length / size) - offset).
*/
static void WeighPrincipal(const Polar *p, int k, double weights[])
{
  const double *x = p->gauss->x[p->radii], *w = p->gauss->w[p->radii];
  const double *a    = p->patch->c[1 - p->line.fixed][p->line.fixed];
  const double *b    = p->patch->c[p->line.fixed][1 - p->line.fixed];
  double        gain = (1 + x[k]) / w[k], offset = 0;

  for (int j = 0; j < p->radii; j++) {
    offset += w[j] / (1 + x[j]);
    if (j != k) gain *= (1 + x[j]) / (x[j] - x[k]);
  }
  for (int i = 0; i < p->line.n; i++) {
    double ray[3];

    for (int d = 0; d < 3; d++) ray[d] = p->side * a[d] + p->s[i] * b[d];
    weights[i] = p->w[i] * (1 + gain * (log(Norm3(ray) / p->rule->size) - offset));
  }
}

/* Turns the angles gathered so far into points. */
static void Sweep(Polar *p)
{
  if (!p->line.n) return;
  for (int k = 0; k < p->radii; k++) {
    const double r = (1 + p->gauss->x[p->radii][k]) / 2;

    if (!FMMRuleHasRoom(p->rule, p->line.n)) {
      FMMRuleAdd(p->rule, p->origin, p->target);
      FMMRuleClear(p->rule);
    }
    if (p->rule->terms->principal) WeighPrincipal(p, k, p->principal_w);
    p->line.s      = r * p->side;
    p->line.scale  = r;
    p->line.factor = r * fabs(p->side) * p->gauss->w[p->radii][k] / 2;
    p->rule->loops->add_line(&p->rule->samples, p->patch, &p->window, &p->line);
  }
  p->line.n = 0;
}

/* Gathers the angles for tau from low to high, both at least 0; height is negative for the half before the foot. */
static void AddAngles(Polar *p, double foot, double height, double low, double high)
{
  const int    pieces = (int)ceil((high - low) / MAX_SPAN);
  const double half   = (high - low) / (2 * pieces);

  for (int piece = 0; piece < pieces; piece++) {
    const double middle = low + (2 * piece + 1) * half;
    /* The density is a polynomial in sinh(tau): it acts like a singularity some way past the far end. */
    const int near = CountPoints(middle / half, p->pole / half, p->digits, 0);
    const int far  = CountPoints((high - middle + 4) / half, 0, p->digits, 0);
    const int wave = CountWavePoints(p->rate * fabs(height) * sinh(middle + half) * half, p->digits);
    const int n    = PetscMin(PetscMax(PetscMax(near, far), wave) + p->rule->samples.order / 2, FMM_MAX_GAUSS);

    if (p->line.n + n > MAX_ANGLES) Sweep(p);
    for (int k = 0; k < n; k++, p->line.n++) {
      const double e = exp(middle + half * p->gauss->x[n][k]);

      p->s[p->line.n] = foot + height * (e - 1 / e) / 2;
      p->w[p->line.n] = fabs(height) * (e + 1 / e) / 2 * half * p->gauss->w[n][k];
    }
  }
}

static void AddTriangle(Polar *p, int fixed, double side, double t)
{
  const double *a    = p->patch->c[1 - fixed][fixed];
  const double *b    = p->patch->c[fixed][1 - fixed];
  const double  foot = -side * Dot3(a, b) / Dot3(b, b);
  double        normal[3], height, first, last;

  Cross3(a, b, normal);
  height        = fabs(side) * Norm3(normal) / Dot3(b, b);
  first         = asinh((-1 - t - foot) / height);
  last          = asinh((1 - t - foot) / height);
  p->side       = side;
  p->rate       = p->rule->terms->rate * Norm3(b);
  p->line.fixed = fixed;
  if (first < 0) AddAngles(p, foot, -height, PetscMax(-last, 0), -first);
  if (last > 0) AddAngles(p, foot, height, PetscMax(first, 0), last);
  Sweep(p);
}

PetscBool FMMPolarIntegrate(FMMRule *rule, const FMMGauss *gauss, double tolerance, FMMPatch *patch,
                            const FMMWindow *window, const double t[2], const FMMTarget *target)
{
  const int    order      = rule->samples.order;
  const double distortion = Distortion(patch, t);
  const double exponent   = rule->terms->rate * FarthestCorner(patch, t);
  Polar        p          = {
                    .rule = rule, .gauss = gauss, .patch = patch, .window = *window, .target = target, .digits = -log(tolerance)};

  if (!(distortion <= MAX_DISTORTION) || exponent > MAX_EXPONENT) return PETSC_FALSE;
  p.line  = (FMMLine){.t = p.s, .w = rule->terms->principal ? p.principal_w : p.w};
  p.pole  = asin(1 - distortion);
  p.radii = PetscMax(CountPoints(2 / PetscMax(distortion, 1e-3) - 1, 0, p.digits, order / 2), order);
  p.radii = PetscMax(p.radii, CountWavePoints(exponent / 2, p.digits) + order / 2);
  /* Extrapolation has half of the degree of a Gauss rule. */
  if (rule->terms->principal) p.radii *= 2;
  if (p.radii > FMM_MAX_GAUSS && rule->terms->principal) return PETSC_FALSE;
  for (int fixed = 0; fixed < 2; fixed++) {
    for (int end = -1; end <= 1; end += 2) {
      if (t[fixed] != end) AddTriangle(&p, fixed, end - t[fixed], t[1 - fixed]);
    }
    FMMRuleAdd(rule, p.origin, target);
    FMMRuleClear(rule);
  }
  return PETSC_TRUE;
}
