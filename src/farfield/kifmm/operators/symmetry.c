#include "farfield/kifmm/operators/symmetry.h"
/* Each sample is a quarter as long as the one before. */
#define SAMPLES 12
/* A symmetry is used only if it holds to rounding; a promise is refused only if it is plainly broken. */
#define ROUNDING 1e-14
#define BROKEN   1e-6

typedef struct {
  double at[FMM_GREEN_ENTRIES][FMM_GREEN_ENTRIES], largest;
} Matrix;

/* The function from a source at y to a target at y + r. */
static Matrix Evaluate(const FMMGreen *green, const double y[3], const double r[3])
{
  const double x[3]                     = {y[0] + r[0], y[1] + r[1], y[2] + r[2]};
  const double planes[3][FMM_GREEN_PAD] = {{y[0]}, {y[1]}, {y[2]}};
  double       K[FMM_GREEN_ENTRIES * FMM_GREEN_ENTRIES * FMM_GREEN_PAD];
  Matrix       matrix = {.largest = 0};

  FMMGreenRow(green, x, 1, *planes, FMM_GREEN_PAD, K);
  for (int a = 0; a < green->target.n; a++)
    for (int b = 0; b < green->source.n; b++) {
      matrix.at[a][b] = K[(a * green->source.n + b) * FMM_GREEN_PAD];
      matrix.largest  = isfinite(matrix.at[a][b]) ? PetscMax(matrix.largest, fabs(matrix.at[a][b])) : INFINITY;
    }
  return matrix;
}

/* Sample i, times a factor along each axis. Its coordinates have few bits, so that moving it is exact. */
static Matrix Sample(const FMMGreen *green, int i, double origin, double fx, double fy, double fz)
{
  const double factor[3] = {fx, fy, fz};
  double       r[3];

  for (int d = 0; d < 3; d++) r[d] = factor[d] * ldexp(floor(256 + 768 * FMMHashUniform(3 * i + d)), -10 - 2 * i);
  return Evaluate(green, (double[]){origin, -origin / 2, origin / 4}, r);
}

static PetscBool Agree(const Matrix *A, double factor, const Matrix *B, PetscBool transposed, double tolerance)
{
  for (int a = 0; a < FMM_GREEN_ENTRIES; a++)
    for (int b = 0; b < FMM_GREEN_ENTRIES; b++)
      if (!(fabs(A->at[a][b] - factor * (transposed ? B->at[b][a] : B->at[a][b])) <= tolerance * A->largest))
        return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode CheckPromises(const FMMGreen *green, int i)
{
  const FMMKernelClass *cls     = green->kernel.formula.cls;
  const Matrix          plain   = Sample(green, i, 0, 1, 1, 1);
  const Matrix          moved   = Sample(green, i, 0.75, 1, 1, 1);
  const Matrix          doubled = Sample(green, i, 0, 2, 2, 2);

  PetscFunctionBegin;
  PetscCheck(isfinite(plain.largest) && isfinite(doubled.largest), PETSC_COMM_SELF, PETSC_ERR_FP,
             "The kernel %s is not finite between two points about %.1e apart", cls->name,
             ldexp(green->kernel.parameters.unit, -2 * i));
  PetscCheck(Agree(&plain, 1, &moved, PETSC_FALSE, BROKEN), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The kernel %s changes when both points move alike: it must depend only on their difference", cls->name);
  PetscCheck(cls->homogeneity == FMM_NOT_HOMOGENEOUS ||
               Agree(&doubled, exp2(cls->homogeneity), &plain, PETSC_FALSE, BROKEN),
             PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The kernel %s is not homogeneous of degree %g, as it was registered", cls->name, cls->homogeneity);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  For each entry of a target, as masks over a source's: those that mirroring an axis does not keep, and those that it
  does not negate.
*/
static void Compare(const FMMGreen *green, int d, unsigned unkept[], unsigned unnegated[])
{
  for (int i = 0; i < SAMPLES; i++) {
    const Matrix plain    = Sample(green, i, 0, 1, 1, 1);
    const Matrix mirrored = Sample(green, i, 0, d == 0 ? -1 : 1, d == 1 ? -1 : 1, d == 2 ? -1 : 1);

    for (int a = 0; a < green->target.n; a++)
      for (int b = 0; b < green->source.n; b++) {
        unkept[a] |= (unsigned)!(fabs(mirrored.at[a][b] - plain.at[a][b]) <= ROUNDING * plain.largest) << b;
        unnegated[a] |= (unsigned)!(fabs(mirrored.at[a][b] + plain.at[a][b]) <= ROUNDING * plain.largest) << b;
      }
  }
}

/* Looks for the entries of a source, and then those of a target, whose signs make up for mirroring an axis. */
static PetscBool FindParities(FMMGreen *green, int d)
{
  unsigned unkept[FMM_GREEN_ENTRIES] = {0}, unnegated[FMM_GREEN_ENTRIES] = {0};

  Compare(green, d, unkept, unnegated);
  for (unsigned sources = 0; sources < 1U << green->source.n; sources++) {
    unsigned targets = 0, misfits = 0;

    for (int a = 0; a < green->target.n; a++) {
      const unsigned if_even = (unkept[a] & ~sources) | (unnegated[a] & sources);
      const unsigned if_odd  = (unkept[a] & sources) | (unnegated[a] & ~sources);

      targets |= (unsigned)(if_even != 0) << a;
      misfits |= if_even && if_odd;
    }
    if (misfits) continue;
    for (int e = 0; e < FMM_GREEN_ENTRIES; e++) {
      green->source.parity[e] |= (sources >> e & 1) << d;
      green->target.parity[e] |= (targets >> e & 1) << d;
    }
    return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscErrorCode FMMGreenInspect(FMMGreen *green)
{
  PetscFunctionBegin;
  green->reciprocal = (PetscBool)(green->source.n == green->target.n);
  for (int i = 0; i < SAMPLES; i++) {
    const Matrix plain    = Sample(green, i, 0, 1, 1, 1);
    const Matrix reversed = Sample(green, i, 0, -1, -1, -1);

    PetscCall(CheckPromises(green, i));
    if (!Agree(&plain, 1, &reversed, PETSC_TRUE, ROUNDING)) green->reciprocal = PETSC_FALSE;
  }
  green->blocks = FindParities(green, 0) && FindParities(green, 1) && FindParities(green, 2) ? 8 : 1;
  if (green->blocks == 1) {
    PetscCall(PetscArrayzero(green->source.parity, FMM_GREEN_ENTRIES));
    PetscCall(PetscArrayzero(green->target.parity, FMM_GREEN_ENTRIES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
