/*
  The Helmholtz operator where it has plane waves: the tolerance from the static limit to 32 wavelengths, odd
  wavenumbers, uneven clouds, and the choice between plane waves, a direct sum and a refusal. -full takes every size at
  every tolerance.
*/
// run: 1 -part 0
// run: 3 -part 1
// run: 7 -part 2
#include "support/arrangements.h"
#include "support/block.h"
#include "support/catch.h"

#define PARTS      3
#define EVERY_PART (-1)
/* A leaf size that is given rules out the direct sum that so few points would get. */
#define LEAF 100

static PetscInt part;

/* The wavenumber at which the unit sphere is so many wavelengths across. */
static PetscReal Across(PetscReal wavelengths)
{
  return PETSC_PI * wavelengths;
}

static PetscErrorCode CreateSphere(PetscInt ntargets, PetscInt nsources, Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, ntargets, nsources, p));
  p->leafsize = LEAF;
  p->far      = PETSC_TRUE;
  p->pairs    = Full() ? 2e7 : 5e5;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shrinks the points [first, end) about the origin, and then moves them along (1, 1/2, 1/3). */
static void Move(Points *points, PetscInt first, PetscInt end, PetscReal scale, PetscReal distance)
{
  for (PetscInt i = 3 * first; i < 3 * end; i++)
    points->x[i] = scale * points->x[i] + distance / (PetscReal)(1 + i % 3);
}

