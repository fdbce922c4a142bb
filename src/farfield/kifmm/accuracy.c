#include "farfield/kifmm/accuracy.h"

/* The least errors that single precision can meet: at check points, and at the inner nodes of W and X lists. */
#define SINGLE_FAR   8e-7
#define SINGLE_INNER 8e-6

/* The part of the goal that the far field aims for, which leaves room below the margin that assembly demands. */
#define AIM             0.36
#define MOST_DECAY_LOSS 4

/* From the cheapest to the most accurate. Single precision gains nothing past order 7, and costs half. */
static void OfferM2LOrders(PetscBool allow_single, FMMGridAccuracy *a)
{
  FMMM2LOrder m2l       = {FMM_MIN_ORDER, allow_single};
  FMMM2LOrder before[2] = {m2l, m2l};

  while (FMMM2LOrderError(m2l) > a->common.translation && m2l.order < FMM_MAX_ORDER) {
    before[0] = before[1];
    before[1] = m2l;
    m2l       = m2l.single && m2l.order == 7 ? (FMMM2LOrder){7, PETSC_FALSE} : (FMMM2LOrder){m2l.order + 1, m2l.single};
  }
  a->full = m2l;
  for (int i = 0; i < 2; i++)
    a->cheaper[i] = FMMM2LOrderError(before[i]) <= 3 * FMM_CHEAPER_REACH * a->common.translation ? before[i] : m2l;
}

/*
  How much larger the error is than the harmonic function's. With moments the value is a derivative of the fields, which
  costs a factor that grows with the digits. The types' derivatives cost as much, but they also shift the norm into the
  near field, which makes up for it. A kernel that decays has about the same absolute error in a smaller field.
*/
static double Loss(const FMMKernel *kernel, double goal)
{
  if (kernel->formula.cls->moments) return 2.7 * log10(10 / goal);
  return PetscMin(sqrt(1 + PetscMax(kernel->parameters.k[1], 0)), MOST_DECAY_LOSS);
}

FMMGridAccuracy FMMGridAccuracyChoose(const FMMPlanInput *input)
{
  const FMMKernel *kernel       = &input->kernel;
  const FMMGoal    goal         = input->goal;
  const PetscInt   order        = input->order;
  const PetscBool  allow_single = input->allow_single;
  const FMMFormula f            = kernel->formula;
  const double     far =
    order == PETSC_DECIDE ? AIM * goal.far / Loss(kernel, goal.far) : FMMOrderError((int)order, PETSC_FALSE);
  const PetscBool single = (PetscBool)(allow_single && far >= SINGLE_FAR);
  FMMGridAccuracy a      = {.common = FMMAccuracyOfNearField(f, goal, order, allow_single)};

  a.common.far         = (FMMArithmetic){(PetscBool)(single && !FMMFormulaHasOwnGreen(f)), 0.03 * far};
  a.inner              = (FMMArithmetic){(PetscBool)(a.common.far.single && far >= SINGLE_INNER), 0.01 * far};
  a.ncheck             = FMMCheckPointsForError(0.6 * far);
  a.common.translation = 0.8 * far;
  if (order == PETSC_DECIDE) OfferM2LOrders(allow_single, &a);
  else a.full = a.cheaper[0] = a.cheaper[1] = (FMMM2LOrder){(int)order, single};
  /* Lower orders need each level's share of the field, which is known only for powers of the distance. */
  if (FMMFormulaHasOwnGreen(f) || kernel->parameters.k[1] > 1) a.cheaper[0] = a.cheaper[1] = a.full;
  a.common.order     = a.full.order;
  a.common.exhausted = (PetscBool)(a.common.order == FMM_MAX_ORDER && a.ncheck == FMMCheckPointsForError(0));
  return a;
}

/*
  A level's share of the squared error is its share of the squared field. In a volume the finest levels have most of
  the work and little of the field, so they may take a cheaper M2L order, the costliest first, while the sum allows it.
*/
PetscErrorCode FMMChooseM2LOrders(MPI_Comm comm, const FMMTree *tree, int source_set, FMMFormula formula,
                                  const FMMGridAccuracy *a, const FMMLists *lists, FMMM2LOrder m2l[FMM_MAX_LEVEL + 1])
{
  const FMMBox *boxes                       = tree->boxes.at;
  double        field[2][FMM_MAX_LEVEL + 1] = {{0}}, work[FMM_MAX_LEVEL + 1] = {0}, fields[2] = {0, 0}, total = 0;

  PetscFunctionBegin;
  for (int level = 0; level <= FMM_MAX_LEVEL; level++) m2l[level] = a->full;
  for (const FMMSiblingList *f = lists->v.at; f < lists->v.at + lists->v.n; f++) {
    const int    level   = boxes[f->box].octant.level + 1;
    const double targets = (double)boxes[f->box].n[!source_set];

    for (int k = 0; k < FMM_NEIGHBORS; k++) {
      if (!f->sources[k]) continue;
      field[0][level] += targets * (double)boxes[f->neighbor[k]].total[source_set];
      work[level] += __builtin_popcount(f->sources[k]) * __builtin_popcount(f->targets);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, field[0], FMM_MAX_LEVEL + 1, MPI_DOUBLE, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, work, FMM_MAX_LEVEL + 1, MPI_DOUBLE, MPI_SUM, comm));
  /* For the potential, and for the operator's own power of the distance. */
  for (int level = 0; level <= FMM_MAX_LEVEL; level++) {
    fields[0] += field[0][level] = ldexp(field[0][level], 2 * level);
    fields[1] += field[1][level] = ldexp(field[0][level], 2 * level * FMMFormulaDerivatives(formula));
    total += work[level];
  }
  for (double spare = PetscSqr(a->common.translation) - PetscSqr(FMMM2LOrderError(a->full));;) {
    int dearest = 0;

    for (int level = 1; level <= FMM_MAX_LEVEL; level++)
      if (work[level] > work[dearest]) dearest = level;
    if (work[dearest] <= total / 50) PetscFunctionReturn(PETSC_SUCCESS);
    work[dearest] = 0;
    for (int i = 0; i < 2; i++) {
      const double added = (PetscSqr(FMMM2LOrderError(a->cheaper[i])) - PetscSqr(FMMM2LOrderError(a->full))) *
                           PetscMax(field[0][dearest] / fields[0], field[1][dearest] / fields[1]);

      if (added <= 0 || added > spare) continue;
      spare -= added;
      m2l[dearest] = a->cheaper[i];
      break;
    }
  }
}
