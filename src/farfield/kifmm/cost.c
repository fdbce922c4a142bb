#include "farfield/kifmm/cost.h"

/* A direct sum is preferred up to this multiple of the estimate for a tree. */
#define SHALLOW 1.4
/* For each flop of a user's function, which is likely not vectorised. */
#define USER_CYCLES 1.0

/* As on AVX-512. */
static int Terms(FMMArithmetic arithmetic)
{
  return arithmetic.error >= 2.5e-5 ? 0 : arithmetic.single || arithmetic.error >= 1.2e-9 ? 1 : 2;
}

static int GridNodes(int order)
{
  return (int)PetscPowInt(2 * ((order + 1) / 2), 3);
}

/* Products of spectra in a translation, and transforms of a box, for each field. */
static int Products(FMMFormula f)
{
  return f.family == FMM_USER ? FMMTargetEntries(f) * FMMSourceEntries(f) : f.family == FMM_HELMHOLTZ ? 2 : 1;
}

static double Entries(FMMFormula f)
{
  return f.family == FMM_USER ? sqrt(Products(f)) : Products(f);
}

static PetscBool IsMutual(FMMPointSet point_set, const FMMPlanInput *input)
{
  return FMMIsMutual(input->backend, point_set, input->kernel.formula, input->columns);
}

PetscInt FMMFewPoints(FMMPointSet point_set, const FMMPlanInput *input)
{
  return 8 * FMMInnerNodes(input->accuracy.ncheck) * (IsMutual(point_set, input) ? 2 : 1) *
         (input->accuracy.near.single && !input->accuracy.inner.single ? 2 : 1);
}

double FMMPairCycles(FMMFormula f, FMMArithmetic arithmetic, PetscBool mutual, int columns)
{
  const double distance = 3 * FMMFormulaDim(f) + (Terms(arithmetic) ? 3 + Terms(arithmetic) : 0) +
                          (FMMFamilyIsWave(f.family) && arithmetic.single ? 0.55 : 1) * FMMDistanceFlops(f),
               formula = 0.55 * FMMFormulaFlops(f);
  const double lanes = arithmetic.single ? 16 : 8, share = mutual ? 0.5 : 1;

  if (f.family == FMM_USER)
    return share * USER_CYCLES * FMMDistanceFlops(f) + FMMFormulaFlops(f) * (3 + columns) / 16.0;
  if (columns == 1) return (share * distance + formula) / (2 * lanes);
  return (share * (distance + FMMSourceEntries(f) * formula) + columns * FMMTargetEntries(f) * FMMSourceEntries(f)) /
         (2 * lanes);
}

FMMGridCosts FMMGridCycles(const FMMPlanInput *input)
{
  const FMMAccuracy *a       = &input->accuracy;
  const FMMFormula   f       = input->kernel.formula;
  const int          columns = input->columns;
  /* Cache lines in a spectrum of the finest level: a cycle each in a translation. */
  double lines = FMMM2LOrderBytes(a->full) / 64;

  for (int i = 0; i < 2; i++)
    if (FMMM2LOrderError(a->cheaper[i]) <= FMM_CHEAPER_REACH * a->translation)
      lines = PetscMin(lines, FMMM2LOrderBytes(a->cheaper[i]) / 64);
  const double m2l      = (1.1 * 208 * Products(f) + 50 * Entries(f)) * lines;
  const double bases    = PetscSqr(Entries(f)) * a->ncheck * (GridNodes(a->full.order) + 32 * a->ncheck) / 6.0;
  const double p2m_pair = FMMPairCycles(FMMFormulaToFields(f), a->far, PETSC_FALSE, columns);
  const double l2p_pair = FMMPairCycles(FMMFormulaFromFields(f), a->far, PETSC_FALSE, columns);

  return (FMMGridCosts){.box       = columns * (FMMFieldCount(f) * (m2l + bases) + 1500),
                        .point     = 4 * a->ncheck * (p2m_pair + l2p_pair) + 25 * columns,
                        .operators = 400 * pow(Entries(f) * a->ncheck, 3)};
}

/*
  With s points a leaf, a point costs 27 s pair + (8 / 7) (208 translation + box) / s in a volume, and is cheapest
  at much the same s on a surface.
*/
PetscInt FMMChooseLeafSize(FMMPointSet point_set, const FMMPlanInput *input, PetscMPIInt ranks)
{
  const FMMAccuracy *a       = &input->accuracy;
  const FMMFormula   f       = input->kernel.formula;
  const int          columns = input->columns;
  const double       sources = (double)FMMPointSetTotal(point_set, 0), targets = (double)FMMPointSetTotal(point_set, 1),
               more         = PetscMax(sources, targets);
  const int          device = FMMBackendIsDevice(input->backend);
  const double       pair   = device ? columns * FMMPairCycles(f, a->near, PETSC_FALSE, 1)
                                     : FMMPairCycles(f, a->near, IsMutual(point_set, input), columns);
  const FMMGridCosts costs  = FMMGridCycles(input);
  const double       point  = costs.point;
  const double       best   = FMMTypicalLeaf(input->backend, 8.0 / 7 * costs.box / (27 * pair));

  /* Most leaves of a shallow tree lie on its boundary, and have about half of those costs. */
  if (more <= FMM_MOST_DIRECT &&
      sources * targets * pair < SHALLOW * (27 * best * pair + point) * (sources + targets) / 2)
    return (PetscInt)PetscMax(more, 1);
  /* However many the others are, each of them meets a few points sooner than the nodes of its box. */
  if (ranks == 1 && PetscMin(sources, targets) * pair * input->threads < point / 2) return (PetscInt)more;
  return (PetscInt)(FMM_FULL_OVER_TYPICAL * best);
}

