/* Reducing a lattice's basis, so that its cell is as compact as the lattice allows, however it was given. */
#include "geometry/lattice.h"
#include <float.h>

/* A period below this part of the longest given vector is lost in that one's rounding. */
#define INDEPENDENT 1e-12
/* Periods outside this range, or its inverse, would take a cell's volume out of double precision. */
#define LONGEST_PERIOD 1e100

typedef long double Vector[3];

static long double Dot(const Vector a, const Vector b)
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static void Cross(const Vector a, const Vector b, Vector c)
{
  for (int d = 0; d < 3; d++) c[d] = a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3];
}

/* Takes the nearest multiple of `step` from v. Tells whether that made it shorter. */
static PetscBool Shorten(const Vector step, Vector v)
{
  const long double ratio = Dot(v, step) / Dot(step, step);

  if (!(fabsl(ratio) > 0.5 + 1e-9)) return PETSC_FALSE;
  for (int d = 0; d < 3; d++) v[d] -= roundl(ratio) * step[d];
  return PETSC_TRUE;
}

static void SortByLength(int n, Vector v[])
{
  for (int i = 1; i < n; i++)
    for (int j = i; j > 0 && Dot(v[j], v[j]) < Dot(v[j - 1], v[j - 1]); j--) {
      Vector longer;

      memcpy(longer, v[j - 1], sizeof(Vector));
      memcpy(v[j - 1], v[j], sizeof(Vector));
      memcpy(v[j], longer, sizeof(Vector));
    }
}

/* Minkowski's reduction: no vector is shortened by a shorter one, or by the sum or the difference of two. */
static PetscBool Reduce(int n, long double least, Vector v[])
{
  for (PetscBool shortened = PETSC_TRUE; shortened;) {
    SortByLength(n, v);
    if (!(Dot(v[0], v[0]) > least * least)) return PETSC_FALSE;
    shortened = (PetscBool)(n > 1 && Shorten(v[0], v[1]));
    if (shortened || n < 3) continue;
    Vector steps[4];

    for (int d = 0; d < 3; d++) {
      steps[0][d] = v[0][d];
      steps[1][d] = v[1][d];
      steps[2][d] = v[1][d] + v[0][d];
      steps[3][d] = v[1][d] - v[0][d];
    }
    for (int i = 0; i < 4; i++)
      if (Shorten(steps[i], v[2])) shortened = PETSC_TRUE;
  }
  return PETSC_TRUE;
}

static void Normalize(Vector v)
{
  const long double length = sqrtl(Dot(v, v));

  for (int d = 0; d < 3; d++) v[d] /= length;
}

static void AddOpenAxes(int dim, int n, Vector v[3])
{
  if (n == 1) {
    Vector across = {0, 0, 0};
    int    least  = 2;

    for (int d = 0; d < 2; d++)
      if (dim == 3 && fabsl(v[0][d]) < fabsl(v[0][least])) least = d;
    across[least] = 1;
    Cross(across, v[0], v[1]);
    Normalize(v[1]);
  }
  if (n < 3) {
    Cross(v[0], v[1], v[2]);
    Normalize(v[2]);
  }
}

static void SetAxes(FMMUnitCell *cell)
{
  Vector *v = cell->exact;
  Vector  normal;

  AddOpenAxes(cell->dim, cell->n, v);
  for (int a = 0; a < 3; a++) {
    Cross(v[(a + 1) % 3], v[(a + 2) % 3], normal);
    const long double volume = Dot(v[a], normal);

    cell->volume = (double)fabsl(volume);
    for (int d = 0; d < 3; d++) {
      cell->axes[a][d]  = (double)v[a][d];
      cell->duals[a][d] = (double)(normal[d] / volume);
    }
  }
}

FMMLattice FMMLatticeOfPeriods(int dim, const double periods[])
{
  FMMLattice lattice = {0};

  for (int d = 0; d < dim; d++) {
    if (periods[d] == 0) continue;
    lattice.numbers[lattice.length + d] = periods[d];
    lattice.length += dim;
    lattice.dim = dim;
  }
  return lattice;
}

