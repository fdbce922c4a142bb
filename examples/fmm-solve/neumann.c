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
#include "wave.h"

/* S~ is about 1 / (2 |k|) on long waves, which then leave the inside without reflection. */
#define COUPLING (2 * I)
/* No body resonates before a ball of its volume does (Faber and Krahn), at k radius = pi. */
#define BELOW_RESONANCE 2.5
/* The far field of a body is k radius times its terms, and would be lost in their rounding. */
#define SMALLEST 1e-9

#if PETSC_VERSION_LT(3, 24, 0)
typedef void (*ShellOperation)(void);
#else
typedef PetscErrorCodeFn *ShellOperation;
#endif

typedef struct {
  Mat layer;                      /* D - 1/2 */
  Mat single, dipole, difference; /* S~, D~ and N - N~ */
  Vec work[2];
} Combined;

/* The radius of a ball with the largest body's volume. */
static PetscErrorCode LargestRadius(PetscFMMSurface surface, PetscReal *radius)
{
  const PetscReal *x, *normals, *weights;
  const PetscInt  *bodies;
  PetscReal       *volumes, centroid[3];
  PetscInt         n, nbodies;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetSizes(surface, &nbodies, NULL, NULL));
  PetscCall(PetscFMMSurfaceGetNodes(surface, &n, &x, &normals, &weights, &bodies));
  PetscCall(PetscCalloc1(nbodies, &volumes));
  for (size_t i = 0; i < (size_t)n; i++) {
    PetscCall(PetscFMMSurfaceGetBody(surface, bodies[i], NULL, NULL, centroid));
    for (int d = 0; d < 3; d++)
      volumes[bodies[i]] += weights[i] * (x[3 * i + d] - centroid[d]) * normals[3 * i + d] / 3;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, volumes, (PetscMPIInt)nbodies, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  *radius = 0;
  for (PetscInt b = 0; b < nbodies; b++) *radius = PetscMax(*radius, cbrt(0.75 / PETSC_PI * volumes[b]));
  PetscCall(PetscFree(volumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePrincipal(const Solver *s, MatFMMSourceType source, double complex k, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(SolverCreateLayer(s, source, MAT_FMM_TARGET_VALUE, A));
  PetscCall(MatFMMSetWavenumber(*A, creal(k), cimag(k)));
  PetscCall(PetscFMMSurfaceAssembleLayer(s->surface, PETSC_FMM_LIMIT_PRINCIPAL, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scattered part alone is the unknown, as it may be far smaller than the incident wave: (D - 1/2) v = -S d
 * incident/dn. */
static PetscErrorCode SolveBelowResonance(Solver *s, Vec field)
{
  Mat single;
  Vec wave, b;

  PetscFunctionBeginUser;
  PetscCall(CreatePrincipal(s, MAT_FMM_SOURCE_SINGLE, s->settings->wavenumber, &single));
  PetscCall(WaveCreateIncident(s, 0, -1, &wave));
  PetscCall(VecDuplicate(wave, &b));
  PetscCall(MatMult(single, wave, b));
  PetscCall(MatDestroy(&single));
  PetscCall(VecDestroy(&wave));
  PetscCall(SolverCreateKSP(s, s->A, s->A, &s->ksp));
  PetscCall(KSPSetFromOptions(s->ksp));
  PetscCall(SolverSolve(s, s->ksp, b, field));
  PetscCall(WaveCreateIncident(s, 1, 0, &wave));
  PetscCall(VecAXPY(field, 1, wave));
  PetscCall(VecDestroy(&wave));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Combined(Mat A, Vec u, Vec result)
{
  Combined *c;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &c));
  PetscCall(MatMult(c->difference, u, c->work[0]));
  PetscCall(MatMult(c->single, c->work[0], c->work[1]));
  PetscCall(MatMult(c->dipole, u, c->work[0]));
  PetscCall(MatMult(c->dipole, c->work[0], result));
  PetscCall(VecAXPBYPCZ(c->work[1], 1, -0.25, 1, result, u));
  PetscCall(MatMult(c->layer, u, result));
  PetscCall(WaveAXPY(result, COUPLING, c->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCombined(const Solver *s, Combined *c, Mat *A)
{
  const double complex decaying = I * cabs(s->settings->wavenumber);
  PetscInt             n;

  PetscFunctionBeginUser;
  c->layer = s->A;
  PetscCall(CreatePrincipal(s, MAT_FMM_SOURCE_SINGLE, decaying, &c->single));
  PetscCall(CreatePrincipal(s, MAT_FMM_SOURCE_DOUBLE, decaying, &c->dipole));
  PetscCall(PetscFMMSurfaceCreateFluxDifference(s->surface, c->layer, c->dipole, &c->difference));
  PetscCall(MatCreateVecs(s->A, &c->work[0], &c->work[1]));
  PetscCall(MatGetLocalSize(s->A, &n, NULL));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DECIDE, PETSC_DECIDE, c, A));
  PetscCall(MatSetBlockSizesFromMats(*A, s->A, s->A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (ShellOperation)MatMult_Combined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveCombined(Solver *s, Vec field)
{
  Combined c = {0};
  Mat      A = NULL;
  KSP      ksp;
  Vec      b, flux;

  PetscFunctionBeginUser;
  PetscCall(CreateCombined(s, &c, &A));
  PetscCall(WaveCreateIncident(s, -1, 0, &b));
  PetscCall(WaveCreateIncident(s, 0, -COUPLING, &flux));
  PetscCall(MatMultAdd(c.single, flux, b, b));
  PetscCall(SolverCreateKSP(s, A, c.layer, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SolverSolve(s, ksp, b, field));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&flux));
  PetscCall(VecDestroy(&b));
  for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&c.work[i]));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&c.single));
  PetscCall(MatDestroy(&c.dipole));
  PetscCall(MatDestroy(&c.difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NeumannSolve(const Settings *settings, PetscFMMSurface surface, Solver *s, Vec *field)
{
  const char *defect;
  PetscReal   radius = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetTopology(surface, NULL, &defect));
  PetscCheck(!defect, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "-boundary hard needs separate closed bodies, but the surface is %s", defect);
  PetscCall(LargestRadius(surface, &radius));

  const PetscReal size  = cabs(settings->wavenumber) * radius;
  const PetscBool below = (PetscBool)(size < BELOW_RESONANCE);

  PetscCheck(size >= SMALLEST, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The wavenumber times the bodies' radius is %.1e: below %g, a hard body's echo is lost in rounding", size,
             SMALLEST);
  PetscCall(SolverCreate(settings, surface,
                         below ? "second kind, below the first resonance" : "second kind, Burton-Miller",
                         MAT_FMM_SOURCE_DOUBLE, s));
  PetscCall(PetscFMMSurfaceAssembleLayer(surface, PETSC_FMM_LIMIT_INTERIOR, s->A));
  PetscCall(MatCreateVecs(s->A, field, NULL));
  PetscCall(below ? SolveBelowResonance(s, *field) : SolveCombined(s, *field));
  PetscFunctionReturn(PETSC_SUCCESS);
}
