/* The operators, tolerances and Krylov solver of an integral equation on nodes. */
#include "problems/nystrom/nystrom.h"

/* At a low order the density is good to few digits, and quadrature to many more would only cost memory. */
static PetscErrorCode ChooseQuadrature(FMMSolver *s)
{
  const PetscInt order     = s->surface->nodes.basis.order;
  PetscReal      tolerance = s->quadrature;
  PetscBool      given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, ((PetscObject)s->surface)->prefix, "-mat_fmm_tol", &given));
  if (tolerance == PETSC_DECIDE)
    tolerance = given ? s->tolerance : PetscMax(s->tolerance, PetscPowRealInt(10, -order - 2));
  PetscCall(PetscFMMSurfaceSetQuadratureTolerance(s->surface, tolerance));
  s->answer->quadrature = tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSolverCreateLayer(const FMMSolver *s, MatFMMSourceType source, MatFMMTargetType target, Mat *A)
{
  const FMMEquation *equation = &s->equation;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceCreateLayer(s->surface, A));
  PetscCall(MatFMMSetKernel(*A, equation->kernel));
  PetscCall(MatFMMSetSourceType(*A, source));
  PetscCall(MatFMMSetTargetType(*A, target));
  if (equation->bs > 1) PetscCall(MatFMMSetViscosity(*A, equation->viscosity));
  if (equation->wavenumber != 0)
    PetscCall(MatFMMSetWavenumber(*A, creal(equation->wavenumber), cimag(equation->wavenumber)));
  if (s->answer->tolerance > 0) PetscCall(MatFMMSetTolerance(*A, s->answer->tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSolverCreate(PetscFMMProblem p, const FMMEquation *equation, MatFMMSourceType source,
                               FMMAnswer *answer, FMMSolver *s)
{
  PetscInt nodes;

  PetscFunctionBegin;
  *s = (FMMSolver){.problem     = p,
                   .equation    = *equation,
                   .answer      = answer,
                   .surface     = answer->surface,
                   .second_kind = (PetscBool)(source != MAT_FMM_SOURCE_SINGLE),
                   .quadrature  = answer->surface->tolerance};
  PetscCall(FMMSolverCreateLayer(s, source, MAT_FMM_TARGET_VALUE, &s->A));
  PetscCall(MatFMMGetTolerance(s->A, &s->tolerance));
  PetscCall(PetscFMMSurfaceGetSizes(s->surface, NULL, NULL, &nodes));
  answer->unknowns = equation->bs * nodes;
  PetscCall(ChooseQuadrature(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSolverDestroy(FMMSolver *s)
{
  PetscFunctionBegin;
  if (s->surface) s->surface->tolerance = s->quadrature;
  PetscCall(KSPDestroy(&s->ksp));
  PetscCall(MatDestroy(&s->A));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(s->layers); k++) PetscCall(MatDestroy(&s->layers[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(s->work); k++) PetscCall(VecDestroy(&s->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSolverCreateKSP(FMMSolver *s, Mat A, Mat P)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(FMMProblemCreateKSP(s->problem, A, P, &s->ksp));
  PetscCall(KSPSetTolerances(s->ksp, s->tolerance / 10, 0, PETSC_DEFAULT, 1000));
  PetscCall(KSPGetPC(s->ksp, &pc));
  PetscCall(PCSetType(pc, s->second_kind ? PCNONE : PCFMM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that stalls has still done all it can, if its residual is within the operator's own tolerance. */
static PetscErrorCode CheckResidual(FMMSolver *s, KSPConvergedReason reason, Vec b, Vec x)
{
  PetscReal residual, norm;
  Mat       A;
  Vec       r;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(s->ksp, &A, NULL));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(VecDestroy(&r));
  PetscCheck(residual <= s->tolerance * norm, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
             "The solver stopped (%s) at a relative residual of %.1e", KSPConvergedReasons[reason], residual / norm);
  PetscCall(FMMProblemNote(s->problem,
                           "the solver stopped (%s) at a relative residual of %.1e, within the operator's tolerance",
                           KSPConvergedReasons[reason], residual / norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSolverSolve(FMMSolver *s, Vec b, Vec x)
{
  KSPConvergedReason reason;
  PetscInt           iterations;

  PetscFunctionBegin;
  PetscCall(KSPSolve(s->ksp, b, x));
  PetscCall(KSPGetIterationNumber(s->ksp, &iterations));
  if (!s->answer->iterations) s->answer->iterations = iterations;
  PetscCall(KSPGetConvergedReason(s->ksp, &reason));
  if (reason <= 0) PetscCall(CheckResidual(s, reason, b, x));
  PetscCall(FMMAnswerAddRoughness(s->answer, x, s->second_kind));
  PetscFunctionReturn(PETSC_SUCCESS);
}
