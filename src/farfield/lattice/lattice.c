#include "farfield/lattice/lattice.h"
#include "sys/threads.h"

/* The nodes lie half a spacing, and whole ones more, from a brick's middle. */
static void MakeStencil(int width, FMMStencil stencil)
{
  for (int node = 0; node < width; node++) {
    long double product[FMM_MAX_STENCIL] = {1};

    for (int other = 0; other < width; other++) {
      const double root = other - (width - 1) / 2.0;

      if (other == node) continue;
      for (int power = width - 1; power >= 0; power--)
        product[power] = ((power ? product[power - 1] : 0) - root * product[power]) / (node - other);
    }
    for (int derivative = 0; derivative < 3; derivative++)
      for (int power = 0; power < width - derivative; power++) {
        stencil[derivative][power][node] = (double)product[power];
        product[power]                   = power + 1 < width ? (power + 1) * product[power + 1] : 0;
      }
  }
}

/* The chain rule: entry `jet` of a Cartesian jet is the sum of these factors times those along the mesh's axes. */
static void ChainRule(const FMMMesh *mesh, int jet, double factors[FMM_MAX_JET])
{
  const int dim = mesh->cell.dim;

  factors[0] = jet == 0;
  for (int a = 0; a < dim; a++)
    for (int d = 0; d < dim; d++) {
      const double slope = mesh->cell.duals[a][d] / mesh->spacing[a];

      if (jet == 1 + d) factors[1 + a] = slope;
      for (int e = 0; e <= d; e++) {
        if (jet != FMMHessianIndex(dim, d, e)) continue;
        for (int b = 0; b < dim; b++)
          factors[FMMHessianIndex(3, a, b)] += slope * mesh->cell.duals[b][e] / mesh->spacing[b];
      }
    }
}

