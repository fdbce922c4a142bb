#include "plan/accuracy.h"
double FMMTune(const char*,double);

/* Rounding errors of single precision: in a coordinate within a box, and the least goals that it can meet. */
#define SINGLE_COORDINATE 1.5e-8
#define SINGLE_NEAR       3e-7
#define SINGLE_FAR        FMMTune("SF",3e-7)

FMMAccuracy FMMAccuracyChoose(FMMFormula f, double goal, PetscInt order, PetscBool allow_single)
{
  const int derivatives = FMMFormulaDerivatives(f), power = 1 + 2 * derivatives + (f.family == FMM_STOKES);
  /* Stokes' velocity is a derivative of its fields. Further derivatives shift the norm into the near field, which makes up for them. */
  const double far = order != PETSC_DECIDE ? FMMOrderError((int)order) : goal * FMMTune("FAR", f.family == FMM_STOKES ? 0.05 : derivatives ? 0.15 : 0.3);
  FMMAccuracy  a;

  a.near        = (FMMArithmetic){(PetscBool)(allow_single && goal >= SINGLE_NEAR * (1 + derivatives)), 0.3 * goal / power};
  a.close       = 2 * SINGLE_COORDINATE * (1 + derivatives) / goal;
  a.single      = (PetscBool)(allow_single && far >= SINGLE_FAR * (f.family == FMM_STOKES ? 8 : 1));
  a.far         = (FMMArithmetic){(PetscBool)(allow_single && far >= SINGLE_FAR), FMMTune("FE",0.2) * far};
  a.translation = order != PETSC_DECIDE ? 0 : 0.8 * far;
  a.order       = order != PETSC_DECIDE ? (int)order : FMMOrderForError(a.translation);
  a.ncheck      = FMMCheckPointsForError(0.6 * far);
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
  const double fields = FMMFieldCount(f) * columns, nodes = PetscPowInt(2 * ((a->order + 1) / 2), 3);
  const double lines = PetscSqr(2 * a->order - 1) * a->order / (a->single ? 8.0 : 4.0); /* cache lines in a spectrum */
  const double shrink = a->translation > 0 && a->order > FMM_MIN_ORDER && FMMOrderError(a->order - 1) < 3 * a->translation ? 0.65 : 1; /* leaves one order down */

  return (FMMCosts){
    .pair        = PairCycles(f, a->near, (PetscBool)(same_points && (columns == 1 || FMMFormulaIsSymmetric(f))), columns),
    .translation = fields * lines * shrink * 1.1,
    .box         = fields * (50 * lines * shrink + a->ncheck * (nodes + 32 * a->ncheck) / 6) + 1500 * columns,
    .point       = 4 * a->ncheck * (PairCycles(FMMFormulaToFields(f), a->far, PETSC_FALSE, columns) + PairCycles(FMMFormulaFromFields(f), a->far, PETSC_FALSE, columns)) + 25 * columns,
    .few         = (PetscInt)nodes * (same_points ? 2 : 1) * (a->near.single ? 2 : 1),
  };
}

/*
  With s points a leaf, a point costs 27 s pair + (8 / 7) (208 translation + box) / s in a volume, and is cheapest
  at much the same s on a surface.
*/
PetscInt FMMLeafSizeChoose(const FMMCosts *costs, PetscInt64 npoints)
{
  const double best = sqrt(8.0 / 7 * (208 * costs->translation + costs->box) / (27 * costs->pair));

  /* A shallow tree saves little of the near field, as most of its leaves lie on the boundary. */
  if ((double)npoints * costs->pair < FMMTune("BE",40) * best * costs->pair + 2 * costs->point) return (PetscInt)PetscMax(npoints, 1);
  return (PetscInt)(FMM_FULL_OVER_TYPICAL * best);
}
