/*
  Ewald's sum of many sources. The short parts are summed pair by pair, and the long part through structure factors.

  Those are separable along periodic axes only. So sources are put in bins along the open axes, narrow enough for the
  long part to be a polynomial to all digits, and each bin has a structure factor at each of its Chebyshev nodes.
*/
#include "plan/ewald/split.h"
#include "sys/algebra.h"

#define MOST_NODES 32
/* Sources in one product. */
#define CHUNK 256
/* The places of points this close, in the normalized cell, leave their separation too few digits. */
#define CLOSE 0.05
/* Nanoseconds: an image; a mode at a target, by whether there are open directions; a term of a structure factor. */
#define IMAGE_COST      90
#define MODE_COST(open) ((open) ? 150 : 50)
#define TERM_COST       0.15

typedef struct {
  double coordinates[3]; /* along the normalized cell's axes; periodic ones are in [0, 1] */
  double bin[2];
  size_t index;
} Place;

typedef struct {
  FMMEwald               ewald;
  const FMMCallerPoints *targets, *sources;
  const double          *q;
  Place                 *places[2];                                             /* of the sources, and of the targets */
  PetscInt               nsources;                                              /* whose density is not zero */
  FMMJets               *fields;                                                /* at each target */
  int                    ncomponents, components[FMM_MAX_FIELDS * FMM_MAX_JET]; /* of jets, that a source can have */
  int                    nnodes;                                                /* along an open axis */
  double                 nodes[MOST_NODES], width;                              /* of a bin */
  int                    sizes[3]; /* of the basis along each axis: cosines and sines, or Lagrange's polynomials */
} Sum;

