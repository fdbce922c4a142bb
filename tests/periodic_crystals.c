/* Madelung's and Wigner's constants and Hasimoto's mobility, from the least cell and from 30,000 ions or more. */
// run: 1 -malloc_dump
// run: 1 -supercells -every 7
// run: 2 -supercells -every 1 -from 1
#include "support/periodic.h"

#define MANY_IONS 30000
#define WIGNER    2.837297479480622

typedef struct {
  Lattice   lattice;
  int       nions;
  PetscReal ions[8][4]; /* position and charge */
  PetscReal distance;   /* between nearest neighbours */
  PetscReal constant;   /* minus an ion's potential over its charge, for the kernel distance / R */
} Crystal;

#define CUBIC \
  3, 3, \
  { \
    1, 0, 0, 0, 1, 0, 0, 0, 1 \
  }
#define FACE_CENTRED \
  3, 3, \
  { \
    0, 0.5, 0.5, 0.5, 0, 0.5, 0.5, 0.5, 0 \
  }
#define ROOT_3 1.7320508075688772

static const Crystal crystals[] = {
  {{"rock salt's cubic cell", CUBIC},
   8,
   {{0, 0, 0, 1},
    {0, 0.5, 0.5, 1},
    {0.5, 0, 0.5, 1},
    {0.5, 0.5, 0, 1},
    {0.5, 0, 0, -1},
    {0, 0.5, 0, -1},
    {0, 0, 0.5, -1},
    {0.5, 0.5, 0.5, -1}},
   0.5,
   1.7475645946331822},
  {{"rock salt's primitive cell", FACE_CENTRED}, 2, {{0, 0, 0, 1}, {0.5, 0.5, 0.5, -1}}, 0.5, 1.7475645946331822},
  {{"caesium chloride", CUBIC}, 2, {{0, 0, 0, 1}, {0.5, 0.5, 0.5, -1}}, ROOT_3 / 2, 1.76267477307099},
  {{"zincblende", FACE_CENTRED}, 2, {{0, 0, 0, 1}, {0.25, 0.25, 0.25, -1}}, ROOT_3 / 4, 1.63805505338879},
  {{"the square sheet", 3, 2, {1, 1, 0, 1, -1, 0}}, 2, {{0, 0, 0, 1}, {1, 0, 0, -1}}, 1, 1.6155426267128247},
  {{"the chain", 3, 1, {0, 0, 2}}, 2, {{0, 0, 0, 1}, {0, 0, 1, -1}}, 1, 2 * M_LN2},
  {{"Wigner's crystal", CUBIC}, 1, {{0, 0, 0, 1}}, 1, WIGNER},
};

/* The worst of all ions' constants, in a supercell of so many cells along each period. */
static PetscErrorCode CheckCrystal(const Crystal *c, int copies, MatType type)
{
  const PetscInt n       = c->nions * PetscPowInt(copies, c->lattice.n);
  Lattice        lattice = c->lattice;
  PetscReal     *x, error;
  PetscInt       first, end;
  Vec            q, u;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(3 * n, &x));
  for (int i = 0; i < 9; i++) lattice.vectors[i] *= copies;
  for (PetscInt i = 0; i < n; i++)
    for (int d = 0; d < 3; d++) {
      PetscInt cell = i / c->nions;

      x[3 * i + d] = c->ions[i % c->nions][d];
      for (int a = 0; a < lattice.n; a++, cell /= copies)
        x[3 * i + d] += (double)(cell % copies) * c->lattice.vectors[3 * a + d];
    }
  const Sites ions = {.n = n, .x = x};

  PetscCall(
    PeriodicCreateMat(PETSC_COMM_WORLD, &lattice, (Operator){.kernel = MATFMMLAPLACE}, &ions, &ions, 1e-12, &A));
  PetscCall(PeriodicSetType(A, type));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecGetOwnershipRange(q, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(q, i, c->ions[i % c->nions][3], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(q));
  PetscCall(VecAssemblyEnd(q));
  PetscCall(MatMult(A, q, u));
  PetscCall(VecAYPX(u, 4 * PETSC_PI * c->distance / c->constant, q));
  PetscCall(VecNorm(u, NORM_MAX, &error));
  error *= c->constant;
  PetscCall(Check(error < 1e-10, "%s, %" PetscInt_FMT " ions, type %s: off by %.1e", lattice.name, n, type, error));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies an operator on the sites to a density of ones. */
static PetscErrorCode Extremes(const Lattice *lattice, Operator op, const Sites *sites, PetscReal *low, PetscReal *high)
{
  Vec q, u;
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(PeriodicCreateMat(PETSC_COMM_WORLD, lattice, op, sites, sites, 1e-11, &A));
  PetscCall(Assemble(A));
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecSet(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(VecMin(u, NULL, low));
  PetscCall(VecMax(u, NULL, high));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOnePoint(void)
{
  const Lattice cube = {"a cube", 3, 3, {5, 0, 0, 0, 5, 0, 0, 0, 5}};
  const Sites   one  = {.n = 1, .x = (PetscReal[]){1, 2, 3}};
  const double  drag = 6 * PETSC_PI * PERIODIC_VISCOSITY * 5;
  PetscReal     low, high;

  PetscFunctionBeginUser;
  PetscCall(Extremes(&cube, (Operator){.kernel = MATFMMSTOKES}, &one, &low, &high));
  const PetscReal error = Worse(fabs(drag * low + WIGNER), fabs(drag * high + WIGNER));

  PetscCall(Check(error < 1e-10, "a Stokeslet's own images give Hasimoto's coefficient, to %.1e", error));
  PetscCall(
    Extremes(&cube, (Operator){MATFMMLAPLACE, MAT_FMM_SOURCE_SINGLE, MAT_FMM_TARGET_GRADIENT}, &one, &low, &high));
  PetscCall(Check(Worse(fabs(low), fabs(high)) < 1e-12, "a charge's own images exert no force on it"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool supercells;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-supercells", &supercells));
  for (const Crystal *c = crystals; c < crystals + PETSC_STATIC_ARRAY_LENGTH(crystals); c++) {
    const int copies = supercells ? (int)ceil(pow((double)MANY_IONS / c->nions, 1.0 / c->lattice.n)) : 1;

    if (Chosen()) PetscCall(CheckCrystal(c, copies, MATFMM));
    if (!supercells) PetscCall(CheckCrystal(c, copies, MATDENSE));
  }
  if (!supercells) PetscCall(CheckOnePoint());
  PetscCall(PetscFinalize());
  return 0;
}
