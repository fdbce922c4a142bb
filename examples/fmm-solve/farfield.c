/* The amplitude in a direction e is the integral of (single - i k dipole e . n) exp(-i k e . y) density / (4 pi). */
#include <petscfmmio.h>
#include "wave.h"

#define COLUMNS 8

/*
  On a hard body far smaller than the wavelength the field is almost constant, and the integral of the normal, which is
  zero but for the error of quadrature, would swamp the amplitude. So the integrand's value at the body's centroid is
  left out.
*/
static PetscErrorCode Constant(const Solver *s, PetscInt body, const PetscReal direction[3], double complex *constant)
{
  PetscReal centroid[3];

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetBody(s->surface, body, NULL, NULL, centroid));
  *constant = cexp(I * s->settings->wavenumber * (Dot(s->settings->direction, centroid) - Dot(direction, centroid)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FarFieldAmplitude(const Layers *layers, const PetscReal direction[3], double complex *amplitude)
{
  const Solver        *s  = layers->solver;
  const double complex ik = I * s->settings->wavenumber;
  const PetscReal     *x, *normals, *weights;
  const PetscInt      *bodies;
  const PetscScalar   *array;
  double complex       sum = 0, constant = 0;
  PetscInt             n;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(s->surface, &n, &x, &normals, &weights, &bodies));
  PetscCall(VecGetArrayRead(layers->density, &array));
  for (size_t i = 0; i < (size_t)n; i++) {
    const double complex value = ((const double complex *)array)[i] * cexp(-ik * Dot(direction, &x[3 * i]));

    if (s->settings->hard && (!i || bodies[i] != bodies[i - 1]))
      PetscCall(Constant(s, bodies[i], direction, &constant));
    sum += weights[i] * (layers->single - ik * layers->dipole * Dot(direction, &normals[3 * i])) * (value - constant);
  }
  PetscCall(VecRestoreArrayRead(layers->density, &array));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  *amplitude = sum / (4 * PETSC_PI);
  PetscCheck(isfinite(cabs(sum)), PETSC_COMM_SELF, PETSC_ERR_FP,
             "The far field overflows: the wave is damped too strongly between the bodies and the origin");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A right-handed frame whose last axis is given. The first leans towards x, or towards y if the last is near x. */
static void CompleteFrame(const PetscReal last[3], PetscReal frame[3][3])
{
  const int       lean   = PetscAbsReal(last[0]) > PetscSqrtReal(0.75);
  const PetscReal length = PetscSqrtReal(1 - PetscSqr(last[lean]));

  for (int d = 0; d < 3; d++) frame[0][d] = ((d == lean) - last[lean] * last[d]) / length;
  for (int d = 0; d < 3; d++)
    frame[1][d] = last[(d + 1) % 3] * frame[0][(d + 2) % 3] - last[(d + 2) % 3] * frame[0][(d + 1) % 3];
  for (int d = 0; d < 3; d++) frame[2][d] = last[d];
}

/* The angles are in degrees. */
static PetscErrorCode ComputeRow(const Layers *layers, PetscReal theta, PetscReal phi, PetscReal row[COLUMNS])
{
  const PetscReal degree = PETSC_PI / 180, sine = PetscSinReal(PetscMin(theta, 180 - theta) * degree);
  const PetscReal local[] = {sine * PetscCosReal(phi * degree), sine * PetscSinReal(phi * degree),
                             PetscCosReal(theta * degree)};
  PetscReal       frame[3][3], *direction = &row[2];
  double complex  amplitude;

  PetscFunctionBeginUser;
  CompleteFrame(layers->solver->settings->direction, frame);
  for (int d = 0; d < 3; d++) direction[d] = local[0] * frame[0][d] + local[1] * frame[1][d] + local[2] * frame[2][d];
  PetscCall(FarFieldAmplitude(layers, direction, &amplitude));
  row[0] = theta;
  row[1] = phi;
  row[5] = creal(amplitude);
  row[6] = cimag(amplitude);
  row[7] = Decibels(amplitude);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All rows come first, so that an error or an interruption among them leaves no draft. */
PetscErrorCode FarFieldWrite(const Layers *layers)
{
  const Settings *settings = layers->solver->settings;
  const PetscInt  thetas = settings->angles[0], phis = settings->angles[1];
  PetscReal(*rows)[COLUMNS];
  PetscFMMDraft draft;
  PetscMPIInt   rank;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(thetas * phis, &rows));
  for (PetscInt j = 0; j < phis; j++) {
    for (PetscInt i = 0; i < thetas; i++)
      PetscCall(ComputeRow(layers, 180.0 * i / (thetas - 1), 360.0 * j / phis, rows[j * thetas + i]));
  }
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscFMMDraftOpen(PETSC_COMM_WORLD, settings->far_field, &draft));
  if (!rank) {
    PetscCall(PetscFMMDraftPrintf(draft, "theta,phi,x,y,z,re,im,strength\n"));
    for (PetscInt r = 0; r < thetas * phis; r++) {
      for (int c = 0; c < COLUMNS; c++)
        PetscCall(PetscFMMDraftPrintf(draft, "%.15g%c", rows[r][c], c + 1 < COLUMNS ? ',' : '\n'));
    }
  }
  PetscCall(PetscFMMDraftPublish(&draft));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
