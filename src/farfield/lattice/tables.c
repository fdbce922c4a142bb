/*
  The smoothed Green's function on the mesh. A Green's function is the heat kernel's integral over all times, and the
  smoothed one is that from the mesh's time on. Here every such integral is a sum of Gaussians.
*/
#include "farfield/lattice/mesh.h"
#include <petscdt.h>

#define EULER 0.57721566490153286
/* Gauss nodes for each factor e in time. */
#define PANEL 12

typedef struct {
  const FMMMesh *mesh;
  const int     *lengths;
  double *const *tables;
  PetscReal      nodes[PANEL], weights[PANEL];
} Tables;

static PetscErrorCode Begin(const FMMMesh *mesh, const int lengths[3], double *const tables[], Tables *t)
{
  PetscFunctionBegin;
  *t = (Tables){.mesh = mesh, .lengths = lengths, .tables = tables};
  PetscCall(PetscDTGaussQuadrature(PANEL, 0, 1, t->nodes, t->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Node q of a rule that runs from the mesh's time, forward or back, and its weight in the heat kernel's integral. */
static double Time(const Tables *t, int q, int direction, int dim, double decay, double *weight)
{
  const int    panel = q / PANEL;
  const double time  = t->mesh->time * exp(direction * (panel + t->nodes[q % PANEL]));

  *weight = t->weights[q % PANEL] * time * pow(4 * PETSC_PI * time, -0.5 * dim) * exp(-decay * time);
  return time;
}

/* The nodes that take a rule past the time at which this exponent, growing with it or against it, leaves nothing. */
static int CountTimes(const Tables *t, double exponent)
{
  return exponent >= t->mesh->exponent ? 0 : PANEL * (int)ceil(log(t->mesh->exponent) - log(exponent));
}

/* In so many dimensions; only three may be screened. A logarithm is that of the caller's lengths. */
static double Green(const FMMMesh *mesh, int dim, double R)
{
  if (dim == 1) return -R / 2;
  if (dim == 2) return -log(R / mesh->scale) / (2 * PETSC_PI);
  return (mesh->screening > 0 ? exp(-mesh->screening * R) : 1) / (4 * PETSC_PI * R);
}

static double SmoothedAtZero(const FMMMesh *mesh, int dim)
{
  const double root     = sqrt(mesh->time);
  const double screened = mesh->screening * root;

  if (dim == 1) return -root / sqrt(PETSC_PI);
  if (dim == 2) return Green(mesh, dim, 2 * root) + EULER / (4 * PETSC_PI);
  return (exp(-screened * screened) / sqrt(PETSC_PI) - screened * erfc(screened)) / (4 * PETSC_PI * root);
}

static double Smoothed(const Tables *t, int dim, double R2)
{
  if (R2 == 0) return SmoothedAtZero(t->mesh, dim);
  const int ntimes = CountTimes(t, R2 / (4 * t->mesh->time));
  double    value  = Green(t->mesh, dim, sqrt(R2));

  for (int q = 0; q < ntimes; q++) {
    double       weight;
    const double time = Time(t, q, -1, dim, PetscSqr(t->mesh->screening), &weight);

    value -= weight * exp(-R2 / (4 * time));
  }
  return value;
}

/* The components of r G that have tables. */
static int CountLevers(const FMMMesh *mesh)
{
  return mesh->moments ? PetscMin(mesh->cell.dim, 3) : 0;
}

static size_t RowOf(const Tables *t, int j, int k)
{
  return ((size_t)k * t->lengths[1] + j) * 2 * (t->lengths[0] / 2 + 1);
}

static int Wrapped(int index, int length)
{
  return (index % length + length) % length;
}

/* An even length has one offset that is its own opposite. No pair of nodes is that far apart, and it stays zero. */
static int Farthest(const Tables *t, int axis)
{
  return (t->lengths[axis] - 1) / 2;
}

/* Also fills the opposite row, as G is even. */
static void FillFreeRow(const Tables *t, int j, int k)
{
  const FMMMesh *mesh     = t->mesh;
  const int      length   = t->lengths[0];
  const size_t   row      = RowOf(t, Wrapped(j, t->lengths[1]), k);
  const size_t   opposite = RowOf(t, Wrapped(-j, t->lengths[1]), Wrapped(-k, t->lengths[2]));
  double         start[3], step[3];

  FMMMeshVector(mesh, (double[]){0, j, k}, start);
  FMMMeshVector(mesh, (double[]){1, 0, 0}, step);
  for (int i = -Farthest(t, 0); i <= Farthest(t, 0); i++) {
    const double r[3]  = {start[0] + i * step[0], start[1] + i * step[1], start[2] + i * step[2]};
    const double green = Smoothed(t, mesh->cell.dim, r[0] * r[0] + r[1] * r[1] + r[2] * r[2]);
    const size_t here  = row + (i < 0 ? length + i : i);
    const size_t there = opposite + (i > 0 ? length - i : -i);

    t->tables[0][here] = t->tables[0][there] = green;
    for (int d = 0; d < CountLevers(mesh); d++) {
      t->tables[1 + d][here]  = r[d] * green;
      t->tables[1 + d][there] = -r[d] * green;
    }
  }
}

PetscErrorCode FMMMeshFillFreeTables(const FMMMesh *mesh, const int lengths[3], double *const tables[])
{
  Tables t;

  PetscFunctionBegin;
  PetscCall(Begin(mesh, lengths, tables, &t));
  for (int k = 0; k <= Farthest(&t, 2); k++)
    for (int j = k ? -Farthest(&t, 1) : 0; j <= Farthest(&t, 1); j++) FillFreeRow(&t, j, k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A wave vector's coefficients at each distance along the open axes: that of G, and that of the function C whose
  gradient is r G. C has -2 t in its integrand.
*/
typedef struct {
  int     counts[3]; /* of distances along each axis: one along a periodic axis */
  double *green, *potential;
  double *gaussians[3]; /* [time][distance] */
} Profile;

static void FillZeroMode(const Tables *t, Profile *p)
{
  const FMMMesh *mesh = t->mesh;
  const int      open = mesh->cell.dim - mesh->cell.n;

  for (int k = 0; k < p->counts[2]; k++)
    for (int j = 0; j < p->counts[1]; j++) {
      const double rho2 = PetscSqr(j * mesh->spacing[1]) + PetscSqr(k * mesh->spacing[2]);

      /* With no open axis the whole function has a mean of zero, so this is minus that of what smoothing took. */
      p->green[(size_t)k * p->counts[1] + j] = open ? Smoothed(t, open, rho2) : -mesh->time;
    }
}

static void FillProfile(const Tables *t, double decay, Profile *p)
{
  const FMMMesh *mesh = t->mesh;
  const int      open = mesh->cell.dim - mesh->cell.n;
  const size_t   size = (size_t)p->counts[1] * p->counts[2];

  for (size_t i = 0; i < size; i++) p->green[i] = p->potential[i] = 0;
  if (decay == 0) FillZeroMode(t, p);
  else if (!open) {
    p->green[0]     = exp(-decay * mesh->time) / decay;
    p->potential[0] = -2 * (mesh->time + 1 / decay) * p->green[0];
  } else {
    const int ntimes = CountTimes(t, decay * mesh->time);

    for (int q = 0; q < ntimes; q++) {
      const double *along = p->gaussians[1] + (size_t)q * p->counts[1];
      double        weight;
      const double  time = Time(t, q, 1, open, decay, &weight);

      for (size_t k = 0; k < (size_t)p->counts[2]; k++)
        for (size_t j = 0; j < (size_t)p->counts[1]; j++) {
          const double term = weight * p->gaussians[2][(size_t)q * p->counts[2] + k] * along[j];

          p->green[k * p->counts[1] + j] += term;
          p->potential[k * p->counts[1] + j] -= 2 * time * term;
        }
    }
  }
}

/* Wave vectors that the mesh cannot tell apart add to one coefficient. */
static void AddMode(const Tables *t, const int index[3], const double wave[3], double constant, const Profile *p)
{
  const FMMMesh *mesh = t->mesh;

  for (int k = 1 - p->counts[2]; k < p->counts[2]; k++)
    for (int j = 1 - p->counts[1]; j < p->counts[1]; j++) {
      const size_t from = (size_t)abs(k) * p->counts[1] + abs(j);
      const size_t to   = RowOf(t, Wrapped(index[1] + j, t->lengths[1]), Wrapped(index[2] + k, t->lengths[2])) +
                        2 * (size_t)Wrapped(index[0], t->lengths[0]);
      double rho[3];

      t->tables[0][to] += p->green[from] / mesh->cell.volume;
      FMMMeshVector(mesh, (double[]){0, j, k}, rho);
      for (int d = 0; d < CountLevers(mesh); d++) {
        t->tables[1 + d][to] += rho[d] * (p->green[from] + constant) / mesh->cell.volume;
        t->tables[1 + d][to + 1] += wave[d] * p->potential[from] / mesh->cell.volume;
      }
    }
}

static void TryMode(const Tables *t, const int index[3], Profile *p)
{
  const FMMMesh     *mesh    = t->mesh;
  const FMMUnitCell *cell    = &mesh->cell;
  double             wave[3] = {0, 0, 0}, wave2 = 0;

  for (int d = 0; d < 3; d++) {
    for (int a = 0; a < 3; a++) wave[d] += 2 * PETSC_PI * index[a] * cell->duals[a][d];
    wave2 += PetscSqr(wave[d]);
  }
  if (wave2 * mesh->time > mesh->exponent) return;
  FillProfile(t, wave2 + PetscSqr(mesh->screening), p);
  /* With two open axes, the zero mode of C is -rho^2 (log(rho) - 1) / 4 pi, whose gradient is rho (G + 1 / 4 pi). */
  AddMode(t, index, wave, wave2 == 0 && cell->dim - cell->n == 2 ? 1 / (4 * PETSC_PI) : 0, p);
}

static PetscErrorCode CreateProfile(const Tables *t, Profile *p)
{
  const FMMMesh *mesh    = t->mesh;
  const double   longest = FMMLength(mesh->cell.axes[mesh->cell.n - 1]);
  const double   slowest = PetscSqr(2 * PETSC_PI / longest);
  const double   decay   = PetscSqr(mesh->screening) > 0 ? PetscMin(slowest, PetscSqr(mesh->screening)) : slowest;
  const int      ntimes  = PANEL + CountTimes(t, decay * mesh->time);

  PetscFunctionBegin;
  for (int a = 1; a < 3; a++) {
    p->counts[a] = a < mesh->cell.n ? 1 : 1 + Farthest(t, a);
    PetscCall(PetscMalloc1((size_t)ntimes * p->counts[a], &p->gaussians[a]));
    for (int q = 0; q < ntimes; q++) {
      double       weight;
      const double time = Time(t, q, 1, 0, 0, &weight);

      for (int i = 0; i < p->counts[a]; i++)
        p->gaussians[a][(size_t)q * p->counts[a] + i] = exp(-PetscSqr(i * mesh->spacing[a]) / (4 * time));
    }
  }
  PetscCall(
    PetscMalloc2((size_t)p->counts[1] * p->counts[2], &p->green, (size_t)p->counts[1] * p->counts[2], &p->potential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshFillPeriodicTables(const FMMMesh *mesh, const int lengths[3], double *const tables[])
{
  int     highest[3] = {0, 0, 0};
  Profile profile    = {0};
  Tables  t;

  PetscFunctionBegin;
  PetscCall(Begin(mesh, lengths, tables, &t));
  PetscCall(CreateProfile(&t, &profile));
  for (int a = 0; a < mesh->cell.n; a++)
    highest[a] = (int)(sqrt(mesh->exponent / mesh->time) * FMMLength(mesh->cell.axes[a]) / (2 * PETSC_PI));
  for (int k = -highest[2]; k <= highest[2]; k++)
    for (int j = -highest[1]; j <= highest[1]; j++)
      for (int i = -highest[0]; i <= highest[0]; i++)
        if (2 * Wrapped(i, lengths[0]) <= lengths[0]) TryMode(&t, (int[]){i, j, k}, &profile);
  for (int a = 1; a < 3; a++) PetscCall(PetscFree(profile.gaussians[a]));
  PetscCall(PetscFree2(profile.green, profile.potential));
  PetscFunctionReturn(PETSC_SUCCESS);
}
