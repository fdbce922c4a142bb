/*
  Around closed bodies the field is (D + eta S) phi, which gives the equation of the second kind (1/2 + D + eta S) phi =
  values. The single layer removes the null space of 1/2 + D, the constants or rigid motions of each body, and carries
  all charge, force and torque. For waves an imaginary eta removes every resonance of the bodies' insides (Brakhage and
  Werner). Any other surface gets the equation of the first kind, S sigma = values.
*/
#include "solve.h"

static PetscErrorCode ChooseKind(const Settings *settings, PetscFMMSurface surface, PetscBool *second)
{
  const char *defect;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetTopology(surface, NULL, &defect));
  PetscCheck(!defect || settings->formulation != FORMULATION_SECOND, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The second kind needs separate closed bodies, but the surface is %s", defect);
  *second = (PetscBool)(!defect && settings->formulation != FORMULATION_FIRST);
  if (defect)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "note: solved as thin sheets, since the surface is %s\n", defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The radius of a sphere with the bodies' mean area. */
static PetscErrorCode MeanRadius(PetscFMMSurface surface, PetscReal *radius)
{
  PetscReal total = 0, area;
  PetscInt  n;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetSizes(surface, &n, NULL, NULL));
  for (PetscInt b = 0; b < n; b++) {
    PetscCall(PetscFMMSurfaceGetBody(surface, b, NULL, &area, NULL));
    total += area;
  }
  *radius = PetscSqrtReal(total / (4 * PETSC_PI * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseCoupling(Solver *s)
{
  PetscReal radius = 0;

  PetscFunctionBeginUser;
  PetscCall(MeanRadius(s->surface, &radius));
  if (s->settings->problem == PROBLEM_SCATTER)
    s->coupling = -I * PetscMax(1 / radius, cabs(s->settings->wavenumber) / 2);
  else s->coupling = (s->settings->problem == PROBLEM_DRAG ? s->viscosity : 1) / radius;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Couple(const Solver *s, PetscReal dipole, Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(
    MatFMMSetComplexCombination(A, (PetscReal[]){creal(s->coupling), cimag(s->coupling)}, (PetscReal[]){dipole, 0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pressure on a closed body moves no fluid, and no single layer has a flux through it: the normal, and it times the
 * weights. */
static PetscErrorCode CreatePressureModes(const Solver *s, PetscBool weighted, MatNullSpace *space)
{
  const PetscReal *normals, *weights;
  const PetscInt  *bodies;
  PetscInt         n, nbodies, nmodes = 0;
  Vec             *modes;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetSizes(s->surface, &nbodies, NULL, NULL));
  PetscCall(PetscFMMSurfaceGetNodes(s->surface, &n, NULL, &normals, &weights, &bodies));
  PetscCall(PetscMalloc1(nbodies, &modes));
  for (PetscInt b = 0; b < nbodies; b++) {
    PetscScalar *mode;
    PetscBool    closed;

    PetscCall(PetscFMMSurfaceGetBody(s->surface, b, &closed, NULL, NULL));
    if (!closed) continue;
    PetscCall(MatCreateVecs(s->A, &modes[nmodes], NULL));
    PetscCall(VecGetArrayWrite(modes[nmodes], &mode));
    for (PetscInt i = 0; i < 3 * n; i++)
      mode[i] = bodies[i / 3] != b ? 0 : normals[i] * (weighted ? weights[i / 3] : 1);
    PetscCall(VecRestoreArrayWrite(modes[nmodes], &mode));
    PetscCall(VecNormalize(modes[nmodes++], NULL));
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, nmodes, modes, space));
  while (nmodes) PetscCall(VecDestroy(&modes[--nmodes]));
  PetscCall(PetscFree(modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Solver *s)
{
  PetscFunctionBeginUser;
  if (s->second_kind) PetscCall(ChooseCoupling(s));
  PetscCall(Couple(s, 1, s->A));
  PetscCall(PetscFMMSurfaceAssembleLayer(s->surface, PETSC_FMM_LIMIT_EXTERIOR, s->A));
  for (int transpose = 0; transpose < 2 && s->settings->problem == PROBLEM_DRAG && !s->second_kind; transpose++) {
    MatNullSpace space;

    PetscCall(CreatePressureModes(s, (PetscBool)transpose, &space));
    PetscCall((transpose ? MatSetTransposeNullSpace : MatSetNullSpace)(s->A, space));
    PetscCall(MatNullSpaceDestroy(&space));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DirichletSetUp(const Settings *settings, PetscFMMSurface surface, Solver *s)
{
  PetscBool second = PETSC_FALSE;
  Mat       coarse = NULL;

  PetscFunctionBeginUser;
  PetscCall(ChooseKind(settings, surface, &second));
  PetscCall(SolverCreate(settings, surface, second ? "second kind" : "first kind",
                         second ? MAT_FMM_SOURCE_COMBINED : MAT_FMM_SOURCE_SINGLE, s));
  PetscCall(Assemble(s));
  if (settings->coarse_tolerance != 0) {
    PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, &coarse));
    PetscCall(MatFMMSetTolerance(coarse, settings->coarse_tolerance));
    PetscCall(MatAssemblyBegin(coarse, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(coarse, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(SolverCreateKSP(s, s->A, coarse ? coarse : s->A, &s->ksp));
  PetscCall(KSPSetFromOptions(s->ksp));
  PetscCall(MatDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (1/2 + D' + eta S) density = given */
PetscErrorCode DirichletSolveForFlux(Solver *s, Vec given, Vec density)
{
  Mat terms[2], sum;
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(SolverCreateLayer(s, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX, &terms[0]));
  PetscCall(SolverCreateLayer(s, MAT_FMM_SOURCE_COMBINED, MAT_FMM_TARGET_VALUE, &terms[1]));
  PetscCall(Couple(s, 0, terms[1]));
  for (int t = 0; t < 2; t++) PetscCall(PetscFMMSurfaceAssembleLayer(s->surface, PETSC_FMM_LIMIT_INTERIOR, terms[t]));
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 2, terms, &sum));
  PetscCall(SolverCreateKSP(s, sum, sum, &ksp));
  PetscCall(SolverSolve(s, ksp, given, density));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&sum));
  for (int t = 0; t < 2; t++) PetscCall(MatDestroy(&terms[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
