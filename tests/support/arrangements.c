#include "arrangements.h"

/* Moves point i of n, which starts out random in the unit cube. */
typedef void Move(PetscInt i, PetscInt n, PetscReal x[]);

static void Plane(PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  x[2] = 0.5;
}

static void Line(PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  x[1] = x[2] = 0;
}

static void Diagonal(PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  x[1] = x[2] = x[0];
}

/* 2^k + 1 points a side fall on the faces, corners and centres of boxes; points beyond those repeat them. */
static void Lattice(PetscInt i, PetscInt n, PetscReal x[])
{
  const PetscInt cells = n > 10000 ? 32 : 8;

  for (int k = 0; k < 3; k++, i /= cells + 1) x[k] = (PetscReal)(i % (cells + 1)) / cells;
}

static void OnePoint(PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  for (int k = 0; k < 3; k++) x[k] = 0.3 + 0.1 * k;
}

static void CopiesInCloud(PetscInt i, PetscInt n, PetscReal x[])
{
  if (i % 4 == 0) OnePoint(i, n, x);
}

static void UlpPairs(PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  if (i % 10 != 1) return;
  for (int k = 0; k < 3; k++) x[k] = k == i % 3 ? nextafter(x[k - 3], 2) : x[k - 3];
}

/* Too many for one leaf, and too close for any depth to part. */
static void UlpHeap(PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  for (int k = 0; k < 3 && i % 8 == 0; k++) x[k] = 0.75 + floor(3 * x[k]) * 0x1p-53;
}

static void Cluster(PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  for (int k = 0; k < 3; k++) x[k] = i % 2 ? 3.1 + x[k] : 3.4 + 0.13 * k + 1e-9 * x[k];
}

static void Tiny(PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  for (int k = 0; k < 3; k++) x[k] *= 1e-20;
}

static void Huge(PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  for (int k = 0; k < 3; k++) x[k] *= 1e20;
}

static void Shifted(PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  for (int k = 0; k < 3; k++) x[k] += 1e6;
}

static void Far(PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscInt n, PetscReal x[])
{
  x[0] += 1000;
}

static const struct {
  const char *name;
  PetscInt    ntargets, nsources;
  Move       *move; /* of the targets, which may be the sources */
  Sharing     sharing;
} cases[] = {
  {"no points", SAME_POINTS, 0, NULL, SHARE_EVENLY},
  {"no sources", 50, 0, NULL, SHARE_EVENLY},
  {"no targets", 0, 50, NULL, SHARE_EVENLY},
  {"one point", SAME_POINTS, 1, NULL, SHARE_EVENLY},
  {"more ranks than points", SAME_POINTS, 2, NULL, SHARE_EVENLY},
  {"eight points", SAME_POINTS, 8, NULL, SHARE_EVENLY},
  {"ten sources", 10000, 10, NULL, SHARE_EVENLY},
  {"ten targets", 10, 10000, NULL, SHARE_EVENLY},
  {"far targets", 10000, 20000, Far, SHARE_EVENLY},
  {"plane", SAME_POINTS, 20000, Plane, SHARE_EVENLY},
  {"line", SAME_POINTS, 20000, Line, SHARE_EVENLY},
  {"diagonal", SAME_POINTS, 20000, Diagonal, SHARE_EVENLY},
  {"lattice", SAME_POINTS, 33 * 33 * 33, Lattice, SHARE_EVENLY},
  {"copies of one point", SAME_POINTS, 5000, OnePoint, SHARE_EVENLY},
  {"copies in a cloud", SAME_POINTS, 20000, CopiesInCloud, SHARE_EVENLY},
  {"pairs one ulp apart", SAME_POINTS, 20000, UlpPairs, SHARE_EVENLY},
  {"a heap within three ulps", SAME_POINTS, 20000, UlpHeap, SHARE_EVENLY},
  {"cluster of width 1e-9", SAME_POINTS, 20000, Cluster, SHARE_EVENLY},
  {"scaled by 1e-20", SAME_POINTS, 20000, Tiny, SHARE_EVENLY},
  {"scaled by 1e20", SAME_POINTS, 20000, Huge, SHARE_EVENLY},
  {"shifted by 1e6", SAME_POINTS, 20000, Shifted, SHARE_EVENLY},
  {"all but one of the ranks empty", SAME_POINTS, 20000, NULL, SHARE_LAST_RANK},
  {"even ranks empty", SAME_POINTS, 20000, NULL, SHARE_ODD_RANKS},
  {"targets and sources on different ranks", 10000, 10000, NULL, SHARE_OPPOSITE},
};

const int ArrangementCount = (int)(sizeof(cases) / sizeof(cases[0]));

const char *ArrangementName(int c)
{
  return cases[c].name;
}

PetscErrorCode ProblemCreateArranged(int c, PetscInt most, Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, DISTRIBUTION_CUBE, PetscMin(cases[c].ntargets, most),
                          PetscMin(cases[c].nsources, most), p));
  p->sharing = cases[c].sharing;
  for (PetscInt i = 0; i < p->targets.n && cases[c].move; i++) cases[c].move(i, p->targets.n, p->targets.x + 3 * i);
  PetscFunctionReturn(PETSC_SUCCESS);
}
