/*
  The plane wave exp(i k direction . x) meets bodies on which the total field vanishes (soft), or its normal derivative
  does (hard).
*/
#include "problems/nystrom/nystrom.h"

/*
  Built-in shapes get this many times the least nodes per wavelength, but no more refinements than any machine could
  hold.
*/
#define MARGIN     (4.0 / 3)
#define MAX_LEVELS 12

/* The directions that sample the far field, beside those straight back and straight on. */
#define SAMPLES 46
/* An amplitude's error is relative to at least this fraction of the largest in any direction. */
#define FAINT 0.1

/*
  Where no accuracy is asked of fixed panels, whose estimate is on the safe side, this much draws a warning: 0.17 dB.
*/
#define POOR_ECHO 2e-2

static PetscErrorCode CheckWavenumber(PetscInt given, double k[])
{
  PetscFunctionBegin;
  PetscCheck(
    given >= 1 && given <= 2 && k[0] > 0 && k[1] >= 0 && isfinite(k[0] + k[1]), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
    "The wavenumber must be re or re,im, with re positive and im not negative, for the wave to travel along its direction");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const FMMProblemParameter wavenumber = {
  "wavenumber", "-mat_fmm_wavenumber", "Of the incident wave: re or re,im", 2, {1, 0}, CheckWavenumber};

static FMMEquation Equation(PetscFMMProblem p)
{
  const double *k = FMMProblemValues(p, &wavenumber);

  return (FMMEquation){.kernel     = MATFMMHELMHOLTZ,
                       .bs         = 1,
                       .wavenumber = k[0] + I * k[1],
                       .direction  = FMMProblemValues(p, &FMMDirectionParameter)};
}

static PetscBool IsHard(PetscFMMProblem p)
{
  return (PetscBool)(p->boundary == PETSC_FMM_BOUNDARY_HARD);
}

static PetscErrorCode SolveSoft(PetscFMMProblem p, const FMMEquation *equation, FMMAnswer *a, FMMSolver *s)
{
  PetscFunctionBegin;
  PetscCall(FMMDirichletSetUp(p, equation, a, s));
  PetscCall(MatCreateVecs(s->A, &a->density, &s->work[0]));
  PetscCall(FMMWaveSetIncident(a->surface, equation, -1, 0, s->work[0]));
  PetscCall(FMMSolverSolve(s, s->work[0], a->density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The single layer of the total field's normal derivative on a soft body is the incident wave, on it and inside. */
static PetscErrorCode MakeField(PetscFMMProblem p, FMMAnswer *a)
{
  const FMMEquation equation = Equation(p);

  PetscFunctionBegin;
  PetscCall(VecDuplicate(a->density, &a->field));
  if (a->single != 0 && a->dipole != 0) {
    Vec given;

    PetscCall(VecDuplicate(a->density, &given));
    PetscCall(FMMWaveSetIncident(a->surface, &equation, a->single, 1, given));
    FMMCallOrUndo(FMMDirichletSolveForFlux(p, &equation, a, given, a->field), VecDestroy(&given));
    PetscCall(VecDestroy(&given));
  } else PetscCall(VecAXPBY(a->field, IsHard(p) ? 1 : -1, 0, a->density));
  PetscCall(PetscObjectSetName((PetscObject)a->field, IsHard(p) ? "pressure" : "normal derivative"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Decibels(double complex amplitude)
{
  return 20 * log10(cabs(amplitude));
}

/* Back, on, and then a Fibonacci spiral. */
static void ChooseDirections(const double incident[3], double directions[][3])
{
  for (int d = 0; d < 3; d++) {
    directions[0][d] = -incident[d];
    directions[1][d] = incident[d];
  }
  for (int k = 0; k < SAMPLES; k++) {
    const double z    = 1 - (2 * k + 1.0) / SAMPLES;
    const double turn = k * PETSC_PI * (3 - sqrt(5));

    Copy3((double[]){sqrt(1 - z * z) * cos(turn), sqrt(1 - z * z) * sin(turn), z}, directions[2 + k]);
  }
}

/*
  The samples serve the estimate alone. Each counts for itself if the pattern is wanted. Otherwise they count together,
  as a guard against two solves that agree on the echo by chance.
*/
static PetscErrorCode ReportSamples(PetscFMMProblem p, const double complex amplitudes[], double least,
                                    FMMResults *results)
{
  const PetscInt n    = SAMPLES + 2;
  double         norm = 0;
  FMMResult     *r;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++) norm = hypot(norm, PetscMax(cabs(amplitudes[k]), least));
  PetscCall(FMMResultsAdd(results, NULL, p->pattern ? n : 1, p->pattern ? 2 : 2 * n, &r));
  r->measure = FMM_BY_ROW;
  for (PetscInt k = 0; k < n; k++) {
    r->values[2 * k]     = creal(amplitudes[k]);
    r->values[2 * k + 1] = cimag(amplitudes[k]);
    r->scales[2 * k]     = p->pattern ? PetscMax(cabs(amplitudes[k]), least) : norm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(PetscFMMProblem p, const FMMEquation *equation, FMMAnswer *a)
{
  double         directions[SAMPLES + 2][3], least = 0;
  double complex amplitudes[SAMPLES + 2];
  FMMResult     *r;

  PetscFunctionBegin;
  ChooseDirections(equation->direction, directions);
  /* Damping may overflow the far field in other directions than the echo's. */
  const PetscInt n = cimag(equation->wavenumber) * Norm3(a->surface->bodies[0].centroid) > 100 ? 1 : SAMPLES + 2;

  PetscCall(PetscArrayzero(amplitudes, SAMPLES + 2));
  PetscCall(FMMFarField(equation, a, IsHard(p), n, *directions, amplitudes));
  for (int k = 0; k < SAMPLES + 2; k++) least = PetscMax(least, FAINT * cabs(amplitudes[k]));
  const double echo = PetscMax(cabs(amplitudes[0]), least);

  PetscCall(FMMResultsAddRow(&a->results, "target strength", 1, (double[]){Decibels(amplitudes[0])}));
  PetscCall(FMMResultsAdd(&a->results, "amplitude", 1, 2, &r));
  r->measure   = FMM_BY_ROW;
  r->values[0] = creal(amplitudes[0]);
  r->values[1] = cimag(amplitudes[0]);
  r->scales[0] = echo;
  if (p->surface->smooth && p->surface->shape == PETSC_FMM_SHAPE_SPHERE) {
    const double complex exact = FMMMieBackscatter(equation->wavenumber, p->surface->sizes[0], IsHard(p));

    PetscCall(FMMResultsAddRow(&a->results, "exact", 1, (double[]){Decibels(exact)}));
    PetscCall(FMMResultsAddRow(&a->results, "relative error", 1, (double[]){cabs(amplitudes[0] / exact - 1)}));
  }
  PetscCall(ReportSamples(p, amplitudes, least, &a->results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along the longest panel. */
static double NodesPerWavelength(const FMMEquation *equation, PetscFMMSurface surface)
{
  return 2 * PETSC_PI * surface->nodes.basis.order / (cabs(equation->wavenumber) * surface->longest);
}

/* The refinements that the surface still lacks, to have a margin times the nodes that its order needs. */
static PetscInt CountRefinements(const FMMEquation *equation, PetscFMMSurface surface, double margin)
{
  const double lack = margin * FMMWaveNodesNeeded(surface->nodes.basis.order) / NodesPerWavelength(equation, surface);

  return (PetscInt)PetscClipInterval(ceil(log2(lack)), 0, 1000);
}

static PetscErrorCode SolveOnPanels(PetscFMMProblem p, const void *ctx, FMMAnswer *a)
{
  const FMMEquation *equation = ctx;
  FMMSolver          s        = {0};

  PetscFunctionBegin;
  a->make_field           = MakeField;
  a->nodes_per_wavelength = NodesPerWavelength(equation, a->surface);
  FMMCallOrUndo(IsHard(p) ? FMMNeumannSolve(p, equation, a) : SolveSoft(p, equation, a, &s), FMMSolverDestroy(&s));
  PetscCall(FMMSolverDestroy(&s));
  PetscCall(Report(p, equation, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The answer gets a copy of the refined shape, and the problem's surface stays as it was. */
static PetscErrorCode RefineShape(PetscFMMProblem p, const FMMEquation *equation, FMMAnswer *a)
{
  const PetscFMMSurface s      = p->surface;
  const PetscInt        levels = CountRefinements(equation, s, MARGIN);
  FMMPanels             panels = {0};

  PetscFunctionBegin;
  if (!levels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(levels <= MAX_LEVELS, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The wavelength is so short that each panel would become 4^%" PetscInt_FMT
             ": check the units of the wavenumber and the sizes",
             levels);
  PetscCall(PetscFMMSurfaceSetRefinement(s, levels));
  FMMCallOrUndo(PetscFMMSurfaceSetUp(s), PetscFMMSurfaceSetRefinement(s, 0));
  PetscCall(FMMPanelsAddRange(&panels, &s->panels, 0, s->panels.n));
  PetscCall(FMMSurfaceDerive(s, &s->report, s->nodes.basis.order, &panels, &a->surface));
  a->surface->tolerance = s->tolerance;
  PetscCall(PetscFMMSurfaceSetRefinement(s, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFixedPanels(PetscFMMProblem p, const FMMEquation *equation, FMMAnswer *a)
{
  const PetscFMMSurface s = p->surface;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  if (s->built_in && p->panels == PETSC_FMM_PANELS_AUTO && !s->refinement && !p->refinement_given) {
    PetscCall(RefineShape(p, equation, a));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscInt more = CountRefinements(equation, s, 1);

  if (!more) PetscFunctionReturn(PETSC_SUCCESS);
  p->warned = PETSC_TRUE;
  PetscCall(
    PetscFPrintf(FMMProblemComm(p), PETSC_STDERR,
                 "warning: the mesh is too coarse for the wavelength: its largest panel has %.3g nodes per wavelength, "
                 "and this order needs %.3g; use -refine %" PetscInt_FMT " or a higher -order\n",
                 NodesPerWavelength(equation, s), FMMWaveNodesNeeded(s->nodes.basis.order), s->refinement + more));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Even the fewest nodes for each wavelength must fit. */
static PetscErrorCode CheckSize(PetscFMMProblem p, const FMMEquation *equation)
{
  const PetscInt most = FMMNystromMaxUnknowns(p);
  double         area = 0;

  PetscFunctionBegin;
  if (!FMMProblemUsesSkin(p)) PetscCall(PetscFMMSurfaceSetUp(p->surface));
  for (PetscInt i = 0; i < (FMMProblemUsesSkin(p) ? p->skin.facets.n : 0); i++) area += p->skin.facets.at[i].area;
  for (PetscInt b = 0; b < (FMMProblemUsesSkin(p) ? 0 : p->surface->report.nbodies); b++)
    area += p->surface->bodies[b].area;
  const double wavelengths = area * PetscSqr(cabs(equation->wavenumber) / (2 * PETSC_PI));

  PetscCheck(wavelengths < most, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The surface has %.3g square wavelengths, more than the limit of %" PetscInt_FMT
             " unknowns: check the units of the wavenumber, or raise the limit",
             wavelengths, most);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(PetscFMMProblem p, FMMSkinRequest *request)
{
  PetscFunctionBegin;
  PetscCheck(p->matrix == PETSC_FMM_MATRIX_NONE, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "A scatterer has no capacitance or resistance matrix");
  PetscCheck(!IsHard(p) || (p->formulation != PETSC_FMM_FORMULATION_FIRST && p->coarse_tolerance == 0), PETSC_COMM_SELF,
             PETSC_ERR_USER_INPUT, "A hard boundary takes neither the first kind nor a coarse tolerance");
  request->sew = IsHard(p);
  if (!p->adaptive && p->accuracy == PETSC_DECIDE) p->target = PetscMax(p->target, POOR_ECHO);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PetscFMMProblem p, FMMAnswer *a)
{
  const FMMEquation    equation = Equation(p);
  const FMMSkinReport *skin     = &p->skin.report;

  PetscFunctionBegin;
  PetscCheck(
    !IsHard(p) || !p->adaptive || p->flat || !skin->contacts.count, PETSC_COMM_SELF, PETSC_ERR_SUP,
    "A hard boundary needs the surface of the bodies' union, which is formed only for flat faces: bodies %" PetscInt_FMT
    " and %" PetscInt_FMT " touch or cross at " FMM_POINT_FORMAT,
    skin->contacts.bodies[0], skin->contacts.bodies[1], FMM_POINT(skin->contacts.place));
  PetscCall(p->adaptive ? CheckSize(p, &equation) : CheckFixedPanels(p, &equation, a));
  PetscCall(FMMNystromSolve(p, &(FMMNystromTask){SolveOnPanels, &equation, &equation, p->estimate}, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMProblemClass FMMScatterClass = {
  .name = PETSCFMMSCATTER, .parameters = {&FMMDirectionParameter, &wavenumber}, .prepare = Prepare, .solve = Solve};

/*@
  PetscFMMProblemComputeAmplitudes - Computes a scatterer's far field

  Collective

  Input Parameters:
+ p          - the solved problem, of type `PETSCFMMSCATTER`
. n          - the number of directions
- directions - unit vectors, interleaved, the same on every rank

  Output Parameter:
. amplitudes - a (re, im) pair for each; at a distance r the scattered wave is exp(i k r) / r times this

  Level: intermediate

.seealso: `PetscFMMProblemSetPattern()`, `PetscFMMProblemSolve()`
@*/
PetscErrorCode PetscFMMProblemComputeAmplitudes(PetscFMMProblem p, PetscInt n, const PetscReal directions[],
                                                PetscReal amplitudes[])
{
  PetscFunctionBegin;
  PetscCall(FMMProblemRequireAnswer(p));
  PetscCheck(p->cls == &FMMScatterClass, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The problem \"%s\" has no far field",
             p->cls->name);
  PetscCall(FMMCheckAgreement(FMMProblemComm(p), 1, (const char *const[]){"number of directions"}, (double[]){n}));
  PetscBool units = (PetscBool)(n == 0 || (n > 0 && directions && amplitudes));

  for (PetscInt k = 0; k < n && units; k++) units = (PetscBool)(fabs(Norm3(&directions[3 * (size_t)k]) - 1) < 1e-6);
  FMMCheckAll(FMMProblemComm(p), units, PETSC_ERR_ARG_WRONG,
              "The directions must be unit vectors, with room for their amplitudes");
  const FMMEquation equation = Equation(p);

  PetscCall(FMMFarField(&equation, &p->answer, IsHard(p), n, directions, (double complex *)amplitudes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
