/*
  The kernels and types whose reference is derived from the manual's formulas. Each is checked in one leaf, and with a
  far field: both ways, in blocks, and as a dense matrix. -full takes every tolerance and distribution.
*/
// run: 1 -part leaf
// run: 1 -part far -every 2 -from 0
// run: 1 -part far -every 2 -from 1
// run: 3 -part far -every 7 -from 3
// run: 1 -part far -dm_fmm_tree bisection -every 4 -from 2
// run: 2 -part waves
// run: 1 -part leaf -dim 2
// run: 1 -part far -dim 2 -every 2 -from 0
// run: 3 -part far -dim 2 -every 9 -from 1
#include "support/block.h"

#define MOST_FORMS 128

typedef struct {
  int  n;
  Form at[MOST_FORMS];
} Forms;

static void AddForm(Form form, MatFMMSourceType source, MatFMMTargetType target, Forms *forms)
{
  form.source           = source;
  form.target           = target;
  forms->at[forms->n++] = form;
}

static void AddScalar(Form form, Forms *forms)
{
  for (MatFMMSourceType source = MAT_FMM_SOURCE_SINGLE; source <= MAT_FMM_SOURCE_CHARGE_DIPOLE; source++)
    for (MatFMMTargetType target = MAT_FMM_TARGET_VALUE; target <= MAT_FMM_TARGET_VALUE_GRADIENT; target++) {
      const int written_out = source <= MAT_FMM_SOURCE_COMBINED && target < MAT_FMM_TARGET_PRESSURE;

      if (!written_out && target != MAT_FMM_TARGET_PRESSURE) AddForm(form, source, target, forms);
    }
}

static void AddWithGradients(Form form, MatFMMSourceType source, Forms *forms)
{
  AddForm(form, source, MAT_FMM_TARGET_VALUE, forms);
  AddForm(form, source, MAT_FMM_TARGET_GRADIENT, forms);
  AddForm(form, source, MAT_FMM_TARGET_VALUE_GRADIENT, forms);
}

static void AddElasticity(Forms *forms)
{
  static const PetscReal ratios[] = {0.3, -0.4, 0.499};
  Form                   form     = FormNumbered(0);

  form.kernel        = KERNEL_ELASTICITY;
  form.shear_modulus = 2.5;
  for (MatFMMSourceType source = MAT_FMM_SOURCE_SINGLE; source <= MAT_FMM_SOURCE_COMBINED; source++) {
    form.poisson_ratio = ratios[source];
    AddWithGradients(form, source, forms);
    AddForm(form, source, MAT_FMM_TARGET_FLUX, forms);
  }
}

/* From far below a wavelength across the points to a few, with and without loss. */
static void AddMaxwell(Forms *forms)
{
  static const PetscReal wavenumbers[][2] = {{1e-5, 0}, {4, 0}, {-1, 0.5}};

  for (int i = 0; i < 3; i++) {
    Form form = FormHelmholtz(0, wavenumbers[i][0], wavenumbers[i][1]);

    form.kernel = KERNEL_MAXWELL;
    AddWithGradients(form, MAT_FMM_SOURCE_SINGLE, forms);
    AddForm(form, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_CURL, forms);
  }
}

static void ListForms(PetscInt dim, PetscBool harmonic_only, Forms *forms)
{
  forms->n = 0;
  AddScalar(FormNumbered(0), forms);
  for (MatFMMSourceType source = MAT_FMM_SOURCE_SINGLE; source <= MAT_FMM_SOURCE_COMBINED; source++)
    AddForm(FormNumbered(FORM_COUNT - 1), source, MAT_FMM_TARGET_VALUE_GRADIENT, forms);
  if (dim == 2) return;
  AddElasticity(forms);
  AddWithGradients(FormMake(KERNEL_BIOT_SAVART, 0, 0), MAT_FMM_SOURCE_SINGLE, forms);
  if (harmonic_only) return;
  AddScalar(FormYukawa(0, 3), forms);
  AddScalar(FormHelmholtz(0, 1.5, 0.3), forms);
  AddMaxwell(forms);
}

