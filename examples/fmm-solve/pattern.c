/* The far field on a grid of angles about the incident direction. */
#include <petscfmmio.h>
#include "solve.h"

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

/* Those of a row, in degrees. */
static void Angles(const Options *o, PetscInt row, PetscReal *theta, PetscReal *phi)
{
  const PetscInt thetas = o->angles[0], meridian = row / thetas;

  *theta = 180.0 * (row % thetas) / (thetas - 1);
  *phi   = 360.0 * meridian / o->angles[1];
}

static void Direction(PetscReal frame[3][3], PetscReal theta, PetscReal phi, PetscReal direction[3])
{
  const PetscReal degree  = PETSC_PI / 180;
  const PetscReal sine    = PetscSinReal(PetscMin(theta, 180 - theta) * degree);
  const PetscReal local[] = {sine * PetscCosReal(phi * degree), sine * PetscSinReal(phi * degree),
                             PetscCosReal(theta * degree)};

  for (int d = 0; d < 3; d++) direction[d] = local[0] * frame[0][d] + local[1] * frame[1][d] + local[2] * frame[2][d];
}

/* All rows come first, so that an error or an interruption among them leaves no draft. */
PetscErrorCode PatternWrite(PetscFMMProblem problem, const Options *o)
{
  const PetscInt   n = o->angles[0] * o->angles[1];
  const PetscReal *incident;
  PetscReal        frame[3][3], theta, phi;
  PetscReal(*directions)[3], (*amplitudes)[2];
  PetscFMMDraft draft;
  PetscMPIInt   rank;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemGetParameter(problem, "direction", NULL, &incident));
  CompleteFrame(incident, frame);
  PetscCall(PetscMalloc2(n, &directions, n, &amplitudes));
  for (PetscInt r = 0; r < n; r++) {
    Angles(o, r, &theta, &phi);
    Direction(frame, theta, phi, directions[r]);
  }
  PetscCall(PetscFMMProblemComputeAmplitudes(problem, n, *directions, *amplitudes));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscFMMDraftOpen(PETSC_COMM_WORLD, o->far_field, &draft));
  if (!rank) PetscCall(PetscFMMDraftPrintf(draft, "theta,phi,x,y,z,re,im,strength\n"));
  for (PetscInt r = 0; r < (rank ? 0 : n); r++) {
    const PetscReal *e = directions[r], *a = amplitudes[r];

    Angles(o, r, &theta, &phi);
    PetscCall(PetscFMMDraftPrintf(draft, "%.15g,%.15g,%.15g,%.15g,%.15g,%.15g,%.15g,%.15g\n", theta, phi, e[0], e[1],
                                  e[2], a[0], a[1], 20 * PetscLog10Real(hypot(a[0], a[1]))));
  }
  PetscCall(PetscFMMDraftPublish(&draft));
  PetscCall(PetscFree2(directions, amplitudes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
