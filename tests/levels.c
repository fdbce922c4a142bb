/*
  Operators per level: Yukawa at any screening, and Helmholtz on bodies of up to a few wavelengths. Each run takes a few
  of the cases, in rotation; -full takes them all, and -only picks one group.
*/
// run: 1,3,7
#include "support/arrangements.h"
#include "support/block.h"

#define COUNT(array) ((int)PETSC_STATIC_ARRAY_LENGTH(array))

static PetscMPIInt ranks;

/* Every rank computes every operator, so more ranks take fewer cases. */
static PetscBool Taken(int k, int on_one, int on_three, int on_seven)
{
  return (PetscBool)(Full() || (k + ranks) % (ranks == 1 ? on_one : ranks <= 3 ? on_three : on_seven) == 0);
}

/* Small leaves keep the far field in play where the library would choose a direct sum. */
static PetscErrorCode Create(Distribution kind, PetscInt ntargets, PetscInt nsources, Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, kind, ntargets, nsources, p));
  p->leafsize = Full() ? 60 : 40;
  p->far      = PETSC_TRUE;
  p->pairs    = Full() ? 2e6 : 2e5;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the unit sphere and the unit cube in turn, through all forms. Digits past `far` may be beyond expansions. */
static PetscErrorCode Sweep(KernelKind kernel, PetscReal times_diameter, int k, int digits, int far)
{
  const PetscReal parameter = times_diameter / (k % 2 ? 2 : sqrt(3));
  char            title[64];
  Problem         p;

  PetscFunctionBeginUser;
  PetscCall(
    PetscSNPrintf(title, sizeof(title), "%g over the diameter of a %s", times_diameter, k % 2 ? "sphere" : "cube"));
  PetscCall(Create(k % 2 ? DISTRIBUTION_SPHERE : DISTRIBUTION_CUBE, SAME_POINTS, Full() ? 6000 : 1200, &p));
  p.far = (PetscBool)(digits <= far);
  PetscCall(CheckPromise(&p, kernel == KERNEL_YUKAWA ? FormYukawa(k, parameter) : FormHelmholtz(k, parameter, 0),
                         pow(10, -digits), title));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a screening of 100 on, all of the far field may have decayed. */
static PetscErrorCode Screenings(void)
{
  static const PetscReal screenings[] = {1e-3, 0.1, 1, 10, 30, 100, 1e3};
  static const int       digits[]     = {3, 6, 9, 12};

  PetscFunctionBeginUser;
  for (int k = 0; k < COUNT(screenings) * COUNT(digits); k++) {
    const PetscReal screening = screenings[k % COUNT(screenings)];
    const int       d         = digits[k / COUNT(screenings)];

    if (Full() || (d < (ranks <= 3 ? 12 : 9) && Taken(k, 2, 5, 8)))
      PetscCall(Sweep(KERNEL_YUKAWA, screening, k, d, screening < 100 ? 10 : 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sizes(void)
{
  static const PetscReal wavelengths[] = {1e-6, 1e-3, 0.1, 1, 3};
  static const int       digits[]      = {2, 4, 6, 9, 12};

  PetscFunctionBeginUser;
  for (int k = 0; k < COUNT(wavelengths) * COUNT(digits); k++) {
    const int d = digits[k / COUNT(wavelengths)];

    if (Full() || (d < (ranks == 1 ? 12 : 9) && (d < 9 || k % COUNT(wavelengths) < 3) && Taken(k, 3, 6, 9)))
      PetscCall(Sweep(KERNEL_HELMHOLTZ, 2 * PETSC_PI * wavelengths[k % COUNT(wavelengths)], k, d, 10));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OddWavenumbers(void)
{
  static const struct {
    const char *name;
    PetscReal   re, im;
  } cases[] = {{"a wavenumber of zero", 0, 0},    {"a tiny wavenumber", 1e-300, 0},  {"a small wavenumber", 1e-5, 1e-5},
               {"a negative wavenumber", -5, 0},  {"decaying waves", 5, 2},          {"growing waves", -4, -1},
               {"an imaginary wavenumber", 0, 7}, {"waves that die at once", 10, 25}};
  Problem p;

  PetscFunctionBeginUser;
  PetscCall(Create(DISTRIBUTION_SPHERE, SAME_POINTS, 1000, &p));
  for (int k = 0; k < COUNT(cases); k++)
    if (Taken(k, 1, 4, 7))
      PetscCall(CheckPromise(&p, FormHelmholtz(k, cases[k].re, cases[k].im), Full() ? 1e-8 : 1e-4, cases[k].name));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Operators live side by side, so that none can take another's for its own. */
static PetscErrorCode Depths(void)
{
  const Form      form = FormHelmholtz(0, 6, 0);
  const PetscReal tol  = 1e-3;
  Mat             A[3];
  Problem         p;

  PetscFunctionBeginUser;
  if (!Full() && ranks > 3) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Create(DISTRIBUTION_SPHERE, SAME_POINTS, 1500, &p));
  for (int i = 0; i < COUNT(A); i++) {
    p.leafsize = 5 * PetscPowInt(4, i);
    PetscCall(ProblemCreateMat(&p, form, tol, &A[i]));
    PetscCall(Assemble(A[i]));
  }
  for (int i = 0; i < COUNT(A); i++) {
    PetscCall(CheckProduct(&p, form, tol, A[i], PETSC_FALSE, "one wavenumber at several depths"));
    PetscCall(MatDestroy(&A[i]));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights, targets apart from the sources, transposes and blocks, on an uneven cloud that has W and X lists. */
static PetscErrorCode Products(void)
{
  const PetscReal tol = Full() ? 1e-6 : 1e-3;
  Problem         p;
  Mat             A;

  PetscFunctionBeginUser;
  PetscCall(Create(DISTRIBUTION_PLUMMER, 700, 900, &p));
  PetscCall(ProblemAddWeights(&p));
  p.leafsize = 200;
  for (int k = 0; k < 2 * WAVE_FORM_COUNT; k++) {
    const Form form = k % 2 ? FormYukawa(k / 2, 0.4) : FormHelmholtz(k / 2, 0.3, 0.02);

    if (!Taken(k, 11, 16, 29)) continue;
    PetscCall(ProblemCreateMat(&p, form, tol, &A));
    PetscCall(MatFMMSetThreads(A, 1 + (ranks == 1)));
    PetscCall(Assemble(A));
    PetscCall(CheckProduct(&p, form, tol, A, PETSC_FALSE, "weights and separate targets"));
    PetscCall(CheckProduct(&p, form, tol, A, PETSC_TRUE, "weights and separate targets"));
    PetscCall(CheckBlock(&p, form, tol, A, (PetscBool)(k / 2 % 2), "weights and separate targets"));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No pair is close, so a field that has all but vanished is the whole field, and none of it may be left out. */
static PetscErrorCode Gaps(void)
{
  static const PetscReal screenings[] = {3, 300};
  Problem                p;

  PetscFunctionBeginUser;
  PetscCall(Create(DISTRIBUTION_CUBE, 500, 500, &p));
  for (PetscInt i = 0; i < p.targets.n; i++) p.targets.x[3 * i] += 2;
  for (int k = 0; k < COUNT(screenings) && (Full() || ranks == 1); k++) {
    p.far = (PetscBool)(k == 0);
    PetscCall(CheckPromise(&p, FormYukawa(0, screenings[k]), 1e-3, "screened across a gap"));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A near field that is all that is left of the sum is no direct sum. */
static PetscErrorCode Decayed(void)
{
  const Form form = FormYukawa(0, 1e3);
  PetscBool  decayed, direct;
  Problem    p;
  Mat        A;

  PetscFunctionBeginUser;
  if (ranks > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Create(DISTRIBUTION_CUBE, SAME_POINTS, 1200, &p));
  p.far = PETSC_FALSE;
  PetscCall(ProblemCreateMat(&p, form, 1e-3, &A));
  PetscCall(Assemble(A));
  PetscCall(CheckProduct(&p, form, 1e-3, A, PETSC_FALSE, "only a near field"));
  PetscCall(ViewHas(A, "the far field has decayed", &decayed));
  PetscCall(ViewHas(A, "direct sum", &direct));
  PetscCall(Check(decayed && !direct, "the view tells that the far field has decayed"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));

  /* The close pairs have no weight, so what has decayed is the whole field. */
  PetscCall(Create(DISTRIBUTION_CUBE, 500, 1000, &p));
  PetscCall(ProblemAddWeights(&p));
  p.far = PETSC_FALSE;
  for (PetscInt i = 0; i < p.sources.n; i++) {
    if (i % 2) p.sources.weights[i] = 0;
    else p.sources.x[3 * i] += 2;
  }
  PetscCall(CheckPromise(&p, FormYukawa(0, 300), 1e-3, "only a decayed field"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Extent(const Problem *p)
{
  PetscReal extent = 0;

  for (PetscInt i = 0; i < 3 * p->targets.n && p->sources.n; i++)
    extent = PetscMax(extent, fabs(p->targets.x[i] - p->sources.x[i % 3]));
  return extent > 0 ? extent : 1;
}

/* Few points in deep trees. Where Laplace's kernel has a far field, so must these. */
static PetscErrorCode Arrangements(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 2 * ArrangementCount; k++) {
    const PetscReal tol = Full() ? 1e-6 : 1e-3;
    PetscBool       direct;
    Problem         p;
    Mat             A;

    if (!Taken(k / 2 + k % 2, 2, 6, 12)) continue;
    PetscCall(ProblemCreateArranged(k / 2, Full() ? 5000 : 600, &p));
    p.leafsize = 25;
    p.pairs    = Full() ? 4e6 : 2e5;
    PetscCall(ProblemCreateMat(&p, FormNumbered(k % WAVE_FORM_COUNT), tol, &A));
    PetscCall(Assemble(A));
    PetscCall(ViewHas(A, "direct sum", &direct));
    PetscCall(MatDestroy(&A));
    PetscCallMPI(MPI_Bcast(&direct, 1, MPIU_BOOL, 0, p.comm));
    p.far = (PetscBool)!direct;
    PetscCall(CheckPromise(&p, k % 2 ? FormYukawa(k, 2 / Extent(&p)) : FormHelmholtz(k, 3 / Extent(&p), 0), tol,
                           ArrangementName(k / 2)));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const struct {
    const char *name;
    PetscErrorCode (*run)(void);
  } groups[]    = {{"screenings", Screenings},
                   {"sizes", Sizes},
                   {"wavenumbers", OddWavenumbers},
                   {"depths", Depths},
                   {"products", Products},
                   {"gaps", Gaps},
                   {"decayed", Decayed},
                   {"arrangements", Arrangements}};
  char only[64] = "";

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-only", only, sizeof(only), NULL));
  for (int g = 0; g < COUNT(groups); g++)
    if (strstr(groups[g].name, only)) PetscCall(groups[g].run());
  PetscCall(PetscFinalize());
  return 0;
}