static PetscErrorCode CheckBothWays(const Problem *p, Form form, PetscReal tol, Mat A, const char title[])
{
  PetscFunctionBeginUser;
  PetscCall(CheckProduct(p, form, tol, A, PETSC_FALSE, title));
  PetscCall(CheckProduct(p, form, tol, A, PETSC_TRUE, title));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDense(const Problem *p, Form form, Mat dense)
{
  PetscReal error;
  Vec       q, u;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(dense, &q, &u));
  PetscCall(RandomVector(q, 7));
  PetscCall(MatMult(dense, q, u));
  PetscCall(ProblemError(p, form, PETSC_FALSE, q, u, &error));
  PetscCall(Check(error <= 1e-12, "dense: %s, error %.1e", FormName(form), error));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pair formulas in both precisions and at any scale, and the entries of the dense matrix. */
static PetscErrorCode InOneLeaf(int k, Form form, int t)
{
  static const PetscReal tolerances[] = {1e-3, 1e-5, 1e-12}, scales[] = {1, 1e-20, 1e20};
  const PetscReal        scale = scales[(k + t) % 3];
  const PetscBool        same  = (PetscBool)((k + t) % 2);
  Problem                p;
  Mat                    A, dense;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, same ? SAME_POINTS : 37, same ? 150 : 45, &p));
  for (PetscInt i = 0; i < 3 * p.sources.n; i++) p.sources.x[i] *= scale;
  if (!same)
    for (PetscInt i = 0; i < 3 * p.targets.n; i++) p.targets.x[i] *= scale;
  form.screening /= scale;
  for (int i = 0; i < 2; i++) form.wavenumber[i] /= scale;
  p.leafsize = 1000;
  PetscCall(ProblemCreateMat(&p, form, tolerances[t], &A));
  PetscCall(Assemble(A));
  PetscCall(CheckBothWays(&p, form, tolerances[t], A, "one leaf"));
  if (!same) {
    PetscCall(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &dense));
    PetscCall(CheckDense(&p, form, dense));
    PetscCall(MatDestroy(&dense));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WithFarField(int k, Form form, int digits, Distribution distribution)
{
  const PetscReal tol  = pow(10, -digits);
  const PetscBool same = (PetscBool)(k % 3 != 1);
  Problem         p;
  Mat             A;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, distribution, same ? SAME_POINTS : 1200, Full() ? 6000 : 1800, &p));
  if (!same) PetscCall(ProblemAddWeights(&p));
  p.leafsize = HasSeries(&p) ? 20 : 50;
  p.pairs    = Full() ? 1e7 : 1e5;
  p.far      = (PetscBool)(digits <= 9);
  PetscCall(ProblemCreateMat(&p, form, tol, &A));
  PetscCall(Assemble(A));
  PetscCall(CheckBothWays(&p, form, tol, A, DistributionNames[distribution]));
  if (k % 5 == 0 && digits <= 5) PetscCall(CheckBlock(&p, form, tol, A, (PetscBool)(k % 2), "a block"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep(int k, Form form)
{
  PetscFunctionBeginUser;
  for (int digits = 2; digits <= 12; digits++)
    for (Distribution d = 0; d < DISTRIBUTION_COUNT; d++) {
      const int sampled = digits == 3 + k % 4 && (int)d == (k / 4 + k) % DISTRIBUTION_COUNT;

      if ((sampled || Full()) && Chosen()) PetscCall(WithFarField(k, form, digits, d));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each of its four fields travels as plane waves. */
static PetscErrorCode OverManyWavelengths(void)
{
  Form      form = FormHelmholtz(0, 7 * PETSC_PI, 0);
  PetscBool has_waves;
  Problem   p;
  Mat       A;

  PetscFunctionBeginUser;
  form.kernel = KERNEL_MAXWELL;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_SPHERE, SAME_POINTS, 4000, &p));
  p.leafsize = 100;
  p.pairs    = 2e5;
  PetscCall(ProblemCreateMat(&p, form, 1e-3, &A));
  PetscCall(Assemble(A));
  PetscCall(ViewHas(A, "plane waves", &has_waves));
  PetscCall(Check(has_waves || PetscGlobalRank, "many wavelengths take plane waves"));
  PetscCall(CheckProduct(&p, form, 1e-3, A, PETSC_FALSE, "many wavelengths"));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      part[16] = "far";
  PetscInt  dim      = 3;
  PetscBool has_tree;
  Forms     forms;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-part", part, sizeof(part), NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &dim, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-dm_fmm_tree", &has_tree));
  ListForms(dim, has_tree, &forms);
  for (int k = 0; k < forms.n; k++) {
    if (!strcmp(part, "far")) PetscCall(Sweep(k, forms.at[k]));
    else if (!strcmp(part, "leaf") && Chosen())
      for (int t = 0; t < 3; t++) PetscCall(InOneLeaf(k, forms.at[k], t));
  }
  if (!strcmp(part, "waves")) PetscCall(OverManyWavelengths());
  PetscCall(PetscFinalize());
  return 0;
}
