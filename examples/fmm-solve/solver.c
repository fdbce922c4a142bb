/*
  Around closed bodies the field is (D + eta S) phi, which gives the equation of the second kind (1/2 + D + eta S) phi = values.
  The single layer removes the null space of 1/2 + D, the constants or rigid motions of each body, and carries all
  charge, force and torque. Any other surface gets the equation of the first kind, S sigma = values.
*/
#include "solve.h"

static PetscErrorCode ChooseFormulation(Solver *s)
{
  const Formulation asked = s->settings->formulation;
  const char       *defect;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetTopology(s->surface, NULL, &defect));
  PetscCheck(!defect || asked != FORMULATION_SECOND, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The second kind needs separate closed bodies, but the surface is %s", defect);
  s->second_kind = (PetscBool)(!defect && asked != FORMULATION_FIRST);
  if (defect) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "note: solved as thin sheets, since the surface is %s\n", defect));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "formulation: %s kind\n", s->second_kind ? "second" : "first"));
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

/* At a low order the density is good to few digits, and quadrature to many more would only cost memory. */
static PetscErrorCode ChooseQuadrature(Solver *s)
{
  PetscReal tolerance;
  PetscBool given;
  PetscInt  order;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetOrder(s->surface, &order));
  PetscCall(PetscFMMSurfaceGetQuadratureTolerance(s->surface, &tolerance));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mat_fmm_tol", &given));
  if (tolerance == PETSC_DECIDE) tolerance = given ? s->tolerance : PetscMax(s->tolerance, PetscPowRealInt(10, -order - 2));
  PetscCall(PetscFMMSurfaceSetQuadratureTolerance(s->surface, tolerance));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "quadrature tolerance: %.3g\n", tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem sets the kernel and the types, whatever the options say. */