static void WeighPairs(const FMMTree *tree, int set, const FMMBoxPairs *pairs, const double flops[2],
                       PetscBool by_targets, PetscBool by_sources, double work[])
{
  for (PetscInt i = 0; i < pairs->n; i++) {
    const FMMBoxPair p = pairs->at[i];

    work[p.target] += flops[p.source < tree->nlocal ? FMM_OWN : FMM_GHOST] *
                      (by_targets ? (double)tree->boxes.at[p.target].n[!set] : 1) *
                      (by_sources ? (double)tree->boxes.at[p.source].total[set] : 1);
  }
}

void FMMWeighPoints(FMMPointSet point_set, const FMMTree *tree, const FMMPlanInput *input, const FMMLists *lists,
                    double w, double x, double work[])
{
  const FMMFormula f      = input->kernel.formula;
  const PetscBool  mutual = IsMutual(point_set, input);
  const int        set = input->source_set, terms = Terms(input->accuracy.near);
  const double     near[2] = {FMMPairFlops(f, terms, mutual, input->columns) / (mutual ? 2 : 1),
                              FMMPairFlops(f, terms, PETSC_FALSE, input->columns)};

  WeighPairs(tree, set, &lists->u, near, PETSC_TRUE, PETSC_TRUE, work);
  WeighPairs(tree, set, &lists->w, (double[]){w, w}, PETSC_TRUE, PETSC_FALSE, work);
  WeighPairs(tree, set, &lists->x, (double[]){x, x}, PETSC_FALSE, PETSC_TRUE, work);
}

/* A source is transformed at the expense of the first family that lists it. */
static PetscErrorCode WeighFamilies(const FMMTree *tree, const FMMPlanInput *input, const FMMLists *lists,
                                    const FMMM2LOrder m2l[], double work[])
{
  const double rows = FMMFieldCount(input->kernel.formula) * input->columns, entries = Entries(input->kernel.formula),
               ncheck = entries * input->accuracy.ncheck;
  uint8_t *transformed;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(tree->boxes.n, &transformed));
  for (PetscInt i = 0; i < lists->v.n; i++) {
    const FMMFamilyList *f = &lists->v.at[i];
    const int order = m2l[tree->boxes.at[f->box].octant.level + 1].order, targets = __builtin_popcount(f->targets);
    int       sources = 0, transforms = targets;

    for (int k = 0; k < FMM_NEIGHBORS; k++) {
      if (!f->sources[k]) continue;
      sources += __builtin_popcount(f->sources[k]);
      transforms += __builtin_popcount(f->sources[k] & ~transformed[f->neighbor[k]]);
      transformed[f->neighbor[k]] |= f->sources[k];
    }
    work[f->box] +=
      rows * (8.0 * Products(input->kernel.formula) * PetscSqr(2 * order - 1) * order * sources * targets +
              transforms * entries * (FMMTransformFlops(order) + 2 * ncheck * GridNodes(order)) +
              (256 + 32 * targets) * ncheck * ncheck);
  }
  PetscCall(PetscFree(transformed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWeighBoxes(FMMPointSet point_set, const FMMTree *tree, const FMMPlanInput *input,
                             const FMMLists *lists, double work[], double *point)
{
  const FMMAccuracy *a   = &input->accuracy;
  const FMMFormula   f   = input->kernel.formula;
  const int          set = input->source_set, columns = input->columns, nodes = 8 * FMMInnerNodes(a->ncheck);
  const double       to = FMMPairFlops(FMMFormulaToFields(f), Terms(a->far), PETSC_FALSE, columns),
               from     = FMMPairFlops(FMMFormulaFromFields(f), Terms(a->far), PETSC_FALSE, columns);
  FMMM2LOrder m2l[FMM_MAX_LEVEL + 1];

  PetscFunctionBegin;
  *point = 4 * a->ncheck * (to + from);
  PetscCall(FMMChooseM2LOrders(point_set->comm, tree, set, f, a, lists, m2l));
  FMMWeighPoints(point_set, tree, input, lists, nodes * from, nodes * to, work);
  PetscCall(WeighFamilies(tree, input, lists, m2l, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
