/* A thicker halo has more sources, but lets the mesh be coarser; so does a wider stencil, at a cost for each point. */
#include "farfield/lattice/mesh.h"
#include "sys/warn.h"

/*
  Nanoseconds for each field: a node of a transform; a row of a stencil; a source in the halo, at six digits; a pair.
*/
#define NODE_COST   16
#define ROW_COST    0.4
#define SOURCE_COST 120
#define PAIR_COST   0.5
/*
  The fields of many images are large, and cancel. Below this error their rounding counts, as a cost of their number.
*/
#define FEW_IMAGES_ERROR 1e-11
#define ROUNDING_COST    300
/* See Thickness(). Smoothing also errs at few pairs, so its exponent may fall short of the error's by this much. */
#define CLOSE_SHARE     0.02
#define SMOOTHING_SLACK 1.5
/* A halo with more images of each source than this, and with so many in all, is announced. */
#define MANY_IMAGES  200
#define MANY_SOURCES 1e7
/* About what a source takes in a plan. */
#define SOURCE_BYTES 200
#define MOST_BRICKS  1e6

typedef struct {
  const FMMWrapped *points;
  int               source_set, ranks;
  int               derivatives; /* that the types take of the fields */
  double            error;
  double            harshness; /* how much the types magnify the error of interpolation */
} Request;

/* The least of the lengths, about a tenth apart, that have only small factors. */
static int FastLength(int least)
{
  static const int lengths[] = {8, 9, 10, 12, 14, 15, 16};
  int              power = 1, i = 0;

  if (least <= lengths[0]) return PetscMax(least, 1);
  while (least > 16 * power) power *= 2;
  while (lengths[i] * power < least) i++;
  return lengths[i] * power;
}

/* Where it is not periodic, it has room for each offset between a source's node and a target's, of either sign. */
int FMMMeshTransformLength(const FMMMesh *mesh, int axis, PetscBool with_halo)
{
  if (axis < mesh->cell.n && !with_halo) return mesh->bricks[axis];
  return FastLength(FMMMeshNodes(mesh, axis, with_halo) + FMMMeshNodes(mesh, axis, PETSC_FALSE) - 1);
}

static double CountNodes(const FMMMesh *mesh)
{
  double counts[2] = {1, 1};

  for (int a = 0; a < 3; a++) {
    counts[0] *= FMMMeshTransformLength(mesh, a, PETSC_FALSE);
    counts[1] *= FMMMeshTransformLength(mesh, a, PETSC_TRUE);
  }
  return counts[0] + counts[1];
}

static double CountImages(const Request *request, const FMMMesh *mesh)
{
  double count = 1;

  for (int a = 0; a < mesh->cell.n; a++)
    count *= FMMWrappedCountImages(request->points, request->source_set, a, (double)mesh->halo[a] / mesh->bricks[a]);
  return count;
}

/*
  The halo's thickness in spacings. Interpolating 1 / R at that distance has the relative error w / distance^stencil,
  where w is the product of the distances from a brick's middle to the nodes. Few pairs are that close, and the
  share that is left of it was measured on points in a cube.
*/
static double Thickness(const Request *request, int stencil)
{
  double product = 1;

  for (int j = 0; j < stencil / 2; j++) product *= PetscSqr(j + 0.5);
  return PetscMax(
    pow(CLOSE_SHARE * pow(stencil / 8.0, 1.5) * request->harshness * product / request->error, 1.0 / stencil),
    0.5 * stencil);
}

/* Tells whether the mesh has a size that can be counted. */
static PetscBool Shape(const Request *request, int stencil, double spacing, FMMMesh *mesh)
{
  const FMMUnitCell *cell      = &mesh->cell;
  const double       thickness = Thickness(request, stencil) * spacing;
  const double       exponent  = -log(request->error) - SMOOTHING_SLACK;

  for (int a = 0; a < 3; a++) {
    const double length = a < cell->n ? FMMLength(cell->axes[a]) : request->points->extents[a] * mesh->scale;

    if (length > MOST_BRICKS * spacing || thickness > MOST_BRICKS) return PETSC_FALSE;
    mesh->bricks[a]  = a < cell->n ? FastLength((int)ceil(length / spacing - 1e-9)) : 1 + (int)(length / spacing);
    mesh->spacing[a] = a < cell->n ? 1.0 / mesh->bricks[a] : spacing;
    mesh->halo[a]    = a < cell->n ? (int)ceil(thickness * mesh->bricks[a] / FMMUnitCellHeight(cell, a) - 1e-9) : 0;
    mesh->stencil[a] = a < cell->dim ? stencil : 1;
  }
  mesh->time     = PetscSqr(thickness) / (4 * exponent);
  mesh->exponent = PetscMin(exponent + 10, 42);
  return PETSC_TRUE;
}

