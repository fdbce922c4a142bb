#include "farfield/kifmm/kifmm.h"

/* A direct sum is preferred up to this multiple of the estimate for a tree. */
#define SHALLOW 1.4

static int GridNodes(int order)
{
  return (int)PetscPowInt(2 * ((order + 1) / 2), 3);
}

/* Products of spectra in a translation, and transforms of a box, for each field. */
static int Products(FMMFormula f)
{
  return FMMFormulaHasOwnGreen(f) ? FMMTargetEntries(FMMFormulaToFields(f)) * FMMSourceEntries(FMMFormulaFromFields(f))
         : FMMFormulaIsComplex(f) ? 2
                                  : 1;
}

static double Entries(FMMFormula f)
{
  return FMMFormulaHasOwnGreen(f) ? sqrt(Products(f)) : Products(f);
}

PetscInt FMMFewPoints(FMMPointSet point_set, const FMMPlanInput *input)
{
  const FMMGridAccuracy grids = FMMGridAccuracyChoose(input);
  PetscInt              few   = 8 * FMMInnerNodes(grids.ncheck);

  if (FMMInputIsMutual(point_set, input)) few *= 2;
  if (grids.common.near.single && !grids.inner.single) few *= 2;
  return few;
}

FMMGridCosts FMMGridCycles(const FMMPlanInput *input)
{
  const FMMGridAccuracy grids   = FMMGridAccuracyChoose(input);
  const FMMAccuracy    *a       = &input->accuracy;
  const FMMFormula      f       = input->kernel.formula;
  const int             columns = input->columns;
  /* Cache lines in a spectrum of the finest level: a cycle each in a translation. */
  double lines = FMMM2LOrderBytes(grids.full) / 64;

  for (int i = 0; i < 2; i++)
    if (FMMM2LOrderError(grids.cheaper[i]) <= FMM_CHEAPER_REACH * a->translation)
      lines = PetscMin(lines, FMMM2LOrderBytes(grids.cheaper[i]) / 64);
  const double m2l      = (1.1 * 208 * Products(f) + 50 * Entries(f)) * lines;
  const double bases    = PetscSqr(Entries(f)) * grids.ncheck * (GridNodes(grids.full.order) + 32 * grids.ncheck) / 6.0;
  const double p2m_pair = FMMPairCycles(FMMFormulaToFields(f), a->far, PETSC_FALSE, columns);
  const double l2p_pair = FMMPairCycles(FMMFormulaFromFields(f), a->far, PETSC_FALSE, columns);

  return (FMMGridCosts){.box       = columns * (FMMFieldCount(f) * (m2l + bases) + 1500),
                        .point     = 4 * grids.ncheck * (p2m_pair + l2p_pair) + 25 * columns,
                        .operators = 400 * pow(Entries(f) * grids.ncheck, 3)};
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
  const double       sources = (double)FMMPointSetTotal(point_set, 0);
  const double       targets = (double)FMMPointSetTotal(point_set, 1);
  const double       more    = PetscMax(sources, targets);
  const int          device  = FMMBackendIsDevice(input->backend);
  const double       pair    = device ? columns * FMMPairCycles(f, a->near, PETSC_FALSE, 1)
                                      : FMMPairCycles(f, a->near, FMMInputIsMutual(point_set, input), columns);
  const FMMGridCosts costs   = FMMGridCycles(input);
  const double       point   = costs.point;
  const double       best    = FMMTypicalLeaf(input->backend, 8.0 / 7 * costs.box / (27 * pair));

  /* Most leaves of a shallow tree lie on its boundary, and have about half of those costs. */
  if (more <= FMM_MOST_DIRECT &&
      sources * targets * pair < SHALLOW * (27 * best * pair + point) * (sources + targets) / 2)
    return (PetscInt)PetscMax(more, 1);
  /* If one set has few points, a direct sum costs the other less than its P2M or L2P would. */
  if (ranks == 1 && PetscMin(sources, targets) * pair * input->threads < point / 2) return (PetscInt)more;
  return (PetscInt)(FMM_FULL_OVER_TYPICAL * best);
}

/* A source box's transform is charged to the first family that lists it. */
static PetscErrorCode WeighFamilies(const FMMTree *tree, const FMMPlanInput *input, const FMMLists *lists,
                                    const FMMM2LOrder m2l[], double work[])
{
  const double rows = FMMFieldCount(input->kernel.formula) * input->columns, entries = Entries(input->kernel.formula),
               ncheck = entries * FMMGridAccuracyChoose(input).ncheck;
  uint8_t *transformed;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(tree->boxes.n, &transformed));
  for (PetscInt i = 0; i < lists->v.n; i++) {
    const FMMSiblingList *f       = &lists->v.at[i];
    const int             order   = m2l[tree->boxes.at[f->box].octant.level + 1].order;
    const int             targets = __builtin_popcount(f->targets);
    int                   sources = 0, transforms = targets;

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
  const FMMGridAccuracy grids = FMMGridAccuracyChoose(input);
  const FMMAccuracy    *a     = &input->accuracy;
  const FMMFormula      f     = input->kernel.formula;
  const int             set = input->source_set, columns = input->columns, nodes = 8 * FMMInnerNodes(grids.ncheck);
  const double          to   = FMMPairFlops(FMMFormulaToFields(f), FMMModelTerms(a->far), PETSC_FALSE, columns);
  const double          from = FMMPairFlops(FMMFormulaFromFields(f), FMMModelTerms(a->far), PETSC_FALSE, columns);
  FMMM2LOrder           m2l[FMM_MAX_LEVEL + 1];

  PetscFunctionBegin;
  *point = 4 * grids.ncheck * (to + from);
  PetscCall(FMMChooseM2LOrders(point_set->comm, tree, set, f, &grids, lists, m2l));
  FMMWeighPoints(point_set, tree, input, lists, nodes * from, nodes * to, work);
  PetscCall(WeighFamilies(tree, input, lists, m2l, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double FMMGridFlops(FMMPlan plan)
{
  const FMMLevels *levels  = FMMPlanLevels(plan);
  const FMMFormula f       = plan->kernel.formula;
  const int        terms   = FMMModelTerms(plan->accuracy.far);
  const double     check   = 8.0 * levels->accuracy.ncheck;
  const double     inner   = 8.0 * FMMInnerNodes(levels->accuracy.ncheck);
  const double     sources = check * FMMPointListTotal(&plan->p2m) +
                         inner * (FMMPointListTotal(&plan->p2l[FMM_OWN]) + FMMPointListTotal(&plan->p2l[FMM_GHOST]));
  const double targets = check * FMMPointListTotal(&plan->l2p) + inner * FMMPointListTotal(&plan->m2p);
  const double length  = Entries(f) * levels->accuracy.ncheck; /* of a block of an expansion */
  double       row     = 128 * length * length * (double)(plan->m2m.items.n + plan->l2l.items.n);

  for (const FMMTile *tile = levels->tiles.at; tile < levels->tiles.at + levels->tiles.n; tile++) {
    const int    order     = tile->grid->order;
    const double transform = Entries(f) * (FMMTransformFlops(order) + 2 * length * GridNodes(order));

    row += 8.0 * Products(f) * PetscSqr(2 * order - 1) * order * FMMTileProducts(tile);
    row += transform * (double)(tile->sources.n + tile->targets.n);
  }
  return FMMSlotRows(plan) * row + sources * FMMPairFlops(FMMFormulaToFields(f), terms, PETSC_FALSE, plan->columns) +
         targets * FMMPairFlops(FMMFormulaFromFields(f), terms, PETSC_FALSE, plan->columns);
}
