/* Where plane waves begin and end, their bandwidths and their precision; and whether they are worth having. */
#include "farfield/planewave/build.h"
#include "farfield/kifmm/cost.h"
#include "sys/warn.h"
#include <float.h>

/*
  The widest box of the hand-over level, in wavelengths. Half as wide, it must still translate far-apart boxes to the
  error.
*/
#define HAND_OVER        1.5
#define STRICT_HAND_OVER 2.0
#define STRICT           1e-10
/* Single precision is not tried below this error. */
#define SINGLE_LIMIT 3e-6
/* A field is dropped once it has decayed to this part of the error. */
#define NEGLIGIBLE 1e-2
/* No wave level has wider boxes, in wavelengths: one of them would hold 60 million samples. */
#define WIDEST_LEVEL 500
/* Thinner slices would leave most of a product's tile empty. */
#define FEWEST_ROWS 6
/*
  Set-up, which computes translators and spends a cycle on each byte of fresh memory, is spread over so many applies.
*/
#define APPLIES 4
/* What a box of the hand-over level costs the tree and the equivalent densities, for one row of a slot. */
#define BOX_CYCLES 1e4
#define BOX_BYTES  8e3
/* A box on a surface has about this part of the M2L work of one in a volume. */
#define SURFACE_BOX 0.3
/* Where plane waves do not fit, a direct sum of more pairs than this must be asked for. */
#define MOST_PAIRS 1e10
/* A direct sum of more pairs than this is announced. */
#define MANY_PAIRS 1e8
/*
  A leaf size that is given asks for a tree, but not for one that takes both so many cycles and so many times a direct
  sum.
*/
#define ABSURD_CYCLES 2e10
#define ABSURD_RATIO  100

static double Wavelength(const FMMWaveGoal *goal)
{
  return goal->k[0] == 0 ? INFINITY : 2 * PETSC_PI / fabs(goal->k[0]);
}

double FMMWavesReach(const FMMWaveGoal *goal)
{
  return goal->k[1] > 0 ? -log(NEGLIGIBLE * goal->error) / goal->k[1] : INFINITY;
}

double FMMWavesLeafWidth(const FMMWaveGoal *goal)
{
  const double width = (goal->error < STRICT ? STRICT_HAND_OVER : HAND_OVER) * Wavelength(goal);

  return width / 2 < FMMWavesReach(goal) ? width : INFINITY;
}

