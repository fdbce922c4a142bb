/*
  A mode is a boundary value that costs no field inside: a unit potential, or one of six rigid motions. The capacitance
  and resistance matrices are the integrals of each mode against the density that each other mode calls for.
*/
#include "../common/program.h"
#include "solve.h"

typedef struct {
  Solver  *solver;
  PetscInt bs, count; /* components of a density, and modes of a group */
  PetscInt ngroups;   /* 1 if all bodies act as one, else their number */
  PetscReal (*centers)[3];
  Vec values, density;
} Modes;

static PetscErrorCode ModesCreate(Solver *s, PetscBool separate, Modes *m)
{
  const PetscBool drag  = (PetscBool)(s->settings->problem == PROBLEM_DRAG);
  PetscReal       total = 0, area, centroid[3];
  PetscInt        nbodies;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetSizes(s->surface, &nbodies, NULL, NULL));
  *m = (Modes){.solver = s, .bs = drag ? 3 : 1, .count = drag ? 6 : 1, .ngroups = separate ? nbodies : 1};
  PetscCall(PetscCalloc1(m->ngroups, &m->centers));
  for (PetscInt b = 0; b < nbodies; b++) {
    PetscReal *center = m->centers[separate ? b : 0];

    PetscCall(PetscFMMSurfaceGetBody(s->surface, b, NULL, &area, centroid));
    total = separate ? area : total + area;
    for (int d = 0; d < 3; d++) center[d] += (centroid[d] - center[d]) * area / total;
  }
  PetscCall(MatCreateVecs(s->A, &m->density, &m->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ModesDestroy(Modes *m)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&m->values));
  PetscCall(VecDestroy(&m->density));
  PetscCall(PetscFree(m->centers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Component c of a group's mode at x: translations first, then rotations about the group's centre. */
static PetscReal Mode(const Modes *m, PetscInt group, PetscInt mode, const PetscReal x[3], PetscInt c)
{
  const PetscInt axis = mode - 3, arm = 3 - axis - c;

  if (mode < 3) return mode == c;
  if (axis == c) return 0;
  return (arm == (axis + 1) % 3 ? 1 : -1) * (x[arm] - m->centers[group][arm]);
}

/* Solves for the modes with the given amplitudes, and integrates the density against each mode. */
static PetscErrorCode Respond(const Modes *m, const PetscReal amplitudes[], PetscReal loads[])
{
  const PetscReal *x, *weights;
  const PetscInt  *bodies;
  PetscScalar     *array;
  PetscInt         n;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(m->solver->surface, &n, &x, NULL, &weights, &bodies));
  PetscCall(VecZeroEntries(m->values));
  PetscCall(VecGetArray(m->values, &array));
  for (PetscInt i = 0; i < n * m->bs; i++) {
    const PetscInt node = i / m->bs, group = bodies[node] % m->ngroups;

    for (PetscInt k = 0; k < m->count; k++)
      array[i] += amplitudes[group * m->count + k] * Mode(m, group, k, &x[3 * node], i % m->bs);
  }
  PetscCall(VecRestoreArray(m->values, &array));
  PetscCall(SolverSolve(m->solver, m->solver->ksp, m->values, m->density));
  PetscCall(VecScale(m->density, creal(m->solver->coupling)));

  PetscCall(PetscArrayzero(loads, m->ngroups * m->count));
  PetscCall(VecGetArray(m->density, &array));
  for (PetscInt i = 0; i < n * m->bs; i++) {
    const PetscInt node = i / m->bs, group = bodies[node] % m->ngroups;

    for (PetscInt k = 0; k < m->count; k++)
      loads[group * m->count + k] +=
        weights[node] * PetscRealPart(array[i]) * Mode(m, group, k, &x[3 * node], i % m->bs);
  }
  PetscCall(VecRestoreArray(m->density, &array));
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, loads, (PetscMPIInt)(m->ngroups * m->count), MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  for (PetscInt g = 0; g < m->ngroups && m->bs == 1; g++) loads[g] /= 4 * PETSC_PI;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The line "name: values", or "name index: values" if the index is not negative. */
static PetscErrorCode PrintRow(const char name[], PetscInt index, PetscInt n, const PetscReal values[])
{
  PetscFunctionBeginUser;
  if (index < 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s:", name));
  else PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %" PetscInt_FMT ":", name, index));
  for (PetscInt i = 0; i < n; i++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %.12e", values[i]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintExact(const Modes *m, PetscReal radius, const PetscReal total[])
{
  PetscReal exact[3] = {radius}, error = 0, size = m->bs == 1 ? radius : 6 * PETSC_PI * m->solver->viscosity * radius;

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < m->bs; c++) {
    if (m->bs > 1) exact[c] = size * m->solver->settings->direction[c];
    error = hypot(error, (total[c] - exact[c]) / size);
  }
  PetscCall(PrintRow("exact", -1, m->bs, exact));
  PetscCall(ProgramPrint("relative error", error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scaled so that its integral is the printed result. */
static PetscErrorCode WriteDensity(const Modes *m)
{
  PetscFunctionBeginUser;
  if (m->solver->second_kind) {
    /* The true density's single layer is the mode itself inside the bodies, which has no flux. */
    PetscCall(VecScale(m->values, creal(m->solver->coupling)));
    PetscCall(DirichletSolveForFlux(m->solver, m->values, m->density));
  }
  if (m->bs == 1) PetscCall(VecScale(m->density, 1 / (4 * PETSC_PI)));
  PetscCall(PetscObjectSetName((PetscObject)m->density, m->bs == 1 ? "charge density" : "traction"));
  PetscCall(PetscFMMSurfaceWriteVTU(m->solver->surface, m->solver->settings->output, 1, &m->density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All bodies at unit potential, or at one velocity. */
static PetscErrorCode ReportTotal(Solver *s, PetscReal radius)
{
  PetscReal *amplitudes, *loads, total[3] = {0};
  Modes      m;

  PetscFunctionBeginUser;
  PetscCall(ModesCreate(s, PETSC_TRUE, &m));
  PetscCall(PetscCalloc2(m.ngroups * m.count, &amplitudes, m.ngroups * m.count, &loads));
  for (PetscInt i = 0; i < m.ngroups * m.bs; i++)
    amplitudes[i / m.bs * m.count + i % m.bs] = m.bs == 1 ? 1 : s->settings->direction[i % m.bs];
  PetscCall(Respond(&m, amplitudes, loads));
  for (PetscInt i = 0; i < m.ngroups * m.bs; i++) total[i % m.bs] += loads[i / m.bs * m.count + i % m.bs];
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations: %" PetscInt_FMT "\n", s->iterations));
  PetscCall(PrintRow(m.bs == 1 ? "capacitance" : "drag", -1, m.bs, total));
  if (radius > 0) PetscCall(PrintExact(&m, radius, total));
  for (PetscInt g = 0; g < m.ngroups && m.ngroups > 1; g++)
    PetscCall(PrintRow(m.bs == 1 ? "charge on body" : "force on body", g, m.bs, &loads[g * m.count]));
  if (s->settings->output[0]) PetscCall(WriteDensity(&m));
  PetscCall(PetscFree2(amplitudes, loads));
  PetscCall(ModesDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix is symmetric, so each solve prints a row. */
static PetscErrorCode ReportMatrix(Solver *s)
{
  const PetscBool drag = (PetscBool)(s->settings->problem == PROBLEM_DRAG);
  PetscReal      *amplitudes, *loads;
  Modes           m;

  PetscFunctionBeginUser;
  PetscCall(ModesCreate(s, (PetscBool)(!drag || s->settings->separate), &m));
  PetscCall(PetscCalloc2(m.ngroups * m.count, &amplitudes, m.ngroups * m.count, &loads));
  for (PetscInt g = 0; g < m.ngroups && drag; g++)
    PetscCall(PrintRow("center", s->settings->separate ? g : -1, 3, m.centers[g]));
  for (PetscInt i = 0; i < m.ngroups * m.count; i++) {
    amplitudes[i] = 1;
    PetscCall(Respond(&m, amplitudes, loads));
    PetscCall(PrintRow(drag ? "resistance matrix" : "capacitance matrix", i, m.ngroups * m.count, loads));
    amplitudes[i] = 0;
  }
  PetscCall(PetscFree2(amplitudes, loads));
  PetscCall(ModesDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportModes(const Settings *settings, PetscFMMSurface surface, PetscReal radius)
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(DirichletSetUp(settings, surface, &solver));
  PetscCall(ReportTotal(&solver, radius));
  if (settings->matrix) PetscCall(ReportMatrix(&solver));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
