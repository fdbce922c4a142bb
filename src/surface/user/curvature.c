/*
  Mean curvature. A flat face has none of its own, and a quadratic one too rough an estimate, so the shape is fitted to
  the vertices around each face. In a frame whose z is the face's normal it is z - k z^2 = P(x, y), for a polynomial P.
  The term in k, from the sphere that fits best, keeps P's series short where the surface turns far.
*/
#include "surface/user/user.h"
#include "sys/algebra.h"

/* Faces of this degree and up are differentiated themselves. */
#define SMOOTH_DEGREE 4

#define MAX_DEGREE 6 /* of P */
#define MAX_TERMS  ((MAX_DEGREE + 1) * (MAX_DEGREE + 2) / 2)
#define MAX_POINTS 256
#define MAX_RINGS  4
/* The cosine of the most by which a face of the stencil may be tilted. */
#define STEEPEST 0.3
/* A point's weight falls as exp(-FALLOFF r^2), with r in the stencil's standard deviations. */
#define FALLOFF 1.5
/* Where the points do not determine P, as on long strips, damping that grows with the degree picks the plainest. */
#define DAMPING        1e-9
#define DAMPING_GROWTH 30

typedef struct {
  PetscInt  nfaces, faces[MAX_POINTS];
  PetscInt  npoints, vertices[MAX_POINTS];
  PetscInt *face_marks, *vertex_marks; /* one more than the latest face whose stencil each was in */
  int      *vertex_rings;              /* and the ring in which a vertex joined that */
} Stencil;

typedef struct {
  double origin[3], normal[3];
  double axes[2][3]; /* orthogonal, and as long as makes the stencil's variance 1 along each */
  double k;
  int    degree;
  double coefficients[MAX_TERMS];
} Fit;

/* Edges are sharp or smooth as the mesh was given. */
static PetscBool IsSharp(PetscFMMSurface s, PetscInt f, PetscInt k)
{
  signed char *known = &s->user->sharp[4 * f + k];

  if (!*known) {
    const FMMMesh first = FMMSurfaceMeshAtFirst(s);

    *known = FMMFaceEdgeIsSharp(&first, &first.faces[f], k, s->sharp_angle * PETSC_PI / 180) ? 1 : -1;
  }
  return (PetscBool)(*known > 0);
}

static void AddFace(PetscFMMSurface s, PetscInt f, PetscInt mark, int ring, Stencil *stencil)
{
  const FMMFace *face = &s->mesh.faces[f];

  stencil->face_marks[f]            = mark;
  stencil->faces[stencil->nfaces++] = f;
  for (PetscInt k = 0; k < FMMFaceNodeCount(face->corners, face->degree); k++) {
    const PetscInt v = s->user->twins[FMMFaceNodes(&s->mesh, face)[k]];

    if (stencil->vertex_marks[v] == mark) continue;
    stencil->vertex_marks[v]              = mark;
    stencil->vertex_rings[v]              = ring;
    stencil->vertices[stencil->npoints++] = v;
  }
}

/* Adds the faces that share a corner with the earlier rings, and can be reached without crossing a sharp edge. */
static void AddRing(PetscFMMSurface s, const double normal[3], PetscInt mark, int ring, Stencil *stencil)
{
  const FMMMesh *mesh = &s->mesh;

  for (PetscInt i = 0; i < stencil->nfaces; i++) {
    const FMMFace  *face  = &mesh->faces[stencil->faces[i]];
    const PetscInt *nodes = FMMFaceNodes(mesh, face);

    for (PetscInt k = 0; k < face->corners; k++) {
      const PetscInt next = face->neighbor[k] / 4;
      double         other[3];

      if (face->neighbor[k] < 0 || stencil->face_marks[next] == mark) continue;
      if (stencil->vertex_rings[nodes[k]] == ring && stencil->vertex_rings[nodes[(k + 1) % face->corners]] == ring)
        continue;
      if (PetscMax(stencil->npoints + FMM_MAX_FACE_NODES, stencil->nfaces + 1) > MAX_POINTS) return;
      FMMFaceUnitNormal(mesh, &mesh->faces[next], other);
      if (Dot3(normal, other) > STEEPEST && !IsSharp(s, stencil->faces[i], k)) AddFace(s, next, mark, ring, stencil);
    }
  }
}

