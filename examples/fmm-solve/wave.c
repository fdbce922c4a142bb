#include "wave.h"

/*
  With p nodes along a panel of length h, a wave is interpolated to about 2 (k h / 4)^p / p!. The far field is much
  better than that: this bound on it, with at least a few nodes to a wavelength, keeps a sphere's target strength within
  about 0.05 dB.
*/
#define INTERPOLATION_ERROR 0.1
#define FEWEST_NODES        5.0

PetscErrorCode WaveCreateIncident(const Solver *s, double complex a, double complex b, Vec *wave)
{
  const double complex ik = I * s->settings->wavenumber;
  const PetscReal     *x, *normals, *direction = s->settings->direction;
  PetscScalar         *array;
  PetscInt             n;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(s->surface, &n, &x, &normals, NULL, NULL));
  PetscCall(MatCreateVecs(s->A, NULL, wave));
  PetscCall(VecGetArrayWrite(*wave, &array));
  for (size_t i = 0; i < (size_t)n; i++)
    ((double complex *)array)[i] =
      (a + b * ik * Dot(direction, &normals[3 * i])) * cexp(ik * Dot(direction, &x[3 * i]));
  PetscCall(VecRestoreArrayWrite(*wave, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveAXPY(Vec y, double complex a, Vec x)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(y, &n));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArray(y, &to));
  for (size_t i = 0; i < n * sizeof(PetscScalar) / sizeof(double complex); i++)
    ((double complex *)to)[i] += a * ((const double complex *)from)[i];
  PetscCall(VecRestoreArray(y, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along the longest panel: the nodes per wavelength that it has, and that its order needs. */
static PetscErrorCode CountNodes(const Settings *settings, PetscFMMSurface surface, PetscReal *have, PetscReal *need)
{
  PetscReal length;
  PetscInt  order;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetOrder(surface, &order));
  PetscCall(PetscFMMSurfaceGetPanelLength(surface, &length));
  *have = 2 * PETSC_PI * order / (cabs(settings->wavenumber) * length);
  *need = 2 * PETSC_PI * order / (4 * PetscPowReal(INTERPOLATION_ERROR / 2 * PetscTGamma(order + 1.0), 1.0 / order));
  *need = PetscMax(*need, FEWEST_NODES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveCountRefinements(const Settings *settings, PetscFMMSurface surface, PetscReal margin,
                                    PetscInt *levels)
{
  PetscReal have = 1, need = 0;

  PetscFunctionBeginUser;
  PetscCall(CountNodes(settings, surface, &have, &need));
  *levels = (PetscInt)PetscClipInterval(PetscCeilReal(PetscLog2Real(margin * need / have)), 0, 1000);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveDescribe(const Settings *settings, PetscFMMSurface surface)
{
  PetscReal have = 1, need = 0;
  PetscInt  done, more     = 0;

  PetscFunctionBeginUser;
  PetscCall(CountNodes(settings, surface, &have, &need));
  PetscCall(WaveCountRefinements(settings, surface, 1, &more));
  PetscCall(PetscFMMSurfaceGetRefinement(surface, &done));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "nodes per wavelength: %.3g\n", have));
  if (more)
    PetscCall(PetscFPrintf(
      PETSC_COMM_WORLD, PETSC_STDERR,
      "warning: the mesh is too coarse for the wavelength: its largest panel has %.3g nodes per wavelength, and this order needs %.3g; use -refine %" PetscInt_FMT
      " or a higher -order\n",
      have, need, done + more));
  PetscFunctionReturn(PETSC_SUCCESS);
}
