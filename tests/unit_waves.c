/*
  Plane waves on their own, with no trial apply to tighten them: random densities at random nodes of the hand-over
  level's boxes give the potentials of a direct sum, to the error that the bandwidths were chosen for.
*/
// run: 3
#include "support/catch.h"
#include "support/problem.h"
#include "plan/plan.h"
#include "farfield/planewave/waves.h"

#define OCTANT  2
#define NODES   (8 * OCTANT)
#define SAMPLED 40 /* target boxes of each rank */

typedef struct {
  const char  *title;
  Distribution distribution;
  PetscInt     n;
  double       wavelengths, decay, error;      /* across the points; Im k / |Re k| */
  double       apart;                          /* the targets are the sources moved so far, in the points' extent */
  int          threads, columns, nwave_levels; /* the least number of wave levels */
} Case;

typedef struct {
  int64_t at[3];
} Cell;

static double nodes[3][NODES];

static Cell CellOf(const FMMOctant *octant)
{
  const int64_t width = FMMOctantWidth(octant->level);

  return (Cell){{octant->corner[0] / width, octant->corner[1] / width, octant->corner[2] / width}};
}

static double Density(Cell cell, size_t entry)
{
  return RandomDensity(Scramble(Scramble(cell.at[0]) + cell.at[1]), cell.at[2], entry);
}

/* Its coefficients are the classes of the values at the nodes, [class][re, im][node]. */
static FMMBasis NodalBasis(void)
{
  static double synthesis[2][8][2 * OCTANT][OCTANT], analysis[2][8][OCTANT][2 * OCTANT];

  for (int part = 0; part < 2; part++)
    for (int a = 0; a < 8; a++)
      for (int j = 0; j < OCTANT; j++)
        synthesis[part][a][part * OCTANT + j][j] = analysis[part][a][j][part * OCTANT + j] = 1;
  return (FMMBasis){
    .n     = 2 * OCTANT,
    .pitch = 2 * OCTANT,
    .inner = {
      .n = OCTANT, .pitch = OCTANT, .x = nodes[0], .analysis = analysis[0][0][0], .synthesis = synthesis[0][0][0]}};
}

static double Sign(size_t parity, size_t node)
{
  return __builtin_parity(parity & node / OCTANT) ? -1 : 1;
}

/* Where a class of a node's re or im lies among a plan's expansions. */
static size_t Place(FMMPlan plan, PetscInt box, size_t column, size_t parity, size_t part, size_t node)
{
  return box * plan->slot_size + ((column * 8 + parity) * 2 + part) * OCTANT + node % OCTANT;
}

static void SetMultipoles(FMMPlan plan)
{
  for (PetscInt b = 0; b < plan->distributed->tree.nlocal; b++)
    for (size_t i = 0; i < plan->slot_size; i++) {
      const double density = Density(CellOf(&plan->distributed->tree.boxes.at[b].octant), i);

      for (size_t a = 0; a < 8; a++)
        plan->multipoles[Place(plan, b, i / NODES / 2, a, i / NODES % 2, i)] += Sign(a, i % NODES) * density / 8;
    }
}

static double complex Potential(FMMPlan plan, PetscInt box, size_t column, size_t node)
{
  double complex sum = 0;

  for (size_t a = 0; a < 8; a++)
    sum += Sign(a, node) * (plan->locals[Place(plan, box, column, a, 0, node)] +
                            I * plan->locals[Place(plan, box, column, a, 1, node)]);
  return sum / 8;
}

static int CompareCells(const void *a, const void *b)
{
  return memcmp(a, b, sizeof(Cell));
}

/* The distinct cells of the hand-over level that hold any of n points. */
static PetscInt FindCells(FMMDistributedTree distributed, PetscInt n, const double x[], Cell cells[])
{
  const FMMRoot *root     = &distributed->tree.root;
  PetscInt       distinct = 0;

  for (PetscInt i = 0; i < n; i++)
    for (int d = 0; d < 3; d++)
      cells[i].at[d] = (int64_t)(((x[3 * i + d] - distributed->point_set->origin[d]) * distributed->point_set->scale -
                                  root->corner[d]) /
                                 (2 * FMMHalfWidth(root, root->min_level)));
  qsort(cells, n, sizeof(Cell), CompareCells);
  for (PetscInt i = 0; i < n; i++)
    if (!i || CompareCells(&cells[i], &cells[distinct - 1])) cells[distinct++] = cells[i];
  return distinct;
}