/* The least separation that meets the error, from `least` on and in the given steps, and the bandwidth for it. */
static PetscErrorCode ChooseShape(const FMMWaveGoal *goal, double width, PetscBool single, int step,
                                  FMMWaveLevelShape *shape)
{
  PetscBool met = PETSC_FALSE;

  PetscFunctionBegin;
  for (int separation = FMM_APART; separation <= FMM_FAR_APART && !met; separation += step) {
    shape->separation = separation;
    PetscCall(FMMSphereChoose(FMMWavenumber(goal) * width, sqrt(separation), goal->error,
                              (single ? FLT_EPSILON : DBL_EPSILON) / 2, &shape->n, &met));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Wave level 0 cannot pass near pairs on to its children: it takes either its whole V lists or none. It also settles the
  precision.
*/
static PetscErrorCode ChooseFirstShape(const FMMWaveGoal *goal, double width, PetscBool *single,
                                       FMMWaveLevelShape *shape)
{
  PetscFunctionBegin;
  *single = (PetscBool)(goal->single && goal->error >= SINGLE_LIMIT && goal->k[1] >= 0);
  if (*single) PetscCall(ChooseShape(goal, width, PETSC_TRUE, FMM_FAR_APART - FMM_APART, shape));
  *single = (PetscBool)(*single && shape->separation == FMM_APART);
  if (!*single) PetscCall(ChooseShape(goal, width, PETSC_FALSE, FMM_FAR_APART - FMM_APART, shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMWavesGetBorder(const FMMRoot *root, const FMMWaveGoal *goal, FMMWaveBorder *border)
{
  FMMWaveLevelShape shape = {0};
  PetscBool         single;

  PetscFunctionBegin;
  border->level = root->min_level;
  if (border->level >= 2) PetscCall(ChooseFirstShape(goal, 2 * FMMHalfWidth(root, border->level), &single, &shape));
  border->first_listed = border->level + (shape.separation == FMM_APART);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ChooseSlices(int wanted, FMMWaveLevelShape *shape)
{
  const int nslices = PetscClipInterval(wanted, 1, PetscMax(shape->n / FEWEST_ROWS, 1));

  shape->rows    = (shape->n + nslices - 1) / nslices;
  shape->nslices = (shape->n + shape->rows - 1) / shape->rows;
}

typedef struct {
  FMMPointSet               point_set;
  const FMMWaveLevelCounts *counts;
  const FMMWaveHierarchy   *hierarchy;
  double                    reach;
  PetscMPIInt               ranks;
} Model;

/*
  The pairs that a wave level translates. In the top wave level that is all within reach; below, the children of those
  that were too near.
*/
static double CountPairs(const Model *m, int j, PetscBool top)
{
  const double *sources = m->counts->boxes[FMM_OUTGOING];
  const double  width   = ldexp(m->counts->width, j);
  double        each    = PetscMin(sources[j], pow(2 * m->reach / width + 3, 3));

  if (!top) {
    const double dimension = log2(PetscMax(sources[j] / sources[j + 1], 1));
    const double across    = 3 * sqrt((double)m->hierarchy->shapes[j + 1].separation / FMM_APART);

    each = PetscMin(each, pow(2 * across, dimension));
  }
  return each * m->counts->boxes[FMM_INCOMING][j];
}

static double CountTranslators(const Model *m, int j, PetscBool top)
{
  const double width    = ldexp(m->counts->width, j);
  const double farthest = top ? m->reach / width + 1 : 1 + sqrt(m->hierarchy->shapes[j + 1].separation);
  double       offsets  = 1;

  for (int d = 0; d < 3; d++) offsets *= 1 + PetscMin(farthest, (m->point_set->high[d] - m->point_set->low[d]) / width);
  return PetscMin(offsets, CountPairs(m, j, top));
}

/* The constants are cycles for a line of samples: in a translation, in a shift, and for each degree of a translator. */
static void AddWaveLevel(const Model *m, int j, PetscBool top, double *cycles, double *bytes)
{
  const FMMWaveLevelShape *shape       = &m->hierarchy->shapes[j];
  const double             n           = shape->n;
  const double             lanes       = m->hierarchy->single ? 16 : 8;
  const double             lines       = n * n / lanes;
  const double             box_slice   = lines * FMM_PLANES * FMM_LINE_BYTES;
  const double             boxes       = m->counts->boxes[0][j] + m->counts->boxes[1][j];
  const double             pairs       = CountPairs(m, j, top);
  const double             translators = CountTranslators(m, j, top) * PetscMax((double)m->ranks / shape->nslices, 1);

  *cycles += lines * (50 * pairs + 1.5 * lanes * 2 * n * translators / APPLIES);
  *bytes += box_slice * (boxes + translators) + 2 * pairs * sizeof(FMMWaveLink);
  if (!j) return;
  const double below    = m->hierarchy->shapes[j - 1].n;
  const double children = m->counts->boxes[0][j - 1] + m->counts->boxes[1][j - 1];

  *cycles += children * (FMM_PLANES * below * n * (below + n) / lanes + 100 * lines);
}

static PetscErrorCode FindMemory(MPI_Comm comm, PetscMPIInt ranks, double *memory)
{
  double sharing;

  PetscFunctionBegin;
  PetscCall(FMMMemoryDemand(comm, 1, &sharing, memory));
  *memory *= ranks / sharing;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, memory, 1, MPI_DOUBLE, MPI_MIN, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The last wave level translates all pairs that are left, however far apart. So a few distant bodies need no boxes as
  wide as their distance.
*/
PetscErrorCode FMMWavesChooseHierarchy(FMMPointSet point_set, const FMMWaveGoal *goal, const FMMWaveLevelCounts *counts,
                                       int rows, int threads, FMMWaveHierarchy *hierarchy)
{
  Model        model  = {point_set, counts, hierarchy, FMMWavesReach(goal), 0};
  const double boxes  = PetscMax(counts->boxes[0][0], counts->boxes[1][0]);
  const double widest = PetscMin(WIDEST_LEVEL * Wavelength(goal), model.reach);

  PetscFunctionBegin;
  *hierarchy = (FMMWaveHierarchy){.nwave_levels = 0};
  PetscCallMPI(MPI_Comm_size(point_set->comm, &model.ranks));
  PetscCall(FindMemory(point_set->comm, model.ranks, &hierarchy->memory));
  for (int top = 0; !top || (top < counts->nwave_levels && ldexp(counts->width, top) < widest); top++) {
    FMMWaveLevelShape *shape  = &hierarchy->shapes[top];
    double             cycles = BOX_CYCLES * boxes;
    double             bytes  = BOX_BYTES * boxes * rows;

    if (top) PetscCall(ChooseShape(goal, ldexp(counts->width, top), hierarchy->single, 1, shape));
    else PetscCall(ChooseFirstShape(goal, counts->width, &hierarchy->single, shape));
    ChooseSlices(
      top ? FMMSliceLayoutSlices(PetscMax(counts->boxes[0][top], counts->boxes[1][top]), model.ranks, threads) : 1,
      shape);
    for (int j = 0; j <= top; j++) AddWaveLevel(&model, j, (PetscBool)(j == top), &cycles, &bytes);
    cycles           = cycles * rows + bytes / APPLIES;
    const int better = hierarchy->bytes > hierarchy->memory ? bytes < hierarchy->bytes
                                                            : bytes <= hierarchy->memory && cycles < hierarchy->cycles;

    if (top && !better) continue;
    hierarchy->nwave_levels = top + 1;
    hierarchy->cycles       = cycles;
    hierarchy->bytes        = bytes;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root's width is not known yet, so wave level 0 is taken to lie in the middle of its range. */
static PetscErrorCode GuessCounts(FMMPointSet point_set, int source_set, double leaf_width, double extent,
                                  FMMWaveLevelCounts *counts)
{
  PetscFunctionBegin;
  counts->width        = leaf_width / PETSC_SQRT2;
  counts->nwave_levels = PetscClipInterval(ilogb(extent / counts->width), 1, ilogb(WIDEST_LEVEL) + 2);
  PetscCall(
    FMMPointSetCountCubes(point_set, source_set, counts->width, counts->nwave_levels, counts->boxes[FMM_OUTGOING]));
  if (point_set->same)
    PetscCall(PetscArraycpy(counts->boxes[FMM_INCOMING], counts->boxes[FMM_OUTGOING], counts->nwave_levels));
  else
    PetscCall(
      FMMPointSetCountCubes(point_set, !source_set, counts->width, counts->nwave_levels, counts->boxes[FMM_INCOMING]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Operations for a pair, and for each column of it, at two vectors a cycle. */
static double DirectCycles(FMMPointSet point_set, const FMMWaveGoal *goal, int columns)
{
  const double pair = (goal->single ? 35 : 50) * (point_set->same ? 0.6 : 1);

  return (pair + 4 * columns) / (goal->single ? 32 : 16);
}

PetscErrorCode FMMWavesAfford(FMMPointSet point_set, const FMMPlanInput *input, const FMMWaveGoal *goal,
                              PetscBool *direct)
{
  const double sources = (double)FMMPointSetTotal(point_set, 0);
  const double targets = (double)FMMPointSetTotal(point_set, 1);
  const double pairs   = sources * targets;
  const double width = FMMWavesLeafWidth(goal), finest = ldexp(1, 3 - FMM_MAX_LEVEL); /* the root is at most 4 wide */
  double       extent          = 0;
  FMMWaveHierarchy   hierarchy = {.bytes = INFINITY};
  FMMWaveLevelCounts counts;
  PetscMPIInt        ranks;

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) extent = PetscMax(extent, point_set->high[d] - point_set->low[d]);
  *direct = (PetscBool)(pairs == 0 || extent == 0 ||
                        (input->leaf_size != PETSC_DECIDE && (double)input->leaf_size >= PetscMax(sources, targets)));
  if (*direct || extent <= width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GuessCounts(point_set, input->source_set, PetscMax(width, finest), extent, &counts));
  if (width >= finest)
    PetscCall(FMMWavesChooseHierarchy(point_set, goal, &counts, input->columns * FMMFieldCount(input->kernel.formula),
                                      input->threads, &hierarchy));
  PetscCallMPI(MPI_Comm_size(point_set->comm, &ranks));
  const int fits = hierarchy.bytes <= hierarchy.memory;

  PetscCheck(
    fits || pairs <= MOST_PAIRS, PETSC_COMM_SELF, PETSC_ERR_MEM,
    "These points are %.3g wavelengths across, and their plane waves would take about %.3g GB of memory where the ranks have %.3g GB. "
    "Check the wavenumber's units, use more machines, or ask for a direct sum with -dm_fmm_leaf_size %.0f",
    extent / Wavelength(goal), hierarchy.bytes / 1e9, hierarchy.memory / 1e9, PetscMax(sources, targets));
  /* Pairs between ranks are not mutual. Every rank makes the operators of the equivalent densities below the waves. */
  const double sum = pairs * FMMFieldCount(input->kernel.formula) * DirectCycles(point_set, goal, input->columns) *
                     (ranks > 1 ? 1.5 / ranks : 1);
  const FMMGridCosts grids = FMMGridCycles(input);
  const double       boxes = PetscMax(counts.boxes[FMM_OUTGOING][0], counts.boxes[FMM_INCOMING][0]);
  const double       below = SURFACE_BOX * grids.box * boxes + grids.point * (sources + targets) / 2;
  const double       tree  = (hierarchy.cycles + below) / ranks + grids.operators / APPLIES;
  const double       limit = input->leaf_size == PETSC_DECIDE ? sum : PetscMax(ABSURD_RATIO * sum, ABSURD_CYCLES);

  *direct = (PetscBool)(!fits || tree > limit);
  if (*direct && pairs > MANY_PAIRS)
    FMMWarn(point_set->comm,
            "These points are %.3g wavelengths across, and at this tolerance their plane waves would %s: "
            "falling back to a direct sum of %.1e pairs",
            extent / Wavelength(goal), fits ? "be slower" : "not fit in memory", pairs);
  PetscFunctionReturn(PETSC_SUCCESS);
}
