#include "farfield/kifmm/levels.h"

/* The share of M2L's error that may come from using one level's operators on another. */
#define SHARING 0.1
/* Refining a user's kernel stops when a step reduces the error by less than this factor. */
#define LEAST_GAIN 3
/* Spectra of more bytes than this are checked against the machine's memory. */
#define MANY_BYTES 2e8

typedef struct {
  FMMPlan   plan;
  FMMGreen  green; /* in normalised lengths */
  PetscBool calibrated;
  double    strongest; /* size of the Green's function on any level in use */
  double    bytes;     /* of the spectra that will be the plan's own */
  int       exhausted;
} Builder;

enum {
  UNUSED,
  EXPANDED,
  TRANSLATED /* has V lists */
};

static PetscErrorCode FindUses(FMMPlan plan, const FMMLists *lists, int use[FMM_MAX_LEVEL + 1])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < lists->w.n; i++) use[FMMPlanBox(plan, lists->w.at[i].source)->octant.level] = EXPANDED;
  for (PetscInt i = 0; i < lists->x.n; i++) use[FMMPlanBox(plan, lists->x.at[i].target)->octant.level] = EXPANDED;
  for (PetscInt i = 0; i < lists->v.n; i++) use[FMMPlanBox(plan, lists->v.at[i].box)->octant.level + 1] = TRANSLATED;
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, use, FMM_MAX_LEVEL + 1, MPI_INT, MPI_MAX, plan->distributed->point_set->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double HalfWidth(const Builder *b, int level)
{
  return FMMHalfWidth(&b->plan->distributed->tree.root, level);
}

static PetscBool IsHomogeneous(const FMMKernelClass *cls)
{
  return (PetscBool)(cls->homogeneity != FMM_NOT_HOMOGENEOUS);
}

/* On levels where a user's kernel is small, its relative error may be larger. */
static double Allowance(const Builder *b, const FMMLevel *level)
{
  return b->plan->accuracy.translation *
         (IsHomogeneous(b->green.kernel.formula.cls) ? 1 : b->strongest / level->green.size);
}

