/*
  The promise for constant densities and random ones of one sign, whose errors add up where those of random signs
  cancel. -full goes up to a million points.
*/
// run: 1
// run: 3 -every 3
#include "support/problem.h"

typedef enum {
  AS_DRAWN,
  FIBONACCI,   /* a lattice on the sphere */
  INSIDE_SHELL /* the targets are inside that lattice, where its gravity cancels */
} Shape;

static const struct {
  const char      *name;
  int              dim;
  Distribution     kind;
  Shape            shape;
  KernelKind       kernel;
  MatFMMSourceType source;
  MatFMMTargetType target;
  PetscReal        tol;
} cases[] = {
  {"cube", 3, DISTRIBUTION_CUBE, AS_DRAWN, KERNEL_LAPLACE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT, 1e-3},
  {"cube", 3, DISTRIBUTION_CUBE, AS_DRAWN, KERNEL_LAPLACE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT, 1e-6},
  {"Plummer", 3, DISTRIBUTION_PLUMMER, AS_DRAWN, KERNEL_LAPLACE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT, 1e-4},
  {"Fibonacci", 3, DISTRIBUTION_SPHERE, FIBONACCI, KERNEL_LAPLACE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT,
   1e-3},
  {"Fibonacci", 3, DISTRIBUTION_SPHERE, FIBONACCI, KERNEL_LAPLACE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT,
   1e-6},
  {"Fibonacci", 3, DISTRIBUTION_SPHERE, FIBONACCI, KERNEL_LAPLACE, MAT_FMM_SOURCE_DOUBLE, MAT_FMM_TARGET_FLUX, 1e-4},
  {"shell", 3, DISTRIBUTION_SPHERE, INSIDE_SHELL, KERNEL_LAPLACE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT, 1e-4},
  {"cube", 3, DISTRIBUTION_CUBE, AS_DRAWN, KERNEL_STOKES, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT, 1e-3},
  {"square", 2, DISTRIBUTION_CUBE, AS_DRAWN, KERNEL_LAPLACE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT, 1e-5},
};

static void PlaceOnLattice(Points *p)
{
  for (PetscInt i = 0; i < p->n; i++) {
    const PetscReal z     = 1 - (2.0 * i + 1) / p->n;
    const PetscReal angle = i * PETSC_PI * (3 - sqrt(5));
    const PetscReal x[3]  = {sqrt(1 - z * z) * cos(angle), sqrt(1 - z * z) * sin(angle), z};

    for (int d = 0; d < 3; d++) p->x[3 * i + d] = p->normals[3 * i + d] = x[d];
  }
}

/* The error for q, relative to the larger of its field and that of the same density with random signs. */
static PetscErrorCode MeasureError(const Problem *p, Form form, Mat A, Vec q, PetscReal *error)
{
  PetscScalar *signs;
  PetscReal    norm, norm_with_signs;
  PetscInt     n;
  Vec          mixed, u;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &mixed, &u));
  PetscCall(RandomVector(mixed, 5));
  PetscCall(VecGetLocalSize(mixed, &n));
  PetscCall(VecGetArray(mixed, &signs));
  for (PetscInt i = 0; i < n; i++) signs[i] = PetscRealPart(signs[i]) < 0 ? -1 : 1;
  PetscCall(VecRestoreArray(mixed, &signs));
  PetscCall(VecPointwiseMult(mixed, mixed, q));
  PetscCall(MatMult(A, mixed, u));
  PetscCall(VecNorm(u, NORM_2, &norm_with_signs));
  PetscCall(MatMult(A, q, u));
  PetscCall(VecNorm(u, NORM_2, &norm));
  PetscCall(ProblemError(p, form, PETSC_FALSE, q, u, error));
  *error *= PetscMin(1, norm / norm_with_signs);
  PetscCall(VecDestroy(&mixed));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(size_t c, PetscInt n)
{
  Form      form     = FormMake(cases[c].kernel, cases[c].source, cases[c].target);
  PetscReal constant = 0, one_signed = 0;
  Problem   p;
  Mat       A;
  Vec       q;

  PetscFunctionBeginUser;
  form.dim = cases[c].dim;
  PetscCall(ProblemCreateIn(form.dim, PETSC_COMM_WORLD, cases[c].kind,
                            cases[c].shape == INSIDE_SHELL ? 5000 : SAME_POINTS, n, &p));
  p.pairs = 150.0 * n;
  if (cases[c].shape != AS_DRAWN) PlaceOnLattice(&p.sources);
  if (cases[c].shape == INSIDE_SHELL)
    for (PetscInt i = 0; i < 3 * p.targets.n; i++) p.targets.x[i] *= 0.9;
  PetscCall(ProblemCreateMat(&p, form, cases[c].tol, &A));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, NULL));
  PetscCall(VecSet(q, 1));
  PetscCall(MeasureError(&p, form, A, q, &constant));
  PetscCall(RandomVector(q, 3));
  PetscCall(VecAbs(q));
  PetscCall(MeasureError(&p, form, A, q, &one_signed));
  PetscCall(Check(constant <= cases[c].tol && one_signed <= cases[c].tol,
                  "%s of %" PetscInt_FMT ", %s: error %.1e for a constant density and %.1e for one sign, within %.0e",
                  cases[c].name, n, FormName(form), constant, one_signed, cases[c].tol));
  PetscCall(VecDestroy(&q));
  PetscCall(MatDestroy(&A));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); c++)
    if (Chosen()) PetscCall(Run(c, Full() ? 1000000 : cases[c].kernel == KERNEL_STOKES ? 20000 : 60000));
  PetscCall(PetscFinalize());
  return 0;
}