static PetscBool IsZero(size_t n, const double q[])
{
  for (size_t e = 0; e < n; e++)
    if (q[e] != 0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Given a density, it leaves out the points where that is zero. */
static PetscErrorCode Locate(FMMEwald ewald, const FMMCallerPoints *points, const double q[], PetscInt *n,
                             Place **places)
{
  const FMMUnitCell *cell = &ewald->given;
  const size_t       sd   = FMMSourceEntries(ewald->formula);

  PetscFunctionBegin;
  *n = 0;
  PetscCall(PetscCalloc1(points->n, places));
  for (size_t i = 0; i < (size_t)points->n; i++) {
    if (q && IsZero(sd, q + sd * i)) continue;
    const double *x     = points->x + cell->dim * i;
    Place        *place = *places + (*n)++;
    double        counts[3], inside[3];

    for (int a = 0; a < cell->n; a++) counts[a] = floor(FMMUnitCellCoordinate(cell, a, x));
    FMMUnitCellSubtract(cell, x, NULL, counts, inside);
    for (int a = 0; a < cell->dim; a++)
      place->coordinates[a] = FMMUnitCellCoordinate(cell, a, inside) * (a < cell->n ? 1 : ewald->scale);
    place->index = i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ListComponents(Sum *s)
{
  PetscBool        used[FMM_MAX_FIELDS * FMM_MAX_JET] = {PETSC_FALSE};
  const FMMJetMap *source                             = &s->ewald->source;

  for (const FMMJetTerm *term = source->terms; term < source->terms + source->n; term++)
    if (term->position == FMM_NO_AXIS) used[term->field * FMM_MAX_JET + term->jet] = PETSC_TRUE;
  for (int c = 0; c < FMM_MAX_FIELDS * FMM_MAX_JET; c++)
    if (used[c]) s->components[s->ncomponents++] = c;
}

static double BinWidth(double time)
{
  return 4 * sqrt(time);
}

static double Cost(const Sum *s, const double extents[3], double time)
{
  const FMMUnitCell *cell    = &s->ewald->cell;
  const int          open    = cell->dim - cell->n;
  const double       sources = (double)s->nsources;
  const double       targets = (double)s->targets->n;
  const double       modes   = FMMEwaldCountModes(s->ewald, time);
  double             nodes   = 1;

  for (int a = cell->n; a < cell->dim; a++) nodes *= s->nnodes * (1 + extents[a] / BinWidth(time));
  const double terms = nodes < sources ? 4 * modes * pow(s->nnodes, open) * s->ncomponents : 0;

  return IMAGE_COST * targets * sources * FMMEwaldCountImages(s->ewald, time, extents) +
         MODE_COST(open) * targets * modes * PetscMin(nodes, sources) + TERM_COST * sources * terms;
}

static double ChooseTime(const Sum *s)
{
  double extents[3] = {0, 0, 0};
  double time       = 1e-4;

  for (int a = 0; a < 3; a++) {
    double low = PETSC_MAX_REAL, high = -PETSC_MAX_REAL;

    for (PetscInt j = 0; j < s->nsources; j++) {
      low  = PetscMin(low, s->places[0][j].coordinates[a]);
      high = PetscMax(high, s->places[0][j].coordinates[a]);
    }
    extents[a] = high - low;
  }
  /* Far from the cell's own size the cost is too flat to mean much, and a late split loses digits. */
  const double latest = PetscSqr(FMMLength(s->ewald->cell.axes[s->ewald->cell.n - 1]));

  while (time < latest && Cost(s, extents, 2 * time) < Cost(s, extents, time)) time *= M_SQRT2;
  return time;
}

static void JetsOf(const Sum *s, size_t j, FMMJets jets)
{
  const size_t sd = FMMSourceEntries(s->ewald->formula);
  double       q[FMM_JET_ENTRIES];

  for (size_t e = 0; e < sd; e++) q[e] = s->q[j * sd + e] * (s->sources->weights ? s->sources->weights[j] : 1);
  FMMEwaldSourceJets(s->ewald, s->sources, j, q, jets);
}

/* Sets r as the places give it, and tells whether any image of the source may be within the cutoff. */
static PetscBool MayReach(FMMEwald ewald, const Place *x, const Place *y, double r[3])
{
  double gaps[3];
  int    near = 1;

  for (int a = 0; a < 3; a++) {
    const double gap = x->coordinates[a] - y->coordinates[a];

    gaps[a] = a < ewald->cell.n ? gap - ((gap > 0.5) - (gap < -0.5)) : gap;
    near &= fabs(gaps[a]) <= (a < ewald->cell.n ? ewald->reach[a] : ewald->cutoff);
  }
  if (!near) return PETSC_FALSE;
  for (int d = 0; d < 3; d++)
    r[d] = gaps[0] * ewald->cell.axes[0][d] + gaps[1] * ewald->cell.axes[1][d] + gaps[2] * ewald->cell.axes[2][d];
  return PETSC_TRUE;
}

/* The short part of a source, and its long part too unless a structure factor has that. */
static void AddSource(const Sum *s, const Place *place, PetscBool with_modes)
{
  const FMMEwald ewald  = s->ewald;
  const size_t   dim    = ewald->cell.dim;
  const int      single = ewald->reach[0] < 0.5 && ewald->reach[1] < 0.5 && ewald->reach[2] < 0.5; /* image */
  FMMJets        jets;
  FMMCoupling    coupling;

  JetsOf(s, place->index, jets);
  for (size_t i = 0; i < (size_t)s->targets->n; i++) {
    double r[3] = {0, 0, 0};

    if (!with_modes && !MayReach(ewald, &s->places[1][i], place, r)) continue;
    const double distance2 = r[0] * r[0] + r[1] * r[1] + r[2] * r[2];

    if (single && distance2 > PetscSqr(ewald->cutoff)) continue;
    if (distance2 < PetscSqr(CLOSE))
      FMMEwaldSeparation(ewald, s->targets->x + dim * i, s->sources->x + dim * place->index, r);
    FMMEwaldClear(ewald, &coupling);
    FMMEwaldAddImages(ewald, r, &coupling);
    if (with_modes) FMMEwaldAddModes(ewald, r, &coupling);
    FMMEwaldCouple(ewald, &coupling, jets, s->fields[i]);
  }
}

static void Lagrange(const Sum *s, double x, double values[])
{
  for (int i = 0; i < s->nnodes; i++) {
    double above = 1, below = 1;

    for (int j = 0; j < s->nnodes; j++) {
      if (j == i) continue;
      above *= x - s->nodes[j];
      below *= s->nodes[i] - s->nodes[j];
    }
    values[i] = above / below;
  }
}

/* A source's row of each factor of the product: its jets times the first axis's basis, and the other two axes'. */
static void FillRows(const Sum *s, const Place *place, double left[], double right[])
{
  const FMMUnitCell *cell                       = &s->ewald->cell;
  double             polynomials[3][MOST_NODES] = {{1}, {1}, {1}};
  const double      *bases[3];
  FMMJets            jets;

  FMMEwaldSetPhases(s->ewald, place->coordinates);
  for (int a = 0; a < 3; a++) bases[a] = a < cell->n ? s->ewald->phases[a] : polynomials[a];
  for (int a = cell->n; a < cell->dim; a++)
    Lagrange(s, place->coordinates[a] / s->width - place->bin[a - cell->n], polynomials[a]);
  JetsOf(s, place->index, jets);
  for (int c = 0; c < s->ncomponents; c++)
    for (int i = 0; i < s->sizes[0]; i++)
      *left++ = jets[s->components[c] / FMM_MAX_JET][s->components[c] % FMM_MAX_JET] * bases[0][i];
  for (int j = 0; j < s->sizes[1]; j++, right += s->sizes[2]) {
#pragma omp simd
    for (int k = 0; k < s->sizes[2]; k++) right[k] = bases[1][j] * bases[2][k];
  }
}

/* factors[component][i][j][k] is the sum over the sources of the component times the three functions of the bases. */
static PetscErrorCode StructureFactors(const Sum *s, const Place places[], PetscInt n, double factors[])
{
  const size_t rows    = (size_t)s->ncomponents * s->sizes[0];
  const size_t columns = (size_t)s->sizes[1] * s->sizes[2];
  double      *left, *right, *product;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(CHUNK * rows, &left, CHUNK * columns, &right, rows * columns, &product));
  PetscCall(PetscArrayzero(factors, rows * columns));
  for (PetscInt first = 0; first < n; first += CHUNK) {
    const int count = (int)PetscMin(CHUNK, n - first);

    for (int j = 0; j < count; j++) FillRows(s, &places[first + j], left + j * rows, right + j * columns);
    PetscCall(FMMMultiply("T", "N", (int)rows, (int)columns, count, left, right, product));
    for (size_t i = 0; i < rows * columns; i++) factors[i] += product[i];
  }
  PetscCall(PetscFree3(left, right, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums of the jets times the cosine and the sine of k . y: each axis's phase is a cosine plus i times a sine. */
static void JetsOfMode(const Sum *s, const double factors[], const int node[3], const FMMMode *mode, FMMJets jets[2])
{
  const int    n      = s->ewald->cell.n;
  const size_t stride = (size_t)s->sizes[0] * s->sizes[1] * s->sizes[2];

  memset(jets, 0, 2 * sizeof(FMMJets));
  for (unsigned sines = 0; sines < 1U << n; sines++) {
    const int count = __builtin_popcount(sines);
    double    sign  = count & 2 ? -1 : 1;
    size_t    at    = 0;

    for (int a = 0; a < 3; a++) {
      const int is_sine = (int)(sines >> a & 1);

      at = at * s->sizes[a] + (a < n ? 2 * abs(mode->index[a]) + is_sine : node[a]);
      if (is_sine && mode->index[a] < 0) sign = -sign;
    }
    for (int c = 0; c < s->ncomponents; c++)
      jets[count & 1][s->components[c] / FMM_MAX_JET][s->components[c] % FMM_MAX_JET] +=
        sign * factors[c * stride + at];
  }
}

static void AddNode(const Sum *s, const double bin[2], const int node[3], FMMJets (*jets)[2])
{
  const FMMEwald     ewald = s->ewald;
  const FMMUnitCell *cell  = &ewald->cell;

  for (PetscInt i = 0; i < s->targets->n; i++) {
    const double *x      = s->places[1][i].coordinates;
    double        rho[3] = {0, 0, 0};

    for (int a = cell->n; a < cell->dim; a++)
      for (int d = 0; d < 3; d++)
        rho[d] += (x[a] - s->width * (bin[a - cell->n] + s->nodes[node[a]])) * cell->axes[a][d];
    FMMEwaldSetPhases(ewald, x);
    FMMEwaldSetDistance(ewald, cell->dim - cell->n, rho[0] * rho[0] + rho[1] * rho[1] + rho[2] * rho[2]);
    for (PetscInt m = 0; m < ewald->modes.n; m++) {
      FMMCoupling parts[2];

      for (int part = 0; part < 2; part++) FMMEwaldClear(ewald, &parts[part]);
      FMMEwaldAddMode(ewald, &ewald->modes.at[m], rho, &parts[0], &parts[1]);
      for (int part = 0; part < 2; part++) FMMEwaldCouple(ewald, &parts[part], jets[m][part], s->fields[i]);
    }
  }
}

static PetscErrorCode AddBin(const Sum *s, const Place places[], PetscInt n)
{
  const FMMUnitCell *cell     = &s->ewald->cell;
  const int          nodes[3] = {1, cell->n < 2 ? s->sizes[1] : 1, cell->n < 3 ? s->sizes[2] : 1};
  const int          few      = n <= 2 * nodes[1] * nodes[2];
  double            *factors;
  FMMJets(*jets)[2];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) AddSource(s, &places[j], (PetscBool)few);
  if (few) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
    PetscMalloc2((size_t)s->ncomponents * s->sizes[0] * s->sizes[1] * s->sizes[2], &factors, s->ewald->modes.n, &jets));
  PetscCall(StructureFactors(s, places, n, factors));
  for (int j = 0; j < nodes[1]; j++)
    for (int k = 0; k < nodes[2]; k++) {
      const int node[3] = {0, j, k};

      for (PetscInt m = 0; m < s->ewald->modes.n; m++) JetsOfMode(s, factors, node, &s->ewald->modes.at[m], jets[m]);
      AddNode(s, places->bin, node, jets);
    }
  PetscCall(PetscFree2(factors, jets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareBins(const void *first, const void *second)
{
  const double *a    = ((const Place *)first)->bin;
  const double *b    = ((const Place *)second)->bin;
  const int     axis = a[0] == b[0];

  return (a[axis] > b[axis]) - (a[axis] < b[axis]);
}

static PetscErrorCode AddBins(Sum *s)
{
  const FMMUnitCell *cell   = &s->ewald->cell;
  const PetscInt     n      = s->nsources;
  Place             *places = s->places[0];

  PetscFunctionBegin;
  s->width = BinWidth(s->ewald->time);
  for (int i = 0; i < s->nnodes; i++) s->nodes[i] = (1 + cos(PETSC_PI * (i + 0.5) / s->nnodes)) / 2;
  for (int a = 0; a < 3; a++)
    s->sizes[a] = a < cell->n ? 2 * (s->ewald->highest[a] + 1) : a < cell->dim ? s->nnodes : 1;
  for (int a = cell->n; a < cell->dim; a++)
    for (PetscInt j = 0; j < n; j++) places[j].bin[a - cell->n] = floor(places[j].coordinates[a] / s->width);
  if (cell->n < cell->dim) qsort(places, n, sizeof(Place), CompareBins);
  for (PetscInt first = 0, end = 0; first < n; first = end) {
    while (end < n && !CompareBins(&places[first], &places[end])) end++;
    PetscCall(AddBin(s, places + first, end - first));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many times the dropped terms add up to more than those of random signs would. */
static double Coherence(size_t sd, const FMMCallerPoints *sources, const double q[])
{
  double most = 1;

  for (size_t e = 0; e < sd; e++) {
    double total = 0, square = 0;

    for (size_t j = 0; j < (size_t)sources->n; j++) {
      const double strength = q[j * sd + e] * (sources->weights ? sources->weights[j] : 1);

      total += strength;
      square += strength * strength;
    }
    if (total != 0) most = PetscMax(most, isnormal(square) ? fabs(total) / sqrt(square) : sqrt((double)sources->n));
  }
  return most;
}

PetscErrorCode FMMEwaldSum(const FMMKernel *kernel, const FMMUnitCell *cell, double error,
                           const FMMCallerPoints *targets, const FMMCallerPoints *sources, const double q[], double u[])
{
  const size_t td = FMMTargetEntries(kernel->formula);
  Sum          s  = {.targets = targets, .sources = sources, .q = q};
  PetscInt     ntargets;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(u, td * targets->n));
  if (!targets->n || !sources->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  error = PetscMax(error / Coherence(FMMSourceEntries(kernel->formula), sources, q), FMM_EWALD_EXACT);
  PetscCall(FMMEwaldAllocate(kernel, cell, error, &s.ewald));
  s.nnodes = (int)PetscMin(MOST_NODES, 3 + 0.6 * s.ewald->exponent);
  ListComponents(&s);
  PetscCall(Locate(s.ewald, sources, q, &s.nsources, &s.places[0]));
  PetscCall(Locate(s.ewald, targets, NULL, &ntargets, &s.places[1]));
  PetscCall(PetscCalloc1(targets->n, &s.fields));
  if (s.nsources) {
    PetscCall(FMMEwaldSplitAt(s.ewald, ChooseTime(&s)));
    PetscCall(AddBins(&s));
  }
  for (size_t i = 0; i < (size_t)targets->n; i++) {
    FMMEwaldTargetOfJets(s.ewald, targets, i, s.fields[i], u + i * td);
    if (!targets->weights) continue;
    for (size_t e = 0; e < td; e++) u[i * td + e] *= targets->weights[i];
  }
  PetscCall(PetscFree(s.fields));
  for (int set = 0; set < 2; set++) PetscCall(PetscFree(s.places[set]));
  PetscCall(FMMEwaldDestroy(&s.ewald));
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}