/*
  Nothing is known of a user's kernel, so its basis grows until it is seen to be good enough on samples, or gains no
  more.
*/
static PetscErrorCode CreateBasis(Builder *b, const FMMGreen *green, double allowed, FMMBasis **basis)
{
  int ncheck = FMMPlanLevels(b->plan)->accuracy.ncheck;

  PetscFunctionBegin;
  for (double before = INFINITY, error = 0;; before = error) {
    PetscCall(FMMBasisGet(green, ncheck, &FMMPlanLevels(b->plan)->references, basis));
    if (b->calibrated) PetscCall(FMMBasisSampleError(*basis, &(*basis)->inner, &error));
    if (error <= allowed) break;
    const double wanted = PetscClipInterval(0.7 * allowed / error, 0.01, 0.15) * FMMCheckPointsError(ncheck);

    if (!(LEAST_GAIN * error < before) || FMMCheckPointsForError(wanted) <= ncheck) {
      b->exhausted = 1;
      break;
    }
    ncheck = FMMCheckPointsForError(wanted);
  }
  FMMArrayPush(&FMMPlanLevels(b->plan)->bases, *basis);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Harmonic functions match waves in a box to the second order in k times its half-width, so a harmonic basis serves long
  before the spectra do. Their second derivatives do not match, however small the box.
*/
static PetscBool IsNearlyHarmonic(const Builder *b, const double k[2])
{
  const FMMFormula f         = b->plan->kernel.formula;
  const int        at_source = FMMTypeDerivatives(f.source);
  const int        at_target = FMMTypeDerivatives(f.target);
  const int        curved    = PetscMax(at_source, at_target) + (f.cls->degree > 0) > 1;

  return (PetscBool)(PetscSqr(k[0]) + PetscSqr(k[1]) <= (curved ? 0 : SHARING * b->plan->accuracy.translation));
}

/* `above` is the nearest level above with a basis, if any. */
static PetscErrorCode SetBasis(Builder *b, const FMMLevel *above, FMMLevel *level, double half_width)
{
  const FMMKernelClass *cls = b->green.kernel.formula.cls;
  const double         *k   = level->green.kernel.parameters.k;

  PetscFunctionBegin;
  if (cls->green != FMM_GREEN_OWN && IsNearlyHarmonic(b, k)) {
    const FMMGreen harmonic = FMMGreenHarmonic(b->green.complex_valued);
    FMMLevels     *levels   = FMMPlanLevels(b->plan);

    PetscCall(FMMBasisGet(&harmonic, levels->accuracy.ncheck, &levels->references, &level->basis[FMM_SOURCES]));
    level->basis[FMM_TARGETS] = level->basis[FMM_SOURCES];
  } else if (above && IsHomogeneous(cls)) PetscCall(PetscArraycpy(level->basis, above->basis, 2));
  else {
    const FMMGreen transposed = FMMGreenTranspose(&level->green);

    PetscCall(CreateBasis(b, &level->green, Allowance(b, level), &level->basis[FMM_SOURCES]));
    if (b->green.reciprocal) level->basis[FMM_TARGETS] = level->basis[FMM_SOURCES];
    else PetscCall(CreateBasis(b, &transposed, Allowance(b, level), &level->basis[FMM_TARGETS]));
  }
  const FMMKernel    *own        = &level->basis[FMM_SOURCES]->green.kernel;
  const FMMParameters normalised = FMMParametersInUnit(own->formula, own->parameters, 1 / half_width);

  level->check = b->plan->kernel.parameters;
  if (cls->green == FMM_GREEN_OWN) level->check.unit = normalised.unit;
  PetscCall(PetscArraycpy(level->check.k, normalised.k, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SampleGrids(const FMMLevel *level, double *error)
{
  PetscFunctionBegin;
  *error = 0;
  for (int side = 0; side < 2; side++) {
    double one;

    PetscCall(FMMBasisSampleError(level->basis[side], &level->grid[side]->nodes, &one));
    *error = PetscMax(*error, one);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  As CreateBasis() does for the basis. The trial is in double precision, so single is kept only where it has room to
  spare.
*/
static PetscErrorCode CalibrateGrids(Builder *b, double allowed, FMMLevel *level)
{
  PetscFunctionBegin;
  for (double before = INFINITY, error;; before = error) {
    PetscCall(FMMLevelAddGrids(level));
    PetscCall(SampleGrids(level, &error));
    if (error <= allowed) break;
    if (!(LEAST_GAIN * error < before) || level->m2l.order == FMM_MAX_ORDER) {
      b->exhausted |= !level->m2l.single;
      break;
    }
    level->m2l.order++;
    if (FMMM2LOrderError(level->m2l) > 1.5 * FMMOrderError(level->m2l.order, PETSC_FALSE))
      level->m2l.single = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `above` is the nearest level above with V lists, if any. */
static PetscErrorCode SetSpectra(Builder *b, const FMMLevel *above, int l, FMMLevel *level)
{
  const FMMKernelClass *cls      = b->green.kernel.formula.cls;
  const double         *k        = level->green.kernel.parameters.k;
  const double          distance = 5; /* in half-widths, between the points of a V list */

  PetscFunctionBegin;
  level->spectra = l;
  level->gain    = level->green.size;
  if (cls->green != FMM_GREEN_OWN && distance * hypot(k[0], k[1]) <= SHARING * b->plan->accuracy.translation) {
    level->green   = FMMGreenHarmonic(b->green.complex_valued);
    level->spectra = FMM_HARMONIC;
    level->gain    = level->green.size;
  } else if (above && IsHomogeneous(cls)) {
    level->green   = above->green;
    level->spectra = above->spectra;
    level->m2l     = above->m2l;
    level->gain    = above->green.size * exp2((cls->homogeneity + 1) * (above->spectra - l));
  } else if (b->calibrated) PetscCall(CalibrateGrids(b, 1.2 * Allowance(b, level), level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unused level gets a basis only if one exists already, so that M2M and L2L can pass through it. */
static PetscErrorCode Build(Builder *b, const int use[], const FMMM2LOrder m2l[])
{
  FMMLevels      *levels   = FMMPlanLevels(b->plan);
  const FMMLevel *expanded = NULL, *translated = NULL;

  PetscFunctionBegin;
  for (int l = 0; l <= FMM_MAX_LEVEL; l++) {
    if (use[l]) levels->level[l].green = FMMGreenInBox(&b->green, HalfWidth(b, l));
    b->strongest = PetscMax(b->strongest, levels->level[l].green.size);
  }
  for (int l = 0; l <= FMM_MAX_LEVEL; l++) {
    FMMLevel *level = &levels->level[l];
    const int free  = expanded && (IsHomogeneous(b->green.kernel.formula.cls) ||
                                  FMMGreenIsHarmonic(&expanded->basis[FMM_SOURCES]->green));

    if (!use[l] && !free) continue;
    if (!use[l]) level->green = FMMGreenHarmonic(b->green.complex_valued);
    level->m2l = m2l[l];
    PetscCall(SetBasis(b, expanded, level, HalfWidth(b, l)));
    expanded = level;
    for (int side = 0; side < 2; side++) levels->row = PetscMax(levels->row, FMMBasisLength(level->basis[side]));
    if (use[l] != TRANSLATED) continue;
    PetscCall(SetSpectra(b, translated, l, level));
    level->order = FMMOrderWithWaves(level->m2l.order, level->basis[FMM_SOURCES]->green.waves);
    if (level->spectra == l)
      b->bytes +=
        FMM_OFFSETS * FMMGreenTables(&level->green) * FMMM2LOrderBytes((FMMM2LOrder){level->order, level->m2l.single});
    translated = level;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMemory(MPI_Comm comm, double bytes)
{
  double demand, memory;

  PetscFunctionBegin;
  PetscCall(FMMMemoryDemand(comm, bytes, &demand, &memory));
  FMMCheckAll(
    comm, demand <= memory, PETSC_ERR_MEM,
    "This kernel's translations would take about %.3g GB on a machine that has %.3g GB; loosen the tolerance, or use fewer ranks with more threads",
    demand / 1e9, memory / 1e9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLevelsCreate(FMMPlan plan, const FMMPlanInput *input, const FMMLists *lists, int top)
{
  const MPI_Comm comm                   = plan->distributed->point_set->comm;
  Builder        b                      = {.plan       = plan,
                                           .calibrated = (PetscBool)(FMMFormulaHasOwnGreen(plan->kernel.formula) && input->order == PETSC_DECIDE)};
  int            use[FMM_MAX_LEVEL + 1] = {UNUSED};
  FMMM2LOrder    m2l[FMM_MAX_LEVEL + 1];
  FMMLevels     *levels;

  PetscFunctionBegin;
  PetscCall(PetscNew(&levels));
  plan->far        = levels;
  levels->accuracy = FMMGridAccuracyChoose(input);
  if (levels->accuracy.cheaper[0].single || levels->accuracy.cheaper[1].single) plan->single = PETSC_TRUE;
  if (top >= 0) use[top] = EXPANDED;
  PetscCall(FindUses(plan, lists, use));
  PetscCall(FMMChooseM2LOrders(comm, &plan->distributed->tree, plan->source_set, plan->kernel.formula,
                               &levels->accuracy, lists, m2l));
  PetscCall(FMMGreenOfKernel(&plan->kernel, &b.green));
  FMMCallAll(comm, Build(&b, use, m2l));
  double agreed[3] = {(double)levels->row, b.exhausted, b.bytes};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, agreed, 3, MPI_DOUBLE, MPI_MAX, comm));
  if (agreed[2] > MANY_BYTES) PetscCall(CheckMemory(comm, agreed[2]));
  levels->row     = (size_t)agreed[0];
  plan->slot_size = levels->row * plan->columns * FMMFieldCount(plan->kernel.formula);
  if (agreed[1] != 0) plan->accuracy.exhausted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLevelsAddTransferOperators(FMMPlan plan)
{
  const FMMTransferList *lists[2] = {&plan->m2m, &plan->l2l};
  FMMLevel              *level    = FMMPlanLevels(plan)->level;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++)
    for (int l = 0; l < FMM_MAX_LEVEL; l++)
      if (lists[side]->level[l + 1] > lists[side]->level[l])
        PetscCall(FMMTransferOperatorGet(level[l].basis[side], level[l + 1].basis[side],
                                         &FMMPlanLevels(plan)->references, &level[l].transfer_operator[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLevelAddGrids(FMMLevel *level)
{
  PetscFunctionBegin;
  for (int side = 0; side < 2; side++)
    PetscCall(FMMGridGet(level->basis[side], level->m2l.order, level->m2l.single, &level->grid[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLevelsView(FMMPlan plan, PetscViewer viewer)
{
  const FMMLevels *levels = FMMPlanLevels(plan);
  int              check = 0, order = 0;

  PetscFunctionBegin;
  if (!levels->bases.n) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < levels->bases.n; i++) check = PetscMax(check, 8 * levels->bases.at[i]->check.n);
  for (int l = 0; l <= FMM_MAX_LEVEL; l++) order = PetscMax(order, levels->level[l].order);
  PetscCall(PetscViewerASCIIPrintf(viewer, "bases for this kernel: %" PetscInt_FMT ", with up to %d check points",
                                   levels->bases.n, check));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
  PetscCall(order ? PetscViewerASCIIPrintf(viewer, " and order %d\n", order) : PetscViewerASCIIPrintf(viewer, "\n"));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLevelsDestroy(FMMPlan plan)
{
  FMMLevels *levels = FMMPlanLevels(plan);

  PetscFunctionBegin;
  for (PetscInt t = 0; t < levels->tiles.n; t++) PetscCall(FMMTileClear(&levels->tiles.at[t]));
  PetscCall(PetscFree(levels->tiles.at));
  PetscCall(FMMReferencesRelease(&levels->references));
  PetscCall(PetscFree(levels->bases.at));
  PetscCall(PetscFree(plan->far));
  PetscFunctionReturn(PETSC_SUCCESS);
}