static int CountTerms(int degree)
{
  return (degree + 1) * (degree + 2) / 2;
}

static void GrowStencil(PetscFMMSurface s, PetscInt f, const Fit *fit, Stencil *stencil)
{
  const int least = s->mesh.faces[f].degree == 1 ? 2 : 1;

  stencil->nfaces = stencil->npoints = 0;
  AddFace(s, f, f + 1, 0, stencil);
  for (int ring = 1; ring <= MAX_RINGS; ring++) {
    if (ring > least && 2 * stencil->npoints >= 3 * CountTerms(fit->degree)) break;
    AddRing(s, fit->normal, f + 1, ring, stencil);
  }
}

static void ToFrame(const Fit *fit, const double x[3], double local[3])
{
  double r[3];

  Subtract3(x, fit->origin, r);
  local[0] = Dot3(r, fit->axes[0]);
  local[1] = Dot3(r, fit->axes[1]);
  local[2] = Dot3(r, fit->normal);
}

/* The principal axes of the stencil, so that stretched faces are fitted as well as regular ones. */
static void ChooseAxes(const FMMMesh *mesh, const FMMFace *face, const Stencil *stencil, Fit *fit)
{
  double first[3], second[3], xx = 0, xy = 0, yy = 0;

  Subtract3(FMMFaceCorner(mesh, face, 2), FMMFaceCorner(mesh, face, 0), first);
  (void)Normalize3(first);
  Cross3(fit->normal, first, second);
  Copy3(first, fit->axes[0]);
  Copy3(second, fit->axes[1]);
  for (PetscInt i = 0; i < stencil->npoints; i++) {
    double p[3];

    ToFrame(fit, mesh->x[stencil->vertices[i]], p);
    xx += p[0] * p[0] / stencil->npoints;
    xy += p[0] * p[1] / stencil->npoints;
    yy += p[1] * p[1] / stencil->npoints;
  }
  const double angle = atan2(2 * xy, xx - yy) / 2;
  const double major = (xx + yy) / 2 + hypot((xx - yy) / 2, xy);
  const double minor = PetscMax(xx + yy - major, DBL_EPSILON * major);

  for (int d = 0; d < 3; d++) {
    fit->axes[0][d] = (cos(angle) * first[d] + sin(angle) * second[d]) / sqrt(major);
    fit->axes[1][d] = (cos(angle) * second[d] - sin(angle) * first[d]) / sqrt(minor);
  }
}