/* Adds one node's squared error, and the expected square of its field if that did not decay. */
static void CompareNode(FMMWaves waves, PetscInt box, size_t node, size_t column, PetscInt ncells, const Cell cells[],
                        double squares[2])
{
  const Cell     target = CellOf(&waves->plan->distributed->tree.boxes.at[box].octant);
  const int      up     = waves->border.first_listed == waves->border.level;
  double complex exact  = 0;

  for (const Cell *cell = cells; cell < cells + ncells; cell++) {
    int64_t apart = 0;

    for (int d = 0; d < 3; d++) apart = PetscMax(apart, llabs((target.at[d] >> up) - (cell->at[d] >> up)));
    for (size_t j = 0; j < NODES && apart > 1; j++) {
      const double complex q =
        Density(*cell, 2 * column * NODES + j) + I * Density(*cell, (2 * column + 1) * NODES + j);
      double R = 0;

      for (int d = 0; d < 3; d++)
        R += PetscSqr(2 * (double)(target.at[d] - cell->at[d]) + nodes[d][node] - nodes[d][j]);
      R = sqrt(R);
      exact += q * cexp(I * waves->k * R) / R;
      squares[1] += creal(q * conj(q)) * exp(-2 * PetscMin(cimag(waves->k), 0) * R) / (R * R);
    }
  }
  squares[0] += PetscSqr(cabs(Potential(waves->plan, box, column, node) - exact));
}

