#include "solve.h"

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
  if (tolerance == PETSC_DECIDE)
    tolerance = given ? s->tolerance : PetscMax(s->tolerance, PetscPowRealInt(10, -order - 2));
  PetscCall(PetscFMMSurfaceSetQuadratureTolerance(s->surface, tolerance));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "quadrature tolerance: %.3g\n", tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverCreateLayer(const Solver *s, MatFMMSourceType source, MatFMMTargetType target, Mat *A)
{
  static const MatFMMKernel kernels[] = {
    [PROBLEM_CAPACITANCE] = MATFMMLAPLACE, [PROBLEM_DRAG] = MATFMMSTOKES, [PROBLEM_SCATTER] = MATFMMHELMHOLTZ};

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreateLayer(s->surface, A));
  PetscCall(MatFMMSetKernel(*A, kernels[s->settings->problem]));
  PetscCall(MatFMMSetSourceType(*A, source));
  PetscCall(MatFMMSetTargetType(*A, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverCreate(const Settings *settings, PetscFMMSurface surface, const char formulation[],
                            MatFMMSourceType source, Solver *s)
{
  PetscInt nodes;

  PetscFunctionBeginUser;
  *s = (Solver){.settings    = settings,
                .surface     = surface,
                .second_kind = (PetscBool)(source != MAT_FMM_SOURCE_SINGLE),
                .coupling    = 1};
  if (settings->progress) PetscCall(ProgressWatch(surface, NULL));
  PetscCall(SolverCreateLayer(s, source, MAT_FMM_TARGET_VALUE, &s->A));
  PetscCall(MatFMMGetViscosity(s->A, &s->viscosity));
  PetscCall(MatFMMGetTolerance(s->A, &s->tolerance));
  PetscCall(PetscFMMSurfaceGetSizes(surface, NULL, NULL, &nodes));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "formulation: %s\nunknowns: %" PetscInt_FMT "\n", formulation,
                        (settings->problem == PROBLEM_DRAG ? 3 : 1) * nodes));
  PetscCall(ChooseQuadrature(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDestroy(Solver *s)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&s->ksp));
  PetscCall(MatDestroy(&s->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverCreateKSP(const Solver *s, Mat A, Mat P, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, P));
  PetscCall(KSPSetType(*ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, 200));
#if PETSC_VERSION_LT(3, 26, 0)
  PetscCall(KSPGMRESSetCGSRefinementType(*ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
#else
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(*ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED));
#endif
  PetscCall(KSPSetTolerances(*ksp, s->tolerance / 10, 0, PETSC_DEFAULT, 1000));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, s->second_kind ? PCNONE : PCFMM));
  if (s->settings->progress) PetscCall(ProgressWatch(NULL, *ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that stalls has still done all it can, if its residual is within the operator's own tolerance. */
PetscErrorCode SolverSolve(Solver *s, KSP ksp, Vec b, Vec x)
{
  KSPConvergedReason reason;
  PetscReal          residual, norm;
  PetscInt           iterations;
  Mat                A;
  Vec                r;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(ksp, b, x));
  ProgressClear();
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  s->iterations = PetscMax(s->iterations, iterations);
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(VecDestroy(&r));
  PetscCheck(residual <= s->tolerance * norm, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
             "The solver stopped (%s) at a relative residual of %.1e", KSPConvergedReasons[reason], residual / norm);
  PetscCall(PetscPrintf(
    PETSC_COMM_WORLD, "note: the solver stopped (%s) at a relative residual of %.1e, within the operator's tolerance\n",
    KSPConvergedReasons[reason], residual / norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
