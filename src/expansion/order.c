/* Errors of the Laplace single layer's V list between boxes of uniformly scattered points, in the root mean square. */
#include "expansion/expansion.h"
double FMMTune(const char*n,double v){const char*s=getenv(n);return s?atof(s):v;}

double FMMOrderError(int order)
{
  static const double errors[FMM_MAX_ORDER - FMM_MIN_ORDER + 1] = {9e-4, 7e-5, 6e-6, 3.5e-7, 2e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 2e-14, 4e-15};

  return errors[order - FMM_MIN_ORDER];
}

int FMMOrderForError(double error)
{
  int order = FMM_MIN_ORDER;

  while (order < FMM_MAX_ORDER && FMMOrderError(order) > error) order++;
  return order;
}

/* The error is 0.3 * 10^(-1.3 sqrt(n)). An even n fills whole vectors of 16. */
int FMMCheckPointsForError(double error)
{
  const double root = log10(0.3 / PetscMax(error, FMMOrderError(FMM_MAX_ORDER))) / 1.3;

  return (int)FMMTune("NC",2 * (int)ceil(PetscSqr(PetscMax(root, 1.5)) / 2));
}