static double Cost(const Request *request, const FMMMesh *mesh)
{
  const double sources  = request->points->totals[request->source_set];
  const double targets  = request->points->totals[!request->source_set];
  const double digits   = -log10(request->error);
  const double source   = PetscMin(SOURCE_COST * PetscSqr(digits / 6), 20 + PAIR_COST * targets);
  const int    vectors  = (mesh->stencil[0] + 7) / 8;
  const double rows     = (double)vectors * mesh->stencil[1] * mesh->stencil[2];
  const double stencil  = ROW_COST * rows * (1 + 0.5 * request->derivatives);
  const double images   = CountImages(request, mesh);
  const double rounding = request->error < FEW_IMAGES_ERROR ? ROUNDING_COST * PetscSqr(images) : 0;

  return NODE_COST * CountNodes(mesh) + rounding +
         (source * sources * images + stencil * (sources + targets)) / request->ranks;
}

static PetscErrorCode CheckSize(MPI_Comm comm, const Request *request, const FMMMesh *mesh)
{
  const double images  = CountImages(request, mesh);
  const double sources = images * request->points->totals[request->source_set];
  const double bytes   = 2 * sizeof(double) * mesh->fields * CountNodes(mesh) + SOURCE_BYTES * sources / request->ranks;
  double       demand = 0, memory = 0;

  PetscFunctionBegin;
  if (bytes > 1e8) PetscCall(FMMMemoryDemand(comm, bytes, &demand, &memory));
  FMMCheckAll(
    comm, demand <= memory && sources / request->ranks < PETSC_MAX_INT, PETSC_ERR_MEM,
    "The periodic sum needs %.0f images of each source and a mesh of %.1e nodes, which is beyond this machine. "
    "Look for a point that lies far out in an open direction",
    images, CountNodes(mesh));
  if (images > MANY_IMAGES && sources > MANY_SOURCES)
    FMMWarn(
      comm,
      "The points or the cell are so much longer than the shortest period that the sum takes %.0f images of each source",
      images);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshChoose(MPI_Comm comm, const FMMWrapped *points, const FMMKernel *kernel, int source_set,
                             double error, FMMMesh *best)
{
  Request   request = {.points = points, .source_set = source_set, .error = error};
  FMMMesh   mesh    = {.cell    = FMMUnitCellNormalized(&points->cell),
                       .scale   = FMMUnitCellScale(&points->cell),
                       .fields  = FMMFieldCount(kernel->formula),
                       .moments = kernel->formula.cls->moments};
  const int finest  = mesh.cell.dim == 2 ? 2048 : 256;
  double    least   = INFINITY;
  FMMJetMap source, target;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &request.ranks));
  PetscCall(FMMKernelGetPeriodicMaps(kernel, mesh.scale, &source, &target));
  request.derivatives = source.derivatives + target.derivatives;
  request.harshness   = (mesh.moments ? 2 : 1) * exp2(request.derivatives);
  mesh.screening      = kernel->parameters.k[1] / mesh.scale;
  for (int stencil = 4; stencil <= FMM_MAX_STENCIL; stencil += 2)
    /* The spacing divides the shortest period, or is a multiple of it. */
    for (int step = -60; step <= finest; step = step < 0 ? step + 1 : FastLength(step + 1)) {
      if (!Shape(&request, stencil, FMMLength(mesh.cell.axes[0]) * (step > 0 ? 1.0 / step : exp2((1 - step) / 4.0)),
                 &mesh))
        continue;
      if (Cost(&request, &mesh) >= least) continue;
      least = Cost(&request, &mesh);
      *best = mesh;
    }
  PetscCheck(least < INFINITY, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The points or the cell are too many times longer than the shortest period");
  PetscCall(CheckSize(comm, &request, best));
  PetscFunctionReturn(PETSC_SUCCESS);
}
