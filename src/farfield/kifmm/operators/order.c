/*
  Measured errors of sums of 1 / R on points uniform in a cube, each with the other source of error made
  negligible. They are first guesses only: assembly measures the error on the caller's points.
*/
#include "farfield/kifmm/operators/expansion.h"

double FMMOrderError(int order, PetscBool single)
{
  static const double in_double[] = {1.4e-3, 1e-4,  8.6e-6, 5.5e-7, 2e-8,  1.1e-9,
                                     6e-11,  7e-12, 8e-13,  8e-14,  1e-14, 2e-15};
  static const double in_single[] = {1.4e-3, 1e-4, 8.8e-6, 1e-6, 2.4e-7};
  const int           i           = order - FMM_MIN_ORDER;
  const int           last_single = (int)PETSC_STATIC_ARRAY_LENGTH(in_single) - 1;

  return single ? in_single[PetscMin(i, last_single)] : in_double[i];
}

double FMMCheckPointsError(int ncheck)
{
  return 0.3 * pow(10, -1.3 * sqrt(ncheck));
}

/* An even number fills whole vectors of 16. Large bases come in longer steps, so that fewer are computed. */
int FMMCheckPointsForError(double error)
{
  int ncheck = 4;

  while (FMMCheckPointsError(ncheck) > PetscMax(error, FMMOrderError(FMM_MAX_ORDER, PETSC_FALSE) / 2))
    ncheck += ncheck < 48 ? 2 : 4;
  return ncheck;
}

/* These two fit measurements up to a box of two wavelengths. */
int FMMOrderWithWaves(int nominal, double waves)
{
  return (int)PetscMin(ceil(sqrt(nominal * nominal + 1.4 * waves * waves) - 0.2), FMM_MAX_GRID);
}

int FMMCheckPointsWithWaves(int ncheck, double waves)
{
  return ncheck + 2 * (int)(0.4 * waves * (waves + 1) + 0.6);
}