static PetscErrorCode MakeType(const FMMMesh *mesh, const FMMJetMap *map, FMMMeshType *type)
{
  PetscFunctionBegin;
  *type = (FMMMeshType){.entries = map->entries, .derivatives = map->derivatives};
  for (int t = 0; t < map->n; t++) {
    double     factors[FMM_MAX_JET] = {0};
    FMMJetTerm term                 = map->terms[t];

    ChainRule(mesh, term.jet, factors);
    for (term.jet = 0; term.jet < FMM_MAX_JET; term.jet++) {
      term.coefficient = factors[term.jet] * map->terms[t].coefficient;
      if (term.coefficient != 0) FMMArrayPush(&type->terms, term);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point's place along an axis, in spacings from the first brick's start. */
static double Place(const FMMMesh *mesh, const FMMWrapped *wrapped, int axis, const double x[])
{
  const double unit = axis < mesh->cell.n ? 1 : mesh->scale;

  return (FMMUnitCellCoordinate(&wrapped->cell, axis, x) - wrapped->low[axis]) * (unit / mesh->spacing[axis]);
}

/* Rounding may put a point a hair outside the cell. */
static int BrickAt(const FMMMesh *mesh, int axis, double place)
{
  return PetscClipInterval((int)place, 0, mesh->bricks[axis] - 1);
}

static PetscErrorCode SortByBrick(const FMMMesh *mesh, const FMMWrapped *wrapped, int set, FMMMeshPoints *points)
{
  const size_t n = wrapped->n[set], dim = mesh->cell.dim;
  const size_t nbricks = (size_t)mesh->bricks[0] * mesh->bricks[1] * mesh->bricks[2];
  PetscInt    *starts;
  size_t      *keys;

  PetscFunctionBegin;
  points->n = wrapped->n[set];
  PetscCall(PetscCalloc2(nbricks + 1, &starts, n, &keys));
  PetscCall(FMMBufferCreate(n, &points->order));
  PetscCall(FMMBufferCreate(n, &points->bricks));
  for (int a = 0; a < 3; a++) PetscCall(FMMBufferCreate(n, &points->offsets[a]));
  for (size_t i = 0; i < n; i++) {
    for (int a = (int)dim - 1; a >= 0; a--)
      keys[i] = keys[i] * mesh->bricks[a] + BrickAt(mesh, a, Place(mesh, wrapped, a, wrapped->x[set] + dim * i));
    starts[keys[i] + 1]++;
  }
  for (size_t b = 0; b < nbricks; b++) starts[b + 1] += starts[b];
  for (size_t i = 0; i < n; i++) points->order[starts[keys[i]]++] = (PetscInt)i;
  for (size_t i = 0; i < n; i++)
    for (int a = 0; a < (int)dim; a++) {
      const double place = Place(mesh, wrapped, a, wrapped->x[set] + dim * points->order[i]);

      points->bricks[i][a]  = BrickAt(mesh, a, place);
      points->offsets[a][i] = place - points->bricks[i][a] - 0.5;
    }
  PetscCall(PetscFree2(starts, keys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SortNormals(size_t dim, const double normals[], FMMMeshPoints *points)
{
  PetscFunctionBegin;
  PetscCall(FMMBufferCreate(dim * points->n, &points->normals));
  for (size_t i = 0; i < (size_t)points->n; i++)
    for (size_t d = 0; d < dim; d++) points->normals[dim * i + d] = normals[dim * points->order[i] + d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int ZonedNodes(const FMMMesh *mesh, int axis)
{
  return FMMMeshZonedNode(mesh, axis, mesh->bricks[axis] - 1) + mesh->stencil[axis];
}

static size_t ZonedSize(const FMMMesh *mesh)
{
  return (size_t)ZonedNodes(mesh, 0) * ZonedNodes(mesh, 1) * ZonedNodes(mesh, 2);
}

/* A row of a stencil may reach past the last node. */
static size_t ChargesPerThread(const FMMMesh *mesh)
{
  return mesh->fields * ZonedSize(mesh) + FMM_STENCIL_PITCH;
}

static PetscErrorCode SetUp(FMMFarLattice far, const FMMWrapped *wrapped, const FMMFarLatticeInput *input)
{
  const FMMMesh *mesh     = &far->mesh;
  const FMMType  types[2] = {input->kernel->formula.source, input->kernel->formula.target};
  const int      sets[2]  = {input->source_set, !input->source_set};
  FMMJetMap      maps[2];

  PetscFunctionBegin;
  MakeStencil(mesh->stencil[0], far->stencil);
  PetscCall(FMMKernelGetPeriodicMaps(input->kernel, mesh->scale, &maps[0], &maps[1]));
  PetscCall(SortByBrick(mesh, wrapped, sets[0], &far->points[0]));
  if (wrapped->same) far->points[1] = far->points[0];
  else PetscCall(SortByBrick(mesh, wrapped, sets[1], &far->points[1]));
  for (int side = 0; side < 2; side++) {
    PetscCall(MakeType(mesh, &maps[side], &far->types[side]));
    if (FMMTypeHasNormal(types[side]))
      PetscCall(SortNormals(mesh->cell.dim, input->normals[sets[side]], &far->points[side]));
  }
  PetscCall(FMMConvolutionCreate(mesh, PETSC_FALSE, &far->convolutions[0]));
  PetscCall(FMMConvolutionCreate(mesh, PETSC_TRUE, &far->convolutions[1]));
  PetscCall(FMMBufferCreate(far->threads * ChargesPerThread(mesh), &far->zones));
  for (int i = 0; i < 2; i++)
    PetscCall(FMMBufferCreate(mesh->fields * FMMMeshSize(mesh, (PetscBool)i), &far->charges[i]));
  PetscCall(FMMBufferCreate(mesh->fields * FMMMeshSize(mesh, PETSC_FALSE), &far->fields));
  PetscCall(FMMBufferCreate(far->threads * far->micro->scratch, &far->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMFarLatticeCreate(MPI_Comm comm, const FMMWrapped *wrapped, const FMMFarLatticeInput *input,
                                   FMMFarLattice *result)
{
  FMMMesh mesh;

  PetscFunctionBegin;
  PetscCall(FMMMeshChoose(comm, wrapped, input->kernel, input->source_set, input->error, &mesh));
  PetscCall(PetscNew(result));
  const FMMFarLattice far = *result;

  far->comm    = comm;
  far->mesh    = mesh;
  far->threads = input->threads;
  far->micro   = FMMMeshMicroGet(input->isa, PETSC_FALSE);
  PetscCall(SetUp(far, wrapped, input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMFarLatticeDestroy(FMMFarLattice *handle)
{
  const FMMFarLattice far = *handle;

  PetscFunctionBegin;
  if (!far) PetscFunctionReturn(PETSC_SUCCESS);
  if (far->points[1].order == far->points[0].order) far->points[1] = (FMMMeshPoints){.normals = far->points[1].normals};
  for (int side = 0; side < 2; side++) {
    FMMMeshPoints *points = &far->points[side];

    PetscCall(FMMBufferDestroy(&points->order));
    PetscCall(FMMBufferDestroy(&points->bricks));
    PetscCall(FMMBufferDestroy(&points->normals));
    for (int a = 0; a < 3; a++) PetscCall(FMMBufferDestroy(&points->offsets[a]));
    PetscCall(PetscFree(far->types[side].terms.at));
    PetscCall(FMMBufferDestroy(&far->charges[side]));
    PetscCall(FMMConvolutionClear(&far->convolutions[side]));
  }
  PetscCall(FMMBufferDestroy(&far->zones));
  PetscCall(FMMBufferDestroy(&far->fields));
  PetscCall(FMMBufferDestroy(&far->scratch));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  FMMFarLattice far;
  int           side;
  double       *values;
  size_t        stride;
} Pass;

/* Each thread spreads to nodes of its own. */
static void RunSection(void *ctx, int section)
{
  const Pass         *pass   = ctx;
  const FMMFarLattice far    = pass->far;
  const int           spread = pass->side == FMM_SOURCES;
  const PetscInt64    n      = far->points[pass->side].n;
  const size_t        length = ChargesPerThread(&far->mesh);
  FMMMeshJob          job    = {.mesh    = &far->mesh,
                                .stencil = &far->stencil,
                                .type    = &far->types[pass->side],
                                .points  = &far->points[pass->side],
                                .first   = (PetscInt)(n * section / far->threads),
                                .end     = (PetscInt)(n * (section + 1) / far->threads),
                                .values  = pass->values,
                                .stride  = pass->stride,
                                .nodes   = spread ? far->zones + section * length : far->fields};

  for (int a = 0; a < 3; a++)
    job.counts[a] = spread ? ZonedNodes(&far->mesh, a) : FMMMeshNodes(&far->mesh, a, PETSC_FALSE);
  if (spread) memset(job.nodes, 0, length * sizeof(double));
  (spread ? far->micro->spread : far->micro->gather)(&job, far->scratch + section * far->micro->scratch);
}

typedef struct {
  int first[3], counts[3]; /* its first brick, and its nodes */
} Zone;

/* Adds a zone's charges to the cell's nodes, or so many periods away to those with the halo. */
static void AddZone(FMMFarLattice far, const Zone *zone, PetscBool with_halo, const int periods[3])
{
  const FMMMesh *mesh    = &far->mesh;
  size_t         from[4] = {1}, to[4] = {1}; /* strides: along each axis, and from field to field */
  const double  *zoned   = far->zones;
  double        *charges = far->charges[with_halo];

  for (int a = 0; a < 3; a++) {
    zoned += from[a] * FMMMeshZonedNode(mesh, a, zone->first[a]);
    charges += to[a] * (zone->first[a] + (with_halo ? mesh->halo[a] + periods[a] * mesh->bricks[a] : 0));
    from[a + 1] = from[a] * ZonedNodes(mesh, a);
    to[a + 1]   = to[a] * FMMMeshNodes(mesh, a, with_halo);
  }
  for (int f = 0; f < mesh->fields; f++)
    for (int k = 0; k < zone->counts[2]; k++)
      for (int j = 0; j < zone->counts[1]; j++) {
        const double *row = zoned + f * from[3] + k * from[2] + j * from[1];
        double       *sum = charges + f * to[3] + k * to[2] + j * to[1];

#pragma omp simd
        for (int i = 0; i < zone->counts[0]; i++) sum[i] += row[i];
      }
}

static void AddZoneAndImages(FMMFarLattice far, const int index[3])
{
  int  low[3], high[3], periods[3] = {0, 0, 0};
  Zone zone;

  for (int a = 0; a < 3; a++) {
    const int end = FMMMeshZoneStart(&far->mesh, a, index[a] + 1);

    zone.first[a]  = FMMMeshZoneStart(&far->mesh, a, index[a]);
    zone.counts[a] = end - zone.first[a] + far->mesh.stencil[a] - 1;
    if (end == zone.first[a]) return;
    FMMMeshImages(&far->mesh, a, zone.first[a], &low[a], &high[a]);
  }
  AddZone(far, &zone, PETSC_FALSE, periods);
  for (periods[2] = low[2]; periods[2] <= high[2]; periods[2]++)
    for (periods[1] = low[1]; periods[1] <= high[1]; periods[1]++)
      for (periods[0] = low[0]; periods[0] <= high[0]; periods[0]++) AddZone(far, &zone, PETSC_TRUE, periods);
}

/* Every rank gets the whole mesh, which the choice of the halo keeps small beside its share of the points. */
static PetscErrorCode Convolve(FMMFarLattice far)
{
  const FMMMesh *mesh   = &far->mesh;
  const size_t   length = ChargesPerThread(mesh);

  PetscFunctionBegin;
  for (size_t t = 1; t < (size_t)far->threads; t++)
    for (size_t i = 0; i < length; i++) far->zones[i] += far->zones[t * length + i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, far->zones, (int)length, MPI_DOUBLE, MPI_SUM, far->comm));
  for (int i = 0; i < 2; i++)
    PetscCall(PetscArrayzero(far->charges[i], mesh->fields * FMMMeshSize(mesh, (PetscBool)i)));
  for (int k = 0; k < FMM_MESH_ZONES; k++)
    for (int j = 0; j < FMM_MESH_ZONES; j++)
      for (int i = 0; i < FMM_MESH_ZONES; i++) AddZoneAndImages(far, (int[]){i, j, k});
  PetscCall(PetscArrayzero(far->fields, mesh->fields * FMMMeshSize(mesh, PETSC_FALSE)));
  for (int i = 0; i < 2; i++) PetscCall(FMMConvolutionApply(&far->convolutions[i], far->charges[i], far->fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMFarLatticeApply(FMMFarLattice far, int columns, double q[], double u[])
{
  const int   *stencil = far->mesh.stencil;
  const double flops   = 2.0 * far->mesh.fields * stencil[0] * stencil[1] * stencil[2];

  PetscFunctionBegin;
  for (int c = 0; c < columns; c++) {
    FMMParallelFor(far->threads, RunSection, &(Pass){far, FMM_SOURCES, q + c, columns});
    PetscCall(Convolve(far));
    FMMParallelFor(far->threads, RunSection, &(Pass){far, FMM_TARGETS, u + c, columns});
  }
  for (int side = 0; side < 2; side++)
    PetscCall(PetscLogFlops(flops * columns * (1 + far->types[side].derivatives) * (double)far->points[side].n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMFarLatticeView(FMMFarLattice far, PetscViewer viewer)
{
  const FMMMesh *mesh = &far->mesh;

  return PetscViewerASCIIPrintf(
    viewer, "far images: a mesh of %d by %d by %d bricks, a halo of %d, %d and %d, stencil %d\n", mesh->bricks[0],
    mesh->bricks[1], mesh->bricks[2], mesh->halo[0], mesh->halo[1], mesh->halo[2], mesh->stencil[0]);
}

double FMMFarLatticeBytes(FMMFarLattice far)
{
  const double point = sizeof(PetscInt) + 3 * (sizeof(int) + sizeof(double));

  return FMMConvolutionBytes(&far->convolutions[0]) + FMMConvolutionBytes(&far->convolutions[1]) +
         (double)((far->threads + 3) * ChargesPerThread(&far->mesh) * sizeof(double)) +
         point * (double)far->points[0].n;
}
