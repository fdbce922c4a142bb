/* The directions of plane waves, and the interpolation from one set of them to another. */
#include "farfield/planewave/sphere.h"
#include <petscdt.h>

PetscErrorCode FMMSphereCreate(int n, FMMSphere *sphere)
{
  double *cosines, *weights;

  PetscFunctionBegin;
  sphere->n = n;
  PetscCall(PetscMalloc4(n, &sphere->angle[0], n, &sphere->angle[1], n, &sphere->weight[0], n, &sphere->weight[1]));
  PetscCall(PetscMalloc2(2 * n, &cosines, 2 * n, &weights));
  PetscCall(PetscDTGaussJacobiQuadrature(2 * n, -1, 1, 0, 0, cosines, weights));
  for (int i = 0; i < n; i++) {
    sphere->angle[FMM_AZIMUTH][i]  = (i + 0.5) * PETSC_PI / (2 * n);
    sphere->weight[FMM_AZIMUTH][i] = PETSC_PI / (2 * n);
    sphere->angle[FMM_POLAR][i]    = acos(cosines[2 * n - 1 - i]);
    sphere->weight[FMM_POLAR][i]   = weights[2 * n - 1 - i];
  }
  PetscCall(PetscFree2(cosines, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSphereClear(FMMSphere *sphere)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(sphere->angle[0], sphere->angle[1], sphere->weight[0], sphere->weight[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double FMMSphereDirection(const FMMSphere *sphere, const int index[2], double s[3])
{
  const double phi   = sphere->angle[FMM_AZIMUTH][index[FMM_AZIMUTH]];
  const double theta = sphere->angle[FMM_POLAR][index[FMM_POLAR]];

  s[0] = sin(theta) * cos(phi);
  s[1] = sin(theta) * sin(phi);
  s[2] = cos(theta);
  return sphere->weight[FMM_AZIMUTH][index[FMM_AZIMUTH]] * sphere->weight[FMM_POLAR][index[FMM_POLAR]];
}

static double Envelope(int kind, double angle)
{
  return (kind & 1 ? cos(angle) : 1) * (kind & 2 ? sin(angle) : 1);
}

/*
  The filter's Legendre transforms, forward and back, interpolate each azimuthal order m. On band-limited functions
  their product is the same for all m of one parity: Lagrange's interpolation in cos^2, here in the barycentric form. So
  is the Fourier interpolation along the rings, whose azimuths are the nodes of Gauss and Chebyshev.
*/
void FMMSphereInterpolate(const FMMSphere *from, const FMMSphere *to, int axis, int kind, double M[])
{
  const double coincident = 1e-100; /* stands in for the zero distance of a node from itself */

  for (size_t j = 0; j < (size_t)to->n; j++) {
    const double target = to->angle[axis][j];
    double       sum    = 0;

    for (size_t i = 0; i < (size_t)from->n; i++) {
      const double node     = from->angle[axis][i];
      const double distance = sin(node - target) * sin(node + target);
      const double term =
        (i % 2 ? -1 : 1) * sin(2 * node) * sqrt(from->weight[axis][i]) / (distance == 0 ? coincident : distance);

      sum += term;
      M[i * to->n + j] = term / Envelope(kind, node);
    }
    sum /= Envelope(kind, target);
    for (size_t i = 0; i < (size_t)from->n; i++) M[i * to->n + j] /= sum;
  }
}
