/*
  Around closed bodies the field is (D + eta S) phi, which gives the equation of the second kind (1/2 + D + eta S) phi =
  values. The single layer removes the null space of 1/2 + D, the constants or rigid motions of each body, and carries
  all charge, force and torque. For waves an imaginary eta removes every resonance of the bodies' insides (Brakhage and
  Werner). Any other surface gets the equation of the first kind, S sigma = values.
*/
#include "problems/nystrom/nystrom.h"

/* The radius of a sphere with the bodies' mean area. */
static double MeanRadius(PetscFMMSurface surface)
{
  double   total = 0;
  PetscInt n     = 0;

  for (PetscInt b = 0; b < surface->report.nbodies; b++) {
    total += surface->bodies[b].area;
    n += surface->bodies[b].area > 0;
  }
  return sqrt(total / (4 * PETSC_PI * n));
}

static double complex ChooseCoupling(const FMMSolver *s)
{
  const double radius = MeanRadius(s->surface);

  if (s->equation.wavenumber != 0) return -I * PetscMax(1 / radius, cabs(s->equation.wavenumber) / 2);
  return s->equation.viscosity / radius;
}

static PetscErrorCode Couple(double complex single, PetscReal dipole, Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatFMMSetComplexCombination(A, (PetscReal[]){creal(single), cimag(single)}, (PetscReal[]){dipole, 0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A pressure on a closed body moves no fluid, and no single layer has a flux through it. These are the null vectors: the
  normal, and it times the weights.
*/
static PetscErrorCode CreatePressureModes(const FMMSolver *s, PetscBool weighted, MatNullSpace *space)
{
  const PetscReal *normals, *weights;
  const PetscInt  *bodies;
  PetscInt         n, nbodies, nmodes = 0;
  Vec             *modes;

  PetscFunctionBegin;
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
  PetscCall(MatNullSpaceCreate(FMMProblemComm(s->problem), PETSC_FALSE, nmodes, modes, space));
  while (nmodes) PetscCall(VecDestroy(&modes[--nmodes]));
  PetscCall(PetscFree(modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPressureModes(const FMMSolver *s)
{
  PetscFunctionBegin;
  for (int transpose = 0; transpose < 2; transpose++) {
    MatNullSpace space;

    PetscCall(CreatePressureModes(s, (PetscBool)transpose, &space));
    PetscCall((transpose ? MatSetTransposeNullSpace : MatSetNullSpace)(s->A, space));
    PetscCall(MatNullSpaceDestroy(&space));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDirichletSetUp(PetscFMMProblem p, const FMMEquation *equation, FMMAnswer *answer, FMMSolver *s)
{
  const char     *defect = answer->surface->report.defect;
  const PetscBool second = (PetscBool)(!defect[0] && !p->periodic && p->formulation != PETSC_FMM_FORMULATION_FIRST);
  Mat            *coarse = &s->layers[0];

  PetscFunctionBegin;
  PetscCheck(!defect[0] || p->formulation != PETSC_FMM_FORMULATION_SECOND, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The second kind needs separate closed bodies, but the surface is %s", defect);
  if (defect[0]) PetscCall(FMMProblemNote(p, "solved as thin sheets, since the surface is %s", defect));
  PetscCall(FMMSolverCreate(p, equation, second ? MAT_FMM_SOURCE_COMBINED : MAT_FMM_SOURCE_SINGLE, answer, s));
  answer->formulation = second ? "second kind" : "first kind";
  answer->single      = second ? ChooseCoupling(s) : 1;
  answer->dipole      = second;
  PetscCall(Couple(answer->single, 1, s->A));
  PetscCall(PetscFMMSurfaceAssembleLayer(s->surface, PETSC_FMM_LIMIT_EXTERIOR, s->A));
  if (equation->bs > 1 && !second) PetscCall(SetPressureModes(s));
  if (p->coarse_tolerance != 0) {
    PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, coarse));
    PetscCall(MatFMMSetTolerance(*coarse, p->coarse_tolerance));
    PetscCall(MatAssemblyBegin(*coarse, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*coarse, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(FMMSolverCreateKSP(s, s->A, *coarse ? *coarse : s->A));
  PetscCall(KSPSetFromOptions(s->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (1/2 + D' + eta S) density = given */
static PetscErrorCode SolveForFlux(FMMSolver *s, Vec given, Vec density)
{
  Mat *terms = &s->layers[0], *sum = &s->layers[2];

  PetscFunctionBegin;
  PetscCall(FMMSolverCreateLayer(s, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_FLUX, &terms[0]));
  PetscCall(FMMSolverCreateLayer(s, MAT_FMM_SOURCE_COMBINED, MAT_FMM_TARGET_VALUE, &terms[1]));
  PetscCall(Couple(s->answer->single, 0, terms[1]));
  for (int t = 0; t < 2; t++) PetscCall(PetscFMMSurfaceAssembleLayer(s->surface, PETSC_FMM_LIMIT_INTERIOR, terms[t]));
  PetscCall(MatCreateComposite(FMMProblemComm(s->problem), 2, terms, sum));
  PetscCall(FMMSolverCreateKSP(s, *sum, *sum));
  PetscCall(FMMSolverSolve(s, given, density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDirichletSolveForFlux(PetscFMMProblem p, const FMMEquation *equation, FMMAnswer *answer, Vec given,
                                        Vec density)
{
  FMMSolver s = {0};

  PetscFunctionBegin;
  FMMCallOrUndo(FMMSolverCreate(p, equation, MAT_FMM_SOURCE_COMBINED, answer, &s), FMMSolverDestroy(&s));
  FMMCallOrUndo(SolveForFlux(&s, given, density), FMMSolverDestroy(&s));
  PetscCall(FMMSolverDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}
