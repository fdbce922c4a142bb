/*
  Around hard bodies the total field is the incident wave plus D u, where u is its value on them. Inside them that sum,
  w, vanishes. Asking this of its value on the surface gives an equation of the second kind, which fails where a body's
  inside resonates. Burton and Miller ask it of w + c dw/dn, with c not real, which leaves only w = 0 at any wavenumber,
  by Green's identity.

  That stays true on any surface, corners and all, if dw/dn is first smoothed by a positive operator. Here it is the
  single layer S~ for the wavenumber i |k|, which also tames the hypersingular flux N of the double layer, since S~ N~ =
  D~^2 - 1/4:

    (D - 1/2) u + c (S~ (N - N~) u + D~ D~ u - u / 4) = -(incident + c S~ d incident/dn).

  No kernel in it is worse than 1 / R. The unknown is a field, and so is continuous at edges, where a density would be
  infinite.
*/
#include "problems/nystrom/nystrom.h"

/* S~ is about 1 / (2 |k|) on long waves, which then leave the inside without reflection. */
#define COUPLING (2 * I)
/* No body resonates before a ball of its volume does (Faber and Krahn), at k radius = pi. */
#define BELOW_RESONANCE 2.5
/* The far field of a body is k radius times its terms, and would be lost in their rounding. */
#define SMALLEST 1e-9

/* The solver's layers and work vectors, beside A = D - 1/2. */
enum {
  SINGLE,     /* S, or S~ */
  DIPOLE,     /* D~ */
  DIFFERENCE, /* N - N~ */
  COMBINED
};
enum {
  RIGHT_SIDE,
  WAVE,
  FIRST_TERM,
  SECOND_TERM
};

