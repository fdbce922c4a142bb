/* The incident wave, and how many nodes a wave needs. */
#include "problems/nystrom/nystrom.h"

/*
  With p nodes along a panel of length h, a wave is interpolated to about 2 (k h / 4)^p / p!. The far field is much
  better than that: this bound on it, with at least a few nodes to a wavelength, keeps a sphere's target strength within
  about 0.05 dB.
*/
#define INTERPOLATION_ERROR 0.1
#define FEWEST_NODES        5.0

PetscErrorCode FMMWaveSetIncident(PetscFMMSurface surface, const FMMEquation *equation, double complex a,
                                  double complex b, Vec wave)
{
  const FMMPanelNodes *nodes = &surface->nodes;
  const double complex ik    = I * equation->wavenumber;
  PetscScalar         *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(wave, &array));
  for (size_t i = 0; i < (size_t)nodes->n; i++) {
    const double complex factor = a + b * ik * Dot3(equation->direction, &nodes->normals[3 * i]);

    ((double complex *)array)[i] = factor * cexp(ik * Dot3(equation->direction, &nodes->x[3 * i]));
  }
  PetscCall(VecRestoreArrayWrite(wave, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWaveAXPY(Vec y, double complex a, Vec x)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(y, &n));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArray(y, &to));
  for (size_t i = 0; i < n * sizeof(PetscScalar) / sizeof(double complex); i++)
    ((double complex *)to)[i] += a * ((const double complex *)from)[i];
  PetscCall(VecRestoreArray(y, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double FMMWaveNodesNeeded(PetscInt order)
{
  const double longest = 4 * pow(INTERPOLATION_ERROR / 2 * tgamma(order + 1.0), 1.0 / order); /* k h */

  return PetscMax(2 * PETSC_PI * order / longest, FEWEST_NODES);
}
