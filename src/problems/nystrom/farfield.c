/* The amplitude in a direction e is the integral of (single - i k dipole e . n) exp(-i k e . y) density / (4 pi). */
#include "problems/nystrom/nystrom.h"

/*
  On a hard body far smaller than the wavelength the field is almost constant, and the integral of the normal, which is
  zero but for the error of quadrature, would swamp the amplitude. So the integrand's value at the body's centroid is
  left out.
*/
static double complex Integrate(const FMMEquation *equation, const FMMAnswer *a, PetscBool hard,
                                const double direction[3], const double complex density[])
{
  const FMMPanelNodes *nodes = &a->surface->nodes;
  const double complex ik    = I * equation->wavenumber;
  double complex       sum = 0, constant = 0;

  for (size_t i = 0; i < (size_t)nodes->n; i++) {
    const double complex value  = density[i] * cexp(-ik * Dot3(direction, &nodes->x[3 * i]));
    const double complex factor = a->single - ik * a->dipole * Dot3(direction, &nodes->normals[3 * i]);

    if (hard && (!i || nodes->bodies[i] != nodes->bodies[i - 1])) {
      const double *centroid = a->surface->bodies[nodes->bodies[i]].centroid;

      constant = cexp(ik * (Dot3(equation->direction, centroid) - Dot3(direction, centroid)));
    }
    sum += nodes->weights[i] * factor * (value - constant);
  }
  return sum / (4 * PETSC_PI);
}

PetscErrorCode FMMFarField(const FMMEquation *equation, const FMMAnswer *a, PetscBool hard, PetscInt n,
                           const double directions[], double complex amplitudes[])
{
  const PetscScalar *density;
  PetscMPIInt        count;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(a->density, &density));
  for (size_t k = 0; k < (size_t)n; k++)
    amplitudes[k] = Integrate(equation, a, hard, &directions[3 * k], (const double complex *)density);
  PetscCall(VecRestoreArrayRead(a->density, &density));
  PetscCall(PetscMPIIntCast(2 * n, &count));
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, amplitudes, count, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)a->surface)));
  for (PetscInt k = 0; k < n; k++) {
    PetscCheck(isfinite(cabs(amplitudes[k])), PETSC_COMM_SELF, PETSC_ERR_FP,
               "The far field overflows: the wave is damped too strongly between the bodies and the origin");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