/*
  The numbers that follow a label in the Mat's description, which only the first rank has; zeros if it has no such
  label.
*/
static PetscErrorCode Described(Mat A, const char label[], int n, double numbers[])
{
  char *text, *at;

  PetscFunctionBeginUser;
  PetscCall(ViewToText(A, &text));
  at = strstr(text, label);
  if (at) at += strlen(label);
  for (int i = 0; i < n; i++) numbers[i] = at ? strtod(at, &at) : 0;
  free(text);
  PetscCallMPI(MPI_Bcast(numbers, n, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the tolerance, and that plane waves met it. */
static PetscErrorCode CheckWaves(const Problem *p, Form form, PetscReal tol, const char title[], Mat *A)
{
  double samples[3];

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMat(p, form, tol, A));
  PetscCall(Assemble(*A));
  PetscCall(CheckProduct(p, form, tol, *A, PETSC_FALSE, title));
  PetscCall(Described(*A, "wave samples", 3, samples));
  PetscCall(Check(samples[1] > 0, "%s: by plane waves", title));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOnce(const Problem *p, Form form, PetscReal tol, const char title[])
{
  Mat A;

  PetscFunctionBeginUser;
  if (!Chosen()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckWaves(p, form, tol, title, &A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* levels.c has the small sizes among the quick tests. */
static PetscErrorCode Sizes(void)
{
  static const struct {
    PetscReal wavelengths;
    int       digits[PARTS]; /* without -full; 0 for none */
  } sizes[] = {{1e-6, {0}}, {1e-2, {0}}, {0.5, {0}}, {2, {0}}, {4, {0}}, {8, {9, 6, 0}}, {16, {0}}, {32, {3, 0, 0}}};
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(CreateSphere(SAME_POINTS, Full() ? 20000 : 3000, &p));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(sizes); i++)
    for (int digits = 3; digits <= 9; digits += 3) {
      char title[64];

      if (!Full() && digits != sizes[i].digits[part]) continue;
      (void)snprintf(title, sizeof(title), "%g wavelengths", sizes[i].wavelengths);
      PetscCall((sizes[i].wavelengths < 8 ? CheckPromise : CheckOnce)(
        &p, FormHelmholtz(0, Across(sizes[i].wavelengths), 0), pow(10, -digits), title));
    }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The targets lie well off the sources, or the closest pairs would hide the far field of derivatives. */
static PetscErrorCode Forms(void)
{
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(CreateSphere(1000, 1000, &p));
  Move(&p.targets, 0, p.targets.n, 0.5, 0.1);
  for (int k = 1; k < WAVE_FORM_COUNT; k += Full() ? 1 : 3)
    for (int digits = 4; digits <= (Full() ? 8 : 4); digits += 4)
      PetscCall(CheckOnce(&p, FormHelmholtz(k, Across(7), 0), pow(10, -digits), "a sphere in a sphere"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OddWavenumbers(void)
{
  const PetscReal k = Across(8);
  Problem         p;

  PetscFunctionBeginUser;
  PetscCall(CreateSphere(SAME_POINTS, 4000, &p));
  PetscCall(CheckOnce(&p, FormHelmholtz(0, -k, 0), 1e-4, "a negative wavenumber"));
  PetscCall(CheckOnce(&p, FormHelmholtz(0, k, k / 20), 1e-4, "decaying waves"));
  PetscCall(CheckOnce(&p, FormHelmholtz(0, -k, k / 2), 1e-4, "waves that die out"));
  PetscCall(CheckOnce(&p, FormHelmholtz(0, k, -k / 20), 1e-4, "growing waves"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TreeDepths(void)
{
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(CreateSphere(SAME_POINTS, 6000, &p));
  for (p.leafsize = 4; p.leafsize < 2000; p.leafsize *= 7)
    PetscCall(CheckOnce(&p, FormHelmholtz(0, Across(7), 0), 1e-4, "one wavenumber at another depth"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Products(void)
{
  const Form      form = FormHelmholtz(6, Across(7), 0.5);
  const PetscReal tol  = 1e-4;
  Problem         p;
  Mat             A;

  PetscFunctionBeginUser;
  PetscCall(CreateSphere(1500, 2500, &p));
  PetscCall(ProblemAddWeights(&p));
  Move(&p.targets, 0, p.targets.n, 0.5, 0.1);
  p.sharing = SHARE_OPPOSITE;
  PetscCall(CheckWaves(&p, form, tol, "weights and separate targets", &A));
  PetscCall(CheckProduct(&p, form, tol, A, PETSC_TRUE, "weights and separate targets"));
  PetscCall(CheckBlock(&p, form, tol, A, PETSC_FALSE, "weights and separate targets"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnevenClouds(void)
{
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(CreateSphere(SAME_POINTS, 6000, &p));
  Move(&p.sources, 0, 1500, 1e-6, 0.7);
  PetscCall(CheckOnce(&p, FormHelmholtz(0, Across(8), 0), 1e-4, "a detail a millionth of the body"));
  PetscCall(ProblemDestroy(&p));

  PetscCall(CreateSphere(2000, 2000, &p));
  Move(&p.targets, 0, 2000, 1, 2e3);
  PetscCall(CheckOnce(&p, FormHelmholtz(0, Across(3), 0), 1e-4, "targets 3000 wavelengths away"));
  PetscCall(ProblemDestroy(&p));

  PetscCall(CreateSphere(SAME_POINTS, 4000, &p));
  for (PetscInt i = 0; i < 3 * p.sources.n; i++)
    p.sources.x[i] = i % 3 == 2 ? 0 : (PetscReal)(i % 3 ? i / 3 % 65 : i / 3 / 65) / 32;
  PetscCall(CheckOnce(&p, FormHelmholtz(0, Across(10), 0), 1e-4, "a flat lattice"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sources of each are 7 wavelengths across. */
static PetscErrorCode Arrangements(void)
{
  Problem p;

  PetscFunctionBeginUser;
  for (int c = 0; c < ArrangementCount && Full(); c++) {
    PetscReal low = PETSC_MAX_REAL, high = PETSC_MIN_REAL;

    PetscCall(ProblemCreateArranged(c, 4000, &p));
    p.leafsize = LEAF;
    p.pairs    = 2e6;
    for (PetscInt i = 0; i < p.sources.n; i++) {
      low  = PetscMin(low, p.sources.x[3 * i]);
      high = PetscMax(high, p.sources.x[3 * i]);
    }
    PetscCall(
      CheckPromise(&p, FormHelmholtz(0, Across(14) / (high > low ? high - low : 1), 0), 1e-5, ArrangementName(c)));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SparseClouds(void)
{
  Problem p;
  Mat     A;
  double  samples[3];

  PetscFunctionBeginUser;
  PetscCall(CreateSphere(SAME_POINTS, 3000, &p));
  p.far = PETSC_FALSE;
  for (int digits = 2; digits <= 6; digits += 4) {
    const Form form = FormHelmholtz(0, Across(pow(10, digits)), 0);

    p.leafsize = digits == 2 ? 0 : LEAF;
    PetscCall(ProblemCreateMat(&p, form, 1e-6, &A));
    PetscCall(Assemble(A));
    PetscCall(CheckProduct(&p, form, 1e-6, A, PETSC_FALSE, "a sparse cloud"));
    PetscCall(Described(A, "wave samples", 3, samples));
    PetscCall(Check(samples[1] == 0, "3000 points over 1e%d wavelengths are summed directly", digits));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Too many points for a direct sum, on a sphere whose plane waves no machine could hold. */
static PetscErrorCode Refusal(void)
{
  const Form     form = FormHelmholtz(0, Across(2), 0);
  PetscLogDouble before, after;
  Problem        p;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(CreateSphere(SAME_POINTS, 110000, &p));
  p.leafsize = 0;
  p.pairs    = 2e6;
  PetscCall(ProblemCreateMat(&p, FormHelmholtz(0, Across(1e5), 0), 1e-2, &A));
  PetscCall(PetscMemoryGetCurrentUsage(&before));
  PetscCall(CatchErrors());
  const PetscErrorCode code = Assemble(A);

  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscMemoryGetCurrentUsage(&after));
  PetscCall(Check(code == PETSC_ERR_MEM && strstr(CaughtMessage(), "1e+05 wavelengths") &&
                    strstr(CaughtMessage(), "GB") && after - before < 5e7,
                  "a wavenumber beyond memory is refused before anything is allocated: %s", CaughtMessage()));
  PetscCall(SetForm(A, form));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, form, 1e-2, A, PETSC_FALSE, "the refused operator, corrected"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ellipsoid's points crowd at its poles, so that the ranks' own boxes are no even share. */
static PetscErrorCode Balance(void)
{
  Problem p;
  Mat     A;
  double  samples[3];

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_ELLIPSOID, SAME_POINTS, 10000, &p));
  p.leafsize = LEAF;
  PetscCall(CheckWaves(&p, FormHelmholtz(0, Across(10), 0), 1e-3, "an ellipsoid 40 wavelengths long", &A));
  PetscCall(Described(A, "wave samples", 3, samples));
  PetscCall(Check(samples[2] <= 1.5 * samples[1], "the fullest rank has %.2f times the mean of the samples",
                  samples[2] / samples[1]));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  /* Each is run with one number of ranks; -only takes one of them by its place here. */
  static const struct {
    int part;
    PetscErrorCode (*run)(void);
  } tests[]     = {{EVERY_PART, Sizes}, {0, OddWavenumbers}, {0, TreeDepths}, {0, SparseClouds}, {0, Forms},
                   {1, Products},       {1, UnevenClouds},   {1, Refusal},    {1, Arrangements}, {2, Balance}};
  PetscInt only = -1;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-part", &part, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-only", &only, NULL));
  for (int i = 0; i < (int)PETSC_STATIC_ARRAY_LENGTH(tests); i++)
    if (only < 0 ? tests[i].part == part || tests[i].part == EVERY_PART : i == only) PetscCall(tests[i].run());
  PetscCall(PetscFinalize());
  return 0;
}