PetscErrorCode FMMUnitCellMake(const FMMLattice *lattice, int dim, FMMUnitCell *cell)
{
  double longest = 0;

  PetscFunctionBegin;
  *cell = (FMMUnitCell){.dim = dim, .n = lattice->length / dim};
  if (!lattice->length) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!lattice->dim || lattice->dim == dim, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "The lattice was given in %d dimensions, but the points are in %d", lattice->dim, dim);
  PetscCheck(lattice->length % dim == 0 && cell->n <= dim, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "A lattice in %d dimensions has up to %d vectors of %d numbers each, but %d numbers were given", dim, dim,
             dim, lattice->length);
  for (int i = 0; i < lattice->length; i++) {
    PetscCheck(isfinite(lattice->numbers[i]), PETSC_COMM_SELF, PETSC_ERR_FP, "Lattice vector %d is not finite",
               i / dim);
    cell->exact[i / dim][i % dim] = lattice->numbers[i];
    longest                       = PetscMax(longest, fabs(lattice->numbers[i]));
  }
  PetscCheck(longest == 0 || (longest <= LONGEST_PERIOD && longest >= 1 / LONGEST_PERIOD / INDEPENDENT),
             PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The lattice's size, %g, is out of range: use other units",
             longest);
  PetscCheck(Reduce(cell->n, INDEPENDENT * longest, cell->exact), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The lattice vectors must be linearly independent, and none may be zero");
  SetAxes(cell);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMUnitCellMakeAgreed(MPI_Comm comm, const FMMLattice *lattice, int dim, FMMUnitCell *cell)
{
  const char *names[10];
  double      values[10] = {lattice->length};

  PetscFunctionBegin;
  FMMCallAll(comm, FMMUnitCellMake(lattice, dim, cell));
  for (int i = 0; i < 10; i++) names[i] = "lattice";
  PetscCall(PetscArraycpy(values + 1, lattice->numbers, lattice->length));
  PetscCall(FMMCheckAgreement(comm, 10, names, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMUnitCellView(const FMMUnitCell *cell, PetscViewer viewer)
{
  char text[256] = "";

  PetscFunctionBegin;
  if (!cell->n) PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a < cell->n; a++)
    for (int d = 0; d < cell->dim; d++) {
      const size_t used = strlen(text);

      PetscCall(PetscSNPrintf(text + used, sizeof(text) - used, "%s%.6g%s", d ? ", " : " (", cell->axes[a][d] + 0.0,
                              d == cell->dim - 1 ? ")" : ""));
    }
  PetscCall(PetscViewerASCIIPrintf(viewer, "lattice, reduced:%s\n", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double FMMUnitCellScale(const FMMUnitCell *cell)
{
  return ldexp(1, -ilogb(FMMLength(cell->axes[0])));
}

FMMUnitCell FMMUnitCellNormalized(const FMMUnitCell *cell)
{
  const double scale      = FMMUnitCellScale(cell);
  FMMUnitCell  normalized = *cell;

  for (int a = 0; a < cell->n; a++)
    for (int d = 0; d < 3; d++) normalized.exact[a][d] *= scale;
  SetAxes(&normalized);
  return normalized;
}

void FMMUnitCellSubtract(const FMMUnitCell *cell, const double x[], const double y[], const double counts[],
                         double moved[3])
{
  moved[2] = 0;
  for (int d = 0; d < cell->dim; d++) {
    long double difference = (long double)x[d] - (y ? y[d] : 0);

    for (int a = 0; a < cell->n; a++) difference -= counts[a] * cell->exact[a][d];
    moved[d] = (double)difference;
  }
}

double FMMUnitCellSlack(const FMMUnitCell *cell, const double x[])
{
  double size = 0;

  for (int d = 0; d < cell->dim; d++) size += fabs(x[d]) + fabs(cell->axes[cell->n - 1][d]);
  return 2 * DBL_EPSILON * size;
}