static PetscErrorCode MeasureError(FMMWaves waves, PetscInt n, const double sources[], double *error)
{
  const FMMTree *tree       = &waves->plan->distributed->tree;
  FMMIndices     boxes      = {0};
  double         squares[2] = {0, 0};
  Cell          *cells;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < tree->nlocal; b++)
    if (tree->boxes.at[b].octant.level == waves->border.level && tree->boxes.at[b].n[FMM_TARGETS])
      FMMArrayPush(&boxes, b);
  PetscCall(PetscMalloc1(n, &cells));
  const PetscInt ncells = FindCells(waves->plan->distributed, n, sources, cells), sampled = PetscMin(boxes.n, SAMPLED);

  for (PetscInt i = 0; i < sampled; i++)
    CompareNode(waves, boxes.at[i * boxes.n / sampled], i % NODES, i % waves->plan->columns, ncells, cells, squares);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  *error = sqrt(squares[0] / squares[1]);
  PetscCall(PetscFree(cells));
  PetscCall(PetscFree(boxes.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeighNothing(PETSC_UNUSED FMMPointSet point_set, PETSC_UNUSED const FMMTree *tree,
                                   PETSC_UNUSED const void *ctx, PETSC_UNUSED double work[], double *point)
{
  *point = 1;
  return PETSC_SUCCESS;
}

/* Every rank knows all the points, and the last one hands them in. */
static PetscErrorCode CreatePointSet(const Case *c, double *x[2], FMMPointSet *point_set)
{
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscMalloc2(3 * c->n, &x[0], 3 * c->n, &x[1]));
  for (PetscInt i = 0; i < c->n; i++) {
    double normal[3];

    DistributionPoint(3, c->distribution, 1, i, x[0] + 3 * i, normal);
    for (int d = 0; d < 3; d++) x[1][3 * i + d] = x[0][3 * i + d] + c->apart / (1 + d);
  }
  const PetscInt n = rank == size - 1 ? c->n : 0;

  PetscCall(
    FMMPointSetCreate(PETSC_COMM_WORLD, 3, (PetscInt[]){n, n}, (const double *[]){x[0], x[c->apart > 0]}, point_set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCase(const Case *c, const FMMBackend *backend)
{
  struct _n_FMMPlan plan  = {.source_set = FMM_SOURCES,
                             .columns    = c->columns,
                             .threads    = c->threads,
                             .slot_size  = (size_t)2 * NODES * c->columns,
                             .backend    = backend};
  const FMMBasis    basis = NodalBasis();
  FMMPointSet       point_set;
  FMMWaves          waves;
  double           *x[2], error = 0;

  PetscFunctionBeginUser;
  PetscCall(CreatePointSet(c, x, &point_set));
  const double                  k     = 2 * PETSC_PI * c->wavelengths / (point_set->high[2] - point_set->low[2]);
  const FMMWaveGoal             goal  = {{k, c->decay * fabs(k)}, c->error, PETSC_TRUE};
  const FMMDistributedTreeKind  kind  = {DM_FMM_TREE_OCTREE, DM_FMM_PARTITION_HILBERT, .leaf_size = 100,
                                         .widest_leaf = FMMWavesLeafWidth(&goal)};
  const FMMDistributedTreeInput input = {.kind = kind, .threads = 1, .weigh = WeighNothing};

  PetscCall(FMMDistributedTreeGet(point_set, &input, &plan.distributed));
  PetscCall(PetscCalloc2(plan.slot_size * plan.distributed->tree.nlocal, &plan.multipoles,
                         plan.slot_size * plan.distributed->tree.nlocal, &plan.locals));
  SetMultipoles(&plan);
  PetscCall(FMMWavesCreate(&plan, &basis, &goal, &waves));
  PetscCall(FMMWavesApply(waves));
  PetscCall(MeasureError(waves, c->n, x[0], &error));
  PetscCall(Check(error <= c->error && waves->nwave_levels >= c->nwave_levels,
                  "%s, %g wavelengths, %s: error %.1e for %g, with %d tiers in %s precision", c->title, c->wavelengths,
                  backend->name, error, c->error, waves->nwave_levels, waves->single ? "single" : "double"));
  PetscCall(FMMWavesDestroy(&waves));
  PetscCall(PetscFree2(plan.multipoles, plan.locals));
  PetscCall(FMMDistributedTreeDestroy(&plan.distributed));
  PetscCall(FMMPointSetDestroy(&point_set));
  PetscCall(PetscFree2(x[0], x[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Narrower vectors take other paths through the loops. */
static PetscErrorCode OtherBackends(void)
{
  static const Case cases[] = {{"sphere", DISTRIBUTION_SPHERE, 1000, 9, 0, 1e-3, 0, 1, 1, 2},
                               {"sphere", DISTRIBUTION_SPHERE, 1000, 7, 0, 1e-7, 0, 1, 1, 2}};

  PetscFunctionBeginUser;
  for (MatFMMBackend type = MAT_FMM_BACKEND_AVX2; type <= MAT_FMM_BACKEND_PORTABLE; type++) {
    const FMMBackend *backend;

    PetscCall(CatchErrors());
    const PetscErrorCode lacking = FMMBackendGet(type, &backend);

    PetscCall(PetscPopErrorHandler());
    if (lacking) PetscCall(Skip(MatFMMBackends[type], CaughtMessage()));
    for (int i = 0; i < 2 && !lacking; i++) PetscCall(RunCase(&cases[i], backend));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PlaceNodes(uint64_t seed)
{
  for (int d = 0; d < 3; d++)
    for (int i = 0; i < NODES; i++) nodes[d][i] = (i / OCTANT >> d & 1 ? -1 : 1) * Uniform(seed, i % OCTANT, d);
}

int main(int argc, char **argv)
{
  static const Case cases[] = {
    {"sphere", DISTRIBUTION_SPHERE, 5000, 24, 0, 1e-3, 0, 1, 1, 3},
    {"sphere", DISTRIBUTION_SPHERE, 5000, 14, 0, 1e-6, 0, 1, 1, 2},
    {"ellipsoid", DISTRIBUTION_ELLIPSOID, 3000, 26, 0, 1e-9, 0, 1, 1, 2},
    {"ellipsoid", DISTRIBUTION_ELLIPSOID, 3000, 20, 0, 1e-11, 0, 1, 1, 2},
    {"cube, two columns", DISTRIBUTION_CUBE, 3000, 9, 0, 1e-4, 0, 1, 2, 1},
    {"negative wavenumber", DISTRIBUTION_SPHERE, 3000, -12, 0, 1e-5, 0, 1, 1, 2},
    {"decaying waves", DISTRIBUTION_SPHERE, 5000, 20, 0.03, 1e-6, 0, 1, 1, 2},
    {"waves that die out", DISTRIBUTION_SPHERE, 5000, 30, 0.4, 1e-4, 0, 1, 1, 1},
    {"growing waves", DISTRIBUTION_SPHERE, 3000, 12, -0.03, 1e-6, 0, 1, 1, 2},
    {"distant targets", DISTRIBUTION_SPHERE, 3000, 3000, 0, 1e-6, 2000, 1, 1, 1},
    {"slices for 16 threads", DISTRIBUTION_ELLIPSOID, 3000, 50, 0, 1e-4, 0, 16, 1, 3},
  };
  const FMMBackend *backend;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscFMMInitializePackage());
  PetscCall(FMMBackendGet(MAT_FMM_BACKEND_AUTO, &backend));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    PlaceNodes(i);
    PetscCall(RunCase(&cases[i], backend));
  }
  PetscCall(OtherBackends());
  PetscCall(PetscFinalize());
  return 0;
}
