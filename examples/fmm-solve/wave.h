/* Waves on a surface. A Vec of them has the same bytes with real PETSc's (re, im) pairs as with complex scalars. */
#pragma once
#include "solve.h"

/* wave.c: a new Vec for the operator A, with a times the incident wave plus b times its normal derivative. */
PetscErrorCode WaveCreateIncident(const Solver *, double complex a, double complex b, Vec *);
/* y += a x */
PetscErrorCode WaveAXPY(Vec y, double complex a, Vec x);
/* The refinements that the surface still lacks, to have margin times the nodes per wavelength that its order needs. */
PetscErrorCode WaveCountRefinements(const Settings *, PetscFMMSurface, PetscReal margin, PetscInt *);
/* Prints the nodes per wavelength, and a warning if they are too few. */
PetscErrorCode WaveDescribe(const Settings *, PetscFMMSurface);

/* farfield.c. Far from the layers (single S + dipole D) density, their field is exp(i k r) / r times an amplitude. */
typedef struct {
  const Solver  *solver;
  double complex single, dipole;
  Vec            density;
} Layers;

PetscErrorCode FarFieldAmplitude(const Layers *, const PetscReal direction[3], double complex *);
PetscErrorCode FarFieldWrite(const Layers *);

static inline PetscReal Decibels(double complex amplitude)
{
  return 20 * PetscLog10Real(cabs(amplitude));
}

static inline PetscReal Dot(const PetscReal a[3], const PetscReal b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* mie.c: a sphere's amplitude straight back. */
double complex MieBackscatter(double complex wavenumber, PetscReal radius, PetscBool hard);
