/* The plane wave exp(i k direction . x) meets bodies on which the total field vanishes (soft), or its normal derivative
 * does (hard). */
#include "../common/program.h"
#include "wave.h"

static PetscErrorCode SolveSoft(const Settings *settings, PetscFMMSurface surface, Solver *s, Layers *layers)
{
  Vec values;

  PetscFunctionBeginUser;
  PetscCall(DirichletSetUp(settings, surface, s));
  layers->single = s->coupling;
  layers->dipole = s->second_kind;
  PetscCall(WaveCreateIncident(s, -1, 0, &values));
  PetscCall(VecDuplicate(values, &layers->density));
  PetscCall(SolverSolve(s, s->ksp, values, layers->density));
  PetscCall(VecDestroy(&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintAmplitude(const Solver *s, double complex amplitude, PetscReal radius)
{
  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations: %" PetscInt_FMT "\n", s->iterations));
  PetscCall(ProgramPrint("target strength", Decibels(amplitude)));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "amplitude: %.12e %.12e\n", creal(amplitude), cimag(amplitude)));
  if (radius > 0) {
    const double complex exact = MieBackscatter(s->settings->wavenumber, radius, s->settings->hard);

    PetscCall(ProgramPrint("exact", Decibels(exact)));
    PetscCall(ProgramPrint("relative error", cabs(amplitude / exact - 1)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The single layer of the total field's normal derivative on a soft body is the incident wave, on it and inside. */
static PetscErrorCode WriteSurface(Solver *s, Vec density)
{
  Vec given;

  PetscFunctionBeginUser;
  if (!s->second_kind) PetscCall(VecScale(density, -1));
  else if (!s->settings->hard) {
    PetscCall(WaveCreateIncident(s, s->coupling, 1, &given));
    PetscCall(DirichletSolveForFlux(s, given, density));
    PetscCall(VecDestroy(&given));
  }
  PetscCall(PetscObjectSetName((PetscObject)density, s->settings->hard ? "pressure" : "normal derivative"));
  PetscCall(PetscFMMSurfaceWriteVTU(s->surface, s->settings->output, 1, &density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportScattering(const Settings *settings, PetscFMMSurface surface, PetscReal radius)
{
  const PetscReal back[] = {-settings->direction[0], -settings->direction[1], -settings->direction[2]};
  Solver          solver;
  Layers          layers = {.solver = &solver, .dipole = 1};
  double complex  amplitude;

  PetscFunctionBeginUser;
  PetscCall(WaveDescribe(settings, surface));
  if (settings->hard) PetscCall(NeumannSolve(settings, surface, &solver, &layers.density));
  else PetscCall(SolveSoft(settings, surface, &solver, &layers));
  PetscCall(FarFieldAmplitude(&layers, back, &amplitude));
  PetscCall(PrintAmplitude(&solver, amplitude, radius));
  if (settings->far_field[0]) PetscCall(FarFieldWrite(&layers));
  if (settings->output[0]) PetscCall(WriteSurface(&solver, layers.density));
  PetscCall(VecDestroy(&layers.density));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