/* Least squares, in which the terms of degree 2 and up are damped by their degrees. terms[t * n + i] is at point i. */
static PetscErrorCode Solve(int nterms, const int degrees[], int n, double terms[], const double values[], double x[])
{
  double scales[MAX_TERMS];

  PetscFunctionBegin;
  for (int t = 0; t < nterms; t++) {
    scales[t] = PetscPowRealInt(DAMPING_GROWTH, -degrees[t]);
    for (int i = 0; i < n; i++) terms[t * n + i] *= scales[t];
  }
  PetscCall(FMMDampedFit(1, nterms, n, DAMPING, terms, values, x));
  for (int t = 0; t < nterms; t++) x[t] *= scales[t];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x^a y^b, by degree and then by b. */
static void Monomials(int degree, const double p[2], double factor, int stride, double values[])
{
  values[0] = factor;
  for (int total = 1; total <= degree; total++) {
    const double *lower = &values[CountTerms(total - 2) * stride];
    double       *row   = &values[CountTerms(total - 1) * stride];

    for (int b = 0; b < total; b++) row[b * stride] = lower[b * stride] * p[0];
    row[total * stride] = lower[(total - 1) * stride] * p[1];
  }
}

static PetscErrorCode FitShape(const FMMMesh *mesh, const Stencil *stencil, Fit *fit)
{
  const int    n    = (int)stencil->npoints;
  const double unit = Dot3(fit->axes[0], fit->axes[0]);
  double       points[MAX_POINTS][3], weights[MAX_POINTS], values[MAX_POINTS], terms[MAX_TERMS * MAX_POINTS];
  double       sphere[4];
  int          degrees[MAX_TERMS];

  PetscFunctionBegin;
  for (int total = 0; total <= MAX_DEGREE; total++) {
    for (int t = CountTerms(total - 1); t < CountTerms(total); t++) degrees[t] = total;
  }
  for (int i = 0; i < n; i++) {
    const double *x = mesh->x[stencil->vertices[i]];

    ToFrame(fit, x, points[i]);
    weights[i] = exp(-FALLOFF * (PetscSqr(points[i][0]) + PetscSqr(points[i][1])));
    Monomials(1, points[i], weights[i], n, &terms[i]);
    terms[3 * n + i] = weights[i] * unit * DistanceSquared3(x, fit->origin);
    values[i]        = weights[i] * points[i][2];
  }
  PetscCall(Solve(4, degrees, n, terms, values, sphere));
  fit->k = sphere[3] * unit;
  for (int i = 0; i < n; i++) {
    Monomials(fit->degree, points[i], weights[i], n, &terms[i]);
    values[i] *= 1 - fit->k * points[i][2];
  }
  PetscCall(Solve(CountTerms(fit->degree), degrees, n, terms, values, fit->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitAround(PetscFMMSurface s, PetscInt f, Stencil *stencil, Fit *fit)
{
  const FMMFace *face = &s->mesh.faces[f];

  PetscFunctionBegin;
  *fit = (Fit){.degree = (int)face->degree + 3};
  for (PetscInt k = 0; k < face->corners; k++) {
    for (int d = 0; d < 3; d++) fit->origin[d] += FMMFaceCorner(&s->mesh, face, k)[d] / face->corners;
  }
  FMMFaceUnitNormal(&s->mesh, face, fit->normal);
  GrowStencil(s, f, fit, stencil);
  ChooseAxes(&s->mesh, face, stencil, fit);
  PetscCall(FitShape(&s->mesh, stencil, fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half the divergence of the unit normal of F = z - k z^2 - P, above or below a point. */
static double FittedCurvature(const Fit *fit, const double x[3])
{
  const double sx = Norm3(fit->axes[0]), sy = Norm3(fit->axes[1]);
  double       p[3], monomials[MAX_TERMS];
  double       P = 0, Px = 0, Py = 0, Pxx = 0, Pxy = 0, Pyy = 0;

  ToFrame(fit, x, p);
  Monomials(fit->degree, p, 1, 1, monomials);
  for (int total = 0; total <= fit->degree; total++) {
    const double *once  = &monomials[CountTerms(total - 2)];
    const double *twice = &monomials[total > 1 ? CountTerms(total - 3) : 0];

    for (int b = 0; b <= total; b++) {
      const int    a = total - b;
      const double c = fit->coefficients[CountTerms(total - 1) + b];

      P += c * monomials[CountTerms(total - 1) + b];
      if (a > 0) Px += c * a * once[b] * sx;
      if (b > 0) Py += c * b * once[b - 1] * sy;
      if (a > 1) Pxx += c * a * (a - 1) * twice[b] * sx * sx;
      if (a > 0 && b > 0) Pxy += c * a * b * twice[b - 1] * sx * sy;
      if (b > 1) Pyy += c * b * (b - 1) * twice[b - 2] * sy * sy;
    }
  }
  const double Fz2    = PetscMax(1 - 4 * fit->k * P, 0);
  const double square = Px * Px + Py * Py + Fz2;
  const double trace  = Pxx + Pyy + 2 * fit->k;
  const double along  = Px * Px * Pxx + 2 * Px * Py * Pxy + Py * Py * Pyy + 2 * fit->k * Fz2;

  return (along - square * trace) / (2 * square * sqrt(square));
}

/* Minus half the trace of the second fundamental form. */
static double PatchCurvature(const FMMPatch *patch, const double t[2], const double normal[3])
{
  FMMPatch local;
  double   tangents[2][3], dual[2][3] = {{0}};

  FMMPatchRestrict(patch, t, (double[]){1, 1}, &local);
  Copy3(local.c[1][0], tangents[0]);
  Copy3(local.c[0][1], tangents[1]);
  (void)DualBasis(tangents, dual);
  double sum = Dot3(dual[0], dual[1]) * Dot3(local.c[1][1], normal);

  for (int d = 0; d < 2; d++) {
    if (local.terms[d] > 2) sum += Dot3(dual[d], dual[d]) * Dot3(FMMPatchTerm(&local, d, 2, 0), normal);
  }
  return -sum;
}

static PetscErrorCode ComputeCurvature(PetscFMMSurface s, Stencil *stencil, double mean[])
{
  const PetscInt size   = PetscSqr(s->nodes.basis.order);
  PetscInt       fitted = -1;
  Fit            fit    = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < s->panels.n; k++) {
    const FMMPanel *panel = &s->panels.panels[k];
    const size_t    first = (size_t)k * size;

    if (s->smooth || s->mesh.faces[panel->face].degree >= SMOOTH_DEGREE) {
      FMMPatch patch;
      double   t[2];

      FMMPanelsGetPatch(&s->panels, k, &patch);
      for (PetscInt j = 0; j < size; j++) {
        FMMPanelBasisGetNode(&s->nodes.basis, panel->collapsed, j, t);
        mean[first + j] = PatchCurvature(&patch, t, &s->nodes.normals[3 * (first + j)]);
      }
      continue;
    }
    if (panel->face != fitted) PetscCall(FitAround(s, panel->face, stencil, &fit));
    fitted = panel->face;
    for (PetscInt j = 0; j < size; j++) mean[first + j] = FittedCurvature(&fit, &s->nodes.x[3 * (first + j)]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PetscFMMSurfaceGetCurvature - Computes the mean curvature at this rank's nodes

  Collective if the surface is not set up

  Input Parameter:
. s - the surface

  Output Parameter:
. mean - half the divergence of the normal: 1 / a on a sphere of radius a whose normals point out

  Level: intermediate

  Notes:
  It is the curvature of the smooth shape that the vertices sample, also where the faces are flat. Edges that were sharp
  in the mesh as given, by `PetscFMMSurfaceSetSharpAngle()`, bound that shape, and have no share in it.

  Call it again after the surface has moved. The array lasts until the nodes are laid out anew.

.seealso: `PetscFMMSurfaceGetNodes()`, `PetscFMMSurfaceCreateGradient()`, `PetscFMMSurfaceSetFluidSide()`
@*/
PetscErrorCode PetscFMMSurfaceGetCurvature(PetscFMMSurface s, const PetscReal *mean[])
{
  Stencil stencil;

  PetscFunctionBegin;
  PetscCall(FMMSurfaceRequireNodes(s));
  PetscAssertPointer(mean, 2);
  const PetscInt nfaces = s->mesh.nfaces, nvertices = s->mesh.nvertices;

  if (!s->smooth) PetscCall(FMMSurfaceFindTwins(s));
  if (!s->user->sharp) PetscCall(PetscCalloc1(4 * (size_t)nfaces, &s->user->sharp));
  if (!s->user->curvature) PetscCall(PetscMalloc1(s->nodes.n, &s->user->curvature));
  PetscCall(
    PetscCalloc3(nfaces, &stencil.face_marks, nvertices, &stencil.vertex_marks, nvertices, &stencil.vertex_rings));
  PetscCall(ComputeCurvature(s, &stencil, s->user->curvature));
  PetscCall(PetscFree3(stencil.face_marks, stencil.vertex_marks, stencil.vertex_rings));
  *mean = s->user->curvature;
  PetscFunctionReturn(PETSC_SUCCESS);
}