static PetscErrorCode CreateLayer(const Solver *s, MatFMMSourceType source, MatFMMTargetType target, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreateLayer(s->surface, A));
  PetscCall(MatFMMSetKernel(*A, s->settings->problem == PROBLEM_DRAG ? MATFMMSTOKES : MATFMMLAPLACE));
  PetscCall(MatFMMSetSourceType(*A, source));
  PetscCall(MatFMMSetTargetType(*A, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pressure on a closed body moves no fluid, and no single layer has a flux through it: the normal, and it times the weights. */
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
    for (PetscInt i = 0; i < 3 * n; i++) mode[i] = bodies[i / 3] != b ? 0 : normals[i] * (weighted ? weights[i / 3] : 1);
    PetscCall(VecRestoreArrayWrite(modes[nmodes], &mode));
    PetscCall(VecNormalize(modes[nmodes++], NULL));
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, nmodes, modes, space));
  while (nmodes) PetscCall(VecDestroy(&modes[--nmodes]));
  PetscCall(PetscFree(modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperator(Solver *s)
{
  const PetscBool drag   = (PetscBool)(s->settings->problem == PROBLEM_DRAG);
  PetscReal       radius = 0;
  PetscInt        unknowns;

  PetscFunctionBeginUser;
  PetscCall(CreateLayer(s, s->second_kind ? MAT_FMM_SOURCE_COMBINED : MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_VALUE, &s->A));
  PetscCall(MatFMMGetViscosity(s->A, &s->viscosity));
  PetscCall(MatFMMGetTolerance(s->A, &s->tolerance));
  PetscCall(MeanRadius(s->surface, &radius));
  s->coupling = s->second_kind ? (drag ? s->viscosity : 1) / radius : 1;
  PetscCall(MatFMMSetCombination(s->A, s->coupling, 1));
  PetscCall(MatGetSize(s->A, &unknowns, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "unknowns: %" PetscInt_FMT "\n", unknowns));
  PetscCall(ChooseQuadrature(s));
  PetscCall(PetscFMMSurfaceAssembleLayer(s->surface, PETSC_FMM_LIMIT_EXTERIOR, s->A));
  for (int transpose = 0; transpose < 2 && drag && !s->second_kind; transpose++) {
    MatNullSpace space;

    PetscCall(CreatePressureModes(s, (PetscBool)transpose, &space));
    PetscCall((transpose ? MatSetTransposeNullSpace : MatSetNullSpace)(s->A, space));
    PetscCall(MatNullSpaceDestroy(&space));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateKSP(const Solver *s, Mat A, Mat P, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, P));
  PetscCall(KSPSetType(*ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, 200));
  PetscCall(KSPGMRESSetCGSRefinementType(*ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
  PetscCall(KSPSetTolerances(*ksp, s->tolerance / 10, 0, PETSC_DEFAULT, 1000));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, s->second_kind ? PCNONE : PCFMM));
  if (s->settings->progress) PetscCall(ProgressWatch(NULL, *ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverSetUp(const Settings *settings, PetscFMMSurface surface, Solver *s)
{
  Mat coarse = NULL;

  PetscFunctionBeginUser;
  *s = (Solver){.settings = settings, .surface = surface};
  if (settings->progress) PetscCall(ProgressWatch(surface, NULL));
  PetscCall(ChooseFormulation(s));
  PetscCall(CreateOperator(s));
  if (settings->coarse_tolerance != 0) {
    PetscCall(MatDuplicate(s->A, MAT_COPY_VALUES, &coarse));
    PetscCall(MatFMMSetTolerance(coarse, settings->coarse_tolerance));
    PetscCall(MatAssemblyBegin(coarse, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(coarse, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(CreateKSP(s, s->A, coarse ? coarse : s->A, &s->ksp));
  PetscCall(KSPSetFromOptions(s->ksp));
  PetscCall(MatDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDestroy(Solver *s)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&s->ksp));
  PetscCall(MatDestroy(&s->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that stalls has still done all it can, if its residual is within the operator's own tolerance. */
static PetscErrorCode Solve(const Solver *s, KSP ksp, Vec b, Vec x)
{
  KSPConvergedReason reason;
  PetscReal          residual, norm;
  Mat                A;
  Vec                r;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(ksp, b, x));
  ProgressClear();
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(VecDestroy(&r));
  PetscCheck(residual <= s->tolerance * norm, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED, "The solver stopped (%s) at a relative residual of %.1e",
             KSPConvergedReasons[reason], residual / norm);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "note: the solver stopped (%s) at a relative residual of %.1e, within the operator's tolerance\n",
                        KSPConvergedReasons[reason], residual / norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverSolve(Solver *s, Vec values, Vec density)
{
  PetscInt iterations;

  PetscFunctionBeginUser;
  PetscCall(Solve(s, s->ksp, values, density));
  PetscCall(KSPGetIterationNumber(s->ksp, &iterations));
  PetscCall(VecScale(density, s->coupling));
  s->iterations = PetscMax(s->iterations, iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The true density's single layer has the given values, and no flux inside the bodies: (1/2 + D' + eta S) sigma = eta values. */
PetscErrorCode SolverRecoverDensity(Solver *s, Vec values, Vec density)
{
  Mat terms[2], sum;
  KSP ksp;

  PetscFunctionBeginUser;
  if (!s->second_kind) PetscFunctionReturn(PETSC_SUCCESS);
  for (int t = 0; t < 2; t++) {
    PetscCall(CreateLayer(s, MAT_FMM_SOURCE_SINGLE, t ? MAT_FMM_TARGET_VALUE : MAT_FMM_TARGET_FLUX, &terms[t]));
    PetscCall(PetscFMMSurfaceAssembleLayer(s->surface, PETSC_FMM_LIMIT_INTERIOR, terms[t]));
  }
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 2, terms, &sum));
  PetscCall(MatCompositeSetScalings(sum, (PetscScalar[]){1 / s->coupling, 1}));
  PetscCall(CreateKSP(s, sum, sum, &ksp));
  PetscCall(Solve(s, ksp, values, density));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&sum));
  for (int t = 0; t < 2; t++) PetscCall(MatDestroy(&terms[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
