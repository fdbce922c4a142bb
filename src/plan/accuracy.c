#include "plan/accuracy.h"

/* Rounding errors of single precision: in a coordinate within a box, and the least that the pair loops can meet. */
#define SINGLE_COORDINATE 1.5e-8
#define SINGLE_NEAR       3e-7
#define SINGLE_FAR        8e-7

/* The part of the goal that the far field aims for, which leaves room below the margin that assembly demands. */
#define AIM 0.36
/* The finest level of a volume has about a tenth of the squared field, so a rung this much worse is worth offering. */
#define CHEAPER_REACH 3

/* A direct sum runs on one rank, so it takes no more points than this. It is preferred up to this part of the estimate for a tree. */
#define MOST_DIRECT 50000
#define SHALLOW     1.4

/* From the cheapest to the most accurate. Single precision gains nothing past order 7, and costs half. */
static void ChooseRungs(PetscBool allow_single, FMMAccuracy *a)
{
  FMMRung rung = {FMM_MIN_ORDER, allow_single}, before[2] = {rung, rung};

  while (FMMRungError(rung) > a->translation && rung.order < FMM_MAX_ORDER) {
    before[0] = before[1];
    before[1] = rung;
    rung      = rung.single && rung.order == 7 ? (FMMRung){7, PETSC_FALSE} : (FMMRung){rung.order + 1, rung.single};
  }
  a->full = rung;
  for (int i = 0; i < 2; i++) a->cheaper[i] = FMMRungError(before[i]) <= 3 * CHEAPER_REACH * a->translation ? before[i] : rung;
}

FMMAccuracy FMMAccuracyChoose(FMMFormula f, FMMGoal goal, PetscInt order, PetscBool allow_single)
{
  const int derivatives = FMMFormulaDerivatives(f);
  /*
    Stokes' velocity is a derivative of its fields, which costs a factor that grows with the digits. The ports'
    derivatives cost as much, but they also shift the norm into the near field, which makes up for it.
  */
  const double loss = f.family == FMM_STOKES ? 2.7 * log10(10 / goal.far) : 1;
  const double far  = order == PETSC_DECIDE ? AIM * goal.far / loss : FMMOrderError((int)order, PETSC_FALSE);
  /* Whether normals can bear single precision must be measured, and a given order is not. */
  const int   checked = order == PETSC_DECIDE || !FMMFormulaHasNormal(f);
  FMMAccuracy a;

  a.near        = (FMMArithmetic){(PetscBool)(allow_single && checked && goal.near >= SINGLE_NEAR * (1 + derivatives)), 0.3 * goal.near / FMMFormulaPower(f)};
  a.far         = (FMMArithmetic){(PetscBool)(allow_single && far >= SINGLE_FAR), 0.03 * far};
  a.close       = 2 * SINGLE_COORDINATE * (1 + derivatives) / goal.near;
  a.ncheck      = FMMCheckPointsForError(0.6 * far);
  a.translation = 0.8 * far;
  if (order == PETSC_DECIDE) ChooseRungs(allow_single, &a);
  else a.full = a.cheaper[0] = a.cheaper[1] = (FMMRung){(int)order, a.far.single};
  return a;
}

/* Cycles of a core that retires two 512-bit operations in each. */
static double PairCycles(FMMFormula f, FMMArithmetic arithmetic, PetscBool mutual, int columns)
{
  const double distance = 9 + (arithmetic.error > 3e-5 ? 0 : arithmetic.error > 1e-9 ? 4 : 5), formula = 0.55 * FMMFormulaFlops(f);
  const double lanes = arithmetic.single ? 16 : 8, share = mutual ? 0.5 : 1;

  if (columns == 1) return (share * distance + formula) / (2 * lanes);
  return (share * (distance + FMMSourceEntries(f) * formula) + 1.3 * columns * FMMTargetEntries(f) * FMMSourceEntries(f)) / (2 * lanes);
}

FMMCosts FMMCostsEstimate(FMMFormula f, const FMMAccuracy *a, PetscBool same_points, int columns)
{
  const double fields = FMMFieldCount(f) * columns, nodes = PetscPowInt(2 * ((a->full.order + 1) / 2), 3);
  double       lines = FMMRungBytes(a->full) / 64; /* cache lines in a spectrum of the finest level */

  for (int i = 1; i >= 0; i--)
    if (FMMRungError(a->cheaper[i]) <= CHEAPER_REACH * a->translation) lines = PetscMin(lines, FMMRungBytes(a->cheaper[i]) / 64);
  return (FMMCosts){
    .pair        = PairCycles(f, a->near, (PetscBool)(same_points && FMMHasMutualLoop(f, columns)), columns),
    .ghost_pair  = PairCycles(f, a->near, PETSC_FALSE, columns),
    .translation = fields * lines * 1.1,
    .box         = fields * (50 * lines + a->ncheck * (nodes + 32 * a->ncheck) / 6) + 1500 * columns,
    .point =
      4 * a->ncheck * (PairCycles(FMMFormulaToFields(f), a->far, PETSC_FALSE, columns) + PairCycles(FMMFormulaFromFields(f), a->far, PETSC_FALSE, columns)) +
      25 * columns,
    .few = (PetscInt)nodes * (same_points ? 2 : 1) * (a->near.single ? 2 : 1),
  };
}

/*
  With s points a leaf, a point costs 27 s pair + (8 / 7) (208 translation + box) / s in a volume, and is cheapest
  at much the same s on a surface.
*/
PetscInt FMMLeafSizeChoose(const FMMCosts *costs, PetscInt64 more, PetscInt64 fewer)
{
  const double best = sqrt(8.0 / 7 * (208 * costs->translation + costs->box) / (27 * costs->pair));
  /* Most leaves of a shallow tree lie on its boundary, and have about half of those costs. */
  const double per_point = 27 * best * costs->pair + costs->point, direct = (double)more * (double)fewer * costs->pair;

  if (more <= MOST_DIRECT && direct < SHALLOW * per_point * (double)(more + fewer) / 2) return (PetscInt)PetscMax(more, 1);
  return (PetscInt)(FMM_FULL_OVER_TYPICAL * best);
}