/* The radius of a ball with the largest body's volume. */
static PetscErrorCode LargestRadius(PetscFMMSurface surface, PetscReal *radius)
{
  const PetscReal *x, *normals, *weights;
  const PetscInt  *bodies;
  PetscReal       *volumes, centroid[3];
  PetscInt         n, nbodies;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceGetSizes(surface, &nbodies, NULL, NULL));
  PetscCall(PetscFMMSurfaceGetNodes(surface, &n, &x, &normals, &weights, &bodies));
  PetscCall(PetscCalloc1(nbodies, &volumes));
  for (size_t i = 0; i < (size_t)n; i++) {
    PetscCall(PetscFMMSurfaceGetBody(surface, bodies[i], NULL, NULL, centroid));
    for (int d = 0; d < 3; d++)
      volumes[bodies[i]] += weights[i] * (x[3 * i + d] - centroid[d]) * normals[3 * i + d] / 3;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, volumes, (PetscMPIInt)nbodies, MPIU_REAL, MPI_SUM,
                             PetscObjectComm((PetscObject)surface)));
  *radius = 0;
  for (PetscInt b = 0; b < nbodies; b++) *radius = PetscMax(*radius, cbrt(0.75 / PETSC_PI * volumes[b]));
  PetscCall(PetscFree(volumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePrincipal(const FMMSolver *s, MatFMMSourceType source, double complex k, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(FMMSolverCreateLayer(s, source, MAT_FMM_TARGET_VALUE, A));
  PetscCall(MatFMMSetWavenumber(*A, creal(k), cimag(k)));
  PetscCall(PetscFMMSurfaceAssembleLayer(s->surface, PETSC_FMM_LIMIT_PRINCIPAL, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The unknown is the scattered part alone, as it may be far smaller than the incident wave: (D - 1/2) v = -S d
  incident/dn.
*/
static PetscErrorCode SolveBelowResonance(FMMSolver *s, Vec field)
{
  PetscFunctionBegin;
  PetscCall(CreatePrincipal(s, MAT_FMM_SOURCE_SINGLE, s->equation.wavenumber, &s->layers[SINGLE]));
  PetscCall(FMMWaveSetIncident(s->surface, &s->equation, 0, -1, s->work[WAVE]));
  PetscCall(MatMult(s->layers[SINGLE], s->work[WAVE], s->work[RIGHT_SIDE]));
  PetscCall(MatDestroy(&s->layers[SINGLE]));
  PetscCall(FMMSolverCreateKSP(s, s->A, s->A));
  PetscCall(KSPSetFromOptions(s->ksp));
  PetscCall(FMMSolverSolve(s, s->work[RIGHT_SIDE], field));
  PetscCall(FMMWaveSetIncident(s->surface, &s->equation, 1, 0, s->work[WAVE]));
  PetscCall(VecAXPY(field, 1, s->work[WAVE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Combined(Mat A, Vec u, Vec result)
{
  FMMSolver *s;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &s));
  PetscCall(MatMult(s->layers[DIFFERENCE], u, s->work[FIRST_TERM]));
  PetscCall(MatMult(s->layers[SINGLE], s->work[FIRST_TERM], s->work[SECOND_TERM]));
  PetscCall(MatMult(s->layers[DIPOLE], u, s->work[FIRST_TERM]));
  PetscCall(MatMult(s->layers[DIPOLE], s->work[FIRST_TERM], result));
  PetscCall(VecAXPBYPCZ(s->work[SECOND_TERM], 1, -0.25, 1, result, u));
  PetscCall(MatMult(s->A, u, result));
  PetscCall(FMMWaveAXPY(result, COUPLING, s->work[SECOND_TERM]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCombined(FMMSolver *s)
{
  const double complex decaying = I * cabs(s->equation.wavenumber);
  PetscInt             n;

  PetscFunctionBegin;
  PetscCall(CreatePrincipal(s, MAT_FMM_SOURCE_SINGLE, decaying, &s->layers[SINGLE]));
  PetscCall(CreatePrincipal(s, MAT_FMM_SOURCE_DOUBLE, decaying, &s->layers[DIPOLE]));
  PetscCall(PetscFMMSurfaceCreateFluxDifference(s->surface, s->A, s->layers[DIPOLE], &s->layers[DIFFERENCE]));
  PetscCall(MatCreateVecs(s->A, &s->work[FIRST_TERM], &s->work[SECOND_TERM]));
  PetscCall(MatGetLocalSize(s->A, &n, NULL));
  PetscCall(MatCreateShell(FMMProblemComm(s->problem), n, n, PETSC_DECIDE, PETSC_DECIDE, s, &s->layers[COMBINED]));
  PetscCall(MatSetBlockSizesFromMats(s->layers[COMBINED], s->A, s->A));
  PetscCall(MatShellSetOperation(s->layers[COMBINED], MATOP_MULT, (FMMOperation)MatMult_Combined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveCombined(FMMSolver *s, Vec field)
{
  PetscFunctionBegin;
  PetscCall(CreateCombined(s));
  PetscCall(FMMWaveSetIncident(s->surface, &s->equation, -1, 0, s->work[RIGHT_SIDE]));
  PetscCall(FMMWaveSetIncident(s->surface, &s->equation, 0, -COUPLING, s->work[WAVE]));
  PetscCall(MatMultAdd(s->layers[SINGLE], s->work[WAVE], s->work[RIGHT_SIDE], s->work[RIGHT_SIDE]));
  PetscCall(FMMSolverCreateKSP(s, s->layers[COMBINED], s->A));
  PetscCall(KSPSetFromOptions(s->ksp));
  PetscCall(FMMSolverSolve(s, s->work[RIGHT_SIDE], field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PetscFMMProblem p, const FMMEquation *equation, FMMAnswer *answer, FMMSolver *s)
{
  const char *defect = answer->surface->report.defect;
  PetscReal   radius = 0;

  PetscFunctionBegin;
  PetscCheck(!defect[0], PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "A hard boundary needs separate closed bodies, but the surface is %s", defect);
  PetscCall(LargestRadius(answer->surface, &radius));

  const PetscReal size  = cabs(equation->wavenumber) * radius;
  const PetscBool below = (PetscBool)(size < BELOW_RESONANCE);

  PetscCheck(size >= SMALLEST, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The wavenumber times the bodies' radius is %.1e: below %g, a hard body's echo is lost in rounding", size,
             SMALLEST);
  answer->formulation = below ? "second kind, below the first resonance" : "second kind, Burton-Miller";
  answer->single      = 0;
  answer->dipole      = 1;
  PetscCall(FMMSolverCreate(p, equation, MAT_FMM_SOURCE_DOUBLE, answer, s));
  PetscCall(PetscFMMSurfaceAssembleLayer(s->surface, PETSC_FMM_LIMIT_INTERIOR, s->A));
  PetscCall(MatCreateVecs(s->A, &answer->density, NULL));
  PetscCall(MatCreateVecs(s->A, &s->work[WAVE], &s->work[RIGHT_SIDE]));
  PetscCall(below ? SolveBelowResonance(s, answer->density) : SolveCombined(s, answer->density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMNeumannSolve(PetscFMMProblem p, const FMMEquation *equation, FMMAnswer *answer)
{
  FMMSolver s = {0};

  PetscFunctionBegin;
  FMMCallOrUndo(Solve(p, equation, answer, &s), FMMSolverDestroy(&s));
  PetscCall(FMMSolverDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}
